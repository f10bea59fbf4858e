"""Tuned constants that decide a series' rows, the results read from them, and their error bars."""

# The rows of a series.
ROWS_PER_DECADE = 32
"""The number of scheduled rows for each factor of 10 in time."""
FIRST_ROW_LEAD, LEAST_ROW_SPAN = 2, 30
"""The first scheduled row comes `FIRST_ROW_LEAD` times sooner than the earliest time that must be
resolved, and at least `LEAST_ROW_SPAN` times sooner than the end of its stage."""
OUTPUT_CLEARANCE = 0.3
"""A scheduled row is dropped if it lies within this share of the spacing from an output time."""
INTERPOLATION_SHARE = 0.1
"""The allowed relative error of interpolating between rows, as a share of the tolerance."""
LEAST_INTERPOLATION_ERROR = 1e-4
"""The least relative error claimed for a result that is interpolated between a series' rows."""
EARLY_AREA_FACTOR = 3.0
"""The allowed relative error of the area under a curve before its first row, as a multiple of the
allowed error of interpolating between rows."""
NOISE_SHARE = 1e-7
"""Values below this share of the largest release or tissue level are noise, and add no rows."""
EARLY_PEAK_SHARE = 0.05
"""An early peak gets rows of its own only if it exceeds this share of its column's maximum."""
EARLY_FALL_SHARE = 0.1
"""A drop between the first two rows, of this share of the allowed error, means an early peak."""
EARLY_EVENT_LEAD = 8
"""The factor in time by which the first row precedes an early peak or threshold crossing."""
POWER_RANGE = (0.01, 4)
"""Bounds on the exponent of the power law that interpolates up to a stage's first row."""

# Error bars.
ERROR_FLOOR = 0.01
"""An error is relative to the value plus this share of the largest value in its column."""
PEAK_ERROR_FLOOR = 1e-3
"""The least scale of a column's relative error, as a share of its peak over the whole run."""
EARLY_AREA_ERROR = 0.1
"""The error of a curve's area before its first row, as a share of that row's value times time."""
PEAK_TILT, PEAK_TILT_INTERPOLATION = 3.0, 8.0
"""The error of a peak's time is how far the peak moves when its curve is tilted. The tilt's slope
in log time is `PEAK_TILT` numerical errors plus `PEAK_TILT_INTERPOLATION` interpolation errors,
which count for more because they vary from row to row."""
MOST_PEAK_TILT = 2.0
"""The most that the tilt moves a curve, as a multiple of its numerical plus interpolation error."""
PLATEAU_TILT = 0.05
"""The tilt's slope in log time that remains far from a peak, as a share of the largest tilt."""

# Results that are sampled in space.
UNEVENNESS_POINTS = 40
"""The number of points on each line through the wall's first layer that `unevenness` averages."""
DOSE_STATIONS_PER_STRUT, DOSE_STATIONS_RANGE = 2, (100, 1000)
"""The places along the artery at which a stent's dose is reported: how many lie in one strut's
width, and the fewest and the most in all."""
FAINT_REVERSAL = 1e-3
"""Reversed wall shear below this share of the maximum is ignored, as a corner (Moffatt) eddy."""
