"""Tuned mesh constants that all geometries share. Each geometry's package has its own tuning.py."""

USUAL_TOLERANCE = 1e-3
"""The tolerance at which the mesh densities of all 1-D and 2-D geometries were tuned."""
DENSITY = {1: 8.0, 2: 2.0, 3: 1.0}
"""By element degree, the slab's mesh density (relative cell count) that meets `USUAL_TOLERANCE`."""
LEVEL_RATIO = {1: 2.0, 2: 1.5, 3: 1.5, 4: 1.5}
"""By element degree, the ratio of the mesh densities of two consecutive refinement levels."""
START_SLACK_1D, START_SLACK_2D = 0.3, 0.9
"""The fraction of a refinement level by which the first mesh may be coarser than the tolerance
should need. In 2-D it is larger, because a level too many costs more than one extra solve."""
MOST_START_LINEAR_1D, MOST_START_LINEAR_2D = 4, 2
"""The most refinement levels that a tight tolerance adds to a first mesh of linear elements."""
GAIN, GAIN_QUADRATIC = 3.0, 2.25
"""The least factor by which a refinement level cuts a slab's error: usually, and for quadratics."""
MOST_INCREMENT = 4.0
"""The most refinement levels by which one mesh may be finer than the one solved before."""
STEP_TIGHTENING = 4.0
"""The factor by which one mesh refinement level tightens the tolerance of a slab's time steps."""
DEPLETION_STEP_SHARE = 0.2
"""The factor on the time-step tolerance if the coating has solid drug or degrades. An early error
then shifts the time at which the drug runs out, when the wall's content changes quickly."""
BLOOD_DEGREE = 3
"""The blood's element degree. A lower one smears the thin layers of drug between streamlines."""
POINTS_PER_NODE = 2.7
"""The usual number of quadrature points that hold binding sites, for each node of the wall."""
MOST_UNKNOWNS, MOST_UNKNOWNS_WITH_FRONTS = 400_000, 200_000
"""The default accuracy.max_unknowns in 1-D and 2-D. Sharp fronts need many more time steps."""
TOLERANCE_3D, TOLERANCE_BLOOD = 2e-2, 1e-2
"""The default of accuracy.tolerance in 3-D, and with blood flow."""
REFERENCE_STEP_TIGHTENING, LEAST_STEP_TOLERANCE = 30.0, 1e-8
"""The factor by which an error-checking run tightens the time-step tolerance, and its floor."""

FILM_CORNER_ERROR = 0.12
"""The relative error at a strut's corners of a 1-D thin-film coating, divided by coating thickness
/ strut size. The thin-film constants were fitted to 2-D struts whose coating was meshed."""
FILM_RESTING_DEPTH = 0.2
"""A thin-film coating's error at a strut's corners doubles as the strut's depth in the wall falls
from this fraction of the strut's size to 0."""

EARLIEST_SHARE_OF_RELEASE, EARLIEST_SHARE_OF_RUN = 0.1, 1e-8
"""A mesh resolves times from `EARLIEST_SHARE_OF_RELEASE` of the fastest coat's emptying time, but
not before `EARLIEST_SHARE_OF_RUN` of the run's duration, unless an output is earlier."""
OPEN_FACE_1D, MOST_OPEN_FACE_1D = 1e6, 1e13
"""In 1-D with no sharp fronts, an interface has no resistance once its permeability is OPEN_FACE_1D
/ tolerance times the adjoining mass transfer coefficient. The second number caps that factor."""
OPEN_FACE, LEAST_OPEN_FACE = 30, 1e6
"""In 2-D, 3-D or with sharp fronts, an interface has no resistance once its permeability is
OPEN_FACE / tolerance times the adjoining mass transfer coefficient, or LEAST_OPEN_FACE if more."""
OPEN_FACE_TOLERANCE = 1e-3
"""The loosest tolerance from which the permeability of a face with no resistance is worked out."""
STRUT_WIDTH_IN_COATS = 10
"""The width that is assumed for a mesh file's strut in blood, in thicknesses of its coating."""

MEAN_SAMPLES = 8
"""The number of sample points along each axis from which a formula's mean magnitude is found."""
SCAN_LINES, SCAN_SAMPLES = 5, 509
"""The number of lines on which a formula is scanned for oscillations and jumps, and of samples on
each. The latter is prime, so that the samples do not alias a whole number of periods."""
LEAST_PERIODS = 0.5
"""The fewest periods of oscillation that a formula is taken to have, if it varies in space."""
JUMP_RATIO = 4
"""A formula jumps where its change between two samples is this many times the changes beside it."""
MOST_JUMPS = 32
"""The most discontinuities of one formula that get mesh nodes along one axis."""
