"""Parse TOML as people type it, and suggest a cure for each common mistake of syntax."""

import re
import tomllib
from typing import Any

from stentfem.case.faults import shown
from stentfem.case.units import restore_symbols
from stentfem.errors import InputError

_WORD_PROCESSED = str.maketrans(
    dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a")
)
# tomllib takes quadratic time and memory in the number of parts of a key.
_ENDLESS_KEY = re.compile(
    r"""(?:^|[{,\[])(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){50}""",
    re.MULTILINE,
)


def parse_toml(text: str) -> dict[str, Any]:
    """Return the tables of TOML text. Any line ending, and typographic quotes, are accepted."""
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    too_deep = InputError("The file nests tables or lists far deeper than any key takes.")
    retyped = restore_symbols(text).translate(_WORD_PROCESSED)
    if _ENDLESS_KEY.search(text) or _ENDLESS_KEY.search(retyped):
        raise too_deep
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(retyped)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_explain(str(error), retyped)) from None


def _explain(problem: str, text: str) -> str:
    """Return tomllib's error message with the faulty line and the likeliest cure."""
    lines = text.rstrip().split("\n")
    number = re.search(r"at line (\d+)", problem)
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip()[:200]
    value = line.partition("#")[0].partition("=")[2].strip()
    if "twice" in problem or "overwrite" in problem:
        cure = "Give each key and table once. Those that have a name take [[two brackets]]."
    elif re.match(r"[+-]?\d+,\d", value):
        cure = "Write decimals with a point."
    elif re.fullmatch(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", value):
        cure = "Write a digit on each side of the decimal point."
    elif value.lower() in ("true", "false"):
        cure = "Write true and false in small letters."
    elif "\\" in value:
        cure = "Write paths with / between folders."
    elif value and not set(value) & set("\"'"):
        cure = 'Put words, and numbers with units, in quotes, as in "12.6 um".'
    else:
        cure = "Each line is key = value, a [table] or a # comment; close quotes and brackets."
    return f"The file is not valid TOML: {problem}.\n  {shown(line)[1:-1]}\n{cure}"
