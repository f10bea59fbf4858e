"""Cells that a workbook hides or filters out. They are left out, as its charts leave them out.

They are used only where nothing that shows can take their place. Either way, a note says so.
"""

from stentfem.importers.labdata.cells import Row
from stentfem.importers.labdata.table import DataTable, listed


def rows_left_out(rows: list[Row], values: list[int], notes: list[str]) -> list[Row]:
    """The hidden rows of a curve, unless none of its values shows."""
    hidden = [row for row in rows if row.is_hidden]
    if not hidden:
        return []
    if not any(row.at(i) != "" for row in rows if not row.is_hidden for i in values):
        notes.append("All rows of this curve are hidden in the workbook, and are used.")
        return []
    places = listed([row.place for row in hidden])
    notes.append(f"Left out, as they are hidden or filtered out in the workbook: {places}.")
    return hidden


def column_notes(table: DataTable, unused: list[int], used: list[int]) -> list[str]:
    """Say which hidden columns were used, and which were not."""
    fates = {"Left out, and hidden": unused, "Used, though hidden": used}
    return [
        f"{fate} in the workbook: {table.labels(found, most=5)}."
        for fate, among in fates.items()
        if (found := [column for column in among if column in table.hidden])
    ]
