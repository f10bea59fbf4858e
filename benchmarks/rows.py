"""The rows of the benchmark, each with its target."""

import csv
import functools
import json
import sys
from dataclasses import replace
from importlib.util import find_spec

from answers import error_of, right_answers
from ladders import FIXED_MESH, RACES, diffusivities, rungs
from measure import ContenderFailed, program
from outcome import Outcome, Ratio, seconds_at

WAVE = "rectangle-wave"


def _mesh(coating, wall, width):
    cells = {"coating": coating, "wall": wall, "width": width}
    return {"mesh.degree": 2} | {f"mesh.{name}_cells": count for name, count in cells.items()}


def _columns(path):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def _summary(folder):
    return json.loads((folder / "out" / "summary.json").read_text())


def _stentfem(*arguments):
    return [program("stentfem"), *arguments, "--no-plots", "-o", "out"]


class Rows:
    """Each public method is a row. With `quick`, they leave out the ladders and shrink."""

    def __init__(self, meter, quick):
        self._meter, self._quick = meter, quick
        self._compiled = set()
        self._sized = functools.cache(self._sized)

    def _ours(self, label, case, changes, warm_up, ranks=1, **more):
        """`warm_up` replaces some of the arguments, for the call that loads the forms."""
        arguments = {"case": case, "changes": changes} | more
        warm_up = arguments | warm_up
        if (key := json.dumps(warm_up)) not in self._compiled:  # compiling would count as memory
            self._compiled.add(key)
            wanted = right_answers(case, warm_up.get("diffusivities"))
            replace(self._meter, repeats=1).call(label, "ours", warm_up, wanted)
        wanted = right_answers(case, more.get("diffusivities"))
        return self._meter.call(label, "ours", arguments, wanted, warm_up, ranks)

    def _ladders(self, name, stated, warm=True, whole=False, **shared):
        """Measure each peer of a race: give it with its measurements by the error they are for."""
        race, found = RACES[name], []
        shared = race.shared | shared
        wanted = right_answers(race.case, **shared)
        for key, peer in race.peers.items():
            if not find_spec(peer.needs):
                raise ContenderFailed(f"{peer.label} is not installed. `make bench` installs it.")
            ladder = {}
            for level, settings in rungs(name, key).items():
                if level == stated or not self._quick:
                    arguments = peer.fixed | shared | settings
                    job = (f"peers.{peer.module}", arguments, wanted, arguments if warm else None)
                    ladder[level] = self._meter.call(peer.label, *job, whole=whole)
            found.append((peer, ladder))
        return found

    def _race(self, title, stated, target, ours, peers):
        """Compare at the stated error, and at the smaller one that stentfem in fact reaches."""
        own, ratios = ours[stated], []
        judged = [(peer, ladder) for peer, ladder in peers if peer.judged]
        for group in [judged, *([each] for each in peers if each not in judged)]:
            name = " or ".join(peer.label for peer, _ in group)
            least = target if group is judged else None
            seconds = min(ladder[stated].seconds for _, ladder in group)
            ratios.append(Ratio(f"times the speed of {name}", seconds / own.seconds, least))
            if group is judged and all(len(ladder) > 1 for _, ladder in group):
                seconds = min(seconds_at(ladder.values(), own.error) for _, ladder in group)
                ratios.append(Ratio("times, at stentfem's own error", seconds / own.seconds, least))
        ladders = [ours, *(ladder for _, ladder in peers)]
        curves = {ladder[stated].label: list(ladder.values()) for ladder in ladders}
        measures = [ladder[stated] for ladder in ladders]
        return Outcome(title, stated, measures, ratios, curves if len(ours) > 1 else {})

    def _tolerances(self, case, stated, others, warm_up, **more):
        return {
            level: self._ours("stentfem", case, {"accuracy.tolerance": level}, warm_up, **more)
            for level in ([stated] if self._quick else sorted([stated, *others], reverse=True))
        }

    def startup(self):
        def read(folder):
            series = _columns(folder / "out" / "series.csv")
            error = error_of([series], right_answers("paper-1d"))
            return {"error": error, "unknowns": _summary(folder)["unknowns"]}

        # mpi4py comes first, since it loads the MPI library that DOLFINx needs.
        imports = [sys.executable, "-c", "import mpi4py.MPI, dolfinx.fem.petsc, gmsh"]
        own = self._meter.command("stentfem", _stentfem("run", "paper-1d"), read)
        bare = self._meter.command("importing DOLFINx and gmsh", imports)
        ratio = Ratio("times the imports", own.seconds / bare.seconds, most=3)
        return Outcome("`paper-1d`, whole process", 1e-3, [own, bare], [ratio])

    def again(self):
        shared = RACES["again"].shared
        values = shared["diffusivities"]
        # The meshes are then there, but none of the answers.
        warm_up = {"diffusivities": [0.999 * each for each in values]}
        ours = {}
        for level in [1e-3] if self._quick else [1e-2, 1e-3, 1e-5]:
            changes = {"accuracy.tolerance": level}
            ours[level] = self._ours("stentfem", "paper-1d", changes, warm_up, **shared)
        peers = self._ladders("again", 1e-3)
        for ladder in (ours, *(ladder for _, ladder in peers)):
            ladder |= {
                key: replace(m, seconds=m.seconds / len(values)) for key, m in ladder.items()
            }
        peers += self._ladders("paper", 1e-3, warm=False)
        return self._race("`paper-1d` with another diffusivity", 1e-3, 15, ours, peers)

    def binding(self):
        warm_up = {"changes": {"accuracy.tolerance": 0.1}}
        ours = self._tolerances("binding", 1e-3, [1e-2, 1e-4], warm_up, part="solve")
        peers = self._ladders("binding", 1e-3)
        return self._race("`binding`, `timings.solve`", 1e-3, 3, ours, peers)

    def stepping(self):
        warm_up = {"changes": _mesh(2, 2, 3)}
        own = self._ours("stentfem", WAVE, _mesh(**FIXED_MESH), warm_up, part="solve")
        title = "`rectangle-wave` on (24 + 40) x 60 cells, `timings.solve`"
        return self._race(title, 1e-3, 20, {1e-3: own}, self._ladders("stepping", 1e-3, warm=False))

    def wave(self):
        # Another thickness loads the same forms, and leaves no mesh to use again.
        warm_up = {"changes": {"accuracy.tolerance": 0.1, "coating.thickness": "13 um"}}
        ours = self._tolerances(WAVE, 1e-4, [1e-2, 1e-3, 1e-5], warm_up)
        peers = self._ladders("wave", 1e-4)
        return self._race("`rectangle-wave`, mesh to answer", 1e-4, 3, ours, peers)

    def _sized(self, large, ranks):
        meshes = [(11, 18, 26), (34, 56, 85), (107, 179, 268)]
        changes = _mesh(*meshes[large + (not self._quick)])
        label = "stentfem" + f", {ranks} ranks" * (ranks > 1)
        return self._ours(label, WAVE, changes, {"changes": _mesh(2, 2, 3)}, ranks)

    def scaling(self):
        small, large = self._sized(False, 1), self._sized(True, 1)
        ratios = [
            Ratio("times the time", large.seconds / small.seconds, most=20),
            Ratio("times the memory", large.memory / small.memory, most=12),
            Ratio("kB for each unknown", large.memory / large.unknowns / 1e3, most=2.5),
        ]
        return Outcome("2-D, ten times the unknowns", 1e-3, [small, large], ratios)

    def ranks(self):
        one, two = self._sized(True, 1), self._sized(True, 2)
        ratio = Ratio("times the speed of one rank", one.seconds / two.seconds, least=1.4)
        return Outcome("2-D on two ranks", 1e-3, [one, two], [ratio])

    def struts(self):
        def read(folder):
            summary = _summary(folder)
            return {"error": summary["error_estimate"], "unknowns": summary["unknowns"]}

        whole = _stentfem("run", "struts")
        short = [*whole, "--set", 'time.outputs=["1 s"]', "--set", "accuracy.estimate=false"]
        label = "stentfem (error: its own estimate)"
        own = self._meter.command(label, short if self._quick else whole, read, short)
        ratio = Ratio("seconds", own.seconds, most=60)
        return Outcome("`struts`, whole process", 1e-3, [own], [ratio])

    def explicit(self):
        case, step, end = "paper-algorithm-1", 1 / 6454, 5 if self._quick else 50
        warm_up = {"changes": {}}
        short, long = (
            self._ours(
                f"stentfem, {round(times[-1] / step):,} steps",
                case,
                {"time.outputs": times},
                warm_up,
                part="solve",
            )
            for times in ([1], [1, end])
        )
        arguments = {"case": case, "coating": 50, "wall": 25, "step": step, "times": [1, end]}
        label = f"bare PETSc, {round(end / step):,} steps"
        bare = self._meter.call(label, "peers.paper_scheme", arguments, right_answers(case))
        ratios = [
            Ratio("times the bare products and solves", long.seconds / bare.seconds, most=2),
            Ratio(
                f"times the memory, for {end} times the steps",
                long.memory / short.memory,
                most=1.01,
            ),
        ]
        return Outcome("Algorithm I with forward Euler", 1e-8, [short, long, bare], ratios)

    def sweep(self):
        count = 11 if self._quick else 501

        def read(folder):
            table = _columns(folder / "out" / "sweep.csv")
            exact = right_answers(
                "paper-1d", [float(each) for each in table["coating.diffusivity"]]
            )
            names = ("released", "in_wall", "lost")  # the table has them at the last time only
            wanted = [{name: each[name][-1:] for name in ("time", *names)} for each in exact]
            found = [
                {"time": each["time"]} | {name: [table[name][row]] for name in names}
                for row, each in enumerate(wanted)
            ]
            return {"error": error_of(found, wanted)}

        def over(cases):
            values = f"coating.diffusivity=1e-17..1e-15 m^2/s:{cases}:log"
            return _stentfem("sweep", "paper-1d", "--over", values)

        own = self._meter.command("stentfem", over(count), read, over(3))
        shared = diffusivities(1e-17, 1e-15, count)
        peers = self._ladders("sweep", 1e-3, warm=False, whole=True, **shared)
        return self._race(f"Sweep of {count} cases, whole process", 1e-3, 10, {1e-3: own}, peers)


NAMES = [name for name in vars(Rows) if not name.startswith("_")]
