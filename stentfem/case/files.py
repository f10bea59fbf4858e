"""Load case files and the bundled example cases."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from stentfem.case.faults import closest, shown, suggestion
from stentfem.case.model import Case, build_case, with_notes
from stentfem.case.source import Source, changed, overridden, parse_setting
from stentfem.case.syntax import parse_toml
from stentfem.case.values import PLACEHOLDER
from stentfem.errors import InputError, naming
from stentfem.text import decode

EXAMPLES = Path(__file__).parent.parent / "examples"
SIZE_VARIABLE = "STENTFEM_MAX_CASE_BYTES"
DEFAULT_SIZE = 1_000_000


def decode_text(data: bytes) -> str:
    """Return the text of a user's case file or CSV file. See also `units.restore_symbols`."""
    text = decode(data)
    if "\0" in text:
        raise InputError("The file is cut short or is not text. Save it as plain text, in UTF-8.")
    return text


def example_names() -> dict[str, str]:
    """Return the name of each bundled example case, with its one-line description."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(EXAMPLES.glob("*.toml"), key=lambda path: path.stem)
    }


def example_text(name: str) -> str:
    """Return the text of a bundled example's case file, with its comments."""
    if name not in (names := example_names()):
        raise InputError(f"There is no example {shown(name)}. {suggestion(name, names)}")
    return (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


def load_case(source: str | Path, changes: Mapping[str, object] | None = None) -> Case:
    """Read a case file, or a bundled example by name, with `changes` set by dotted path."""
    return _load(source, changes or {})[0]


def load_with_settings(source: str, settings: Iterable[str]) -> Case:
    """Load a case with the command line's --set changes, and warn of what they override."""
    pairs = list(map(parse_setting, settings))
    changes = dict(pairs)
    case, written = _load(source, changes)
    notes = [*_superseded(pairs), *overridden(Case, written, changes)]
    return with_notes(case, (f"--set: {text}" for text in notes))


def _superseded(settings: list[tuple[str, object]]) -> Iterator[str]:
    """Yield a warning for each --set that a later one, of the same key or its table, undoes."""
    changes = dict(settings)
    for path in dict.fromkeys(path for path, value in settings if value != changes[path]):
        yield f"{path} is set more than once, to different values. Only the last is used."
    for earlier, later in combinations(changes, 2):
        if earlier.startswith(f"{later}."):
            yield f"{earlier} has no effect, since the setting of {later} replaces it."


def read_written(folder: Path) -> tuple[str, Source]:
    """Return the text of case.toml in a results folder, and its parsed but unvalidated tables."""
    path = folder / "case.toml"
    try:
        text = decode_text(path.read_bytes())
        return text, parse_toml(text)
    except (OSError, InputError) as error:
        reason = str(getattr(error, "strerror", error)).rstrip(".")
        raise InputError(f"{path} cannot be read: {reason}. Run the case again.") from None


def stand_in(written: Source, folder: Path) -> Case:
    """Return a saved case for display only. Python functions, which are not saved, become 1."""

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: filled(item) for key, item in value.items()}
        if isinstance(value, list):
            return [filled(item) for item in value]
        return (lambda: 1.0) if value == PLACEHOLDER else value

    return build_case(filled(written), folder)


def _load(source: str | Path, changes: Mapping[str, object]) -> tuple[Case, Source]:
    path = _find(source)
    with naming(source):
        written = parse_toml(decode_text(_read(path)))
        return build_case(changed(Case, written, changes), path.parent), written


def _find(source: str | Path) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a case file or an example's name, not {shown(source)}.")
    path = Path(os.path.expanduser(source))
    # A folder must not hide an example, since results are often named after their example.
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
