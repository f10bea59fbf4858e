"""Read the sheets of Excel workbooks: .xlsx and .xlsm with openpyxl, and .xls with xlrd."""

import datetime
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO
from xml.etree.ElementTree import iterparse

import openpyxl
import xlrd
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from stentfem.importers.labdata.cells import DAY, Cell, Number
from stentfem.importers.labdata.formats.sheets import (
    Sheet,
    SheetLayout,
    elapsed_cell,
    number_cell,
    time_cell,
)

# In a number format: text in quotes, an escaped character, and padding, colours or locales.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')


def of_xlsx(data: bytes) -> dict[str, Sheet]:
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    # Keep dates as the numbers of days that are stored. Excel counts a 29 February 1900, so
    # openpyxl would turn both day 59 and day 60 into 28 February.
    values._date_formats = set()
    return {
        each.title: Sheet(
            partial(_xlsx_rows, each, formulas[each.title]), each.sheet_state != "visible"
        )
        for each in values.worksheets
    }


def _xlsx_rows(
    values: ReadOnlyWorksheet, formulas: ReadOnlyWorksheet, layout: SheetLayout
) -> Iterator[Iterable[Cell]]:
    with values._get_source() as source:
        _read_layout(source, layout)
    # The size that a sheet declares is often wrong, and would cut its rows short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for row, written in zip(values, formulas, strict=True):
        yield map(partial(_xlsx_cell, values.parent.epoch), row, written)


def _read_layout(source: IO[bytes], layout: SheetLayout) -> None:
    """Read merged and hidden cells from a sheet's XML, as openpyxl's read-only mode omits them."""
    row = 0
    for _, element in iterparse(source):
        tag, get = element.tag.rpartition("}")[2], element.attrib.get
        if tag == "mergeCell":
            left, top, right, bottom = range_boundaries(get("ref"))
            layout.merged.append((top - 1, bottom, left - 1, right))
        elif tag in ("row", "col"):
            size = float(get("ht") or get("width") or 1)
            is_hidden = get("hidden") in ("1", "true") or size == 0
            if tag == "row":
                row = int(float(get("r", row + 1)))
                layout.hidden_rows.update([row - 1] * is_hidden)
            elif is_hidden:
                layout.hidden_columns.append(range(int(get("min", 1)) - 1, int(get("max", 0))))
            element.clear()


def _xlsx_cell(epoch: datetime.datetime, cell: ReadOnlyCell, written: ReadOnlyCell) -> Cell:
    if cell.value is None:
        never_computed = written.data_type == "f" and cell.data_type != "str"
        return "a formula with no stored result" if never_computed else ""
    if isinstance(cell.value, datetime.timedelta):
        return elapsed_cell(cell.value.total_seconds())
    if cell.data_type == "d":  # stored as ISO 8601 text
        return time_cell(DAY * to_excel(cell.value, epoch), True, epoch)
    if cell.data_type != "n":
        return str(cell.value)
    return _formatted(float(cell.value), cell.number_format or "", epoch)


def _formatted(value: float, number_format: str, epoch: datetime.datetime) -> Cell:
    """Return a stored number as the duration, date, percentage or number that its format shows."""
    codes = _LITERAL.sub("", number_format).lower()
    if is_timedelta_format(number_format):
        return elapsed_cell(DAY * value)
    if is_date_format(number_format):
        return time_cell(DAY * value, "h" in codes or "s" in codes, epoch)
    if "%" in codes:  # a % that is quoted or escaped does not scale the number
        return Number(100 * value, "%")
    return number_cell(value, "".join(map("".join, _LITERAL.findall(number_format))))


def of_xls(data: bytes) -> dict[str, Sheet]:
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {
        sheet.name: Sheet(partial(_xls_rows, sheet), bool(sheet.visibility))
        for sheet in book.sheets()
    }


def _xls_rows(sheet: xlrd.sheet.Sheet, layout: SheetLayout) -> Iterator[Iterable[Cell]]:
    layout.merged += sheet.merged_cells
    layout.hidden_rows |= {i for i, row in sheet.rowinfo_map.items() if row.hidden}
    layout.hidden_columns += [
        range(i, i + 1)
        for i, column in sheet.colinfo_map.items()
        if column.hidden or not column.width
    ]
    return (map(partial(_xls_cell, sheet.book), row) for row in sheet.get_rows())


def _xls_cell(book: xlrd.Book, cell: xlrd.sheet.Cell) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
    number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    return _formatted(cell.value, number_format, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
