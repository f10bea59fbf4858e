"""A run's release, tissue levels and occupancy, as a table at its output times."""

from collections.abc import Sequence

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.error_bars import SeriesColumns, known_errors
from stentfem.results.meanings import column_meaning, meaning
from stentfem.results.readings import key_columns
from stentfem.results.rows import output_rows
from stentfem.results.tissue import LEVEL, with_level
from stentfem.views.wording import Summary, Table, kind_unit, value_text


def output_table(
    case: Case,
    series: dict[str, np.ndarray],
    summary: Summary,
    errors: SeriesColumns | None = None,
    most: int = 12,
) -> Table:
    """Tabulate release, tissue levels and occupancy at up to `most` of a run's output times."""
    series, units = with_level(case, series), Units(case)
    names = key_columns(case, series)
    names = [name for name in names if name != "in_wall" or LEVEL not in names]
    rows, errors = output_rows(case, series, most), known_errors(case, series, summary, errors)
    outputs = np.array(case.time.times)  # a fixed step may put a row slightly off its output time
    times = outputs[np.abs(outputs - series["time"][rows, None]).argmin(axis=1)]
    columns = [["Time", *map(units.duration, times.tolist())]]
    for name in names:
        unit = kind_unit(column_meaning(name, case).kind, 0.0, units)
        bars = errors[name][rows].tolist() if errors else [None] * len(rows)
        cells = map(value_text, series[name][rows].tolist(), [unit] * len(rows), bars)
        columns.append([_heading(name, names), *cells])
    return Table(zip(*columns, strict=True))


def _heading(column: str, columns: Sequence[str]) -> str:
    """Return a heading for a column of the series, short enough for the table to fit a terminal."""
    *owners, name = column.split(".")
    if name == "occupancy":
        is_alone = sum(each.endswith(f".{owners[1]}.occupancy") for each in columns) == 1
        return f"{' '.join(owners[is_alone:])} occupied"
    return (owners[0] if owners else "Whole wall") if name == LEVEL else meaning(name).label
