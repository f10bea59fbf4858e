"""Choose where a run or study writes, so that old results last until new ones are complete."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from stentfem.errors import InputError, SolveError
from stentfem.jobs import JOURNAL
from stentfem.parallel import on_root, postponing_stops
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.folder import (
    BLOOD_FILES,
    CHECKPOINT,
    FILES,
    MANIFEST,
    OWN_FILES,
    REPORT,
    WriteError,
    draft_of,
    is_finished,
    own_files,
    storing,
    write_manifest,
)
from stentfem.results.storage.swap import STAGE, complete_swap, swap


class Destination:
    """A folder that a job (a run or a study) is to fill. The job must hold the folder's lock.

    A new job writes in the subfolder STAGE, whose files then replace the folder's all together.
    The swap happens at the job's first save, unless the folder holds finished results. Finished
    results stay until the job is complete, and meanwhile its checkpoint or journal stays in STAGE.

    All ranks of `comm` call `saving`. Only rank 0 calls the other methods.
    """

    def __init__(
        self,
        folder: Path,
        kind: str,
        comm: MPI.Comm = MPI.COMM_SELF,
        *,
        blood: bool = False,
        resumes: bool = False,
    ) -> None:
        """Set up an output directory. `blood`: is blood modelled? `resumes`: is there --resume?"""
        self.folder, self._stage = folder, folder / STAGE
        self._names = [name for name in FILES[kind] if blood or name not in BLOOD_FILES]
        self._kind, self._comm, self._resumes = kind, comm, resumes
        self._may_replace = self._holds_finished = False
        self.place: Path | None = None
        """The directory that now holds the output: `folder`, its staging subfolder, or None before
        the first save. To resume a run or study, set this to where its progress lies."""

    def claim(self, may_replace: bool) -> None:
        """Refuse a folder that cannot be written, or whose contents may not be replaced."""
        folder, self._may_replace = self.folder, may_replace
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            complete_swap(folder)
            draft_of(folder / MANIFEST).unlink(missing_ok=True)  # left by a killed job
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
        """Return stentfem's files in the folder. Fail if a user's file has a result's name."""
        folder = self.folder
        present = sorted(own_files(folder), key=OWN_FILES.index)
        for name in self._names:
            if name not in present and os.path.lexists(folder / name):
                raise InputError(
                    f"{folder / name} was not written by stentfem, and results have a file of "
                    "that name. Choose another folder (-o), or rename the file."
                )
        return present

    def to_resume(self, is_this_job: Callable[[Path], bool]) -> Path:
        """Return the output directory or its staging subfolder, whichever may hold progress."""
        stage = self._stage
        is_staged = _can_resume(stage) and (is_this_job(stage) or not own_files(self.folder))
        return stage if is_staged else self.folder

    @contextmanager
    def saving(self, copy: CaseCopy | None, *, complete: bool) -> Iterator[Path]:
        """Yield the folder to write in. Ctrl-C and SIGTERM wait for the end of the block.

        `copy` is rank 0's copy of the case, if the results have one. `complete` says that
        the block writes the finished results, which then replace any earlier results.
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
        """Create an empty staging directory, then write its manifest and the copy of the case."""
        with storing(self._stage):
            if os.path.lexists(self._stage):
                shutil.rmtree(self._stage)
            self._stage.mkdir()
        write_manifest(self._stage, self._kind)
        if copy:
            copy.write(self._stage, self.folder)

    def _conclude(self, copy: CaseCopy | None, complete: bool) -> Path:
        """End a save, moving staged files into place if due. Return the files' directory."""
        folder, stage = self.folder, self._stage
        if self.place == stage:
            if self._holds_finished and not complete:
                return stage
            present = self._replaceable()  # the user may have added a file since the job began
            # The case may be running on the folder's own copy of its mesh, which then stays.
            kept = set(copy.names if copy else ()).intersection(present)
            write_manifest(stage, self._kind, own_files(stage) | kept)
            _remove_drafts(stage)
            swap(folder, set(present) - kept)
        if complete:
            # A report that was made while the job was unfinished would go on saying so.
            outdated = {CHECKPOINT} if self._holds_finished else {CHECKPOINT, REPORT}
            _remove_drafts(folder)
            own = own_files(folder)
            for name in outdated & own:
                with storing(folder / name):
                    (folder / name).unlink()
            write_manifest(folder, self._kind, own - outdated)
        return folder

    @contextmanager
    def _recovering(self) -> Iterator[None]:
        """After a failed save, remove what cannot be resumed, and tell the user what is intact."""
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
    for name in (*OWN_FILES, MANIFEST):
        with suppress(OSError):
            draft_of(place / name).unlink()
