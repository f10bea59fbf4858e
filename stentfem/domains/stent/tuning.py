"""Tuned constants of a whole stent's mesh, of its refinement levels and of its memory."""

import math

ERROR_AT_UNIT_DENSITY = 4.2e-2
"""The usual relative error of a 3-D stent's results at mesh density 1. It falls as 1 /
density^2."""
LEVEL_RATIO = 1.45
"""The ratio of consecutive refinement levels' mesh densities, which about doubles the unknowns."""
LEAST_DENSITY = 0.69
"""The lowest mesh density (relative cells per length) whose results can give an error estimate."""
LINEAR_DENSITY_FACTOR = 2.5
"""The factor on the wall's mesh density if its elements are linear, and not quadratic."""
GAIN, FRONT_GAIN = 2.0, 2.8
"""The least factor by which one mesh refinement level lowers the error: usually, and for a binding
site's own results if an output catches its front."""
PREDICTING_DENSITY = 1.45
"""The most mesh density of the second of the two solves that predict the mesh which is needed."""
LEAST_INCREMENT, MOST_INCREMENTS = 0.75, (2.0, 1.0)
"""The fewest refinement levels from one mesh to a predicted one, and the most: usually, and if an
output catches a binding front, whose error on a coarse mesh predicts little."""
FILM_DENSITY_LINEAR, FILM_DENSITY = 5.0, 0.8
"""A thin-film coating's mesh density when the wall's is 1: for linear, and for higher elements."""
STEP_SHARE, LOOSEST_STEPS = 0.4, 5e-2
"""The time-stepping error at refinement level 1, as a fraction of the tolerance, and its cap."""
MOST_NODES, MOST_UNKNOWNS = 900_000, 4_800_000
"""The default accuracy.max_unknowns allows this many nodes in the wall, and at most this many
unknowns. Either takes about 8 GB."""

BYTES_PER_RANK = 0.25e9
"""The memory that each MPI rank needs before it has any mesh."""
BYTES_PER_NODE = {"coating": 700, "wall": 5500}
"""A run's peak memory for each mesh node, in the coating and in the wall."""
BYTES_PER_UNKNOWN, BYTES_PER_STORED_VALUE = 350, 16
"""A run's further memory for each unknown, and for each unknown at each output time."""
SECONDS_TO_START, SECONDS_PER_NODE = 1.5, 1e-4
"""A run's time on one core before it meshes, and for each node's set-up and output."""
SECONDS_PER_STEP = {"krylov-exponential": 1.5e-4, "adaptive-bdf": 6e-6}
"""By integrator, the time of a step on one core, for each of the wall's nodes."""
FILM_NODE_COST = 0.1
"""The time that a node of the thin-film coating takes, over that of one in the wall."""

# The size field. A cell size is given at mesh density 1, and is divided by the density. A strut's
# size is the smaller of its coated width and its coated thickness.
FIRST_CELL, CORNER_POWER = 0.31, 1.5
"""The cell size at a strut's edge, as a fraction of the strut's size, and the power of the mesh
density by which it is divided."""
CORNER_GROWTH = 1.15
"""The increase of a cell's size per unit of distance from a strut's edge, at any mesh density."""
FRONT_CELL, FRONT_GROWTH = 1.0, 0.8
"""The gentle grading that resolves binding fronts: its cell size at a strut, as a fraction of the
strut's size, and its increase per unit of distance."""
FRONT_DENSITY_FACTOR = 2.0
"""The factor on that gentle grading's mesh density, if an output catches a binding front."""
EDGE_CELL_LENGTH, LARGEST_CELL = 5.5, 0.33
"""The length of a cell along a strut's edge, in widths of the coated strut, and the longest cell on
the unrolled wall, as a share of the lumen's radius."""
LENGTH_POWER, LEAST_LENGTH_DENSITY = 0.6, 0.8
"""The power of the mesh density by which the long cells' lengths are divided, and the mesh density
below which they grow no more."""
FAR_GROWTH = 0.5
"""The increase of isotropic cells' size per unit of distance from a strut."""
CHORD_ERROR, MOST_CHORD_ERROR = 0.07, 0.12
"""The distance by which a mesh edge may miss a curved strut, as a share of the strut's width: at
density 1, and at most. That distance falls with the square of the density."""
LUMEN_CELL = 2.0
"""The radial cell size at the lumen's surface, as a multiple of that at a strut's edge."""
INTERFACE_CELL, OUTFLOW_CELL = 1.0, 1.5
"""The radial cell size at a deeper wall layer's inner face, in diffusion lengths at the first
output, and at any layer's outer face, in units of diffusivity / plasma speed."""
MOST_PECLET, MOST_ADVECTION_CELLS = 4, 8
"""The largest Péclet number v h / D of a cell's radial size, and the most cells through a wall
layer that are spent on keeping to it."""
SHALLOW_DEPTH, RESTING_FACTOR = 0.4, 0.05
"""Cells at a strut's edge shrink in proportion to its depth in the wall, below `SHALLOW_DEPTH`
times the strut's size, down to `RESTING_FACTOR` times `FIRST_CELL`. Where a strut rests on the
wall, blood and coating meet on one flat face, and the solution has a square-root singularity."""
RESTING_GROWTH_POWER = 0.15
"""Where cells shrink at a shallow strut, `CORNER_GROWTH` shrinks by this power of their factor."""
LAYERED_FACTOR, BALLOON_FACTOR = 0.3, 0.15
"""Factors on `FIRST_CELL`: with a topcoat or solid drug, and with a balloon. The release then
depends on how the film narrows at a strut's corners, which only narrow facets can follow."""
SWEPT_FACTOR = 0.3
"""The least factor on `FIRST_CELL` that keeps cells at a strut's edge within `OUTFLOW_CELL`."""

# The nodes on the unrolled wall.
EDGE_DIRECTION_STEP = math.pi / 48
"""The angle, in radians, to whose multiples the directions of struts' edges are rounded, so that
nearly parallel edges get mesh nodes that face each other."""
EDGE_END_CLEARANCE = 0.3
"""The least distance of a mesh node from the ends of a strut's straight edge, in cell lengths."""
FACING_ROUNDS = 2
"""The number of times that the nodes on a strut's edges are projected onto the opposite edges."""
FACING_REACH, FACING_CLEARANCE = 1.5, 0.05
"""The farthest that a mesh node is projected onto a strut's opposite edge, and the least distance
of its projection from the nodes there. Both are in cell lengths along the edge."""
CORNER_ANGLE = math.radians(45)
"""A strut's edge that turns by more than this, in radians, gets a fan of three lines of nodes."""
LEAST_MITRE_COSINE = -0.2
"""At a strut's corner, rows of mesh nodes are mitred only if the turn's cosine is above this."""
LAST_ROW_ASPECT = 0.8
"""The rows of thin cells along a strut's edge end where a cell is this many times as wide as
long."""
RAY_LOOKAHEAD, RAY_CLEARANCE = 0.3, 0.7
"""A line of boundary-layer nodes ends once the point `RAY_LOOKAHEAD` cells past its next node is
nearer to any strut's edge than `RAY_CLEARANCE` times the line's length to that point."""
FILL_SLACK = 1.1
"""The isotropic cells' size at a strut, in lengths of the thin cells there. With less, the fill
puts nodes among those cells, which gives them obtuse angles."""
RAY_SIDE_MARGIN = 0.15
"""The least distance, in cells, from the unrolled wall's boundary to a boundary-layer node."""
RAY_NODE_GAP, RAY_NODE_GAP_NEAR_EDGE = 0.5, 0.6
"""The least distance of a boundary-layer node from other nodes: in cell widths, or, if that is
less, as a fraction of the node's distance from the strut's edge."""

# The thin film that stands for the coating: a 1-D mesh under each coated facet.
FILM_CORNER_REACH = 1.1
"""The distance from a strut's corner, in coating thicknesses, over which a thin-film coating's 1-D
meshes taper. It matches 2-D solutions best. Below 1, those at the corner would taper to nothing."""
FILM_DIRECTION_DAMPING, FILM_DIRECTION_GAIN = 2e-3, 1.001
"""The Tikhonov regularisation of the least-squares inward direction of the coating at a strut's
edge, and the factor that restores unit length to that direction on a straight edge."""
ABLUMINAL_SHARPNESS = 0.5
"""The sharpness, from 0 to 1, of an abluminal thin-film coating's corners, fitted in 2-D."""

# Placing a stent in its artery.
CROWN_ARC_POINTS = 25
"""The number of points on the arc of half a crown of the built-in zig-zag pattern."""
ARTERY_MARGIN = 2.0
"""The default length of artery past each end of a stent, in thicknesses of the wall."""
SNAP_TO_WALL = 0.02
"""A strut's face is made flush with the wall's if they are within this many coating thicknesses."""
SNAP_TO_SIDE = 3e-4
"""A strut's edge snaps onto the mesh's boundary if it is within this many metal thicknesses."""
MITRE_LIMIT = 2
"""The farthest that the coating reaches past a sharp tip of the metal, in coating thicknesses."""
BURIED_WARNING_SHARE = 0.03
"""A warning is given if coatings touch along more than this share of the struts' edges. Less is
usual, since a coating fills the tips of sharp notches."""
LEAST_LUMEN_SHARE = 0.1
"""The least radius of a coated stent's inner face, as a share of the lumen's radius."""
WIDTH_SLACK, THICKNESS_SLACK, EMBEDDING_SLACK = 2.0, 0.05, 0.02
"""How far the case may differ from a CAD file: in the struts' width, as a factor; in their
thickness, as a share of it; and in geometry.embedding, as a difference."""
SEAM_BINS_PER_WIDTH, SEAM_SMOOTHING = 8, 6
"""The histogram of struts' edges that picks the line along which a stent is slit and unrolled: its
bins in one strut's width, and the standard deviation of its Gaussian filter, in bins."""
LEAST_PLAIN_PITCH = 1.5
"""The least spacing of the plain hoops that stand in for a stent, in widths of the coated strut."""

# Estimating a mesh's size before it is built.
LEAST_UNKNOWNS_PER_STRUT = 500
"""No mesh has fewer unknowns than this for each strut or link."""
EDGE_COUNT_FACTOR = 1.6
"""The factor on perimeter / cell length that counts the mesh edges on struts. Curves add edges."""
MOST_COUNTED_NODES = 4_000_000
"""Above this many nodes, a mesh's cells are estimated from its size field, and not counted."""
