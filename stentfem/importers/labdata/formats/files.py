"""Read a lab's file of any supported format, or a pandas DataFrame, as rows of cells."""

import math
from pathlib import Path
from typing import Any

from stentfem.case import decode_text
from stentfem.errors import InputError
from stentfem.importers.labdata.cells import Cell, Number, Row, make_row, without_blanks
from stentfem.importers.labdata.formats import unsupported
from stentfem.importers.labdata.formats.delimited import split_text
from stentfem.importers.labdata.formats.workbook import COMPOUND, ZIP, read_sheet


def read_rows(
    path: Path, sheet: str | None, max_size: float, notes: list[str]
) -> tuple[list[Row], str]:
    """Return a file's rows that are not blank, and its cells' separator ("" in a workbook)."""
    data = _read_bytes(path, max_size)
    if data.startswith((ZIP, COMPOUND)):
        return read_sheet(data, sheet, max_size, notes), ""
    unsupported.check_bytes(data)
    text = decode_text(data)
    unsupported.check_text(text)
    if sheet is not None:
        raise InputError("The file is not a workbook, so it has no sheets. Leave out --sheet.")
    return split_text(text, max_size, notes)


def is_frame(data: Any) -> bool:
    """Whether `data` is a pandas DataFrame with named columns, tested without importing pandas."""
    if not (hasattr(data, "to_csv") and hasattr(data, "columns")):
        return False
    return bool(data.empty) or not all(isinstance(name, int) for name in data.columns.tolist())


def frame_rows(frame: Any) -> list[Row]:
    """Return a DataFrame's headings and rows. Its index is a column, unless it only counts rows."""
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind in "mf":
        frame = frame.reset_index(allow_duplicates=True)
    columns: list[list[Cell]] = []
    for name, column in frame.items():
        name = " ".join(map(str, name)) if isinstance(name, tuple) else name  # several levels
        if column.dtype.kind == "m":  # durations
            name, column = "Time (s)", column.dt.total_seconds()
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        columns.append([str(name), *("" if is_gap else _cell(value) for value, is_gap in cells)])
    rows = (
        make_row(f"row {number}" if number else "the headings", cells)
        for number, cells in enumerate(zip(*columns, strict=True))
    )
    return without_blanks(rows)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return Number(float(value))
    return str(value)


def _read_bytes(path: Path, max_size: float) -> bytes:
    try:
        if not path.exists():
            raise InputError("There is no such file.")
        if path.is_dir() and path.suffix == ".numbers":
            raise InputError(f"It is {unsupported.NUMBERS}")
        if not path.is_file():
            raise InputError("It is a folder, a pipe or a device. Name a CSV file or a workbook.")
        size = path.stat().st_size / 1e6
        if size > max_size:
            raise InputError(
                f"The file has {size:.3g} MB, over the limit of {max_size:g} MB. "
                "If it is the right file, raise --max-size."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
