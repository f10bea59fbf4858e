"""Hidden cells, time formats and the formats that are refused.

lab_files/hidden.* and times-*.* were made with openpyxl, and saved by LibreOffice as .xls and .ods.
"""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from tolerances import approx

from stentfem import InputError, read_data

FILES = Path(__file__).parent / "lab_files"
HOUR, DAY = 3600, 86400
HOURS, SHOWN, HIDDEN = [1, 4, 24, 72], [0.08, 0.17, 0.41, 0.64], [0.03, 0.06, 0.15, 0.3]
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504)


def assert_curve(data, shares=SHOWN):
    assert data.times == approx(HOUR * np.array(HOURS))
    assert data.values == approx(shares)


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


def book_of(rows, **options):
    book = openpyxl.Workbook(**options)
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize("suffix", [pytest.param("xlsx", marks=pytest.mark.slow), "xls", "ods"])
@pytest.mark.parametrize(
    ("sheet", "options", "shares"),
    [
        ("Rows", {}, SHOWN),
        ("Filter", {}, SHOWN),
        ("Filter", {"where": "Lot=B"}, HIDDEN),
        ("Group", {}, SHOWN),  # a folded table, in minutes, above the one that shows
        ("Columns", {}, SHOWN),
        ("Columns", {"release_column": 2}, HIDDEN),
        ("Needed", {}, SHOWN),  # the only column of times is hidden
        ("Intervals", {}, SHOWN),  # a hidden sampling still counts in the sum
        ("Stacked", {}, SHOWN),
        ("Turned", {}, SHOWN),
        ("Old", {}, HIDDEN),
    ],
)
def test_hidden_cells_are_used_only_if_needed_and_always_noted(suffix, sheet, options, shares):
    data = read_data(FILES / f"hidden.{suffix}", sheet=sheet, **options)
    assert_curve(data, shares)
    assert "hidden" in " ".join(data.notes)


def test_a_hidden_sheet_and_a_row_of_no_height_give_way(tmp_path):
    book = book_of([["Time (h)", "Release"], [2, 0.9], *zip(HOURS, SHOWN, strict=True)])
    book.copy_worksheet(book.active).sheet_state = "veryHidden"
    book.active.row_dimensions[2].height = 777  # openpyxl does not write a height of 0
    book.save(tmp_path / "data.xlsx")
    with zipfile.ZipFile(tmp_path / "data.xlsx") as saved:
        parts = {name: saved.read(name).replace(b'"777"', b'"0"') for name in saved.namelist()}
    (tmp_path / "data.xlsx").write_bytes(zipped(parts))
    data = read_data(tmp_path / "data.xlsx")
    assert_curve(data)
    assert 'Left out hidden sheets, which --sheet can choose: "Sheet Copy".' in data.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["times-1900.xlsx", "times-1904.xlsx", "times-1904.xls", "times-1904.ods"]
)
def test_every_time_format_gives_the_days_that_are_stored(name):
    for column in range(2, 8):  # h:mm, [h]:mm:ss, mm:ss.0, d hh:mm, h:mm AM/PM and a full date
        data = read_data(FILES / name, sheet="Formats", time_column=column, release_column=1)
        assert data.times / DAY == approx([1 / 48, 1, 1.25, 59, 60, 60.5, 61, 400], rel=1e-12)
    assert_curve(read_data(FILES / name, sheet="Slip"))  # hours, in cells formatted as dates
    assert_curve(read_data(FILES / name, sheet="Suffix"))  # formats like 0" h" and "Day "0
    with pytest.raises(InputError, match="a date or clock time"):
        read_data(FILES / name, sheet="Dates")  # days of 2023, of which only the time shows


def test_times_stored_as_iso_text(tmp_path):
    times = [datetime.time(1), datetime.timedelta(hours=4)]
    times += [datetime.datetime(1900, 1, 1), datetime.datetime(1900, 1, 3)]
    rows = [["Time", "Release"], *zip(times, SHOWN, strict=True)]
    book_of(rows, iso_dates=True).save(tmp_path / "data.xlsx")
    assert_curve(read_data(tmp_path / "data.xlsx"))


def ods_with_duration(folder, duration):
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    text = "<table:table-cell><text:p>{}</text:p></table:table-cell>".format
    time = '<table:table-cell office:value-type="time" office:time-value="{}"/>'.format
    rows = [text("Time") + text("Release"), time("PT0S") + text(0), time(duration) + text(9)]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = f"<office:document {names}><table:table>{table}</table:table></office:document>"
    (folder / "data.ods").write_bytes(zipped({"content.xml": content}))
    return folder / "data.ods"


@pytest.mark.parametrize(
    ("duration", "seconds"),
    [
        ("PT01H59M59.999999999S", 2 * HOUR),
        ("PT23H59M59.999999999S", DAY),
        ("PT90M", 5400),
        ("PT7200S", 7200),
        ("PT0.25S", 0.25),
        ("P2D", 2 * DAY),
        ("P0Y0M1DT12H", 1.5 * DAY),
    ],
)
def test_any_duration_of_fixed_length_in_an_ods(tmp_path, duration, seconds):
    assert read_data(ods_with_duration(tmp_path, duration)).times.tolist() == [0, seconds]


@pytest.mark.parametrize(("duration", "reason"), [("P1M", "P1M"), ("-PT1H", "since the start")])
def test_other_durations_are_refused(tmp_path, duration, reason):
    with pytest.raises(InputError, match=reason):
        read_data(ods_with_duration(tmp_path, duration))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"_rels/.rels": 'Type="http://purl.oclc.org/ooxml/officeDocument"'}), "Strict"),
        (zipped({"xl/workbook.bin": ""}), r"\.xlsb"),
        (zipped({"Index/Document.iwa": ""}), "Numbers"),
        (zipped({"word/document.xml": ""}), "Word"),
        (zipped({"release.csv": ""}), "Unpack"),
        (zipped({"META-INF/manifest.xml": "<manifest:encryption-data/>"}), "by a password"),
        (OLE + "EncryptedPackage".encode("utf-16-le"), "by a password"),
        (b"\x09\x04\x06\x00\x00\x00\x10\x00", "before Excel 97"),
        (b'<?xml?>\n<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "2003"),
        (b"<!DOCTYPE html>\n<html><table><tr><td>1<td>8", "HTML"),
        ("\n<TABLE border=1>".encode("utf-16"), "HTML"),
        (b"ID;PWXL\nC;X1;Y1;K1\nC;X2;Y1;K8\n", "SYLK"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_other_formats_are_refused_with_their_name(tmp_path, content, cause):
    (tmp_path / "data.xls").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_data(tmp_path / "data.xls")
