"""The outlines of a user's mesh file: its regions, and the struts that they enclose."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely

from stentfem.case import Case
from stentfem.case.display_units import Units, pretty
from stentfem.domains.file.mesh_file import mesh_file
from stentfem.domains.outlines import (
    Areas,
    Bounds,
    Detail,
    Outlines,
    ProbeMark,
    Shape,
    StrutSection,
    View,
    backing,
    faces_of,
    overview_keys,
    region_part,
    regions_of,
    with_close_ups,
)
from stentfem.importers.cad.footprint import polygons
from stentfem.mesh.surfaces import Surface, Surfaces
from stentfem.physics import Role, physics_of

_OFFSET = 1.3e-6
"""A cutting plane is moved by this fraction of the mesh's size, to keep it off mesh facets."""
_SLIVER = 0.02
"""A hole in a mesh that is thinner than this fraction of the largest strut is not a strut.

Regions whose elements differ in degree leave such slivers on a curved interface.
"""
_LARGEST = 0.6
"""A hole in a mesh that is larger than this fraction of the domain is the lumen, not a strut."""


class CutPlane(NamedTuple):
    """The plane in which a mesh is drawn. In 3-D it is normal to `axis`, at `place`."""

    points: np.ndarray
    axis: int = 2
    place: float = 0.0

    @property
    def kept(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.axis]

    def lines(self, surface: Surface) -> shapely.Geometry:
        """Return the lines in which a surface cuts the drawing plane. A 1-D mesh has height 1."""
        nodes, dimension = np.sort(surface.nodes, axis=1), self.points.shape[1]
        if dimension == 1:
            ends = np.stack(np.broadcast_arrays(self.points[nodes, 0], [0.0, 1.0]), axis=-1)
        elif dimension == 2:
            ends = self.points[nodes]
        else:
            # Sorted nodes give both triangles on an edge the same point, to the last bit.
            edges = nodes[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
            heights = self.points[edges, self.axis] - self.place
            crosses = (heights > 0).sum(axis=1) == 1
            (a, b), corners = heights[crosses].T, self.points[edges[crosses]][..., self.kept]
            share = (a / (a - b))[:, None]
            ends = ((1 - share) * corners[:, 0] + share * corners[:, 1]).reshape(-1, 2, 2)
        return shapely.union_all(shapely.linestrings(ends))

    def area(self, surface: Surface) -> shapely.Geometry:
        """Return the polygons that a closed surface of the mesh encloses in the drawing plane."""
        if self.points.shape[1] > 1:
            return polygons(shapely.build_area(self.lines(surface)))
        start, end = np.sort(self.points[surface.nodes].ravel()).reshape(-1, 2).T
        return shapely.union_all(shapely.box(start, 0, end, 1))


class FileOutlines(Outlines):
    """The shapes that draw the regions of a user's mesh, or in 3-D their plane sections."""

    def boundaries(self) -> set[str]:
        """Return the physical group names in the gmsh copy of the mesh that a result keeps."""
        case, header = self.case, b""
        with suppress(OSError), open(case.geometry.path or "", "rb") as file:
            header = file.read(1 << 20).partition(b"$EndPhysicalNames")[0]
        # Faces that lie on solved blood need no name in the file.
        wetted = ["coating_lumen", *["lumen"] * bool(case.wall)] if case.blood else []
        return {name.decode() for name in re.findall(rb'"(\w+)"', header)}.union(wetted)

    def struts(self, areas: Areas) -> list[StrutSection]:
        """Find struts as the mesh's holes that a coating wraps, or that blood and wall enclose.

        Each outline includes the strut's coating, so fields must be drawn over the outline.
        """
        case = self.case
        roles: list[Role] = ["wall", "blood"]
        coating, others = areas("coating"), [areas(r) for r in roles if regions_of(case, r)]
        domain = shapely.union_all([coating, *others])
        largest = _LARGEST * _size(domain) if others else np.inf
        ends = np.array(domain.bounds[1::2] if others else [])
        hulls = [_wrapped(piece, ends) for piece in shapely.get_parts(coating)]
        hulls = [hull for hull in hulls if _size(hull) < largest]
        if not hulls:
            return []
        whole = shapely.get_parts(shapely.union_all([*hulls, *others]))
        enclosed = [
            shapely.Polygon(r) for each in whole for r in each.interiors if _size(r) < largest
        ]
        hair = _SLIVER * float(np.max(shapely.area(hulls) / shapely.length(hulls)))
        holes = shapely.difference(
            shapely.union_all([*hulls, *enclosed]), shapely.union_all(others)
        )
        holes = holes.buffer(-hair, join_style="mitre").buffer(hair, join_style="mitre")
        found = [
            hole
            for hole in shapely.get_parts(holes)
            if (hole - coating).area > _SLIVER * hole.area
            and (case.blood or hole.intersects(coating))
        ]
        found.sort(key=lambda hole: hole.bounds[1])
        return [
            StrutSection(
                np.array(hole.exterior.coords),
                _centre_line(hole, others[0]) if case.wall else sum(hole.bounds[1::2]) / 2,
                not case.wall or hole.distance(others[0]) <= hair,
            )
            for hole in found
        ]

    def views(self) -> list[View]:
        case = self.case
        loaded = mesh_file(case).load()
        arrays = loaded.arrays()
        surfaces, names = Surfaces(arrays), list(arrays.regions)
        cuts = _cuts(surfaces.points, arrays.regions[names[0]])
        views = [_view(case, surfaces, names, cut) for cut in cuts]
        views.sort(key=lambda view: -len(view.parts))
        # A cut that lies within one region, as along a slab, would be a flat panel.
        views = views[:1] + [view for view in views[1:] if len(view.parts) > 1]
        first, sizes = views[0], loaded.measurements.thicknesses
        regions = {region.name: region for region in physics_of(case).regions}
        pieces = {
            part.name: _middle_piece(part.shape) for part in first.parts if part.name in regions
        }
        closer = []
        if first.axes[1] and (strut := pieces.get("coating")):
            close = first.round_about("Close-up of a strut", strut, "coating.thickness")
            is_slab = np.any(
                np.ptp(np.reshape(strut.bounds, (2, 2)), axis=0) > 0.99 * np.array(first.sizes)
            )
            closer = [] if is_slab or max(close.sizes) > 0.5 * max(first.sizes) else [close]
        details = [
            Detail(
                name,
                sizes[name].depth if name in sizes else regions[name].thickness or 0.0,
                piece.representative_point().coords[0],
            )
            for name, piece in pieces.items()
            if regions[name].role != "blood"
        ]
        return with_close_ups(case, [first, *closer], details) + views[1:]


def _cuts(points: np.ndarray, coating: np.ndarray) -> list[CutPlane]:
    """Return a plane normal to each axis that cuts the coating, as near its middle as possible."""
    if points.shape[1] < 3:
        return [CutPlane(points)]
    found = []
    for axis in (2, 1, 0):
        own = points[coating, axis]
        low, high = own.min(axis=1), own.max(axis=1)
        place = (low.min() + high.max()) / 2 + _OFFSET * np.ptp(own)
        if not np.any((low < place) & (place < high)):
            middles = (low + high) / 2
            place = middles[np.abs(middles - place).argmin()] + _OFFSET * (high - low).min()
        found.append(CutPlane(points, axis, float(place)))
    return found


def _view(case: Case, surfaces: Surfaces, names: list[str], cut: CutPlane) -> View:
    points, dimension = surfaces.points, surfaces.kind.dimension
    low, high = points.min(axis=0), points.max(axis=0)
    title = "The mesh file's regions"
    if dimension == 3:
        extent = high[cut.axis] - low[cut.axis]
        unit = Units(case).length(extent, *overview_keys(case))
        place = cut.place if abs(cut.place) > 1e-4 * extent else 0.0
        title = f"Cut at {'xyz'[cut.axis]} = {pretty(unit.text(place))}"
    low, high = (np.append(end, y)[cut.kept] for end, y in ((low, 0.0), (high, 1.0)))
    near, flow = 1e-3 * max(high - low), None
    marks = [
        ProbeMark(
            probe.name,
            [(*probe.at, 0.5)[axis] for axis in cut.kept],
            dimension < 3 or abs(probe.at[cut.axis] - cut.place) < near,
        )
        for probe in case.probe
        if len(probe.at) == dimension
    ]
    if case.blood and dimension == 2:
        inlet = surfaces.split([names.index("blood")], (), "inlet")[0]
        if len(inlet.areas):
            middle = np.average(points[inlet.nodes].mean(axis=1), axis=0, weights=inlet.areas)
            flow = middle - np.outer([0.04, 0.2], inlet.normals[0] * (high - low))
    box = (low[0], low[1], high[0], high[1])
    return View(
        title,
        [part for part in _parts(case, surfaces, names, cut, box) if part.shape.area],
        box,
        ("xyz"[cut.kept[0]], "xyz"[cut.kept[1]] * (dimension > 1)),
        overview_keys(case),
        marks,
        turned=dimension > 1 and high[1] - low[1] > high[0] - low[0],
        flow=flow,
    )


def _parts(
    case: Case, surfaces: Surfaces, names: list[str], cut: CutPlane, box: Bounds
) -> list[Shape]:
    shapes = {name: cut.area(surfaces.split([number])[1]) for number, name in enumerate(names)}
    coats, everything = regions_of(case, "coating"), range(len(names))
    if "coating" in shapes:
        washed = cut.lines(surfaces.split(everything, (), "lumen", "coating_lumen", "outer")[0])
        metal = _metal(case, shapes, washed, shapely.box(*box))
    else:  # an unmeshed thin-film coating lies just inside the faces of the region "stent"
        metal = shapes.pop(names[0])
        coated = cut.lines(surfaces.split([0], everything[1:], "coating_lumen")[0])
        # A buffer would round off a corner that has another point right beside it.
        coated = shapely.line_merge(coated).simplify(1e-9 * coated.length)
        for region, depth in zip(coats[::-1], faces_of(coats[::-1])[1:], strict=True):
            band = coated.buffer(depth, cap_style="flat", join_style="mitre")
            shapes[region.name], metal = polygons(metal & band), polygons(metal - band)
    regions = physics_of(case).regions
    return [backing(case, metal), *(region_part(case, r, shapes[r.name]) for r in regions)]


def _metal(
    case: Case,
    shapes: dict[str, shapely.Geometry],
    washed: shapely.Geometry,
    window: shapely.Geometry,
) -> shapely.Geometry:
    """Return the unmeshed metal: the voids next to a coating that no blood or bath can reach."""
    coats = [region.name for region in regions_of(case, "coating")]
    others = shapely.union_all([shape for name, shape in shapes.items() if name not in coats])
    voids = shapely.get_parts(polygons(window - shapely.union_all(list(shapes.values()))))

    def borders(shape: shapely.Geometry) -> np.ndarray:
        return np.asarray(shapely.length(shapely.intersection(voids, shape)) > 0)

    # A void beside bare wall may be an unnamed lumen, unless the blood has cells.
    is_open = borders(others) & (borders(window.boundary) | (not case.blood))
    return shapely.union_all(voids[borders(shapes["coating"]) & ~borders(washed) & ~is_open])


def _middle_piece(shape: shapely.Geometry) -> shapely.Geometry:
    """Return the polygon of a multipolygon that is nearest to its centroid, ignoring small ones."""
    pieces = shapely.get_parts(shape)
    pieces = pieces[shapely.area(pieces) >= 0.5 * np.median(shapely.area(pieces))]
    return pieces[shapely.distance(pieces, shape.centroid).argmin()]


def _centre_line(strut: shapely.Geometry, wall: shapely.Geometry) -> float:
    """Return the y of a strut's centre. For a half strut, that is the y of the mesh's end."""
    sides = np.array(strut.bounds[1::2])
    is_cut = np.abs(sides - wall.bounds[1::2]) < 1e-6 * np.ptp(sides)
    return float(sides[is_cut][0] if is_cut.sum() == 1 else sides.mean())


def _wrapped(coating: shapely.Geometry, ends: np.ndarray) -> shapely.Geometry:
    """Return a coating's convex hull, extended to any end of the mesh that halves the strut."""
    points = shapely.get_coordinates(coating)
    cuts = ends[np.abs(points[:, 1:] - ends).min(axis=0) < 1e-6 * _size(coating)]
    shadows = [points * [1, 0] + [0, end] for end in cuts]
    return shapely.MultiPoint(np.concatenate([points, *shadows])).convex_hull


def _size(shape: shapely.Geometry) -> float:
    return float(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max())
