"""The journal of a study's solved cases, from which the study resumes after any kind of stop.

The first line identifies the study. Each other line is a checksum and one case as JSON, so a line
that was cut off or damaged costs only its own case.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stentfem.errors import InputError
from stentfem.jobs import JobName
from stentfem.results.storage.casefile import CaseCopy, changed_case
from stentfem.results.storage.destination import Destination
from stentfem.results.storage.folder import (
    FORMAT,
    JOURNAL,
    MESH_FILE,
    check_format,
    is_finished,
    own_files,
    storing,
    write_text,
)

_OTHER_INPUTS = {
    "sweep": "over a file that has since changed",
    "sensitivity": "with another seed or number of samples",
    "optimum": "with another goal",
    "fit": "with other data or options",
}
"""By kind of study, the words that name its other inputs in the error that refuses a resume."""


class Journal:
    """Starts the file that logs a study's solved cases, or checks an existing one for a resume."""

    def __init__(self, study: JobName, copy: CaseCopy | None, identity: bytes) -> None:
        """`identity` encodes the study's inputs other than its case, such as the swept values."""
        self.is_fresh = False
        """Whether the folder held no earlier results or journal when it was opened."""
        self._heading = {
            "format": FORMAT,
            "study": study,
            "case": copy and copy.fingerprint,
            "points": hashlib.sha256(identity).hexdigest(),
        }

    def open(self, destination: Destination, overwrite: bool, resume: bool) -> Iterator[list[Any]]:
        """Return the cases solved before a resume, and point `destination` at their folder."""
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
        """Return the error to raise if the journal in `place` is not this study's, else None."""
        path = place / JOURNAL
        start_again = "Choose another folder (-o), or pass --overwrite to start again."
        try:
            with path.open("rb") as file:
                found = json.loads(file.readline())
            check_format(path, int(found["format"]))
            study, case, points = found["study"], found["case"], found["points"]
        except InputError as error:
            return error
        except (OSError, ValueError, KeyError, TypeError):
            return InputError(
                f"{path} is missing or damaged, so there is nothing to resume. {start_again}"
            )
        if study != self._heading["study"]:
            return InputError(
                f"{place} holds another kind of study, in {study}.json. {start_again}"
            )
        if case != self._heading["case"]:
            if study in ("fit", "optimum") and is_finished(place):
                return InputError(
                    f"{place} holds a finished search that began from another case. Its case.toml "
                    f"is the result of that search, and not its start. {start_again}"
                )
            return changed_case(place)
        if points != self._heading["points"]:
            return InputError(
                f"{place} was started over other parameters or values, or {_OTHER_INPUTS[study]}; "
                f"see its {study}.json. Resume with those, or pass --overwrite to start again."
            )
        return None

    def begin(self, place: Path) -> None:
        write_text(place / JOURNAL, json.dumps(self._heading))


def add_entry(place: Path, entry: list[object]) -> None:
    """Append a solved case to the resume journal. It survives a kill, but maybe not a power cut."""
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
