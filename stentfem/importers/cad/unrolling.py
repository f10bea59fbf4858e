"""Project a stent's solid radially onto the middle of its tube, and unroll that onto a plane."""

import numpy as np
import shapely
from shapely import affinity

from stentfem.errors import InputError
from stentfem.importers.cad.footprint import GAP, SAG, SHEET, Footprint, cover, wrapped
from stentfem.importers.cad.outlines import faces_of
from stentfem.importers.cad.tube import CURE, fitted, refusal, sample_of

_EDGE_ON = 0.01
"""A facet whose radial projection is under this fraction of its area is a strut's side wall."""
_QUIET_AREA, _MOST_AREA = 0.03, 0.12
"""A solid's surface area is compared with that of rectangular struts of the same footprint. A
relative difference above _QUIET_AREA gets a warning, and one above _MOST_AREA is refused."""


def unrolled(triangles: np.ndarray) -> Footprint:
    """Return the footprint of a solid, given as (n, 3, 3) corners of triangles in any order."""
    if not np.isfinite(triangles).all():
        raise InputError("it has coordinates that are not numbers. Export it again.")
    if not np.any(_normals(triangles)):
        raise InputError("it has no surface. Export the stent as a solid.")
    points, facets = _welded(triangles)
    normals = _normals(points[facets])
    sample = sample_of(points[facets], normals)
    tube = fitted(sample)
    turn, thickness = float(tube.mapping.circumference), float(tube.thickness)

    z, s, _ = tube.mapping.from_space(tube.local(points))
    s = s[facets]
    laps = np.rint((s[:, :1] - s) / turn).astype(int)  # keeps a facet on the seam in one piece
    flat = np.stack([z[facets] - z.min(), s + laps * turn], axis=2)
    (a, b), (c, d) = (flat[:, 1] - flat[:, 0]).T, (flat[:, 2] - flat[:, 0]).T
    shades, areas = (a * d - b * c) / 2, np.linalg.norm(normals, axis=1) / 2
    walls = np.abs(shades) <= _EDGE_ON * areas
    shadow = _shadow(flat[~walls], (3 * facets + laps + 1)[~walls], shades[~walls] > 0, turn)
    metal = wrapped(shadow, turn)
    if metal.is_empty:
        raise refusal(sample, tube)
    if cover(metal) > SHEET:
        raise InputError(f"it is a plain tube, with few or no openings. {CURE}")

    # Where bodies overlap or abut, some walls are buried and some faces are there twice.
    inside, outline = _inside_and_outline(metal, turn)
    spots = np.random.default_rng(0).dirichlet([1, 1, 1], 1 + min(10**5 // len(flat), 100))
    along, around = np.moveaxis(spots @ flat[walls], 2, 0)
    buried = shapely.contains_xy(inside, along - shadow.bounds[0], around % turn).mean(axis=1)
    doubled = max(np.abs(shades).sum() - 2 * metal.area, 0)
    surface = areas.sum() - areas[walls] @ buried - doubled
    excess = surface / (2 * metal.area + outline * thickness) - 1
    differs = (
        f"surface is {abs(excess):.0%} {'larger' if excess > 0 else 'smaller'} than that of "
        "struts with the same outline and a rectangular section"
    )
    if abs(excess) > _MOST_AREA:
        like = "round or braided wire, or missing facets" if excess < 0 else "a second skin"
        raise refusal(sample, tube, f"its {differs}, as with {like}")
    warning = f"The stent's {differs}. It is modelled with such struts."
    radii = float(tube.middle - thickness / 2), float(tube.middle + thickness / 2)
    return Footprint(metal, turn, radii, (warning,) if abs(excess) > _QUIET_AREA else ())


def _normals(triangles: np.ndarray) -> np.ndarray:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _welded(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return distinct points and facets, merging corners that fall in one cell of a fine grid."""
    corners = triangles.reshape(-1, 3)
    shape = (2**20 + 1,) * 3
    cells = (corners - corners.min(axis=0)) * (2**20 / np.ptp(corners, axis=0).max())
    keys = np.ravel_multi_index(tuple(np.rint(cells).astype(int).T), shape)
    _, first, facets = np.unique(keys, return_index=True, return_inverse=True)
    return corners[first], np.unique(np.sort(facets.reshape(-1, 3), axis=1), axis=0)


def _shadow(
    flat: np.ndarray, corners: np.ndarray, anticlockwise: np.ndarray, turn: float
) -> shapely.Geometry:
    """Return the union of 2-D triangles, built from only the edges that border the region."""
    points = np.zeros((corners.max() + 1, 2))
    points[corners] = flat
    start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    sides = np.where((start < end) == np.repeat(anticlockwise, 3), 1, -1)
    keys = np.minimum(start, end) * len(points) + np.maximum(start, end)
    keys, edge = np.unique(keys, return_inverse=True)
    edges = np.column_stack(np.divmod(keys[np.bincount(edge, sides) != 0], len(points)))
    lines = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(points[edges])))
    faces = faces_of(shapely.union_all([lines], grid_size=1e-9 * turn))
    spots = shapely.STRtree(shapely.point_on_surface(faces))
    _, covered = spots.query(shapely.polygons(flat), "intersects")
    return shapely.union_all(faces[np.unique(covered)]).simplify(SAG * turn / 10)


def _inside_and_outline(metal: shapely.Geometry, turn: float) -> tuple[shapely.Geometry, float]:
    """Return unrolled metal shrunk by a small margin, and its perimeter in one circumference."""
    margin = 3 * GAP * turn
    copies = [affinity.translate(metal, 0, shift) for shift in (-turn, 0, turn)]
    # The copies overlap by a hair, or rounding could leave a crack at the seam.
    whole = shapely.union_all(shapely.buffer(copies, 1e-9 * turn, join_style="mitre"))
    window = shapely.box(-turn, turn / 7, metal.bounds[2] + turn, turn / 7 + turn)
    return whole.buffer(-margin, quad_segs=2), (whole.boundary & window).length
