"""Text from the bytes that editors and spreadsheets save."""

import codecs
import re

from stentfem.errors import InputError

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp850", "cp932", "gbk", "cp949", "cp950", "cp1253", "latin-1")
_UNIT_SIGNS = re.compile(r"(?<![^\W\d])[µμ](?:m|g|M|L|l|s|mol)(?![A-Za-z])|m[²³]")


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, with or without a byte-order mark."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if encoding is None and max(even, odd) > min(len(data), 4096) / 8:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("The file is cut short or is not text. Save it as UTF-8.") from None
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        raise InputError("The file is not text. Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff")


def _decode_legacy(data: bytes) -> str:
    """Code pages do not name themselves, so take the first in which the most units make sense."""
    readings = []
    for code_page in _CODE_PAGES:
        try:
            readings.append(data.decode(code_page))
        except UnicodeDecodeError:
            continue
    return max(readings, key=lambda text: len(_UNIT_SIGNS.findall(text)))
