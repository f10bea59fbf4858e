"""A dense sweep estimates the error of some cases, and the cases between reuse the estimate."""

import numpy as np
import pytest
from reference import reference_case
from tolerances import approx

import stentfem
from stentfem.domains.resolution import Features, Resolution
from stentfem.studies.batch import runner
from stentfem.studies.batch.neighbours import flanks, neighbour_estimate
from stentfem.studies.batch.table import Outcome

D = "coating.diffusivity"
CASE, DENSE = reference_case("paper-1d"), {D: "5e-17..3e-16 m^2/s:80:log"}


@pytest.mark.parametrize(
    ("points", "wanted"),
    [
        ([[1.0], [1.05], [1.1], [1.2], [1.25], [3]], {1: (0, 2), 3: (2, 4)}),
        ([[-1.1], [-1.05], [-1.0]], {1: (0, 2)}),
        ([[1.0], [1.1], [1.05]], {}),
        ([[-0.01], [0.0], [0.01]], {}),
        ([[1, 1.0], [1, 1.01], [2, 1.02], [2, 1.03]], {}),
    ],
)
def test_only_a_case_between_two_close_ones_is_flanked(points, wanted):
    assert flanks(np.array(points)) == wanted


def test_two_cases_vouch_only_if_they_agree_and_leave_room():
    stored = Resolution(3, 3, 3, 1.0, 1.0, 1e-3).stored()
    one = Outcome("", {"released": 0.5}, 4e-4, resolution=[stored, 60])
    assert neighbour_estimate(one, one._replace(error_estimate=1e-4), 1e-3).error_estimate > 4e-4
    for change in ({"error_estimate": 9e-4}, {"message": "?"}, {"resolution": [stored, 63]}):
        assert neighbour_estimate(one, one._replace(**change), 1e-3) is None
    in_format_2 = one._replace(resolution=[{"level": 1}, 60])
    assert neighbour_estimate(in_format_2, in_format_2, 1e-3) is None


def test_a_journals_resolution_that_lists_binding_fronts_is_read():
    resolution = Resolution(2, 1, 2, 1.0, 1.0, 1e-3, features=Features(earliest=60.0))
    stored = resolution.stored() | {"features": {"earliest": 60.0, "fronts": [[0, 0.4, 0.5, 3e-6]]}}
    assert Resolution.restore(stored) == resolution


def test_every_carried_estimate_is_true(monkeypatch):
    checked = []

    def simulate(case, **options):
        checked.append(case.coating.diffusivity)
        return stentfem.simulate(case, **options)

    monkeypatch.setattr(runner, "simulate", simulate)
    columns = stentfem.sweep(CASE, DENSE).columns
    assert len(checked) < 40
    for row, value in list(enumerate(columns[D]))[::3]:
        case = CASE.replace({D: f"{value} m^2/s"})
        own, exact = stentfem.simulate(case).summary, stentfem.exact_solution(case)
        assert own["error_estimate"] <= (1 + 1e-6) * columns["error_estimate"][row] <= 1e-3
        assert columns["in_wall"][row] == approx(own["headline"]["in_wall"], rel=1e-9)
        assert columns["in_wall"][row] == approx(
            exact["in_wall"][-1], rel=columns["error_estimate"][row]
        )


@pytest.mark.slow
def test_a_resumed_sweep_carries_the_same(tmp_path):
    def progress(_, share):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stentfem.sweep(CASE, DENSE, output=tmp_path, plots=False, progress=progress)
    resumed = stentfem.sweep(CASE, DENSE, output=tmp_path, plots=False, resume=True).columns
    whole = stentfem.sweep(CASE, DENSE).columns
    for name in ("released", "error_estimate"):
        assert resumed[name].tolist() == whole[name].tolist()
