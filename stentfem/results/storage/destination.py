"""Where a job writes, so that a folder's finished results last until new ones are complete."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from stentfem.display import Kind
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root, postponing_stops
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.folder import (
    BLOOD_FILES,
    CASE_HEADER,
    CHECKPOINT,
    FILES,
    JOURNAL,
    OWN_FILES,
    REPORT,
    WriteError,
    draft_of,
    is_finished,
    own_files,
    storing,
    summarised_kinds,
)
from stentfem.results.storage.swap import STAGE, complete_swap, swap


class Destination:
    """A folder that a job is to fill. The job must hold the folder's lock.

    A new job writes in the subfolder STAGE, whose files then replace the folder's all together.
    That happens at the job's first save, unless the folder holds finished results. Those stay
    until the job is complete, and meanwhile its checkpoint or journal is kept in the subfolder.

    All ranks of `comm` call `saving`. The other methods are for the first rank.
    """

    def __init__(
        self,
        folder: Path,
        kind: Kind,
        comm: MPI.Comm = MPI.COMM_SELF,
        *,
        blood: bool = False,
        resumes: bool = False,
    ) -> None:
        """`blood` says if a run has the blood's files, and `resumes` if the job has --resume."""
        self.folder, self._stage = folder, folder / STAGE
        self._names = (*FILES[kind], *BLOOD_FILES * blood)
        self._comm, self._resumes = comm, resumes
        self._may_replace = self._holds_finished = False
        self.place: Path | None = None
        """The folder or its subfolder, once the job has files there. Set it to resume from them."""

    def claim(self, may_replace: bool) -> None:
        """Make sure that results can go to the folder, and that nothing is lost by it."""
        folder, self._may_replace = self.folder, may_replace
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            complete_swap(folder)
            present = self._replaceable()
        except OSError as error:
            raise InputError(
                f"Results cannot be written to {folder}: {error.strerror}. Choose another folder "
                "(-o)."
            ) from None
        present += [STAGE] * _can_resume(self._stage)
        if present and not may_replace:
            replace = "pass --overwrite to replace them"
            resume = "or --resume to go on with an interrupted run"
            cure = f"{replace}, {resume}" if self._resumes else f"or {replace}"
            raise InputError(
                f"{folder} already holds results ({present[0]}). Choose another folder (-o), "
                f"{cure}."
            )
        self._holds_finished = is_finished(folder)

    def _replaceable(self) -> list[str]:
        """List stentfem's files in the folder. Refuse it if a user's file is in the way."""
        folder = self.folder
        present = sorted(own_files(folder), key=OWN_FILES.index)
        if "case.toml" in present:
            is_ours = CASE_HEADER.strip().encode() in (folder / "case.toml").read_bytes()[:200]
            foreign = [] if is_ours else ["case.toml"]
        else:
            foreign = [] if summarised_kinds(folder) else present[:1]
        foreign += [n for n in self._names if n not in present and os.path.lexists(folder / n)]
        if foreign:
            raise InputError(
                f"{folder / foreign[0]} was not written by stentfem, and results have a file of "
                "that name. Choose another folder (-o), or rename the file."
            )
        return present

    def to_resume(self, is_this_job: Callable[[Path], bool]) -> Path:
        """Give the place in which to look for this job's checkpoint or journal."""
        stage = self._stage
        is_staged = _can_resume(stage) and (is_this_job(stage) or not own_files(self.folder))
        return stage if is_staged else self.folder

    @contextmanager
    def saving(self, copy: CaseCopy | None, *, complete: bool) -> Iterator[Path]:
        """Give the place to write in. Ctrl-C and SIGTERM wait for the end of the block.

        `copy` is the first rank's copy of the case, if the results have one. `complete` says that
        the block writes the finished results, which then take the place of any earlier ones.
        """
        comm = self._comm
        with postponing_stops(comm), self._recovering():
            if self.place is None:
                on_root(comm, lambda: self.claim(self._may_replace))
                self.place = self._stage
                on_root(comm, lambda: self._begin(copy))
            yield self.place
            self.place = on_root(comm, lambda: self._conclude(copy, complete))

    def _begin(self, copy: CaseCopy | None) -> None:
        with storing(self._stage):
            if os.path.lexists(self._stage):
                shutil.rmtree(self._stage)
            self._stage.mkdir()
        if copy:
            copy.write(self._stage, self.folder)

    def _conclude(self, copy: CaseCopy | None, complete: bool) -> Path:
        folder = self.folder
        if self.place == self._stage:
            if self._holds_finished and not complete:
                return self._stage
            self._replaceable()  # the user may have put a file there since the job began
            _remove_drafts(self._stage)
            swap(folder, copy.names if copy else ())
        if complete:
            # A report that was made while the job was unfinished would go on saying so.
            outdated = {CHECKPOINT} if self._holds_finished else {CHECKPOINT, REPORT}
            _remove_drafts(folder)
            for name in outdated & own_files(folder):
                with storing(folder / name):
                    (folder / name).unlink()
        return folder

    @contextmanager
    def _recovering(self) -> Iterator[None]:
        """After a failed save, keep only what can be resumed, and say what is intact."""
        try:
            yield
        except BaseException as error:
            is_staged = self.place == self._stage
            if self.place and self._comm.rank == 0:
                _remove_drafts(self.place)
                if is_staged and not _can_resume(self._stage):
                    shutil.rmtree(self._stage, ignore_errors=True)
            if not isinstance(error, WriteError):
                raise
            intact = f" The earlier results in {self.folder} are intact."
            retry = "add --resume to the same command" if self._resumes else "try again"
            raise SolveError(
                f"{error.fault}{intact * (is_staged and is_finished(self.folder))} Make room or "
                f"mend the folder, then {retry}."
            ) from None


def _can_resume(place: Path) -> bool:
    return any(os.path.isfile(place / name) for name in (CHECKPOINT, JOURNAL))


def _remove_drafts(place: Path) -> None:
    for name in OWN_FILES:
        with suppress(OSError):
            draft_of(place / name).unlink()
