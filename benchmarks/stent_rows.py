"""Benchmarks of whole stents, which run the example `stent` through the command line."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

from measure import launch, program
from outcome import Outcome, Ratio

WHOLE = {"geometry.rings": 7, "geometry.length": "11 mm", "accuracy.tolerance": 5e-2}
_LABEL = "stentfem, 2 ranks (error: its estimate)"
_TINY = {
    "geometry.crowns": 0,
    "geometry.links": 0,
    "accuracy.tolerance": 0.1,
    "solver.method": "iterative",
}


def _run(label, changes, ranks):
    """Run the example `stent`, and return its measurement and its summary.

    The measurement's error is the run's own error estimate.
    """
    settings = [word for path, value in changes.items() for word in ("--set", f"{path}={value}")]
    launcher = [program("mpirun"), "-n", ranks] * (ranks > 1)
    command = [*launcher, program("stentfem"), "run", "stent", *settings, "--no-plots", "-o", "out"]
    with tempfile.TemporaryDirectory() as folder:
        measure = launch(label, command, folder)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
    return replace(measure, error=summary["error_estimate"], unknowns=summary["unknowns"]), summary


def soundness(summary):
    return [
        Ratio("of the load unaccounted for", summary["balance_error"], most=1e-6),
        Ratio(
            "% of a field's largest value below zero", max(0.0, -100 * summary["minimum"]), most=1
        ),
    ]


class Stents:
    """The benchmarks of whole stents. Each public method runs one, on plain rings with `_quick`."""

    def _stent(self, label, changes, ranks):
        # Compile the forms first, so that compiling does not count as time or memory.
        if "stent" not in self._compiled:
            self._compiled.add("stent")
            _run(label, _TINY, 1)
        return _run(label, changes, ranks)

    def _pass(self, changes, ranks=1):
        """Time one solution of the stent, from meshing to the last step, with no error estimate."""
        changes = (_TINY if self._quick else {}) | changes | {"accuracy.estimate": "false"}
        measure, summary = self._stent("stentfem", changes, ranks)
        work, timings = summary["iterative_solver"], summary["timings"]
        label = f"{work['rows']:,} rows, {work['iterations'] / work['solves']:.1f} cycles a solve"
        label += f", {ranks} ranks" * (ranks > 1)
        return replace(measure, label=label, seconds=timings["setup"] + timings["solve"]), work

    def piece(self):
        own, summary = self._stent(_LABEL, _TINY if self._quick else {}, 2)
        ratios = [Ratio("seconds", own.seconds, most=180), *soundness(summary)]
        return Outcome("An endless stent's repeating piece", summary["tolerance"], [own], ratios)

    def whole(self):
        changes = _TINY | {"geometry.rings": 1} if self._quick else WHOLE
        own, summary = self._stent(_LABEL, changes, 2)
        ratios = [
            Ratio("minutes", own.seconds / 60, most=30),
            Ratio("GB, as twice the larger rank's peak", 2 * own.memory / 1e9, most=8),
            *soundness(summary),
        ]
        return Outcome("A whole stent of 3 by 8 mm", summary["tolerance"], [own], ratios)

    def _growth(self, title, small, large):
        (one, few), (other, many) = self._pass(small), self._pass(large)
        rows = many["rows"] / few["rows"]
        cycles = many["iterations"] / many["solves"] / (few["iterations"] / few["solves"])
        ratios = [
            Ratio("times the rows", rows),
            Ratio(
                "times the time, for ten times the rows",
                10 * other.seconds / one.seconds / rows,
                most=15,
            ),
            Ratio("times the iterations in a solve", cycles, most=1.5),
            Ratio("times the solves", many["solves"] / few["solves"]),
        ]
        return Outcome(title, 1.0, [one, other], ratios)

    def finer(self):
        tolerances = (0.1, 0.03) if self._quick else (7e-2, 1.6e-2)
        return self._growth(
            "The piece on a finer mesh", *({"accuracy.tolerance": t} for t in tolerances)
        )

    def longer(self):
        def rings(count):
            length = f"{count * 1.165} mm"
            return {"geometry.rings": count, "geometry.length": length, "accuracy.tolerance": 0.1}

        return self._growth("A longer stent", rings(1), rings(2 if self._quick else 10))

    def shared(self):
        changes = {} if self._quick else {"geometry.rings": 2, "accuracy.tolerance": 0.1}
        (one, _), (two, _) = self._pass(changes), self._pass(changes, 2)
        ratio = Ratio("times the speed of one rank", one.seconds / two.seconds, least=1.6)
        return Outcome("Two rings on two ranks", 1.0, [one, two], [ratio])
