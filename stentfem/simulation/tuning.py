"""Tuned constants of the refinement loop, the error estimate and the error bars."""

LEAST_GAIN = 1.6
"""The least factor by which one level of mesh refinement is assumed to lower the error."""
COARSE_RATE_UNCERTAINTY = 1.3
"""Allowance for chance in a convergence rate that is observed from two coarse meshes and a fine
one: the ratio of their successive differences is multiplied by this factor."""
PREDICTION_TARGET = 0.85
"""When extrapolation chooses the next mesh, it aims at this fraction of the allowed error."""
SHARED_STEP_ERROR = 0.03
"""The fraction of the tolerance added to the estimate for time errors common to two solves."""
BDF_ERROR_FLOOR = 0.15
"""The least error assumed for adaptive BDF, as a fraction of its own tolerance. That error varies
erratically, so two solves can have the same one, and their difference misses it."""
LEAP_ERROR_FLOOR = 0.55
"""The least error estimate with binding sites at quadrature points, as a fraction of the tolerance.
The jitter of their amounts, as the points fill one by one, is as erratic."""
UNCHECKED_LIMITING = 0.01
"""A run on a user's fixed mesh warns if the limiter moves more than this share of the wall's drug,
and more than the tolerance."""
MODELLING_SHARE = 0.8
"""The largest fraction of the tolerance that is set aside for errors that no finer mesh lowers."""
UNDERSHOOT_PROGRESS = 0.8
"""Refining to cure a negative concentration goes on while its size is under this times the last."""

TRACE_SHARE, TRACE_SHARE_LINEAR_1D = 1e-3, 1e-6
"""Floor on the denominator of a result's relative error, as a fraction of its natural scale, such
as the drug released. The second value is for a 1-D case with no sharp binding fronts."""
FAINT_WALL_SHARE = 1e-6
"""Floor on the denominator of the relative error of the drug in the wall, as a fraction of the drug
released. It applies to 1-D cases, and to cases with blood flow."""
EMPTIED_SHARE = {"krylov-exponential": 1e-6, "adaptive-bdf": 1e-3}
"""By integrator, the floor on a relative error's denominator, as a fraction of the curve's peak."""

FRONT_ERROR_LINEAR, FRONT_ERROR_SQUARE = 0.05, {1: 0.15, 2: 0.15, 3: 0.7}
"""The factors a, and by dimension b, in a x + b x^2, the least relative error assumed for a binding
site's amount if the negative drug that it holds is a share x of that amount."""
FRONT_PREDICTION_MARGIN = 2.5
"""The next mesh is chosen for at least this many times the error that negative bound drug shows."""
FRONT_DEFICIT = 0.03
"""An output catches a binding front if, on the first mesh, a site holds more negative drug than
this share of its amount."""
PLUME_OFFSET = 0.3
"""The distance from the wall of the streamline that the blood's mesh follows, as a fraction of the
thickness of the drug's concentration boundary layer."""
EARLY_STEPS_LEAD = 20
"""The progress bar counts steps that are even in log time from the first recorded time over
this."""
PILOT_HEDGE = 1.25
"""If a stand-in for a large domain needs a third pass, the forecast divides that pass's mesh
density by this factor. The real run may stop one refinement level sooner."""
INDICATOR_OUTPUTS = 8
"""The most output times at which the error indicator is evaluated, to refine a user's mesh."""
SAMPLES_PER_EXTRA_STATE = 16
"""One recorded time in this many, or two a decade, keeps its full state for the error indicator."""
MOST_EARLIER = 16
"""The largest factor by which a run that missed an early peak lowers its earliest resolved time on
restarting. Too coarse a mesh shows such a peak too soon, so the true peak may be much later."""

BAR_SAFETY = 2.0
"""The safety factor on a result's error bar, as Richardson extrapolation gives it."""
BAR_FACTOR_RANGE = (0.25, 4.0)
"""Bounds on a result's error bar, as multiples of its change between the last two meshes."""
LEAST_BAR_SHARE = 0.4
"""The least relative error bar, as a fraction of the lesser of error estimate and tolerance."""
LEAST_VIA_BLOOD = 0.1
"""The fraction of wall drug that came via blood is taken as at least this, for its error bar."""

FILM_TOPCOAT = 2.5
"""A coating solved in 1-D through its depth has an error at strut corners. That error is multiplied
by 1 + this * (topcoat thickness / coating thickness)."""
FILM_SOLID, FILM_LAST_SOLID = 3.0, 0.4
"""Solid drug runs out first at strut corners, which a coating solved in 1-D misses. That error
grows by `FILM_SOLID` times itself as the last fraction `FILM_LAST_SOLID` of the solid dissolves."""
FILM_LATE = {"diffusion": 0.35, "surface": 0.8, "topcoat and balloon": 2.5}
"""For a coating solved in 1-D through its depth, the error in its late release rate as a multiple
of its error from strut corners. The key says what limits that rate."""
FILM_SURFACE_BIOT = 10.0
"""Below this Biot number, the coating's surface limits the rate of emptying."""
FILM_SUPPLIED_SHARE = 0.3
"""The coating controls the wall's drug level while release is this fraction of its fall or more."""
FILM_LEAK, FILM_LATE_LEAK = 3.0, 0.4
"""Solving a coating only through its depth errs by `FILM_LEAK` times the fraction of drug that
would diffuse along it. `FILM_LATE_LEAK` adds to that factor as the wall's drug falls faster."""
