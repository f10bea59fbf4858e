"""Measure the time and peak memory of a benchmarked code, in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from answers import error_of

HERE = Path(__file__).parent
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NGS")}
LIMIT = 2400
"""Seconds after which a benchmarked process is stopped."""
ENOUGH = 4.0
"""Total seconds after which no further repeat of a timing is started."""


class ContenderFailed(Exception):
    pass


@dataclass(frozen=True)
class Measure:
    label: str
    seconds: float
    memory: float
    """Peak resident memory in bytes. With several ranks, it is the sum of their peaks."""
    cpu_share: float
    error: float | None = None
    unknowns: int | None = None
    held: bool = True
    """Whether this measurement must meet its benchmark's target error."""
    details: dict = field(default_factory=dict)
    """What else the run reported, such as its warnings."""


def program(name):
    return shutil.which(name, path=Path(sys.executable).parent) or name


def launch(label, command, folder, variables=None, ranks=1):
    launcher = [program("mpirun"), "-n", ranks] if ranks > 1 else []
    stopwatch = [sys.executable, "-S", HERE / "stopwatch.py", LIMIT]
    done = subprocess.run(
        [str(part) for part in (*launcher, *stopwatch, *command)],
        cwd=folder,
        env=os.environ | ONE_THREAD | (variables or {}),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise ContenderFailed(f"{label}: " + "\n".join(done.stderr.splitlines()[-12:]))
    each_rank = [map(float, line.split()) for line in done.stdout.splitlines()]
    wall, cpu, memory = zip(*each_rank, strict=True)
    return Measure(label, max(wall), sum(memory), sum(cpu) / sum(wall))


@dataclass(frozen=True)
class Meter:
    repeats: int = 5
    cpu: bool = False
    """Whether timings count only CPU time, and leave out time spent waiting for a core."""
    python: Path | None = None
    """The Python that `call` runs, if the code needs an environment other than stentfem's."""
    package: Path | None = None
    """A folder with another version of stentfem, which is imported in place of this one."""

    def _variables(self):
        variables = {"PYTHONPATH": str(self.package)} if self.package else {}
        # The other environment compiles its forms with its own compiler, so put that on PATH.
        if self.python:
            variables["PATH"] = f"{self.python.parent}{os.pathsep}{os.environ['PATH']}"
        return variables

    def _best(self, once):
        """Return the fastest of several calls of `once`, each of which is given an empty folder."""
        found, spent = [], 0.0
        while len(found) < self.repeats and spent < ENOUGH:
            with tempfile.TemporaryDirectory() as folder:
                measure, seconds = once(Path(folder))
            share = min(measure.cpu_share, 1.0) if self.cpu else 1.0
            found.append(replace(measure, seconds=measure.seconds * share))
            spent += seconds
        return min(found, key=lambda measure: measure.seconds)

    def command(self, label, command, read=None, warm_up=None, ranks=1):
        """Time a command as a whole process.

        `read` takes the folder in which the command ran, and returns more fields of `Measure`.
        """

        def once(folder):
            measure = launch(label, command, folder, self._variables(), ranks)
            return replace(measure, **read(folder) if read else {}), measure.seconds

        with tempfile.TemporaryDirectory() as folder:
            launch(label, warm_up or command, folder, self._variables())
        return self._best(once)

    def call(self, label, module, arguments, wanted, warm_up=None, ranks=1, whole=False):
        """Time a module's function `solve` in a new process, after an untimed call with `warm_up`.

        With `whole`, the time is that of the entire process instead.
        """
        job = {"module": module, "arguments": arguments, "warm_up": warm_up}

        def once(folder):
            (folder / "job.json").write_text(json.dumps(job))
            command = [self.python or sys.executable, HERE / "worker.py", "job.json"]
            process = launch(label, command, folder, self._variables(), ranks)
            answers = [json.loads(path.read_text()) for path in folder.glob("answer-*.json")]
            answer = max(answers, key=lambda each: each["seconds"])
            found = {name: answer[name] for name in ([] if whole else ["seconds", "cpu_share"])}
            error = error_of(answer["series"], wanted) if wanted else None
            found |= {"error": error, "unknowns": answer["unknowns"]}
            return replace(process, **found), process.seconds

        return self._best(once)
