"""Tuned constants of what all meshes share: grading, refinement, measuring, and the film."""

# Grading and refinement

GROWTH = 0.8
"""The gain in cell size for each unit of distance from a boundary layer, at mesh density 1."""
PIN_CLEARANCE = 0.2
"""A point that asks for a node gets none if it is within this many cells of the line's end."""
BISECT_BELOW = 0.7
"""A cell is bisected if the size that is wanted in it is under this share of its own size."""
MOST_FLIP_SWEEPS = 30
"""The most sweeps of edge flips that are made to restore a Delaunay triangulation."""

# Measuring a user's mesh

FACING_COMPONENT = 0.2
"""The least component of a face's mean unit normal for the wall to face along that axis."""
LEAST_RAYS, MOST_RAYS = 100, 1000
"""The limits on the number of rays that are cast to measure a coating's depth."""
RAY_TESTS = 20_000_000
"""The budget of ray-facet intersection tests, which lowers the number of rays on a large mesh."""
STRAY_RAY = 3
"""A ray longer than this multiple of the median runs along the coating, and is left out."""

# The film. A column's narrowing is its area at the surface less its area at its back, on the metal.

CREASE = 0.02
"""A node is on a crease if an eigenvalue of its facets' mean n n^T is over this share of the
largest. For two facets, that is an angle of 16 degrees."""
FLUSH = 0.6
"""A bare face continues a coated face if the squared cosine between their normals is over this."""
SMOOTHING_LENGTHS = (1.5, 4.0, 20.0)
"""The distances, in film depths, over which a corner's narrowing may be spread. The first at which
no column closes is used."""
NARROWEST = 0.02
"""The least area of a column, as a share of its area at the surface."""
NEGLIGIBLE_WIDENING, MOST_WIDENING = 2e-4, 2e-3
"""The share of the film's volume that is added to keep its columns open: the most that counts as
none, and the most that is allowed."""
MOST_VOLUME = 1.01
"""The largest volume of a film, as a multiple of the volume of the stent that holds it."""
CORNER_SHAPE = (0.0, 0.9, -1.35)
"""The further loss of a column's area at a corner, as a share of its narrowing. These are the
coefficients of a polynomial in the relative depth, fitted to 2-D solutions for square struts.

A corner empties early, and leaves the flat faces to empty at their own slow rate. A column does
both if it narrows nearer the surface."""
WASHED_CORNER_SHAPE, WASHED_CORNER_SCALE = (0.0, 1.0, -6.0, 10.0, -5.0), 2.3
"""The polynomial that replaces CORNER_SHAPE if blood also washes the coating's back, as it does
after a balloon, and a factor on that polynomial.

A corner is then the last place to empty, so the column is made wider in its middle. Both faces keep
their true areas."""
WASHED_MOST_NARROWING = 4
"""The most narrowing to which WASHED_CORNER_SHAPE applies, as a multiple of the back's area."""
WASHED_ABLUMINAL_SCALE = 2
"""The factor on CORNER_SHAPE for an abluminal coating whose back is washed. Its cut edge then
empties through the back as well."""
TOPCOAT_CORNER = 0.22
"""The conductance that a topcoat loses at a corner, as a share of its narrowing.

The square of topcoat at a corner conducts 0.56 as well as a square of its flat part. That square
narrows the columns by twice its side, so they must lose (1 - 0.56) / 2 of the narrowing."""
