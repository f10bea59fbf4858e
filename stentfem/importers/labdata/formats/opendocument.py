"""Read the sheets of an OpenDocument workbook (.ods)."""

import datetime
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from xml.etree.ElementTree import Element, fromstring

from stentfem.importers.labdata.cells import DAY, Cell, Number
from stentfem.importers.labdata.formats.sheets import (
    Sheet,
    SheetLayout,
    elapsed_cell,
    number_cell,
    time_cell,
)

_TABLE, _OFFICE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "style", "text")
)
# An xsd:duration with no years or months, which have no fixed length.
_DURATION = re.compile(
    r"(-?)P(?:0+Y)?(?:0+M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?"
)


def of_ods(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    content = fromstring(archive.read("content.xml"))
    hiding = content.iterfind(f".//{_STYLE}table-properties[@{_TABLE}display='false']/..")
    hidden_styles = {style.get(f"{_STYLE}name") for style in hiding}
    day_zero = (each.get(f"{_TABLE}date-value") for each in content.iter(f"{_TABLE}null-date"))
    epoch = _date(next(day_zero, None) or "1899-12-30")
    return {
        sheet.get(f"{_TABLE}name", ""): Sheet(
            partial(_rows, sheet, epoch), sheet.get(f"{_TABLE}style-name") in hidden_styles
        )
        for sheet in content.iter(f"{_TABLE}table")
    }


def _rows(
    sheet: Element, epoch: datetime.datetime, layout: SheetLayout
) -> Iterator[Iterable[Cell]]:
    def cells(top: int, row: Element) -> Iterator[Cell]:
        for left, cell in _runs(row, "columns", _is_filled):
            down, across = (_count(cell, f"{axis}-spanned") for axis in ("rows", "columns"))
            if down * across > 1:
                layout.merged.append((top, top + down, left, left + across))
            yield _cell(cell, epoch)

    start, hidden = 0, _hidden(sheet, "column")
    for column in sheet.iter(f"{_TABLE}table-column"):
        end = start + _count(column, "columns-repeated")
        layout.hidden_columns += [range(start, end)] * (column in hidden)
        start = end
    rows, hidden = sheet.iter(f"{_TABLE}table-row"), _hidden(sheet, "row")
    for top, row in _runs(rows, "rows", lambda row: any(map(_is_filled, row))):
        layout.hidden_rows.update([top] * (row in hidden))
        yield cells(top, row)


def _hidden(sheet: Element, kind: str) -> set[Element]:
    """Return a sheet's rows or columns, by `kind`, that are hidden, filtered out or folded away."""
    tag = f"{_TABLE}table-{kind}"
    folded = sheet.iterfind(f".//{tag}-group[@{_TABLE}display='false']//{tag}")
    marked = (e for e in sheet.iter(tag) if e.get(f"{_TABLE}visibility", "visible") != "visible")
    return {*folded, *marked}


def _runs(
    elements: Iterable[Element], axis: str, is_filled: Callable[[Element], bool]
) -> Iterator[tuple[int, Element]]:
    """Expand an .ods sheet's repeated rows or cells: yield (index, element) to the last filled."""
    given, start = 0, 0
    for element in elements:
        end = start + _count(element, f"{axis}-repeated")
        if is_filled(element):
            yield from ((i, element if i >= start else Element("")) for i in range(given, end))
            given = end
        start = end


def _count(element: Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _is_filled(cell: Element) -> bool:
    return f"{_OFFICE}value-type" in cell.attrib or cell.find(f"{_TEXT}p") is not None


def _cell(cell: Element, epoch: datetime.datetime) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    if kind in ("float", "currency", "percentage") and not text.startswith(("#", "Err:")):
        value = float(cell.attrib[f"{_OFFICE}value"])
        if kind == "percentage":
            return Number(100 * value, "%")
        return number_cell(value, re.sub(r"[\d.,]", "", text))
    if kind == "date" and (date := cell.get(f"{_OFFICE}date-value")):
        return time_cell((_date(date) - epoch).total_seconds(), ":" in text, epoch)
    if kind == "time" and (duration := cell.get(f"{_OFFICE}time-value", "").strip()):
        if not (parts := _DURATION.fullmatch(duration)):
            return duration
        sizes = zip(parts.groups()[1:], (DAY, 3600, 60, 1), strict=True)
        seconds = sum(float(part or 0) * size for part, size in sizes)
        return elapsed_cell(-seconds) if parts[1] else time_cell(seconds, True, epoch)
    return text


def _date(text: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(text.removesuffix("Z")).replace(tzinfo=None)
