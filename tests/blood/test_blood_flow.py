"""Blood flow and the drug that it carries, against exact and independent solutions."""

import math

import numpy as np
import pytest
from drawn_lumens import lumen, lumen_case
from reference import at_outputs, expected, reference_case, worst_error
from tolerances import approx

import stentfem
from stentfem.domains.factory import measured_domain
from stentfem.fem.flow import navier_stokes
from stentfem.simulation.run import Run

SPEED, VISCOSITY, RADIUS, DIFFUSIVITY = 0.2, 3.5e-3, 1.5e-3, 2e-10
FLUSH = {"geometry.embedding": 1, "probe": None}
ROUGH = {"accuracy.tolerance": 0.1, "accuracy.estimate": False, "time.outputs": ["1 day"]}
AS_DRAWN = {"mesh.refine": False, "probe": None, "time.outputs": ["1 day"]}


def flow_of(result):
    blood = result._model.blood
    return blood.lumen.region.space.tabulate_dof_coordinates(), blood.nodal()


@pytest.mark.parametrize("rate", [{}, {"blood.flow_rate": f"{SPEED * math.pi * RADIUS**2} m^3/s"}])
def test_poiseuille_flow_in_a_tube_is_exact(rate):
    result = stentfem.simulate(reference_case("blood-flow", FLUSH | ROUGH | rate))
    (x, y, _), flow = flow_of(result)[0].T, flow_of(result)[1]
    along = 2 * SPEED * (1 - (1 + x / RADIUS) ** 2)
    np.testing.assert_allclose(flow["velocity"], np.outer(along, [0, 1, 0]), atol=1e-9)
    drop = 8 * VISCOSITY * SPEED / RADIUS**2
    np.testing.assert_allclose(flow["pressure"], drop * (3e-3 - y), atol=1e-7)
    np.testing.assert_allclose(result.wall_shear["shear"], 4 * VISCOSITY * SPEED / RADIUS, 1e-8)
    found = result.summary["headline"]
    assert (found["low_shear_share"], found["separation"], found["reattachment"]) == (0, None, None)
    assert result.summary["blood"]["reynolds"] == approx(1060 * SPEED * 3e-3 / VISCOSITY)


@pytest.mark.parametrize(
    ("options", "radius", "factor", "warning"),
    [
        ({"walls": 2}, None, 6, ""),
        ({"names": ("inlet", "outlet", "outer", "axis")}, None, 3, ""),
        ({}, None, 6, "neither wall nor axis"),
        ({"transform": (0, -1, 0, 0, 1, 0, 0, 1.5)}, 0, 4, ""),
        ({"walls": 2, "transform": (0, 1, 0, 0, 1, 0, 0, 0)}, None, 6, ""),
        pytest.param({"RecombineAll": 1}, "1.5 mm", 4, "", marks=pytest.mark.slow),
        pytest.param({"ElementOrder": 2}, "1.5 mm", 4, "", marks=pytest.mark.slow),
    ],
)
def test_poiseuille_shear_on_a_drawing_is_exact(tmp_path, options, radius, factor, warning):
    path = lumen(tmp_path / "a.msh", front=0.14, size=0.04, **options)
    result = stentfem.simulate(lumen_case("blood-flow", path, AS_DRAWN, radius))
    np.testing.assert_allclose(
        result.wall_shear["shear"], factor * VISCOSITY * SPEED / RADIUS, 1e-7
    )
    assert np.ptp(result.wall_shear["y"]) == approx(3e-3)
    said = [each for each in result.summary["warnings"] if "axis" in each]
    assert [warning in each for each in said] == [True] * bool(warning)
    assert result.summary["balance_error"] < 1e-9


@pytest.mark.parametrize("shift", [0.0, pytest.param(1.5, marks=pytest.mark.slow)])
def test_a_stenosis_does_not_move_the_axis(tmp_path, shift):
    drawn = {"front": 0.14, "narrowing": 0.8, "transform": (1, 0, 0, shift, 0, 1, 0, 0)}
    slow = AS_DRAWN | {"blood.mean_velocity": "1 mm/s"}
    result = stentfem.simulate(lumen_case("blood-flow", lumen(tmp_path / "a.msh", **drawn), slow))
    points, flow = flow_of(result)
    assert result.summary["blood"]["reynolds"] == approx(1060 * 1e-3 * 3e-3 / VISCOSITY)
    on_axis = np.isclose(points[:, 0], (shift - 1.5) * 1e-3, 0, 1e-9)
    # The mean in the throat is (1.5 / 0.7)^2 times the inlet's, and its profile is a little flat.
    assert 1.4 < flow["velocity"][on_axis, 1].max() / (1e-3 * (1.5 / 0.7) ** 2) < 2
    assert not [each for each in result.summary["warnings"] if "radius" in each]


def test_plasma_that_flows_inward_is_not_taken_for_the_bloods_doing():
    changes = ROUGH | {"flow.velocity": "-5e-8 m/s", "boundary.lumen": "sealed"}
    assert (
        0 < stentfem.simulate(reference_case("blood-flow", changes)).series["via_blood"][-1] < 0.02
    )


@pytest.mark.slow
def test_a_very_early_output_does_not_undershoot():
    changes = {"time.outputs": ["0.1 s", "1 day"], "probe": None, "accuracy.tolerance": 0.05}
    summary = stentfem.simulate(reference_case("blood-flow", changes)).summary
    assert summary["minimum"] > -1e-2 and not summary["warnings"]


@pytest.mark.parametrize(
    ("speed", "diffusivity"),
    [(SPEED, DIFFUSIVITY), pytest.param(0.8, 2e-11, marks=pytest.mark.slow)],
)
def test_the_flux_from_a_flush_patch_is_leveques(speed, diffusivity):
    """The coating is so loaded and fast that its surface stays at c / K. Péclet is up to 1.2e8."""
    width, partition = 320e-6, 1e7
    changes = FLUSH | dict.fromkeys(("wall", "flow", "boundary", "coating.permeability"))
    changes |= {"coating.partition": partition, "coating.diffusivity": "1e-12 m^2/s"}
    changes |= {"geometry.strut_width": "300 um", "time.outputs": ["100 s", "200 s"]}
    changes |= {"blood.mean_velocity": f"{speed} m/s", "blood.diffusivity": f"{diffusivity} m^2/s"}
    result = stentfem.simulate(reference_case("blood-flow", changes))
    lost = at_outputs(result)["lost"]
    found = (lost[1] - lost[0]) / 100 * result.summary["load"] / (2 * math.pi * RADIUS)
    peclet = 4 * speed / RADIUS * width**2 / diffusivity
    leveque = 3 ** (2 / 3) / (2 * math.gamma(4 / 3)) / 3 ** (1 / 3) * peclet ** (1 / 3)
    assert found == approx(leveque * diffusivity / partition, rel=6e-3)
    assert result.summary["minimum"] > -1e-2


@pytest.mark.parametrize(
    ("name", "allowed", "places"),
    [("blood-flow", 1.5e-2, (1.368e-3, 1.760e-3)), ("malapposed", 2e-2, (1.364e-3, 1.832e-3))],
)
@pytest.mark.parametrize("drawn", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_reference_cases(tmp_path, name, allowed, places, drawn):
    case = reference_case(name)
    if drawn:
        case = lumen_case(name, lumen(tmp_path / "a.msh", front=0.014 if "flow" in name else -0.01))
    result = stentfem.simulate(case)
    summary, found = result.summary, result.summary["headline"]
    assert summary["error_estimate"] <= summary["tolerance"] == 1e-2
    assert worst_error(result.series, expected(name)) < min(allowed, 1e-2)
    assert (found["separation"], found["reattachment"]) == approx(places, abs=2e-6)
    assert summary["balance_error"] < 1e-10 and summary["minimum"] > -1e-2
    assert not summary["warnings"]
    if name == "malapposed":
        assert found["via_blood"] == 1
        return
    assert found["low_shear_share"] == approx(311 / (3000 - 140), abs=1e-3)
    assert summary["blood"]["least_shear"] == approx(-0.457, abs=4e-3)
    sink = stentfem.simulate(reference_case(name, {"blood": None})).series["in_wall"][-1]
    assert found["via_blood"] == approx(1 - sink / found["in_wall"], abs=2e-3)
    assert found["via_blood"] == approx(0.04, abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "drawing"),
    [
        ({"geometry.shape": "round", "geometry.embedding": 0.5}, {"shape": "round", "front": 0.07}),
        ({"blood.mean_velocity": "0.9 m/s"}, {}),
        ({"geometry.gap": "3 um", "boundary.lumen": "sink"}, {"front": -0.003}),
    ],
)
def test_the_built_in_mesh_agrees_with_a_refined_drawing(tmp_path, changes, drawing):
    built = stentfem.simulate(reference_case("blood-flow", changes | {"probe": None}))
    path = lumen(tmp_path / "a.msh", ElementOrder=2, **drawing)
    kept = {key: value for key, value in changes.items() if not key.startswith("geometry")}
    drawn = stentfem.simulate(lumen_case("blood-flow", path, kept | {"probe": None}))
    assert worst_error(built.series, at_outputs(drawn)) < 1e-2
    for key in ("separation", "reattachment"):
        assert built.summary["headline"][key] == approx(drawn.summary["headline"][key], abs=3e-6)
    assert not built.summary["warnings"]


@pytest.mark.slow
def test_a_film_in_blood_is_as_close_as_in_a_sink(tmp_path):
    case = lumen_case("malapposed", lumen(tmp_path / "a.msh", front=-0.01, film=True))
    assert worst_error(stentfem.simulate(case).series, expected("malapposed")) < 2e-2


@pytest.mark.slow
def test_the_error_falls_at_about_second_order():
    """The order of convergence is limited by the strut's corners and the coating's straight
    edges."""
    case, found = reference_case("blood-flow"), []
    domain = measured_domain(case)
    for level in (0, 2, 4):
        run = Run(domain, domain.levels.at(level), {})
        list(run.advance())
        found.append(run.series()["in_wall"][-1])
    ratio = (found[0] - found[2]) / (found[1] - found[2])
    assert 1.5**2 < ratio < 1.5**6


def test_a_uniform_concentration_is_carried_unchanged():
    """Taylor-Hood flow alone would make and destroy drug from cell to cell."""
    model = stentfem.simulate(reference_case("malapposed", ROUGH))._model
    spaces, blood = model.spaces, model.physics.blood
    moved = model.discrete.assembler.matrix([model.terms.inside[blood]])
    ones, change = moved.createVecs()
    ones.set(1.0)
    moved.mult(ones, change)
    y = spaces.points[1]
    inside = (y > 1e-9) & (y < 3e-3 - 1e-9)
    assert np.abs(change.array[inside]).max() < 1e-6 * np.abs(change.array).max()


@pytest.mark.slow
def test_continuation_reaches_the_same_flow(monkeypatch):
    case = reference_case("blood-flow", ROUGH | {"blood.mean_velocity": "0.9 m/s"})
    direct = stentfem.simulate(case)
    flow, wanted = direct._model.blood, direct.summary["blood"]["reynolds"]
    assert direct.summary["blood"]["continuation"] == [wanted] and wanted > 800
    newton, tried = navier_stokes._Problem._newton, []

    def timid(problem, reynolds):
        """Fail and spoil the state if the Reynolds number rises by over 300 in one step."""
        if reynolds - max(tried, default=0) > 300:
            problem.state.x.array[:] = np.nan
            return "DIVERGED_LINE_SEARCH"
        tried.append(reynolds)
        return newton(problem, reynolds)

    monkeypatch.setattr(navier_stokes._Problem, "_newton", timid)
    found = navier_stokes.solve_flow(flow.lumen, direct._model.spaces.layout.mapping, wanted)
    assert found.reynolds == tried and len(tried) > 2
    np.testing.assert_allclose(found.velocity.x.array, flow.unit.velocity.x.array, atol=1e-7)


@pytest.mark.slow
def test_a_flow_that_does_not_converge_says_so(tmp_path):
    path = lumen(tmp_path / "a.msh", front=-0.5, size=0.06)
    case = lumen_case("blood-flow", path, AS_DRAWN | {"blood.mean_velocity": "300 m/s"})
    with pytest.raises(
        stentfem.SolveError, match=r"blood: the flow did not converge.*It did up to"
    ):
        stentfem.simulate(case)


def test_a_jacobian_that_cannot_be_factorised_is_a_failure_to_converge(monkeypatch):
    def singular(*_):
        raise stentfem.SolveError("The matrix could not be factorised.")

    monkeypatch.setattr(navier_stokes, "make_solver", singular)
    with pytest.raises(stentfem.SolveError, match=r"did not converge.*DIVERGED_LINEAR_SOLVE"):
        stentfem.simulate(reference_case("blood-flow", ROUGH | {"blood.mean_velocity": "0.1 m/s"}))


@pytest.mark.slow
def test_a_plume_that_passes_the_wall_by_is_resolved_and_reported():
    changes = {"geometry.shape": "round", "geometry.gap": "200 um", "accuracy.tolerance": 0.1}
    summary = stentfem.simulate(reference_case("malapposed", changes)).summary
    (warning,) = summary["warnings"]
    assert "carries the drug past the wall" in warning
    assert summary["minimum"] > -1e-2 and abs(summary["headline"]["in_wall"]) < 1e-12


@pytest.mark.slow
def test_an_outlet_that_cuts_an_eddy_and_a_turbulent_flow_are_reported():
    changes = ROUGH | {"geometry.length": "0.6 mm", "blood.mean_velocity": "2.4 m/s", "probe": None}
    said = " ".join(stentfem.simulate(reference_case("blood-flow", changes)).summary["warnings"])
    assert "flows back in at the outlet" in said and "Reynolds number is 2.18e+03" in said
