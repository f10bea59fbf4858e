"""The tuned numbers of the finite element model, which change an answer or an error estimate.

Code reads each as `tuning.NAME` when it runs, so that a calibration script can change it.
"""

# The error indicator of each cell (adaptivity/indicator.py and smoothness.py)

INDICATOR_SAFETY = 2.5
"""Safety factor on the error indicator: the largest ratio seen of true to indicated error."""
AMOUNT_FLOOR = 0.01
"""Error indicators are relative to the amount of drug plus this fraction of its peak in time."""
UNRESOLVED_ERROR = 0.05
"""Relative error above which a coating's boundary layer or edge counts as unresolved. Such an error
does not fall until the cells are as thin as the layer."""
FRONT_CURVATURE_DIVISOR = 20
"""At a binding front, the error in a cell's mean concentration is taken as the second derivative
along an edge, in units of the edge's length, divided by this number."""
FRONT_BOUNDARY_DIVISOR = 2
"""On a mesh edge that touches a region's boundary, a binding front's error is at least the
extrapolated second derivative over this number. Saturated bound drug is zero on a sink's nodes, and
so misses half a cell's drug."""
JUNCTION_LEAK_DIVISOR = 2
"""Divides the estimated spurious leak of drug at a node where coating, wall and blood meet."""
FLOW_ENERGY_FLOOR = 1e-3
"""Floor on the viscous energy of the struts' disturbance to the blood, against which the flow's
error is measured, as a fraction of the whole flow's energy."""
LARGEST_DERIVATIVE_RATIO = 8.0
"""Cap on the estimated ratio of a derivative's size to that of the derivative one order lower."""
TREND_DIVISOR = 2
"""In the error indicator for elements of degree p above 2, the divisor of the estimate of the
derivative of order p + 1 that is extrapolated from order p - 1."""

# Marking cells for refinement (adaptivity/marking.py)

MOST_HALVINGS = {1: 4, 2: 3, 3: 2}
"""Most times that a cell's size is halved in one adaptive refinement, by the mesh's dimension."""
SINGULAR_HALVINGS_FACTOR = 2
"""Factor on the most times that a cell is halved in one refinement, for an error that converges at
first order. Such an error sits at points or on lines, where further halvings add few cells."""
UNRESOLVED_ORDER = 2
"""Highest order of convergence that is assumed for the error of an unresolved boundary layer."""
REACHABLE_ERROR_MARGIN = 1.3
"""A mesh refinement's target error is at least this many times the least that it could reach."""
PROBE_MARGIN = 0.5
"""A cell is always refined if a probe lies within this fraction of the cell's size from it."""
MARKING_LOG2_RANGE, MARKING_BISECTIONS = (-40.0, 10.0), 14
"""Starting interval and number of steps of the bisection search for the error allowed in one cell.
The interval is for the base-2 logarithm of that error over the goal for the whole mesh."""

# Binding sites at quadrature points (sites/)

PROJECTION_SWEEPS = 6
"""Iterations of the least-squares fit of a nodal field to the bound drug at quadrature points."""
LIMITER_SWEEPS, LIMITER_REMAINDER = 20, 1e-4
"""The drug beyond a field's bounds is passed on to the neighbouring nodes at most this many times,
or until it is this share of the field's drug."""

# Streamline upwinding and face conditions (flow/plasma.py and terms.py)

UPWIND_PECLET = 1.0
"""Cell Péclet number above which streamline diffusion is added, to bring it back to this value."""
BLOOD_UPWIND_CAP = 1.0
"""Cap on the streamline upwinding parameter in the blood, in units of h^2 / (p^4 D) for a cell of
least width h and degree p. More would upset the diffusion across a boundary layer's thin cells."""
OPEN_FACE_CONDUCTANCE = 1e8
"""Hydraulic conductance that stands for a face with no resistance to plasma, over that of the whole
wall. Its modelling error and the rounding error of the pressure across it are both 1e-8."""
OPEN_MEMBRANE_CONDUCTANCE = 1e4
"""The most hydraulic conductance of a membrane between two layers, over that of the whole wall, if
multigrid solves for the pressure. It takes about 80 iterations, and fails to converge at 1e8."""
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
"""Weight of the penalty on blood flow through solid faces, in the fit of the stream function."""
STREAM_SPEED_FLOOR = 1e-5
"""The stream function is fitted with weights 1 / speed^2, and this is the floor on that speed, as a
fraction of the inlet's mean. Slower blood carries no drug."""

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
"""If meshed blood stops short of a tube's axis by under this many inlet widths, it is refused."""

# Linear solvers (solvers/ and loading.py)

MOST_DIRECT_ROWS = {1: 10**8, 2: 3_000_000, 3: 200_000}
"""Unknowns, by mesh dimension, above which the "auto" solver iterates, as LU takes gigabytes."""
MOST_DIRECT_ROWS_STENT = {True: 500, False: 8_000}
"""Unknowns above which multigrid beats LU on the built-in 3-D mesh round a whole stent. The key is
True with binding sites at quadrature points, where each factorisation serves only one solve."""
KRYLOV_TOLERANCE, KRYLOV_STEPS = 1e-11, 5000
"""Default relative tolerance and most iterations of a Krylov solve."""
ROW_RESIDUAL_FACTOR, ROW_RESIDUAL_RANGE = 100, (1e-12, 1e-3)
"""Iterative refinement ends when no row's residual over its diagonal, relative to the solution,
exceeds ROW_RESIDUAL_FACTOR times the Krylov tolerance. That limit is clipped to the range."""
REFINEMENT_PASSES = 5
"""Most steps of iterative refinement, each of them a Krylov solve, for one linear system."""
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
"""Deflation is used if rounding could make or lose more than this fraction of a region's drug."""
ROUNDING_LOSS_OF_TOLERANCE = 1e-3
"""Drug that rounding may make or lose, over the case's tolerance. No error estimate detects it."""
OPEN_FACE_RATIO = 1e5
"""A face counts as having no resistance to drug if its permeability is at least this many times the
conductance of the regions behind it."""
