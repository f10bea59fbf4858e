"""The benchmarks, each with its speed target. Each is one row of the table of results."""

import functools
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from answers import case_file, error_of, right_answers, rows_of
from blood_rows import Blood
from contest import Contest
from ladders import FESTIM, FIXED_MESH, RACES, STRUTS, diffusivities
from measure import launch, program
from outcome import Outcome, Ratio
from processes import columns, stentfem_command
from stent_rows import Stents

import stentfem

WAVE = "rectangle-wave"
THICKER = {"coating.thickness": "13 um"}
"""A change for warm-up runs: it loads the same forms as the timed run, but caches another mesh."""
FITTED = {"coating.diffusivity": (3.5e-17, 1e-16), "wall.media.diffusivity": (7e-12, 3e-12)}
"""For each fitted diffusivity, its true value and the fit's starting guess, in m^2/s."""
_VERSION = [program("stentfem"), "--version"]
"""A cheap warm-up command, for a benchmark whose forms are already compiled."""


def _mesh(coating, wall, width):
    cells = {"coating": coating, "wall": wall, "width": width}
    return {"mesh.degree": 2} | {f"mesh.{name}_cells": count for name, count in cells.items()}


def _summary(folder):
    return json.loads((folder / "out" / "summary.json").read_text())


def _settings(changes):
    return [word for path, value in changes.items() for word in ("--set", f"{path}={value}")]


class Rows(Contest, Stents, Blood):
    """All the benchmarks. Each public method runs one, at a reduced size with `quick`."""

    def __init__(self, meter, quick):
        super().__init__(meter, quick)
        self._sized = functools.cache(self._sized)

    def startup(self):
        def read(folder):
            series = columns(folder / "out" / "series.csv")
            error = error_of([series], right_answers("paper-1d"))
            return {"error": error, "unknowns": _summary(folder)["unknowns"]}

        # mpi4py comes first, since it loads the MPI library that DOLFINx needs.
        imports = [sys.executable, "-c", "import mpi4py.MPI, dolfinx.fem.petsc, gmsh"]
        own = self._meter.command("stentfem", stentfem_command("run", "paper-1d"), read)
        bare = self._meter.command("importing DOLFINx and gmsh", imports)
        ratio = Ratio("times the imports", own.seconds / bare.seconds, most=3)
        return Outcome("`paper-1d`, whole process", 1e-3, [own, bare], [ratio])

    def again(self):
        shared = RACES["again"].shared
        values = shared["diffusivities"]
        # Warm up with slightly different diffusivities, which caches the meshes but no results.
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
        return self._race("`paper-1d` with another diffusivity", 1e-3, ours, peers)

    def binding(self):
        ours = self._tolerances("binding", 1e-3, [1e-2, 1e-4], {"changes": THICKER})
        peers = self._ladders("binding", 1e-3)
        return self._race("`binding`, whole call", 1e-3, ours, peers, 3, {FESTIM.label: 50})

    def stepping(self):
        warm_up = {"changes": _mesh(2, 2, 3)}
        own = self._ours("stentfem", WAVE, _mesh(**FIXED_MESH), warm_up, part="solve")
        title = "`rectangle-wave` on (24 + 40) x 60 cells, `timings.solve`"
        peers = self._ladders("stepping", 1e-3, warm=False)
        return self._race(title, 1e-3, {1e-3: own}, peers, 20)

    def wave(self):
        warm_up = {"changes": THICKER | {"accuracy.tolerance": 0.1}}
        ours = self._tolerances(WAVE, 1e-4, [1e-2, 1e-3, 1e-5], warm_up)
        peers = self._ladders("wave", 1e-4)
        return self._race("`rectangle-wave`, mesh to answer", 1e-4, ours, peers)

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

    def _strut(self, case, changes):
        """Return the timings and speed ratios for one kind of strut."""

        def time_release(meter, label):
            # The release has the same forms at every tolerance, so a loose one warms it up.
            warm_up = {"case": case, "changes": changes | THICKER | {"accuracy.tolerance": 0.1}}
            return meter.call(label, "ours", {"case": case, "changes": changes}, wanted, warm_up)

        kind = case.removesuffix("-struts")
        wanted = rows_of(right_answers(case), slice(1 if self._quick else None))
        own = self._ours("stentfem", case, changes, {"changes": changes | THICKER}, wanted=wanted)
        peer = self._peer(case, "ngsolve", 1e-3)
        old, ratios = self._against_release(own, 5, time_release, f", {kind}")
        ratios.append(
            Ratio(f"times the time of NGSolve, {kind}", own.seconds / peer.seconds, most=6)
        )
        return [replace(each, label=f"{each.label}, {kind}") for each in (own, *old, peer)], ratios

    def struts(self):
        def read(folder):
            series = columns(folder / "out" / "series.csv")
            return {"error": error_of([series], wanted), "unknowns": _summary(folder)["unknowns"]}

        stated = 5e-2 if self._quick else 1e-3
        changes = {"time.outputs": ["1 h"], "accuracy.tolerance": stated} if self._quick else {}
        found = [self._strut(case, changes) for case in STRUTS[: 1 if self._quick else None]]
        measures = [each for part, _ in found for each in part]
        ratios = [each for _, part in found for each in part]

        wanted = rows_of(right_answers(STRUTS[0]), slice(1 if self._quick else None))
        command = stentfem_command("run", "struts", *_settings(changes))
        whole = self._meter.command("stentfem, whole process", command, read, _VERSION)
        ratios.append(Ratio("seconds for `struts`, whole process", whole.seconds, most=60))
        return Outcome("Four struts, whole call", stated, [*measures, whole], ratios)

    def everolimus(self):
        case = stentfem.load_case("everolimus")
        small = case.replace({"time.outputs": ["1 day"], "accuracy.tolerance": 0.1})
        timed = small if self._quick else case
        return self._with_release("The example `everolimus`, whole process", timed, small, 3)

    def fit(self):
        def read(folder):
            summary = json.loads((folder / "out" / "fit.json").read_text())
            errors = [summary["parameters"][path]["value"] / FITTED[path][0] - 1 for path in FITTED]
            return {"error": max(map(abs, errors)), "unknowns": summary["unknowns"]}

        def at(which):
            values = {path: f"{pair[which]} m^2/s" for path, pair in FITTED.items()}
            return _settings(values | (flat if self._quick else {}))

        flat = {"geometry": '{kind = "interval"}', "wall.media.binding": []}
        case, quantity = case_file(STRUTS[0]), "media.ng_per_mg"
        with tempfile.TemporaryDirectory() as folder:
            launch("making the data", stentfem_command("run", case, *at(0)), folder)
            series, data = columns(Path(folder, "out/series.csv")), Path(folder, "tissue.csv")
            levels = dict(zip(map(float, series["time"]), series[quantity], strict=True))
            rows = [f"{time},{levels[time]}" for time in right_answers(STRUTS[0])[0]["time"]]
            data.write_text("\n".join(["Time (s),Tissue (ng/mg)", *rows, ""]))
            fit = stentfem_command(
                "fit", case, data, "--quantity", quantity, *at(1), "--vary", *FITTED
            )
            label = "stentfem, 2 ranks (error: of the parameters)"
            own = self._meter.command(label, fit, read, _VERSION, ranks=2)
        ratio = Ratio("seconds", own.seconds, most=300)
        return Outcome("Two diffusivities from a strut's tissue levels", 2e-2, [own], [ratio])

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

        shared = diffusivities(1e-17, 1e-15, count)
        # A sweep's table has these columns, and only at the last time.
        names = ("time", "released", "in_wall", "lost")
        wanted = rows_of(right_answers("paper-1d", **shared), slice(-1, None), names)
        warm_up = {"changes": THICKER} | diffusivities(1e-17, 1e-15, 3)
        own = self._ours("stentfem", "paper-1d", {}, warm_up, wanted=wanted, swept=True, **shared)
        peers = self._ladders("sweep", 1e-3, warm=False, **shared)
        race = self._race(f"Sweep of {count} cases, start-up aside", 1e-3, {1e-3: own}, peers, 1)

        values = f"coating.diffusivity=1e-17..1e-15 m^2/s:{count}:log"
        command = stentfem_command("sweep", "paper-1d", "--over", values)
        whole = self._meter.command("stentfem", command, warm_up=_VERSION)
        loop = self._peer("sweep", "lsoda", 1e-3, warm=False, whole=True, **shared)
        ratio = Ratio("times that of LSODA, as whole processes", loop.seconds / whole.seconds)
        measures = [replace(each, label=f"{each.label}, whole process") for each in (whole, loop)]
        return replace(race, measures=race.measures + measures, ratios=[*race.ratios, ratio])


NAMES = [name for kind in (Rows, Stents, Blood) for name in vars(kind) if not name.startswith("_")]
