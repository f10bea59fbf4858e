"""A coating that is a film on cells named "stent"."""

import math

import numpy as np
import pytest
from drawn_slabs import drawn_slab, error_against
from drawn_struts import drawn_case, strut
from outside_meshes import session
from reference import at_outputs, at_times, expected, reference_case, worst_error
from scipy.special import j0, j1, jn_zeros
from tolerances import approx

import stentfem
from stentfem.fem.solvers.condensation import CondensedSolver
from stentfem.stepping.implicit import Implicit

LINEAR = {"mesh.refine": False, "wall.media.binding": None, "time.outputs": ["1 day", "7 day"]}


@pytest.mark.parametrize(
    "name",
    [
        *("paper-1d", "elution", "topcoat", "degrading", "dissolving", "balloon"),
        pytest.param("balloon-crystals", marks=pytest.mark.slow),
    ],
)
def test_a_flat_film_has_every_law_of_a_meshed_coating(tmp_path, name):
    case = reference_case(name, {"accuracy.tolerance": 4e-3})
    result = stentfem.simulate(drawn_slab(case, tmp_path / "a.msh", film=True, axis=1))
    assert worst_error(result.series, expected(name)) < 4e-3
    assert result.summary["balance_error"] < 1e-8
    assert result.summary["mesh"]["film"] and not result.summary["warnings"]


@pytest.mark.parametrize("dimension", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_film_in_any_dimension(tmp_path, dimension):
    case = reference_case("topcoat", {"accuracy.tolerance": 4e-3})
    result = stentfem.simulate(drawn_slab(case, tmp_path / "a.msh", dimension, film=True))
    assert error_against(result, stentfem.simulate(case))[0] < 4e-3


def bench(path, dimension, thickness):
    """A rod or a ball of radius 1 in a bath, with curved cells."""
    with session(path, ElementOrder=2, MeshSizeMax=0.4) as model:
        body = (
            model.occ.addDisk(0, 0, 0, 1, 1) if dimension == 2 else model.occ.addSphere(0, 0, 0, 1)
        )
        model.occ.synchronize()
        model.addPhysicalGroup(dimension, [body], name="Stent")
        faces = [tag for _, tag in model.getBoundary([(dimension, body)], oriented=False)]
        model.addPhysicalGroup(dimension - 1, faces, name="coating_lumen")
        model.mesh.generate(dimension)
    return stentfem.Case(
        dimensionless=True,
        geometry={"kind": "file", "path": str(path)},
        coating={"thickness": thickness, "diffusivity": 1.0},
        time={"outputs": [0.002, 0.02]},
        accuracy={"tolerance": 1e-3},
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_columns_narrow_as_a_rod_or_a_ball_does(tmp_path, dimension):
    """Until the drug leaves its back, a shell releases as the whole body does."""
    result = stentfem.simulate(bench(tmp_path / "a.msh", dimension, 0.6))
    roots = jn_zeros(0, 200) if dimension == 2 else math.pi * np.arange(1, 200)
    whole = 1 - 2 * dimension * (np.exp(-np.outer([0.002, 0.02], roots**2)) / roots**2).sum(axis=1)
    shell = 1 - 0.4**dimension
    assert at_outputs(result)["released"] == approx(whole / shell, rel=4e-3)
    ball = math.pi * (1 if dimension == 2 else 4 / 3)
    assert result.summary["load"] == approx(ball * shell, rel=4e-3)


def test_rings_with_a_film(tmp_path):
    path = strut(tmp_path / "a.msh", film=True, radius=1.5, turned=True, size=0.1)
    result = stentfem.simulate(drawn_case("rings", path, {"accuracy.tolerance": 2e-2}))
    assert worst_error(result.series, expected("rings")) < 2e-2
    assert result.summary["warnings"] == []


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return strut(tmp_path_factory.mktemp("film") / "a.msh", film=True, size=0.1)


def test_the_columns_are_eliminated_exactly(drawn):
    model = stentfem.simulate(drawn_case("square-struts", drawn, LINEAR))._model
    implicit = Implicit(model.system)
    for step in (1.0, 1e4):
        solver = implicit.solver(step)
        wanted, right = implicit._matrix.createVecs()
        wanted.array[:] = np.random.default_rng(0).random(model.spaces.size)
        implicit._matrix.mult(wanted, right)
        solver.solve(right, found := wanted.duplicate())
        assert found.array == approx(wanted.array, abs=1e-7)
    assert isinstance(solver, CondensedSolver)
    assert solver._schur.getSize()[0] == model.spaces.size - len(model.masses[0].volumes)


@pytest.mark.parametrize(
    "changes",
    [
        {"solver.method": "iterative"},
        {"time.scheme": "bdf2", "time.step": "10 min"},
        {"time.scheme": "backward-euler", "time.step": "10 min", "time.coupling": "algorithm-2"}
        | {"coating.permeability": "1e-11 m/s"},
    ],
)
@pytest.mark.slow
def test_other_solvers_and_schemes(drawn, changes):
    same = {key: value for key, value in changes.items() if key.startswith("coating")}
    wanted = stentfem.simulate(drawn_case("square-struts", drawn, LINEAR | same))
    found = stentfem.simulate(drawn_case("square-struts", drawn, LINEAR | changes))
    assert worst_error(found.series, at_outputs(wanted)) < 1e-2


def test_it_is_written_with_the_shape_of_the_coating_and_can_be_probed(tmp_path, drawn):
    probe = {"probe": [{"name": "deep", "field": "coating", "at": ["44 um", "0.5 mm"]}]}
    case = drawn_case("square-struts", drawn, LINEAR | probe)
    result = stentfem.simulate(case, output=tmp_path, plots=False)
    grid = stentfem.load_result(tmp_path).grid("coating")
    x, y = grid.points[grid.cells, :2].transpose(2, 0, 1)
    areas = (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1) / 2
    assert areas.min() > 0 and areas.sum() == approx(96e-6**2 - 80e-6**2)
    assert grid.fields["coating"][0] == approx(125.0)
    # After a day, 4 um down is as in a slab that has no back.
    wanted = 125 * math.erf(4e-6 / (2 * math.sqrt(3.5e-17 * 86400)))
    assert at_times(result.series, [86400.0])["deep"] == approx(wanted, rel=1e-2)
    assert np.isnan(result.sample("coating", [[0.0, 5e-4]])).all()  # in the metal


def test_each_coat_on_a_cornered_strut_has_its_own_volume(drawn):
    top = {"name": "top", "thickness": "7 um", "diffusivity": "1e-16 m^2/s"}
    case = drawn_case(
        "square-struts", drawn, LINEAR | {"coating.thickness": "1 um", "topcoat": [top]}
    )
    assert stentfem.simulate(case).summary["coated_area"] == approx(4 * 81e-6)


def test_a_curved_film_is_read_at_the_true_depth(tmp_path):
    result = stentfem.simulate(bench(tmp_path / "a.msh", 2, 0.6))
    angles, roots = np.linspace(0, 2 * math.pi, 61), jn_zeros(0, 200)
    for radius in (0.995, 0.9, 0.7):
        wanted = (2 * j0(roots * radius) / (roots * j1(roots))) @ np.exp(-0.02 * roots**2)
        points = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        assert result.sample("coating", points) == approx(wanted, abs=3e-3)
    assert np.isnan(result.sample("coating", [[1.01, 0], [0, 0.39]])).all()


@pytest.mark.slow
def test_refining_a_polygon_gives_it_no_corners(tmp_path):
    path = strut(tmp_path / "a.msh", film=True, shape="round", size=0.025)
    case = drawn_case("square-struts", path, LINEAR | {"accuracy.tolerance": 1e-3})
    refined = stentfem.simulate(case.replace({"mesh.refine": True}))
    wanted = at_outputs(stentfem.simulate(case))
    assert at_outputs(refined)["released"] == approx(wanted["released"], rel=5e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"coating.initial": {"formula": "step(-x - 3e-6)"}},
        {"coating.diffusivity": {"formula": "1e-16 * (5.5 + 4.5 * tanh((x + 3e-6) / 1e-7))"}},
    ],
)
def test_columns_are_refined_for_values_that_vary_with_depth(tmp_path, changes):
    case = reference_case("paper-1d", changes | {"probe": None, "accuracy.tolerance": 3e-3})
    result = stentfem.simulate(drawn_slab(case, tmp_path / "a.msh", 1, film=True))
    error = error_against(result, stentfem.simulate(case.replace({"accuracy.tolerance": 1e-5})))[0]
    assert error < min(3e-3, 3 * result.summary["error_estimate"])


def test_a_film_that_empties_unevenly_says_so(drawn):
    """The blood takes one side's drug at once, and the wall takes the other's slowly."""
    slow = {"coating.diffusivity": "1e-13 m^2/s", "wall.media.diffusivity": "1e-16 m^2/s"}
    case = drawn_case("square-struts", drawn, LINEAR | slow | {"flow": None})
    assert "along which no drug moves" in " ".join(stentfem.simulate(case).summary["warnings"])


def test_a_flat_film_must_fit_too(tmp_path):
    case = drawn_slab(reference_case("elution"), tmp_path / "a.msh", film=True)
    with pytest.raises(stentfem.InputError, match="do not fit"):
        stentfem.simulate(case.replace({"coating.thickness": f"{2.2 * case.coating.thickness} m"}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coating.thickness": None}, r"coating\.thickness: it is missing"),
        ({"coating.thickness": "60 um"}, r"coating\.thickness: .* do not fit"),
        ({"topcoat": [{"name": "top", "diffusivity": "1e-17 m^2/s"}]}, r"top\.thickness: it is"),
        ({"boundary.coating_top": "0 kg/m^3"}, r"boundary\.coating_top: no drug moves along"),
    ],
)
def test_what_a_film_cannot_be(drawn, changes, message):
    with pytest.raises(stentfem.InputError, match=message):
        stentfem.simulate(drawn_case("square-struts", drawn, LINEAR | changes))
