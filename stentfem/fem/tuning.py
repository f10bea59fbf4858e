"""The tuned numbers of the finite element model, which change an answer or an error estimate.

Code reads each as `tuning.NAME` when it runs, so that a calibration script can change it.
"""

# The error indicator of each cell (adaptivity/indicator.py and smoothness.py)

INDICATOR_SAFETY = 2.5
"""Safety factor on the error indicator: the largest ratio seen of true to indicated error."""
AMOUNT_FLOOR = 0.01
"""An indicated error is relative to the amount of drug plus this fraction of the amount's peak."""
UNRESOLVED_ERROR = 0.05
"""Relative error above which a coating's boundary layer or edge counts as unresolved. Such an error
does not fall until the cells are as thin as the layer."""
FRONT_CURVATURE_DIVISOR = 20
"""At a binding front, the error in a cell's mean concentration is taken as the second derivative
along an edge, in units of the edge's length, divided by this number."""
FRONT_BOUNDARY_DIVISOR = 2
"""On an edge that touches a region's boundary, a front's error is at least the extrapolated second
derivative over this number. A saturated field is zero on a sink's nodes, and so misses half a
cell's drug."""
JUNCTION_LEAK_DIVISOR = 2
"""Divides the estimated spurious leak of drug at a node where coating, wall and blood meet."""
FLOW_ENERGY_FLOOR = 1e-3
"""Floor on the viscous energy of the struts' disturbance to the blood, against which the flow's
error is measured, as a fraction of the whole flow's energy."""
LARGEST_DERIVATIVE_RATIO = 8.0
"""Cap on the estimated ratio of a derivative's size to that of the derivative one order lower."""
TREND_DIVISOR = 2
"""Divides the estimate of derivative p + 1 that is extrapolated from derivative p - 1, in elements
of degree p above 2."""

# Marking cells for refinement (adaptivity/marking.py)

MOST_HALVINGS = {1: 4, 2: 3, 3: 2}
"""Most times that a cell is halved in one refinement, by dimension."""
SINGULAR_HALVINGS_FACTOR = 2
"""Factor on MOST_HALVINGS for an error of first order. Such an error sits at points or on lines,
where further halvings add few cells."""
UNRESOLVED_ORDER = 2
"""Highest order of convergence that is assumed for the error of an unresolved boundary layer."""
REACHABLE_ERROR_MARGIN = 1.3
"""One refinement aims no lower than this multiple of the error that the most halvings leave."""
PROBE_MARGIN = 0.5
"""A cell is always refined if a probe lies within this fraction of the cell's size from it."""
MARKING_LOG2_RANGE, MARKING_BISECTIONS = (-40.0, 10.0), 14
"""Starting interval and number of steps of the bisection for the error that one cell may keep. The
interval is for the base-2 logarithm of that error over the goal for the whole mesh."""

# Streamline upwinding and face conditions (flow/plasma.py and terms.py)

UPWIND_PECLET = 1.0
"""Cell Péclet number above which streamline diffusion is added, to bring it back to this value."""
BLOOD_UPWIND_CAP = 1.0
"""Cap on the streamline upwinding parameter in the blood, in units of h^2 / (p^4 D) for a cell of
least width h and degree p. More would upset the diffusion across a boundary layer's thin cells."""
OPEN_FACE_CONDUCTANCE = 1e8
"""Hydraulic conductance that stands for a face with no resistance to plasma, over that of the whole
wall. Its modelling error and the rounding error of the pressure across it are both 1e-8."""
FACET_PENALTY = 1e3
"""Penalty that keeps the blood's concentration linear along a facet of a region with lumped mass,
as a multiple of the blood's conductance for drug."""

# Newton's method and continuation for the blood's flow (flow/navier_stokes.py)

FLOW_RESIDUAL, FLOW_ACCEPTED_RESIDUAL = 1e-10, 1e-8
"""Residual norm at which Newton's method stops, and the largest that is accepted if it stalls. A
100% error in one node's velocity gives a norm of 1."""
FLOW_STALLED_STEP = 1e-11
"""Newton's method stops when its update is this small a fraction of the solution."""
FLOW_NEWTON_STEPS = 15
"""Most Newton iterations at one Reynolds number."""
FLOW_LEAST_DAMPING = 0.05
"""Smallest fraction of a Newton step that the line search tries."""
FLOW_KRYLOV_TOLERANCE, FLOW_KRYLOV_STEPS = 1e-3, 25
"""Relative tolerance and most iterations of the FGMRES solve in each Newton step."""
CONTINUATION_GROWTH, CONTINUATION_CUT = 1.5, 0.5
"""Factors on the step in Reynolds number after Newton's method has converged, and has failed."""
LEAST_CONTINUATION_STEP, CONTINUATION_REYNOLDS_FLOOR = 1 / 16, 100.0
"""The continuation gives up when its step falls below LEAST_CONTINUATION_STEP times the Reynolds
number reached. That number counts as at least the floor, or the case's own if that is lower."""
FLOW_QUADRATURE_DEGREE = 5
"""Degree of the quadrature rule in the Navier-Stokes equations and the stream function's fit."""
STREAM_DEGREE = 3
"""Polynomial degree of the stream function that is fitted to the blood's velocity."""
STREAM_PENALTY = 1e4
"""Weight of the penalty on flow through solid faces, in the fit of the stream function."""
STREAM_SPEED_FLOOR = 1e-5
"""Floor on the speed, over the inlet's mean, in the weights of the stream function's fit. Slower
blood carries no drug."""

# Thresholds of warnings about the flows (flow/)

LAMINAR_REYNOLDS = 2000.0
"""Reynolds number up to which flow in a tube stays laminar."""
ALLOWED_BACKFLOW = 1e-8
"""Fraction of the blood's flow that may re-enter at the outlet without a warning."""
ALLOWED_IMBALANCE = 0.01
"""Fraction of a prescribed plasma flow that may appear or vanish without a warning."""
DIVERGENCE_BLAME = 0.3
"""The warning about an unbalanced flow blames a divergence if the plasma that arises inside the
wall exceeds this fraction of the plasma that crosses sealed faces."""
LEAST_ANNULUS_CORE = 0.05
"""A gap between blood and axis below this fraction of the inlet's width is refused as a mistake."""

# Linear solvers (solvers/ and loading.py)

MOST_DIRECT_ROWS = {1: 10**8, 2: 3_000_000, 3: 200_000}
"""Rows, by dimension, above which "auto" iterates, since LU factors would take gigabytes."""
MOST_DIRECT_ROWS_STENT = 8_000
"""Rows above which multigrid is quicker than LU on the built-in 3-D mesh round a whole stent."""
KRYLOV_TOLERANCE, KRYLOV_STEPS = 1e-11, 5000
"""Default relative tolerance and most iterations of a Krylov solve."""
ROW_RESIDUAL_FACTOR, ROW_RESIDUAL_RANGE = 100, (1e-12, 1e-3)
"""Iterative refinement ends when no row's residual over its diagonal, relative to the solution,
exceeds ROW_RESIDUAL_FACTOR times the Krylov tolerance. That limit is clipped to the range."""
REFINEMENT_PASSES = 5
"""Most passes of iterative refinement round a Krylov solve."""
INEXACT_REDUCTION = 1e-2
"""Factor by which a time step's inexact multigrid solve reduces its initial guess's residual."""
MOST_MULTIGRID_CYCLES = 100
"""Most multigrid cycles in one inexact solve."""
MULTIGRID_SETUP_CYCLES = 10
"""Approximate cost of building a multigrid hierarchy, in cycles. An outdated hierarchy is rebuilt
once it has wasted that many."""
PROJECTION_TOLERANCE = 1e-13
"""Relative tolerance of the conjugate gradient solve in the L2 projection of the initial load."""

# Deflation of the uniform mode (solvers/deflation.py and terms.py)

ROUNDING_LOSS = 1e-7
"""Fraction of a region's drug that rounding may make or lose in a run without deflation."""
ROUNDING_LOSS_OF_TOLERANCE = 1e-3
"""Allowed rounding error, as a fraction of the tolerance. The error estimate cannot detect it."""
OPEN_FACE_RATIO = 1e5
"""A face counts as having no resistance to drug if its permeability is at least this many times the
conductance of the regions behind it."""
