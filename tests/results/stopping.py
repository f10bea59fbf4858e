"""A small case for each integrator, and runs that stop part of the way."""

import json
import os
import resource
import shutil
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from reference import at_outputs, worst_error
from small_cases import slab
from tolerances import approx

import stentfem
from stentfem.results.storage.folder import MANIFEST
from stentfem.results.storage.lock import LOCK_FILE

_SITE = {"name": "site", "on_rate": 20, "off_rate": 1, "capacity": 0.05}
_PROBE = {"name": "near", "field": "free", "at": [0.1]}
_AUTOMATIC = {"mesh": None, "probe": [_PROBE]}
_PULSE = {"boundary.coating_bottom": {"formula": "1 + sin(9*t)"}}
_FIXED = {"time.step": 0.01, "coating.burst": 0.1, "coating.trapped": 0.2}
_LAGGED = _FIXED | {"time.scheme": "backward-euler", "time.coupling": "algorithm-2"}
_SPREAD = {"time.outputs": [1e-6, 1e-3, 0.05, 1]}
_TOPCOAT = {"topcoat": [{"name": "top", "thickness": 0.05, "diffusivity": 0.02, "partition": 3}]}
_DEVICE = _TOPCOAT | {
    "coating.solid": {"solubility": 0.3, "rate": 5},
    "coating.degradation": {"rate": 3, "final_diffusivity": 0.2},
    "balloon": {"inflation": 0.1},
    "wall.media.decay": 1,
}
_VARIANTS = {
    "krylov": (1, _AUTOMATIC | _SPREAD),
    "adaptive binding": (1, _AUTOMATIC | {"wall.media.binding": [_SITE]}),
    "kept factors": (
        2,
        {
            "mesh": {"coating_cells": 4, "wall_cells": 20, "width_cells": 16},
            "wall.media.binding": [_SITE],
        },
    ),
    "point sites": (
        2,
        {
            "wall.media.binding": [_SITE | {"on_rate": 2000}],
            "probe": [_PROBE | {"field": "site", "at": [0.4, 0.3]}],
            "coating.initial": {"formula": "1 + y"},
            "mesh.degree": 3,
        },
    ),
    "adaptive data": (2, _PULSE),
    "bdf2": (2, _FIXED | _PULSE | {"time.scheme": "bdf2"}),
    "crank-nicolson": (1, _FIXED | {"time.scheme": "crank-nicolson", "accuracy.estimate": True}),
    "backward-euler": (
        1,
        _FIXED | {"time.scheme": "backward-euler", "wall.media.binding": [_SITE]},
    ),
    "rk4": (1, {"time.scheme": "rk4", "time.outputs": [0.02, 0.1]}),
    "algorithm-1": (1, {"time.scheme": "forward-euler", "time.coupling": "algorithm-1"}),
    "algorithm-2": (2, _LAGGED | _PULSE),
    "iterated": (1, _LAGGED | {"time.iterate": True, "time.step": 0.03}),
    "balloon": (1, _AUTOMATIC | _DEVICE | {"balloon.retained": 0.3}),
    "linear balloon": (1, _AUTOMATIC | _TOPCOAT | _SPREAD | {"balloon": {"inflation": 0.01}}),
    "stepped balloon": (1, _FIXED | _DEVICE | {"time.scheme": "bdf2"}),
    "multirate": (1, _LAGGED | {"time.scheme": "crank-nicolson", "time.substeps.wall": 4}),
}
CASES = {name: slab(dimension, changes=each) for name, (dimension, each) in _VARIANTS.items()}


def run(case, folder, **options):
    return stentfem.simulate(case, output=folder, plots=False, **options)


def stop(case, folder, after, number=signal.SIGINT, **options):
    """Run a case, and send this process a real signal at progress report number `after`."""
    reports = iter(range(1, 10**9))

    def progress(*_):
        if next(reports) == after:
            os.kill(os.getpid(), number)

    with pytest.raises(KeyboardInterrupt):
        run(case, folder, progress=progress, **options)


def is_complete(folder):
    return json.loads((folder / "summary.json").read_text())["complete"]


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


def as_if_killed(folder, copy):
    """Copy a running job's folder, without the lock that names this live process."""
    return shutil.copytree(folder, copy, ignore=shutil.ignore_patterns(LOCK_FILE))


@contextmanager
def room(size):
    """Make writes fail once a file reaches `size` bytes, as they would on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def assert_opens(folder):
    """Check that a run's series and fields can be read, finished or not, and return the run."""
    stored = stentfem.load_result(folder)
    assert stored.series["time"][0] == 0
    for part in ("coating", "wall"):
        grid = stored.grid(part)
        assert all(np.isfinite(values).all() for values in grid.fields.values())
        assert (folder / f"{part}.xdmf").read_text().endswith("</Xdmf>\n")
    return stored


def assert_same(folder, whole, tolerance=1e-9):
    """Check that a folder holds the uninterrupted result `whole`, and no file left by a stop."""
    stored = assert_opens(folder)
    assert stored.summary["complete"]
    assert (stored.series_errors is None) == (whole.series_errors is None)
    occasional = {"case-mesh.msh", *["series-errors.csv"] * bool(whole.series_errors)}
    assert sorted({path.name for path in folder.iterdir()} - occasional) == [
        *(MANIFEST, "case.toml", "coating.h5", "coating.xdmf", "series.csv", "summary.json"),
        *("wall.h5", "wall.xdmf"),
    ]
    assert stored.series["time"] == approx(whole.series["time"], rel=1e-12)
    assert worst_error(stored.series, at_outputs(whole)) < tolerance
    for name, column in whole.series.items():
        size = 1 if name == "balance_error" else np.abs(column).max()
        assert np.abs(stored.series[name] - column).max() <= tolerance * size, name
    for name in ("unknowns", "integrator", "warnings"):
        assert stored.summary[name] == whole.summary[name]
    estimate = whole.summary["error_estimate"]
    assert stored.summary["error_estimate"] == (estimate and approx(estimate, abs=tolerance))
    grid = stored.grid("wall")
    assert grid.times.tolist() == whole.times.tolist()
    # On a membrane, `sample` reads the inner layer, so compare the nodes of layer 1 alone.
    first = np.unique(grid.cells[grid.steady["layer"] == 1])
    points = grid.points[first, : whole.summary["mesh"]["dimension"]]
    for time, values in zip(grid.times, grid.fields["free"][:, first], strict=True):
        wanted = whole.sample("free", points, time)
        assert np.abs(values - wanted).max() <= tolerance * np.abs(grid.fields["free"]).max()
