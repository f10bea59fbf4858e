"""Expected values are from Python's own arithmetic."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tolerances import approx

from stentfem.case.formula import FUNCTIONS, GREATEST_DEPTH, parse_formula
from stentfem.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

X, Y, Z, T = 0.3, 2.0, -1.5, 7.0
POINTS = np.array([[X, X], [Y, Y], [Z, Z]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2", 2),
        ("-y^2", -4),
        ("y^3**2", 512),
        ("y^-1", 0.5),
        ("12/y/3 - 1 - t", -6),
        ("2×π·y² − 1e−1", 8 * math.pi - 0.1),
        ("min(x, y, z) + max(x, t)", Z + T),
        ("atan2(y, z)", math.atan2(Y, Z)),
        ("abs(z) + step(z) + step(y - 2)", 2.5),
        *[
            (f"{name}(x)", getattr(math, name)(X))
            for name in FUNCTIONS
            if name not in ("abs", "step", "min", "max", "atan2")
        ],
    ],
)
def test_values(text, expected):
    assert parse_formula(text)(POINTS, T) == approx([expected] * 2, rel=1e-14)


def test_variables():
    assert parse_formula("exp(-t)*y").variables == {"t", "y"}
    assert parse_formula("exp(-t)").timed
    assert not parse_formula("tan(x)").timed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9**9", "overflows"),
        ("x + 1/0", "undefined"),
        ("open('x')", '"open" is not a known name'),
        ("x.__class__", "out of place"),
        ("0,5*x", "decimals with a point"),
        ("exp(0,5)", "decimals with a point"),
        ("2x", "operator is missing"),
        ("y/2 mm", "SI with no unit"),
        ("coss(y)", 'Did you mean "cos"'),
        ("sin x", "needs brackets"),
        ("min(x)", "two arguments"),
        ("(x", "ends too early"),
        ("", "ends too early"),
        pytest.param("x+" * 5000 + "x", "raise limits.formula_length", id="long"),
        pytest.param("(" * 4000 + "x" + ")" * 4000, "raise limits.formula_depth", id="brackets"),
        pytest.param("-" * 4000 + "x", "raise limits.formula_depth", id="signs"),
        pytest.param("x^" * 4000 + "x", "raise limits.formula_depth", id="powers"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


def test_the_largest_formulas_do_not_exhaust_the_stack():
    levels = GREATEST_DEPTH - 1
    nested = parse_formula("abs(" * levels + "z" + ")" * levels, depth=GREATEST_DEPTH)
    assert nested(POINTS)[0] == -Z
    assert parse_formula("y+" * 4999 + "y")(POINTS)[0] == 10_000


expressions = st.recursive(
    st.sampled_from(["x", "y", "z", "t", "2.0", ".5", "1e-1"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds(str.format, st.sampled_from(["({})", "-{}", "sin({})", "{}/y**2"]), inner)
    ),
    max_leaves=12,
)


@seeded
@given(expressions)
def test_precedence_is_that_of_python(text):
    expected = eval(text, {"x": X, "y": Y, "z": Z, "t": T, "sin": math.sin})
    assert parse_formula(text)(POINTS, T)[0] == approx(expected, rel=1e-9, abs=1e-12)


@seeded
@given(st.lists(st.sampled_from([*"xt09.e+-*/^(),", "min(", "log("]) | st.characters()))
def test_any_text_can_be_evaluated_or_is_refused(parts):
    with contextlib.suppress(InputError):
        assert parse_formula("".join(parts))(POINTS).shape == (2,)
