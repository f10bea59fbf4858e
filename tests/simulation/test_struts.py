"""Struts conserve drug, converge, and reduce to the exact 1-D solution where they must."""

import itertools
import re

import numpy as np
import pytest
from reference import at_outputs, at_times, expected, reference_case, worst_error
from small_cases import first_mesh
from tolerances import approx

import stentfem
from stentfem.fem.system import Ledger
from stentfem.mesh.arrays import write_msh

LINEAR = {"wall.media.binding": None, "time.outputs": ["1 day", "30 day"]}


def struts(changes):
    return stentfem.load_case("struts", LINEAR | changes)


@pytest.fixture(
    params=itertools.product(["square", "round"], [0, 0.35, 0.5, 1]), ids="{0[0]}-{0[1]}".format
)
def case(request):
    shape, embedding = request.param
    coated = "abluminal" if embedding == 0.35 else "all"
    return struts(
        {"geometry.shape": shape, "geometry.embedding": embedding, "geometry.coated": coated}
    )


def test_struts_conserve_drug_and_converge(case):
    """The chords of a round strut give order 2, and the shares can reach twice the degree."""
    results = [
        stentfem.simulate(case.replace({"mesh": {"coating_cells": 3 * n, "wall_cells": 4 * n}}))
        for n in (1, 2, 4)
    ]
    first, second = (worst_error(a.series, at_outputs(b)) for a, b in itertools.pairwise(results))
    assert 1.4 < np.log2(first / second) < 5
    assert second < 1e-3
    assert max(each.summary["balance_error"] for each in results) < 1e-6


@pytest.mark.slow
def test_struts_meet_the_tolerance(case):
    result = stentfem.simulate(case)
    finer = stentfem.simulate(case.replace({"accuracy.tolerance": 1e-4}))
    error = worst_error(result.series, at_outputs(finer))
    assert error < 1e-3 and error / 3 < result.summary["error_estimate"]
    assert not result.summary["warnings"]


@pytest.mark.parametrize("shape", ["square", "round"])
def test_a_thin_coating_releases_like_a_slab(shape):
    """A coating's curvature and corners matter in proportion to its thickness, here 1/400."""
    changes = {"coating.thickness": "0.2 um", "time.outputs": ["1 min", "10 min"]}
    case = struts(changes | {"geometry.shape": shape, "wall": None, "flow": None, "boundary": None})
    slab = stentfem.exact_solution(case.replace({"geometry": {"kind": "interval"}}))
    assert worst_error(stentfem.simulate(case).series, slab) < 2.5e-3


def test_the_blood_gets_the_share_of_the_surface_that_it_washes():
    """With a sealed lumen and a wall that is nearly a sink, half of a half-sunk strut."""
    changes = {"boundary.lumen": "sealed", "coating.diffusivity": "1e-18 m^2/s"}
    changes |= {"mesh.wall_cells": 10}
    series = stentfem.simulate(struts(changes)).series
    assert series["lost_to_blood"][-1] / series["released"][-1] == approx(0.5, rel=1e-3)


@pytest.mark.slow
def test_binding_stays_positive_and_below_capacity():
    case = stentfem.load_case("struts", {"mesh.wall_cells": 8, "time.outputs": ["1 h", "1 day"]})
    result = stentfem.simulate(case)
    assert result.summary["minimum"] > -1e-3 and result.summary["balance_error"] < 1e-6
    capacity = case.wall[0].binding[0].capacity
    assert 0.99 < result.field("receptor").x.array.max() / capacity < 1 + 1e-3
    assert np.all(result.series["unevenness"][1:] > 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["square-struts", "rings", "round-struts", "abluminal-struts", "resting-struts"]
)
def test_struts_with_binding_match_an_independent_solution(name):
    result = stentfem.simulate(reference_case(name))
    summary, error = result.summary, worst_error(result.series, expected(name))
    assert error < 1e-3 and error / 1.5 < summary["error_estimate"] < 1e-3
    assert summary["minimum"] > -1e-4 and summary["balance_error"] < 1e-6
    assert not summary["warnings"] and summary["unknowns"] < 90_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "embedding", "coated"),
    [("square", 0.35, "abluminal"), ("square", 1, "all"), ("round", 0, "abluminal")],
)
def test_other_struts_with_binding_meet_the_tolerance(shape, embedding, coated):
    changes = {"geometry.shape": shape, "geometry.embedding": embedding, "geometry.coated": coated}
    summary = stentfem.simulate(stentfem.load_case("struts", changes)).summary
    assert summary["error_estimate"] < 1e-3 and not summary["warnings"]


@pytest.mark.slow
def test_a_slow_start_to_convergence_does_not_make_the_last_mesh_too_fine():
    """Here the two coarse passes differ by less than the second does from the third."""
    changes = {
        "geometry.shape": "round",
        "geometry.strut_width": "85 um",
        "geometry.strut_thickness": "85 um",
        "geometry.spacing": "1.2 mm",
        "geometry.lumen_radius": "1.5 mm",
        "coating.thickness": "13.1 um",
        "coating.diffusivity": "1.26e-16 m^2/s",
        "coating.dose": "0.76 ug/mm^2",
        "wall.media.diffusivity": "9.34e-12 m^2/s",
        "wall.media.thickness": "210 um",
        "flow.pressure_drop": "25 mmHg",
        "boundary": {"lumen": "sealed", "outer": "outflow"},
        "time.outputs": ["1 day", "3 day", "28 day"],
    }
    summary = stentfem.simulate(stentfem.load_case("struts", changes)).summary
    assert summary["error_estimate"] < 1e-3 and summary["unknowns"] < 100_000


@pytest.mark.slow
def test_a_strut_with_binding_is_within_a_loose_estimate():
    result = stentfem.simulate(reference_case("rings", {"accuracy.tolerance": 1e-2}))
    error = worst_error(result.series, expected("rings"))
    assert 1e-3 < error < result.summary["error_estimate"] < 1e-2
    assert result.summary["minimum"] > -1e-4 and result.summary["unknowns"] < 10_000


@pytest.mark.slow
@pytest.mark.parametrize("coated", ["all", "abluminal"])
def test_sites_at_a_front_and_beside_a_sink_stay_within_their_capacity(coated):
    changes = {"geometry.embedding": 0, "geometry.coated": coated, "accuracy.tolerance": 1e-2}
    result = stentfem.simulate(stentfem.load_case("struts", changes))
    bound = np.array([result.field("receptor", time).x.array for time in result.times])
    assert np.abs(bound / result.case.wall[0].binding[0].capacity - 0.5).max() < 0.5 + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"geometry.spacing": "150 um"}, {"coating.dose": "0.01 ug/mm^2"}]
)
def test_a_loose_run_on_another_device_is_cheap_and_within_its_tolerance(changes):
    loose, finer = (
        stentfem.simulate(stentfem.load_case("struts", changes | {"accuracy.tolerance": each}))
        for each in (1e-2, 2e-3)
    )
    wanted = at_times(finer.series, finer.times[1:])
    levels = {n: wanted[n] for n in wanted if re.fullmatch(r"time|media.*ng_per_mg", n)}
    assert worst_error(loose.series, levels) < 1e-2 and loose.summary["unknowns"] < 25_000
    assert not loose.summary["warnings"] + finer.summary["warnings"]


@pytest.mark.slow
def test_a_fit_on_a_strut_finds_the_values_that_made_its_data():
    case = reference_case("rings", {"accuracy.tolerance": 5e-3, "time.outputs": ["1 h", "1 day"]})
    made = at_times(stentfem.simulate(case).series, case.time.times)
    start, data = {"coating.diffusivity": "1e-16 m^2/s"}, (made["time"], made["media.ng_per_mg"])
    found = stentfem.fit(case.replace(start), data, list(start), quantity="media.ng_per_mg")
    assert found.case.coating.diffusivity == approx(3.5e-17, rel=5e-3)


@pytest.mark.parametrize("radius", [None, "1.5 mm"])
def test_a_plain_speed_goes_round_the_struts_of_any_mesh(tmp_path, radius):
    """All the plasma that crosses one spacing at that speed leaves by the outer face."""
    changes = {"flow": {"velocity": "2e-8 m/s"}, "boundary.outer": "outflow"}
    case = struts(changes | {"geometry.lumen_radius": radius, "mesh.wall_cells": 5})
    built_in = stentfem.simulate(case)
    leaving = 2 * built_in._model.system.flux[Ledger.OUTWARD].sum()  # half of the cell is solved
    assert leaving == approx(2e-8 * 1e-3, rel=1e-6)
    write_msh(first_mesh(case), tmp_path / "a.msh")
    file = {"kind": "file", "path": str(tmp_path / "a.msh"), "unit": "m"}
    changes = {"geometry": file, "geometry.lumen_radius": radius, "mesh": {"refine": False}}
    on_file = stentfem.simulate(case.replace(changes))
    assert worst_error(on_file.series, at_outputs(built_in)) < 1e-6
