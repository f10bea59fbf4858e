"""Collect what a program finds, using only the public interface of every release."""

import contextlib
import csv
import io
import json
import sys
from pathlib import Path

from stentfem.cli import main

found = {}


def command(*words):
    """Run a stentfem command, record its exit status, and return what it printed."""
    sys.argv = ["stentfem", *words]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main()
        except SystemExit as end:
            found[f"status of {' '.join(words)}"] = end.code
    return printed.getvalue()


def folder(name):
    """Record a folder's files, the columns of its tables and the keys of its summaries."""
    for path in Path(name).iterdir():
        content = found.setdefault(f"folder {name}", {})[path.name] = {}
        if path.suffix == ".csv":
            content |= dict.fromkeys(next(csv.reader(path.read_text().splitlines())))
        elif path.suffix == ".json":
            content |= keys(json.loads(path.read_text()))


def keys(node):
    """Return the nested keys of a dict, with None in place of every other value."""
    return {key: keys(value) for key, value in node.items()} if isinstance(node, dict) else None


def last(series):
    """Return each column's last value, except the balance error, which is rounding noise."""
    return {name: column[-1] for name, column in series.items() if name != "balance_error"}


def print_found():
    print(json.dumps(found, default=lambda array: array.tolist(), indent=1))
