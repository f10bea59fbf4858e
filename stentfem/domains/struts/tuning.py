"""Tuned constants of the 2-D meshes through struts, and of their refinement levels.

Meshes are cached by their plan, and the builders read some of these constants after planning. So a
script that changes a size constant should try each value in a new process.
"""

LEVEL_RATIO = 1.5
"""The ratio of the mesh densities of two consecutive refinement levels."""
TOLERANCE_PER_LEVEL = 2.5
"""The first mesh is one refinement level finer each time the tolerance falls by this factor."""
START_RANGE = (-2, 1)
"""The fewest and the most refinement levels that the tolerance adds to the first mesh. Corners
limit the order of convergence, so a run starts near the usual mesh and refines as needed."""
DENSITY_LINEAR = 6.4
"""The mesh density (relative cells per length) at refinement level 0, for linear elements."""
DENSITY_SMOOTH = 1.2
"""The mesh density at refinement level 0 for elements above degree 1, with no binding fronts."""
DENSITY_POINTS = {2: 4.5, 3: 3.0}
"""By degree, the wall's mesh density at refinement level 0 with sites at quadrature points."""
DENSITY_COAT_WITH_FRONTS = {2: 1.15, 3: 0.6}
"""By degree, the mesh density at refinement level 1 of a smooth coating on a wall with binding
fronts. That coating's error falls faster than the wall's, so it is refined at half of the rate."""
BLOOD_PACE_WITH_FRONTS = 0.6
"""The refinement levels that the blood's mesh gains for each one of a wall with binding fronts."""
GAIN, GAIN_WITH_BINDING = 2.0, 2.15
"""The least factor by which a refinement level cuts the error: usually, and with binding fronts."""
FRONT_GAINS = (4.0, 3.0)
"""The least factor by which a level cuts the error if an output catches a binding front among sites
at quadrature points: for a site's own results, and for the others."""
STEP_SHARE_POINTS = 0.6
"""With binding sites at quadrature points, the second pass's time-step tolerance over the
case's."""
STEP_TIGHTENING = 2.0
"""The factor by which one mesh refinement level tightens the tolerance of the time steps."""
LOOSEST_PREDICTING_STEPS = 1.5e-3
"""The loosest time-step tolerance of the coarse solves that predict a mesh of linear elements.
Larger errors in time would be mistaken for the mesh's."""
LOOSEST_FRONT_STEPS = 1.5e-3
"""The loosest time-step tolerance if an output catches a binding front. Cubic elements resolve the
front's leading tail, which longer steps overshoot by a percent or more."""
PREDICTING_LEVELS = {False: 2.0, True: 1.0}
"""The two solves that predict the needed mesh are this many refinement levels coarser than the
first guess for the case's tolerance, or for `USUAL_TOLERANCE` if that is tighter. The key is True
with binding sites at quadrature points."""
MOST_INCREMENT_AT_FRONT = 2.0
"""The most refinement levels from one mesh to a predicted one, if an output catches a binding
front. Its error on a coarse mesh is erratic, and predicts little."""
LEAST_INCREMENT_WITH_BLOOD = 0.75
"""The fewest refinement levels by which a predicted mesh is finer than the last one solved, in a
case with blood flow, where a whole level nearly triples the run time."""
ROUGH_DENSITIES, ROUGH_BLOOD_DENSITY = (0.7, 2.5), 0.4
"""The mesh densities of the coating and the wall, and of the blood, when drug plumes are sought."""
COUNT_UNCERTAINTY = 3
"""The estimate of a mesh's unknowns, made before the mesh is built, is right within this factor."""

# The size fields. Lengths are in strut sizes: the smaller of the strut's width and thickness. A
# size or a growth rate is that at mesh density 1, and is divided by the region's density unless its
# entry says otherwise. A growth rate is the increase in cell size per unit of distance. The values
# were tuned on square, round, abluminal and resting struts, for the least error times unknowns.

# The coating (cell_sizes.py and cell.py)

COAT_ACROSS_DENSITY = 1.5
"""The factor on the coating's mesh density in the direction through the coating's thickness."""
COAT_ACROSS_LARGEST = 1 / 3
"""The thickest cell in a coat, as a share of that coat's thickness."""
COAT_ALONG_COARSENING = 7.0
"""The mesh density along a coating is divided by this if dissolution fronts move through it."""
COAT_LENGTH_SQUARE, COAT_LENGTH_ROUND = 0.3, 0.1
"""The coating's cell length far from corners, in strut sizes: on a square and on a round strut."""
ROUND_DENSITY_POINTS = 0.4
"""With binding sites at quadrature points, the least mesh density along a round strut over the
wall's. The error of the strut's polygon falls more slowly than that of the coating's elements."""
COAT_MOST_LENGTH = 0.4
"""The greatest length of the coating's cells, in strut sizes, at any mesh density."""
COAT_CORNER_SIZE = 0.01
"""The coating's cell length at a corner, in strut sizes. It falls as 1 / mesh density^2."""
GROWTH, MOST_GROWTH = 0.6, 0.9
"""The increase in cell size per unit of distance in coating and wall, and its upper limit."""
WRAP_REACH = 0.8
"""Topcoats wrap round an abluminal coating's edge, so its mesh is graded from that edge too. This
is the largest fraction of the way from the edge to the strut's middle that is so graded."""
WRAP_CLEARANCE = 0.3
"""The least gap between the mesh nodes that are graded from an abluminal coating's edge and its
ordinary nodes, as a fraction of the last graded cell."""
WRAP_KEPT_FROM = 0.9
"""Ordinary mesh nodes are always kept past this fraction of the way from an abluminal coating's
edge to its middle."""
LEAST_CAP, LEAST_CAP_OF_STRUT = 0.5, 0.125
"""A round strut on the wall reaches into both wall and lumen by at least the smaller of two
lengths: these fractions of the coating's thickness, and of the coated strut's thickness."""
SNAP_DISTANCE = 0.01
"""A strut moves to put a corner on the wall's face if it is within this share of the coating's
thickness (or of the strut's, if that is less)."""

# The wall round one strut (cell_sizes.py and wall.py)

FAR_CELLS = 5
"""The number of far-field cells that span the wall's thickness, or the struts' spacing if less."""
FAR_LEAST_SPAN = 0.5
"""The least length that `FAR_CELLS` far-field cells span, as a fraction of the wall's thickness."""
SURFACE_SIZE = 0.8
"""The largest size of the wall's cells on a strut, as a multiple of the strut's smaller side times
the cells' growth per unit of distance."""
SURFACE_SHARE_OF_FAR = 0.5
"""The largest size of the wall's cells on the strut, as a share of the size in the far field."""
CORNER_SIZE, CORNER_SIZE_LINEAR, CORNER_SIZE_LINEAR_ABLUMINAL = 0.008, 0.5, 0.12
"""The wall's cell size at a strut's corner, divided by the squared cell growth per distance: for
higher-order elements, for linear ones, and for linear ones at an abluminal coating's edge."""
FAR_CELLS_POINTS, SURFACE_SIZE_POINTS = 1.2, 1.0
"""`FAR_CELLS` and `SURFACE_SIZE` with binding sites at quadrature points. There the mesh density is
high, so that cells grow slowly and a binding front is resolved at any distance from the strut."""
CORNER_SIZE_POINTS, CORNER_GROWTH_POINTS = 0.5, 0.9
"""With binding sites at quadrature points: the wall's cell size at a strut's corner over the
squared cell growth per distance, and the cell growth away from that corner, at any mesh density."""
SINK_CELL, SINK_GROWTH = 0.5, 3.0
"""Binding sites empty within a thin layer at a sink. These are the first cell's thickness there,
over the squared cell growth per distance, and the increase in thickness from one cell to the
next."""
CORNER_GROWTH_LINEAR = 0.55
"""The factor on cell growth with distance from a strut's corner, for linear elements."""
CORNER_POWER_LINEAR = 0.6
"""Linear elements grow as this power of the distance from a strut's corner. Higher orders use 1."""
TRIPLE_POINT_POWER = 0.75
"""Cells grow as this power of the distance from a singular point where lumen, wall and strut meet.
The solution there varies as the square root of the distance, and this keeps second order."""
TRIPLE_POINT_REFINEMENT = 40
"""Cells are this many times smaller at a singular point where lumen, wall and strut meet than at
the strut's other corners."""
SHALLOW_SQUARE, SHALLOW_ROUND = 0.1, 0.45
"""The embedded fraction of a strut below which the solution counts as singular where lumen, wall
and strut meet: for a square strut, and for a round one."""

# The estimate of a mesh's vertices (wall.py)

COUNT_FAR = 1.3
"""The estimated number of mesh vertices, far from a strut, in a square of one cell size a side."""
COUNT_NEAR = 3.0
"""The estimated mesh vertices per square cell size near a strut's corner, times the angle there."""

# A row of struts (row.py and row_sizes.py). These and the blood's were tuned on one square strut,
# apposed and not, and checked on random rows against finer meshes.

ROW_GROWTH = 0.6
"""The increase in cell size per unit of depth in the wall. A mesh density under 1 counts as 1."""
ROW_FACE_GROWTH = 0.6
"""With blood, the increase in the wall surface's cell length per unit of distance from a strut, at
any mesh density."""
ROW_FIRST_LAYER_WITH_FRONTS = 10
"""The factor by which the wall's first boundary-layer cell is thicker with binding fronts, which
soon move far past the depth that the drug first penetrates."""
ROW_LAYER_CLEARANCE = 0.5
"""The least distance from a boundary-layer node to the nodes round a strut, in cell thicknesses."""
ROUNDING_STEPS = 4
"""Mesh lengths that depend on the physics are rounded to this many values for each doubling."""

# The blood (row_sizes.py and row_blood.py). The plume depth is Lévêque's thickness of the
# concentration boundary layer, and an obstacle is the part of a strut that blocks the flow.

BLOOD_GROWTH, BLOOD_MOST_GROWTH = 0.5, 0.7
"""The increase in the blood's cell size per unit of distance, and its cap on coarse meshes."""
BLOOD_CELLS = 4
"""The number of the blood's largest cells that span the lumen's radius."""
BLOOD_CORNER_SIZE = 0.01
"""The coating's cell length at a corner in blood, in strut sizes. It falls as 1 / density^2."""
MOST_PLUME_DEPTH = 0.1
"""The cap, in strut sizes, on the Lévêque boundary-layer thickness that sizes the blood's cells."""
FIRST_LAYER, FIRST_LAYER_IN_GAP = 0.5, 0.25
"""The thickness of the blood's first boundary-layer cell is the smaller of these fractions of the
Lévêque concentration boundary layer, and of the gap under a strut."""
LAYER_LENGTH_NEAR, LAYER_LENGTH_FAR = 0.1, 1.0
"""The length of the blood's boundary-layer cells, in strut sizes: under an eddy, and far away."""
LAYER_LENGTH_SLOWING = 3
"""The blood's boundary-layer cells lengthen this many times more slowly than its others grow."""
OBSTACLE_HEIGHT = 1.5
"""The greatest height of flow that a strut off the wall is taken to block, in strut thicknesses."""
EDDY_AHEAD = 0.6
"""The length of the eddy upstream of a strut, as a multiple of the height that the strut blocks."""
EDDY_BEHIND, EDDY_POWER, EDDY_MOST_REYNOLDS = 0.5, 0.65, 100
"""The eddy downstream of a strut is a little under 1 + EDDY_BEHIND * Re ** EDDY_POWER obstacle
heights long. The strut's shear Reynolds number Re counts only up to EDDY_MOST_REYNOLDS."""
EDDY_SIZE, EDDY_SIZE_FREE = 0.05, 0.15
"""The cell size in the eddies, as a share of the strut's reach into the lumen: in general, and for
a strut that stands far off the wall."""
EDDY_LEAST_SIZE = 3
"""The least cell size in the eddies at a strut, in thicknesses of the Lévêque boundary layer."""
LEADING_EDGE_LENGTH = 0.7
"""The length of finely meshed wall upstream of a strut, relative to the height that it blocks."""
LEADING_EDGE_SIZE = 0.4
"""The cell length on the finely meshed wall upstream of a strut, in Lévêque layer thicknesses."""
PLUME_CLEARANCE, PLUME_LEAST_CLEARANCE = 1, 0.6
"""A drug plume gets thin cells only this many Lévêque boundary-layer thicknesses or more from a
solid or another plume. The second number is the lower limit on fine meshes."""
PLUME_CLEARANCE_IN_CELLS = 0.125
"""A drug plume gets no thin cells within this many cell lengths of a solid or another plume."""
PLUME_GROWTH = 1.0
"""The increase in cell length on a drug plume per distance from a solid, at any mesh density."""
PLUME_LEAST_NODES = 4
"""The fewest mesh nodes that a stretch of a drug-carrying streamline needs to get thin cells."""
PLUME_END_REACH = 2
"""The inlet or outlet is refined at a drug plume that ends within this many longest cells of it."""
ALIGN_SLOPE, ALIGN_LENGTH = 0.3, 1.2
"""A drug-carrying streamline's nodes are moved opposite the wall's where its slope is under
`ALIGN_SLOPE`, and its cells are over `ALIGN_LENGTH` times as long as those under an eddy."""
ALIGN_OVERHANG = 0.4
"""How far past its ends, in cells, a stretch of streamline gets nodes opposite the wall's."""
ALIGN_LEAST_KEPT = 0.7
"""Aligning a streamline's mesh nodes with the wall's must keep at least this fraction of them."""
