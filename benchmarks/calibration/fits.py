"""Measure, on calibration devices, the constants that stand for a measurable quantity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from unittest.mock import patch

import numpy as np

import stentfem
from stentfem.domains import tuning as shared
from stentfem.domains.resolution import Resolution
from stentfem.domains.stent import tuning as stent
from stentfem.simulation.errors.controlled import controlled_results
from stentfem.simulation.errors.estimate import richardson, total_size
from stentfem.simulation.errors.film import modelling_errors
from stentfem.simulation.run import Run

from . import tables
from .devices import Device
from .families import FAMILIES
from .measuring import each_device, solved, true_error
from .truths import solve_truth, stored_truth

_BY_LEVELS = (
    "linear-slabs",
    "nonlinear-slabs",
    "slab-settings",
    "struts",
    "rings",
    "zigzag-stents",
)
_NOISE = 1e-7
"""Two passes that are closer than this may differ by rounding alone, and show no gain."""
_FILM_TOLERANCE = 5e-3
"""The tolerance at which a film is solved, so that little of its error is the mesh's."""
_DOMINANT = 2 / 3
"""A device measures a part of the film's error if that part is this share of the modelled whole."""


def _devices(families: Sequence[str], among: Sequence[str], count: int | None) -> Iterator[Device]:
    for family in (each for each in families if each in among):
        yield from (each for _, each in each_device(family, FAMILIES[family].seeds(False, count)))


def _summary(name: str, samples: Sequence[float]) -> str:
    line = f"{name} = {tables.numbers()[name]:g}: "
    if not samples:
        return line + "none of these devices measures it"
    low, median, high = np.quantile(samples, [0.1, 0.5, 0.9])
    return line + f"median {median:.3g}, 10% to 90% {low:.3g} to {high:.3g}, {len(samples)} devices"


def _differences(run: Run, resolutions: Sequence[Resolution]) -> list[float]:
    """Solve a run's case at each resolution, and return the distance from each to the next."""
    passes = []
    for resolution in resolutions:
        other = Run(run.domain, replace(resolution, features=run.resolution.features), {})
        other.finish("", None)
        passes.append(controlled_results(other.result(), other.ranges))
    return [fine.farthest(coarse.values)[0] for coarse, fine in pairwise(passes)]


def _one_pass(device: Device) -> Run:
    """Return a device's run with no error estimate, for its domain and the place of its fronts."""
    return solved(device.case.replace({"accuracy.estimate": False}))[1]


def gain(families: Sequence[str], count: int | None) -> list[str]:
    """Measure the factor by which a level lowers the error, as the ratio of two differences.

    The tables hold the least gain, so their values should be near the low end of the range.
    """
    samples = defaultdict(list)
    for device in _devices(families, _BY_LEVELS, count):
        if device.case.mesh.coating_cells:
            continue
        run = _one_pass(device)
        levels = run.domain.levels
        resolutions = [levels.at(level, 0, levels.first_offset or 0.0) for level in range(3)]
        first, second = _differences(run, resolutions)
        tables.reads.clear()
        _ = levels.gain
        (name,) = (each for each in tables.reads if "GAIN" in each)
        samples[name] += [first / second] if second > _NOISE else []
    return [_summary(name, each) for name, each in samples.items()]


def stent_error(families: Sequence[str], count: int | None) -> list[str]:
    """Measure a stent's error times its mesh density squared, by Richardson extrapolation."""
    samples = []
    for device in _devices(families, ("rings", "zigzag-stents"), count):
        run = _one_pass(device)
        coarse, fine = run.domain.levels.at(0), run.domain.levels.at(1)
        error = richardson(_differences(run, [coarse, fine])[0], stent.LEVEL_RATIO**2)
        samples.append(error * fine.wall_density**2)
    return [_summary("domains.stent.ERROR_AT_UNIT_DENSITY", samples)]


def _film_parts(run: Run, result: stentfem.Result) -> dict[str, float]:
    """Return the two parts of a film's modelled error, each by the constant that scales it."""
    with patch.object(shared, "FILM_CORNER_ERROR", 0.0):
        leak = total_size(modelling_errors(run, result))
    corners = total_size(modelling_errors(run, result)) - leak
    return {"domains.FILM_CORNER_ERROR": corners, "simulation.FILM_LEAK": leak}


def film(families: Sequence[str], count: int | None) -> list[str]:
    """Measure the values of the film's two factors at which its modelled error is the true one.

    The model is meant to bound the error, so the tables' values should be near the high end.
    """
    samples = defaultdict(list)
    for device in _devices(families, ("films",), count):
        solve_truth(device)
        result, run = solved(device.case.replace({"accuracy.tolerance": _FILM_TOLERANCE}))
        error, _ = true_error(controlled_results(result, run.ranges), stored_truth(device))
        parts = _film_parts(run, result)
        modelled = sum(parts.values())
        for name, part in parts.items():
            is_measured = part >= _DOMINANT * modelled and modelled > _FILM_TOLERANCE
            samples[name] += [tables.numbers()[name] * error / modelled] if is_measured else []
    return [_summary(name, each) for name, each in samples.items()]
