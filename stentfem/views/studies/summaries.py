"""The summaries of an optimisation and a comparison, for the screen, notebooks and reports."""

from stentfem.case.display_units import Unit, Units
from stentfem.results.meanings import meaning
from stentfem.results.tissue import LEVEL
from stentfem.views import wording
from stentfem.views.summaries import parameter_unit
from stentfem.views.wording import Section, Summary, Table

_BRIEF = 8
"""The most scalar results, such as Cmax, that the printed comparison of runs lists."""
_SAME = 0.1
"""Results that agree within their errors are called "same" if the relative error is under this."""
_FLAT_PEAK = 5
"""Two peak times count as "same" with this many times the usual error, since peaks are flat."""
SENSES = {"minimise": "least", "maximise": "greatest", ">=": "at least", "<=": "at most"}


class GoalWords:
    """Labels, units and tables for an optimisation's parameters, objective and requirements.

    A `name` is a varied parameter's path, "load", a result's key or a column of optimum.csv.
    """

    def __init__(self, summary: Summary, units: Units) -> None:
        self.summary, self._units = summary, units
        self.terms = [summary["objective"], *summary["requirements"]]
        self._quantities = {term["column"]: term["what"] for term in self.terms}

    def label(self, name: str) -> str:
        if (what := self._quantities.get(name, name)) in self.summary["ranges"]:
            return name
        label = "Load" if what == "load" else meaning(what, self._units.case).label
        return label + name.removeprefix(what)

    def unit(self, name: str) -> Unit:
        what, units = self._quantities.get(name, name), self._units
        if span := self.summary["ranges"].get(what):
            return parameter_unit(what, span, units)
        if what == "load" and units.case:
            return wording.load_unit(units.case, self.summary.get("load_per"))
        own = [term for term in self.terms if term["what"] == what]
        sizes = [abs(term.get(key) or 0) for term in own for key in ("value", "limit")]
        end = units.case.time.times[-1] if units.case else 0.0
        return wording.result_unit(what, max(sizes, default=0) or end, units)

    def text(self, name: str, value: float | None, digits: int = 4) -> str:
        if value is None:
            return "not reached" if self.summary["complete"] else ""
        return self.unit(name).text(value, digits)

    def design(self) -> Table:
        rows = Table([("Parameter", "Value", "Range")])
        for path, span in self.summary["ranges"].items():
            low, high = (self.text(path, span[end]) for end in ("low", "high"))
            value = self.summary["parameters"].get(path)
            rows.append((path, self.text(path, value), f"{low} to {high}"))
        return rows

    def goal(self) -> Table:
        rows = Table([("Result", "Value", "Goal")])
        for term in self.terms:
            name, aim = term["column"], SENSES[term["sense"]]
            if "limit" in term:
                aim += f" {self.text(name, term['limit'], 6)}"
                aim += {True: ": met", False: ": NOT MET", None: ""}[term.get("met")]
            rows.append((self.label(name), self.text(name, term["value"]), aim))
        return rows

    @property
    def verdict(self) -> str:
        if not self.summary["complete"]:
            return "The search has not ended"
        if self.summary["feasible"]:
            return "The best design"
        return "The goal cannot be met. The nearest design"

    def effort(self) -> tuple[str, str]:
        summary, failed = self.summary, len(self.summary["failed_trials"])
        failures = f", of which {failed} failed" * bool(failed)
        return "Trials", f"{summary['trials']}{failures}, and {summary['checks']} at full tolerance"


def optimum(summary: Summary, units: Units) -> list[Section]:
    words = GoalWords(summary, units)
    return [(words.verdict, words.design()), ("The goal", words.goal())]


def units_of(comparison: Summary) -> Units:
    return Units(None, comparison["dimensionless"], list(comparison["times"]))


def differences(summary: Summary) -> Table:
    rows = summary["differences"].items()
    texts = ((path, *(text or "none" for text in row)) for path, row in rows)
    return Table([("Input", *summary["designs"]), *texts])


def _is_timed(key: str, summary: Summary) -> bool:
    return key.rpartition("@")[2] in summary["times"]


def _headline(summary: Summary, is_brief: bool) -> list[str]:
    results = summary["results"].items()
    keys = wording.worth_rows({k: any(row) for k, row in results if not _is_timed(k, summary)})
    chosen = wording.foremost(keys, _BRIEF) if is_brief else keys
    return [key for key in keys if key in chosen]


def _timed(summary: Summary, is_brief: bool) -> list[str]:
    results = summary["results"]
    keys = {key: key.rpartition("@")[0] for key in results if _is_timed(key, summary)}
    columns = [name for name in keys.values() if name != "in_wall" or LEVEL not in keys.values()]
    if is_brief:
        sites = [key for key, name in keys.items() if name.endswith(".occupancy")]
        fullest = [keys[max(sites, key=lambda key: max(results[key]))]] if sites else []
        columns = [name for name in columns if "." not in name] + fullest
    return [key for key, name in keys.items() if name in columns]


def side_by_side(summary: Summary, is_timed: bool, is_brief: bool = False) -> Table:
    """Tabulate the compared runs in columns, with each result's change from the first run.

    The rows are the headline results or, if `is_timed`, the values at the output times.
    """
    units, results = units_of(summary), summary["results"]
    rows = Table([("Result", *summary["designs"])])
    for key in (_timed if is_timed else _headline)(summary, is_brief):
        pairs = list(zip(results[key], summary["errors"][key], strict=True))
        cells = [wording.headline_value(key, value, units, error) for value, error in pairs]
        changes = ["", *(_change(key, *pairs[0], *pair) for pair in pairs[1:])]
        rows.append((meaning(key).label, *map(str.__add__, cells, changes)))
    return rows


def _change(
    key: str, first: float | None, error: float | None, other: float | None, own: float | None
) -> str:
    """Format the change from `first` ± `error` to `other` ± `own`, such as " (+20%)"."""
    if first is None or other is None:
        return ""
    doubt, size = (error or 0.0) + (own or 0.0), max(abs(first), abs(other))
    if abs(other - first) <= doubt:
        is_sharp = doubt <= _SAME * (_FLAT_PEAK if key == "peak_time" else 1) * size
        return " (same)" if is_sharp else " (cannot tell)"
    if first <= (error or 0.0) or other <= (own or 0.0):
        return ""
    ratio, mark = other / first, "?" * (error is None or own is None)
    if 0.5 <= ratio < 2:
        return f" ({float(f'{100 * (ratio - 1):.2g}'):+g}%{mark})"
    return f" (x {float(f'{ratio:.2g}'):g}{mark})"


def comparison(summary: Summary) -> list[Section]:
    end, inputs = units_of(summary).duration(summary["end"]), differences(summary)
    title = f'Results to t = {end}. "Same" is within numerical errors of under {_SAME:.0%}'
    return [
        ("What differs", inputs) if len(inputs) > 1 else ("The cases are the same", []),
        (title, side_by_side(summary, False, True)),
        ("At the output times", side_by_side(summary, True, True)),
    ]
