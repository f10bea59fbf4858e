"""A coating as a film: a column of 1-D cells under each facet of the stent's surface.

The columns make a mesh of their own, and each is on the rank that has its facet.
"""

from typing import NamedTuple

import basix
import basix.ufl
import numpy as np
from dolfinx import mesh as meshes

from stentfem.errors import InputError
from stentfem.geometry.arrays import CellKind
from stentfem.geometry.builders.tube import Tube
from stentfem.geometry.cells import normals
from stentfem.geometry.files import FileMesh
from stentfem.geometry.narrowing import narrowing
from stentfem.geometry.parts import staying
from stentfem.geometry.radius import Radius
from stentfem.parallel import before, on_root, total

_NARROWEST = 0.02
"""The least width of a column, as a share of that at its surface."""
_REACHES = (1.5, 4.0, 20.0)
"""A corner's narrowing is shared over the first of so many depths that closes no column."""
_CLOSED = (2e-4, 2e-3)
"""The share of the volume that goes to keep columns open: what counts as none, and the most."""
_CORNERS = 0.9
"""A corner empties early, and leaves the flat faces to empty at their own slow rate. A column does
both if it narrows sooner, at the same volume in each coat. This much matches 2-D solutions for
square struts."""


class Columns(NamedTuple):
    """The shapes of this rank's columns."""

    centres: np.ndarray
    normals: np.ndarray
    """Into the stent."""
    corners: np.ndarray
    """By column and corner of its facet."""
    inward: np.ndarray
    """How those corners move with depth."""
    areas: np.ndarray
    """Of the cross-section at the surface, halfway down and at the back."""
    samples: np.ndarray
    """Points all over each facet, which may be curved."""
    tilts: np.ndarray
    """The normals there, into the stent."""


def facet_rule(cell: basix.CellType, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give quadrature points on each facet of a reference cell, their weights, and its axes."""
    corners = basix.geometry(cell)
    d, points, weights = corners.shape[1], np.zeros((1, 0)), np.ones(1)
    if d > 1:
        points, weights = basix.make_quadrature(basix.cell.subentity_types(cell)[d - 1][0], degree)
    corners = corners[np.array(basix.topology(cell)[d - 1])]
    spans = corners[:, 1:d] - corners[:, :1]
    return corners[:, :1] + points @ spans, weights, spans


def _columns(mesh: meshes.Mesh, inward: np.ndarray, facets: np.ndarray, depth: float) -> Columns:
    cell, d = mesh.basix_cell(), mesh.topology.dim
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    local = np.array(basix.topology(cell)[d - 1])
    points, weights, spans = facet_rule(cell, 15 if d == 2 else 7)
    tables = np.array([element.tabulate(1, each)[..., 0] for each in points])
    slopes = np.einsum("fsd,fdqn->fqsn", spans, tables[:, 1:])[facets[:, 1]]
    nodes = mesh.geometry.dofmaps[0][facets[:, 0]]
    x, moves = mesh.geometry.x[nodes, :d], inward[nodes]

    def sections(z: float) -> np.ndarray:
        """Give the normals of a cross-section at the quadrature points, as long as their areas."""
        tangents = slopes @ (x + z * moves)[:, None]
        simplices = np.concatenate([np.zeros((*tangents.shape[:2], 1, d)), tangents], axis=2)
        return normals(simplices) * max(d - 1, 1) * weights[:, None]

    surface = sections(0.0)
    sizes = np.linalg.norm(surface, axis=2, keepdims=True)
    units = surface / sizes
    areas = [(sections(z) * units).sum(axis=(1, 2)) for z in (0.0, depth / 2, depth)]
    samples = tables[facets[:, 1], 0] @ x
    centres = (sizes * samples).sum(axis=1) / areas[0][:, None]
    own = np.arange(len(facets))[:, None], local[facets[:, 1]]
    normal = surface.sum(axis=1) / np.linalg.norm(surface.sum(axis=1), axis=1, keepdims=True)
    turns = np.sign((normal * moves[own].mean(axis=1)).sum(axis=1, keepdims=True))
    shape = x[own], moves[own], np.array(areas).T
    return Columns(centres, turns * normal, *shape, samples, turns[:, None] * units)


def _widened(columns: Columns) -> Columns:
    """Keep each column open to its back."""
    surface, middle, back = columns.areas.T
    least = _NARROWEST * surface
    middle = np.where(back < least, np.maximum(middle, surface / 4 + 2 * least), middle)
    return columns._replace(areas=np.column_stack([surface, middle, np.maximum(back, least)]))


class Film:
    def __init__(
        self,
        mesh: meshes.Mesh,
        kind: CellKind,
        facets: np.ndarray,
        bare: np.ndarray,
        plan: FileMesh | Tube,
    ) -> None:
        """The stent's coated `facets`, and its `bare` ones, are rows of (cell, local facet)."""
        depths, self._sharpness = plan.depths, on_root(mesh.comm, plan.sharpness)
        self._comm, self.depth = mesh.comm, depths[0][-1]
        for reach in _REACHES:
            inward = narrowing(mesh, kind, facets, bare, reach * self.depth)
            exact = _columns(mesh, inward, facets, self.depth)
            self.columns = _widened(exact)
            areas = np.array([exact.areas, self.columns.areas]).sum(axis=1)
            volume, widened = total(self._comm, areas @ [1, 4, 1]) * self.depth / 6
            if widened - volume <= _CLOSED[0] * widened:
                break
        if widened - volume > _CLOSED[1] * widened or volume > 1.01 * plan.stent:
            raise InputError(
                f"coating.thickness: the coats, {self.depth:.3g} thick in all (in SI), do not fit "
                'inside the cells named "stent", which are the coated stent\'s outline. Check it '
                "and geometry.unit, or mesh the coating itself."
            )
        self.levels = np.unique(np.concatenate(depths))
        """The depths of a column's nodes."""
        count = len(self.levels)
        self.mesh = self._chain()
        self.column_of_cell, self.level_of_cell = np.divmod(
            self.mesh.topology.original_cell_index - self.mesh.topology.index_map(1).local_range[0],
            count,
        )
        coats = np.repeat(np.arange(len(depths)), [len(each) - 1 for each in depths])
        self.region_of_cell = np.append(coats[::-1], -1)[self.level_of_cell]
        self._cells = np.zeros((len(facets), count), np.int32)
        self._cells[self.column_of_cell, self.level_of_cell] = np.arange(len(self.region_of_cell))
        self._coats = coats[::-1]
        self._spans = np.array([(each[0], each[-1]) for each in depths]) / self.depth
        # No cell has more than 6 facets.
        numbers = 6 * mesh.topology.original_cell_index[facets[:, 0]] + facets[:, 1]
        self.numbers = numbers[self.column_of_cell] * count + self.level_of_cell
        """For each cell, a number that does not depend on the ranks."""

    def _chain(self) -> meshes.Mesh:
        """DOLFINx is slow to order many separate pieces, so idle cells join them end to end."""
        comm, (centres, normal, *_) = self._comm, self.columns
        points = centres[:, None] + self.levels[:, None] * normal[:, None]
        points = points.reshape(-1, centres.shape[1])
        points = np.concatenate([points, points[:1]])
        starts = before(comm, len(points)) + np.arange(max(len(points) - 1, 0))
        stay = staying(comm.rank, np.zeros((len(starts), 0), int))
        element = basix.ufl.element("Lagrange", "interval", 1, shape=centres.shape[1:])
        cells = np.column_stack([starts, starts + 1])
        return meshes.create_mesh(comm, cells, element, points, stay if comm.size > 1 else None)

    def face(self, coat: int, outer: bool) -> np.ndarray:
        """Give a row of (cell, local facet) for each column, at one face of a coat."""
        cells = self._cells[:, np.flatnonzero(self._coats == coat)[0 if outer else -1]]
        return np.column_stack([cells, np.full_like(cells, not outer)])

    def depth_at(self, cells: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Give the depth at some shares of the way through each of some cells."""
        level = self.level_of_cell[cells, None]
        return self.levels[level] * (1 - shares) + self.levels[level + 1] * shares

    def widths(self, cells: np.ndarray, shares: np.ndarray, radius: Radius | None) -> np.ndarray:
        """Give the weight of every integral there: the cross-section, times any tube's weight."""
        column, z = self.column_of_cell[cells], self.depth_at(cells, shares)
        s, (surface, middle, back) = z / self.depth, self.columns.areas[column].T[..., None]
        found = surface * (1 - s) * (1 - 2 * s) + 4 * middle * s * (1 - s) + back * s * (2 * s - 1)
        low, high = self._spans[self.region_of_cell[cells]].T[..., None]
        sooner = s * (1 - 1.5 * s) - (low + high - low**2 - low * high - high**2) / 2
        found -= _CORNERS * self._sharpness * np.maximum(surface - back, 0) * sooner
        if radius is None:
            return found
        moves = self.columns.inward[column].mean(axis=1, keepdims=True)
        return found * radius.weight(self.columns.centres[column, None] + z[..., None] * moves)

    def cells_at(self, point: np.ndarray) -> tuple[float, dict[int, float]]:
        """Give a point's distance from the surface, and its place in the nearest column."""
        columns = self.columns
        if not len(columns.centres):
            return np.inf, {}
        offsets = point - columns.samples
        depths = (offsets * columns.tilts).sum(axis=2)
        aside = np.sqrt(np.maximum((offsets**2).sum(axis=2) - depths**2, 0))
        beyond = np.maximum(
            aside - np.ptp(columns.corners, axis=1).max(axis=1, keepdims=True) / 4, 0
        )
        distances = np.hypot(depths, beyond) + 1e-3 * aside
        nearest = np.unravel_index(distances.argmin(), distances.shape)
        z, slack = depths[nearest], 1e-3 * self.depth
        if not (-slack <= z <= self.depth + slack and beyond[nearest] <= z + slack):
            return float(distances[nearest]), {}
        shares = np.interp(z, self.levels, range(len(self.levels))) - np.arange(
            len(self.levels) - 1
        )
        inside = np.flatnonzero(np.abs(shares - 0.5) <= 0.5 + 1e-6)
        cells = {int(self._cells[nearest[0], level]): float(shares[level]) for level in inside}
        return float(distances[nearest]), cells
