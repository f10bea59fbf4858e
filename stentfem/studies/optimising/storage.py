"""An optimisation's folder: its journal as it goes, and the best design at the end."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.results.result import versions
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.folder import FORMAT, OPTIMUM_FILES, write_json, write_table
from stentfem.studies.batch.journal import Journal, add_entry
from stentfem.studies.batch.table import cells
from stentfem.studies.optimising.findings import OptimumFindings, described
from stentfem.studies.optimising.goal import Goal
from stentfem.studies.optimising.space import Space
from stentfem.studies.optimising.trials import Trial
from stentfem.studies.painting import paint

_SUMMARY, _TABLE, _ = OPTIMUM_FILES


class Storage:
    """For the first rank alone. With no folder it stores nothing."""

    def __init__(self, folder: Path | None, goal: Goal, space: Space, ranks: int) -> None:
        self._folder, self._goal, self._space, self._ranks = folder, goal, space, ranks
        self._journal: Journal | None = None

    def heading(self) -> dict[str, Any]:
        """Give the summary of a search that has not ended."""
        objective, *required = (described(term) | {"value": None} for term in self._goal.terms)
        return {
            "format": FORMAT,
            "complete": False,
            "feasible": None,
            "parameters": {},
            "ranges": {
                parameter.path: {"unit": parameter.unit, "log": log, "low": low, "high": high}
                for parameter, low, high, log in self._space.spans
            },
            "objective": objective,
            "requirements": required,
            "error_estimate": None,
            "balance_error": None,
            "warnings": [],
            "versions": dict(versions()),
            "ranks": self._ranks,
        }

    def open(self, overwrite: bool, resume: bool, enter: Callable[[Trial], None]) -> None:
        if not self._folder:
            return
        ranges = [(span.parameter.path, span.low, span.high) for span in self._space.spans]
        terms = [(*term.reading[:2], term.sign, term.limit) for term in self._goal.terms]
        design = repr((ranges, terms)).encode()
        self._journal = Journal(self._folder, "optimum", self._goal.case, design)
        for point, *rest in self._journal.open(overwrite, resume):
            enter(Trial(tuple(point), *rest))

    def add(self, trial: Trial) -> None:
        """A failure is not journalled: its cause may be gone by the time the search is resumed."""
        if self._journal and trial.values:
            self._journal.copy.check_mesh()
            with self._journal.saving() as place:
                add_entry(place, list(trial))
                if not (place / _SUMMARY).exists():
                    write_json(place / _SUMMARY, self.heading())

    def close(self, best: Case, findings: OptimumFindings, plots: bool) -> dict[str, Any]:
        """Give the summary as it was stored."""
        folder, (summary, series, trials) = self._folder, findings
        if not (folder and self._journal):
            return summary
        self._journal.copy.check_mesh()
        rows = np.column_stack(list(series.values())).tolist()
        tried = zip(*map(cells, trials.values()), strict=True)
        with self._journal.saving(complete=True) as place:
            CaseCopy(best).write(place, folder)
            write_table(place / "series.csv", list(series), rows)
            write_table(place / _TABLE, list(trials), tried)
            write_json(place / _SUMMARY, summary)
        if plots:
            paint("optimum", folder, summary, best, summary, series, trials)
        return summary
