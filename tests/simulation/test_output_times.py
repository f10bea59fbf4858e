"""Headline results do not depend on the output times, and each has its own error bar."""

import numpy as np
import pytest
from random_outputs import disagreements, random_pair
from reference import reference_case
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from tolerances import approx

import stentfem
from stentfem.views import summaries

slow = pytest.mark.slow

SLAB = {
    "geometry": {"kind": "interval"},
    "coating": {"thickness": "6 um", "diffusivity": "1e-18 m^2/s", "dose": "1 ug/mm^2"},
    "wall": [{"name": "media", "thickness": "300 um", "diffusivity": "1e-11 m^2/s"}],
    "boundary": {"outer": "sink"},
    "time": {"outputs": ["1 day", "7 day"]},
}
RECEPTOR = {"name": "receptor", "on_rate": "800 m^3/(mol*s)", "off_rate": "1.6e-4 1/s"}
RECEPTOR["capacity"] = "3.3e-3 mol/m^3"


def slab(changes=None):
    return stentfem.Case(**SLAB).replace(changes or {})


def assert_within_bar(result, name, wanted):
    value, bar = (result.summary[key][name] for key in ("headline", "headline_errors"))
    assert abs(value - wanted) <= bar, name


def exact_peak(case, low, high):
    """The wall's peak and its time, from the Laplace transform of the exact solution."""

    def minus(log):
        return -stentfem.exact_solution(case, [np.exp(log)])["in_wall"][-1]

    found = minimize_scalar(minus, bounds=np.log([low, high]), options={"xatol": 1e-6})
    return -found.fun, np.exp(found.x)


@pytest.mark.parametrize(("decay", "tolerance"), [(0, 1e-3), (0, 1e-2), (1e-2, 1e-3)])
def test_a_peak_long_before_the_first_output_is_the_exact_one(decay, tolerance):
    """With no decay, the peak is only just before the first scheduled row."""
    changes = {"wall.media.decay": f"{decay} 1/s", "time.outputs": ["1 day", "180 day"]}
    case = slab(changes | {"accuracy.tolerance": tolerance})
    result, (peak, time) = stentfem.simulate(case), exact_peak(case, 10, 1e4)
    assert result.series["time"][1] < time < 4000
    assert_within_bar(result, "peak_in_wall", peak)
    assert_within_bar(result, "peak_time", time)
    assert result.summary["headline_errors"]["peak_in_wall"] < tolerance * peak
    assert result.summary["warnings"] == []


def test_an_area_that_starts_in_two_phases_is_the_exact_one():
    """The surface's resistance gives way to the coating's just before the first scheduled row."""
    case = slab({"coating.permeability": "1e-10 m/s", "wall.media.diffusivity": "1e-13 m^2/s"})
    case = case.replace({"time.outputs": ["3 h"]})

    def in_wall(root):
        return 2 * root * stentfem.exact_solution(case, [root**2])["in_wall"][-1]

    area = quad(in_wall, 0, np.sqrt(3 * 3600), epsabs=0, epsrel=1e-7)[0]
    assert_within_bar(stentfem.simulate(case), "area_under_curve", area)


def test_a_sharp_arrival_by_advection_has_the_closed_forms_peak():
    """With next to no diffusion in the wall, it fills until the first drug is carried out."""
    changes = {"wall.media.diffusivity": "1e-14 m^2/s", "flow.velocity": "5e-8 m/s"}
    changes |= {"boundary.outer": "outflow", "time.outputs": ["1 day"]}
    result = stentfem.simulate(slab(changes))
    dense = [f"{time} s" for time in (*range(5000, 6500, 10), 86400)]
    wanted = stentfem.simulate(slab(changes | {"time.outputs": dense})).series["in_wall"].max()
    assert_within_bar(result, "peak_in_wall", wanted)


@pytest.mark.parametrize("scheme", ["crank-nicolson", "bdf2"])
def test_fixed_steps_show_an_early_peak_or_warn(scheme):
    case = slab({"wall.media.decay": "1e-3 1/s", "time.outputs": ["1 day"], "time.scheme": scheme})
    result = stentfem.simulate(case.replace({"time.step": "10 s"}))
    peak, _ = exact_peak(case.replace({"time.scheme": None}), 10, 1e4)
    assert result.summary["headline"]["peak_in_wall"] == approx(peak, rel=1e-2)
    assert result.summary["warnings"] == []
    (warning,) = stentfem.simulate(case.replace({"time.step": "1 h"})).summary["warnings"]
    assert "within the first steps" in warning and "time.step" in warning


def test_an_early_crossing_is_the_exact_one():
    case = slab({"coating.diffusivity": "1e-12 m^2/s", "coating.burst": 0.45})
    wanted = brentq(lambda t: stentfem.exact_solution(case, [t])["released"][-1] - 0.5, 1e-3, 1e3)
    assert_within_bar(stentfem.simulate(case), "time_to_50", wanted)


@pytest.mark.parametrize("last", [30, *(pytest.param(day, marks=slow) for day in (28, 29, 60, 90))])
def test_a_sharp_late_peak_does_not_overshoot(last):
    """The expected values are those of a run with 150 outputs round the peak."""
    changes = {"coating.diffusivity": "2e-20 m^2/s", "drug.molar_mass": "914.2 g/mol"}
    changes["coating.solid"] = {"solubility": "10 mol/m^3", "rate": "1e-2 1/s"}
    changes["coating.degradation"] = {"rate": "0.5 1/day", "final_diffusivity": "1e-13 m^2/s"}
    media = {"thickness": "200 um", "porosity": 0.258, "diffusivity": "2e-10 m^2/s"}
    changes["wall"] = [{"name": "media", **media, "binding": [RECEPTOR]}]
    result = stentfem.simulate(slab(changes | {"time.outputs": ["1 day", "7 day", f"{last} day"]}))
    assert result.summary["headline"]["media.receptor.peak_occupancy"] == approx(0.9993, abs=1e-4)
    assert result.summary["headline"]["peak_ng_per_mg"] == approx(3.354, abs=1e-3)
    assert result.series["ng_per_mg"].max() == approx(3.354, abs=2e-3)


def test_a_wall_that_is_empty_at_every_output_is_not_refined_for_it():
    changes = {"coating.thickness": "2.4 um", "coating.diffusivity": "7.2e-17 m^2/s"}
    site = {"name": "site", "on_rate": "2.2 m^3/(mol*s)", "off_rate": "0.009 1/s"}
    changes["wall.media.binding"] = [site | {"capacity": "0.005 mol/m^3"}]
    case = slab(changes | {"drug.molar_mass": "900 g/mol", "accuracy.max_unknowns": 5000})
    late, early = (
        stentfem.simulate(case.replace({"time.outputs": [*first, "30 day", "180 day"]}))
        for first in ([], ["1 day"])
    )
    assert abs(late.series["in_wall"][-1]) < 1e-9 and late.summary["warnings"] == []
    assert late.summary["unknowns"] <= early.summary["unknowns"]


@slow
@pytest.mark.parametrize("kind", ["stent", "struts"])
def test_the_early_peak_round_a_ring(kind):
    """A run to 30 minutes, and one with an output at 16, give 3.2 to 3.3 ng/mg at 16 minutes."""
    ring = {"kind": kind, "lumen_radius": "1.5 mm", "spacing": "0.6 mm"}
    ring |= {"strut_width": "100 um", "strut_thickness": "100 um"}
    ring |= {"crowns": 0} if kind == "stent" else {}
    result = stentfem.simulate(slab({"geometry": ring, "coating.permeability": "1e-6 m/s"}))
    assert 3.2 < result.summary["headline"]["peak_ng_per_mg"] < 3.3
    assert result.summary["headline"]["peak_time"] == approx(16 * 60, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "tolerance", "seed"),
    [
        *(("interval", 1e-3, seed) for seed in (22, 26, 28, 40)),
        *(pytest.param("interval", 1e-3, seed, marks=slow) for seed in range(1000, 1024)),
        *(pytest.param("struts", 1e-2, seed, marks=slow) for seed in (1, 4, 8, 17, 26, 35)),
    ],
)
def test_other_output_times_change_no_headline_past_its_error_bars(kind, tolerance, seed):
    results = [stentfem.simulate(case) for case in random_pair(seed, kind, tolerance)]
    assert {n: ratio for n, ratio in disagreements(*results).items() if ratio > 1} == {}
    for result in results:
        found = result.series | result.summary["headline"]
        for name in (name for name in found if name.endswith("occupancy")):
            assert np.min(found[name]) >= 0 and np.max(found[name]) <= 1


@slow
def test_a_long_run_says_why():
    (warning,) = stentfem.simulate(random_pair(74)[0]).summary["warnings"]
    assert "4 passes" in warning and "media free" in warning and "accuracy.tolerance" in warning


def test_one_poor_column_does_not_blur_the_rest():
    """Two cells cannot follow the front in the wall, which hardly bears on the release."""
    changes = {"drug.molar_mass": "914 g/mol", "probe": None, "accuracy.tolerance": 1e-4}
    finer = stentfem.simulate(reference_case("binding", changes))
    changes |= {"mesh.wall_cells": 6, "mesh.coating_cells": 40, "accuracy.estimate": True}
    result = stentfem.simulate(reference_case("binding", changes))
    summary = result.summary
    assert summary["error_estimate"] > 0.1 > 100 * summary["headline_errors"]["released"]
    assert summary["least_accurate"]["result"].startswith("media.")
    for name in ("released", "time_to_50", "exposure", "peak_ng_per_mg"):
        assert_within_bar(result, name, finer.summary["headline"][name])


@pytest.mark.parametrize("seed", [2, *(pytest.param(n, marks=slow) for n in range(100, 112))])
def test_the_series_errors_hold_between_the_outputs_too(seed):
    case = random_pair(seed)[0]
    result = stentfem.simulate(case)
    rows = np.arange(1, len(result.series["time"]))[::-12][::-1]
    outputs = [f"{time!r} s" for time in result.series["time"][rows].tolist()]
    finer = stentfem.simulate(case.replace({"time.outputs": outputs, "accuracy.tolerance": 1e-4}))
    own = finer.series["time"].searchsorted(finer.times[1:])
    for name in ("released", "in_wall", "media.ng_per_mg"):
        misses = np.abs(result.series[name][rows] - finer.series[name][own])
        bars = result.series_errors[name][rows] + finer.series_errors[name][own]
        assert (misses <= 2 * bars).all() and np.median(bars / result.series[name].max()) < 1e-3


def test_a_site_with_little_occupancy_is_not_printed_as_zero(tmp_path):
    loose = {"name": "matrix", "on_rate": "2 m^3/(mol*s)", "off_rate": "5.2e-3 1/s"}
    changes = {"wall.media.binding": [loose | {"capacity": "100 mol/m^3"}]}
    case = slab(changes | {"drug.molar_mass": "914 g/mol", "accuracy.tolerance": 0.03})
    result = stentfem.simulate(case, output=tmp_path, plots=False)
    stored = stentfem.load_result(tmp_path)
    assert summaries.run("", case, stored) == summaries.run("", case, result)
    table = dict(summaries.run("", case, stored))["At the output times"]
    wanted = 100 * result.series["media.matrix.occupancy"][-1]
    assert wanted < 1 and float(table[-1][-1].rstrip("%")) == approx(wanted, rel=0.06)
