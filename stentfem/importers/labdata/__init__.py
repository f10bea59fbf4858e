"""Measured curves, from files as labs save them.

A file becomes rows of cells (files, unsupported, delimited, workbook, sheets, excel, opendocument),
then a table with named columns (layout, sideways, timerows, table). One curve is picked from it
(columns, curves, hidden) and converted (conversion, cells, unitcolumns, times, units, amounts,
release). reader joins these steps.
"""

from stentfem.importers.labdata.reader import Measurements, read_data
from stentfem.importers.labdata.times import NO_UNIT

__all__ = ["NO_UNIT", "Measurements", "read_data"]
