"""Read one sheet of an .xlsx, .xls or .ods workbook as rows of cells."""

import io
import itertools
import warnings
import zipfile

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata.cells import Cell, Row, is_time, make_row, without_blanks
from stentfem.importers.labdata.formats import unsupported
from stentfem.importers.labdata.formats.opendocument import of_ods
from stentfem.importers.labdata.formats.sheets import Sheet, SheetLayout

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""The first bytes of a ZIP file (.xlsx, .ods) and of an OLE file (.xls, encrypted .xlsx)."""

_UNPACKED_BYTES, _CELLS = 5_000_000, 100_000
"""The most bytes, and the most cells, that a workbook may unpack to for each MB of --max-size."""


def read_sheet(data: bytes, sheet: str | None, max_size: float, notes: list[str]) -> list[Row]:
    """Return the filled rows of the sheet named, or else of the only visible sheet with data."""
    try:
        with warnings.catch_warnings(action="ignore"):
            book = _open(data, max_size)
            sheets = _read_sheets(book, sheet, max_size)
    except (InputError, ImportError):
        raise
    # A damaged workbook fails in zipfile, zlib, the XML parser or its reader, each in its own way.
    except Exception as error:
        raise unsupported.why_unreadable(data, error) from error
    filled = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(is_time, row.cells)) >= 2 for row in rows) >= 2
    ]
    showing = [name for name in filled if not book[name].is_hidden] or filled
    if len(showing) > 1:
        raise InputError(f"Several sheets hold data: {_listed(showing)}. Choose one with --sheet.")
    name = showing[0] if showing else max(sheets, key=lambda name: len(sheets[name]), default="")
    is_hidden = name in book and book[name].is_hidden
    notes.append(f"Sheet {shown(name)} of a workbook{', in which it is hidden' * is_hidden}.")
    if others := [each for each in filled if each != name]:
        notes.append(f"Left out hidden sheets, which --sheet can choose: {_listed(others)}.")
    return sheets.get(name, [])


def _read_sheets(
    book: dict[str, Sheet], wanted: str | None, max_size: float
) -> dict[str, list[Row]]:
    chosen = [name for name in book if wanted is None or name.lower() == wanted.lower()]
    if wanted is not None and not chosen:
        raise InputError(
            f"--sheet: there is no {shown(wanted)}. The sheets are {_listed(list(book))}."
        )
    sheets, left = {}, int(min(_CELLS * max_size, 1e15))
    for name in chosen:
        rows: list[Row] = []
        layout = SheetLayout()
        for number, cells in enumerate(book[name].rows(layout), 1):
            rows.append(make_row(f"row {number}", itertools.islice(cells, left)))
            left -= rows[-1].width + 1
            if left < 0:
                raise _too_large(max_size)
        sheets[name] = without_blanks(_with_layout(rows, layout))
    return sheets


def _open(data: bytes, max_size: float) -> dict[str, Sheet]:
    from stentfem.importers.labdata.formats import excel  # its libraries are slow to load

    if data.startswith(COMPOUND):
        return excel.of_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_BYTES * max_size:
            raise _too_large(max_size)
        unsupported.check_archive(archive)
        return of_ods(archive) if "content.xml" in archive.namelist() else excel.of_xlsx(data)


def _too_large(max_size: float) -> InputError:
    return InputError(
        f"The workbook unpacks to more than the limit of {max_size:g} MB allows. "
        "If it is the right file, raise --max-size."
    )


def _with_layout(rows: list[Row], layout: SheetLayout) -> list[Row]:
    width = max((len(row.cells) for row in rows), default=0)
    covered: dict[int, dict[int, Cell]] = {}
    for top, bottom, left, right in layout.merged:
        if top < len(rows) and (cell := rows[top].at(left)) != "":
            for index in range(top, min(bottom, len(rows))):
                columns = range(left, min(right, width)) if rows[index].cells else ()
                covered.setdefault(index, {}).update(dict.fromkeys(columns, cell))
    hidden = frozenset(i for run in layout.hidden_columns for i in run[: max(width - run.start, 0)])
    return [
        row._replace(merged=covered.get(i, {}), is_hidden=i in layout.hidden_rows, hidden=hidden)
        for i, row in enumerate(rows)
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names))
