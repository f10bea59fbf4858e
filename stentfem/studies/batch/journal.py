"""The record of a study's solved cases, from which it goes on after any kind of stop.

The first line says which study it is. Each other line is a checksum and one case as JSON, so a
line that was torn or damaged costs only its own case.
"""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stentfem.errors import InputError
from stentfem.results.casefile import changed_case
from stentfem.results.folder import FORMAT, check_format, storing, write_text

JOURNAL = "sweep.log"


class Journal:
    def __init__(self, folder: Path, study: str, case: str, points: str) -> None:
        """`case` and `points` are digests of the base case and of the values that vary it."""
        self.path = folder / JOURNAL
        self._heading = {"format": FORMAT, "study": study, "case": case, "points": points}

    def check(self) -> None:
        """Refuse a journal that is not this very study's."""
        try:
            with self.path.open("rb") as file:
                found = json.loads(file.readline())
            check_format(self.path, int(found["format"]))
            study, case, points = found["study"], found["case"], found["points"]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path} is missing or damaged, so there is nothing to resume. Choose "
                "another folder (-o), or pass --overwrite to start again."
            ) from None
        if study == self._heading["study"] and case != self._heading["case"]:
            raise changed_case(self.path.parent)
        if (study, points) != (self._heading["study"], self._heading["points"]):
            raise InputError(
                f"{self.path.parent} was started over other parameters or values; compare with "
                f"its {study}.json. Resume with those, or pass --overwrite to start again."
            )

    def start(self) -> None:
        write_text(self.path, json.dumps(self._heading))

    def entries(self) -> Iterator[list[Any]]:
        with storing(self.path), self.path.open("rb") as file:
            for line in file:
                checksum, _, text = line.rstrip().partition(b" ")
                if checksum == _checksum(text):
                    yield json.loads(text)

    def add(self, entry: list[object]) -> None:
        """Append without buffering, so a killed process loses nothing. A power cut still may."""
        text = json.dumps(entry, separators=(",", ":")).encode()
        # The line break comes first, to end any line that an earlier stop left unfinished.
        with storing(self.path), self.path.open("ab", buffering=0) as file:
            file.write(b"\n%s %s" % (_checksum(text), text))


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
