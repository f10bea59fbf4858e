import numpy as np
import pytest
from tolerances import approx

from stentfem.case import as_value, load_case
from stentfem.errors import InputError

POINTS = np.array([[1.0, 2.0], [3.0, 4.0], [0.0, 0.0]])


def test_a_function_gets_coordinates_by_name():
    value = as_value(lambda t, y: t * y, "source")
    assert value.timed
    assert value(POINTS, 2.0).tolist() == [6, 8]


@pytest.mark.parametrize("formula", ["x*y", lambda x, y: x * y])
def test_a_unit_scales_the_result_but_not_the_coordinates(formula):
    case = load_case("paper-2d", {"coating.diffusivity": {"formula": formula, "unit": "cm2/s"}})
    assert case.coating.diffusivity(POINTS) == approx([3e-4, 8e-4])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: r, 'parameter "r"'),
        (lambda x: 1 + x[1], "picks single points"),
        (lambda x: 1j * x, "failed"),
        (lambda x: np.ones(3), "one number per point"),
    ],
)
def test_faulty_functions(function, message):
    with pytest.raises(InputError, match=message):
        as_value(function, "source")(POINTS)


def test_a_fault_names_its_key():
    with pytest.raises(InputError, match=r"^source: expected a number"):
        as_value([1], "source")
