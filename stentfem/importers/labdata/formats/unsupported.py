"""Recognise unsupported file formats by content, so that the error names the format and a cure."""

import re
import zipfile

from stentfem.errors import InputError

_RESAVE = "Open it, and save it as an ordinary Excel workbook (.xlsx) or as CSV."
_COPY = "Copy the table into a spreadsheet, and save that as .xlsx or CSV."
_PROTECTED = "protected by a password. Open it, and save a copy with no password."
NUMBERS = "an Apple Numbers document. Export it from Numbers to Excel or to CSV."

_BY_FIRST_BYTES = {
    rb"%PDF": f"a PDF. {_COPY}",
    rb"\{\\rtf": f"rich text. {_COPY}",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ": "compressed. Unpack it, and name the table in it.",
    rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00..[\x05\x10]\x00": (
        f"a worksheet in a format from before Excel 97. {_RESAVE}"
    ),
}
_BY_START_OF_TEXT = {
    r"<.*<(\w+:)?Workbook\s[^>]*office:spreadsheet": (
        f"an XML Spreadsheet 2003 (SpreadsheetML). {_RESAVE}"
    ),
    r"<.*<office:document\s": f"a flat OpenDocument file (.fods). {_RESAVE}",
    r"<.*<GraphPadPrismFile\s": "a GraphPad Prism project. Export its data table as CSV.",
    r"(<.*)?<(html|table)[\s>]|MIME-Version:": (
        "a web page (HTML), whatever its name ends in. Open it in a spreadsheet program, and save "
        "it as an ordinary Excel workbook (.xlsx) or as CSV."
    ),
    r"<\?xml\s": f"XML, and no workbook. {_COPY}",
    r"ID;P.*\nC;|TABLE\s+0,1\s": f"in the SYLK or DIF format. {_RESAVE}",
}
# The parts of a ZIP archive that tell its kind, with a pattern for their content.
_BY_PART = (
    ("xl/workbook.bin", rb"", f"a binary Excel workbook (.xlsb). {_RESAVE}"),
    ("word/document.xml", rb"", f"a Word document. {_COPY}"),
    ("ppt/presentation.xml", rb"", f"a PowerPoint presentation. {_COPY}"),
    ("_rels/.rels", rb"purl\.oclc\.org/ooxml", f"a Strict Open XML workbook. {_RESAVE}"),
    ("META-INF/manifest.xml", rb"encryption-data", _PROTECTED),
    ("mimetype", rb"opendocument\.(text|presentation)", f"a document, not a workbook. {_COPY}"),
)
# The streams of an OLE compound file that tell its kind.
_BY_STREAM = {"EncryptedPackage": _PROTECTED, "WordDocument": f"a Word document. {_COPY}"}


def _refusal(kind_and_cure: str) -> InputError:
    return InputError(f"The file is {kind_and_cure}")


def check_bytes(data: bytes) -> None:
    for pattern, kind in _BY_FIRST_BYTES.items():
        if re.match(pattern, data, re.DOTALL):
            raise _refusal(kind)


def check_text(text: str) -> None:
    for pattern, kind in _BY_START_OF_TEXT.items():
        if re.match(pattern, text[:20_000].lstrip(), re.DOTALL | re.IGNORECASE):
            raise _refusal(kind)


def check_archive(archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    for name, pattern, kind in _BY_PART:
        if name in names and re.search(pattern, archive.read(name)):
            raise _refusal(kind)
    if any(name.endswith((".iwa", "Index.zip")) for name in names):
        raise _refusal(NUMBERS)
    if not {"content.xml", "[Content_Types].xml"} & set(names):
        raise _refusal("a ZIP archive, not a workbook. Unpack it, and name the table in it.")


def why_unreadable(data: bytes, error: Exception) -> InputError:
    """Return the error to show for a workbook on which its library failed with `error`."""
    if "is encrypted" in str(error):  # as xlrd and zipfile both put it
        return _refusal(_PROTECTED)
    for stream, kind in _BY_STREAM.items():
        if stream.encode("utf-16-le") in data:
            return _refusal(kind)
    return _refusal(
        "damaged or password-protected, or is not an .xlsx, .xls or .ods workbook. "
        "Save it again as .xlsx or CSV, with no password."
    )
