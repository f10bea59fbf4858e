"""Tuned constants of the meshes through struts, and of their refinement levels.

Meshes are cached by their plan, and the builders read some of these constants after planning. So a
script that changes a size constant should try each value in a new process.
"""

LEVEL_RATIO = 1.5
"""The ratio of the mesh densities of two consecutive refinement levels."""
TOLERANCE_PER_LEVEL = 2.5
"""The first mesh is one level finer for each such factor by which the tolerance is tighter."""
START_RANGE = (-2, 1)
"""The fewest and the most levels that the tolerance adds to the first mesh. Corners limit the order
of convergence, so a run starts near the usual level and lets its estimate lead."""
DENSITY_LINEAR = 6.4
"""The mesh density at level 0 in a region of degree 1."""
DENSITY_SMOOTH, DENSITY_SMOOTH_WITH_FRONTS = 1.2, 0.8
"""The mesh density at level 0 in a region of a higher degree: in general, and if the wall has
binding fronts but the user has chosen a higher degree for it."""
DENSITY_COAT_ON_LINEAR = 1.15
"""The mesh density at level 1 in a coating of a higher degree on a wall of degree 1. That coating's
error falls faster than the wall's, so its density grows at half of the rate."""
BLOOD_PACE_ON_LINEAR = 0.6
"""The levels by which the blood's mesh is refined for each level of a wall of degree 1."""
GAIN, GAIN_LINEAR = 2.0, 2.15
"""The least factor by which one level lowers the error: in general, and with a wall of degree 1."""
STEP_TIGHTENING = 2.0
"""The factor by which one level tightens the tolerance of the time steps."""
LOOSEST_PREDICTING_STEPS = 1.5e-3
"""The loosest step tolerance of a run that predicts its mesh. Larger errors in time would be
mistaken for the mesh's."""
PREDICTING_LEVELS = 2.0
"""The two passes that predict the mesh are at least this many levels coarser than usual."""
LEAST_STRIDE_WITH_BLOOD = 0.75
"""The fewest levels by which a predicted mesh is refined with blood, where a whole level nearly
triples the time."""
PILOT_COATING_DENSITY_LINEAR, PILOT_COATING_DENSITY = 4.0, 0.7
"""The coating's mesh density in a pilot solve: at degree 1, and at a higher degree."""
PILOT_WALL_DENSITY, PILOT_BLOOD_DENSITY = 2.5, 0.4
PILOT_STEP_TOLERANCE = 2e-2
COUNT_UNCERTAINTY = 3
"""A plan's estimate of its unknowns is right within this factor."""

# The size fields. Lengths are in strut sizes: the smaller of the strut's width and thickness. A
# size or a growth rate is that at mesh density 1, and is divided by the region's density unless its
# entry says otherwise. A growth rate is the gain in cell size for each unit of distance. The values
# were tuned on square, round, abluminal and resting struts, for the least error times unknowns.

# The coating (cell_sizes.py and cell.py)

COAT_ACROSS_DENSITY = 1.5
"""The mesh density through the coating's thickness, as a multiple of the coating's density."""
COAT_ACROSS_LARGEST = 1 / 3
"""The thickest cell in a coat, as a share of that coat's thickness."""
COAT_ALONG_COARSENING = 7.0
"""The factor that lowers the density along a coating with fronts, which only move across it."""
COAT_LENGTH_SQUARE, COAT_LENGTH_ROUND = 0.3, 0.1
"""The length of the coating's cells far from corners: on a square strut, and on a round one."""
COAT_MOST_LENGTH = 0.4
"""The greatest length of the coating's cells, at any density."""
COAT_CORNER_SIZE = 0.01
"""The length of the coating's cells at a corner. It is divided by the square of the density."""
GROWTH, MOST_GROWTH = 0.6, 0.9
"""The growth rate of the coating's and the wall's cells, and its upper limit at any density."""
WRAP_REACH = 0.8
"""The most of an abluminal coating's half-length that is graded for topcoats on its cut edge."""
WRAP_CLEARANCE = 0.3
"""The least gap after the last node that is graded for a cut edge, as a share of the last cell."""
WRAP_KEPT_FROM = 0.9
"""The share of an abluminal coating's half-length beyond which its usual nodes are always kept."""
LEAST_CAP, LEAST_CAP_OF_STRUT = 0.5, 0.125
"""A round strut on the wall reaches at least this far into both wall and lumen: the smaller of
these shares of the coating's thickness and of the coated strut's."""
SNAP_DISTANCE = 0.01
"""A strut moves to put a corner on the wall's face if it is within this share of the coating's
thickness (or of the strut's, if that is less)."""

# The wall round one strut (cell_sizes.py and wall.py)

FAR_CELLS = 5
"""The number of the wall's largest cells that span its thickness or the period, if that is less."""
FAR_LEAST_SPAN = 0.5
"""The least length that `FAR_CELLS` cells span, as a share of the wall's thickness."""
SURFACE_SIZE = 0.8
"""The largest size of the wall's cells on the strut, divided by the wall's growth rate."""
SURFACE_SHARE_OF_FAR = 0.5
"""The largest size of the wall's cells on the strut, as a share of the size in the far field."""
CORNER_SIZE, CORNER_SIZE_LINEAR, CORNER_SIZE_LINEAR_ABLUMINAL = 0.008, 0.5, 0.12
"""The size of the wall's cells at a corner, divided by the square of the wall's growth rate: above
degree 1, at degree 1, and at degree 1 beside the thin layer at an abluminal coating's cut edge."""
CORNER_GROWTH_LINEAR = 0.55
"""The growth rate away from a corner at degree 1, as a share of the wall's growth rate."""
CORNER_POWER_LINEAR = 0.6
"""At degree 1, cells grow as this power of the distance from a corner. Higher degrees use 1."""
TRIPLE_POINT_POWER = 0.75
"""Cells grow as this power of the distance from a singular point where lumen, wall and strut meet.
The solution there varies as the square root of the distance, and this keeps second order."""
TRIPLE_POINT_REFINEMENT = 40
"""Cells are this many times smaller at a singular point where lumen, wall and strut meet than at
the strut's other corners."""
SHALLOW_SQUARE, SHALLOW_ROUND = 0.1, 0.45
"""The embedding under which the point where lumen, wall and strut meet counts as singular: for a
square strut, and for a round one."""
POWER_LAW_SLOPE = 0.5
"""The limit on the growth rate of a power-law grading near its origin, at any density."""

# The rings in a wall with binding fronts (rings.py and ring_grid.py)

RAY_ANGLE = 0.62
"""The angle between two rays, in radians, divided by the wall's growth rate."""
CONDUCTOR_PANELS = 24
"""The number of boundary elements on the half of a strut's outline that shapes the rings."""
FRONT_BEHIND, FRONT_AHEAD = 0.5, 1.3
"""The ends of the band of close rings at a front, as shares of the distance that it has moved."""
FRONT_SPACING = 0.34
"""The rings' spacing at a front, divided by the front's length scale and by the rays' angle."""
FRONT_GROWTH = 6.0
"""The growth rate of the rings' spacing away from a front, divided by the rays' angle."""
FRONT_WIDTH_WEIGHT = 10
"""In a front's length scale, the weight of its width beside the distance that it has moved."""
SINK_SIZE = 0.1
"""The thickness of the first cell at a sink beside binding sites, divided by the square of the
rays' angle and by the distance to the strut. Full sites empty within a very thin layer there."""
SINK_GROWTH = 25.0
"""The growth rate of the cells away from a sink, divided by the rays' angle."""
SINK_RAYS = 0.8
"""Rays count as graded toward a sink where they are under this share of the usual angle apart."""
RINGS_TAKE_OVER = 1.2
"""Rings replace a corner's isotropic triangles where those exceed this multiple of the spacing."""
RING_CLEARANCE = 0.6
"""The least distance from a ring's node to a boundary, as a share of the nodes' spacing on it."""
BOUNDARY_SPLIT = 2
"""gmsh may split a boundary edge between rings only if it is this many times the size field."""

# The estimate of a mesh's vertices (wall.py)

COUNT_FAR = 1.3
"""The vertices in a square of the far field whose side is the cell size."""
COUNT_NEAR, COUNT_NEAR_WITH_RINGS = 1.5, 0.4
"""The graded vertices for each one on the strut, times the growth rate: without and with rings."""
COUNT_POWER_LAW_REACH = 0.1
"""The largest ratio of cell size to growth rate up to which a power-law grading is counted."""

# A row of struts (row.py and row_sizes.py). These and the blood's were tuned on one square strut,
# apposed and not, and checked on random rows against finer meshes.

ROW_GROWTH = 0.6
"""The growth rate of the wall's cells away from its inner face. A density under 1 counts as 1."""
ROW_FACE_GROWTH = 0.6
"""With blood, the growth rate of the edges on the wall's face away from a strut, at any density."""
ROW_FIRST_LAYER_LINEAR = 3
"""The factor by which the wall's first boundary-layer cell is thicker at degree 1. A higher degree
undershoots in a cell that is thicker than the drug has penetrated."""
ROW_MOST_FILLED = 0.9
"""The largest share of a half period that a front may fill when it is rescaled to a shorter one."""
ROW_LAYER_CLEARANCE = 0.5
"""The least distance from a boundary-layer node to a strut's own nodes, in layer thicknesses."""
ROUNDING_STEPS = 4
"""Lengths that depend on the physics are rounded to this many steps for each doubling."""

# The blood (row_sizes.py and row_blood.py). The plume depth is Lévêque's thickness of the
# concentration boundary layer, and an obstacle is the part of a strut that blocks the flow.

BLOOD_GROWTH, BLOOD_MOST_GROWTH = 0.5, 0.7
"""The growth rate of the blood's cells, and its upper limit at any density."""
BLOOD_CELLS = 4
"""The number of the blood's largest cells that span the lumen's radius."""
BLOOD_CORNER_SIZE = 0.01
"""The coating's cell length at a corner in blood, divided by the square of the blood's density."""
MOST_PLUME_DEPTH = 0.1
"""The largest plume depth that sizes the blood's cells, at any density."""
FIRST_LAYER, FIRST_LAYER_IN_GAP = 0.5, 0.25
"""The thickness of the first boundary-layer cell: the smaller of these shares of the plume depth
and of the gap under a strut."""
LAYER_LENGTH_NEAR, LAYER_LENGTH_FAR = 0.1, 1.0
"""The length of a boundary-layer cell: under an eddy, and far from any."""
LAYER_LENGTH_SLOWING = 3
"""The factor by which boundary-layer cells lengthen more slowly than the blood's growth rate."""
OBSTACLE_HEIGHT = 1.5
"""The most height with which a strut off the wall blocks the flow, in strut thicknesses."""
EDDY_AHEAD = 0.6
"""The length of the eddy upstream of a strut, in obstacle heights."""
EDDY_BEHIND, EDDY_POWER, EDDY_MOST_REYNOLDS = 0.5, 0.65, 100
"""The eddy downstream of a strut is a little under 1 + EDDY_BEHIND * Re ** EDDY_POWER obstacle
heights long. The strut's shear Reynolds number Re counts only up to EDDY_MOST_REYNOLDS."""
EDDY_SIZE, EDDY_SIZE_FREE = 0.05, 0.15
"""The cell size in the eddies, as a share of the strut's reach into the lumen: in general, and for
a strut that stands far off the wall."""
EDDY_LEAST_SIZE = 3
"""The least cell size in the eddies, in plume depths."""
LEADING_EDGE_LENGTH = 0.7
"""The length of the refined stretch of wall upstream of a strut, in obstacle heights."""
LEADING_EDGE_SIZE = 0.4
"""The length of the edges on the refined stretch of wall upstream of a strut, in plume depths."""
PLUME_CLEARANCE, PLUME_LEAST_CLEARANCE = 1, 0.6
"""A plume gets boundary layers only this many plume depths from a face or another plume. The second
is the lower limit at any density."""
PLUME_CLEARANCE_IN_CELLS = 0.125
"""A plume gets boundary layers only this many of its own cell lengths from a face or a plume."""
PLUME_GROWTH = 1.0
"""The growth rate of the edges along a plume away from the solid faces, at any density."""
PLUME_LEAST_NODES = 4
"""The fewest nodes in a stretch of a plume that gets boundary layers."""
PLUME_END_REACH = 2
"""A plume that ends within this many far cell lengths of the inlet or outlet grades that side."""
ALIGN_SLOPE, ALIGN_LENGTH = 0.3, 1.2
"""A plume's nodes are aligned with the wall's where its slope is under the first, and its edges are
longer than the second times the boundary-layer cells under an eddy."""
ALIGN_OVERHANG = 0.4
"""How far an aligned stretch of a plume extends past its end nodes, in edge lengths."""
ALIGN_LEAST_KEPT = 0.7
"""The least share of its number of nodes that a stretch of a plume must keep to be aligned."""

# Placing nodes for a Delaunay triangulation (triangulation.py)

EDGE_SLACK = 0.3
"""The fraction of a cell by which a boundary segment may exceed the size field with no new node."""
LAYER_MOST_ASPECT = 0.9
"""A boundary layer ends where a cell's thickness reaches this share of its length."""
LAYER_LOOKAHEAD, LAYER_LEAST_DEPTH = 0.4, 0.97
"""A boundary layer meets another face's, and ends, where the point LAYER_LOOKAHEAD cells further
out is nearer to some face than LAYER_LEAST_DEPTH times its distance from its own."""
FILL_CLEARANCE, FILL_LAYER_CLEARANCE = 0.65, 0.4
"""The least distance of an interior node from a node that is already placed, and from the top of a
boundary layer, as shares of the size field."""
