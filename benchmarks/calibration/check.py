"""Check the promises on held-out devices, which no calibration uses."""

from collections.abc import Sequence

from .families import FAMILIES, families_of
from .promises import Outcome, score
from .tables import Overrides, constants, with_tables

_HEADING = """\
| Family | Devices | Warned | Within tolerance | Worst error / tolerance | Worst error / estimate \
| Bars that cover | Worst error / bar | Broken promises |
|---|---|---|---|---|---|---|---|---|"""


def usable_seeds(family: str, is_held_out: bool, count: int | None) -> list[int]:
    """Solve any missing truths with the tables' own values, and return the seeds that have one."""
    seeds = FAMILIES[family].seeds(is_held_out, count)
    return with_tables({}, "measuring.solve_truths")(family, seeds)


def _remark(family: str, each: Outcome) -> str | None:
    """Describe a run that, taken alone, breaks a promise."""
    device = f"{family}, seed {each.seed}:"
    if each.failure:
        return f"{device} {each.failure}"
    found = score([each])
    if not found.broken():
        return None
    return (
        f"{device} {each.worst} is off by {each.error:.2g}, with an estimate of "
        f"{each.estimate:.2g} and a tolerance of {each.tolerance:.2g}. "
        f"The error bars cover {found.coverage:.0%} of the values."
    )


def check(families: Sequence[str], count: int | None, overrides: Overrides) -> bool:
    """Print a row for each family, and then each miss. Return whether all promises are kept."""
    print(_HEADING)
    are_kept, remarks, unread = True, [], set(filter(families_of, constants()))
    for family in families:
        seeds = usable_seeds(family, True, count)
        outcomes, reads = with_tables(overrides, "measuring.measure")(family, seeds)
        found = score(outcomes)
        print(
            f"| `{family}` | {found.devices} | {found.warned} | {found.within} of {found.claimed} "
            f"| {found.over_tolerance:.2f} | {found.over_estimate:.2f} | {found.coverage:.1%} "
            f"| {found.over_bar:.1f} | {', '.join(found.broken()) or 'None'} |",
            flush=True,
        )
        unread -= reads
        are_kept &= not found.broken()
        remarks += filter(None, (_remark(family, each) for each in outcomes))
        if left_out := sorted(set(FAMILIES[family].seeds(True, count)) - set(seeds)):
            remarks.append(f"{family}: left out for want of an accurate truth: {left_out}.")
    if set(families) == FAMILIES.keys():
        remarks.append(f"No device read these {len(unread)} constants: {' '.join(sorted(unread))}")
    print("", *remarks, sep="\n")
    return are_kept
