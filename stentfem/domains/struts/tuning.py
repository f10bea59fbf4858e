"""Tuned constants of the meshes through struts, and of their refinement levels."""

LEVEL_RATIO = 1.5
"""The ratio of the mesh densities of two consecutive refinement levels."""
TOLERANCE_PER_LEVEL = 2.5
"""The first mesh is one level finer for each such factor by which the tolerance is tighter."""
START_RANGE = (-2, 1)
"""The fewest and the most levels that the tolerance adds to the first mesh. Corners limit the order
of convergence, so a run starts near the usual level and lets its estimate lead."""
DENSITY_LINEAR = 6.4
"""The mesh density at level 0 in a region of degree 1."""
DENSITY_SMOOTH, DENSITY_SMOOTH_WITH_FRONTS = 1.2, 0.8
"""The mesh density at level 0 in a region of a higher degree: in general, and if the wall has
binding fronts but the user has chosen a higher degree for it."""
DENSITY_COAT_ON_LINEAR = 1.15
"""The mesh density at level 1 in a coating of a higher degree on a wall of degree 1. That coating's
error falls faster than the wall's, so its density grows at half of the rate."""
BLOOD_PACE_ON_LINEAR = 0.6
"""The levels by which the blood's mesh is refined for each level of a wall of degree 1."""
GAIN, GAIN_LINEAR = 2.0, 2.15
"""The least factor by which one level lowers the error: in general, and with a wall of degree 1."""
STEP_TIGHTENING = 2.0
"""The factor by which one level tightens the tolerance of the time steps."""
LOOSEST_PREDICTING_STEPS = 1.5e-3
"""The loosest step tolerance of a run that predicts its mesh. Larger errors in time would be
mistaken for the mesh's."""
PREDICTING_LEVELS = 2.0
"""The two passes that predict the mesh are at least this many levels coarser than usual."""
LEAST_STRIDE_WITH_BLOOD = 0.75
"""The fewest levels by which a predicted mesh is refined with blood, where a whole level nearly
triples the time."""
PILOT_COATING_DENSITY_LINEAR, PILOT_COATING_DENSITY = 4.0, 0.7
"""The coating's mesh density in a pilot solve: at degree 1, and at a higher degree."""
PILOT_WALL_DENSITY, PILOT_BLOOD_DENSITY = 2.5, 0.4
PILOT_STEP_TOLERANCE = 2e-2
COUNT_UNCERTAINTY = 3
"""A plan's estimate of its unknowns is right within this factor."""
