"""Rows from one sheet of an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.studies.labdata.cells import Cell, Number, Row, is_number, make_row

# What a workbook may expand to for each MB of the size limit.
_UNPACKED_BYTES = 5_000_000
_CELLS = 100_000


def read_sheet(data: bytes, sheet: str | None, max_size: float, notes: list[str]) -> list[Row]:
    """The rows that are not blank, from the named sheet or the only one that holds numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _read_sheets(data, sheet, max_size)
    except (InputError, ImportError):
        raise
    # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, each in its own way.
    except Exception as error:
        raise InputError(
            "The file is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error
    filled = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(is_number, row.cells)) >= 2 for row in rows) >= 2
    ]
    if len(filled) > 1:
        raise InputError(f"Several sheets hold data: {_listed(filled)}. Choose one with --sheet.")
    name = filled[0] if filled else max(sheets, key=lambda name: len(sheets[name]), default="")
    notes.append(f"Sheet {shown(name)} of a workbook.")
    return sheets.get(name, [])


def _read_sheets(data: bytes, wanted: str | None, max_size: float) -> dict[str, list[Row]]:
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    too_large = InputError(
        f"The workbook unpacks to more than the limit of {max_size:g} MB allows. "
        "If it is the right file, raise --max-size."
    )
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_BYTES * max_size:
            raise too_large
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    names = [each.title for each in values.worksheets]
    chosen = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if wanted is not None and not chosen:
        raise InputError(f"--sheet: there is no {shown(wanted)}. The sheets are {_listed(names)}.")

    sheets: dict[str, list[Row]] = {}
    count = 0
    for name in chosen:
        # The size that a sheet declares is often wrong, and would cut its rows short.
        values[name].reset_dimensions()
        formulas[name].reset_dimensions()
        sheets[name] = []
        for number, (row, written) in enumerate(zip(values[name], formulas[name], strict=True), 1):
            count += len(row) + 1
            if count > _CELLS * max_size:
                raise too_large
            if (made := make_row(f"row {number}", map(_cell, row, written))).cells:
                sheets[name].append(made)
    return sheets


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None:
        never_computed = written.data_type == "f" and cell.data_type != "str"
        return "a formula with no stored result" if never_computed else ""
    if isinstance(value, datetime.timedelta):
        return Number(value.total_seconds(), "s")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A % that is quoted or escaped is only decoration, and does not scale the number shown.
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format or ""):
        return Number(100.0 * value, "%")
    return Number(float(value))


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names))
