"""A coating as a film: a column of 1-D cells under each facet of the stent's surface.

The columns make a mesh of their own, and each is on the rank that has its facet.
"""

import basix
import basix.ufl
import numpy as np
from dolfinx import mesh as meshes

from stentfem.geometry.columns import Columns
from stentfem.geometry.files import Depths
from stentfem.geometry.parts import staying
from stentfem.geometry.radius import Radius
from stentfem.parallel import before

_CORNERS = 0.9
"""A corner empties early, and leaves the flat faces to empty at their own slow rate. A column does
both if it narrows sooner, at the same volume in each coat. This much matches 2-D solutions for
square struts."""


class Film:
    def __init__(
        self,
        mesh: meshes.Mesh,
        facets: np.ndarray,
        columns: Columns,
        depths: Depths,
        sharpness: float,
    ) -> None:
        """The stent's coated `facets` are rows of (cell, local facet), each with its column."""
        self._comm, self.columns, self._sharpness = mesh.comm, columns, sharpness
        self.depth = depths[0][-1]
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
