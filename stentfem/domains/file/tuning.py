"""Tuned constants of a mesh file's adaptive refinement."""

MOST_UNKNOWNS_3D = 150_000
"""The default of accuracy.max_unknowns for a 3-D mesh file."""
LOOSEST_FILM_TOLERANCE = 1e-2
"""The loosest tolerance for which a thin-film coating is meshed, even if the case's is looser."""
THICKNESS_SLACK, EXACT_THICKNESS_SLACK = 3.0, 1.01
"""The factor by which a thickness in the case may differ from that in the mesh file, where the mesh
gives it roughly and where it gives it exactly. A wrong unit is out by a factor of 10 or more."""

MOST_PASSES = 20
"""The most solves in one run's adaptive refinement."""
GAIN_RANGE = (2.5, 10.0)
"""The least and the greatest factor by which one mesh refinement aims to lower the error."""
TARGET_SHARE = 0.6
"""The fraction of the allowed error at which a local mesh refinement aims."""
LEAST_USEFUL_GAIN = 1.5
"""The least factor by which a mesh refinement must lower the error to be worth solving."""
GAIN_TRIES = 6
"""The number of ever milder mesh refinements that are tried, to fit the limit on unknowns."""
CREDITED_GAIN_RANGE = (1.25, 5.0)
"""The bounds on the ratio of two consecutive meshes' errors, in Richardson extrapolation."""
UNIFORM_GAIN = 3.0
"""The factor by which halving all cells is taken to lower an error that the indicator misses."""
MISSED_ERROR_FACTOR = 2.0
"""The error indicator has missed an error if halving all cells changes the results by more than
this multiple of the indicator."""
MOST_GAIN_WITH_BLOOD = 2.2
"""The greatest factor by which a mesh refinement is trusted to lower the error in a case with blood
flow, whose thin boundary layers make the error fall unevenly."""
LEAST_INDICATOR_SHARE = 0.5
"""The least ratio of the error estimate to the error indicator, as two coarse meshes may agree."""
NEGLIGIBLE_SHARE = 0.5
"""The mesh is not refined for a field whose error is below this fraction of the allowed error."""
LOOSEST_STEPS = 1e-2
"""The largest relative error that time stepping is allowed, after the solve on the first mesh."""
TIGHTEST_STEP_SHARE = 1 / 16
"""The smallest share of the allowed error at which the time steps aim."""
UNIFORM_REACH = 4.0
"""Refinement turns uniform, if affordable, once the error is below this many tolerances."""
CHEAP_UNKNOWNS, CHEAP_UNKNOWNS_WITH_FRONTS = 120_000, 40_000
"""The most unknowns of a uniformly refined mesh that is solved only to check the error estimate."""
CHEAP_SHARE_3D = 1 / 3
"""The factor on `CHEAP_UNKNOWNS` in 3-D, where each unknown costs more."""
FILM_GROWTH, FILM_GROWTH_WHEN_ROUGH = 1.1, 2.0
"""The factor by which each mesh refinement multiplies a thin-film coating's nodes: usually, and
when the coating's error matters."""

RADIUS_SLACK = 0.05
"""The wall's inner face may miss geometry.lumen_radius by this fraction of it, with no warning."""
NEGLIGIBLE_RADIUS = 1e-3
"""A geometry.lumen_radius below this share of the mesh's inner radius is taken to mean 0."""
NODES_PER_SIMPLEX = {1: 1, 2: 1 / 2, 3: 1 / 5}
"""By dimension, the usual number of vertices for each simplex, to estimate a mesh's unknowns."""
