"""Plausible mistakes give the right answer or a warning, and the warning's cure works."""

import re

import numpy as np
import pytest
from reference import at_outputs, reference_case, worst_error

import stentfem
from stentfem.simulation.errors.controlled import controlled_results

P = "coating.permeability"


def warnings_of(case):
    return stentfem.simulate(case).summary["warnings"]


@pytest.mark.parametrize("name", ["paper-1d", "elution", "two-layers"])
@pytest.mark.parametrize("permeability", [None, "1e4 m/s", "1e30 m/s"])
def test_no_resistance_is_exact_however_it_is_written(name, permeability):
    case = reference_case(name, {P: permeability, "accuracy.tolerance": 1e-6})
    result = stentfem.simulate(case)
    assert worst_error(result.series, stentfem.exact_solution(case.replace({P: None}))) < 1e-6
    assert result.summary["warnings"] == []


def test_a_bare_coating_follows_cranks_series():
    """The release from a plane sheet into a perfect sink: independent of the Laplace solution."""
    case = reference_case("elution", {P: None, "coating.burst": 0, "coating.trapped": 0})
    times, odd = np.array(case.time.times), 2 * np.arange(2000)[:, None] + 1
    rate = (odd * np.pi / (2 * case.coating.thickness)) ** 2 * case.coating.diffusivity
    released = 1 - (8 / (odd * np.pi) ** 2 * np.exp(-rate * times)).sum(axis=0)
    series = stentfem.simulate(case).series
    assert worst_error(series, {"time": times, "released": released}) < 1e-4


@pytest.mark.parametrize("name", ["binding", "rectangle-wave", "paper-2d"])
@pytest.mark.slow
def test_a_huge_permeability_is_no_resistance(name):
    case = reference_case(name) if name == "rectangle-wave" else stentfem.load_case(name)
    huge, absent, large = (
        stentfem.simulate(case.replace({P: value})) for value in ("1e6 m/s", None, "1e-3 m/s")
    )
    assert worst_error(huge.series, at_outputs(absent)) < 1e-7
    assert worst_error(large.series, at_outputs(absent)) < 1e-3
    assert huge.summary["warnings"] == []


def test_a_lagged_coupling_refuses_an_open_surface_with_a_cure():
    lagged = {"time.scheme": "backward-euler", "time.step": "1 min", "time.coupling": "algorithm-2"}
    case = reference_case("paper-1d", lagged | {P: None})
    with pytest.raises(stentfem.InputError, match=r'use time\.coupling = "monolithic"'):
        stentfem.simulate(case)
    cured = stentfem.simulate(case.replace({"time.coupling": "monolithic"}))
    assert worst_error(cured.series, stentfem.exact_solution(case)) < 0.03  # first order in time


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("coating.thickness", "4 m"),
        ("wall.media.thickness", "45 cm"),
        ("coating.diffusivity", "1e-3 m^2/s"),
    ],
)
def test_a_size_far_outside_any_stents_is_pointed_out(path, value):
    found = warnings_of(reference_case("paper-1d", {path: value, "probe": None}))
    assert [w for w in found if w.startswith(path) and "far outside" in w]


def test_a_sweep_points_out_a_bare_number_and_a_replaced_formula():
    bench = reference_case("elution")
    assert "coating.thickness is 4 m" in str(
        stentfem.sweep(bench, {"coating.thickness": [4]}).summary
    )
    graded = bench.replace({"coating.initial": {"formula": "1 - x/1e-5"}})
    assert "was a formula" in str(stentfem.sweep(graded, {"coating.initial": [1, 2]}).summary)


def test_a_burst_needs_blood_to_go_to():
    (warning,) = warnings_of(reference_case("paper-1d", {"coating.burst": 0.1}))
    assert "no coating touches the blood" in warning
    assert warnings_of(reference_case("elution")) == []


@pytest.mark.parametrize(
    ("name", "most"),
    [("binding", 300), ("paper-2d", 3000), pytest.param("struts", 5000, marks=pytest.mark.slow)],
)
def test_the_size_limit_holds_from_the_first_pass(monkeypatch, name, most):
    sizes = []
    monkeypatch.setattr(
        "stentfem.simulation.refinement.loop.controlled_results",
        lambda result, ranges: (
            sizes.append(result.summary["unknowns"]) or controlled_results(result, ranges)
        ),
    )
    case = stentfem.load_case(name, {"accuracy.max_unknowns": most, "accuracy.tolerance": 1e-4})
    (*_, warning) = [w for w in warnings_of(case) if "max_unknowns" in w]
    assert len(sizes) > 1 and max(sizes) <= most
    assert "above the tolerance" in warning


def test_a_size_limit_that_no_mesh_meets_is_reported():
    found = warnings_of(reference_case("paper-1d", {"accuracy.max_unknowns": 5}))
    assert "has no coarser one" in found[-1]


@pytest.mark.parametrize(
    ("name", "changes", "field"),
    [
        (
            "paper-1d",
            {"mesh": {"wall_cells": 4, "graded": False}, "time.outputs": ["1 s"]},
            "(free|cells)",
        ),
        (
            "elution",
            {"time.scheme": "crank-nicolson", "time.step": "1 day", "time.outputs": ["9 day"]}
            | {"coating.diffusivity": "1e-15 m^2/s", "coating.trapped": 0},
            "coating",
        ),
        (
            "binding",
            {"mesh": {"wall_cells": 8, "degree": 2}, "time.outputs": ["1 h"]}
            | {"time.scheme": "backward-euler", "time.coupling": "algorithm-2", "time.step": "5 s"},
            r"\w+",
        ),
    ],
)
def test_the_cure_for_negative_values_works(name, changes, field):
    case = reference_case(name, changes)
    (warning,) = [w for w in warnings_of(case) if "below zero" in w]
    assert re.match(f'The field "{field}" falls', warning)
    keys = re.search(r"removing them: (.*)\.$", warning)[1].split(", ")
    assert ("mesh.degree" in keys) == bool(case.mesh.degree)
    assert warnings_of(case.replace(dict.fromkeys(keys))) == []
