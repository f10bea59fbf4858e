"""Recognise from a column's heading what the column holds, and in which unit."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from stentfem.case import parse_time_unit
from stentfem.errors import InputError

type Spread = Literal["deviation", "error", "other"]
"""A measure of scatter: the standard deviation, a multiple of it (SEM, CI), or other (RSD)."""

_TIME = re.compile(
    r"\b(times?|timepoints?|elapsed|duration|zeit|temps|tiempo|tempo|tijd)\b|时间|時間"
)
_NOT_TIME = re.compile(r"\b(sqrt|root|log|ln|half|retention)\b|√|\^|½|1[/⁄]2|0[.,]5")
_RELEASE = re.compile(
    r"releas|\brel\b|elut|dissol|\bcum|freis|freiges|lib[eé]r|rilasc|\bcdr\b|\bmt m|释放|放出"
)
_NOT_MEASURED = re.compile(r"\b(fit|fitted|model|predicted)\b")
# Ways to record release other than cumulatively. The first that matches a heading is taken.
_KINDS = {
    "transformed": re.compile(r"\b(log|ln|sqrt|cbrt|root)\b"),
    "remaining": re.compile(
        r"\b(remain\w*|unreleased|undissolved|uneluted|not released|retained|retention"
        r"|residual(?! solvent| monomer| water)|left (on|in)|drug left|restgehalt|verbleib\w*)\b"
    ),
    "interval": re.compile(
        r"\b(intervals?|increment\w*|differential|non ?cum\w*|delta|δ|since (the )?last"
        r"|(per|each) (sampling|period|time ?point|step|collection|change))\b"
    ),
    "rate": re.compile(
        r"(^|(releas|elut|dissol)\w* |drug )(rate|flux)\b|\brate of (drug|releas|elut|dissol)"
    ),
    "unclear": re.compile(r"\b(per|each) (sample|aliquot)\b"),
}
_PER = re.compile(
    r"(?:%|\b[nuμm]?(?:g|mol)|m\^?[2²]|percent|pct|fraction|released?)\)? ?(?:/|per\b) ?([a-z]+)"
    r"|\b(hourly|daily|weekly)\b(?! (?:sampl|chang|medium|buffer))"
)
_PERIODS = {"hourly": "h", "daily": "day", "weekly": "week"}
_NOT_DRUG = re.compile(r"\b(polymer|plga|pla|mw|solvent|water|volume)\b|^(mass|weight) [^d]")
_MONTHS = re.compile(r"months?|mos?|mths?|monate?|mois|mes|meses|mesi")
_SAMPLE = re.compile(r"s|samples?|stents?|specimens?|devices?|units?|vials?|tubes?|wells?|id|no")
_SUMMARY = re.compile(r"(totals?|sum|mean|average|avg|median|sd|min|max|n|count)\b|#", re.I)
_DEVIATION = re.compile(r"\b(sd|s d|std|stdv|stdev|stddev|sigma|deviation|stabw)\b|±|σ")
# Standard errors and the like, which are a fixed multiple of the standard deviation.
_ERROR = re.compile(r"\b(se|sem|s e|ci|confidence|err|error|stderr)\b")
_OTHER_SPREAD = re.compile(
    r"\b(rsd|r s d|cv|c v|gsd|gcv|geosd|mad|iqr|variance|of variation|sd²|σ²|σ ?g)\b|^(var|range)$"
)
# Words and signs that turn a deviation or an error into something else.
_ALTERED = re.compile(
    r"\b(geo\w*|multiplicative|factor|log|ln|relative (st|sd|s d|dev|err)\w*|squared|fold"
    r"|(abs|absolute|mean|average|avg|quartile) deviation|deviation from"
    r"|upper|lower|int(ernal)? std|std (conc|curve)\w*)\b"
)
_ALTERING_SIGNS = re.compile(
    r"(?i)(sd|σ)(\^2| ?/ ?mean)|% of (the )?mean|mean ?[+-] ?(sd|σ)|[×x]/÷"
)
_MULTIPLE = re.compile(r"(?i)(^|[±(\[-]) ?(1\.96|[23]) ?[x×*]? ?(sd|σ|sigma)|± ?9\d ?%|/ ?(√|sqrt)")
_UNIT_WORD = re.compile(
    r"(?:units?|uom|einheit(?:en)?|unités?|unidad(?:es)?|unità|eenheid|单位|単位)"
)
_REPLICATE = re.compile(r"rep|repl|replicate|repeat|run|trial|vessel|r")
_GENERIC = re.compile(r"mean|average|avg|sd|±|value|y|q|f|percent|pct|fraction|of|drug|load")
_AMOUNT = re.compile(
    r"\b(?:[fpnuμmk]?g|mcg|[fpnuμm]?mol|[fpnuμm]M|pp[mb]|m?AU)\b[^\s)\]]*|‰|(?<=[(\[])M(?=[)\]])"
)
# The volume in a unit of concentration, written as in "ug mL-1", "ug per mL" or "ug_ml".
_PER_VOLUME = re.compile(
    r"(?:(?<=g)|(?<=mol))(?: ?/ ?| per |[ .·⋅*])([nuμmd]?[lL]|[cd]?m(?=\^?[-⁻]?[3³]))"
    r"(?:\^?[-⁻]?([3³])|\^?[-⁻][1¹])?(?!\w)"
)
# As in "Release from 10% PLGA (mg)", where the percentage is not the unit.
_COMPOSITION = re.compile(r"\d ?% ?[^\W\d]")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@lru_cache(maxsize=256)
def words(heading: str) -> str:
    """Return the words and numbers of a heading, in lower case and separated by single spaces."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|±", spaced.lower()))


def _word_test(pattern: str) -> Callable[[str], bool]:
    """Return a function that tells whether the `words` of a heading contain the pattern."""
    search = re.compile(pattern).search
    return lambda heading: bool(search(words(heading)))


names_cumulative = _word_test(r"(?<!non )\b(cum|kum|accum|acum)")
"""Whether a heading says that its values are cumulative."""
names_signal = _word_test(
    r"\b(absorb[ae]n[czs]\w*|absorption|abs|od|optical density|extin[ck]tion|peak (area|height)"
    r"|auc|intensity|fluorescence|signal|counts|cpm|dpm|rfu|m?au|con[cz]|[ck]on[cz]entra\w+)\b"
    r"|^(a \d{3}|area)\b"
)
"""Whether a heading names an assay's raw reading, such as an absorbance or a concentration."""
names_mean = _word_test(r"\b(mean|average|avg|mittelwert)\b")
"""Whether a heading names a mean of several samples."""
names_group = _word_test(
    r"formulation|batch|\blot\b|group|curve|condition|series|experiment|design"
    r"|\b(stent|sample|specimen|device|coating)( id| no| number| name| type)?$"
)
"""Whether a heading, like "Batch", names a column whose labels tell different curves apart."""


def seconds_in(unit: str) -> float | None:
    """Return the number of seconds in a unit of time, or None if the text is no such unit."""
    try:
        return parse_time_unit(unit)
    except InputError:
        return None


def has_words(heading: str, sought: str) -> bool:
    """Whether the words of `sought` appear one after another in a heading."""
    return f" {words(sought)} " in f" {words(heading)} "


def time_unit_in(text: str) -> str:
    """Return the unit if the whole text is a unit of time, like "h" or "(Days)", and else ""."""
    unit = re.sub(r"\b\(s\)$", "", text.lower()).strip("()[].")
    return unit if unit and (seconds_in(unit) or _MONTHS.fullmatch(unit)) else ""


def is_time_unit(text: str) -> bool:
    return bool(time_unit_in(text))


def time_units(heading: str) -> dict[float, str]:
    """Return the units of time in a heading, keyed by their seconds. Any in brackets prevail."""
    singular = re.sub(r"(?i)(day|hour|week|minute)\(s\)", r"\1", heading)
    for text in (" ".join(_BRACKETS.findall(singular)), singular):
        parts = words(text).split()
        if found := {size: part for part in parts if (size := seconds_in(part))}:
            return found
    return {}


def bracketed(heading: str) -> str:
    """Return the text inside the last pair of brackets in a heading, or ""."""
    return "".join(_BRACKETS.findall(heading)[-1:]).strip()


def names_time(heading: str) -> bool:
    """Whether a heading names a column of times, like "Time (h)", "t/min" or "Days"."""
    if len(heading) > 60 or _NOT_TIME.search(heading.lower()) or "°" in heading:
        return False
    text = words(heading)
    if text == "s d":  # a standard deviation, not seconds and days
        return False
    if _TIME.search(text) or text in ("hh mm", "h mm", "hh mm ss", "h mm ss", "mm ss"):
        return True
    parts = text.split()
    rest = [part for part in parts if not (seconds_in(part) or _MONTHS.fullmatch(part))]
    return bool(parts) and rest in ([], ["t"], ["t", "in"])


def names_months(heading: str) -> bool:
    return any(map(_MONTHS.fullmatch, words(heading).split()))


def names_spread(heading: str) -> bool:
    """Whether a heading names a column that holds only a spread, like "SD" but not "mean ± SD"."""
    if re.search(r"\w.*(±|\+/?-) ?\w|(?i:mean|average) ?%? ?[(\[]", heading):
        return bool(re.match(r"(?i)(sd|se|st\w*\.? (dev|err)\w*\.?) (of|as|\()", heading))
    return spread_kind(heading) is not None


def spread_kind(heading: str) -> Spread | None:
    """Return the kind of spread (SD, standard error or other) that a heading names, or None."""
    text = words(heading)
    if _OTHER_SPREAD.search(text):
        return "other"
    if not (_DEVIATION.search(text) or _ERROR.search(text)):
        return None
    if _ALTERED.search(text) or _ALTERING_SIGNS.search(heading):
        return "other"
    is_of_mean = re.search(r"\bof the mean\b", text)
    return (
        "error" if _ERROR.search(text) or _MULTIPLE.search(heading) or is_of_mean else "deviation"
    )


def names_deviation(heading: str, values_heading: str = "") -> bool:
    """Whether `heading` names the standard deviation of the column headed `values_heading`."""
    own = set(words(heading).split()) - set(words(values_heading).split())
    is_of_another = bool(own & {"rel", "time", "temp", "temperature", "ph", "volume"})
    return names_spread(heading) and spread_kind(heading) == "deviation" and not is_of_another


def spread_in_cells(heading: str, in_brackets: bool) -> Spread:
    """Return the kind of spread that a heading implies for cells like "8 ± 1" or "8 (1)"."""
    text = words(heading)
    after_sign = re.search(r"(±|\+/?-) ?[(\[]?[^(\[]+", heading)
    kind = spread_kind(after_sign[0] if after_sign else heading)
    is_count = re.search(r"\b(range|min max)\b|\bn\b(?! \d)", text) and in_brackets
    if re.search(r"\bgeo", text) or (is_count and kind is None):
        return "other"
    return kind or "deviation"


def names_release(heading: str) -> bool:
    """Whether a heading names measured cumulative drug release, not a rate or a fitted curve."""
    text = words(heading)
    is_per = re.search(r"\bper\b(?! cent)", text) and not names_cumulative(heading)
    is_other = is_per or _NOT_MEASURED.search(text) or release_kind(heading)
    return bool(_RELEASE.search(text)) and not is_other


def release_kind(heading: str) -> str:
    """Return what a heading names, such as "remaining" or "rate"; "" for cumulative release."""
    text = words(heading)
    found = next((kind for kind, pattern in _KINDS.items() if pattern.search(text)), "")
    found = found or "rate" * bool(rate_period(heading))
    return "" if found in ("interval", "rate", "unclear") and names_cumulative(heading) else found


def rate_period(heading: str) -> float | None:
    """Return the period in seconds of a heading's rate, like "ug/day" or "weekly", or None."""
    found = _PER.findall(heading.lower().replace("_", " "))
    return next(filter(None, (seconds_in(unit or _PERIODS[word]) for unit, word in found)), None)


def names_convertible(heading: str) -> bool:
    """Whether a heading names drug remaining or release per interval, convertible to cumulative."""
    is_drug = not _NOT_DRUG.search(words(heading))
    return is_drug and release_kind(heading) in ("remaining", "interval")


def names_measurement(heading: str) -> bool:
    """Whether a heading names a measured quantity, or a unit of amount or percentage."""
    tests = (names_release, release_kind, names_signal, share_unit, amount_unit)
    return any(test(heading) for test in tests)


def names_summary(label: str) -> bool:
    """Whether a row's label, like "Total" or "Mean", names a statistic of the other rows."""
    return bool(_SUMMARY.match(label))


def names_sample(label: str) -> bool:
    """Whether a label or heading, like "Stent 2" or "Sample ID", only identifies samples."""
    parts = [part for part in words(label).split() if not part.isdigit()]
    return all(_SAMPLE.fullmatch(part) or _REPLICATE.fullmatch(part) for part in parts)


def names_label(heading: str) -> bool:
    """Whether a heading names a column of labels, either of samples or of different curves."""
    return names_sample(heading) or names_group(heading)


def unit_subject(heading: str) -> str | None:
    """Return what a column of units is for: "time" for "Time unit", "" for "Unit", else None."""
    parts = re.sub(r"(?<=zeit)(?=einheit)", " ", words(heading)).split()
    rest = [part for part in parts if not _UNIT_WORD.fullmatch(part)]
    if rest == parts:
        return None
    return " ".join(part for part in rest if not re.fullmatch(r"of|for|measure(ment)?|\d", part))


def names_nothing(heading: str) -> bool:
    """Whether a heading, like "Mean (%)", is too generic to say which quantity was measured."""
    return all(map(_GENERIC.fullmatch, words(heading).split()))


def names_replicate(heading: str) -> bool:
    """Whether a heading, like "Run no", names a column that numbers replicates."""
    return bool(_REPLICATE.fullmatch(re.sub(r" (no|number|id)$", "", words(heading))))


def replicate_stem(heading: str) -> str | None:
    """Return a replicate's heading, like "Rep 1", less its number; None for other headings."""
    match = re.fullmatch(r"(?:(.*) )?(\d{1,2})(\D*)", words(heading))
    if match is None:
        return None
    before = match[1] or ""
    last = before.rpartition(" ")[2]
    if _REPLICATE.fullmatch(last) or (_RELEASE.search(last) and names_nothing(match[3])):
        return before + match[3]
    return None


def amount_unit(heading: str) -> str:
    """Return the unit of mass, moles or concentration in a heading, or ""."""
    text = _PER_VOLUME.sub(lambda unit: f"/{unit[1]}{unit[2] or ''}", heading.replace("_", " "))
    match = _AMOUNT.search(text)
    return match[0] if match else ""


def value_unit(heading: str) -> str:
    """Return a heading's unit: "percent", "fraction", a unit of amount or concentration, or ""."""
    return share_unit(heading) or amount_unit(heading)


def is_value_unit(text: str) -> bool:
    """Whether a cell holds a unit like "%" or "ng/mL", and no number."""
    return bool(value_unit(f"({text})")) and not text[:1].isdigit()


def share_unit(heading: str) -> str:
    """Return "percent" or "fraction" if a heading says that its values are such, and else ""."""
    text = words(heading)
    if "%" in _COMPOSITION.sub("", heading) or re.search(
        r"\b(percent\w*|per cent|pct|prozent)\b", text
    ):
        return "percent"
    if re.search(r"\b(fraction\w*|frac|share)\b", text) or bracketed(heading) in ("-", "0-1"):
        return "fraction"
    return ""
