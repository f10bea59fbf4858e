"""Tissue levels and exposure, and the names by which goals and sweeps ask for results."""

import numpy as np
import pytest
from small_cases import layered, slab
from tolerances import approx

import stentfem
from stentfem.case import example_names
from stentfem.results.curves import Curve
from stentfem.results.headline import headline
from stentfem.results.readings import column_names, headline_names, parse_reading, with_times
from stentfem.results.tissue import with_level

DAY = 86400
WEIGHED = {"coating.dose": "1 ug/mm^2", "probe": None, "wall.adventitia.density": "1.3 g/mL"}


@pytest.mark.parametrize("radius", [None, 1.5e-3])
def test_the_whole_walls_level_is_its_drug_over_its_mass(radius):
    case = stentfem.load_case("two-layers").replace(WEIGHED | {"geometry.lumen_radius": radius})
    result = stentfem.simulate(case)
    faces = np.cumsum([0, *(layer.thickness for layer in case.wall)])
    volumes = np.pi * np.diff((radius + faces) ** 2) if radius else np.diff(faces)
    mass = volumes @ [layer.density for layer in case.wall]
    expected = 1e6 * result.series["in_wall"] * result.summary["load"] / mass
    assert result.series["ng_per_mg"] == approx(expected, rel=1e-9)
    assert list(result.series)[-1] == "ng_per_mg"
    older = {name: column for name, column in result.series.items() if name != "ng_per_mg"}
    assert with_level(case, older)["ng_per_mg"] == approx(expected, rel=1e-9)


def test_exposure_is_the_integral_of_the_exact_level():
    case = stentfem.load_case("two-layers", WEIGHED)
    per_share = 1e6 * 1e-3 / sum(layer.thickness * layer.density for layer in case.wall)
    roots, weights = np.polynomial.legendre.leggauss(60)
    days = 7 * ((roots + 1) / 2) ** 2  # the level starts as the square root of time
    level = per_share * stentfem.exact_solution(case, DAY * days)["in_wall"]
    found = stentfem.simulate(case).summary["headline"]
    assert found["exposure"] == approx(weights @ (level * np.sqrt(7 * days)), rel=1e-3)
    assert found["peak_ng_per_mg"] == approx(per_share * found["peak_in_wall"], rel=1e-9)


@pytest.mark.parametrize("name", ["ng_per_mg", "exposure"])
def test_a_probe_keeps_a_name_that_a_result_has(name):
    probe = [{"name": name, "field": "free", "at": ["10 um"]}]
    case = stentfem.load_case("two-layers", WEIGHED | {"probe": probe})
    result = stentfem.simulate(case)
    assert result.series[name][-1] == approx(result.sample("free", [1e-5])[0], rel=1e-12)
    assert result.summary["headline"]["media.exposure"] > 0
    assert ("exposure" in result.summary["headline"]) == (name == "exposure")
    assert "media" in repr(result)


@pytest.mark.parametrize(
    ("height", "end", "rises", "falls"),
    [(0.9, 20, True, True), (0.9, 3, True, False), (0.4, 20, False, False)],
)
def test_the_times_at_which_occupancy_crosses_its_threshold(height, end, rises, falls):
    case = stentfem.load_case("binding", {"time.end": f"{end} day"})
    days = np.append(0, np.geomspace(1e-2, end, 110))
    series = dict.fromkeys(column_names(case), np.zeros_like(days)) | {"time": DAY * days}
    with np.errstate(divide="ignore"):
        series["media.receptor.occupancy"] = height * np.exp(-(np.log(days / 2) ** 2))
    found, width = headline(case, series), np.sqrt(abs(np.log(height / 0.5)))
    for name, happens, sign in (("time_to_threshold", rises, -1), ("time_back_below", falls, 1)):
        exact = approx(2 * DAY * np.exp(sign * width), rel=1e-4) if happens else None
        assert found[f"media.receptor.{name}"] == exact


@pytest.mark.parametrize("load", [100, 1000])
def test_what_happens_before_the_first_output_does_not_depend_on_it(load):
    changes = {"coating.initial": f"{load} mol/m^3", "drug.molar_mass": "914 g/mol", "probe": None}
    case = stentfem.load_case("binding", changes | {"wall.media.binding.matrix": None})
    late, early = (
        stentfem.simulate(case.replace({"time.outputs": [first, "28 day"]})).summary
        for first in ("1 day", "1 s")
    )
    for name in ("media.receptor.time_to_threshold", "exposure", "peak_ng_per_mg"):
        bar = late["headline_errors"][name] + early["headline_errors"][name]
        assert (
            abs(late["headline"][name] - early["headline"][name])
            < 2 * bar
            < 0.02 * early["headline"][name]
        )


def test_a_curve_is_read_between_its_rows():
    case = stentfem.load_case("paper-1d")
    curve = Curve(case, stentfem.simulate(case).series, "in_wall")
    times = np.geomspace(700, 86000, 40)
    exact = stentfem.exact_solution(case, times)["in_wall"]
    assert [curve.at(time) for time in times] == approx(exact, rel=1e-3)
    assert curve.extremes(700, 86000) == approx((exact.min(), exact.max()), rel=2e-3)


QUICK = {"accuracy.tolerance": 0.1, "accuracy.estimate": False}
LARGE = ("blood", "malapposed", "overlapping", "stent", "struts", "sirolimus", "everolimus")
SMALLER = {
    "stent": {"geometry.links": 6},
    "clinical": {"geometry.links": 6, "geometry.rings": None, "geometry.length": None},
}


@pytest.mark.parametrize(
    "source",
    [
        *(name for name in example_names() if name not in (*LARGE, "paper-2d")),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("struts", "stent", "blood")),
    ],
)
def test_the_names_that_a_case_foretells_are_those_of_its_run(source):
    case = stentfem.load_case(source, QUICK | SMALLER.get(source, {}))
    result = stentfem.simulate(case)
    assert set(column_names(case)) == result.series.keys() - {"time", "balance_error"}
    assert set(headline_names(case)) == result.summary["headline"].keys()


def test_a_time_that_is_read_becomes_an_output_and_the_others_keep_their_units():
    case = layered("a@b")
    readings = [
        parse_reading(text, [case])
        for text in ("_<script>.a@b.occupancy @ 0..2 day", "released@6 h")
    ]
    assert readings[0][:2] == ("_<script>.a@b.occupancy", (0, 2 * DAY))
    assert parse_reading("_<script>.a@b.peak_occupancy", [case]).times == ()
    assert with_times(case, readings)._source["time"]["outputs"] == ["1 h", "6 h", "2 day", "3 day"]
    ended = slab(1, changes={"time.end": 10})
    assert with_times(ended, [parse_reading("released@2.5", [ended])]).time.times == tuple(
        sorted([2.5, *ended.time.times])
    )
