"""Tuned constants of the error estimate and of the error bars, in every geometry."""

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

BAR_SAFETY = 2.0
"""The safety factor on a result's own extrapolated change in the last pass."""
BAR_FACTOR_RANGE = (0.25, 4.0)
"""The least and the most that an error bar is, as a multiple of its result's last change."""
LEAST_BAR_SHARE = 0.4
"""The least relative error bar of any result, as a share of the estimate or the tolerance."""

FILM_TOPCOAT = 2.5
"""A film's corner error grows by this many times the share of its depth that topcoats take."""
FILM_SOLID, FILM_LAST_SOLID = 3.0, 0.4
"""Solid drug runs out first at a strut's corners. The corner error grows by `FILM_SOLID` times
itself while the last share `FILM_LAST_SOLID` of the solid dissolves."""
FILM_LATE = {"diffusion": 0.35, "surface": 0.8, "topcoat and balloon": 2.0}
"""The error in a film's rate of emptying, over its corner error, by what limits that rate."""
FILM_SURFACE_BIOT = 10.0
"""Below this Biot number, the coating's surface limits the rate of emptying."""
FILM_SUPPLIED_SHARE = 0.3
"""While the coating replaces this share of what the wall loses, the wall follows the coating."""
FILM_LEAK, FILM_LATE_LEAK = 3.0, 0.4
"""The worst result's error, over the share of the drug that would diffuse along the coating; and
the growth of that factor with the steepness of the wall's late decline."""
