"""The tuned numbers of the time integrators that choose their own steps.

Those of the loops over nodes are at the top of compiled/kernels.c.
"""

# Adaptive BDF (auto/bdf.py)

STEP_SAFETY = 0.3
"""Local error allowed in one BDF step, as a fraction of the integration's tolerance."""
FIRST_STEP = 0.1
"""Length of the first BDF step, as a fraction of the tolerance times the first sample's time."""
LEAST_ORDER = 2
"""Lowest BDF order, except when starting or after failed steps. The errors of backward Euler steps
all have one sign, so they add up."""
FAILURES_BEFORE_EULER = 3
"""Number of rejected steps in a row after which the BDF order may fall to 1."""
ORDER_DROP_ERROR = 2
"""Ratio of a rejected step's error to the allowed error above which the order is lowered too."""
REJECTED_SAFETY, ACCEPTED_SAFETY = 0.8, 0.85
"""Safety factors on the step that the error estimate suggests, after a step of each outcome."""
LEAST_STEP_RATIO, MOST_STEP_RATIO = 0.1, 8.01
"""Bounds on the factor by which the error control changes the step at one time."""
UNSOLVED_STEP_RATIO = 0.25
"""Factor that shortens the step after Newton's method has failed."""
MOST_REGROWTH = 32
"""Largest factor by which the step grows back after a tiny one between two close outputs."""
WORTHWHILE_GROWTH = {True: 1.4, False: 1.9}
"""Smallest growth of the step that pays for a new factorisation, by whether that is cheap."""
LEAST_HEADROOM = 1.05
"""A step is chosen anew if the error estimate would not allow one this many times as long."""
SETTLED_ERROR = 0.25
"""Fraction of the allowed error above which no longer step is sought, since no order gives one."""
OUTPUT_STRETCH = 0.1
"""Fraction of a step by which the steps together may be lengthened to land on an output time."""
FEWEST_STEPS = 50
"""Fewest steps in a run whose boundary values or sources vary, so that no pulse is skipped."""
JUMP_STEP = 1e-11
"""Step length, as a fraction of the time, that may cross a jump in the boundary values."""
SHORTEST_STEP = 1e-14
"""Step length, as a fraction of the time, below which the integration gives up."""
FRONT_SLACK = 6.0
"""Factor that loosens the step tolerance on the L1 norms of a wall layer with binding fronts."""
FEEDING_SLACK = 0.1
"""Factor that tightens the step tolerance of a linear coating when the wall has binding. The fronts
keep the BDF order low, and the coating's errors then add up."""

# Newton's method in an implicit step (implicit.py)

NEWTON_SAFETY, NEWTON_ERROR_CAP = 0.3, 0.1
"""Newton's tolerance in a BDF step is NEWTON_SAFETY * min(allowed step error, NEWTON_ERROR_CAP)."""
NEWTON_STEPS = 12
"""Most Newton iterations in an adaptive BDF step, before a shorter step is tried."""
NODAL_TOLERANCE = {False: 0.02, True: 5e-4}
"""Relative residual allowed in a reaction's equation at any one node, by whether the step is among
the last few before an output. In tiny cells, a larger residual can grow unseen by the norms."""
SLOW_CONTRACTION = 0.3
"""Ratio of successive Newton residuals above which the matrix is factorised anew."""
CHEAP_ROWS = {1: 2_000, 2: 300, 3: 300}
"""Rows, by dimension, up to which a factorisation costs less than one more Newton iteration."""
REFINEMENTS, REFINED_CHANGE = 6, 1e-5
"""Most passes of iterative refinement, and the relative correction at which they stop. The
corrections fall geometrically, so the error that remains is about that correction's square."""

# The Krylov exponential integrator (auto/exponential.py)

KRYLOV_SAFETY = 0.5
"""Estimated truncation error allowed in a Krylov space, as a fraction of the tolerance. On random
cases the true error is under a tenth of the estimate."""
WINDOW_RATIO = 40.0
"""Largest ratio of the last time to the first in a window, which one Krylov space covers."""
WINDOW_SHRINK, WINDOW_GROWTH = 4, 2
"""Factors by which the longest window shrinks after a failure, and grows after a success."""
SHIFT = 1 / 25
"""The shift gamma of the shift-and-invert operator, as a fraction of the window's length."""
MOST_VECTORS = 48
"""Largest dimension of a Krylov space. A window that needs more is shortened."""
VECTORS_PER_DIGIT = {True: 5.0, False: 2.6}
"""Krylov vectors built for each digit of the tolerance before convergence is first tested, by
whether solves are cheap. A test costs as much as several cheap solves."""
VECTORS_PER_EFOLD, MOST_ADDED_VECTORS = 1.2, 8
"""Krylov vectors added for each factor e by which the error is too large, and the most at once."""
SMOOTHING_STEPS, SMOOTHING_STEP = 3, 1e-5
"""Number of backward Euler steps that smooth an initial jump at a surface, and their length as a
fraction of the first sample's time."""
MOST_DIVISIONS = 16
"""Most parts into which the time between two samples is divided, to follow an advected front."""
