"""Calibrate the constants in stentfem's tuning.py tables, and check them on held-out devices."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]

os.environ.setdefault("OMP_NUM_THREADS", "1")
# The random devices and the drawings in gmsh are those of the tests, with other seeds.
sys.path += [str(ROOT / "tests" / folder) for folder in ("", "physics", "simulation")]
