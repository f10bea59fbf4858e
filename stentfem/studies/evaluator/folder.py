"""A study's output folder: how it is locked, opened, resumed, saved and given its pictures."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.display import paint
from stentfem.errors import InputError
from stentfem.jobs import JobName
from stentfem.parallel import on_root
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.destination import Destination
from stentfem.results.storage.folder import WriteError, write_json, write_table
from stentfem.results.storage.lock import locking
from stentfem.studies.evaluator.journal import Journal, add_entry

type CsvTable = tuple[Sequence[str], Iterable[Sequence[object]]]
"""The header and the rows of a CSV file."""


class StudyFiles(NamedTuple):
    """What a study writes: the summary for its JSON file, and its CSV tables by file name."""

    summary: dict[str, Any]
    tables: Mapping[str, CsvTable] = {}


def csv_table(columns: Mapping[str, np.ndarray], nan: float | None = math.nan) -> CsvTable:
    """Return named columns as a table. With `nan=None`, each NaN becomes an empty cell."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return list(columns), ([cell if cell == cell else nan for cell in row] for row in rows)


class StudyFolder:
    """Where a study stores its journal and results. With no `output`, nothing is stored.

    All ranks call `opened` and `finish`. The other methods are for rank 0.
    """

    def __init__(
        self,
        kind: JobName,
        comm: MPI.Comm | None,
        output: str | os.PathLike[str] | None,
        plots: bool,
        overwrite: bool,
        resume: bool = False,
    ) -> None:
        if resume and output is None:
            raise InputError("resume: name the folder to go on with, as output.")
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.path = None if output is None else Path(output).expanduser()
        self._kind, self._plots, self._overwrite, self._resume = kind, plots, overwrite, resume
        self._destination: Destination | None = None
        self._copy: CaseCopy | None = None
        self._journal: Journal | None = None
        self._unfinished: StudyFiles | None = None
        self.entries: Iterable[list[Any]] = ()
        """The cases solved before a resume, from the journal file. Iterable only once."""

    @contextmanager
    def opened(
        self, case: Case | None, identity: bytes | None, unfinished: StudyFiles | None = None
    ) -> Iterator[None]:
        """Lock the study's output folder for the `with` block. Nothing is written yet.

        `identity` encodes the inputs, besides the case, that must match on a resume; with None, no
        resume journal is kept. The files `unfinished` are written when a new journal begins.
        """
        self._unfinished = unfinished
        with locking(self.path, self.comm):
            on_root(self.comm, lambda: self._claim(case, identity))
            yield

    def _claim(self, case: Case | None, identity: bytes | None) -> None:
        if not self.path:
            return
        self._copy = CaseCopy(case) if case else None
        self._destination = Destination(self.path, self._kind, resumes=identity is not None)
        self._destination.claim(self._overwrite or self._resume)
        if identity is not None:
            self._journal = Journal(self._kind, self._copy, identity)
            self.entries = self._journal.open(self._destination, self._overwrite, self._resume)

    @property
    def is_fresh(self) -> bool:
        """Whether the folder held no earlier results or journal when it was opened."""
        return bool(self._journal and self._journal.is_fresh)

    @property
    def is_started(self) -> bool:
        """Whether the folder holds files of this study, newly written or resumed from."""
        return bool(self._destination and self._destination.place)

    def check_geometry_file(self) -> None:
        """Raise InputError if the case's mesh or stent file has changed since the study began."""
        if self._copy:
            self._copy.check_file_unchanged()

    def record(self, entry: list[object]) -> None:
        """Append a solved case to the resume journal, creating the journal if need be."""
        if not self._destination or not self._journal:
            return
        if place := self._destination.place:
            with suppress(WriteError):  # `save` tries again, and words a failure for the user
                return add_entry(place, entry)
        self.save(None if place else self._unfinished, entry=entry)

    def save(
        self, files: StudyFiles | None, best: Case | None = None, entry: list[object] | None = None
    ) -> None:
        """Write `files`, the case `best` and a journal `entry`, with Ctrl-C put off until done."""
        if not self._destination:
            return
        is_new, is_complete = not self.is_started, bool(files and files.summary["complete"])
        with self._destination.saving(self._copy, complete=is_complete) as place:
            if self._journal and is_new:
                self._journal.begin(place)
            if entry:
                add_entry(place, entry)
            if best:
                self.check_geometry_file()
                CaseCopy(best).write(place, self.path)
            if files:
                for name, table in files.tables.items():
                    write_table(place / name, *table)
                write_json(place / f"{self._kind}.json", files.summary)

    def finish(self, files: StudyFiles, drawn: Sequence[object], best: Case | None = None) -> None:
        """Save the final results, then pass `drawn` to the function that draws the pictures.

        If drawing fails, the results stay and the summary gains a warning, on all ranks.
        """
        on_root(self.comm, lambda: self.save(files, best))
        files.summary["warnings"] = on_root(self.comm, lambda: self._paint(files.summary, drawn))

    def _paint(self, summary: dict[str, Any], drawn: Sequence[object]) -> list[str]:
        """Draw the pictures, and return the summary's warnings, with one more if that failed."""
        if self.path and self._plots:
            try:
                paint(self._kind, self.path, *drawn)
            except Exception as error:
                named = f"{type(error).__name__}: {error}"
                reason = error.fault if isinstance(error, WriteError) else named
                summary["warnings"].append(f"{self._kind}.png could not be drawn ({reason}).")
                with suppress(WriteError):  # the picture may have failed because the disk is full
                    write_json(self.path / f"{self._kind}.json", summary)
        return list(summary["warnings"])
