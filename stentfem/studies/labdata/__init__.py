"""Measured curves, from files as labs save them.

A file becomes rows of cells (files, delimited, workbook), then a table with named columns (table),
from which one curve is picked (columns, curves) and converted (cells, units). reader joins these.
"""

from stentfem.studies.labdata.reader import Measurements, read_data
from stentfem.studies.labdata.units import NO_UNIT

__all__ = ["NO_UNIT", "Measurements", "read_data"]
