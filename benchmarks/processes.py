"""Time the commands `stentfem run` and `stentfem check` on a case, and read what they report."""

import csv
import json
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from answers import error_of
from measure import ContenderFailed, Measure, program
from outcome import Ratio

from stentfem.case import dump_case

_KEPT = ("tolerance", "warnings", "balance_error", "minimum", "headline", "iterative_solver")
"""The entries of a run's summary that the benchmarks use."""
_SECONDS = {"s": 1, "min": 60, "h": 3600}


def stentfem_command(*arguments):
    return [program("stentfem"), *arguments, "--no-plots", "-o", "out"]


def columns(path):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


@contextmanager
def _as_file(case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(dump_case(case))
        yield path


def timed_run(meter, label, case, warm_up, ranks=1, wanted=None):
    """Time `stentfem run` as a process, after an untimed run of the small case `warm_up`.

    The error is measured against `wanted`. Without that, it is the run's own estimate.
    """

    def read(folder):
        out = folder / "out"
        summary = json.loads((out / "summary.json").read_text())
        series = columns(out / "series.csv")
        size = sum(each.stat().st_size for each in out.rglob("*") if each.is_file())
        return {
            "error": error_of([series], wanted) if wanted else summary["error_estimate"],
            "unknowns": summary["unknowns"],
            "details": {key: summary[key] for key in _KEPT} | {"folder_bytes": size},
        }

    label += f", {ranks} ranks" * (ranks > 1)
    label += " (error: its estimate)" * (not wanted and case.accuracy.estimate is not False)
    with _as_file(case) as timed, _as_file(warm_up) as untimed:
        command, first = (stentfem_command("run", each) for each in (timed, untimed))
        return meter.command(label, command, read, first, ranks)


def prediction(case, ranks):
    """Return the unknowns, memory on `ranks` ranks and time on one core that `check` prints."""
    with _as_file(case) as path:
        done = subprocess.run([program("stentfem"), "check", path], capture_output=True, text=True)
    found = re.search(
        r"Unknowns +about ([\d,]+)\s+Memory +about (\S+) GB, and (\S+) GB for each further rank"
        r"\s+Time +about (\d+) (s|min|h) on one core",
        done.stdout,
    )
    if not found:
        raise ContenderFailed(f"stentfem check gave no prediction: {done.stderr or done.stdout}")
    unknowns, first, further, time, unit = found.groups()
    return Measure(
        "predicted by `check` (time: on one core)",
        seconds=int(time) * _SECONDS[unit],
        memory=1e9 * (float(first) + (ranks - 1) * float(further)),
        cpu_share=1.0,
        unknowns=int(unknowns.replace(",", "")),
    )


def soundness(run):
    """Return a timed run's drug balance and undershoot, with their limits."""
    below = max(0.0, -100 * run.details["minimum"])
    return [
        Ratio("of the load unaccounted for", run.details["balance_error"], most=1e-6),
        Ratio("% of a field's largest value below zero", below, most=1),
    ]
