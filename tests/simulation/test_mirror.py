"""Half of a symmetric cell is solved, and all that the user gets is of the whole."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi import mpirun
from reference import at_outputs, worst_error
from tolerances import approx

import stentfem

SPACING = 1e-3
SMALL = {
    "mesh": {"wall_cells": 5, "coating_cells": 4},
    "wall.media.binding": None,
    "time.outputs": ["1 day"],
    "probe": [{"name": "low", "field": "free", "at": ["90 um", "0.31 mm"]}],
}
POINTS = np.random.default_rng(0).uniform([6e-5, 0], [8e-4, SPACING], (20, 2))


def struts(changes=None):
    return stentfem.load_case("struts", SMALL | (changes or {}))


@pytest.fixture(scope="module")
def half():
    return stentfem.simulate(struts())


@pytest.fixture(scope="module")
def whole():
    return stentfem.simulate(struts(), sources={"free": 0.0})


def rows(grid, *values):
    """A grid's points, or the middles of its cells, with their values, in an order of their own."""
    places = grid.points if len(values[0]) == len(grid.points) else grid.points[grid.cells].mean(1)
    return np.column_stack([places, *values])[np.argsort(places @ [1, np.pi, 0])]


def test_the_half_gives_the_wholes_numbers(half, whole):
    assert half.summary["mesh"]["halved"] and not whole.summary["mesh"]["halved"]
    assert 0.5 < half.summary["unknowns"] / whole.summary["unknowns"] < 0.56
    assert half.summary["mesh"]["cells"] == whole.summary["mesh"]["cells"]
    assert worst_error(half.series, at_outputs(whole)) < 1e-5
    for name in ("load", "coated_area"):
        assert half.summary[name] == approx(whole.summary[name], rel=1e-12)
    assert half.series["unevenness"][-1] == approx(whole.series["unevenness"][-1], 1e-5)
    assert half.sample("free", POINTS) == approx(whole.sample("free", POINTS), 1e-5)
    assert np.isnan(half.sample("free", [[1e-4, -1e-5], [1e-4, SPACING + 1e-5]])).all()


def test_a_field_covers_the_whole_cell(half):
    field = half.field("free", layer="media")
    mesh = field.function_space.mesh
    assert np.ptp(mesh.geometry.x[:, 1]) == approx(SPACING)
    amount = 0.258 * fem.assemble_scalar(fem.form(field * ufl.dx)) / half.summary["load"]
    assert amount == approx(half.series["media.free"][-1], 1e-9)


@pytest.mark.slow
def test_the_written_fields_are_the_wholes_on_any_ranks(whole, tmp_path):
    whole.write(tmp_path / "whole", plots=False)
    program = (
        f"import stentfem; case = stentfem.load_case('struts', {SMALL!r});"
        "stentfem.simulate(case, output='half', plots=False)"
    )
    mpirun(2, "-c", program, cwd=tmp_path, timeout=100)
    found = []
    for name in ("half", "whole"):
        grid = stentfem.load_result(tmp_path / name).grid("wall")
        nodal = rows(grid, grid.fields["free"][-1], grid.steady["pressure"])
        found.append((np.sort(nodal, axis=0), rows(grid, grid.steady["velocity"])))
    for got, wanted in zip(*found, strict=True):
        assert (np.abs(got - wanted) <= 1e-5 * np.abs(wanted).max(axis=0)).all()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("wall.media.diffusivity", {"formula": "7e-12 * (1 + y / 1e-3)", "unit": "m^2/s"}),
        ("wall.media.diffusivity", lambda x, y: 7e-12 * (1 + y / 1e-3)),
        ("coating.permeability", {"formula": "1e-11 * (y / 5e-4)^8", "unit": "m/s"}),
    ],
)
def test_a_case_that_varies_along_the_artery_is_solved_whole(key, value):
    result = stentfem.simulate(struts({key: value}))
    below, above = result.sample("free", [[1e-4, 4e-4], [1e-4, 6e-4]])
    assert not result.summary["mesh"]["halved"] and abs(above / below - 1) > 0.01
