"""Where the struts of a 2-D run are. Points are rows of (across the artery, along it)."""

import numpy as np
import shapely

from stentfem.case import Case
from stentfem.case.geometry import centres, seats
from stentfem.geometry.builders.outline import outline_of
from stentfem.results.stored import Grid, StoredResult, read_grid
from stentfem.views.pictures.grids import axes_of, facing, joined, layers_of, rim

METAL = "#b9bec4"
_SLIVER = 0.02
"""Of the largest strut's size. Regions of different degree leave such holes on a curved face."""


def metal_of(run: StoredResult, case: Case) -> list[np.ndarray]:
    """Give an outline for each strut that is known, starting with the best one to look at.

    In a mesh file the coating is inside the outline, so fields are to be drawn over it.
    """
    if case.geometry.kind == "struts":
        found = [_built_in(case, *each) for each in enumerate(centres(case.geometry))]
        is_off = [bool(seat.gap) for seat in seats(case.geometry)]
    else:
        found = _holes(run, case) if case.blood else []
        is_off = [False] * len(found)
    order = sorted(range(len(found)), key=lambda n: (is_off[n], abs(2 * n + 1 - len(found))))
    return [found[number] for number in order]


def box_of(points: np.ndarray) -> np.ndarray:
    """Give the lowest corner and the highest."""
    return np.array([points.min(axis=0), points.max(axis=0)])


def plane_grid(run: StoredResult, part: str, moment: int) -> Grid:
    """Read a part at one time, with the axis that crosses the artery first."""
    grid = facing(read_grid(run.folder, part, [moment]), axes_of(run.summary))
    return joined(grid) if part == "coating" and run.summary["mesh"]["film"] else grid


def area_of(grid: Grid) -> shapely.Geometry:
    """Give the part of the plane that a grid covers. Each of its layers has a rim of its own."""
    layers = layers_of(grid)
    rims = (grid.points[rim(grid.cells[layers == each]), :2] for each in np.unique(layers))
    areas = [shapely.build_area(shapely.union_all(shapely.linestrings(each))) for each in rims]
    return shapely.union_all(areas)


def _built_in(case: Case, strut: int, centre: float) -> np.ndarray:
    pieces = outline_of(case, strut)
    half = np.concatenate([p.metal(np.linspace(0, 1, 60)) for p in pieces if p.kind != "edge"])
    return np.concatenate([half, half[::-1] * [1, -1]]) + np.array([0, centre])


def _holes(run: StoredResult, case: Case) -> list[np.ndarray]:
    """Take as a strut whatever a coating wraps, or the blood and the wall enclose."""
    parts = ("coating", "blood", "wall")[: 2 + bool(case.wall)]
    coating, *others = (area_of(plane_grid(run, part, 0)) for part in parts)
    hulls = shapely.convex_hull(shapely.get_parts(coating))
    whole = shapely.get_parts(shapely.union_all([*hulls, *others]))
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(whole)))
    hair = _SLIVER * float(np.max(shapely.area(hulls) / shapely.length(hulls)))
    holes = shapely.difference(filled, shapely.union_all(others))
    holes = holes.buffer(-hair, join_style="mitre").buffer(hair, join_style="mitre")
    outlines = [np.array(hole.exterior.coords) for hole in shapely.get_parts(holes) if hole.area]
    return sorted(outlines, key=lambda outline: outline[:, 1].min())
