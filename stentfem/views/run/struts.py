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
from stentfem.domains.outlines import StrutSection
from stentfem.results.storage.stored import Grid, StoredResult, read_grid
from stentfem.views.plotting.figures import COLOURS, INK
from stentfem.views.plotting.grids import axes_of, facing, joined, layers_of, middle, rim, section
from stentfem.views.sketch.picture import outlines_of

METAL = "#98a1ab"
COATING: dict[str, Any] = {"facecolor": COLOURS[2], "edgecolor": COLOURS[2], "linewidth": 0.5}
_HATCHED: dict[str, Any] = {"facecolor": METAL, "edgecolor": "#c3c9d0", "hatch": "///", "lw": 0}


def struts_of(run: StoredResult, case: Case) -> list[StrutSection]:
    """Return the struts in a run's section, starting with the most central that is apposed."""
    if run.summary["mesh"]["dimension"] == 1:
        return []
    found = outlines_of(case).struts(lambda role: area_of(plane_grid(run, role, [0])))
    order = sorted(
        range(len(found)), key=lambda n: (not found[n].is_apposed, abs(2 * n + 1 - len(found)))
    )
    return [found[number] for number in order]


def metal_of(run: StoredResult, case: Case) -> list[np.ndarray]:
    return [strut.outline for strut in struts_of(run, case)]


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
    if not len(grid.cells):
        return shapely.Polygon()
    layers = layers_of(grid)
    rims = (grid.points[rim(grid.cells[layers == each]), :2] for each in np.unique(layers))
    areas = [shapely.build_area(shapely.union_all(shapely.linestrings(each))) for each in rims]
    return shapely.union_all(areas)
