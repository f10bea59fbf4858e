"""The optimiser on the finite element model, against closed forms and sweeps."""

import json
import signal
import time

import numpy as np
import pytest
from mpi import kill, mpirun, start
from scipy.optimize import brentq, minimize_scalar
from small_cases import ODD, layered, slab
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.studies.evaluator import trials
from stentfem.studies.optimising.goal import Goal

DAY = 86400
D = "coating.diffusivity"
WIDE = {D: "1e-19..1e-14 m^2/s:log"}
EIGHTY = {"minimise": D, "require": ["released@30 day>=80%"]}


def bench(**changes):
    """A 10 um coating in a perfect sink."""
    plain = {"coating.burst": 0, "coating.trapped": 0, "coating.permeability": None}
    return stentfem.load_case("elution", plain | {"coating.thickness": "10 um"} | changes)


def draining():
    """A thin wall that soon loses its drug, so that release can be too fast as well as too slow."""
    wall = {"wall.media.thickness": "200 um", "wall.media.diffusivity": "2e-10 m^2/s"}
    return stentfem.load_case("binding", wall | {"probe": None, "accuracy.tolerance": 0.003})


def released(tau):
    """Crank's series for a slab that is sealed behind, at tau = D t / l^2."""
    odd = 2 * np.arange(400) + 1
    return 1 - (8 / (np.pi * odd) ** 2 * np.exp(-((np.pi * odd / 2) ** 2) * tau)).sum()


def tau_of(share):
    return brentq(lambda tau: released(tau) - share, 1e-4, 20, xtol=1e-14)


LEAST = tau_of(0.8) * 1e-10 / (30 * DAY)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optimum")
    return folder, stentfem.optimise(bench(), WIDE, **EIGHTY, output=folder, plots=False)


def test_the_least_diffusivity_for_80_percent_is_cranks(stored):
    folder, best = stored
    assert best.feasible and best.parameters[D] == approx(LEAST, rel=1e-3)
    summary = json.loads((folder / "optimum.json").read_text())
    assert (summary["feasible"], summary["parameters"]) == (True, best.parameters)
    assert summary["error_estimate"] <= summary["tolerance"] == 1e-3 and not summary["warnings"]
    again = stentfem.load_case(folder / "case.toml")
    assert again == best.case and again.coating.diffusivity == best.parameters[D]
    assert stentfem.simulate(again).series["released"][-1] == best.series["released"][-1] >= 0.8


@pytest.mark.parametrize(
    ("over", "goal", "exact"),
    [
        ({D: (1e-19, 1e-14)}, {"minimise": D, "require": "time_to_80 <= 30 day"}, LEAST),
        (WIDE, {"maximise": D, "require": ["released@1..30 day≤0.8"]}, LEAST),
        (WIDE, {"minimise": D, "require": ["released@60 day>=0.8"]}, LEAST / 2),
        (WIDE, {"minimise": "released@1 day", "require": ["released@30 day>=0.8"]}, LEAST),
        (WIDE, {"maximise": "time_to_50", "require": ["released>=0.8"]}, LEAST),
    ],
)
def test_the_same_goal_in_other_words(over, goal, exact):
    best = stentfem.optimise(bench(), over, **goal)
    assert best.feasible and best.parameters[D] == approx(exact, rel=1e-3)


def test_two_parameters_meet_two_limits_as_the_closed_form_does():
    over = WIDE | {"coating.burst": "0..0.6"}
    limits = ["released@30 day<=0.8", "released@1 day<=0.3"]
    best = stentfem.optimize(bench(), over, maximize="released@7 day", require=limits)

    def burst_for(diffusivity, days, share):
        diffused = released(diffusivity * days * DAY / 1e-10)
        return (share - diffused) / (1 - diffused)

    exact = brentq(lambda d: burst_for(d, 30, 0.8) - burst_for(d, 1, 0.3), 1e-18, 3e-17, xtol=1e-25)
    expected = {D: exact, "coating.burst": burst_for(exact, 1, 0.3)}
    assert best.parameters == approx(expected, rel=2e-3)


def test_a_peak_inside_the_range_is_the_exact_solutions():
    case = stentfem.load_case("paper-1d", {"probe": None})
    best = stentfem.optimise(case, {D: (1e-17, 1e-11)}, maximise="in_wall@24 h")

    def lacking(log):
        return -stentfem.exact_solution(case.replace({D: np.exp(log)}), ["24 h"])["in_wall"][0]

    exact = minimize_scalar(lacking, bounds=np.log([1e-17, 1e-11]), options={"xatol": 1e-5})
    assert best.summary["objective"]["value"] == approx(-exact.fun, rel=1e-3)
    assert best.parameters[D] == approx(np.exp(exact.x), rel=5e-3)


@pytest.mark.slow
def test_two_parameters_with_binding_do_no_worse_than_a_fine_sweep():
    case, site = draining(), "media.receptor.occupancy"
    over = {"coating.initial": (0.1, 100), D: (1e-18, 1e-15)}
    best = stentfem.optimise(case, over, minimise="load", require=f"{site}@1..30 day>=50%")
    (warning,) = best.summary["warnings"]  # the least load is 300 times under a stent's
    assert best.feasible and warning.startswith("coating.initial puts 0.3")
    # The grid is finest round the answer, where it has the best chance of beating it.
    near = np.array([0.5, 0.8, 0.9, 0.95, 0.99, 1.01, 1.05, 1.1, 1.25, 2])
    grid = {path: np.append(best.parameters[path] * near, over[path]) for path in over}
    swept = stentfem.sweep(case, grid, plot=[f"{site}@1 day", f"{site}@30 day"]).columns
    met = np.minimum(swept[f"{site}@1 day"], swept[f"{site}@30 day"]) >= 0.5
    least = swept["coating.initial"][met].min()
    assert best.parameters["coating.initial"] <= least < 1.06 * best.parameters["coating.initial"]


def test_a_goal_out_of_reach_says_so_and_gives_the_nearest_design():
    best = stentfem.optimise(bench(), {D: (1e-19, 1e-17)}, **EIGHTY)
    assert best.feasible is False and best.parameters == {D: 1e-17}
    (required,) = best.summary["requirements"]
    assert not required["met"] and required["value"] == approx(released(0.2592), rel=1e-3)
    unmet, edge = best.summary["warnings"]
    assert "cannot be met" in unmet and "released@30 day" in unmet and "high end" in edge
    assert "cannot be met. The nearest design" in repr(best) and "NOT MET" in repr(best)


@pytest.mark.parametrize(
    ("path", "high", "goal", "share"),
    [
        (D, 1e-10, "maximise", 0.4),
        (D, 1e-12, "maximise", 0.2),
        ("coating.permeability", 1e-6, "minimise", 0.2),
        ("coating.permeability", 1e-4, "maximise", 0.05),
    ],
)
def test_a_range_from_zero_is_searched_far_below_its_top(path, high, goal, share):
    case, sense = stentfem.load_case("elution", {"coating.burst": 0}), "<>"[goal == "minimise"]
    best = stentfem.optimise(
        case, {path: (0, high)}, **{goal: path}, require=f"released{sense}={share}"
    )
    assert best.feasible and not best.summary["warnings"]
    assert stentfem.exact_solution(best.case)["released"][-1] == approx(share, rel=5e-4)


@pytest.mark.slow
def test_a_late_rise_is_pointed_out_and_drawn(tmp_path):
    case = stentfem.load_case("binding", {"probe": None, "accuracy.tolerance": 0.01})
    goal = {"minimise": "load", "require": "media.receptor.time_back_below>=28 day"}
    best = stentfem.optimise(case, {"coating.initial": (1e-3, 100)}, **goal)
    assert any("media.receptor.occupancy@1..28 day" in each for each in best.summary["warnings"])
    drawn = sum(
        len(line.get_xdata()) for line in best.plot().axes[0].lines if line.get_marker() == "o"
    )
    assert drawn == best.summary["trials"]


def test_a_time_that_is_never_reached_is_not_made_up():
    best = stentfem.optimise(bench(), {D: (1e-19, 1e-18)}, minimise="time_to_80")
    assert best.summary["objective"]["value"] is None and best.parameters == {D: 1e-18}
    assert "not reached within the run" in best.summary["warnings"][0]
    assert np.isnan(best.trials["time_to_80"]).all()


def test_trials_that_are_off_are_corrected_by_the_checked_run(monkeypatch):
    solve = trials.Trials.run

    def hopeful(self, case, comm, progress):
        return solve(self, case.replace({D: 1.2 * case.coating.diffusivity}), comm, progress)

    monkeypatch.setattr(trials.Trials, "run", hopeful)
    best = stentfem.optimise(bench(), WIDE, **EIGHTY)
    assert best.feasible and best.summary["checks"] > 1
    assert best.parameters[D] == approx(LEAST, rel=3e-3)


def test_designs_that_are_invalid_are_passed_over():
    over = {"coating.burst": (0, 1), "coating.trapped": (0, 1)}
    limits = ["released@1 day<=0.5", "coating.trapped>=0.2"]
    best = stentfem.optimise(bench(), over, maximise="coating.burst", require=limits)
    assert best.feasible and best.summary["failed_trials"]
    assert "failed" in best.trials["status"] and 0.45 < best.parameters["coating.burst"] <= 0.5


@pytest.mark.slow
def test_a_mesh_file_and_a_dimensionless_case(tmp_path):
    # A limit is cleared by a tenth of the tolerance, which in 3-D is 2% unless it is given.
    case = slab(3, tmp_path, {"mesh.refine": False, "accuracy.tolerance": 1e-3})
    goal = {"minimise": D, "require": "released@1>=0.5"}
    best = stentfem.optimise(case, {D: (1e-3, 1)}, **goal, output=tmp_path / "out")
    (tmp_path / "box.geo").unlink()
    again = stentfem.simulate(stentfem.load_case(tmp_path / "out/case.toml"))
    assert best.feasible and again.series["released"][-1] == approx(0.5, rel=1e-3)


@pytest.mark.slow
def test_the_time_of_falling_back_is_a_goal():
    case, site = draining(), "media.receptor"
    over = {"coating.initial": (case.coating.initial / 1e4, case.coating.initial)}
    best = stentfem.optimise(case, over, minimise="load", require=f"{site}.time_back_below>=20 day")
    assert best.feasible
    at_20 = np.interp(20 * DAY, best.series["time"], best.series[f"{site}.occupancy"])
    assert at_20 == approx(0.5, abs=3e-3)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({}, "Give one of --minimise and --maximise"),
        ({"minimise": D, "maximise": D}, "Give one of"),
        ({"minimise": "relesed"}, 'Did you mean "released"?'),
        ({"minimise": "dose"}, f"stand alone: {D}, load, released, in_wall"),
        ({"minimise": "nothing@1 day"}, "These take a time"),
        ({"minimise": "outside.ng_per_mg"}, 'as in "outside.ng_per_mg@3 days"'),
        ({"minimise": "peak_time@1 day"}, "one number for the whole run"),
        ({"minimise": "released@30"}, "has no unit"),
        ({"minimise": "released@3 um"}, "is not a time"),
        ({"minimise": "released@2..1 day"}, "from an earlier to a later"),
        ({"minimise": "released@0"}, "a time after 0"),
        ({"minimise": D, "require": ["released=0.5"]}, "is not WHAT>=VALUE"),
        ({"minimise": D, "require": ["released"]}, "Put it in quotes"),
        ({"minimise": D, "require": ["released>=80"]}, 'Write 0.8 or "80%"'),
        ({"minimise": D, "require": ["time_to_50>=2"]}, "has no unit"),
        ({"minimise": D, "require": ["exposure>=2"]}, "3 ng*day/mg"),
        ({"minimise": D, "require": ["ng_per_mg@1 day>=2%"]}, "3 ng/mg"),
        ({"minimise": D, "require": ["time_to_50>=9 day"]}, "outputs=[1 h, 6 h, 3 days, 9 days]"),
        ({"minimise": D, "require": ["released>=0.5", "released<=50%"]}, "Leave a gap"),
        ({"minimise": "exposure", "require": ["released@9 day>=0.1"]}, "which ends at 3 days"),
        ({"minimise": D, "require": ["load<=3 ug"]}, '"1 ug/mm^2"'),
        ({"minimise": D, "require": [3]}, "is not WHAT>=VALUE"),
    ],
)
def test_a_bad_goal_is_refused_and_leaves_no_files(goal, words, tmp_path):
    with pytest.raises(InputError) as refusal:
        stentfem.optimise(layered(), {D: (1e-16, 1e-15)}, **goal, output=tmp_path)
    assert words in str(refusal.value) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("over", "words"),
    [
        ({"mesh.coating_cells": (2, 9)}, "in a sweep"),
        ({"accuracy.tolerance": (1e-4, 1e-2)}, "a setting of the run"),
        ({D: "1e-18..1e-16 m^2/s:5"}, "is not LOW..HIGH"),
        ({"wall.media.porosity": (0.1, 0.5)}, "no wall is named"),
    ],
)
def test_a_bad_range_is_refused(over, words):
    with pytest.raises(InputError, match=words):
        stentfem.optimise(bench(), over, minimise="released")


def test_limits_in_other_units_mean_the_same():
    def limits(*require):
        goal = Goal([layered()], [D], D, None, require)
        return [term.limit for term in goal.terms[1:]]

    assert limits("ng_per_mg@1 h>=2", "ng_per_mg@1 h>2 ug/g", "peak_ng_per_mg<2 mg/kg") == [2] * 3
    assert limits("exposure>=48 ng*h/mg", "exposure>=2 ng·day/mg") == [2, 2]
    assert limits("load<=0.9 ug/mm^2", f"{D}<=1e-11 cm^2/s") == [1e-3, 1e-15]
    assert limits(f"_<script>.{ODD}.occupancy@1 h>=50%") == [0.5]


def test_resuming_solves_nothing_twice_and_refuses_another_goal(stored, tmp_path, monkeypatch):
    def stop(label, share):
        assert label != "1 trials"
        if label.startswith("12 "):
            raise KeyboardInterrupt

    options = EIGHTY | {"output": tmp_path, "plots": False}
    with pytest.raises(KeyboardInterrupt):
        stentfem.optimise(bench(), WIDE, **options, progress=stop)
    assert json.loads((tmp_path / "optimum.json").read_text())["complete"] is False
    assert "Incomplete" in stentfem.report(tmp_path).read_text()
    with pytest.raises(InputError, match="already holds results"):
        stentfem.optimise(bench(), WIDE, **options)
    with pytest.raises(InputError, match="with another goal"):
        stentfem.optimise(bench(), WIDE, **options | {"require": "released>=0.7"}, resume=True)
    solved = []
    best = stentfem.optimise(
        bench(), WIDE, **options, resume=True, progress=lambda *_: solved.append(1)
    )
    assert best.parameters == stored[1].parameters
    assert len(solved) == best.summary["trials"] + best.summary["checks"] - 12
    monkeypatch.setattr(trials, "simulate", None)
    assert stentfem.optimise(bench(), WIDE, **options, resume=True).summary == best.summary


def test_a_users_files_with_the_new_names_are_left_alone(tmp_path):
    mine = [tmp_path / name for name in ("optimum.csv", "compare.png", "optimum.json")]
    for path in mine:
        path.write_text("mine")
    for _ in range(2):
        stentfem.simulate(bench(), output=tmp_path, plots=False, overwrite=True)
    assert "Run: " in stentfem.report(tmp_path).read_text()
    with pytest.raises(InputError, match="was not written by stentfem"):
        stentfem.optimise(bench(), WIDE, **EIGHTY, output=tmp_path, overwrite=True)
    assert {path.read_text() for path in mine} == {"mine"}


COMMAND = ("-m", "stentfem", "optimize", "binding", "--no-plots", "--set", "probe=")
GOAL = (
    *("--over", "coating.initial=0.1..100 mol/m^3:log", f"{D}=1e-18..1e-15 m^2/s:log"),
    *("--minimize", "load", "--require", "media.receptor.occupancy@1..28 day>=50%"),
)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_two_ranks_that_are_stopped_resume_to_one_ranks_answer(stop, tmp_path):
    process = start(2, *COMMAND, *GOAL, "-o", "two", cwd=tmp_path)
    journal, deadline = tmp_path / "two/sweep.log", time.monotonic() + 100
    while not (journal.exists() and journal.read_bytes().count(b"\n") > 28):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    if stop == signal.SIGKILL:
        kill(process)
    else:
        process.send_signal(stop)
        assert "--resume" in process.communicate(timeout=60)[1]
    assert not (tmp_path / "two/optimum.csv").exists()
    printed = mpirun(2, *COMMAND, *GOAL, "-o", "two", "--resume", cwd=tmp_path).stdout
    assert printed.count("The best design") == 1 and (tmp_path / "two/report.html").exists()
    mpirun(1, *COMMAND, *GOAL, "-o", "one", cwd=tmp_path)
    one, two = (json.loads((tmp_path / n / "optimum.json").read_text()) for n in ("one", "two"))
    assert two["ranks"] == 2 and two["feasible"]
    assert two["parameters"] == approx(one["parameters"], rel=1e-4)


@pytest.mark.slow
def test_a_bad_goal_is_one_message_on_two_ranks(tmp_path):
    done = mpirun(2, *COMMAND, *GOAL, "releasd>=1", status=2, cwd=tmp_path)
    assert done.stderr.count("error: --require: there is no result") == 1
