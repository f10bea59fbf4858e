import json

import numpy as np
import pytest
from reference import reference_case
from scipy.stats import sobol_indices
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.results.storage.folder import read_table
from stentfem.studies.batch import runner, sobol

D, L, LOAD = "coating.diffusivity", "coating.thickness", "coating.initial"
BURST, TRAPPED = "coating.burst", "coating.trapped"
# A perfect sink, long before the coating empties: released = 2 sqrt(D t / pi) / L.
EARLY = reference_case(
    "elution", {BURST: 0, TRAPPED: 0, "coating.permeability": "1 mm/s", "time.outputs": ["1 h"]}
)
RANGES = {LOAD: (1, 10), L: "10..20 um", D: "1e-17..1e-15 m^2/s:log"}


def ishigami(points):
    x, y, z = (np.pi * (2 * points - 1)).T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def ishigami_indices(samples, seed):
    values = ishigami(sobol.design(3, samples, seed)).reshape(5, samples)
    return values, sobol.indices(values, 3, seed)


def test_the_estimators_agree_with_scipy():
    values, found = ishigami_indices(256, 0)
    blocks = {"f_A": values[:1], "f_B": values[1:2], "f_AB": values[2:, None]}
    theirs = sobol_indices(func=blocks, n=256)
    assert [each["first_order"] for each in found] == approx(theirs.first_order, abs=1e-12)
    assert [each["total"] for each in found] == approx(theirs.total_order, abs=1e-12)


def test_the_intervals_cover_the_ishigami_functions_indices():
    # The parts of its variance, by integration: x alone, y alone, and x with z.
    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    exact = {"first_order": [x, y, 0], "total": [x + xz, y, xz]}
    covered, widths = [], []
    for seed in range(8):
        found = ishigami_indices(256, seed)[1]
        for kind, parts in exact.items():
            for each, part in zip(found, parts, strict=True):
                low, high = each[f"{kind}_low"], each[f"{kind}_high"]
                covered.append(low <= part / (x + y + xz) <= high)
                widths.append(high - low)
    assert np.mean(covered) >= 0.95
    assert np.mean(widths) < 4 / np.sqrt(256)  # 1.96 errors each way, of terms of size 1


@pytest.fixture(scope="module")
def early(tmp_path_factory):
    folder = tmp_path_factory.mktemp("early")
    return folder, stentfem.sensitivity(EARLY, RANGES, samples=64, output=folder)


@pytest.mark.slow
def test_the_ranking_matches_the_closed_form_of_early_release(early):
    # For a product of independent factors, each with r = variance / mean^2, the total index of
    # one is r (1 + the other's r) / ((1 + r)(1 + the other's r) - 1).
    root, inverse = (99 / np.log(100)) / (18 / np.log(100)) ** 2 - 1, 0.5 / np.log(2) ** 2 - 1
    whole = (1 + root) * (1 + inverse) - 1
    ranking = early[1].indices["released"]
    assert list(ranking) == [D, L, LOAD]
    for path, exact in ((D, root * (1 + inverse) / whole), (L, inverse * (1 + root) / whole)):
        assert ranking[path]["total_low"] < exact < ranking[path]["total_high"]
        assert ranking[path]["total"] == approx(exact, abs=0.05)
    assert ranking[LOAD]["total_high"] < 1e-12  # shares do not depend on the load


@pytest.mark.slow
def test_the_bands_match_the_closed_form_of_early_release(early):
    random, bands = np.random.default_rng(0), early[1].bands
    rates = np.sqrt(10 ** random.uniform(-17, -15, 10**5)) / random.uniform(1e-5, 2e-5, 10**5)
    assert bands["time"][0] == 0 and bands["time"][-1] == 3600
    for percent in (5, 50, 95):
        exact = 2 * np.percentile(rates, percent) * np.sqrt(bands["time"] / np.pi)
        # 128 draws place a percentile to a few percent.
        assert bands[f"released.p{percent:02}"] == approx(exact, rel=0.05)


@pytest.mark.slow
def test_results_that_cannot_be_ranked_say_why(early):
    results = early[1].summary["results"]
    assert results["in_wall"]["unranked"] == "does not vary"
    assert results["time_to_50"]["unranked"] == "not reached in 320 of 320 cases"
    assert results["time_to_50"]["p05"] is None
    assert not {"in_wall", "time_to_50"} & set(early[1].indices)


@pytest.mark.slow
def test_the_files_hold_the_findings(early):
    folder, found = early
    summary = json.loads((folder / "sensitivity.json").read_text(), parse_constant=pytest.fail)
    assert summary == found.summary and summary["complete"] and not summary["warnings"]
    header, rows = read_table(folder / "sensitivity.csv")
    assert rows[0][:3] == ["released", "1", D]
    assert (
        dict(zip(header[3:], map(float, rows[0][3:]), strict=True)) == found.indices["released"][D]
    )
    header, rows = read_table(folder / "bands.csv")
    assert header == list(found.bands)
    np.testing.assert_array_equal(np.array(rows, float).T, list(found.bands.values()))
    for name in ("sensitivity.png", "bands.png"):
        assert (folder / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_resume_reads_the_journal_and_refuses_other_samples(early, monkeypatch):
    folder, found = early
    monkeypatch.setattr(runner, "simulate", None)
    options = {"samples": 64, "output": folder, "resume": True, "plots": False}
    again = stentfem.sensitivity(EARLY, RANGES, **options)
    assert again.summary == found.summary
    np.testing.assert_equal(again.bands, found.bands)
    with pytest.raises(InputError, match="other parameters or values"):
        stentfem.sensitivity(EARLY, RANGES, seed=1, **options)


def test_bands_of_the_wall_and_probes_are_percentiles_of_exact_solutions():
    case = reference_case("paper-1d")
    found = stentfem.sensitivity(case, {D: (1e-17, 1e-14, "log")}, samples=9, seed=2)
    times = found.bands["time"][found.bands["time"] >= case.time.times[0]]
    exact = [
        stentfem.exact_solution(case.replace({D: f"{1e-17 * 1000**u} m^2/s"}), times)
        for u in sobol.design(1, 9, 2).ravel().tolist()
    ]
    assert set(case.time.times) < set(times)
    for name in ("released", "in_wall", "interface", "cells_mid"):
        wanted = np.percentile([each[name] for each in exact], 95, axis=0)
        got = found.bands[f"{name}.p95"][-len(times) :]
        assert got == approx(wanted, rel=1e-3, abs=1e-5 * wanted.max())
    # Half the load is out within the day in about half of the range, above 3.7e-16 m^2/s.
    half = found.summary["results"]["time_to_50"]
    assert half["p05"] < 86400 and half["p95"] is None and "not reached" in half["unranked"]


def test_a_spread_within_the_numerical_error_is_not_ranked():
    found = stentfem.sensitivity(EARLY, {L: (1e-5, 1.0000001e-5)}, samples=8)
    assert found.summary["results"]["released"]["unranked"] == "varies less than the error estimate"


def test_many_failures_withhold_the_ranking():
    # Burst and trapped may not add up to more than 1, which rules out half of this square.
    found = stentfem.sensitivity(EARLY, {BURST: (0, 1), TRAPPED: (0, 1)}, samples=8)
    assert found.summary["results"]["released"]["unranked"] == "too many cases failed"
    assert not found.indices and "only the part" in found.summary["warnings"][-1]
    assert np.isfinite(found.bands["released.p95"]).all()


def test_a_rare_failure_costs_only_its_sample(monkeypatch):
    calls = iter(range(10**3))

    def simulate(case, **options):
        if next(calls) == 50:
            raise stentfem.SolveError("no luck")
        return stentfem.simulate(case, **options)

    monkeypatch.setattr(runner, "simulate", simulate)
    found = stentfem.sensitivity(EARLY, {LOAD: (1, 2), BURST: (0, 0.4)}, samples=20)
    assert "cost 1 of 20 samples" in found.summary["warnings"][-1]
    ranking = found.indices["released"]
    assert ranking[BURST]["total_low"] < 1 < ranking[BURST]["total_high"]
    assert ranking[LOAD]["total"] < 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [({"samples": 2}, "samples"), ({"seed": -1}, "seed"), ({"samples": 10**12}, "MAX_CASES")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        stentfem.sensitivity(EARLY, RANGES, **options)


def test_the_bands_reach_a_peak_long_before_the_first_output():
    """The model is linear, so the dose scales the curve, and its percentiles are the peak's."""
    changes = {"coating.dose": "1 ug/mm^2", "wall.media.decay": "1e-2 1/s", "probe": None}
    case = stentfem.load_case("two-layers", changes | {"time.outputs": ["1 day", "28 day"]})
    found = stentfem.sensitivity(case, {"coating.dose": "0.5..2 ug/mm^2"}, samples=8)
    peaks = found.summary["results"]["peak_ng_per_mg"]
    assert found.summary["results"]["peak_time"]["p95"] < 600
    for level in ("p05", "p50", "p95"):
        assert found.bands[f"ng_per_mg.{level}"].max() == approx(peaks[level], rel=1e-3)
