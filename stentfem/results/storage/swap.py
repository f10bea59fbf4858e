"""Replace a folder's results by a whole new set, in a way that survives a kill at any moment.

The new set waits in a subfolder. Renaming that subfolder is the commit: before it the old results
stand, and after it whoever next opens the folder completes the swap. Every later step is a rename
into or out of the subfolder, so two processes may safely complete the same swap at once.
"""

import os
import shutil
import uuid
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from stentfem.errors import SolveError
from stentfem.results.storage.folder import MANIFEST, OWN_FILES, storing

STAGE = ".stentfem-new"
"""The staging subfolder, in which new results are written until they can replace the old ones."""
_CLEARING = ".stentfem-clearing"
"""The name that the subfolder of new results takes while the old results are moved out."""
_FILLING = ".stentfem-filling"
"""The name that the subfolder of new results takes while they are moved from it into place."""
_DISCARDED = ".stentfem-discarded-"
"""The prefix of the staging subfolder's name while it is deleted. A unique suffix follows, because
NFS cannot delete a folder that has an open file."""
_OLD = "old"
"""A folder within the staging subfolder that lists the old results, as empty files with their
names. Each old file is then moved over its empty namesake."""


def swap(folder: Path, old: Collection[str]) -> None:
    """Replace the folder's files that are named in `old` by the files in its subfolder STAGE."""
    stage = folder / STAGE
    with storing(stage):
        shutil.rmtree(stage / _OLD, ignore_errors=True)
        (stage / _OLD).mkdir()
        for name in old:
            (stage / _OLD / name).touch()
        _flush(stage)
        stage.rename(folder / _CLEARING)
    _flush(folder)
    complete_swap(folder)


def complete_swap(folder: Path) -> None:
    """Finish replacing a folder's results, if a swap was committed and then interrupted.

    The old summary leaves first and the new one comes last, so no summary is ever beside files of
    other results.
    """
    clearing, filling = folder / _CLEARING, folder / _FILLING
    if not (os.path.isdir(clearing) or os.path.isdir(filling)):
        return
    try:
        if os.path.isdir(clearing):
            for name in _summary_first(clearing / _OLD):
                _move(folder / name, clearing / _OLD / name)
            _move(clearing, filling)
        for name in reversed(_summary_first(filling)):
            _move(filling / name, folder / name)
        _move(filling, folder / f"{_DISCARDED}{uuid.uuid4().hex}")
    except OSError as error:
        raise SolveError(
            f"The new results could not be moved from {error.filename} into {folder}: "
            f"{error.strerror}. They are not lost. Mend the folder, and the next command that "
            "opens it will finish moving them."
        ) from None
    for discarded in folder.glob(f"{_DISCARDED}*"):
        shutil.rmtree(discarded, ignore_errors=True)


def _summary_first(folder: Path) -> list[str]:
    return [name for name in (*OWN_FILES, MANIFEST) if os.path.lexists(folder / name)]


def _move(source: Path, target: Path) -> None:
    if os.path.lexists(source):
        with suppress(FileNotFoundError):  # another process has just taken this step
            source.replace(target)


def _flush(folder: Path) -> None:
    """Flush a folder's directory entries to disk, on file systems that support it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
