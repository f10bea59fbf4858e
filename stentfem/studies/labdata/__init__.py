"""Measured curves, from files as labs save them.

A file becomes rows of cells (files, delimited, workbook, sheets), then a table with named columns
(layout, sideways, table). One curve is picked from it (columns, curves) and converted (conversion,
cells, times, units, release). reader joins these steps.
"""

from stentfem.studies.labdata.reader import Measurements, read_data
from stentfem.studies.labdata.times import NO_UNIT

__all__ = ["NO_UNIT", "Measurements", "read_data"]
