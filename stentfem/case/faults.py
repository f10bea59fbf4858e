"""Helpers that word error messages about a user's input, and report a case's faults together."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from stentfem.errors import InputError

MOST_LISTED = 50
"""The most faults, or valid options, that one message lists."""
_LEAST_SIMILARITY = 0.65
"""The difflib similarity ratio from which a word counts as a misspelling of another."""


class Fault(NamedTuple):
    """An error in a case: the dotted path of a key, and a message with the problem and its cure."""

    key: str
    message: str


def shown(value: object) -> str:
    """Return a user's value as an error message quotes it: on one line, and cut short if long."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = str(value)
    text = text if len(text) <= 80 else text[:77] + "..."
    if not text.isprintable():
        return repr(text)
    return f'"{text}"' if isinstance(value, str) else text


def closest(word: str, options: Iterable[str]) -> str | None:
    """Return the option that `word` is most likely a misspelling of, or None if none is close."""
    by_lower = {option.lower(): option for option in options}
    matches = get_close_matches(word[:80].lower(), by_lower, n=1, cutoff=_LEAST_SIMILARITY)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return "Did you mean ...?" with the closest option, or else a sentence that lists all."""
    options = list(islice(options, MOST_LISTED))
    if match := closest(word, options):
        return f'Did you mean "{match}"?'
    return f"Choose from: {', '.join(options)}." if options else "There are none."


def refuse(faults: Sequence[Fault]) -> None:
    """Raise one InputError that lists the faults, if there are any."""
    if not faults:
        return
    lines = [f"{key}: {message}" for key, message in faults[:MOST_LISTED]]
    if len(faults) == 1:
        raise InputError(lines[0])
    if len(faults) > MOST_LISTED:
        raise InputError("\n  ".join(["The case has many faults. The first are:", *lines]))
    raise InputError("\n  ".join([f"The case has {len(faults)} faults:", *lines]))
