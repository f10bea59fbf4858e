"""Evaluate fields at points, as weighted sums of the solution's nodal values."""

from typing import NamedTuple

import numpy as np

from stentfem.fem.spaces import Spaces, Submesh
from stentfem.mesh.film.layout import Film

_OUTSIDE_TOLERANCE = 1e-6
"""Distance outside a cell, as a fraction of its size, at which a point still counts as inside."""


class ProbeWeights(NamedTuple):
    """This rank's terms of the weighted sum that gives a field's value at a point in `region`."""

    region: int
    positions: np.ndarray
    """The indices, among the region's unknowns on this rank, of the values to interpolate from."""
    weights: np.ndarray


def locate(spaces: Spaces, points: np.ndarray, regions: list[int]) -> list[ProbeWeights | None]:
    """Return interpolation weights for each of (n, 3) points, in the first region that holds it.

    A point that lies in none of the regions gets None.
    """
    found: dict[int, tuple[int, np.ndarray, np.ndarray]] = {}
    points = spaces.layout.plan.folded(points, spaces.comm)
    for index in reversed(regions):
        region, film = spaces.regions[index], spaces.tagged.film_of(index)
        hits = _in_film(region, film, points) if film else _in_region(region, points)
        for number, (dofs, weights) in hits.items():
            found[number] = (index, spaces.global_rows[index][dofs], weights)
    best: dict[int, tuple[int, np.ndarray, np.ndarray]] = {}
    for offered in spaces.comm.allgather(found):
        best |= {n: hit for n, hit in offered.items() if n not in best or hit[0] < best[n][0]}
    readings: list[ProbeWeights | None] = [None] * len(points)
    own_rows = [np.arange(spaces.size)[rows] for rows in spaces.rows]
    for number, (index, rows, weights) in best.items():
        rows = rows - spaces.first_row
        own = (rows >= 0) & (rows < spaces.size)
        readings[number] = ProbeWeights(
            index, np.searchsorted(own_rows[index], rows[own]), weights[own]
        )
    return readings


def _in_film(
    region: Submesh, film: Film, points: np.ndarray
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Return the nodes and basis values that interpolate a thin-film coating at `points`.

    A point is read at its own depth, in the 1-D mesh under the nearest surface facet on any rank.
    """
    comm, found = region.mesh.comm, {}
    hits = [film.cells_at(point[: region.mesh.geometry.dim]) for point in points]
    nearest = np.min(comm.allgather([apart for apart, _ in hits]), axis=0)
    for number, (apart, cells) in enumerate(hits):
        for cell, share in cells.items() if apart == nearest[number] else ():
            if (own := region.cell_of[cell]) >= 0:
                weights = region.space.element.basix_element.tabulate(0, np.array([[share]]))
                found[number] = (region.space.dofmap.cell_dofs(own), weights[0, 0, :, 0])
    return found


def _in_region(region: Submesh, points: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Return the nodes and basis values for the points in this rank's cells, by point index.

    DOLFINx's own search has absolute tolerances, which lose points in cells of nanometres.
    """
    mesh, corners = region.mesh, region.corners
    dimension, mapping = mesh.topology.dim, mesh.geometry.cmaps[0]
    low, high = corners.min(axis=1), corners.max(axis=1)
    margin = (high - low) * (_OUTSIDE_TOLERANCE if mapping.degree == 1 else 0.25)
    least, most = (np.ascontiguousarray(each.T) for each in (low - margin, high + margin))
    element, found = region.space.element.basix_element, {}
    is_simplex = mesh.ufl_cell().is_simplex
    for number, point in enumerate(points):
        near = np.flatnonzero((least[0] <= point[0]) & (point[0] <= most[0]))
        for cell in near[((least.T[near] <= point) & (point <= most.T[near])).all(axis=1)]:
            origin, size = low[cell, :dimension], (high - low)[cell, :dimension]
            nodes = (corners[cell, :, :dimension] - origin) / size
            try:
                inside = mapping.pull_back((point[None, :dimension] - origin) / size, nodes)
            except RuntimeError:  # Newton's method may fail far outside a curved cell
                continue
            farthest = inside.sum() if is_simplex else inside.max()
            if inside.min() >= -_OUTSIDE_TOLERANCE and farthest <= 1 + _OUTSIDE_TOLERANCE:
                weights = element.tabulate(0, inside)[0, 0, :, 0]
                found[number] = (region.space.dofmap.cell_dofs(cell), weights)
                break
    return found
