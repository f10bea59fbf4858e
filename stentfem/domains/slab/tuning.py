"""Tuned constants of the meshes of an interval and a rectangle.

Cell sizes and counts are those at mesh density 1. D is a diffusivity, v the plasma's speed, and P
the permeability of the coating's surface. The refinement levels are in domains/tuning.py.
"""

REGION_CELLS, WIDTH_CELLS = 3, 4
"""The fewest cells through a coat or a wall layer, and along y if the solution varies along y."""
FRONT_CELLS_1D, FRONT_CELLS_2D = 24, 6
"""The fewest cells through a wall layer with binding fronts: in an interval, and in a rectangle."""
CELLS_PER_PERIOD, MOST_PERIOD_CELLS = 3, 48
"""The mesh cells for each period of an oscillating formula, and the most for all its periods."""
MOST_UNIFORM_CELLS = 400
"""The largest cell of a graded 1-D mesh is at least that mesh's length divided by this number."""
UNGRADED_CELLS = 2
"""The cell count along an axis with `mesh.graded = false`, as a multiple of a graded mesh's."""
MOST_WIDTH_DENSITY = 3
"""The largest mesh density along a rectangle's width (y), as a multiple of that in the coating."""
JUMP_CLEARANCE = 0.3
"""A mesh node is dropped if a coefficient jumps within this fraction of a cell's size from it."""

CORNER_SIZE, WALL_CORNER_SIZE = 4, 0.125
"""The cell size where a Dirichlet side meets the coating's surface, in units of diffusivity /
permeability: in the coating (where it is divided by the squared mesh density), and in the wall."""
FINEST_CORNER, COARSEST_CORNER = 1e-4, 0.0625
"""The bounds on the cell size at a coating's Dirichlet corner, as fractions of its thickness."""

FIRST_PECLET, MOST_PECLET = 2, 3
"""The largest cell Péclet number v h / D: in a wall layer's innermost cell, and in any cell."""
FRONT_FIRST = 8
"""The largest innermost cell of a wall layer with binding fronts, in reaction-diffusion lengths."""
SINK_SIZE = 1 / 256
"""The cell size at the wall's outer face, as a fraction of the last layer's thickness, if that face
is a sink beside binding sites. Full sites empty within a thin boundary layer there."""
EXPLICIT_LEAST_SIZE = 0.25
"""With an explicit time scheme, a wall layer's smallest cell as a fraction of its thickness."""
STEADY_RATIO = 4
"""A wall layer gets fewer cells if its solution's length scale is over this many thicknesses."""
