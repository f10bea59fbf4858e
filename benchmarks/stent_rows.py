"""Benchmarks of stents in 3-D, each timed as a whole process."""

from dataclasses import replace

from answers import reference_case, right_answers
from outcome import Outcome, Ratio
from processes import prediction, soundness, timed_run

import stentfem

ASYMMETRIC = {
    "wall.adventitia.diffusivity": {"formula": "2e-10*(1 + 20*x + 30*y + 2*z)", "unit": "m^2/s"}
}
"""A diffusivity that leaves the artery with no symmetry for the solver to use."""
LONG = {"geometry.rings": 33, "geometry.length": "41 mm"}
LONG |= {"accuracy.max_unknowns": 7_000_000, "limits.unknowns": 7_000_000}
"""A stent of 38 mm, which needs more unknowns than the default limits allow."""
_PLAIN = {"geometry.crowns": 0, "geometry.links": 0, "geometry.ring_height": None}
_ONE_RING = {"geometry.rings": 1, "geometry.length": "0.6 mm", "geometry.lumen_radius": "0.3 mm"}
_ROUGH = {"accuracy.tolerance": 0.1}


def _tiny(case):
    """Return a stent that is solved in seconds, with the same forms and solver as a large one."""
    size = _ONE_RING if case.geometry.rings else {}
    return case.replace(_PLAIN | size | _ROUGH | {"solver.method": "iterative"})


def _warnings(run):
    return Ratio("warnings", len(run.details["warnings"]), most=0)


def _predicted(what, ratio):
    return Ratio(f"times the {what} that `check` predicts", ratio, least=0.5, most=2)


class Stents:
    """The benchmarks of stents in 3-D. Each public method runs one, on plain rings if quick."""

    def _clinical_case(self, changes):
        case = stentfem.load_case("clinical", ASYMMETRIC | changes)
        return _tiny(case) if self._quick else case

    def _clinical_run(self, label="stentfem", changes=None, ranks=2):
        """Time a variant of the example `clinical`, or return its timing from an earlier row."""
        if (label, ranks) not in self._timed:
            case = self._clinical_case(changes or {})
            self._timed[label, ranks] = timed_run(self._meter, label, case, _tiny(case), ranks)
        return self._timed[label, ranks]

    def clinical(self):
        own, expected = self._clinical_run(), prediction(self._clinical_case({}), 2)
        ratios = [
            Ratio("% estimated error", 100 * own.error, most=2),
            _warnings(own),
            Ratio("minutes", own.seconds / 60, most=5),
            Ratio("GB on both ranks together", own.memory / 1e9, most=4),
            Ratio("MB of results", own.details["folder_bytes"] / 1e6, most=150),
            *soundness(own),
            _predicted("unknowns", own.unknowns / expected.unknowns),
            _predicted("memory", own.memory / expected.memory),
            Ratio("times the time that it predicts for one core", own.seconds / expected.seconds),
        ]
        title = "A stent of 3 by 17 mm, with no symmetry"
        return Outcome(title, own.details["tolerance"], [own, expected], ratios)

    def rough(self):
        usual, own = self._clinical_run(), self._clinical_run("stentfem, tolerance 0.1", _ROUGH)
        ratio = Ratio("times the time of `clinical`", own.seconds / usual.seconds, most=0.25)
        return Outcome("`clinical` at a tolerance of 0.1", 0.1, [usual, own], [ratio])

    def serial(self):
        two, one = self._clinical_run(), self._clinical_run(ranks=1)
        expected = prediction(self._clinical_case({}), 1)
        ratios = [
            Ratio("times the time of two ranks", one.seconds / two.seconds, least=1.6),
            _predicted("memory", one.memory / expected.memory),
            _predicted("time", one.seconds / expected.seconds),
        ]
        measures = [two, one, expected]
        return Outcome("`clinical` on one rank", one.details["tolerance"], measures, ratios)

    def longer(self):
        usual, own = self._clinical_run(), self._clinical_run("stentfem, 38 mm", LONG)
        ratios = [
            Ratio("times the time of `clinical`", own.seconds / usual.seconds, most=2.5),
            Ratio("times its memory", own.memory / usual.memory, most=2.5),
            _warnings(own),
        ]
        return Outcome("A stent of 3 by 38 mm", own.details["tolerance"], [usual, own], ratios)

    def zigzag(self):
        case = reference_case("zigzag")
        timed, wanted = (_tiny(case), None) if self._quick else (case, right_answers("zigzag"))
        return self._with_release("Endless zig-zag rings", timed, _tiny(case), 5, wanted=wanted)

    def piece(self):
        case = stentfem.load_case("stent")
        timed = _tiny(case) if self._quick else case
        return self._with_release("The example `stent`", timed, _tiny(case), 1, ranks=2)

    def _iterations(self, case, tolerance):
        """Time one pass with no error estimate. Return the timing and the solver's counts."""
        settings = {"accuracy.estimate": False, "solver.method": "iterative"}
        case = case.replace(settings | {"accuracy.tolerance": tolerance})
        run = timed_run(self._meter, "stentfem", case, _tiny(case))
        work = run.details["iterative_solver"]
        mean = work["iterations"] / work["solves"]
        label = f"{work['preconditioner']}, {work['rows']:,} rows, {mean:.1f} iterations a solve"
        return replace(run, label=label), work | {"mean": mean}

    def finer(self):
        usual = stentfem.load_case("stent", _PLAIN if self._quick else {})
        tolerances, measures, ratios = (0.1, 1e-2 if self._quick else 5e-3), [], []
        # The default preconditioner is hypre if PETSc has it, and otherwise GAMG.
        for case in (usual, usual.replace({"solver.petsc_options": {"pc_type": "gamg"}})):
            (coarse, few), (fine, many) = (self._iterations(case, each) for each in tolerances)
            kind, rows = many["preconditioner"], many["rows"] / few["rows"]
            what = f"times the iterations a solve with {kind}, on {rows:.0f} times the rows"
            measures += [coarse, fine]
            ratios.append(Ratio(what, many["mean"] / few["mean"], most=1.5))
            if case is usual and kind == "gamg":
                ratios.append(Ratio("hypre was not run: this PETSc lacks it", None, most=1.5))
                break
        return Outcome("The example `stent` on a finer mesh", 1.0, measures, ratios)
