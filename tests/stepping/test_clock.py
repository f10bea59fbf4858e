"""The logarithmic time in which adaptive BDF takes equal steps."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from tolerances import approx

from stentfem.stepping.auto.clock import Clock


@pytest.mark.parametrize("onset", [1e-3, 5.0, math.inf])
@pytest.mark.parametrize(("start", "end"), [(0.0, 2.0), (3.0, 40.0), (1e6, 1e6 + 1e-3)])
def test_a_span_is_the_integral_of_the_clocks_pace(onset, start, end):
    clock = Clock(onset)
    span = clock.span(start, end)
    assert span == approx(quad(lambda t: 1 / clock.rate(t), start, end)[0], rel=1e-9)
    assert clock.after(start, span) == approx(end, rel=1e-14)


def test_long_after_the_onset_equal_spans_are_equal_ratios_of_time():
    spans = Clock(2.0).span(1e9, np.array([1e10, 1e11]))
    assert spans == approx([2 * math.log(10), 2 * math.log(100)])


def test_with_no_onset_the_clock_is_the_time():
    assert (Clock().span(3.0, 7.0), Clock().after(3.0, 4.0), Clock().rate(1e9)) == (4, 7, 1)
