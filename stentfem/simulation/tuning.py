"""Tuned constants of the refinement loop, the error estimate and the error bars."""

LEAST_GAIN = 1.6
"""The least factor by which the error is taken to fall from one level to the next."""
COARSE_RATE_UNCERTAINTY = 1.3
"""The two coarse passes that predict a mesh show the rate of convergence within this factor."""
PREDICTION_TARGET = 0.85
"""The share of the allowed error at which a predicted mesh aims."""
LONGEST_STRIDE = 4.0
"""The most levels by which a predicted mesh is finer than the one before."""
SHARED_STEP_ERROR = 0.03
"""The share of the tolerance that is counted for errors in time that two passes have in common."""
BDF_ERROR_FLOOR = 0.15
"""The least error of BDF steps, as a share of their own tolerance. Their error varies erratically,
so two passes can share it."""
MODELLING_SHARE = 0.8
"""The largest share of the tolerance for which refinement makes room for modelling errors."""
UNDERSHOOT_PROGRESS = 0.8
"""Refining for a negative concentration goes on while each pass shrinks it below this share."""

TRACE_SHARE, TRACE_SHARE_LINEAR_1D = 1e-3, 1e-6
"""A column's error is measured against at least this share of its natural scale, such as the drug
that has been released: in general, and in a 1-D case with no sharp fronts."""
FAINT_WALL_SHARE = 1e-6
"""In 1-D and with blood, the wall's errors are measured against at least this share of the drug
that has been released."""
EMPTIED_SHARE = {"krylov-exponential": 1e-6, "adaptive-bdf": 1e-3}
"""By integrator, the share of its own peak below which a column counts as emptied."""

FRONT_STEPS_PER_DOUBLING = 4
"""A binding front's place is rounded to such steps, so that nearby cases share one mesh."""
PLUME_OFFSET = 0.3
"""The mesh follows streamlines that pass the wall at this share of the drug plume's depth."""
INDICATOR_OUTPUTS = 8
"""The most output times at which the error indicator judges a mesh file's cells."""
SAMPLES_PER_EXTRA_STATE = 16
"""The error indicator can also use the state at every such sample time, which is twice a decade."""
MOST_EARLIER = 16
"""The largest factor by which one restart lowers the earliest resolved time. A mesh that is too
coarse for an early peak empties its first cells too soon, so the true peak may be much later."""

BAR_SAFETY = 2.0
"""The safety factor on a result's own extrapolated change in the last pass."""
BAR_FACTOR_RANGE = (0.25, 4.0)
"""The least and the most that an error bar is, as a multiple of its result's last change."""
LEAST_BAR_SHARE = 0.4
"""The least relative error bar of any result, as a share of the estimate or the tolerance."""
LEAST_VIA_BLOOD = 0.1
"""The error bar of the column via_blood is computed as if that share were at least this large."""

FILM_TOPCOAT = 2.5
"""A film's corner error grows by this many times the share of its depth that topcoats take."""
FILM_SOLID, FILM_LAST_SOLID = 3.0, 0.4
"""Solid drug runs out first at a strut's corners. The corner error grows by `FILM_SOLID` times
itself while the last share `FILM_LAST_SOLID` of the solid dissolves."""
FILM_LATE = {"diffusion": 0.35, "surface": 0.8, "topcoat and balloon": 2.0}
"""The ratio of the error in a film's rate of emptying to its corner error. It depends on what
limits that rate."""
FILM_SURFACE_BIOT = 10.0
"""Below this Biot number, the coating's surface limits the rate of emptying."""
FILM_SUPPLIED_SHARE = 0.3
"""The coating controls the wall's drug while it replaces at least this share of the wall's loss."""
FILM_LEAK, FILM_LATE_LEAK = 3.0, 0.4
"""A film's error is `FILM_LEAK` times the share of the drug that would diffuse along a real
coating. `FILM_LATE_LEAK` raises that factor with the steepness of the wall's late decline."""
