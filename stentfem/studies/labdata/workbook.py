"""Rows from one sheet of an .xlsx, .xls or .ods workbook."""

import io
import itertools
import warnings
import zipfile

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.studies.labdata.cells import Cell, Row, is_time, make_row
from stentfem.studies.labdata.sheets import Range, Sheet, of_ods, of_xls, of_xlsx

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How .xlsx and .ods files begin, and how .xls and encrypted .xlsx files do."""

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
    # A damaged workbook fails in zipfile, zlib, the XML parser or its reader, each in its own way.
    except Exception as error:
        raise InputError(
            "The file is damaged or password-protected, or is not an .xlsx, .xls or .ods workbook. "
            "Save it again as .xlsx or CSV, with no password."
        ) from error
    filled = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(is_time, row.cells)) >= 2 for row in rows) >= 2
    ]
    if len(filled) > 1:
        raise InputError(f"Several sheets hold data: {_listed(filled)}. Choose one with --sheet.")
    name = filled[0] if filled else max(sheets, key=lambda name: len(sheets[name]), default="")
    notes.append(f"Sheet {shown(name)} of a workbook.")
    return sheets.get(name, [])


def _read_sheets(data: bytes, wanted: str | None, max_size: float) -> dict[str, list[Row]]:
    book = _open(data, max_size)
    chosen = [name for name in book if wanted is None or name.lower() == wanted.lower()]
    if wanted is not None and not chosen:
        raise InputError(
            f"--sheet: there is no {shown(wanted)}. The sheets are {_listed(list(book))}."
        )
    sheets, left = {}, int(min(_CELLS * max_size, 1e15))
    for name in chosen:
        rows: list[Row] = []
        merged: list[Range] = []
        for number, cells in enumerate(book[name](merged), 1):
            rows.append(make_row(f"row {number}", itertools.islice(cells, left)))
            left -= rows[-1].width + 1
            if left < 0:
                raise _too_large(max_size)
        sheets[name] = [row for row in _with_merged(rows, merged) if row.cells]
    return sheets


def _open(data: bytes, max_size: float) -> dict[str, Sheet]:
    if data.startswith(COMPOUND):
        return of_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_BYTES * max_size:
            raise _too_large(max_size)
        return of_ods(archive) if "content.xml" in archive.namelist() else of_xlsx(data)


def _too_large(max_size: float) -> InputError:
    return InputError(
        f"The workbook unpacks to more than the limit of {max_size:g} MB allows. "
        "If it is the right file, raise --max-size."
    )


def _with_merged(rows: list[Row], merged: list[Range]) -> list[Row]:
    width = max((len(row.cells) for row in rows), default=0)
    covered: dict[int, dict[int, Cell]] = {}
    for top, bottom, left, right in merged:
        if top < len(rows) and (cell := rows[top].at(left)) != "":
            for index in range(top, min(bottom, len(rows))):
                columns = range(left, min(right, width)) if rows[index].cells else ()
                covered.setdefault(index, {}).update(dict.fromkeys(columns, cell))
    return [row._replace(merged=covered.get(index, {})) for index, row in enumerate(rows)]


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names))
