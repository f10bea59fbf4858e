"""Tuned constants that all geometries share. Each geometry's folder has a table of its own."""

USUAL_TOLERANCE = 1e-3
"""The tolerance at which the mesh densities of all 1-D and 2-D geometries were tuned."""
DENSITY = {1: 8.0, 2: 2.0, 3: 1.0}
"""By degree, the density of a graded slab's mesh whose error is about `USUAL_TOLERANCE`."""
LEVEL_RATIO = {1: 2.0, 2: 1.5, 3: 1.5, 4: 1.5}
"""By degree, the ratio of the mesh densities of two consecutive refinement levels."""
START_SLACK_1D, START_SLACK_2D = 0.3, 0.9
"""The part of a level by which the first mesh may be coarser than the tolerance is expected to
need. In 2-D it is larger, because a level too many costs more than one extra pass."""
MOST_START_LINEAR_1D, MOST_START_LINEAR_2D = 4, 2
"""The most levels that a tight tolerance adds to a first mesh of degree 1, which grows fast."""
GAIN, GAIN_QUADRATIC = 3.0, 2.25
"""The least factor by which one level lowers a slab's error: in general, and at degree 2."""
STEP_TIGHTENING = 4.0
"""The factor by which one level tightens the tolerance of a slab's time steps."""
DEPLETION_STEP_SHARE = 0.2
"""The share of the step tolerance that is used if the coating has solid drug or degrades. An early
error then shifts the time at which it runs out, when the wall's content changes quickly."""
BLOOD_DEGREE = 3
"""The degree in the blood. A lower degree smears the thin layers between streamlines."""
MOST_UNKNOWNS, MOST_UNKNOWNS_WITH_FRONTS = 400_000, 200_000
"""The default of accuracy.max_unknowns in 1-D and 2-D. Fronts need many more time steps."""
TOLERANCE_3D, TOLERANCE_BLOOD = 2e-2, 1e-2
"""The default of accuracy.tolerance in 3-D, and with blood flow."""
REFERENCE_STEP_TIGHTENING, LEAST_STEP_TOLERANCE = 30.0, 1e-8
"""The factor by which a reference run tightens the step tolerance, and the tightest it uses."""

FILM_CORNER_ERROR = 0.12
"""A film's relative error at a strut's corners, divided by the coating's thickness as a share of
the strut's size. The film's constants were fitted to 2-D struts whose coating was meshed."""
FILM_RESTING_DEPTH = 0.2
"""The film's corner error doubles as a strut's depth in the wall falls from this share of the
strut's size to 0."""
