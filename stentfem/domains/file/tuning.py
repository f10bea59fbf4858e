"""Tuned constants of a mesh file's adaptive refinement."""

MOST_UNKNOWNS_3D = 150_000
"""The default of accuracy.max_unknowns for a 3-D mesh file."""
LOOSEST_FILM_TOLERANCE = 1e-2
"""A film's columns are meshed for at least this accuracy, however loose the tolerance is."""
THICKNESS_SLACK, EXACT_THICKNESS_SLACK = 3.0, 1.01
"""The factor by which a thickness in the case may differ from the one that is measured in the mesh:
roughly, and exactly. A wrong unit is out by a factor of 10 or more."""

MOST_PASSES = 20
"""The most solves in one run's adaptive refinement."""
GAIN_RANGE = (2.5, 10.0)
"""The least and the most factor by which a pass is meant to lower the error."""
TARGET_SHARE = 0.6
"""The share of the allowed error at which a locally refined pass aims."""
LEAST_USEFUL_GAIN = 1.5
"""A pass that lowers the error by a smaller factor says too little about that error."""
GAIN_TRIES = 6
"""The number of gains that are tried, from the best to the least useful, to fit the size limit."""
CREDITED_GAIN_RANGE = (1.25, 5.0)
"""The least and the most gain that Richardson extrapolation takes from the error indicator."""
UNIFORM_GAIN = 3.0
"""The gain from halving all cells, for an error that the indicator misses."""
MISSED_ERROR_FACTOR = 2.0
"""A change of results that is this many times the indicator shows an error that it misses."""
MOST_GAIN_WITH_BLOOD = 2.2
"""The most gain that is credited with blood, whose thin layers make the error fall unevenly."""
LEAST_INDICATOR_SHARE = 0.5
"""The estimate is at least this share of the indicator, since two coarse meshes may agree."""
NEGLIGIBLE_SHARE = 0.5
"""A field whose indicated error is below this share of the allowed error is not refined for."""
LOOSEST_STEPS = 1e-2
"""The largest error that the time steps are allowed, after the first pass."""
TIGHTEST_STEP_SHARE = 1 / 16
"""The smallest share of the allowed error at which the time steps aim."""
UNIFORM_REACH = 4.0
"""Halving all cells is expected to bring an error of this many tolerances within the tolerance."""
CHEAP_UNKNOWNS, CHEAP_UNKNOWNS_WITH_FRONTS = 120_000, 40_000
"""The most unknowns of a pass that halves all cells only to check the estimate."""
CHEAP_SHARE_3D = 1 / 3
"""The share of those cheap unknowns that holds in 3-D, where each unknown costs more."""
FILM_GROWTH, FILM_GROWTH_WHEN_ROUGH = 1.1, 2.0
"""The factor by which a pass refines a film's columns: usually, and when their error matters."""

RADIUS_SLACK = 0.05
"""The share of the lumen's radius by which the wall's inner face may be off, with no warning."""
NEGLIGIBLE_RADIUS = 1e-3
"""A geometry.lumen_radius below this share of the mesh's inner radius is taken to mean 0."""
NODES_PER_SIMPLEX = {1: 1, 2: 1 / 2, 3: 1 / 5}
"""By dimension, the usual number of vertices for each simplex, to estimate a mesh's unknowns."""
