"""The cells of a workbook's sheets as they are shown, with a reader for each file format.

A cell that shows 8% holds 0.08, so each reader must look at number formats as well as values.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, fromstring

from stentfem.studies.labdata.cells import Cell, Number

if TYPE_CHECKING:
    import xlrd
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

type Range = tuple[int, int, int, int]
"""The top, bottom, left and right of merged cells, from 0. Bottom and right are exclusive."""
type Sheet = Callable[[list[Range]], Iterator[Iterable[Cell]]]
"""Gives a sheet's rows one by one, and adds its merged ranges to the list."""

_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 31)
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)")
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_DURATION = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def of_xlsx(data: bytes) -> dict[str, Sheet]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    return {
        each.title: partial(_xlsx_rows, each, formulas[each.title]) for each in values.worksheets
    }


def _xlsx_rows(
    values: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet", merged: list[Range]
) -> Iterator[Iterable[Cell]]:
    from openpyxl.utils import range_boundaries

    # openpyxl lists merged ranges only if it loads the whole sheet, with no limit on its size.
    with values._get_source() as source:
        for found in _MERGED.findall(source.read()):
            left, top, right, bottom = range_boundaries(found.decode())
            merged.append((top - 1, bottom, left - 1, right))
    # The size that a sheet declares is often wrong, and would cut its rows short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for row, written in zip(values, formulas, strict=True):
        yield map(_xlsx_cell, row, written)


def _xlsx_cell(cell: "ReadOnlyCell", written: "ReadOnlyCell") -> Cell:
    if cell.value is None:
        never_computed = written.data_type == "f" and cell.data_type != "str"
        return "a formula with no stored result" if never_computed else ""
    return _excel_cell(cell.value, cell.number_format or "")


def _excel_cell(value: object, number_format: str) -> Cell:
    if isinstance(value, datetime.datetime) and value < datetime.datetime(1900, 3, 1):
        # In the format h:mm, Excel keeps 24 hours or more as a date in the first days of 1900.
        value -= _EXCEL_DAY_ZERO
    if isinstance(value, datetime.timedelta):
        return Number(value.total_seconds(), "s")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A % that is quoted or escaped is only decoration, and does not scale the number shown.
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
        return Number(100.0 * value, "%")
    return Number(float(value))


def of_xls(data: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {sheet.name: partial(_xls_rows, sheet) for sheet in book.sheets()}


def _xls_rows(sheet: "xlrd.sheet.Sheet", merged: list[Range]) -> Iterator[Iterable[Cell]]:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import from_excel

    def shown(cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
        style = sheet.book.format_map[sheet.book.xf_list[cell.xf_index].format_key].format_str or ""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _excel_cell(from_excel(cell.value, timedelta=is_timedelta_format(style)), style)
        return _excel_cell(cell.value, style)

    merged += sheet.merged_cells
    return (map(shown, row) for row in sheet.get_rows())


def of_ods(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    sheets = fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
    return {sheet.get(f"{_TABLE}name", ""): partial(_ods_rows, sheet) for sheet in sheets}


def _ods_rows(sheet: Element, merged: list[Range]) -> Iterator[Iterable[Cell]]:
    def cells(top: int, row: Element) -> Iterator[Cell]:
        for left, cell in _ods_runs(row, "columns", _ods_is_filled):
            down, across = (_ods_count(cell, f"{axis}-spanned") for axis in ("rows", "columns"))
            if down * across > 1:
                merged.append((top, top + down, left, left + across))
            yield _ods_cell(cell)

    rows = sheet.iter(f"{_TABLE}table-row")
    for top, row in _ods_runs(rows, "rows", lambda row: any(map(_ods_is_filled, row))):
        yield cells(top, row)


def _ods_runs(
    elements: Iterable[Element], axis: str, is_filled: Callable[[Element], bool]
) -> Iterator[tuple[int, Element]]:
    """Expand the runs in which equal rows or cells are stored, up to the last that is filled."""
    given, start = 0, 0
    for element in elements:
        end = start + _ods_count(element, f"{axis}-repeated")
        if is_filled(element):
            yield from ((i, element if i >= start else Element("")) for i in range(given, end))
            given = end
        start = end


def _ods_count(element: Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _ods_is_filled(cell: Element) -> bool:
    return f"{_OFFICE}value-type" in cell.attrib or cell.find(f"{_TEXT}p") is not None


def _ods_cell(cell: Element) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    if kind in ("float", "currency", "percentage") and not text.startswith(("#", "Err:")):
        value = float(cell.attrib[f"{_OFFICE}value"])
        return Number(100 * value, "%") if kind == "percentage" else Number(value)
    if kind == "time" and (parts := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return f"{24 * days + hours:02.0f}:{minutes:02.0f}:{seconds:02.0f}"
    return text
