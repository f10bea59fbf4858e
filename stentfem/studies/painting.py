"""Draw a study's pictures once its results are stored."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from stentfem.display import PAINTERS, Kind
from stentfem.results.storage.folder import WriteError, write_json


def paint(kind: Kind, folder: Path, summary: dict[str, Any], *found: object) -> None:
    """A picture that fails costs no results, and adds a warning to the stored summary."""
    try:
        PAINTERS[kind](folder, *found)
    except Exception as error:
        reason = (
            error.fault if isinstance(error, WriteError) else f"{type(error).__name__}: {error}"
        )
        summary["warnings"].append(f"{kind}.png could not be drawn ({reason}).")
        with suppress(WriteError):  # the picture may have failed because the disk is full
            write_json(folder / f"{kind}.json", summary)
