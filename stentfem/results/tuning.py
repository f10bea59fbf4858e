"""Tuned constants for a time series' recorded times, the results read from it, and their errors."""

# The times at which a time series is recorded.
ROWS_PER_DECADE = 32
"""The number of log-spaced times at which results are recorded, for each factor of 10 in time."""
FIRST_ROW_LEAD, LEAST_ROW_SPAN = 2, 30
"""The first recorded time is at most the earliest time to be resolved over `FIRST_ROW_LEAD`, and at
most the length of the run (or of its period before or after a balloon) over `LEAST_ROW_SPAN`."""
OUTPUT_CLEARANCE = 0.3
"""A log-spaced sample time is dropped within this fraction of their spacing from an output time."""
INTERPOLATION_SHARE = 0.1
"""The relative error allowed in interpolating between recorded times, over the run's tolerance."""
LEAST_INTERPOLATION_ERROR = 1e-4
"""The least relative error claimed for a result that is interpolated between recorded times."""
EARLY_AREA_FACTOR = 3.0
"""The relative error allowed in the area under a curve from the part before its first recorded
time, as a multiple of the error allowed in interpolating between recorded times."""
NOISE_SHARE = 1e-7
"""Values below this fraction of the peak release or tissue level are noise, not worth resolving."""
EARLY_PEAK_SHARE = {False: 0.05, True: 0.5}
"""An early peak gets extra recorded times only if above this fraction of its curve's maximum.
The key is True where binding fronts lie inside elements, whose early ripples make false peaks."""
EARLY_FALL_SHARE = 0.1
"""A curve that falls by this times the allowed error after its first sample has peaked earlier."""
EARLY_EVENT_LEAD = 8
"""The time of an early peak or threshold crossing, divided by this, is the first time recorded."""
POWER_RANGE = (0.01, 4)
"""Bounds on p in the law t^p that interpolates a curve from its start to the next recorded time."""

# Error bars.
ERROR_FLOOR = 0.01
"""A relative error's denominator is the value plus this fraction of its time series' maximum."""
PEAK_ERROR_FLOOR = 1e-3
"""The least denominator of a relative error, as a fraction of its time series' overall peak."""
EARLY_AREA_ERROR = 0.1
"""The error of the area under a curve up to its first recorded time t, over t times its value."""
PEAK_TILT, PEAK_TILT_INTERPOLATION = 3.0, 8.0
"""The error of a peak's time is how far the peak moves when its curve is tilted. The tilt's slope
in log time is `PEAK_TILT` numerical errors plus `PEAK_TILT_INTERPOLATION` interpolation errors,
which count for more because they vary from row to row."""
MOST_PEAK_TILT = 2.0
"""A curve is tilted to find the error in its peak's time. This caps the shift of any value, as a
multiple of the numerical plus interpolation error."""
PLATEAU_TILT = 0.05
"""Extra slope in log time, as a fraction of the cap on the tilt that finds the error in a peak's
time. It moves a peak on a plateau to the plateau's end."""

# Results that are sampled in space.
UNEVENNESS_POINTS = 40
"""The number of points averaged on a line through the innermost tissue layer, for `unevenness`."""
DOSE_STATIONS_PER_STRUT, DOSE_STATIONS_RANGE = 2, (100, 1000)
"""The places along the artery at which a stent's dose is reported: how many lie in one strut's
width, and the fewest and the most in all."""
FAINT_REVERSAL = 1e-3
"""Reversed wall shear below this fraction of the maximum is ignored, as a corner (Moffatt) eddy."""
