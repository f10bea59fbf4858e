"""The tuned numbers of the time integrators that choose their own steps.

Those of the loops over nodes are at the top of compiled/kernels.c.
"""

# Adaptive BDF (auto/bdf.py)

STEP_SAFETY = 0.3
"""Local error allowed in one BDF step, as a fraction of the integration's tolerance."""
FIRST_STEP = 0.1
"""Length of the first BDF step, as a fraction of the tolerance times the first recorded time."""
LEAST_ORDER = 2
"""Lowest BDF order, except when starting or after failed steps. The errors of backward Euler steps
all have one sign, so they add up."""
FAILURES_BEFORE_EULER = 3
"""Number of rejected steps in a row after which the BDF order may fall to 1."""
ORDER_DROP_ERROR = 2
"""A rejected BDF step lowers the order too if its error is over this many times the allowed one."""
REJECTED_SAFETY, ACCEPTED_SAFETY = 0.8, 0.85
"""Safety factors on the proposed time step, after a rejected step and after an accepted one."""
LEAST_STEP_RATIO, MOST_STEP_RATIO = 0.1, 8.01
"""Bounds on the ratio of a new time step to the last one, as the error control chooses it."""
UNSOLVED_STEP_RATIO = 0.25
"""Factor that shortens the step after Newton's method has failed."""
MOST_REGROWTH = 32
"""Largest ratio of a time step to the one before, which is tiny between two close output times."""
WORTHWHILE_GROWTH = {True: 1.4, False: 1.9}
"""Least ratio of a new time step to the old that pays for refactorising. Key: is that cheap?"""
LEAST_HEADROOM = 1.05
"""A new time step is chosen if the error would not allow this many times the present one."""
SETTLED_ERROR = 0.25
"""No longer BDF step is sought while the local error is above this fraction of the allowed one."""
OUTPUT_STRETCH = 0.1
"""Fraction of one step by which the time to an output may exceed a whole number of time steps. The
steps are then lengthened to fit, and none is added."""
FEWEST_STEPS = 50
"""Fewest steps in a run whose boundary values or sources vary, so that no pulse is skipped."""
JUMP_STEP = 1e-11
"""A step shorter than this fraction of the elapsed time may cross a jump in the boundary values."""
SHORTEST_STEP = 1e-14
"""The integration gives up if its time step falls below this fraction of the elapsed time."""
FRONT_SLACK = 6.0
"""Factor that loosens the time-step tolerance (in L1 norm) in tissue with sharp binding fronts."""
FEEDING_SLACK = 0.1
"""Factor that tightens the time-step tolerance of a coating with linear equations, when the wall
has binding. Sharp binding fronts keep the BDF order low, and the coating's errors then add up."""

# Steps that leap over the fronts of sites at quadrature points (auto/control.py)

LEAP_ORDER = 4
"""The BDF order. At a binding front, order 4 is five times as accurate as order 2 at the same step,
though the jitter of the error estimates would choose order 2."""
LEAST_LEAP = 0.35
"""The shortest step in log time that the wall may ask for, over the fourth root of the
tolerance."""
LEAD_POWER, MOST_LEAD_FACTOR = 0.4, 2.5
"""The least step grows as this power of the next output time over the time, up to this factor."""
MOST_JITTER = 25.0
"""An error in the wall counts as jitter only up to this many times the allowed error of a step."""
LEAP_ONSET = 2.0
"""Steps are even in time up to this many times the first recorded time times the square root of the
tolerance, and even in log time after it."""
LEAP_GAIN, MOST_LEAP_GROWTH = 0.6, 1.25
"""The share of the change in log step that its error asks for which is made, and the largest ratio
of a step to the one before."""
LEAP_MOST_ERROR = 4.0
"""A step is rejected only if its estimated error is over this many times the allowed one."""
LEAP_SLACK = {"coating": 3.0, "wall": 100.0, "blood": 3.0}
"""By region, the factor by which the L1 norm of a step's error may exceed that of its amount."""
GUESS_ORDER = 2
"""The order of the extrapolation from which Newton's method starts."""
LEAP_NEWTON_SLACK = 8.0
"""The factor that loosens Newton's tolerance, whose residual is an L1 norm and not an amount."""

# Newton's method in an implicit step (implicit.py)

NEWTON_SAFETY, NEWTON_ERROR_CAP = 0.3, 0.1
"""Newton's tolerance in a BDF step is NEWTON_SAFETY * min(allowed step error, NEWTON_ERROR_CAP)."""
NEWTON_STEPS = 12
"""Most Newton iterations in an adaptive BDF step, before a shorter step is tried."""
NODAL_TOLERANCE = {False: 0.02, True: 5e-4}
"""Relative residual allowed in a reaction's equation at any one node. The key is True in the last
few steps before an output. In tiny mesh cells, a larger residual can grow unseen by the norms."""
POINT_SUPPLY = {1: 1.0, 2: 2.0, 3: 0.1}
"""By dimension, the rate at which transport feeds a quadrature point, over that which the stiffness
matrix's diagonal gives. The diagonal overstates it most on the thin cells of a 3-D mesh."""
SUPPLY_DECAY, UNDAMPED_ITERATIONS = 0.5, 2
"""The factor on a quadrature point's supply at each Newton iteration, after the first few."""
SLOW_CONTRACTION = 0.3
"""Ratio of successive Newton residuals above which the matrix is factorised anew."""
CHEAP_ROWS = {1: 2_000, 2: 300, 3: 300}
"""By space dimension, the most matrix rows at which factorising costs less than a Newton step."""
REFINEMENTS, REFINED_CHANGE = 6, 1e-5
"""Most passes of iterative refinement, and the relative correction at which they stop. The
corrections fall geometrically, so the error that remains is about that correction's square."""

# The Krylov exponential integrator (auto/exponential.py)

KRYLOV_SAFETY = 0.5
"""Estimated truncation error allowed in a Krylov space, as a fraction of the tolerance. On random
cases the true error is under a tenth of the estimate."""
WINDOW_RATIO = 40.0
"""Largest ratio of the last time to the first in the span of time that one Krylov space covers."""
WINDOW_SHRINK, WINDOW_GROWTH = 4, 2
"""Factors by which one Krylov space's time span shrinks after failure, and grows after success."""
SHIFT = 1 / 25
"""The shift gamma of shift-and-invert, as a fraction of the time that the Krylov space covers."""
MOST_VECTORS = 48
"""Largest dimension of a Krylov space. A span of time that needs more is shortened."""
VECTORS_PER_DIGIT = {True: 5.0, False: 2.6}
"""Krylov vectors built for each digit of the tolerance before convergence is first tested. The key
is True if linear solves are cheap. A test costs as much as several cheap solves."""
VECTORS_PER_EFOLD, MOST_ADDED_VECTORS = 1.2, 8
"""Krylov vectors added for each factor e by which the error is too large, and the most at once."""
SMOOTHING_STEPS, SMOOTHING_STEP = 3, 1e-5
"""Number of backward Euler steps that smooth an initial jump in concentration at a surface, and
their length as a fraction of the first recorded time."""
MOST_DIVISIONS = 16
"""Most intervals into which the time between recorded states is cut, to follow advected drug."""
