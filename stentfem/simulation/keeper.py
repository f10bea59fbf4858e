"""Keeps a running case's folder current, so that the run can stop at any moment and go on."""

import signal
import threading
import time as clock
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, load_case
from stentfem.parallel import on_root
from stentfem.results.casefile import changed_case, fingerprint, start_folder
from stentfem.results.folder import CHECKPOINT, claim, read_json
from stentfem.results.result import Result, store
from stentfem.simulation.run import Run
from stentfem.stepping.schedule import Memory

INTERVAL = 2.0
"""The least time between checkpoints, in s."""
_PATIENCE = 25
"""Checkpoints are this many times as far apart as they take to write."""


def finished_summary(folder: Path, case: Case) -> dict[str, Any] | None:
    """Give a folder's summary if it holds the whole run of this very case."""

    def look() -> dict[str, Any] | None:
        if not (folder / "summary.json").is_file() or (folder / CHECKPOINT).exists():
            return None
        summary = read_json(folder / "summary.json")
        return summary if summary.get("complete") and _holds(folder, case) else None

    return on_root(MPI.COMM_WORLD, look)


def _holds(folder: Path, case: Case) -> bool:
    return fingerprint(load_case(folder / "case.toml")) == fingerprint(case)


class Keeper:
    """Old results stay in the folder until there is something to put in their place."""

    def __init__(
        self, folder: Path, case: Case, comm: MPI.Comm, overwrite: bool, resume: bool
    ) -> None:
        self._folder, self._case, self._comm = folder, case, comm
        self._path = folder / CHECKPOINT
        self._saved = on_root(comm, lambda: self._open(overwrite, resume))
        self._started = self._saved is not None
        self._due, self._interrupted, self._spent = clock.monotonic() + INTERVAL, False, 0.0
        self._shown: tuple[int, int] | None = None
        self.ladder: dict[str, Any] | None = self._saved and self._saved.facts["ladder"]
        """Where the refinement stood at the checkpoint, if there is one."""

    def _open(self, overwrite: bool, resume: bool) -> Any:
        claim(self._folder, overwrite or resume)
        if resume and self._path.exists():
            from stentfem.results import checkpoint

            notes = checkpoint.read_notes(self._path)
            if notes.facts["case"] == fingerprint(self._case):
                return notes
            if not overwrite:
                raise changed_case(self._folder)
        elif resume and not overwrite:
            if not (self._folder / "case.toml").exists():
                claim(self._folder, overwrite=False)
            elif not _holds(self._folder, self._case):
                raise changed_case(self._folder)
        return None

    def restore(self, run: Run) -> None:
        """Put the checkpoint, if there is one, into the first run."""
        if self._saved is None:
            return
        from stentfem.results import checkpoint

        (facts, rows), self._saved = self._saved, None
        states, count = checkpoint.read_states(self._path, run.model), facts["outputs"]
        run.rows, run.states = [rows], list(states[:count])
        run.memory = Memory(facts["time"], states[count:], facts["numbers"])
        run.schedule.warnings.extend(facts["warnings"])
        run.timings["solve"] = facts["solve"]

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Let Ctrl-C, or a scheduler's SIGTERM, wait for a checkpoint. A second one does not."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(*_: object) -> None:
            if self._interrupted:
                raise KeyboardInterrupt
            self._interrupted = True

        before = {kind: signal.signal(kind, note) for kind in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for kind, handler in before.items():
                signal.signal(kind, handler or signal.SIG_DFL)

    def watch(self, run: Run, ladder: dict[str, Any]) -> None:
        """Save if it is time to, or if the run is being stopped."""
        urge = 2 if self._interrupted else int(clock.monotonic() > self._due)
        if urge := self._comm.allreduce(urge, MPI.MAX):
            started = clock.monotonic()
            self._save(run, ladder)
            spent = clock.monotonic() - started
            self._due = clock.monotonic() + max(INTERVAL, _PATIENCE * spent)
            self._spent += spent
        if urge == 2:
            raise KeyboardInterrupt

    def _start(self) -> None:
        if not self._started:
            on_root(self._comm, lambda: start_folder(self._folder, self._case))
            self._started = True

    def _save(self, run: Run, ladder: dict[str, Any]) -> None:
        from stentfem.results import checkpoint

        assert run.memory is not None
        self._start()
        facts = {
            "case": on_root(self._comm, lambda: fingerprint(self._case)),
            "ladder": ladder,
            "time": float(run.memory.time),
            "numbers": {name: float(value) for name, value in run.memory.numbers.items()},
            "outputs": len(run.states),
            "warnings": run.schedule.warnings,
            "solve": run.timings["solve"],
        }
        notes = checkpoint.Notes(facts, np.concatenate(run.rows))
        checkpoint.save(self._path, run.model, notes, [*run.states, *run.memory.states])
        reached = (ladder["level"], len(run.states))
        store(run.result(), self._folder, plots=False, fields=reached != self._shown)
        self._shown = reached

    def finish(self, result: Result, plots: bool) -> None:
        self._start()
        result.summary["timings"]["write"] += self._spent
        store(result, self._folder, plots=plots)
