"""What is kept of each case of a batch: a few numbers, and never its fields."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stentfem.physics.law import loss_names
from stentfem.results.result import versions
from stentfem.results.storage.folder import FORMAT
from stentfem.studies.batch.ranges import Parameter

OK, FAILED, PENDING = "ok", "failed", "pending"
_LOST = 1e300
"""Keeps the relative error of a value that is next to zero finite, for JSON."""


class Outcome(NamedTuple):
    """One case's answer. A case that failed has only its message."""

    message: str
    headline: dict[str, float | None] = {}  # noqa: RUF012
    error_estimate: float | None = None
    balance_error: float | None = None
    curves: dict[str, list[float]] = {}  # noqa: RUF012
    """Its series, if the study keeps that."""
    bad_input: bool = False
    resolution: list[Any] | None = None
    """If its error was estimated on a built-in mesh: the choice of that mesh, and its unknowns."""
    errors: dict[str, float | None] = {}  # noqa: RUF012
    """The error bars of its headline results, if it has its own."""


class OutcomeTable:
    """A row for each case. NaN stands for a number that is not there."""

    def __init__(self, parameters: Sequence[Parameter], points: np.ndarray) -> None:
        self.parameters, self.points = parameters, points
        self.status = np.full(len(points), PENDING)
        self.error_estimate, self.balance_error = np.full((2, len(points)), np.nan)
        self.headline = {"released": np.full(len(points), np.nan)}
        self.curves: dict[int, dict[str, np.ndarray]] = {}
        """The series that were kept, by row."""
        self._errors: dict[str, dict[str, float]] = {}
        """The largest absolute and relative error bar of each result."""
        self.messages: dict[int, str] = {}
        self.only_bad_input = True

    def enter(self, row: int, outcome: Outcome) -> None:
        self.status[row] = OK if outcome.headline else FAILED
        self.only_bad_input &= outcome.bad_input
        self.error_estimate[row] = outcome.error_estimate
        self.balance_error[row] = outcome.balance_error
        if outcome.message:
            self.messages[row] = outcome.message
        for name, value in outcome.headline.items():
            if name not in self.headline:
                self.headline[name] = np.full(len(self.points), np.nan)
            self.headline[name][row] = value
        # A case without a law has no headline for its loss, as where a sweep starts from 0.
        losses = loss_names()
        for column in (self.headline[name] for name in losses if name in self.headline):
            column[(self.status == OK) & np.isnan(column)] = 0.0
        if outcome.curves:
            self.curves[row] = {name: np.array(each) for name, each in outcome.curves.items()}
        for name, error in outcome.errors.items():
            if error and (value := outcome.headline[name]):
                worst = self._errors.setdefault(name, {"absolute": 0.0, "relative": 0.0})
                worst["absolute"] = max(worst["absolute"], error)
                worst["relative"] = max(worst["relative"], min(error / abs(value), _LOST))

    def rows(self, status: str) -> list[int]:
        return np.flatnonzero(self.status == status).tolist()

    def account(self, row: int) -> str:
        """Say which case a row is, and what it had to say."""
        values = zip(self.parameters, self.points[row], strict=True)
        texts = (p.words[int(x)] if p.words else f"{x:.6g} {p.unit}".strip() for p, x in values)
        where = ", ".join(map("{0.path} = {1}".format, self.parameters, texts))
        return f"{where}: {self.messages[row]}"

    def summary(self, ranks: int) -> dict[str, Any]:
        """Give what every study's JSON file says about its cases."""
        count, solved, failed = len(self.points), self.rows(OK), self.rows(FAILED)
        warned = [row for row in solved if row in self.messages]
        return {
            "format": FORMAT,
            "complete": len(solved) + len(failed) == count,
            "cases": count,
            "solved": len(solved),
            "failed": len(failed),
            "error_estimate": _worst(self.error_estimate),
            "result_errors": dict(sorted(self._errors.items())),
            "balance_error": _worst(self.balance_error),
            "warnings": [
                f"{len(rows):,} of {count:,} cases {did}. The first has {self.account(rows[0])}"
                for rows, did in ((failed, "failed"), (warned, "gave warnings"))
                if rows
            ],
            "versions": dict(versions()),
            "ranks": ranks,
        }


def _worst(errors: np.ndarray) -> float | None:
    return None if np.isnan(errors).all() else float(np.nanmax(errors))


def cells(column: np.ndarray) -> list[Any]:
    """Give a column for CSV or JSON, with None for NaN."""
    return [None if value != value else value for value in column.tolist()]
