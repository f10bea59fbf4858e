"""The syntax of Abaqus's .inp: keyword lines with their parameters, and data lines."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import plain

GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
"""Abaqus keywords that generate nodes or elements. A deck that has one is refused."""
SECTION = "SECTION"
"""One name for all Abaqus keywords that give an element set a material, like *Solid Section."""
_PARAMETERS = {
    "PART": "NAME",
    "ENDPART": "",
    "INSTANCE": "NAME PART",
    "ENDINSTANCE": "",
    "SYSTEM": "",
    "NODE": "NSET SYSTEM",
    "ELEMENT": "TYPE ELSET OFFSET FILE",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL",
    "SURFACE": "NAME TYPE COMBINE CROP",
    **dict.fromkeys(GENERATORS, ""),
}
"""The Abaqus keywords that affect the mesh, each with its parameters that matter."""
_FLAG = r"[ \t]*(?:gen|generate|internal|unsorted)[ \t]*(?:,|$)"
_HEADING = rf"(?mi)^[ \t]*\*((?:.*,[ \t]*\n(?![ \t]*\*)(?=.*=|{_FLAG}))*.*)"
"""Regex for a keyword line, which continues after a final comma unless data follow."""


class Keyword(NamedTuple):
    name: str
    options: dict[str, str]
    data: str = ""

    def required(self, parameter: str) -> str:
        if not self.options.get(parameter):
            raise InputError(f"it has a *{self.name} with no {parameter}=. Add it to that line.")
        return self.options[parameter]

    def choice(self, parameter: str, *values: str) -> str:
        """Return an Abaqus keyword's parameter, in full if it abbreviates one of `values`.

        The first of `values` is the default.
        """
        return _in_full(self.options.get(parameter) or values[0], values)

    def rows(self) -> Iterator[list[str]]:
        """Yield each data line's fields. Blank fields are kept, except at the end of a line."""
        if found := re.search(r"(?m)(?:^|,)[ \t]*(<\w+>)", self.data):
            raise InputError(
                f"its *{self.name} uses the parameter {found[1][:80]}. Put in the value, or name "
                "a copy of the .pes file that Abaqus writes, with the ending .inp."
            )
        for line in self.data.split("\n"):
            if row := _fields(line):
                yield row

    def numbers(self, fields: list[str], count: int) -> list[float]:
        """Return the first `count` fields as real numbers. A blank or missing field is 0."""
        try:
            found = [
                float(x.upper().replace("D", "E").replace(" ", "") or 0) for x in fields[:count]
            ]
        except ValueError:
            raise self.bad_line(fields) from None
        return found + [0.0] * (count - len(found))

    def labels(self, fields: list[str]) -> list[int]:
        try:
            return [int(field or 0) for field in fields]
        except ValueError:
            raise self.bad_line(fields) from None

    def bad_line(self, fields: list[str]) -> InputError:
        return InputError(
            f'its *{self.name} cannot take the line "{plain(", ".join(fields))[:80]}". Correct '
            "that line, or export the mesh again."
        )

    def points(self, fields: list[str], count: int) -> np.ndarray:
        return np.reshape(self.numbers(fields, 3 * count), (count, 3))


def keywords_of(text: str) -> Iterator[Keyword]:
    """Yield a deck's keywords that affect the mesh, with abbreviated names expanded."""
    _, *parts = re.split(_HEADING, re.sub(r"(?m)^[ \t]*\*\*.*\n", "", text))
    for heading, data in zip(parts[::2], parts[1::2], strict=True):
        word, *fields = _fields(heading) or [""]
        if not fields and not data.strip() and word.upper() == "END":  # some converters' last line
            continue
        name = _in_full(word, _PARAMETERS)
        known = _PARAMETERS.get(name, "ELSET MATERIAL").split()
        pairs = (field.partition("=") for field in fields)
        options = {_in_full(key, known): value.strip() for key, _, value in pairs}
        if name in _PARAMETERS:
            yield Keyword(name, options, data)
        elif options.get("ELSET") and options.get("MATERIAL"):
            yield Keyword(SECTION, options)


def _in_full(word: str, known: Iterable[str]) -> str:
    """Return the known word that `word` abbreviates, ignoring blanks and case as Abaqus does."""
    word = "".join(word.upper().split())
    found = [each for each in known if word and each.startswith(word)]
    if len(found) > 1:
        raise InputError(f'its "{word}" may be short for {" or ".join(found)}. Write it in full.')
    return found[0] if found else word


def _fields(line: str) -> list[str]:
    # A comma separates fields unless it is within quotes, when an odd number of them follow.
    found = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line) if '"' in line else line.split(",")
    fields = [field.replace('"', "").strip() for field in found]
    while fields and not fields[-1]:
        fields.pop()
    return fields
