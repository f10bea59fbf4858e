"""A folder of results: which files are stentfem's own, and how each is replaced whole."""

import csv
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from stentfem.case.mesh_formats import STENT_FORMATS
from stentfem.display import Kind
from stentfem.errors import InputError, SolveError

FORMAT = 3
"""The version of the layout of result folders and checkpoints."""
CASE_HEADER = "# The case as stentfem ran it, with the defaults filled in.\n"
MESH_FILE = "case-mesh.msh"
CHECKPOINT, JOURNAL, REPORT = "checkpoint.h5", "sweep.log", "report.html"
STENT_FILES = {ending: f"case-stent{ending}" for ending in STENT_FORMATS}
MAPS_FILE, DOSE_FILE = "stent-maps.h5", "stent-dose.csv"
STENT_PICTURES = ("stent-cutaway.png", "stent-maps.png", "stent-dose.png", "stent-threshold.png")
SHEAR_FILE, ERRORS_FILE = "wall_shear.csv", "series-errors.csv"
BLOOD_FILES = (SHEAR_FILE, "blood.png", "wall_shear.png", "blood.xdmf", "blood.h5")
OPTIMUM_FILES = ("optimum.json", "optimum.csv", "optimum.png")
COMPARE_FILES = ("compare.json", "compare.csv", "compare.png")
_CASE_FILES = (*STENT_FILES.values(), MESH_FILE, "case.toml")
FILES: dict[Kind, tuple[str, ...]] = {
    "optimum": (*OPTIMUM_FILES, "series.csv", JOURNAL, REPORT, *_CASE_FILES),
    "compare": (*COMPARE_FILES, REPORT),
    "run": (
        *("summary.json", REPORT, CHECKPOINT),
        *("series.csv", ERRORS_FILE, "coating.xdmf", "coating.h5", "wall.xdmf", "wall.h5"),
        *("release.png", "wall.png", "profiles.png", "probes.png", "occupancy.png", "fields.png"),
        *(MAPS_FILE, DOSE_FILE, *STENT_PICTURES, *_CASE_FILES),
    ),
    "fit": ("fit.json", "fit.csv", "fit.png", REPORT, *_CASE_FILES),
    "sweep": ("sweep.json", "sweep.csv", "sweep.png", JOURNAL, REPORT, *_CASE_FILES),
    "sensitivity": (
        *("sensitivity.json", "sensitivity.csv", "sensitivity.png", "bands.csv", "bands.png"),
        *(JOURNAL, REPORT, *_CASE_FILES),
    ),
}
"""The files that each kind of results may have, with its summary first. Blood adds BLOOD_FILES."""
SUMMARIES = tuple(names[0] for names in FILES.values())
OWN_FILES = tuple(dict.fromkeys(chain(SUMMARIES, *FILES.values(), BLOOD_FILES)))
"""Every name that results may have, with the summaries first."""
_UNREADABLE = (OSError, ValueError, KeyError, TypeError)


def own_files(folder: Path) -> set[str]:
    """Give stentfem's files in a folder. A file that its kind of results lacks is the user's."""
    found = {name for name in OWN_FILES if os.path.lexists(folder / name)}
    kinds = summarised_kinds(folder)
    with suppress(*_UNREADABLE), (folder / JOURNAL).open("rb") as file:
        kinds |= FILES.keys() & {json.loads(file.readline())["study"]}
    if not kinds:  # the summary is missing or damaged, so go by the names alone
        common: tuple[Kind, ...] = ("run", "fit", "sweep", "sensitivity")
        kinds = {kind for kind in common if FILES[kind][0] in found} or {"run"}
    names = {name for kind in kinds for name in FILES[kind]}
    with suppress(OSError):
        if "run" in kinds and b"[blood]" in (folder / "case.toml").read_bytes().splitlines():
            names.update(BLOOD_FILES)
    return {name for name in found & names if not os.path.isdir(folder / name)}


def summarised_kinds(folder: Path) -> set[Kind]:
    """Give the kinds of results for which a folder has a summary that stentfem wrote."""
    kinds: set[Kind] = set()
    for kind, (summary, *_) in FILES.items():
        with suppress(*_UNREADABLE):
            if "stentfem" in json.loads((folder / summary).read_bytes())["versions"]:
                kinds.add(kind)
    return kinds


def is_finished(folder: Path) -> bool:
    """Whether a folder holds finished results. A summary that cannot be read counts as finished."""
    for name in own_files(folder).intersection(SUMMARIES):
        with suppress(*_UNREADABLE):
            if json.loads((folder / name).read_bytes())["complete"] is False:
                continue
        return True
    return False


def claim_file(path: Path, overwrite: bool, flag: str = "-o") -> None:
    """Make sure that a single file can be written, and that none is lost by it."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file ({flag}).")
    if os.path.lexists(path) and not overwrite:
        raise InputError(
            f"{path} already exists. Choose another name ({flag}), or pass --overwrite."
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another ({flag})."
        ) from None


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.stem}.draft{path.suffix}")


class WriteError(SolveError):
    """A file could not be written. Any earlier file of that name is as it was."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault} Make room or mend the folder, then try again."


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message. No failure or stop leaves the file's draft behind."""
    try:
        yield
    except BaseException as error:
        with suppress(OSError):
            draft_of(path).unlink()
        if not isinstance(error, OSError):
            raise
        reason = os.strerror(error.errno) if error.errno else error
        raise WriteError(f"{path} could not be written: {reason}.") from None


def publish(*paths: Path) -> None:
    """Put finished drafts in their places, so that a reader finds the old files or the new."""
    for path in paths:
        with storing(path), draft_of(path).open("rb") as file:
            os.fsync(file.fileno())
    for path in paths:
        with storing(path):
            draft_of(path).replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write, which then replaces `path`."""
    with storing(path):
        yield draft_of(path)
        publish(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read a summary, and refuse one from a later format."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(content["format"])
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Name a folder of results."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not stentfem's. Run the case again.") from None
    check_format(path, version)
    return dict(content)


def check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later stentfem. Upgrade to read it.")


_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in (header, *rows):
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
                for cell in row
            )


def read_table(path: Path) -> tuple[list[str], list[list[str]]]:
    """Read what `write_table` wrote: the header, and the rows as text."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            lines = file.readlines()
        header, *rows = ([cell.removeprefix("'") for cell in row] for row in csv.reader(lines))
        if not lines[-1].endswith(("\n", "\r")):
            raise ValueError("its last line is cut off")
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} cannot be read ({error}). Run the case again.") from None
    return header, rows
