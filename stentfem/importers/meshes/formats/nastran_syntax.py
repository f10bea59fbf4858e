"""The syntax of Nastran's bulk data: cards in small, large or free fields, over several lines."""

import re
from collections.abc import Callable
from typing import NamedTuple

from stentfem.errors import InputError
from stentfem.importers.content import plain

WRITTEN_OUT = (
    "Export it from a pre-processor, or have Nastran write every card out with ECHO = PUNCH."
)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")
"""Matches where Nastran leaves the E out of a number, as in 1.5-3 for 1.5E-3."""


class Card(NamedTuple):
    name: str
    fields: list[str]
    """The data fields of all the card's lines, without its name and continuation marks."""

    def integer(self, place: int, default: int = 0) -> int:
        field = self.fields[place] if place < len(self.fields) else ""
        try:
            return int(field or default)
        except ValueError:
            raise self._bad_field(field, "a whole number") from None

    def reals(self, first: int, count: int) -> list[float]:
        """Return `count` fields from `first` on as real numbers. A blank or missing field is 0."""
        found = [0.0] * count
        for place, field in enumerate(self.fields[first : first + count]):
            try:
                found[place] = float(_BARE_EXPONENT.sub("E", field).replace("D", "E") or 0)
            except ValueError:
                raise self._bad_field(field, "a number") from None
        return found

    def _bad_field(self, field: str, wanted: str) -> InputError:
        return InputError(
            f'its {self.name} {plain(self.fields[0])[:20]} has "{plain(field)[:40]}" in place of '
            f"{wanted}. Keep each field within its columns, or export it again."
        )


class _Line(NamedTuple):
    first: str
    """The line's first field: a card's name, or the mark by which the line continues a card."""
    fields: list[str]
    last: str
    """The continuation mark at the line's end, without its + or *."""


def cards_of(bulk: str, matters: Callable[[str], bool]) -> list[Card]:
    """Split Nastran bulk data into cards. Refuse = or * replication if `matters(card name)`."""
    texts = (text.partition("$")[0].expandtabs().rstrip() for text in bulk.split("\n"))
    lines = [_line(text) for text in texts if text]
    marks = {line.last for line in lines if line.last}
    # A continuation with a mark may stand anywhere. Such a line starts a run of its own.
    runs: list[list[_Line]] = []
    apart: dict[str, list[_Line]] = {}
    run: list[_Line] = []
    for line in lines:
        mark = line.first[1:].strip()
        if line.first and line.first[0] not in "+*":
            runs.append(run := [])
        elif mark in marks and not (run and run[-1].last == mark):
            apart[mark] = run = []
        run.append(line)
    cards = list[Card]()
    for run in runs:
        while run[-1].last in apart:
            run += apart.pop(run[-1].last)
        card = Card(run[0].first.rstrip("* "), [field for line in run for field in line.fields])
        if card.name.startswith("=") and cards:
            card = Card(cards[-1].name, ["="])
        name, *rest = card.name.split()
        if matters(name) and rest:
            raise InputError(
                f"its {name} cards have fields that are set apart by blanks. Put commas between "
                "them, or give each field 8 columns."
            )
        if matters(name) and any(field.startswith(("=", "*")) for field in card.fields):
            raise InputError(f"it replicates {name} cards with = or *. {WRITTEN_OUT}")
        cards.append(card)
    return cards


def _line(text: str) -> _Line:
    is_free = "," in text[:72]
    first = (text.partition(",")[0] if is_free else text[:8]).strip()
    count = 4 if "*" in first else 8
    if is_free:
        fields, last = [field.strip() for field in text.split(",")[1:]], ""
        is_mark = re.fullmatch(r"[+*][^.]*|", fields[-1]) or (
            len(fields) == count + 1 and fields[-1][0].isalpha()
        )
        if len(fields) > 1 and is_mark:
            last = fields.pop()
    else:
        fields = [text[at : at + 64 // count].strip() for at in range(8, 72, 64 // count)]
        last = text[72:80]
    return _Line(first, fields + [""] * (count - len(fields)), last.strip().lstrip("+* "))
