"""Data come from the exact solution, so a fit must return the values that made them."""

import dataclasses
import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from reference import reference_case
from tolerances import approx

import stentfem
from stentfem import InputError, SolveError
from stentfem.case import with_values
from stentfem.importers.labdata import Measurements
from stentfem.studies.evaluator import trials
from stentfem.studies.fitting import quality, target
from stentfem.studies.fitting.axes import fit_space, origin_of
from stentfem.studies.fitting.quality import similarity

D, BURST, TRAPPED = "coating.diffusivity", "coating.burst", "coating.trapped"
THICKNESS, PERMEABILITY = "coating.thickness", "coating.permeability"
BENCH = reference_case("elution")  # 1e-16 m^2/s, burst 0.05, trapped 0.1
TIMES = 3600.0 * np.array([1, 6, 24, 48, 96, 168, 336, 720])


def curve(case=BENCH, times=TIMES, quantity="released"):
    return times, stentfem.exact_solution(case, times)[quantity]


def values_of(fit):
    return [each.value for each in fit.parameters.values()]


def close(wanted, tolerance=1e-3):
    return approx(wanted, rel=tolerance)


def saved(folder, header, times, values):
    path = folder / "data.csv"
    np.savetxt(path, np.column_stack([times, values]), delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    "start", [{D: 1e-8, BURST: 0.0, TRAPPED: 1.0}, {D: 1e-24, BURST: 0.9, TRAPPED: 0.0}]
)
def test_a_start_eight_decades_off_and_on_the_bounds(start):
    fit = stentfem.fit(with_values(BENCH, start), curve(), list(start))
    assert values_of(fit) == close([1e-16, 0.05, 0.1])
    assert fit.parameters[D].low < 1e-16 < fit.parameters[D].high
    assert fit.parameters[D].start == start[D]
    assert fit.case.coating.diffusivity == fit.parameters[D].value
    assert fit.case.time == BENCH.time
    assert fit.warnings == ()


@pytest.mark.slow
def test_a_weak_parameter_is_found_at_the_edge_of_its_plateau():
    truth = {D: 3.5e-16, PERMEABILITY: 1.6e-11}  # the surface all but controls the release
    start = with_values(BENCH, {D: 2e-11, PERMEABILITY: 5e-13})
    fit = stentfem.fit(start, curve(with_values(BENCH, truth)), list(truth))
    assert values_of(fit) == close(list(truth.values()))


def test_twenty_thousand_unsorted_rows_with_repeats_and_zero():
    times = np.random.default_rng(0).choice(np.linspace(0, 3e6, 12_000), 20_000)
    times[0] = 0
    fit = stentfem.fit(with_values(BENCH, {D: 1e-15}), curve(times=times), D)
    assert values_of(fit) == close([1e-16], 1e-5)
    assert fit.series["time"].tolist() == sorted(times)
    assert np.abs(fit.series["residual"]).max() < 1e-5
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.rmse = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.series["model"][0] = 1


def test_a_burst_that_would_be_negative_sits_on_zero():
    times, values = curve(with_values(BENCH, {BURST: 0.0}))
    fit = stentfem.fit(BENCH, (times, values - 0.02), BURST)
    assert fit.parameters[BURST][:2] == (0, 0)
    assert [w for w in fit.warnings if "coating.burst sits on its bound, 0." in w]


def test_burst_and_trapped_never_exceed_the_load():
    space, random = fit_space(BENCH, [BURST, TRAPPED]), np.random.default_rng(0)
    assert space.point(origin_of(space)) == close((0.05, 0.1), 1e-12)
    for trapped in random.random(200):
        case = space.variant(BENCH, space.point(np.array([1.0, trapped])))
        assert case.coating.burst + case.coating.trapped == close(1, 1e-15)
    fit = stentfem.fit(BENCH, (TIMES, np.full(len(TIMES), 0.95)), BURST)
    assert values_of(fit) == [0.9]
    assert "make up the whole load" in fit.warnings[0]


@pytest.mark.slow
def test_diffusivity_and_thickness_cannot_be_told_apart(tmp_path):
    times, values = curve()
    data = times, values + np.random.default_rng(0).normal(0, 0.005, len(times))
    fit = stentfem.fit(BENCH, data, [D, THICKNESS, BURST], output=tmp_path, plots=False)
    (warning,) = fit.warnings
    assert "cannot tell coating.diffusivity and coating.thickness apart" in warning
    diffusivity, thickness, _ = values_of(fit)
    assert diffusivity / thickness**2 == close(1e-6, 0.05)  # all that the curve depends on
    assert 0.02 < fit.parameters[BURST].low < 0.05 < fit.parameters[BURST].high < 0.08
    assert fit.parameters[D].high == math.inf
    stored = json.loads((tmp_path / "fit.json").read_text())["parameters"][D]
    assert (stored["low"], stored["high"]) == (0, None)


def test_a_parameter_with_no_effect_stays_at_its_start():
    fit = stentfem.fit(with_values(BENCH, {D: 1e-15}), curve(), [D, PERMEABILITY])
    assert values_of(fit) == close([1e-16, 1e-6])  # the Biot number is 1e5
    (warning,) = fit.warnings
    assert "coating.permeability has no effect" in warning


def test_a_curve_that_the_model_cannot_follow_is_called_poor():
    fit = stentfem.fit(BENCH, (TIMES, np.linspace(0.9, 0.1, len(TIMES))), BURST)
    assert [w for w in fit.warnings if "follows the data poorly" in w]


@pytest.mark.slow
def test_a_signed_parameter_from_the_wall_content():
    case = reference_case("paper-1d")
    data = curve(case, TIMES[:4] / 2, "in_wall")
    start = with_values(case, {"flow.velocity": -2e-8})
    fit = stentfem.fit(start, data, "flow.velocity", quantity="in_wall")
    assert values_of(fit) == close([case.flow.velocity])
    assert fit.f2 is None


def test_a_dimensionless_case_takes_times_with_no_unit(tmp_path):
    case = reference_case("paper-1d-groups")
    data = curve(case, np.array([0.5, 2, 20, 100]))
    start = with_values(case, {D: 1e-5})
    fit = stentfem.fit(start, saved(tmp_path, "Time,Release (fraction)", *data), D)
    assert values_of(fit) == close([case.coating.diffusivity])
    with pytest.raises(InputError, match="has a unit, but a dimensionless"):
        stentfem.fit(start, saved(tmp_path, "Time (h),Release (fraction)", *data), D)


def test_a_probe_is_converted_from_the_unit_in_its_heading(tmp_path):
    probe = {"name": "$deep_^$", "at": ["-5 um"], "field": "coating"}
    case = BENCH.replace({"coating.initial": "2 mol/m^3", "probe": [probe]})
    times, values = curve(case, quantity=probe["name"])
    start = case.replace({"coating.initial": "1 uM"})
    path = saved(tmp_path, "Time (s),Value (uM)", times, 1000 * values)
    options = {"quantity": probe["name"], "release_column": 2, "output": tmp_path / "fit"}
    fit = stentfem.fit(start, path, "coating.initial", **options)
    assert values_of(fit) == close([2.0])
    assert fit.warnings == ()
    with pytest.raises(InputError, match="have no unit"):
        path = saved(tmp_path, "Time (s),Value", times, values)
        stentfem.fit(start, path, "coating.initial", overwrite=True, **options)


@pytest.mark.parametrize(
    ("unit", "factor"), [("ng/mg tissue", 1), ("µg/g", 1), ("ug/mg", 1000), ("ng/g", 0.001)]
)
def test_tissue_content_is_converted(unit, factor):
    data = Measurements(TIMES[:1], np.array([3.0]), np.array([1.0]), unit)
    found = target.converted(BENCH, data, "media.ng_per_mg")
    assert [*found.values, *found.sd] == close([3 * factor, factor], 1e-12)


@pytest.mark.parametrize(
    ("quantity", "unit", "message"),
    [
        ("media.ng_per_mg", "ng/mL", "is in ng/mg"),
        ("media.ng_per_mg", "umol/mol", "is in ng/mg"),
        ("in_wall", "ug", "has no unit"),
        ("in_wall", "", "is a share"),
    ],
)
def test_values_of_another_kind_are_refused(quantity, unit, message):
    with pytest.raises(InputError, match=message):
        target.converted(BENCH, Measurements(TIMES[:1], np.array([3.0]), None, unit), quantity)


def test_a_standard_deviation_of_zero_does_not_take_all_the_weight():
    data = Measurements(TIMES[:3], np.ones(3), np.array([0.01, 0.04, 4e-18]))
    weights, (warning,) = target.weights(data, weighted=True)
    assert weights == close([1, 0.25, 1])
    assert "smallest of the others, 0.01" in warning


def failing_where(monkeypatch, fails):
    def simulate(case, **options):
        if fails(case):
            raise SolveError("It diverged.")
        return stentfem.simulate(case, **options)

    monkeypatch.setattr(trials, "simulate", simulate)


def test_failed_trials_are_reported_and_passed_by(monkeypatch):
    failing_where(monkeypatch, lambda case: case.coating.diffusivity > 1.001e-16)
    fit = stentfem.fit(with_values(BENCH, {D: 1e-15}), curve(), D)
    assert values_of(fit) == close([1e-16])
    (warning,) = fit.warnings
    assert "trials failed" in warning
    assert "coating.diffusivity = 1e-15 m^2/s: It diverged." in warning
    assert len(fit.summary["failed_trials"]) > 1


def test_a_fit_fails_if_all_its_trials_do(monkeypatch):
    failing_where(monkeypatch, lambda case: True)
    with pytest.raises(SolveError, match=r"Every trial .* It diverged"):
        stentfem.fit(BENCH, curve(), D)


def test_coarse_trials_are_corrected_by_the_error_controlled_run(monkeypatch):
    def simulate(case, **options):
        coarse = {"mesh.coating_cells": 3, "mesh.degree": 1, "mesh.graded": False}
        is_trial = case.accuracy.estimate is False
        return stentfem.simulate(case.replace(coarse) if is_trial else case, **options)

    monkeypatch.setattr(trials, "simulate", simulate)
    fit = stentfem.fit(BENCH, curve(), D)
    assert values_of(fit) == close([1e-16], 2e-3)


def test_a_failed_plot_costs_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr("stentfem.views.studies.fit.panels", SimpleNamespace)
    fit = stentfem.fit(BENCH, curve(), BURST, output=tmp_path)
    stored = json.loads((tmp_path / "fit.json").read_text())
    assert stored["warnings"] == list(fit.warnings)
    assert "fit.png could not be drawn" in fit.warnings[0]
    assert stentfem.load_case(tmp_path / "case.toml") == fit.case


def test_the_data_are_never_written_over(tmp_path):
    path = saved(tmp_path, "Time (s),Release", *curve()).rename(tmp_path / "fit.csv")
    with pytest.raises(InputError, match="would be replaced"):
        stentfem.fit(BENCH, path, D, output=tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": "coating.difusivity"}, 'Did you mean "diffusivity"'),
        ({"vary": []}, "name the parameters"),
        ({"vary": "accuracy.tolerance"}, "a setting of the run"),
        ({"vary": "mesh.degree"}, "not a physical quantity"),
        ({"vary": "flow.velocity"}, "it is 0"),
        ({"vary": "coating.dose"}, "Give it one to start from"),
        ({"quantity": "relased"}, 'Did you mean "released"'),
        ({"weighted": True}, "needs standard deviations"),
        ({"data": ([0, 0, 60], [0, 0, 0.1]), "vary": [D, BURST]}, "more values after t = 0"),
        ({"data": ([1, 2, 3], [0.1, 0.2])}, "of one length"),
        ({"data": ([1, 2], [0.1, math.nan])}, "must be finite"),
        ({"data": ([1, 2], [10, 20])}, "divide them by 100"),
        ({"time_unit": "h"}, "for reading a file"),
        ({"data": "any.csv", "time_unit": "none"}, "the case has units"),
        ({"case": "elution"}, "takes a Case"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        stentfem.fit(**{"case": BENCH, "data": curve(), "vary": D} | changes)


def f2(values, model, sd=None, times=None):
    times = np.arange(len(values), dtype=float) if times is None else np.array(times)
    data = Measurements(times, np.array(values), sd and np.array(sd))
    return similarity(data, np.array(model), "released")


def test_f2_is_50_at_ten_points_apart_and_stops_after_85_percent():
    value, note = f2([0, 0.2, 0.5, 0.8, 0.84, 0.1], [0, 0.3, 0.6, 0.9, 1, 1])
    assert value == close(50 * math.log10(100 / math.sqrt(101)), 1e-12)  # its definition
    assert "first 3 times" in note


def test_f2_is_withheld_where_its_conditions_fail():
    values = [0, 0.2, 0.5, 0.8]
    assert f2(values, values, sd=[0, 0.039, 0.049, 0.079])[0] == 100
    assert "over 20%" in f2(values, values, sd=[0, 0.041, 0, 0])[1]
    assert "over 10%" in f2(values, values, sd=[0, 0, 0.051, 0])[1]
    assert "over 10%" in f2([0.2, 0.4, 0.6, 0.8], values, times=[1, 2, 2, 3])[1]
    assert f2([0, 0.5, 0.9, 0.95], values)[0] is None
    assert f2(values[:3], values[:3])[0] is None


def test_an_s_shaped_curve_is_called_poor():
    case = with_values(BENCH, {BURST: 0.0, TRAPPED: 0.0})
    fit = stentfem.fit(case, Path(__file__).parents[1] / "importers/lab_files/s-shaped.csv", D)
    (warning,) = fit.warnings
    assert "poorly: it is 19.4 points of the load off" in warning
    assert "trend; f2 is under 50" in warning


@pytest.mark.parametrize(
    ("rmse", "shape", "quantity", "height", "poor"),
    [
        (0.081, "scatter", "released", 1, True),
        (0.06, "scatter", "released", 1, False),
        (0.04, "wave", "released", 1, True),
        (0.029, "wave", "released", 1, False),
        (0.01, "wave", "released", 0.02, True),
        (30, "scatter", "media.ng_per_mg", 300, False),
        (30, "wave", "media.ng_per_mg", 300, True),
    ],
)
def test_size_and_trend_decide_what_is_poor(rmse, shape, quantity, height, poor):
    index = np.arange(1.0, 13)
    misses = np.sin(index / 2) if shape == "wave" else (-1) ** index
    misses *= rmse / np.sqrt(np.mean(misses**2))
    data = Measurements(index, height * index / 12)
    assert bool(quality.poor_fit(data, misses, quantity, None, [D])) == poor


def lot_of_six(spread, misfit):
    """Six stents that lie evenly about a curve, which the model misses by a wave of this rms."""
    index = np.repeat(np.arange(1.0, 13), 6)
    offsets = np.tile([-3, -2, -1, 1, 2, 3], 12) / math.sqrt(14 / 3)
    wave = np.sin(index / 2) / np.sqrt(np.mean(np.sin(index / 2) ** 2))
    data = Measurements(index, 0.3 + index / 20 + spread * offsets)
    return data, spread * offsets + misfit * wave


@pytest.mark.parametrize("spread", [0, 0.04, 0.15])
@pytest.mark.parametrize(("misfit", "poor"), [(0.002, False), (0.025, False), (0.035, True)])
def test_scatter_between_stents_neither_makes_nor_hides_misfit(spread, misfit, poor):
    data, misses = lot_of_six(spread, misfit)
    assert bool(quality.poor_fit(data, misses, "released", None, [D])) == poor
    assert bool(quality.unlike_replicates(data, "released")) == (spread == 0.15)


def test_a_warning_of_the_reader_is_a_warning_of_the_fit(tmp_path):
    times, shares = curve()
    path = saved(tmp_path, "Time (s),Conc (ug/mL)", times, 10 * shares)
    fit = stentfem.fit(BENCH, path, D, load="10 ug/mL")
    assert values_of(fit) == close([1e-16])
    assert "--bath-volume" in fit.warnings[0]


def test_independent_scatter_is_seldom_taken_for_a_trend():
    noise = np.random.default_rng(0).normal(size=(2000, 12))
    assert 0.02 < np.mean([quality.has_trend(each) for each in noise]) < 0.08  # a 5% test


def test_one_value_calibrates_one_parameter(tmp_path):
    fit = stentfem.fit(BENCH, ([0, 30 * 86400], [0, 0.8]), D, output=tmp_path, plots=False)
    assert stentfem.exact_solution(fit.case, [30 * 86400])["released"] == close([0.8], 1e-4)
    assert math.isnan(fit.parameters[D].low) and math.isnan(fit.parameters[D].high)
    assert fit.warnings == ()
    stored = json.loads((tmp_path / "fit.json").read_text())
    assert stored["calibration"] is True
    assert (stored["parameters"][D]["low"], stored["parameters"][D]["high"]) == (None, None)
    assert stored["fixed"][TRAPPED] == {"value": 0.1, "unit": ""}
    assert D not in stored["fixed"]


def test_two_values_calibrate_two_parameters():
    start = with_values(BENCH, {D: 1e-14, BURST: 0.3})
    fit = stentfem.fit(start, curve(times=TIMES[[0, 4]]), [D, BURST])
    assert values_of(fit) == close([1e-16, 0.05])
    assert fit.warnings == ()


def test_a_calibration_out_of_reach_says_so():
    fit = stentfem.fit(BENCH, ([30 * 86400], [0.92]), D)  # a tenth of the load is trapped
    assert [w for w in fit.warnings if "calibration is not met" in w and "0.02" in w]
