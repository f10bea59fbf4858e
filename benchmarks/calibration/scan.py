"""Scan constants one at a time on calibration devices, for the cheapest value that is safe."""

from collections.abc import Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

from .check import usable_seeds
from .families import families_of
from .promises import Outcome, Score, score
from .tables import constant_of, numbers, with_tables

_MOST_WORK = 10.0
"""A run fails once it has taken this many times the work that it takes with the tables' values."""
_LEAST_SAVING = 0.05
"""The smallest saving, of work or else of the bars' width, for which another value is preferred."""


class Baseline(NamedTuple):
    """A family's calibration devices, solved with the tables' own values."""

    outcomes: list[Outcome]
    reads: set[str]


class Trial(NamedTuple):
    """The effect of one value of a constant, on all the families that read the constant."""

    value: float
    broken: list[str]
    """Each promise that is broken, with its family."""
    work: float
    """The work over the baseline's, averaged over the families. `bar_width` is a like ratio."""
    bar_width: float
    has_effect: bool


def _broken(found: Score, usual: Score) -> list[str]:
    """Name the broken promises. A value may not save work by making more runs give up and warn."""
    return (
        ["runs"] if found.failed else found.broken() + ["warnings"] * (found.warned > usual.warned)
    )


def _trial(name: str, value: float, baselines: Mapping[str, Baseline]) -> Trial:
    broken, works, widths, has_effect = [], [], [], False
    for family, (before, _) in baselines.items():
        outcomes = before
        if value != numbers()[name]:
            limits = {each.seed: _MOST_WORK * each.work for each in before}
            measure = with_tables({name: value}, "measuring.measure")
            try:
                outcomes, _ = measure(family, list(limits), limits)
            except BrokenProcessPool:
                outcomes = [Outcome(0, failure="The process crashed.")]
        found, usual = score(outcomes), score(before)
        broken += [f"{promise} in {family}" for promise in _broken(found, usual)]
        works.append(found.work / usual.work)
        widths.append(found.bar_width / usual.bar_width)
        has_effect |= outcomes != before
    return Trial(value, broken, sum(works) / len(works), sum(widths) / len(widths), has_effect)


def cheapest(own: Trial, others: Sequence[Trial]) -> Trial | None:
    """Return the trial with the least work that keeps the promises, or None if none keeps them.

    Among trials of about equal work, the narrowest bars win. `own`, the table's value, wins a tie.
    """
    kept = [each for each in (own, *others) if not each.broken]
    for cost in (lambda trial: trial.work, lambda trial: trial.bar_width):
        least = min(map(cost, kept), default=0.0)
        kept = [each for each in kept if cost(each) * (1 - _LEAST_SAVING) <= least]
    return kept[0] if kept else None


def _scaled(value: float, factors: Sequence[float]) -> list[float]:
    """Return the multiples of a value that differ from it. Whole numbers stay whole."""
    is_whole = isinstance(value, int)
    values = {round(value * each) if is_whole else float(f"{value * each:.3g}") for each in factors}
    return sorted(values - {value})


def _describe(trial: Trial) -> str:
    if not trial.has_effect:
        return "no effect"
    costs = f"work x{trial.work:.2f}, bars x{trial.bar_width:.2f}"
    if any(each.startswith("runs") for each in trial.broken):
        costs = "a run fails"
    return f"{costs}; breaks {', '.join(trial.broken)}" if trial.broken else costs


def _report(name: str, baselines: Mapping[str, Baseline], factors: Sequence[float]) -> str:
    """Scan one number on the families that read it, and describe what each value does."""
    value = numbers()[name]
    readers = {
        family: each for family, each in baselines.items() if constant_of(name) in each.reads
    }
    if not readers:
        return f"{name} = {value:g}: not read by these devices"
    own, *others = (_trial(name, each, readers) for each in (value, *_scaled(value, factors)))
    if not any(each.has_effect for each in others):
        return f"{name} = {value:g}: no effect on these devices"
    best = cheapest(own, others)
    verdict = f"cheapest is {best.value:g}" if best else "no value keeps the promises"
    lines = [f"{name} = {value:g}: {verdict}"]
    return "\n".join(lines + [f"    {each.value:g}: {_describe(each)}" for each in others])


def scan(
    names: Sequence[str], families: Sequence[str], count: int | None, factors: Sequence[float]
) -> None:
    """Scan each named number over `factors`, on those of its families that are in `families`."""
    baselines = {}
    for family in (each for each in families if any(each in families_of(n) for n in names)):
        seeds = usable_seeds(family, False, count)
        baselines[family] = Baseline(*with_tables({}, "measuring.measure")(family, seeds))
        broken = ", ".join(score(baselines[family].outcomes).broken()) or "no promise"
        print(f"{family}, {len(seeds)} devices: the tables' values break {broken}", flush=True)
    for name in names:
        if own := {
            family: baselines[family] for family in families_of(name) if family in baselines
        }:
            print(_report(name, own, factors), flush=True)
