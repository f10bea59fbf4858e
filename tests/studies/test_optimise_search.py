"""The search alone, on functions whose optima are known, with noise like that of the trials."""

import zlib

import numpy as np
import pytest
from tolerances import approx

from stentfem.case.quantities import SHARE, Quantity
from stentfem.case.schema import RATE
from stentfem.results.readings import Reading
from stentfem.studies.evaluator.ranges import Span
from stentfem.studies.evaluator.space import ParameterSpace
from stentfem.studies.optimising.axes import DesignAxis, coordinates, scan_points, zoomed
from stentfem.studies.optimising.goal import GoalTerm
from stentfem.studies.optimising.search import DesignSearch, Unsolved

LEAST = GoalTerm(Reading("f"), 1)


def at_least(limit):
    return GoalTerm(Reading("g"), -1, limit)


def space_of(*ranges, quantity=None):
    kind = quantity or Quantity()
    spans = (Span(f"p{n}", "", kind, low=a, high=b, log=False) for n, (a, b) in enumerate(ranges))
    return ParameterSpace([DesignAxis(span) for span in spans])


def searched(function, space, terms, noise=0.0):
    """Run the search on a function. Return the best point, its rank and the number of trials."""
    known = {}

    def solve(points):
        for point in points:
            jitter = noise * (zlib.crc32(repr(point).encode()) / 2**31 - 1)
            values = function(*point)
            known[point] = values and [(np.ravel(each) * (1 + jitter)).tolist() for each in values]

    solve(scan := scan_points(space))
    search, ends = DesignSearch(space, terms, known, dict(known), 1e-4), []
    for start in search.starts(scan):
        while True:
            try:
                ends.append(search.descend(start)[0])
                break
            except Unsolved as lacking:
                solve(lacking.points)
    best = search.best(ends)
    return np.array(best), search.standing(known[best]), len(known)


@pytest.mark.parametrize("noise", [0, 1e-6])
@pytest.mark.parametrize("seed", range(6))
def test_a_sum_is_least_where_it_touches_a_product(seed, noise):
    """By Lagrange's multipliers, the least sum of c_i x_i with a product of 1 has equal terms."""
    random = np.random.default_rng(seed)
    costs = 10 ** random.uniform(-0.7, 0.7, 2 + seed % 3)
    space = space_of(
        *[(10 ** random.uniform(-3, -1.5), 10 ** random.uniform(1.5, 3)) for _ in costs]
    )
    best, standing, trials = searched(
        lambda *x: [costs @ x, np.prod(x)], space, [LEAST, at_least(1.0)], noise
    )
    exact = costs.prod() ** (1 / len(costs)) / costs
    assert standing.shortfall == 0
    assert standing.objective == approx(costs @ exact, rel=2e-4)
    assert best == approx(exact, rel=5e-3)
    assert trials < 150 * len(costs)


def test_the_deeper_of_two_valleys_is_found():
    def valleys(x, y):
        wide = np.exp(-((x - 0.25) ** 2 + (y - 0.25) ** 2) / 0.1)
        return [3 - wide - 1.3 * np.exp(-((x - 0.86) ** 2 + (y - 0.87) ** 2) / 0.02)]

    best, _, _ = searched(valleys, space_of((0, 1), (0, 1), quantity=SHARE), [LEAST])
    assert best == approx([0.86, 0.87], abs=2e-3)


def test_the_worst_of_a_span_is_least_where_its_ends_are_equal():
    best, _, _ = searched(lambda x: [[x, 9 / x]], space_of((1e-3, 1e4)), [LEAST])
    assert best == approx([3], rel=1e-4)


@pytest.mark.parametrize("slope", [0.05, 0.3, 4])
def test_a_limit_at_a_kink_is_reached(slope):
    def bent(x):
        return [x, 5 + (x - 5) * (slope if x < 5 else 1)]

    best, standing, _ = searched(bent, space_of((0.1, 100)), [LEAST, at_least(5.0)])
    assert standing.shortfall == 0 and best == approx([5], rel=3e-4)


def test_requirements_that_clash_are_missed_alike():
    terms = [LEAST, at_least(4.0), GoalTerm(Reading("h"), 1, 2.0)]
    best, standing, _ = searched(lambda x: [x, x, x], space_of((0.1, 100)), terms)
    assert best == approx([8 / 3], rel=1e-4)  # where (4 - x) / 4 = (x - 2) / 2
    assert standing.shortfall == approx(1 / 3, rel=1e-3)


def test_a_narrow_window_between_the_scans_points_is_found():
    terms = [LEAST, at_least(7.0), GoalTerm(Reading("h"), 1, 7.02)]
    best, standing, _ = searched(lambda x: [x, x, x], space_of((1e-3, 1e3)), terms)
    assert standing.shortfall == 0 and best == approx([7], rel=3e-4)


def test_trials_that_fail_beside_the_optimum_do_not_stop_it():
    space = space_of((0.1, 10), (0.1, 10))
    best, _, _ = searched(
        lambda x, y: None if x > 1.1 else [x + y, x * y], space, [LEAST, at_least(1.0)]
    )
    assert best == approx([1, 1], rel=5e-3)


@pytest.mark.parametrize(
    "span", [(0, 1e-3), (-2e-8, 5e-8), (1e-18, 1e-12), (0.799, 0.801), (1e-6, 1.00001e-6)]
)
def test_a_range_is_covered_from_end_to_end(span):
    space = space_of(span, quantity=RATE)
    values = sorted(value for (value,) in scan_points(space))
    assert (values[0], values[-1]) == span and (np.diff(values) > 0).all()
    for value in values:
        near = zoomed(space, (value,))
        assert near.point(coordinates(near, (value,))) == approx((value,), rel=1e-9)
