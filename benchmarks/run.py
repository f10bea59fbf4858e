"""Compare stentfem with other codes in error, time and peak memory. See docs/performance.md."""

import argparse
import json
import sys
import time
from dataclasses import asdict
from pathlib import Path

import scoreboard
from measure import ContenderFailed, Meter
from rows import NAMES, Rows


def parse(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="reduced sizes, each measured once")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.rows if name not in NAMES]:
        parser.error(f"there is no row {unknown[0]}. The rows are: {', '.join(NAMES)}.")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.output}: {error.strerror}.")
    return options


def write(outcomes, options):
    folder = options.output
    (folder / "results.md").write_text(scoreboard.page(outcomes, options.quick, options.cpu))
    everything = {name: asdict(outcome) for name, outcome in outcomes.items()}
    (folder / "results.json").write_text(json.dumps(everything, indent=1))


def main(arguments=None):
    """Run the benchmarks, and return 1 if a code failed or gave a wrong answer.

    A speed target that is not met is reported, but does not change the exit status.
    """
    options = parse(arguments)
    rows = Rows(Meter(1 if options.quick else 5, options.cpu), options.quick)
    picture = options.output / "work-precision.png"
    picture.unlink(missing_ok=True)
    outcomes, faults = {}, []
    for name in options.rows or NAMES:
        started = time.perf_counter()
        print(f"{name} ... ", end="", flush=True)
        try:
            outcome = outcomes[name] = getattr(rows, name)()
        except ContenderFailed as error:
            faults.append(f"{name}: {error}")
            print("failed")
        else:
            faults += [
                f"{name}: the error of {each.label} is {each.error:.2g}, above {outcome.allowed:g}."
                for each in outcome.wrong
            ]
            print(f"{time.perf_counter() - started:.0f} s")
        write(outcomes, options)
    if curves := [outcome for outcome in outcomes.values() if outcome.curves]:
        from plot import draw

        draw(curves, picture)
    print(f"\n{(options.output / 'results.md').read_text()}\nWritten to {options.output}")
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
