"""Expected sizes are from the definitions of the units."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stentfem.case import parse_duration, parse_time_unit
from stentfem.case.units import parse_measure
from stentfem.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

SPELLINGS = {
    "12.6e-6 m": [
        "12.6 um",
        "12.6\N{MICRO SIGN}m",
        "12.6 \N{GREEK SMALL LETTER MU}m",
        "12.6\N{NO-BREAK SPACE}microns",
        " 0.0126 mm ",
        "12600 Nanometres",
        "１２.６ ㎛",
    ],
    "1e-16 m^2/s": [
        "1e-16 m2/s",
        "1E-12 cm²/s",
        "1e\N{MINUS SIGN}16 m**2 / s",
        "1e\N{EN DASH}16 m2 s-1",
        "1×10⁻¹⁶ m²·s⁻¹",
        "1 x 10^-4 um^2 per sec",
        "10^(-16) m^2.s^(-1)",
    ],
    "2e-5 1/s": ["2e-5 s^-1", "2e-5/s", "0.072 1/h", "1.728 per day"],
    "5400 s": ["1 h 30 min", "1h30min", "1.5hr", "90 mins", "1.5 Hours"],
    "86400 s": ["1 Day", "1d", "24h"],
    "800 m^3/(mol*s)": ["8e5 1/(M s)", "8e5 M^-1 s^-1", "0.8 /uM/s", "8e5 L/mol/s"],
    "7.2e-4 kg/m/s": ["0.72 mPa*s", "0.72 mPa s", "0.72 mPas", "0.72 cP"],
    "133.322387415 N/m^2": ["1 mmHg", "1 mm Hg"],
    "0.9142 kg/mol": ["914.2 g/mol", "914.2 Da"],
    "1e-3 kg/m^2": ["1 ug/mm^2", "100 mcg/cm2"],
    "-0.05": ["\N{MINUS SIGN}5 %", "-.05"],
}


@pytest.mark.parametrize(
    ("clean", "typed"), [(clean, typed) for clean, all_ in SPELLINGS.items() for typed in all_]
)
def test_spellings_are_exactly_equal(clean, typed):
    assert parse_measure(typed) == parse_measure(clean)
    assert float(parse_measure(typed)) == float(clean.split()[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,45 mm", "decimals or thousands"),
        ("1,000 um", "decimals or thousands"),
        ("1 000 um", "unclear"),
        ("1\N{NARROW NO-BREAK SPACE}000 um", "unclear"),
        ("1'000 um", "unclear"),
        ("1.000.000 nm", "unclear"),
        ("10-16 m2/s", "unclear"),
        ("1:30 h", "unclear"),
        ("1½ h", "not a unit"),
        ("1 h 30", "not a unit"),
        ("30 min 1 h", "not a unit"),
        ("1 m/(s", "not a unit"),
        ("1 " + "(" * 20 + "mm" + ")^9" * 20, "not a unit"),
        ("3 months", "no fixed length"),
        ("3 minuts", 'Did you mean "minute"'),
        ("nan m", "does not start with a number"),
        ("1e999999999 m", "too large"),
        ("1" * 300, "too long"),
    ],
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_measure(text)


def test_times():
    assert parse_duration("6hr") == 21600
    assert parse_time_unit("Weeks") == 604800
    with pytest.raises(InputError, match="not a time"):
        parse_duration("10 m")
    with pytest.raises(InputError, match="not a unit of time"):
        parse_time_unit("")


@seeded
@given(st.integers(-(10**17), 10**17), st.integers(-40, 40), st.sampled_from(["", " "]))
def test_a_prefix_only_moves_the_decimal_point(digits, exponent, space):
    measure = parse_measure(f"{digits}e{exponent}{space}um")
    assert float(measure) == float(f"{digits}e{exponent - 6}")


@seeded
@given(st.integers(0, 999), st.sampled_from(", '’_\xa0\u2009\u202f"), st.integers(0, 999))
def test_separated_digits_are_never_read(left, separator, right):
    with pytest.raises(InputError):
        parse_measure(f"{left}{separator}{right} mm")


@seeded
@given(st.lists(st.sampled_from([*"019.,e-+ ^*/()²⁻×%msh", "10", "mol"]) | st.characters()))
def test_any_text_is_a_finite_number_or_is_refused(parts):
    with contextlib.suppress(InputError):
        assert math.isfinite(float(parse_measure("1" + "".join(parts))))
