"""Parse numbers with units, such as "12.6 um", as people type them.

Arithmetic is rational and rounded once, so "0.45 mm" and "450 um" are the same float. The units are
a closed list: a general registry reads "mins" as milli-inches, and is slow to load.
"""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

from stentfem.case.faults import closest, shown
from stentfem.errors import InputError

LONGEST_TEXT = 200


@dataclass(frozen=True)
class Measure:
    """An exact value in SI, with its dimension as powers of metre, kilogram, second and mole."""

    size: Fraction
    powers: tuple[int, ...] = (0, 0, 0, 0)

    def __mul__(self, other: "Measure") -> "Measure":
        powers = tuple(a + b for a, b in zip(self.powers, other.powers, strict=True))
        return Measure(self.size * other.size, powers)

    def __pow__(self, exponent: int) -> "Measure":
        return Measure(self.size**exponent, tuple(power * exponent for power in self.powers))

    def __float__(self) -> float:
        if self.size and not _LEAST < abs(self.size) < _MOST:
            raise InputError("the number is too large or too small to compute with.")
        return float(self.size)


_LEAST, _MOST = Fraction(1, 10**300), Fraction(10**300)
ONE = Measure(Fraction(1))
_LENGTH, _MASS, _TIME, _MOLES = (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)
_PRESSURE = (-1, 1, -2, 0)

_PREFIXES = {
    "f": ("femto", -15),
    "p": ("pico", -12),
    "n": ("nano", -9),
    "u": ("micro", -6),
    "m": ("milli", -3),
    "c": ("centi", -2),
    "d": ("deci", -1),
    "h": ("hecto", 2),
    "k": ("kilo", 3),
    "M": ("mega", 6),
}

# Symbols, words (in any case, singular or plural), prefixes taken, size in SI, powers.
_DEFINITIONS = (
    ("m", "meter metre", "pnumcd", "1", _LENGTH),
    ("", "micron", "", "1e-6", _LENGTH),
    ("Å", "angstrom", "", "1e-10", _LENGTH),
    ("in", "inch inches", "", "0.0254", _LENGTH),
    ("g", "gram", "fpnumk", "1e-3", _MASS),
    ("mcg", "", "", "1e-9", _MASS),
    ("s", "sec second", "num", "1", _TIME),
    ("", "min minute", "", "60", _TIME),
    ("h H", "hr hour", "", "3600", _TIME),
    ("d", "day", "", "86400", _TIME),
    ("", "wk week", "", "604800", _TIME),
    ("", "yr year", "", "31557600", _TIME),
    ("mol", "mol mole", "fpnumk", "1", _MOLES),
    ("M", "molar", "fpnum", "1e3", (-3, 0, 0, 1)),
    ("L l", "liter litre", "numd", "1e-3", (3, 0, 0, 0)),
    ("Da", "dalton", "k", "1e-3", (0, 1, 0, -1)),
    ("N", "newton", "m", "1", (1, 1, -2, 0)),
    ("dyn", "dyne", "", "1e-5", (1, 1, -2, 0)),
    ("Pa", "pascal", "mhkM", "1", _PRESSURE),
    ("bar", "bar", "m", "1e5", _PRESSURE),
    ("mmHg", "mmhg", "", "133.322387415", _PRESSURE),
    ("", "torr", "", "101325/760", _PRESSURE),
    ("atm", "", "", "101325", _PRESSURE),
    ("Pas", "", "m", "1", (-1, 1, -1, 0)),
    ("P", "poise", "c", "0.1", (-1, 1, -1, 0)),
)


def _tabulate() -> tuple[dict[str, Measure], dict[str, Measure]]:
    by_symbol: dict[str, Measure] = {}
    by_word: dict[str, Measure] = {}
    for symbols, words, prefixes, size, powers in _DEFINITIONS:
        for letter in ("", *prefixes):
            prefix, exponent = _PREFIXES.get(letter, ("", 0))
            measure = Measure(Fraction(size) * Fraction(10) ** exponent, powers)
            by_symbol |= {letter + symbol: measure for symbol in symbols.split()}
            by_word |= {prefix + word: measure for word in words.split()}
    return by_symbol, by_word


SYMBOLS, WORDS = _tabulate()

_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOOKALIKES = str.maketrans(
    {"μ": "u"}
    | dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("×·⋅∙•∗", "*")
    | dict.fromkeys("⁄∕÷", "/")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff")
)
_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)\ ?
    (?: (?:(?P<factor>\d+\.?\d*|\.\d+)\ ?[*xX]\ ?)? 10\ ?\^\ ?
        (?: (?P<power>[+-]?\d+) | \((?P<bracketed>[+-]?\d+)\) )
      | (?P<digits>\d+\.?\d*|\.\d+) (?:[eE](?P<exponent>[+-]?\d+))? )""",
    re.VERBOSE | re.ASCII,
)
_UNIT_TOKEN = re.compile(
    r"""\ ?(?: (?P<name>[^\W\d]+|\)) (?:(?:\ ?\^\ ?)?(?P<power>[+-]?[1-9](?![0-9]))
                                       | \ ?\^\ ?\((?P<bracketed>[+-]?[1-9])\))?
             | (?P<mark>[*./(]|1(?=\ ?/)) )""",
    re.VERBOSE,
)
_TIME_PART = r"(\d+(?:\.\d+)?) ?([A-Za-z]+)"
_SYMBOLS_OUTSIDE_ASCII = "μ²³·×－–±％‰（）℃σΔδ√≤㎍㎎㎖㎛“”‘’\u3000"
_HEADING_WORDS = ("时间", "時間", "释放", "放出", "单位", "単位")  # time, release and unit


@cache
def _misread_symbols() -> dict[re.Pattern[str], str]:
    """Return patterns for the mojibake of symbols in files of other code pages read as cp1252."""
    two_bytes = {
        re.escape(code.decode(western, "replace")): symbol
        for symbol in (*_SYMBOLS_OUTSIDE_ASCII, *_HEADING_WORDS)
        for page in ("cp932", "gbk", "cp949", "cp950")  # Shift-JIS, GBK, EUC-KR and Big5
        if len(code := symbol.encode(page, "ignore")) == 2 * len(symbol)
        for western in ("cp1252", "latin-1")
    }
    # Symbols of the DOS and Greek pages look like ordinary letters, so their neighbours must fit.
    one_byte = {
        r"(?<![^\W\d])[æì](?=(?:mol|[mgMLls])(?![A-Za-z]))": "μ",
        r"(?<=m)ý(?![a-z])": "²",
        r"(?<=m)ü\b": "³",
        r"(?<=[aMlg²³])ú(?=(?:mol|[cm]?[mLlsh])(?![A-Za-z]))": "·",
        r"[ž\x9e](?= ?10)": "×",
        r"(?<![^\s\d(%])ñ(?![^\s\dA-Z)])": "±",
        r"(?<![^\s(±])ó(?![^\s)²])": "σ",
        r"(?<![^\s(])[Ää](?!\S)": "Δ",
        r"±(?=[À-ÿ][¡-ÿ])": "?",  # half of a Chinese character, and no sign of a spread
    }
    return {re.compile(pattern): symbol for pattern, symbol in (two_bytes | one_byte).items()}


def restore_symbols(text: str) -> str:
    """Return text with the symbols of units restored, as "μm" from "¦Ìm" in a file saved in GBK."""
    for pattern, symbol in () if text.isascii() else _misread_symbols().items():
        text = pattern.sub(symbol, text)
    return text


def plain_characters(text: str) -> str:
    """Return text with typographic signs, superscripts and odd spaces replaced by ASCII."""
    # Superscripts are replaced first, since Unicode normalisation would turn 10² into 102.
    text = _SUPERSCRIPT.sub(lambda match: "^" + match[0], restore_symbols(text))
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return " ".join(text.replace("**", "^").split())


def _tidy(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise InputError(f"{shown(text)} is too long to be a quantity.")
    return plain_characters(text)


def _named_unit(name: str) -> Measure:
    word = name.lower()
    if unit := SYMBOLS.get(name) or WORDS.get(word) or WORDS.get(word.removesuffix("s")):
        return unit
    if word in ("mo", "month", "months"):
        raise InputError('a month has no fixed length. Give the time in days, as in "30 day".')
    match = closest(name, [*WORDS, *SYMBOLS])
    cure = f'Did you mean "{match}"?' if match else "Use SI units, or their usual multiples."
    raise InputError(f"{shown(name)} is not a known unit. {cure}")


@lru_cache(maxsize=512)
def parse_unit(text: str) -> Measure:
    """Return the size and dimension of a unit such as "m^2/s" or "m2 s-1". "" is dimensionless."""
    tidy = re.sub(r"\bper\b", "/", _tidy(text)).replace("mm Hg", "mmHg").removesuffix(".")
    unreadable = InputError(
        f'{shown(text)} is not a unit. Write units like "um", "m^2/s" or "m^3/(mol*s)".'
    )
    product, sign, awaited = ONE, 1, False
    outer: list[tuple[Measure, int]] = []
    position = 0
    while position < len(tidy):
        token = _UNIT_TOKEN.match(tidy, position)
        if token is None:
            raise unreadable
        position = token.end()
        if token["mark"] == "(":
            outer.append((product, sign))
            product, sign, awaited = ONE, 1, True
        elif token["mark"] == "1":
            sign, awaited = 1, False
        elif token["mark"]:
            if awaited:
                raise unreadable
            sign, awaited = (-1 if token["mark"] == "/" else 1), True
        else:
            if token["name"] != ")":
                factor = _named_unit(token["name"])
            elif outer and not awaited:
                factor, (product, sign) = product, outer.pop()
            else:
                raise unreadable
            product *= factor ** (sign * int(token["power"] or token["bracketed"] or 1))
            # Nested powers would otherwise grow the fraction without bound.
            if max(product.size.numerator, product.size.denominator) > 10**200:
                raise unreadable
            sign, awaited = 1, False
    if outer or awaited:
        raise unreadable
    return product


def _sum_of_times(text: str) -> Measure | None:
    """Return the total of a time in several units, such as "1 h 30 min", or None for other text."""
    if not re.fullmatch(f"{_TIME_PART}(?: ?{_TIME_PART})+", text, re.ASCII):
        return None
    try:
        parts = [(Fraction(n), _named_unit(name)) for n, name in re.findall(_TIME_PART, text)]
    except InputError:
        return None
    sizes = [unit.size for _, unit in parts]
    if any(unit.powers != _TIME for _, unit in parts) or sizes != sorted(set(sizes), reverse=True):
        return None
    return Measure(sum((n * unit.size for n, unit in parts), Fraction(0)), _TIME)


@lru_cache(maxsize=512)
def parse_measure(text: str) -> Measure:
    """Return the SI value and dimension of text such as "12.6 um", "1.5×10⁻⁸ m/s" or "5 %"."""
    tidy = _tidy(text)
    if re.search(r"\d ?, ?\d|^[+-]?,\d", tidy):
        raise InputError(
            f"the comma in {shown(text)} could mark decimals or thousands. "
            "Write one number, with a decimal point and no thousands separator."
        )
    if total := _sum_of_times(tidy):
        return total
    number = _NUMBER.match(tidy)
    if number is None:
        raise InputError(f"{shown(text)} does not start with a number.")
    unit = tidy[number.end() :].strip()
    if re.match(r"(?!1 ?/)[\d.'’_:^+-]", unit):
        raise InputError(
            f"the number in {shown(text)} is unclear. "
            "Write it like 1250.5 or 1.25e3, with no spaces or separators in it."
        )
    exponent = int(number["exponent"] or number["power"] or number["bracketed"] or 0)
    if abs(exponent) > 400:
        raise InputError(f"{shown(text)} is too large or too small to compute with.")
    digits = Fraction(number["sign"] + (number["digits"] or number["factor"] or "1"))
    size = Measure(digits * Fraction(10) ** exponent)
    return size * (Measure(Fraction(1, 100)) if unit == "%" else parse_unit(unit))


def unit_in(written: object) -> str:
    """Return the unit in which a quantity was typed, or "" for a bare number or "1 h 30 min"."""
    tidy = plain_characters(written) if isinstance(written, str) else ""
    number = _NUMBER.match(tidy)
    return tidy[number.end() :].strip() if number and not _sum_of_times(tidy) else ""


def split_range(text: str) -> list[str]:
    """Return the two ends of a range such as "5..20 um", each with its unit."""
    ends = [end.strip() for end in text.split("..")]
    if len(ends) != 2 or not all(ends) or "..." in text:
        raise InputError(f'{shown(text)} needs two ends with two dots between, as in "5..20 um".')
    return with_last_unit(ends)


def with_last_unit(items: list[str]) -> list[str]:
    """Return the items with units, where a unit written only on the last applies to all of them."""
    *before, last = units = [unit_after(item) for item in items]
    if last and not any(before):
        if last != "%" and before:
            parse_unit(last)  # refuses the "h 30 min" of a sum of times
        return [*(f"{item} {last}" for item in items[:-1]), items[-1]]
    for item, unit in zip(items, units, strict=True):
        if any(units) and not unit and parse_measure(item).size:
            raise InputError(
                f"{shown(item)} has no unit. Write the unit after each value, or only after the "
                "last."
            )
    return items


def unit_after(text: str) -> str:
    """Return the text after a quantity's number, or raise InputError if the quantity is invalid."""
    parse_measure(text)
    return _NUMBER.sub("", plain_characters(text), count=1).strip()


def parse_time_unit(text: str) -> float:
    """Return the number of seconds in a unit of time, such as "h" or "Days"."""
    unit = parse_unit(text)
    if unit.powers != _TIME:
        raise InputError(f"{shown(text)} is not a unit of time. Use s, min, h, day or week.")
    return float(unit)


def parse_duration(text: str) -> float:
    """Return a time with its unit, such as "6hr" or "1 h 30 min", in seconds."""
    measure = parse_measure(text)
    if measure.powers != _TIME:
        raise InputError(f'{shown(text)} is not a time with its unit, such as "30 min" or "6 h".')
    return float(measure)
