import math
import timeit

import pytest

from stentfem.case import describe, get_value, load_case, parse_value, with_values
from stentfem.errors import InputError

CAPACITY = "wall.media.binding.receptor.capacity"


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("coating.diffusivity", "3e-13 cm2/s"),
        ("coating.initial", "5 kg/m3"),
        ("geometry.strut_width", "0.1 mm"),
        ("drug.molar_mass", "500 g/mol"),
        ("flow.velocity", "1 nm/s"),
        ("time.end", "2 day"),
        ("wall.adventitia.porosity", "50 %"),
        (CAPACITY, "1 uM"),
    ],
)
def test_a_number_gives_the_same_case_as_its_text(path, text):
    case = load_case("struts")
    number = parse_value(case, path, text)
    changed = with_values(case, {path: number})
    assert get_value(changed, path) == number
    assert changed == case.replace({path: text}) == changed.replace({}) != case


def test_describe():
    assert describe(load_case("struts"), CAPACITY) == ("kg/m^3", 0, math.inf)
    assert describe(load_case("binding"), CAPACITY).unit == "mol/m^3"
    assert describe(load_case("elution"), "coating.burst") == ("", 0, 1)
    assert describe(load_case("paper-1d-groups"), "flow.velocity") == ("", -math.inf, math.inf)


@pytest.mark.parametrize(
    ("path", "number", "message"),
    [
        ("coating.diffusivity", -1.0, "must be above 0"),
        ("coating.diffusivity", math.nan, "finite"),
        ("coating.burst", 0.95, "more than 1"),
        ("mesh.degree", 2, "not a physical quantity"),
    ],
)
def test_numbers_are_validated(path, number, message):
    with pytest.raises(InputError, match=f"{path}: .*{message}"):
        with_values(load_case("elution"), {path: number})


def test_a_formula_has_no_single_value():
    case = load_case("elution", {"coating.initial.formula": "1 + x"})
    with pytest.raises(InputError, match="not a number in this case"):
        get_value(case, "coating.initial")


def test_setting_a_number_is_much_faster_than_reading_the_case_again():
    case = load_case("paper-1d")
    quick = timeit.repeat(lambda: with_values(case, {"coating.diffusivity": 2e-16}), number=1)
    full = timeit.repeat(lambda: case.replace({"coating.diffusivity": "2e-16 m2/s"}), number=1)
    assert 5 * min(quick) < min(full)
