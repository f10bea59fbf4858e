"""The record of a study's solved cases, from which it goes on after any kind of stop.

The first line says which study it is. Each other line is a checksum and one case as JSON, so a
line that was torn or damaged costs only its own case.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stentfem.case import Case
from stentfem.display import Kind
from stentfem.errors import InputError
from stentfem.results.storage.casefile import CaseCopy, changed_case
from stentfem.results.storage.destination import Destination
from stentfem.results.storage.folder import (
    FORMAT,
    JOURNAL,
    MESH_FILE,
    check_format,
    own_files,
    storing,
    write_text,
)


class Journal:
    """Opens a study's folder, and saves in it. For the first rank alone."""

    def __init__(self, folder: Path, study: Kind, case: Case, design: bytes) -> None:
        """`design` holds all that varies the case."""
        self.copy, self._destination = CaseCopy(case), Destination(folder, study, resumes=True)
        self.is_fresh = False
        """Whether the folder held nothing worth keeping when it was opened."""
        self._heading = {
            "format": FORMAT,
            "study": study,
            "case": self.copy.fingerprint,
            "points": hashlib.sha256(design).hexdigest(),
        }

    @property
    def is_started(self) -> bool:
        return self._destination.place is not None

    def open(self, overwrite: bool, resume: bool) -> Iterator[list[Any]]:
        """Claim the folder, and give the entries to go on from."""
        destination = self._destination
        destination.claim(overwrite or resume)
        place = destination.to_resume(lambda stage: not self._mismatch(stage))
        # A study that was stopped at once left only its case, so there is nothing to keep.
        self.is_fresh = not own_files(place) - {"case.toml", MESH_FILE}
        if resume and not self.is_fresh:
            if not (error := self._mismatch(place)):
                destination.place = place
                return _entries(place / JOURNAL)
            if not overwrite:
                raise error
        return iter(())

    def _mismatch(self, place: Path) -> InputError | None:
        """Say why the journal in `place` is not this very study's, if it is not."""
        path = place / JOURNAL
        try:
            with path.open("rb") as file:
                found = json.loads(file.readline())
            check_format(path, int(found["format"]))
            study, case, points = found["study"], found["case"], found["points"]
        except InputError as error:
            return error
        except (OSError, ValueError, KeyError, TypeError):
            return InputError(
                f"{path} is missing or damaged, so there is nothing to resume. Choose "
                "another folder (-o), or pass --overwrite to start again."
            )
        if study == self._heading["study"] and case != self._heading["case"]:
            return changed_case(place)
        if (study, points) != (self._heading["study"], self._heading["points"]):
            goal = ", or with another goal" * (study == "optimum")
            return InputError(
                f"{place} was started over other parameters or values{goal}; see "
                f"its {study}.json. Resume with those, or pass --overwrite to start again."
            )
        return None

    @contextmanager
    def saving(self, *, complete: bool = False) -> Iterator[Path]:
        """Give the place to write in, as `Destination.saving` does, with a journal in it."""
        is_new = not self.is_started
        with self._destination.saving(self.copy, complete=complete) as place:
            if is_new:
                write_text(place / JOURNAL, json.dumps(self._heading))
            yield place


def add_entry(place: Path, entry: list[object]) -> None:
    """Append to the journal at once, so a killed process loses nothing. A power cut still may."""
    text = json.dumps(entry, separators=(",", ":")).encode()
    # The line break comes first, to end any line that an earlier stop left unfinished.
    with storing(place / JOURNAL), (place / JOURNAL).open("ab") as file:
        file.write(b"\n%s %s" % (_checksum(text), text))


def _entries(path: Path) -> Iterator[list[Any]]:
    with storing(path), path.open("rb") as file:
        for line in file:
            checksum, _, text = line.rstrip().partition(b" ")
            if checksum == _checksum(text):
                yield json.loads(text)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
