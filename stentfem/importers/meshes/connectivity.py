"""Work out which cells of a user's mesh share facets, and refuse a mesh that is not valid."""

from typing import Literal

import numpy as np

from stentfem.errors import InputError
from stentfem.mesh import cells as shapes
from stentfem.mesh.arrays import CellKind

_BEYOND = 1e-4
"""How far outside an exterior facet to probe for a cell, in distances from its cell's centre."""
_PAIRS = 200_000
"""The number of pairs of a cell and a point that are tested in one batch, to limit memory."""
CONFORM = (
    "Make the mesh conform: with Coherence or BooleanFragments in gmsh, and elsewhere by joining "
    "the parts before they are meshed."
)


class Connectivity:
    """The facet adjacency of a mesh. A "side" is one facet of one cell, numbered cell by cell."""

    def __init__(
        self, kind: CellKind, points: np.ndarray, cells: np.ndarray, counts: dict[str, int]
    ) -> None:
        """Validate a mesh whose cells are sorted by region. `counts` has each region's number."""
        self._kind, self._cells, self._names = kind, cells, list(counts)
        self._points = points[:, : kind.dimension]
        self._region = np.repeat(np.arange(len(counts)), list(counts.values()))
        self._local = shapes.facet_corners(kind)
        self._centres = self._points[cells[:, : kind.corners]].mean(axis=1)
        self._check_doubles()
        self._check_shapes()
        self._corners = cells[:, self._local].reshape(-1, self._local.shape[1])
        facets = shapes.identify(self._corners)
        sharing = np.bincount(facets)[facets]
        self._refuse(self._cell(np.flatnonzero(sharing > 2)), "overlap others")
        self._pairs = shapes.pairs(facets)
        self._outside = np.flatnonzero(sharing == 1)
        self._check_folds()
        self._check_contact()

    def sides(self, facets: np.ndarray) -> np.ndarray:
        """Return each facet's index among all cells' facets, by its corners; -1 if not exterior."""
        if facets.shape[1] != self._corners.shape[1]:
            return np.full(len(facets), -1)
        numbers = shapes.identify(np.concatenate([self._corners[self._outside], facets]))
        found = np.full(len(numbers), -1)
        found[numbers[: len(self._outside)]] = self._outside
        return found[numbers[len(self._outside) :]]

    def nodes(self, sides: np.ndarray) -> np.ndarray:
        cells, local = np.divmod(sides, len(self._local))
        return self._cells[cells[:, None], shapes.facet_nodes(self._kind)[local]]

    def region(self, sides: np.ndarray) -> np.ndarray:
        return self._region[self._cell(sides)]

    def normals(self, sides: np.ndarray) -> np.ndarray:
        """Return the outward normals of the given cell facets, each scaled by its facet's area."""
        corners = self._points[self._corners[sides]]
        normals, away = (
            shapes.normals(corners),
            corners.mean(axis=1) - self._centres[self._cell(sides)],
        )
        return normals * np.sign((normals * away).sum(axis=1))[:, None]

    def covers(self, facets: np.ndarray) -> bool:
        """Return whether the centre of any facet, given by its corners, lies in or on a cell."""
        middles = self._points[facets].mean(axis=1)
        middles = middles[np.isfinite(middles).all(axis=1)]
        return bool(len(middles) and self._find(middles, np.full(len(middles), -1)))

    def meet(self, inner: int, outer: int) -> bool:
        """Return whether the mesh regions with the indices `inner` < `outer` share a facet."""
        return bool((self.region(self._pairs) == [inner, outer]).all(axis=1).any())

    def stray(self, region: int) -> str | None:
        """Return, as text, the position of a cell cut off from the rest of its region, or None."""
        from scipy.sparse import coo_array, csgraph

        pairs = self._cell(self._pairs[(self.region(self._pairs) == region).all(axis=1)])
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(self._cells),) * 2)
        own = np.flatnonzero(self._region == region)
        pieces = csgraph.connected_components(links, directed=False)[1][own]
        strays = own[pieces != np.bincount(pieces).argmax()]
        return _place(self._centres[strays[0]]) if len(strays) else None

    def _cell(self, sides: np.ndarray) -> np.ndarray:
        return sides // len(self._local)

    def _refuse(self, cells: np.ndarray, fault: str, how: str = "") -> None:
        if len(cells):
            raise InputError(
                f"{len(np.unique(cells))} of its cells {fault}, such as that of "
                f'"{self._names[self._region[cells[0]]]}" at {_place(self._centres[cells[0]])}. '
                f"Mesh it again{how}."
            )

    def _check_doubles(self) -> None:
        numbers = shapes.identify(self._cells[:, : self._kind.corners])
        if len(doubled := np.flatnonzero(np.bincount(numbers) > 1)):
            names = [self._names[region] for region in self._region[numbers == doubled[0]]]
            raise InputError(
                f'{len(doubled)} of its cells are listed twice, as in "{names[0]}" and '
                f'"{names[1]}". Put each cell in the group of one region.'
            )

    def _check_shapes(self) -> None:
        flat, twisted = np.zeros((2, len(self._cells)), bool)
        for part in shapes.chunks(len(self._cells)):
            nodes = self._points[self._cells[part]]
            jacobians = shapes.jacobians(self._kind, nodes)
            lengths, volumes = np.linalg.norm(jacobians, axis=2), np.linalg.det(jacobians)
            flat[part] = (np.abs(volumes) <= 1e-12 * lengths.prod(axis=2)).any(axis=1)
            flat[part] |= lengths.min(axis=(1, 2)) <= 1e-14 * np.abs(nodes).max(axis=(1, 2))
            twisted[part] = (volumes > 0).any(axis=1) & (volumes < 0).any(axis=1)
        self._refuse(np.flatnonzero(flat), "have no volume")
        how = ", with smaller cells or Mesh.HighOrderOptimize = 2" * (self._kind.order == 2)
        self._refuse(np.flatnonzero(twisted), "are twisted inside out", how)

    def _check_folds(self) -> None:
        folded = np.zeros(len(self._pairs), bool)
        for part in shapes.chunks(len(self._pairs)):
            corners = self._points[self._corners[self._pairs[part, 0]]]
            offsets = self._centres[self._cell(self._pairs[part])] - corners.mean(axis=1)[:, None]
            heights = (offsets * shapes.normals(corners)[:, None]).sum(axis=2)
            folded[part] = (heights[:, 0] > 0) == (heights[:, 1] > 0)
        self._refuse(self._cell(self._pairs[folded, 0]), "are folded over their neighbours")

    def _check_contact(self) -> None:
        """Refuse cells that touch or overlap without sharing a facet: a nonconforming mesh."""
        owners = self._cell(self._outside)
        middles = self._points[self._corners[self._outside]].mean(axis=1)
        beyond = middles + _BEYOND * (middles - self._centres[owners])
        if found := self._find(beyond, owners):
            side, other = found
            one, two = (self._names[self._region[cell]] for cell in (owners[side], other))
            raise InputError(
                f'cells of "{one}" and "{two}" touch or overlap at {_place(middles[side])}, '
                f"but share no facets there, so no drug could pass. {CONFORM}"
            )

    def _find(self, places: np.ndarray, owners: np.ndarray) -> tuple[int, int] | None:
        """Return the indices of a point and of a cell, not its own in `owners`, that holds it."""
        from scipy.spatial import KDTree

        # Graded cells are long and thin. Replacing coordinates by ranks makes their boxes compact.
        axes = [np.unique(axis) for axis in self._centres.T]

        def ranked(points: np.ndarray, side: Literal["left", "right"] = "left") -> np.ndarray:
            pairs = zip(axes, points.T, strict=True)
            return np.column_stack([a.searchsorted(x, side) / len(a) for a, x in pairs])

        low, high = np.zeros((2, *self._centres.shape))
        for part in shapes.chunks(len(self._cells)):
            corners = self._points[self._cells[part, : self._kind.corners]]
            low[part], high[part] = (
                ranked(corners.min(axis=1)),
                ranked(corners.max(axis=1), "right"),
            )
        # The k-d tree is searched with cubes, so scale the axes to make the median box a cube.
        usual = np.median(high - low, axis=0)
        tree, low, high = KDTree(ranked(places) / usual), low / usual, high / usual
        middles, radii = (low + high) / 2, (high - low).max(axis=1) / 2 + 1e-6
        counts = tree.query_ball_point(middles, radii, p=np.inf, return_length=True)
        busy = np.flatnonzero(counts)
        batches = np.cumsum(counts[busy]) // _PAIRS
        for batch in np.split(busy, np.flatnonzero(np.diff(batches)) + 1) if len(busy) else ():
            near = tree.query_ball_point(middles[batch], radii[batch], p=np.inf)
            cells = np.repeat(batch, counts[batch])
            sides = np.concatenate(near).astype(int)
            boxed = (low[cells] <= tree.data[sides]) & (tree.data[sides] <= high[cells])
            kept = boxed.all(axis=1) & (owners[sides] != cells)
            cells, sides = cells[kept], sides[kept]
            if len(hits := np.flatnonzero(self._holds(cells, places[sides]))):
                return sides[hits[0]], cells[hits[0]]
        return None

    def _holds(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return whether each point lies inside its cell, taking the cell's facets as planes."""
        inside = np.ones(len(cells), bool)
        for local in self._local:
            corners = self._points[self._cells[cells[:, None], local]]
            normals, middles = shapes.normals(corners), corners.mean(axis=1)
            point, centre = (
                ((each - middles) * normals).sum(axis=1) for each in (points, self._centres[cells])
            )
            inside &= point * np.sign(centre) >= -1e-9 * np.abs(centre)
        return inside


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
