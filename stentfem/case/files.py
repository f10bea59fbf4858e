"""Case files and the bundled examples."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from stentfem.case.faults import closest, shown, suggestion
from stentfem.case.model import Case, build_case
from stentfem.case.source import Source, changed
from stentfem.case.text import decode_text
from stentfem.errors import InputError

EXAMPLES = Path(__file__).parent.parent / "examples"
SIZE_VARIABLE = "STENTFEM_MAX_CASE_BYTES"
DEFAULT_SIZE = 1_000_000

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


def example_names() -> dict[str, str]:
    """The bundled examples, each with a line that describes it."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(EXAMPLES.glob("*.toml"), key=lambda path: path.stem)
    }


def example_text(name: str) -> str:
    """A bundled example's commented case file."""
    if name not in (names := example_names()):
        raise InputError(f"There is no example {shown(name)}. {suggestion(name, names)}")
    return (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


def load_case(source: str | Path, changes: Mapping[str, object] | None = None) -> Case:
    """Read a case file, or a bundled example by name, with `changes` set by dotted path."""
    path = _find(source)
    try:
        written = _parse(decode_text(_read(path)))
        return build_case(changed(Case, written, changes or {}), path.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _find(source: str | Path) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a case file or an example's name, not {shown(source)}.")
    path = Path(os.path.expanduser(source))
    # A folder of results may well be named after the example that made it.
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    names = example_names()
    if str(source) in names:
        return EXAMPLES / f"{source}.toml"
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a case file, such as {path / 'case.toml'}.")
    cure = f"The bundled examples are: {', '.join(names)}."
    if os.path.isfile(f"{path}.toml"):
        cure = f'Did you mean "{path}.toml"?'
    elif match := closest(str(source).removesuffix(".toml"), names):
        cure = f'Did you mean the example "{match}"?'
    raise InputError(f'There is no case file or example "{source}". {cure}')


def _read(path: Path) -> bytes:
    limit = os.environ.get(SIZE_VARIABLE, "").strip() or str(DEFAULT_SIZE)
    if not re.fullmatch("[0-9]{1,18}", limit):
        raise InputError(f"{SIZE_VARIABLE} must be a whole number of bytes, not {shown(limit)}.")
    try:
        if not path.is_file():
            raise InputError("It is a pipe or a device. Save the case to an ordinary file.")
        if path.stat().st_size > int(limit):
            raise InputError(
                f"The file is over the limit of {int(limit):,} bytes. "
                f"If it is a case file, raise the environment variable {SIZE_VARIABLE}."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None


def _parse(text: str) -> Source:
    text = re.sub(r"\r+\n|\r", "\n", text)
    too_deep = InputError("The file nests tables or lists far deeper than any key takes.")
    retyped = text.translate(_WORD_PROCESSED)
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
    """TOML's complaint with the line at fault and, where it is a common slip, the cure."""
    lines = text.rstrip().split("\n")
    number = re.search(r"at line (\d+)", problem)
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip()[:200]
    value = line.partition("#")[0].partition("=")[2].strip()
    if "twice" in problem or "overwrite" in problem:
        cure = "Give each key and table once. Layers, bindings and probes take [[two brackets]]."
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
