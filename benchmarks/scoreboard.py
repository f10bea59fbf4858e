"""Format the benchmark results as Markdown tables that also line up in a terminal."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

BUSY = 0.9
"""Fraction of a core below which a timing counts as disturbed by other processes."""


def _table(header, rows):
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _figure(value):
    return f"{value:.0f}" if value >= 99.95 or isinstance(value, int) else f"{value:#.3g}"


def _time(seconds):
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1e3 * seconds)} ms"


def _target(ratio):
    if ratio.least is not None and ratio.most is not None:
        return f"{ratio.least:g} to {ratio.most:g}"
    if ratio.least is not None:
        return f"at least {ratio.least:g}"
    return "" if ratio.most is None else f"at most {ratio.most:g}"


def _verdict(outcome, ratio, quick):
    if ratio.value is None:
        return "not run"
    if outcome.wrong:
        return "void: error too large"
    return "" if quick or ratio.met is None else "met" if ratio.met else "**missed**"


def ratios(outcomes, quick):
    rows = [
        [
            *([f"`{name}`", outcome.title] if ratio is outcome.ratios[0] else ["", ""]),
            ratio.what if ratio.value is None else f"{_figure(ratio.value)} {ratio.what}",
            _target(ratio),
            _verdict(outcome, ratio, quick),
        ]
        for name, outcome in outcomes.items()
        for ratio in outcome.ratios
    ]
    return _table(["Row", "Work", "Measured", "Target", "Verdict"], rows)


def measures(outcomes):
    rows = [
        [
            f"`{name}`" if index == 0 else "",
            each.label,
            f"{each.unknowns:,}" if each.unknowns else "",
            "" if each.error is None else f"{each.error:.1e}".replace("e-0", "e-"),
            _time(each.seconds),
            f"{each.memory / 1e6:,.0f} MB",
        ]
        for name, outcome in outcomes.items()
        for index, each in enumerate(outcome.measures)
    ]
    return _table(["Row", "Contender", "Unknowns", "Error", "Time", "Peak memory"], rows)


def _processor():
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return found[1] if found else platform.machine()


def conditions(outcomes, quick, cpu):
    versions = {each.name.lower(): each.version for each in metadata.distributions()}
    names = ["stentfem", "dolfinx-solver-real", "fenics-dolfinx", "scipy", "scikit-fem", "ngsolve"]
    listed = ", ".join(f"{name} {versions[name]}" for name in names if name in versions)
    text = f"{'CPU' if cpu else 'Wall'} times on {_processor()}, {os.cpu_count()} cores, with "
    text += f"Python {platform.python_version()}, {listed}."
    if quick:
        text += " This is a quick run at reduced sizes, so no target is judged."
    disturbed = [
        f"`{name}`"
        for name, outcome in outcomes.items()
        if any(each.cpu_share < BUSY for each in outcome.measures)
    ]
    if disturbed:
        text += f" The machine was busy during {', '.join(disturbed)}: those figures are rough."
    return text


def page(outcomes, quick, cpu):
    parts = [conditions(outcomes, quick, cpu), ratios(outcomes, quick), measures(outcomes)]
    return "\n\n".join(parts) + "\n"
