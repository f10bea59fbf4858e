"""Tuned constants of a whole stent's mesh, of its refinement levels and of its memory."""

import math

ERROR_AT_UNIT_DENSITY = 5.5e-2
"""The relative error of a 3-D stent's results at mesh density 1. It falls as 1 / density^2."""
LEVEL_RATIO = 1.4
"""The ratio of consecutive refinement levels' mesh densities, which nearly triples the unknowns."""
LEAST_DENSITY = 0.6
"""The lowest mesh density (relative cells per length) whose results can give an error estimate."""
GAIN = 1.9
"""The least factor by which one mesh refinement level lowers the error."""
LEAST_INCREMENT = 0.75
"""The fewest refinement levels from one mesh to a predicted one. A level nearly triples memory."""
FILM_DENSITY_LINEAR, FILM_DENSITY = 4.0, 0.9
"""A thin-film coating's mesh density when the wall's is 1: for linear, and for higher elements."""
STEP_SHARE, LOOSEST_STEPS = 0.25, 1e-2
"""The time-stepping error at refinement level 1, as a fraction of the tolerance, and its cap."""
PILOT_WALL_DENSITY = 1.0
"""The wall's mesh density in the pilot solve that locates the binding fronts."""
MOST_NODES = 1_000_000
"""The wall's mesh nodes that the default accuracy.max_unknowns allows. They take about 8 GB."""

BYTES_PER_RANK = 0.4e9
"""The memory that each MPI rank needs before it has any mesh."""
BYTES_PER_NODE = {"coating": 700, "wall": 6500}
"""A run's peak memory for each mesh node, in the coating and in the wall."""
BYTES_PER_UNKNOWN, BYTES_PER_STORED_VALUE = 250, 16
"""A run's further memory for each unknown, and for each unknown at each output time."""

# The size field. A cell size is given at mesh density 1, and is divided by the density. A strut's
# size is the smaller of its coated width and its coated thickness.
FIRST_CELL = 0.08
"""The width of the cells at a strut's edge, as a fraction of the strut's smaller side."""
GROWTH = 0.6
"""The increase of a cell's size across a strut's edge, per unit of distance from that edge."""
FAR_GROWTH_SHARE = 0.5
"""The increase of isotropic cells' size with distance from a strut, as a fraction of `GROWTH`."""
EDGE_CELL_LENGTH = 2.0
"""The length of a cell along a strut's edge, in widths of the coated strut."""
LEAST_EDGE_ASPECT = 2.0
"""The least ratio of length to width of the mesh cells that touch a strut's edge."""
LARGEST_CELL, LARGEST_CELL_LEAST_DENSITY = 0.2, 0.7
"""The longest cell on the unrolled wall, as a share of the lumen's radius, and the mesh density
below which that cell grows no more."""
CHORD_ERROR, MOST_CHORD_ERROR = 0.03, 0.06
"""The distance by which a mesh edge may miss a curved strut, as a share of the strut's width: at
density 1, and at most. That distance falls with the square of the density."""
BOUNDARY_LAYER_CELL, LEAST_BOUNDARY_LAYER_FACTOR = 0.5, 0.5
"""The width of the cells at a strut's edge, as a fraction of the concentration boundary layer at
the first output time, and the smallest factor by which that rule may shrink `FIRST_CELL`."""
REACTION_LENGTHS_WITH_FRONTS = 8
"""The thickness of the wall's boundary layer with binding fronts, in reaction-diffusion lengths."""
SHALLOW_DEPTH, RESTING_FACTOR = 0.5, 0.12
"""Cells at a strut's edge shrink in proportion to its depth in the wall, below `SHALLOW_DEPTH`
times the strut's size, down to `RESTING_FACTOR` times `FIRST_CELL`. Where a strut rests on the
wall, blood and coating meet on one flat face, and the solution has a square-root singularity."""
LAYER_CELLS, LAYER_CELLS_WITH_FRONTS = 4, 7
"""The fewest cells through a layer of the wall: in general, and if it has binding fronts."""
MOST_ADVECTION_CELLS = 20
"""The most cells through a wall layer that are spent on keeping the cell Peclet number below 1."""
INTERFACE_CELL = 0.5
"""The radial cell size where two wall layers meet, as a fraction of the outer one's largest."""
FRONT_CELL = 0.1
"""The size of a cell across a binding front, as a share of the front's distance from the struts."""
FRONT_BAND = (0.45, 1.1)
"""The limits of the fine cells at a binding front, as multiples of its distance from the struts."""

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
LAST_ROW_ASPECT, THIN_FRONT_ASPECT = 0.8, 0.7
"""The rows of thin cells along a strut's edge end where a cell's width is `LAST_ROW_ASPECT` times
its length, but not before a binding front whose cells are thinner than `THIN_FRONT_ASPECT`."""
RAY_LOOKAHEAD, RAY_CLEARANCE = 0.3, 0.85
"""A line of boundary-layer nodes ends once the point `RAY_LOOKAHEAD` cells past its next node is
nearer to any strut's edge than `RAY_CLEARANCE` times the line's length to that point."""
RAY_SIDE_MARGIN, LATTICE_SIDE_MARGIN = 0.3, 0.5
"""The least distance, in cells, from the boundary of the unrolled wall's mesh to a boundary-layer
node, and to a node of the triangular lattices that fill the rest."""
RAY_NODE_GAP, RAY_NODE_GAP_NEAR_EDGE = 0.5, 0.6
"""The least distance of a boundary-layer node from other nodes: in cell widths, or, if that is
less, as a fraction of the node's distance from the strut's edge."""
LATTICE_NODE_GAP, LATTICE_EDGE_GAP = 0.7, 0.5
"""The least distance, in cells, from an isotropic fill node to other nodes and to a strut."""
LATTICE_RATIO = math.sqrt(2)
"""The ratio of the cell sizes of consecutive triangular lattices of nodes that fill the wall."""
DELAUNAY_STRETCH = 1.015
"""The factor by which the unrolled wall is stretched round the artery for its triangulation. Of a
rectangle's two diagonals, this picks the one that is also Delaunay at larger radii."""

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
MOST_COUNTED_NODES = 2_000_000
"""Above this many nodes, a mesh's cells are estimated from its size field, and not counted."""
