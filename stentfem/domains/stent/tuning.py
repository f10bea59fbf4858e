"""Tuned constants of a whole stent's mesh, of its refinement levels and of its memory."""

ERROR_AT_UNIT_DENSITY = 5.5e-2
"""The error of a mesh of density 1. The error falls with the square of the density."""
LEVEL_RATIO = 1.4
"""The ratio of the mesh densities of two consecutive levels, which nearly triples the unknowns."""
LEAST_DENSITY = 0.6
"""The lowest mesh density from which an error can be judged."""
GAIN = 1.9
"""The least factor by which one level lowers the error."""
LEAST_STRIDE = 0.75
"""The fewest levels by which a predicted mesh is refined. One level nearly triples memory."""
FILM_DENSITY_LINEAR, FILM_DENSITY = 4.0, 0.9
"""The density of a film's columns under a wall of density 1: at degree 1, and at higher ones."""
STEP_SHARE, LOOSEST_STEPS = 0.25, 1e-2
"""The share of the tolerance that the time steps of level 1 get, and the loosest step tolerance."""
PILOT_WALL_DENSITY = 1.0
MOST_NODES = 1_000_000
"""The wall's nodes at the default of accuracy.max_unknowns. Such a run takes about 8 GB."""

BYTES_PER_RANK = 0.4e9
BYTES_PER_NODE = {"coating": 700, "wall": 6500}
BYTES_PER_UNKNOWN, BYTES_PER_STORED_VALUE = 250, 16
"""With the two lines above, a run's peak memory. A value is stored at each output time."""
