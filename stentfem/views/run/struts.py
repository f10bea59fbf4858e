"""Where the struts of a 2-D run, or of a cut through a 3-D one, are, and how they are drawn.

Points are rows of (across the artery, along it).
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from stentfem.case import Case
from stentfem.case.geometry import centres, seats
from stentfem.domains.struts.outline import outline_of
from stentfem.results.storage.stored import Grid, StoredResult, read_grid
from stentfem.views.plotting.figures import COLOURS, INK
from stentfem.views.plotting.grids import axes_of, facing, joined, layers_of, middle, rim, section

METAL = "#98a1ab"
COATING: dict[str, Any] = {"facecolor": COLOURS[2], "edgecolor": COLOURS[2], "linewidth": 0.5}
_HATCHED: dict[str, Any] = {"facecolor": METAL, "edgecolor": "#c3c9d0", "hatch": "///", "lw": 0}
_SLIVER = 0.02
"""Of the largest strut's size. Regions of different degree leave such holes on a curved face."""
_LARGEST = 0.6
"""Of the artery's size. A larger hole is the lumen, even if a coating lines it."""


def metal_of(run: StoredResult, case: Case) -> list[np.ndarray]:
    """Give an outline for each strut that is known, starting with the best one to look at.

    In a mesh file the coating is inside the outline, so fields are to be drawn over it.
    """
    found: list[np.ndarray] = []
    is_off: list[bool] = []
    if case.geometry.kind == "struts":
        found = [_built_in(case, *each) for each in enumerate(centres(case.geometry))]
        is_off = [bool(seat.gap) for seat in seats(case.geometry)]
    elif case.geometry.kind == "file" and run.summary["mesh"]["dimension"] > 1:
        found, is_off = _holes(run, case)
    order = sorted(range(len(found)), key=lambda n: (is_off[n], abs(2 * n + 1 - len(found))))
    return [found[number] for number in order]


def draw_metal(axes: Axes, outline: np.ndarray, zorder: float) -> None:
    """Draw steel as a drawing shows it in section: grey, and hatched."""
    axes.add_patch(Polygon(outline, zorder=zorder, **_HATCHED))
    axes.add_patch(Polygon(outline, zorder=zorder, fill=False, edgecolor=INK, linewidth=0.5))


def key_to_struts(has_metal: bool) -> list[Patch]:
    return [*[Patch(label="metal", **_HATCHED)] * has_metal, Patch(label="coating", **COATING)]


def box_of(points: np.ndarray) -> np.ndarray:
    """Give the lowest corner and the highest."""
    return np.array([points.min(axis=0), points.max(axis=0)])


@functools.lru_cache(1)
def cut_of(run: StoredResult) -> float | None:
    """Give the place on the last axis at which a 3-D run is cut, through a strut."""
    if run.summary["mesh"]["dimension"] < 3:
        return None
    return float(middle(facing(read_grid(run.folder, "coating", []), axes_of(run.summary)))[1])


def plane_grid(run: StoredResult, part: str, moments: Sequence[int]) -> Grid:
    """Read a part, or in 3-D its cut, with the axis that crosses the artery first."""
    grid = facing(read_grid(run.folder, part, moments), axes_of(run.summary))
    grid = joined(grid) if part == "coating" and run.summary["mesh"].get("film") else grid
    return grid if (cut := cut_of(run)) is None else section(grid, cut)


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


def _holes(run: StoredResult, case: Case) -> tuple[list[np.ndarray], list[bool]]:
    """Take as a strut whatever a coating wraps, or the blood and the wall enclose.

    Also say of each whether it stands off the wall.
    """
    parts = ["coating", *["wall"] * bool(case.wall), *["blood"] * bool(case.blood)]
    grids = [plane_grid(run, part, [0]) for part in parts]
    coating, *others = (area_of(g) if len(g.cells) else shapely.Polygon() for g in grids)
    domain = shapely.union_all([coating, *others])
    largest = _LARGEST * _size(domain) if others else np.inf
    ends = np.array(domain.bounds[1::2] if others else [])
    hulls = [_wrapped(piece, ends) for piece in shapely.get_parts(coating)]
    hulls = [hull for hull in hulls if _size(hull) < largest]
    if not hulls:
        return [], []
    whole = shapely.get_parts(shapely.union_all([*hulls, *others]))
    enclosed = [shapely.Polygon(r) for each in whole for r in each.interiors if _size(r) < largest]
    hair = _SLIVER * float(np.max(shapely.area(hulls) / shapely.length(hulls)))
    holes = shapely.difference(shapely.union_all([*hulls, *enclosed]), shapely.union_all(others))
    holes = holes.buffer(-hair, join_style="mitre").buffer(hair, join_style="mitre")
    found = [
        hole
        for hole in shapely.get_parts(holes)
        if (hole - coating).area > _SLIVER * hole.area and (case.blood or hole.intersects(coating))
    ]
    found.sort(key=lambda hole: hole.bounds[1])
    is_off = [bool(case.wall) and hole.distance(others[0]) > hair for hole in found]
    return [np.array(hole.exterior.coords) for hole in found], is_off


def _wrapped(coating: shapely.Geometry, ends: np.ndarray) -> shapely.Geometry:
    """Give a coating's hull. A strut that an end of the mesh cuts in half reaches to that end."""
    points = shapely.get_coordinates(coating)
    cuts = ends[np.abs(points[:, 1:] - ends).min(axis=0) < 1e-6 * _size(coating)]
    shadows = [points * [1, 0] + [0, end] for end in cuts]
    return shapely.MultiPoint(np.concatenate([points, *shadows])).convex_hull


def _size(shape: shapely.Geometry) -> float:
    return float(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max())
