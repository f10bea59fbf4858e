"""A case gives out SI numbers and takes them back, and remembers the units that it was typed in."""

import pickle

import numpy as np
import pytest
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.case import dump_case, example_names, with_values
from stentfem.case.display_units import Units, pretty
from stentfem.case.parameters import numbers_of


@pytest.mark.parametrize("name", example_names())
def test_each_number_of_a_case_can_be_put_back(name):
    case = stentfem.load_case(name)
    numbers = {path: value for path, value, _ in numbers_of(case)}
    if case.flow.pressure_drop is not None:
        del numbers["flow.velocity"]  # the pressure drop sets it
    numbers |= {"time.outputs": case.time.outputs}
    numbers |= {f"probe.{probe.name}.at": probe.at for probe in case.probe}
    assert case.replace(numbers) == case


@pytest.mark.parametrize("seed", range(5))
def test_a_changed_number_is_read_back_exactly_and_keeps_its_unit(seed):
    case, random = stentfem.load_case("struts"), np.random.default_rng(seed)
    paths = ("coating.dose", "wall.media.binding.receptor.on_rate", "flow.pressure_drop")
    given = {path: value for path, value, _ in numbers_of(case) if path in paths}
    wanted = {path: value * random.uniform(0.5, 2) for path, value in given.items()}
    for changed in (case.replace(wanted), with_values(case, wanted)):
        assert {p: v for p, v, _ in numbers_of(changed) if p in paths} == wanted
    assert 'dose = "0.25 ug/mm^2"' in dump_case(with_values(case, {"coating.dose": 2.5e-4}))


def test_numbers_in_lists_and_tables_are_si_too():
    case = stentfem.load_case("blood").replace(
        {
            "geometry.gap": (0, 2e-5, 0),
            "time.outputs": np.array([3600, 86400]),
            "coating.solid": {"solubility": 2.0, "rate": "1 1/day"},
            "boundary.lumen": {"permeability": 1e-7},
            "topcoat": [{"name": "cap", "thickness": 1e-6, "diffusivity": 1e-17, "initial": 3}],
        }
    )
    assert (case.geometry.gap, case.time.times) == ((0, 2e-5, 0), (3600, 86400))
    assert (case.coating.solid.solubility, case.boundary.lumen.permeability) == (2, 1e-7)
    assert (case.amount, case.topcoat[0].initial) == ("kg", 3)


def test_a_formula_for_the_load_keeps_its_kind_of_amount():
    graded = {"formula": "1 - x / 1e-4", "unit": "mM"}
    case = stentfem.load_case("binding", {"coating.initial": graded})
    again = case.replace({"coating.initial": case.coating.initial})
    assert again.amount == "mol" and again.coating.initial.scale == case.coating.initial.scale


def test_a_bare_initial_is_still_a_relative_load_where_the_case_has_none_to_give_out():
    dosed = stentfem.load_case("paper-1d", {"coating.dose": "1 ug/mm^2"})
    assert dosed.replace({"coating.initial": 2}).amount == "relative"
    site = {"name": "site", "on_rate": "1 1/s", "off_rate": "1 1/s", "capacity": 0.1}
    changes = {"coating.initial": 1, "wall.media.binding": [site], "probe": None}
    assert stentfem.load_case("binding").replace(changes).amount == "relative"


def test_a_file_or_a_setting_still_needs_its_units():
    for change in ({"coating.thickness": "10"}, {"coating.dose": 1e-3}):
        with pytest.raises(InputError, match="has no unit"):
            stentfem.load_case("paper-1d").replace(change)
    with pytest.raises(InputError, match="has no unit"):
        stentfem.load_case("paper-1d", {"coating.thickness": 10})


@pytest.mark.parametrize(
    ("load", "name", "size"),
    [
        ({"coating.initial": "3 mM"}, "mM", 1.0),
        ({"coating.initial": "3 ng/uL"}, "ng/uL", 1e-3),
        ({"coating.dose": "100 ug/cm²"}, "ug/cm^3", 1e-3),
        ({"coating.dose": "1 nmol/mm2"}, "nmol/mm^3", 1.0),
        ({"coating.dose": "1 g m^-2"}, "kg/m^3", 1.0),
        ({}, "", 1.0),
    ],
)
def test_concentrations_follow_the_load(load, name, size):
    assert Units(stentfem.load_case("paper-1d", load)).concentration == (name, approx(size))


def test_times_follow_the_last_output():
    units = Units(stentfem.load_case("elution", {"time.outputs": ["90 min", "1 week", "4 wk"]}))
    texts = [units.duration(seconds) for seconds in (5400, 604800, 907200, 3 * 86400)]
    assert texts == ["90 min", "1 week", "1.5 weeks", "3 days"]
    assert pretty("ug/mm^2") == "µg/mm²"


@pytest.mark.parametrize(
    ("dimensionless", "expected"),
    [
        (False, ["0.0015 m/s", "1 to 2 mm", "(1, 0) mm", "20 µm", "x (µm)", "x (µm)"]),
        (True, ["0.0015", "0.001 to 0.002", "(0.001, 0)", "0", "x (dimensionless)", "x"]),
    ],
)
def test_values_are_bare_in_a_dimensionless_case(dimensionless, expected):
    units = Units(None, dimensionless)
    mm, unit = units.named("mm"), units.length(2e-5)
    texts = [units.named("m/s").text(0.0015), mm.span(1e-3, 2e-3), mm.point([1e-3, -1e-19])]
    texts += [units.distance(2e-5, "wall"), units.axis_label("x", unit), unit.heading("x")]
    assert texts == expected


def test_units_reach_another_process_without_their_case():
    changes = {"coating.thickness": "0.01 mm", "coating.initial": "3 mM", "time.outputs": ["2 wk"]}
    units = pickle.loads(pickle.dumps(Units(stentfem.load_case("paper-1d", changes))))
    assert units.case is None
    assert (units.distance(2e-5, "coating"), units.duration(604800)) == ("0.02 mm", "1 week")
    assert units.axis_label("c", units.concentration) == "c (mM)"
