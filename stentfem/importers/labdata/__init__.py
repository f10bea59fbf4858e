"""Read measured drug-release curves from CSV files and workbooks, as laboratories save them.

`reader` joins four steps: `formats` splits a file into rows of cells; `layout` and `wide` find the
table; `columns` and `curves` pick one curve; `conversion` turns its cells into numbers.
"""

from stentfem.importers.labdata.reader import Measurements, read_data
from stentfem.importers.labdata.times import NO_UNIT

__all__ = ["NO_UNIT", "Measurements", "read_data"]
