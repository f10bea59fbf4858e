"""The files in a folder of results: their names, their manifest, and their atomic writing.

The manifest is a hidden text file. Its first line is the kind of job, and each further line names a
file that stentfem wrote. Any other file is the user's, and is never replaced or removed.
"""

import csv
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from stentfem.case.mesh_formats import STENT_FORMATS
from stentfem.errors import InputError, SolveError
from stentfem.jobs import JOB_KINDS, JOURNAL

FORMAT = 3
"""The version of the layout of result folders and checkpoints."""
CASE_HEADER = "# The case as stentfem ran it, with the defaults filled in.\n"
MESH_FILE = "case-mesh.msh"
CHECKPOINT, REPORT, MANIFEST = "checkpoint.h5", "report.html", ".stentfem-manifest"
STENT_FILES = {ending: f"case-stent{ending}" for ending in STENT_FORMATS}
MAPS_FILE, DOSE_FILE = "stent-maps.h5", "stent-dose.csv"
STENT_PICTURES = ("stent-cutaway.png", "stent-maps.png", "stent-dose.png", "stent-threshold.png")
SHEAR_FILE, ERRORS_FILE = "wall_shear.csv", "series-errors.csv"
BLOOD_FILES = (SHEAR_FILE, "blood.png", "wall_shear.png", "blood.xdmf", "blood.h5")
_CASE_FILES = (*STENT_FILES.values(), MESH_FILE, "case.toml")
FILES = {
    name: (*kind.files, REPORT, *_CASE_FILES * kind.has_case) for name, kind in JOB_KINDS.items()
}
"""For a run and each kind of study, the names of its possible output files, JSON summary first."""
FILES["run"] += (
    *(CHECKPOINT, ERRORS_FILE, "coating.xdmf", "coating.h5", "wall.xdmf", "wall.h5"),
    *("release.png", "wall.png", "profiles.png", "probes.png", "occupancy.png", "fields.png"),
    *(MAPS_FILE, DOSE_FILE, *STENT_PICTURES, *BLOOD_FILES),
)
SUMMARIES = tuple(names[0] for names in FILES.values())
OWN_FILES = tuple(dict.fromkeys(chain(SUMMARIES, *FILES.values())))
"""Every name that a file of results may have, with the summaries first."""
_UNREADABLE = (OSError, ValueError, KeyError, TypeError)


class Manifest(NamedTuple):
    """The kind of run or study in an output directory, and the files that stentfem wrote there."""

    kind: str
    files: set[str]


def read_manifest(folder: Path) -> Manifest:
    """Return the list of files that stentfem wrote in `folder`, less any removed or replaced."""
    kind, names = _recorded_manifest(folder) or _guessed_manifest(folder)
    if not _is_case_copy(folder / "case.toml"):
        # With neither a case nor a summary, the folder was emptied or never held results.
        names = names - {"case.toml"} if _is_summary(folder / FILES[kind][0]) else set()
    present = (name for name in names if os.path.lexists(folder / name))
    return Manifest(kind, {name for name in present if not os.path.isdir(folder / name)})


def own_files(folder: Path) -> set[str]:
    """Return the names of the files in a folder that stentfem wrote."""
    return read_manifest(folder).files


def write_manifest(folder: Path, kind: str, names: Iterable[str] = ()) -> None:
    write_text(folder / MANIFEST, "\n".join([kind, *sorted(names)]))


def _recorded_manifest(folder: Path) -> Manifest | None:
    """Read a directory's stored list of stentfem's files, ignoring names that it never writes."""
    if not os.path.lexists(path := folder / MANIFEST):
        return None
    try:
        kind, *names = path.read_text("utf-8-sig", errors="replace").split()
        return Manifest(kind, set(FILES[kind]).intersection(names))
    except _UNREADABLE:
        raise InputError(
            f"{path} cannot be read: it is damaged, or from a later stentfem. Delete it, and "
            "stentfem will recognise its files by their names."
        ) from None


def _guessed_manifest(folder: Path) -> Manifest:
    """Infer which files stentfem wrote from names and contents, as old versions stored no list."""
    kinds = [kind for kind, names in FILES.items() if _is_summary(folder / names[0])]
    # The blood's files are the user's unless the case has blood, and so is an unreadable journal
    # beside a fit.
    foreign = set(BLOOD_FILES) | ({JOURNAL} if kinds == ["fit"] else set())
    with suppress(*_UNREADABLE), (folder / JOURNAL).open("rb") as file:
        kinds += FILES.keys() & {json.loads(file.readline())["study"]}
        foreign.discard(JOURNAL)
    # A damaged summary's file name still tells the kind of job, for the kinds that format 1 had.
    oldest = ("run", "fit", "sweep", "sensitivity")
    kinds += [k for k in oldest if os.path.exists(folder / FILES[k][0])]
    kind = kinds[0] if kinds else "run"
    with suppress(OSError):
        if b"[blood]" in (folder / "case.toml").read_bytes().splitlines():
            foreign -= set(BLOOD_FILES)
    return Manifest(kind, set(FILES[kind]) - foreign)


def _is_summary(path: Path) -> bool:
    """Return whether a file is a JSON summary that stentfem wrote."""
    with suppress(*_UNREADABLE):
        return "stentfem" in json.loads(path.read_bytes())["versions"]
    return False


def _is_case_copy(path: Path) -> bool:
    """Return whether a case file starts with the header that stentfem writes."""
    with suppress(OSError):
        return CASE_HEADER.strip().encode() in path.read_bytes()[:200]
    return False


def _record(path: Path) -> None:
    """Add a file of results to its folder's manifest, unless a user's file already has the name.

    Call this before the file is put in place, so that a kill cannot leave the file unlisted. The
    name is appended, so a report that is written beside a running job keeps that job's entries.
    """
    manifest = _recorded_manifest(path.parent) if path.name in OWN_FILES else None
    if manifest and path.name in set(FILES[manifest.kind]) - manifest.files:
        if os.path.lexists(path):
            raise InputError(f"{path} was not written by stentfem. Rename it, then try again.")
        flags = os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW
        with open(os.open(path.with_name(MANIFEST), flags), "wb") as file:
            file.write(f"\n{path.name}".encode())
            file.flush()
            os.fsync(file.fileno())


def is_finished(folder: Path) -> bool:
    """Return whether a folder holds finished results. An unreadable summary counts as finished."""
    for name in own_files(folder).intersection(SUMMARIES):
        with suppress(*_UNREADABLE):
            if json.loads((folder / name).read_bytes())["complete"] is False:
                continue
        return True
    return False


def claim_file(path: Path, overwrite: bool, flag: str = "-o") -> None:
    """Refuse an output file that cannot be written, or that exists and may not be overwritten."""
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
    """Return the hidden name under which a file is written until it is complete."""
    return path.with_name(f".{path.stem}.draft{path.suffix}")


class WriteError(SolveError):
    """A file could not be written. Any earlier file of that name is unchanged."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault} Make room or mend the folder, then try again."


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into a WriteError. On any error, delete the unfinished file."""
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
    """Flush each path's temporary file to disk and rename it, so no reader sees half a file."""
    for path in paths:
        with storing(path), draft_of(path).open("rb") as file:
            os.fsync(file.fileno())
            _record(path)
    for path in paths:
        with storing(path):
            draft_of(path).replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write, which replaces `path` atomically when the block ends."""
    with storing(path):
        yield draft_of(path)
        publish(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read a job's JSON summary, and refuse a summary that a later stentfem wrote."""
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
    """Return the header and the rows, as text, of a CSV file that `write_table` wrote."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            lines = file.readlines()
        header, *rows = ([cell.removeprefix("'") for cell in row] for row in csv.reader(lines))
        if not lines[-1].endswith(("\n", "\r")):
            raise ValueError("its last line is cut off")
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} cannot be read ({error}). Run the case again.") from None
    return header, rows
