"""Make a distributed triangle mesh a Delaunay triangulation, by flipping edges.

Bisection leaves pairs of obtuse triangles. On those, elements of degree 1 break the discrete
maximum principle, and the concentration ahead of a binding front falls below zero.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from stentfem.mesh import tuning
from stentfem.mesh.parts import MeshPart
from stentfem.parallel import before, fetch

_ENDS = np.array([[1, 2], [0, 2], [0, 1]])
"""The two corners of each of a triangle's edges. Edge i is opposite corner i."""


def delaunay(part: MeshPart, regions: Collection[int], comm: MPI.Comm) -> MeshPart:
    """Flip edges in `regions` toward a Delaunay triangulation. Curved triangles are skipped."""
    for _ in range(tuning.MOST_FLIP_SWEEPS):
        beyond = _neighbours(part.cells, comm)
        flipped = _chosen(part, beyond, np.isin(part.regions, list(regions)), comm)
        if not comm.allreduce(bool(flipped.any()), MPI.LOR):
            break
        part = _flip(part, flipped, beyond, comm)
    return part


def _neighbours(cells: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """Return, for each edge of each triangle, its number in the triangle beyond, or -1 if none.

    The triangles' edges are numbered across all ranks, as 3 * cell + local edge.
    """
    ends = np.sort(cells[:, _ENDS], axis=2).reshape(-1, 2)
    sides = before(comm, len(ends)) + np.arange(len(ends))
    homes = ends[:, 0] % comm.size
    sent = comm.alltoall([np.column_stack([ends, sides])[homes == r] for r in range(comm.size)])
    rows = np.concatenate(sent)
    order, found = np.lexsort(rows.T[1::-1]), rows[:, 2].copy()
    is_pair = (rows[order[1:], :2] == rows[order[:-1], :2]).all(axis=1)
    one, other = order[1:][is_pair], order[:-1][is_pair]
    found[one], found[other] = rows[other, 2], rows[one, 2]
    answers = comm.alltoall(np.split(found, np.cumsum(list(map(len, sent)))[:-1]))
    beyond = np.empty_like(sides)
    beyond[np.argsort(homes, kind="stable")] = np.concatenate(answers)
    return np.where(beyond == sides, -1, beyond).reshape(-1, 3)


def _chosen(part: MeshPart, beyond: np.ndarray, allowed: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """Return a mask of edges to flip: the worst Delaunay violation in both of their triangles."""
    x, across = fetch(comm, part.nodes, part.cells), np.maximum(beyond, 0)
    one, other = (x[:, _ENDS[:, end]] - x[:, :3] for end in (0, 1))
    areas = np.abs(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])
    cotangents = (one * other).sum(axis=2) / areas
    if x.shape[1] > 3:
        bulges = ((x[:, 3:] - x[:, _ENDS].mean(axis=2)) ** 2).sum(axis=2)
        allowed = allowed & (bulges < 1e-8 * areas).all(axis=1)
    cotangents[~allowed] = np.inf
    faults = -cotangents - fetch(comm, cotangents.ravel(), across)
    faults[(beyond < 0) | (fetch(comm, part.regions, across // 3) != part.regions[:, None])] = 0.0
    is_worst = (faults > 1e-6) & (np.arange(3) == faults.argmax(axis=1)[:, None])
    return np.asarray(is_worst & fetch(comm, is_worst.ravel(), across))


def _flip(part: MeshPart, flipped: np.ndarray, beyond: np.ndarray, comm: MPI.Comm) -> MeshPart:
    """Flip the marked edges. Each triangle swaps one end of the edge for its neighbour's apex."""
    cell, apex = np.nonzero(flipped)
    neighbour, far = np.divmod(beyond[cell, apex], 3)
    their_cells, their_faces = (fetch(comm, rows, neighbour) for rows in (part.cells, part.faces))
    pair, cells, faces = np.arange(len(cell)), part.cells.copy(), part.faces.copy()
    ends, far_apex = cells[cell[:, None], _ENDS[apex]], their_cells[pair, far]
    which = ((ends[:, 0] < ends[:, 1]) == (cells[cell, apex] < far_apex)).astype(int)
    dropped, kept = _ENDS[apex, which], _ENDS[apex, 1 - which]
    gained = (their_cells[:, :3] == ends[pair, which, None]).argmax(axis=1)
    cells[cell, dropped] = far_apex
    faces[cell, apex], faces[cell, kept] = their_faces[pair, gained], 0
    nodes = part.nodes
    if cells.shape[1] > 3:
        cells[cell, 3 + kept] = middles = cells[cell, 3 + apex]
        cells[cell, 3 + apex] = their_cells[pair, 3 + gained]
        places = fetch(comm, nodes, np.array([cells[cell, apex], far_apex])).mean(axis=0)
        middles, places = (np.concatenate(comm.allgather(each)) for each in (middles, places))
        middles -= before(comm, len(nodes))
        is_own, nodes = (middles >= 0) & (middles < len(nodes)), nodes.copy()
        nodes[middles[is_own]] = places[is_own]
    return replace(part, nodes=nodes, cells=cells, faces=faces)
