"""Tuned constants of mesh grading, refinement, measuring a user's mesh, and thin-film coatings."""

# Grading and refinement

GROWTH = 0.8
"""The increase in cell size per unit of distance from a boundary layer, at refinement factor 1."""
PIN_CLEARANCE = 0.2
"""No mesh node is moved to a requested position within this many cells of a 1-D mesh's end."""
BISECT_BELOW = 0.7
"""A cell is bisected if its wanted size is under this fraction of its present size."""
MOST_FLIP_SWEEPS = 30
"""The most sweeps of edge flips that are made to restore a Delaunay triangulation."""

# Placing nodes in the plane (plane/)

POWER_LAW_SLOPE = 0.5
"""The cap on cell growth per distance at the origin of a power-law grading, at any mesh density."""
EDGE_SLACK = 0.3
"""The fraction of a cell by which a boundary segment may exceed the size field with no new node."""
LAYER_MOST_ASPECT = 0.9
"""Rows of boundary-layer cells end where a cell's thickness reaches this fraction of its length."""
LAYER_LOOKAHEAD, LAYER_LEAST_DEPTH = 0.4, 0.97
"""Rows of boundary-layer cells end where the point LAYER_LOOKAHEAD cells further out is nearer to
some boundary than LAYER_LEAST_DEPTH times its distance from the rows' own boundary."""
FILL_CLEARANCE, FILL_LAYER_CLEARANCE = 0.65, 0.4
"""The least distance of an interior mesh node from a node that is already placed, and from the last
row of boundary-layer cells, as fractions of the local cell size."""

# Measuring a user's mesh

FACING_COMPONENT = 0.2
"""The wall faces along an axis if its mean unit normal's component on that axis exceeds this."""
LEAST_RAYS, MOST_RAYS = 100, 1000
"""The limits on the number of rays that are cast to measure a coating's depth."""
RAY_TESTS = 20_000_000
"""The budget of ray-facet intersection tests, which lowers the number of rays on a large mesh."""
STRAY_RAY = 3
"""In measuring a coating's depth, a ray over this many times the median length is left out."""

# Thin-film coatings, which are meshed in 1-D through their depth under each surface facet

CREASE = 0.02
"""A surface node is on a crease if the second eigenvalue of its facets' mean n n^T is over this
fraction of the largest. For two facets, that is an angle of 16 degrees."""
FLUSH = 0.6
"""An uncoated face is flush with a coated one if their normals' squared cosine is over this."""
SMOOTHING_LENGTHS = (1.5, 4.0, 20.0)
"""Lengths, in coating thicknesses, over which a thin coating's inward offset is smoothed at strut
corners. They are tried in turn, until the coating's cross-section closes under no facet."""
NARROWEST = 0.02
"""The least cross-section of a thin coating under a facet, as a fraction of the facet's area."""
NEGLIGIBLE_WIDENING, MOST_WIDENING = 2e-4, 2e-3
"""Fractions of a thin coating's volume that are added to keep its cross-section above 0 at strut
corners: the most that counts as none, and the most that is allowed."""
MOST_VOLUME = 1.01
"""The largest volume of a thin-film coating, over that of the coated stent's outline."""
CORNER_SHAPE = (0.0, 0.9, -1.35)
"""The correction that makes a 1-D model of a thin coating release drug as a strut's corner does. It
is the area taken off the cross-section, over the area lost from surface to metal, as a polynomial
in relative depth. The coefficients are fitted to 2-D solutions for square struts.

A corner empties early and the flat faces slowly, as does a 1-D model that narrows near the
surface."""
WASHED_CORNER_SHAPE, WASHED_CORNER_SCALE = (0.0, 1.0, -6.0, 10.0, -5.0), 2.3
"""The polynomial in relative depth, and a factor on it, that correct a thin coating's cross-section
at strut corners if blood washes both its faces, as after a balloon. They replace CORNER_SHAPE.

A corner is then the last place to empty, so the cross-section is widened at mid-depth. Both faces
keep their true areas."""
WASHED_MOST_NARROWING = 4
"""Cap on the area that a thin coating loses from surface to back, over the back's area, in the
correction for strut corners that applies when blood washes both faces."""
WASHED_ABLUMINAL_SCALE = 2
"""The factor on the strut-corner correction CORNER_SHAPE for an abluminal coating that blood washes
from behind. The coating's cut edge then empties through the back as well."""
TOPCOAT_CORNER = 0.22
"""The conducting area that a topcoat loses at a strut's corner, as a fraction of its narrowing (its
outer area less its inner). The square of topcoat at a corner conducts 0.56 as well as a flat
square, and narrows the topcoat by twice its side, so the fraction is (1 - 0.56) / 2."""
