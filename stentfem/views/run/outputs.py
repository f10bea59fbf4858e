"""A run's release, tissue levels and occupancy, as a table at its output times."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.error_bars import SeriesColumns, known_errors
from stentfem.results.meanings import column_meaning, meaning
from stentfem.results.readings import key_columns
from stentfem.results.tissue import LEVEL, with_level
from stentfem.views.wording import Table, kind_unit, value_text


def output_rows(
    case: Case, series: Mapping[str, np.ndarray], most: int | None = None
) -> np.ndarray:
    """Find the output times that a series has reached, or so many spread among them."""
    rows = np.searchsorted(series["time"], np.array(case.time.times) * (1 - 1e-9))
    rows = rows[rows < len(series["time"])]
    return rows[
        np.linspace(0, len(rows) - 1, min(len(rows), most or len(rows))).round().astype(int)
    ]


def output_table(
    case: Case,
    series: dict[str, np.ndarray],
    summary: Mapping[str, Any],
    errors: SeriesColumns | None = None,
    most: int = 12,
) -> Table:
    """Give release, tissue levels and occupancy at the output times, to the digits they support."""
    series, units = with_level(case, series), Units(case)
    names = key_columns(case, series)
    names = [name for name in names if name != "in_wall" or LEVEL not in names]
    rows, errors = output_rows(case, series, most), known_errors(case, series, summary, errors)
    outputs = np.array(case.time.times)  # as typed, where a fixed step may have moved a row
    times = outputs[np.abs(outputs - series["time"][rows, None]).argmin(axis=1)]
    columns = [["Time", *map(units.duration, times.tolist())]]
    for name in names:
        unit = kind_unit(column_meaning(name, case).kind, 0.0, units)
        bars = errors[name][rows].tolist() if errors else [None] * len(rows)
        cells = map(value_text, series[name][rows].tolist(), [unit] * len(rows), bars)
        columns.append([_heading(name, names), *cells])
    return Table(zip(*columns, strict=True))


def _heading(column: str, columns: Sequence[str]) -> str:
    """Keep it short, so that a table fits a terminal."""
    *owners, name = column.split(".")
    if name == "occupancy":
        is_alone = sum(each.endswith(f".{owners[1]}.occupancy") for each in columns) == 1
        return f"{' '.join(owners[is_alone:])} occupied"
    return (owners[0] if owners else "Whole wall") if name == LEVEL else meaning(name).label
