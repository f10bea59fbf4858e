"""Tuned constants of a whole stent's mesh, of its refinement levels and of its memory."""

import math

ERROR_AT_UNIT_DENSITY = 5.5e-2
"""The error of a mesh of density 1. The error falls with the square of the density."""
LEVEL_RATIO = 1.4
"""The ratio of the mesh densities of two consecutive levels, which nearly triples the unknowns."""
LEAST_DENSITY = 0.6
"""The lowest mesh density from which an error can be judged."""
GAIN = 1.9
"""The least factor by which one level lowers the error."""
LEAST_STRIDE = 0.75
"""The fewest levels by which a predicted mesh is refined. One level nearly triples memory."""
FILM_DENSITY_LINEAR, FILM_DENSITY = 4.0, 0.9
"""The density of a film's columns under a wall of density 1: at degree 1, and at higher ones."""
STEP_SHARE, LOOSEST_STEPS = 0.25, 1e-2
"""The share of the tolerance that the time steps of level 1 get, and the loosest step tolerance."""
PILOT_WALL_DENSITY = 1.0
"""The wall's mesh density in the pilot solve that locates the binding fronts."""
MOST_NODES = 1_000_000
"""The wall's nodes at the default of accuracy.max_unknowns. Such a run takes about 8 GB."""

BYTES_PER_RANK = 0.4e9
"""The memory that each MPI rank needs before it has any mesh."""
BYTES_PER_NODE = {"coating": 700, "wall": 6500}
"""A run's peak memory for each node of the mesh, by the role of the node's region."""
BYTES_PER_UNKNOWN, BYTES_PER_STORED_VALUE = 250, 16
"""A run's further memory for each unknown, and for each unknown at each output time."""

# The size field. A cell size is given at mesh density 1, and is divided by the density. A strut's
# size is the smaller of its coated width and its coated thickness.
FIRST_CELL = 0.08
"""The size of the first cell across a strut's edge, as a share of the strut's size."""
GROWTH = 0.6
"""The increase of a cell's size across a strut's edge, per unit of distance from that edge."""
FAR_GROWTH_SHARE = 0.5
"""The rate at which cells grow where they are as wide as they are long, as a share of `GROWTH`."""
EDGE_CELL_LENGTH = 2.0
"""The length of a cell along a strut's edge, in widths of the coated strut."""
LEAST_EDGE_ASPECT = 2.0
"""The least ratio of the first cell's length along a strut's edge to its size across the edge."""
LARGEST_CELL, LARGEST_CELL_LEAST_DENSITY = 0.2, 0.7
"""The longest cell on the unrolled wall, as a share of the lumen's radius, and the mesh density
below which that cell grows no more."""
CHORD_ERROR, MOST_CHORD_ERROR = 0.03, 0.06
"""The distance by which a mesh edge may miss a curved strut, as a share of the strut's width: at
density 1, and at most. That distance falls with the square of the density."""
BOUNDARY_LAYER_CELL, LEAST_BOUNDARY_LAYER_FACTOR = 0.5, 0.5
"""The size of the first cell, as a share of the wall's boundary layer at the first output time,
and the smallest factor on `FIRST_CELL` that a thin boundary layer may bring."""
REACTION_LENGTHS_WITH_FRONTS = 8
"""The boundary layer's thickness in a wall with binding fronts, in reaction-diffusion lengths."""
SHALLOW_DEPTH, RESTING_FACTOR = 0.5, 0.12
"""The first cell shrinks in proportion to a strut's depth in the wall, below `SHALLOW_DEPTH` times
the strut's size, down to `RESTING_FACTOR` times `FIRST_CELL`. Where a strut rests on the wall,
blood and coating meet on one flat face, and the solution has a square-root singularity."""
LAYER_CELLS, LAYER_CELLS_WITH_FRONTS = 4, 7
"""The fewest cells through a layer of the wall: in general, and if it has binding fronts."""
MOST_ADVECTION_CELLS = 20
"""The most cells through a layer that are spent on keeping the cell Peclet number below 1."""
INTERFACE_CELL = 0.5
"""The radial size of a cell between two layers, as a share of the outer layer's largest cell."""
FRONT_CELL = 0.1
"""The size of a cell across a binding front, as a share of the front's distance from the struts."""
FRONT_BAND = (0.45, 1.1)
"""The band of fine cells for a binding front, in shares of the front's distance from the struts."""

# The nodes on the unrolled wall.
EDGE_DIRECTION_STEP = math.pi / 48
"""Struts' edges whose directions round to one multiple of this angle, in radians, get nodes that
face each other."""
EDGE_END_CLEARANCE = 0.3
"""The least distance of a node from the ends of a straight edge, in cell lengths along the edge."""
FACING_ROUNDS = 2
"""The number of times that the nodes on a strut's edges are projected onto the opposite edges."""
FACING_REACH, FACING_CLEARANCE = 1.5, 0.05
"""The farthest that a node is projected onto the opposite edge, and the least distance of its
projection from the nodes there. Both are in cell lengths along the edge."""
CORNER_ANGLE = math.radians(45)
"""A strut's edge that turns by more than this angle, in radians, has a fan of three rays there."""
LEAST_MITRE_COSINE = -0.2
"""The middle ray of a fan reaches the mitre only if the cosine of the turn is above this value."""
LAST_ROW_ASPECT, THIN_FRONT_ASPECT = 0.8, 0.7
"""The rows of thin cells along a strut's edge end where a cell's width is `LAST_ROW_ASPECT` times
its length, but not before a binding front whose cells are thinner than `THIN_FRONT_ASPECT`."""
RAY_LOOKAHEAD, RAY_CLEARANCE = 0.3, 0.85
"""A ray ends once the point `RAY_LOOKAHEAD` cells past its next node is nearer to any strut's edge
than `RAY_CLEARANCE` times the ray's length to that point."""
RAY_SIDE_MARGIN, LATTICE_SIDE_MARGIN = 0.3, 0.5
"""The least distance from the sides of the meshed piece, in cells, of a ray's node and of a
lattice's node."""
RAY_NODE_GAP, RAY_NODE_GAP_NEAR_EDGE = 0.5, 0.6
"""The least distance of a ray's node from other nodes: in cell widths, or, if that is less, as a
share of the node's distance from the strut's edge."""
LATTICE_NODE_GAP, LATTICE_EDGE_GAP = 0.7, 0.5
"""The least distance of a lattice's node from other nodes, and from a strut's edge, in cells."""
LATTICE_RATIO = math.sqrt(2)
"""The ratio of the cell sizes of two consecutive triangular lattices."""
DELAUNAY_STRETCH = 1.015
"""The factor by which the unrolled wall is stretched round the artery for its triangulation. Of a
rectangle's two diagonals, this picks the one that is also Delaunay at larger radii."""

# The film that stands for the coating.
FILM_CORNER_REACH = 1.1
"""The distance over which a film's columns share the narrowing at a strut's corner, in thicknesses
of the film. It matches 2-D solutions best. Below 1, the columns at a corner would close."""
FILM_DIRECTION_DAMPING, FILM_DIRECTION_GAIN = 2e-3, 1.001
"""The Tikhonov regularisation of the least-squares direction of a film's columns at a strut's edge,
and the factor that restores unit length to that direction on a straight edge."""
ABLUMINAL_SHARPNESS = 0.5
"""The film's corner sharpness, from 0 to 1, for an abluminal coating. It matches 2-D solutions."""

# Placing a stent in its artery.
CROWN_ARC_POINTS = 25
"""The number of points on the arc of half a crown of the built-in zig-zag pattern."""
ARTERY_MARGIN = 2.0
"""The default length of artery past each end of a stent, in thicknesses of the wall."""
SNAP_TO_WALL = 0.02
"""A strut's face within this share of the coating's thickness of the wall's face is put on it."""
SNAP_TO_SIDE = 3e-4
"""A strut's edge within this share of the metal's thickness of the piece's side is put on it."""
MITRE_LIMIT = 2
"""The farthest that the coating reaches past a sharp tip of the metal, in its own thicknesses."""
BURIED_WARNING_SHARE = 0.03
"""A warning is given if coatings touch along more than this share of the struts' edges. Less is
usual, since a coating fills the tips of sharp notches."""
LEAST_LUMEN_SHARE = 0.1
"""The least radius of a coated stent's inner face, as a share of the lumen's radius."""
WIDTH_SLACK, THICKNESS_SLACK, EMBEDDING_SLACK = 2.0, 0.05, 0.02
"""How far the case may differ from a CAD file: in the struts' width, as a factor; in their
thickness, as a share of it; and in geometry.embedding, as a difference."""
SEAM_BINS_PER_WIDTH, SEAM_SMOOTHING = 8, 6
"""The search for the seam at which a whole turn is cut open: the bins of its histogram in one
strut's width, and the standard deviation of its Gaussian filter, in bins."""
LEAST_PLAIN_PITCH = 1.5
"""The least spacing of the plain rings that stand in for a stent, in widths of the coated strut."""

# Estimating a mesh's size before it is built.
LEAST_UNKNOWNS_PER_STRUT = 500
"""No mesh has fewer unknowns than this for each strut or link."""
EDGE_COUNT_FACTOR = 1.6
"""The number of mesh edges on the struts' outline, over its length in cells. Curves add edges."""
MOST_COUNTED_NODES = 2_000_000
"""A mesh of more nodes than this is not triangulated just to count its cells."""
