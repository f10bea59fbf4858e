"""Warnings about varied keys that are unused or dilute the drug, and goals decided at t = 0."""

import re

import numpy as np
import pytest
from tolerances import approx

import stentfem
from stentfem.case import parse_setting
from stentfem.studies.evaluator.variation import variation_warnings
from stentfem.studies.optimising.study import read_problem

SITE = {"name": "site", "on_rate": "2 m^3/(kg*s)", "off_rate": "5e-3 1/s", "capacity": "0.1 g/L"}
SEAL = {"name": "seal", "thickness": "2 um", "diffusivity": "1e-16 m^2/s"}
CASE = stentfem.Case(
    geometry={"kind": "interval"},
    coating={"thickness": "10 um", "diffusivity": "1e-16 m^2/s", "dose": "1 ug/mm^2"},
    wall=[{"name": "media", "thickness": "400 um", "diffusivity": "1e-11 m^2/s"}],
    time={"outputs": ["1 day", "7 day"]},
)
HINDRANCE, THICKNESS, DOSE = "wall.media.hindrance", "coating.thickness", "coating.dose"


def forewarnings(case, over, minimise=None, maximise=None, require=()):
    return read_problem(case, over, minimise, maximise, require)[1].warnings


def test_a_sweep_of_thickness_at_a_fixed_dose_dilutes_and_the_cure_holds_the_concentration():
    over = {THICKNESS: "10, 20 um"}
    (warning,) = stentfem.sweep(CASE, over).summary["warnings"]
    assert "fixed coating.dose" in warning and "diluted" in warning
    cured = CASE.replace(dict([parse_setting(re.search('--set "(.*)"', warning)[1])]))
    assert cured.coating.initial == approx(100.0)  # 1 ug/mm² over 10 um, in kg/m³
    assert stentfem.sweep(cured, over).summary["warnings"] == []


def test_only_a_coat_whose_drug_is_fixed_is_diluted():
    plain, loaded = (CASE.replace({"topcoat": [SEAL | e]}) for e in ({}, {"dose": "0.1 ug/mm^2"}))
    assert variation_warnings([plain], ["topcoat.seal.thickness"]) == []
    assert variation_warnings([CASE], [THICKNESS, DOSE]) == []
    assert "fixed topcoat.seal.dose" in variation_warnings([loaded], ["topcoat.seal.thickness"])[0]
    stent = stentfem.load_case("stent", {"geometry.rings": 3, "coating.load": "30 ug"})
    for path in (THICKNESS, "geometry.rings"):
        (warning,) = variation_warnings([stent], [path])
        assert warning.startswith(f"{path} is varied at a fixed coating.load")


@pytest.mark.slow
def test_every_study_says_once_that_a_varied_key_has_no_effect():
    over = {HINDRANCE: "0.2..0.8", THICKNESS: "5..10 um"}
    data = (np.array([3600.0, 86400.0, 172800.0]), np.array([0.06, 0.32, 0.46]))
    searches = [
        stentfem.sweep(CASE, {path: f"{span}:2" for path, span in over.items()}),
        stentfem.sensitivity(CASE, over, samples=8),
        stentfem.optimise(CASE, over, minimise="released"),
    ]
    fit = stentfem.fit(CASE.replace({HINDRANCE: 0.5}), data, [HINDRANCE, THICKNESS])
    for study in (*searches, fit):
        text = " ".join(study.summary["warnings"])
        assert text.count(f"{HINDRANCE} has no effect in this case") == 1
        assert text.count("diluted") == (study is not fit)  # a fit's dose is a measured one


def test_a_key_that_acts_in_some_cases_of_a_study_is_no_slip():
    hindered = CASE.replace({HINDRANCE: 0.5})
    assert stentfem.sweep(hindered, {"flow.velocity": [0, 1e-8]}).summary["warnings"] == []
    solid = CASE.replace({"coating.solid": {"solubility": "1 g/L", "rate": "1e-4 1/s"}})
    over = {DOSE: "0.1..1 ug/mm^2", "coating.solid.solubility": "20..200 g/L"}
    assert forewarnings(solid, over, DOSE) == []  # only the most drug in the least solvent is solid


def test_a_slip_in_a_swept_value_is_named():
    (warning,) = stentfem.sweep(CASE, {DOSE: "1 ug/mm^2, 1 mg/mm^2"}).summary["warnings"]
    assert warning.startswith("1 of 2 cases") and "coating.dose puts" in warning


@pytest.mark.parametrize(
    ("goal", "is_decided"),
    [
        ({"require": "media.site.occupancy@0..7 day>=50%"}, True),
        ({"require": "released@0..7 day>=1%"}, True),
        ({"require": "deep@0..1 h>=1 mg/L"}, True),
        ({"require": "media.site.time_above_threshold>=7 day"}, True),
        ({"minimise": None, "maximise": "ng_per_mg@0..7 day"}, True),
        ({"minimise": "ng_per_mg@0..7 day"}, False),
        ({"require": "ng_per_mg@0..7 day<=10 ng/mg"}, False),
        ({"require": "ng_per_mg@0..7 day>=0 ng/mg"}, False),
        ({"require": "ng_per_mg@1..7 day>=1 ng/mg"}, False),
        ({"require": "coat@0..7 day>=1 mg/L"}, False),
        ({"require": "media.site.time_above_threshold>=6 day"}, False),
    ],
)
def test_a_goal_that_the_start_decides_is_known_before_the_search(goal, is_decided):
    probes = [{"name": "deep", "field": "free", "at": "0.1 mm"}]
    probes += [{"name": "coat", "field": "coating", "at": "-5 um"}]
    case = CASE.replace({"wall.media.binding": [SITE], "probe": probes})
    warnings = forewarnings(case, {DOSE: "0.1..1 ug/mm^2"}, **{"minimise": DOSE} | goal)
    assert ["t = 0" in each for each in warnings] == [True] * is_decided


def test_a_stents_tissue_starts_under_its_threshold():
    goal = "media.receptor.share_below_threshold@0..1 day"
    case, over = stentfem.load_case("stent"), {DOSE: "0.1..1 ug/mm^2"}
    assert "is 1 at t = 0" in forewarnings(case, over, DOSE, require=f"{goal}<=10%")[0]
    assert forewarnings(case, over, DOSE, require=f"{goal}>=10%") == []


def test_the_later_span_that_is_advised_can_be_met():
    def best(span):
        over = {DOSE: "0.01..5 ug/mm^2:log"}
        return stentfem.optimise(CASE, over, minimise=DOSE, require=f"{span}>=100 ng/mg")

    doomed = best("ng_per_mg@0..7 day")
    assert not doomed.feasible and "Widen" not in str(doomed.summary["warnings"])
    cured = best(re.search('as in "(.*)"', doomed.summary["warnings"][0])[1])
    assert cured.feasible and cured.summary["warnings"] == []
