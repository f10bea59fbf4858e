"""Tuned constants of the meshes of an interval and a rectangle.

Cell sizes and counts are those at mesh density 1. D is a diffusivity, v the plasma's speed, and P
the permeability of the coating's surface. The refinement levels are in the shared table.
"""

REGION_CELLS, WIDTH_CELLS = 3, 4
"""The fewest cells across a coat or a layer, and along a width over which the solution varies."""
FRONT_CELLS_1D, FRONT_CELLS_2D = 24, 6
"""The fewest cells across a layer with binding fronts: in an interval, and in a rectangle."""
CELLS_PER_PERIOD, MOST_PERIOD_CELLS = 3, 48
"""The cells for each period of an oscillating formula, and the most cells that its periods get."""
MOST_UNIFORM_CELLS = 400
"""The largest cell of a line is at least the line's length divided by this number."""
UNGRADED_CELLS = 2
"""The number of cells on a line with `mesh.graded = false`, as a multiple of a graded line's."""
MOST_WIDTH_DENSITY = 3
"""The largest mesh density along the width, as a multiple of the coating's density."""
JUMP_CLEARANCE = 0.3
"""A node is dropped if a formula jumps within this share of the smaller of the node's cells."""

CORNER_SIZE, WALL_CORNER_SIZE = 4, 0.125
"""The cell size where a Dirichlet side meets the coating's surface, as a multiple of D / P: in the
coating, and in the wall. The coating's is divided by the square of its mesh density."""
FINEST_CORNER, COARSEST_CORNER = 1e-4, 0.0625
"""The limits on the coating's cell size at such a corner, as shares of the coating's thickness."""

FIRST_PECLET, MOST_PECLET = 2, 3
"""The largest cell Péclet number v h / D: in a layer's first cell, and in any cell."""
FRONT_FIRST = 8
"""The largest first cell of a layer with binding fronts, in reaction-diffusion lengths."""
SINK_SIZE = 1 / 256
"""The cell size at an outer sink beside binding sites, as a share of the layer's thickness. Full
sites empty within a thin layer there."""
EXPLICIT_LEAST_SIZE = 0.25
"""With an explicit time scheme, the smallest cell of a layer as a share of its thickness."""
STEADY_RATIO = 4
"""A layer's density is lowered if its solution varies only over this many times its thickness."""
