"""A coating as a film: a column of 1-D cells under each facet of the stent's surface.

Drug moves only along a column, whose cross-sectional area weights every integral. The columns form
a DOLFINx mesh of intervals, and each is on the rank that owns its facet.
"""

import basix
import basix.ufl
import numpy as np
from dolfinx import mesh as meshes
from numpy.polynomial import Polynomial

from stentfem.mesh import tuning
from stentfem.mesh.film.columns import FilmColumns
from stentfem.mesh.mapping import CoordinateMap
from stentfem.mesh.parts import keeping_partitioner
from stentfem.mesh.plan import Depths
from stentfem.parallel import before


class Film:
    """A thin coating's mesh: a column of 1-D cells through its depth at each surface facet."""

    def __init__(
        self,
        mesh: meshes.Mesh,
        facets: np.ndarray,
        columns: FilmColumns,
        depths: Depths,
        sharpness: float,
        is_abluminal: bool,
    ) -> None:
        """Mesh the coating's depth under each of `facets`, given as (cell, local facet)."""
        self._comm, self.columns, self._is_abluminal = mesh.comm, columns, is_abluminal
        self.sharpness = sharpness
        """How sharp the struts' corners are: 0 for a round strut, near 1 for a square one."""
        self.depth = depths[0][-1]
        self.levels = np.unique(np.concatenate(depths))
        """The depths below the coating's surface of the nodes of the 1-D mesh through it."""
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
        """For each cell, an identifier that does not depend on how the mesh is partitioned."""

    def _chain(self) -> meshes.Mesh:
        """Return this rank's 1-D meshes through the coating, chained by dummy cells into one.

        DOLFINx would be slow to reorder a mesh of many disconnected pieces.
        """
        comm, (centres, normal, *_) = self._comm, self.columns
        points = centres[:, None] + self.levels[:, None] * normal[:, None]
        points = points.reshape(-1, centres.shape[1])
        points = np.concatenate([points, points[:1]])
        starts = before(comm, len(points)) + np.arange(max(len(points) - 1, 0))
        stay = keeping_partitioner(comm.rank, np.zeros((len(starts), 0), int))
        element = basix.ufl.element("Lagrange", "interval", 1, shape=centres.shape[1:])
        cells = np.column_stack([starts, starts + 1])
        return meshes.create_mesh(comm, cells, element, points, stay if comm.size > 1 else None)

    def face(self, coat: int, outer: bool) -> np.ndarray:
        """Return (cell, local facet) for each 1-D mesh's end at a coat's outer or inner face."""
        cells = self._cells[:, np.flatnonzero(self._coats == coat)[0 if outer else -1]]
        return np.column_stack([cells, np.full_like(cells, not outer)])

    def depth_at(self, cells: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the depth into the coating at local coordinates `shares` (0 to 1) of `cells`."""
        level = self.level_of_cell[cells, None]
        return self.levels[level] * (1 - shares) + self.levels[level + 1] * shares

    def widths(
        self, cells: np.ndarray, shares: np.ndarray, mapping: CoordinateMap, washed_back: bool
    ) -> np.ndarray:
        """Return the weight of integrals at local coordinates `shares` (0 to 1) of 1-D `cells`.

        It is the coating's cross-section, corrected at strut corners, times the map's Jacobian.
        """
        column, z = self.column_of_cell[cells], self.depth_at(cells, shares)
        s, (surface, _, back) = z / self.depth, self.columns.areas[column].T[..., None]
        extra, narrowing = Polynomial(tuning.CORNER_SHAPE), np.maximum(surface - back, 0)
        if washed_back and self._is_abluminal:
            extra = tuning.WASHED_ABLUMINAL_SCALE * extra
        elif washed_back:
            extra = tuning.WASHED_CORNER_SCALE * Polynomial(tuning.WASHED_CORNER_SHAPE)
            # A cross-section that nearly closes at the back has no room to narrow further.
            narrowing = np.minimum(narrowing, tuning.WASHED_MOST_NARROWING * back)
        # Subtracting the correction's mean over each coat keeps that coat's volume.
        low, high = self._spans[self.region_of_cell[cells]].T[..., None]
        mean = (extra.integ()(high) - extra.integ()(low)) / (high - low)
        found = self._sections(column, s) - self.sharpness * narrowing * (extra(s) - mean)
        moves = self.columns.inward[column].mean(axis=1, keepdims=True)
        return found * mapping.weight(self.columns.centres[column, None] + z[..., None] * moves)

    def _sections(self, columns: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Return coating cross-sections at relative depths `s`, before the corner correction."""
        surface, middle, back = self.columns.areas[columns].T[..., None]
        return surface * (1 - s) * (1 - 2 * s) + 4 * middle * s * (1 - s) + back * s * (2 * s - 1)

    def volumes(self, cells: np.ndarray) -> np.ndarray:
        """Return 1-D coating cells' volumes by the midpoint rule, with no axisymmetric weight."""
        middles = self.depth_at(cells, np.array([0.5])) / self.depth
        sections = self._sections(self.column_of_cell[cells], middles)[:, 0]
        return np.asarray(sections * np.diff(self.levels)[self.level_of_cell[cells]])

    def topcoat_factors(self, cells: np.ndarray) -> np.ndarray:
        """Return the factor by which strut corners lower a topcoat's diffusivity in `cells`."""
        depths = self._spans[0, 0] * np.array([0.0, 0.5, 1.0])
        top, middle, bottom = self._sections(self.column_of_cell[cells], depths).T
        lost = tuning.TOPCOAT_CORNER * self.sharpness * np.maximum(top - bottom, 0)
        return np.asarray(1 - lost / middle)

    def _sag(self, offsets: np.ndarray, column: np.intp, sample: np.intp) -> float:
        """Return the depth that a curved facet adds to a point's depth below a sample's tangent
        plane. The point is at `offsets` from the facet's samples."""
        normals = self.columns.sample_normals[column]
        along = offsets - np.outer(offsets @ normals[sample], normals[sample])
        curvature = np.linalg.lstsq(along[sample] - along, normals - normals[sample], 1e-6)[0]
        return float(along[sample] @ curvature @ along[sample]) / 2

    def cells_at(self, point: np.ndarray) -> tuple[float, dict[int, float]]:
        """Return a point's distance from the coating's surface, and the 1-D cells that hold it.

        The cells are a dict of {cell: local coordinate}, which is empty outside the coating.
        """
        columns = self.columns
        if not len(columns.centres):
            return np.inf, {}
        offsets = point - columns.samples
        depths = (offsets * columns.sample_normals).sum(axis=2)
        aside = np.sqrt(np.maximum((offsets**2).sum(axis=2) - depths**2, 0))
        beyond = np.maximum(
            aside - np.ptp(columns.corners, axis=1).max(axis=1, keepdims=True) / 4, 0
        )
        distances = np.hypot(depths, beyond) + 1e-3 * aside
        nearest = np.unravel_index(distances.argmin(), distances.shape)
        z, slack = depths[nearest] + self._sag(offsets[nearest[0]], *nearest), 1e-3 * self.depth
        if not (-slack <= z <= self.depth + slack and beyond[nearest] <= z + slack):
            return float(distances[nearest]), {}
        shares = np.interp(z, self.levels, range(len(self.levels))) - np.arange(
            len(self.levels) - 1
        )
        inside = np.flatnonzero(np.abs(shares - 0.5) <= 0.5 + 1e-6)
        cells = {int(self._cells[nearest[0], level]): float(shares[level]) for level in inside}
        return float(distances[nearest]), cells
