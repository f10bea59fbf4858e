"""The command line. Run it from the repository's root, as `python -m benchmarks.calibration`."""

import argparse
import sys
from collections.abc import Sequence

from .check import check
from .families import FAMILIES, NOT_CALIBRATED
from .scan import scan
from .tables import constant_of, numbers, with_tables

_FITS = ("gain", "stent-error", "film")


def _selected(pattern: str) -> list[str]:
    """Return the numbers of a table or of a constant, or the one entry that `pattern` names."""
    if pattern in NOT_CALIBRATED:
        raise argparse.ArgumentTypeError(f"{pattern} is not calibrated. {NOT_CALIBRATED[pattern]}")
    names = [
        name
        for name in numbers()
        if pattern in (name, constant_of(name), constant_of(name).rpartition(".")[0])
    ]
    if not names:
        raise argparse.ArgumentTypeError(f'no table or constant is called "{pattern}".')
    return names


def _override(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if name not in numbers():
        raise argparse.ArgumentTypeError(f'no table has a number called "{name}".')
    return name, type(numbers()[name])(value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.calibration")
    commands = parser.add_subparsers(dest="command", required=True)
    scanning = commands.add_parser("scan", help="find each constant's cheapest safe value")
    scanning.add_argument(
        "constants", nargs="*", type=_selected, help="such as stepping or domains.GAIN; default all"
    )
    scanning.add_argument("--factors", nargs="+", type=float, default=[0.5, 0.7, 1.4, 2.0])
    fitting = commands.add_parser("fit", help="measure a constant directly")
    fitting.add_argument("quantity", choices=_FITS)
    checking = commands.add_parser("check", help="check the promises on held-out devices")
    checking.add_argument("--set", nargs="+", type=_override, default=[], metavar="NAME=VALUE")
    for each in (scanning, fitting, checking):
        each.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
        each.add_argument("--devices", type=int, help="how many of each family")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    if given.command == "check":
        return 0 if check(given.families, given.devices, dict(given.set)) else 1
    if given.command == "scan":
        names = [name for each in given.constants or [numbers()] for name in each]
        scan(names, given.families, given.devices, given.factors)
    else:
        fit = with_tables({}, f"fits.{given.quantity.replace('-', '_')}")
        print(*fit(given.families, given.devices), sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
