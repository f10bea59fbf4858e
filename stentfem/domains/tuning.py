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

EARLIEST_SHARE_OF_RELEASE, EARLIEST_SHARE_OF_RUN = 0.1, 1e-8
"""A mesh resolves times from the first of these shares of the fastest coat's emptying time, but not
before the second share of the run's length, unless an output is earlier."""
OPEN_FACE_1D, MOST_OPEN_FACE_1D = 1e6, 1e13
"""In a 1-D case with no fronts, a face has no resistance if its permeability is OPEN_FACE_1D /
tolerance times the conductance behind it. The second number is the upper limit on that factor."""
OPEN_FACE, LEAST_OPEN_FACE = 30, 1e6
"""In 2-D, in 3-D or with fronts, a face has no resistance if its permeability is OPEN_FACE /
tolerance times the conductance behind it. The second number is the lower limit on that factor."""
OPEN_FACE_TOLERANCE = 1e-3
"""The loosest tolerance from which the permeability of a face with no resistance is worked out."""
STRUT_WIDTH_IN_COATS = 10
"""The width that is assumed for a mesh file's strut in blood, in thicknesses of its coating."""

MEAN_SAMPLES = 8
"""The samples along each axis from which a formula's typical magnitude is found."""
SCAN_LINES, SCAN_SAMPLES = 5, 509
"""The lines on which a formula is scanned for periods and jumps, and the samples on each. The
number of samples is prime, so that they do not alias a whole number of periods."""
LEAST_PERIODS = 0.5
"""The fewest periods that are counted for a formula that varies at all."""
JUMP_RATIO = 4
"""A formula jumps where it changes by this many times more than in both neighbouring intervals."""
MOST_JUMPS = 32
"""The most jumps of one formula that get nodes along one axis."""
