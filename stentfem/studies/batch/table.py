"""The results that a sweep or sensitivity study keeps of each case, which exclude the fields."""

from typing import Any, NamedTuple

import numpy as np

from stentfem.physics.law import loss_names
from stentfem.results.result import versions
from stentfem.results.storage.folder import FORMAT
from stentfem.studies.evaluator.space import ParameterSpace

OK, FAILED, PENDING = "ok", "failed", "pending"
_LARGEST_RELATIVE_ERROR = 1e300
"""A cap on the relative error of a value near zero, since JSON has no infinity."""


class Outcome(NamedTuple):
    """One case's results in a study. The resume journal stores these attributes in this order."""

    message: str
    """The error of a failed case, or the warnings of a solved case."""
    headline: dict[str, float | None] = {}  # noqa: RUF012
    error_estimate: float | None = None
    balance_error: float | None = None
    curves: dict[str, list[float]] = {}  # noqa: RUF012
    """The case's time series, if the study keeps them."""
    bad_input: bool = False
    resolution: list[Any] | None = None
    """The resolution that the run chose for a built-in mesh, and its number of unknowns."""
    errors: dict[str, float | None] = {}  # noqa: RUF012
    """The estimated numerical error of each scalar result in `headline`, if the run made any."""


class OutcomeTable:
    """A study's results, with a row for each set of parameter values. NaN marks a missing one."""

    def __init__(self, space: ParameterSpace[Any], points: np.ndarray) -> None:
        self.space, self.points = space, points
        self.status = np.full(len(points), PENDING)
        self.error_estimate, self.balance_error = np.full((2, len(points)), np.nan)
        self.headline = {"released": np.full(len(points), np.nan)}
        self.curves: dict[int, dict[str, np.ndarray]] = {}
        """The time series of those cases that keep them, by case number."""
        self._errors: dict[str, dict[str, float]] = {}
        """Each result's largest absolute and relative numerical error over the cases."""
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
        # A case with a loss rate of 0 has no headline result for that loss, so fill in 0.
        losses = loss_names()
        for column in (self.headline[name] for name in losses if name in self.headline):
            column[(self.status == OK) & np.isnan(column)] = 0.0
        if outcome.curves:
            self.curves[row] = {name: np.array(each) for name, each in outcome.curves.items()}
        for name, error in outcome.errors.items():
            if error and (value := outcome.headline[name]):
                worst = self._errors.setdefault(name, {"absolute": 0.0, "relative": 0.0})
                worst["absolute"] = max(worst["absolute"], error)
                worst["relative"] = max(
                    worst["relative"], min(error / abs(value), _LARGEST_RELATIVE_ERROR)
                )

    def rows(self, status: str) -> list[int]:
        return np.flatnonzero(self.status == status).tolist()

    def account(self, row: int) -> str:
        """Return the parameter values and the error or warnings of case number `row`, as text."""
        return f"{self.space.text(self.points[row], 6)}: {self.messages[row]}"

    def summary(self, ranks: int) -> dict[str, Any]:
        """Return the study's JSON summary: counts of cases, worst errors and warnings."""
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
