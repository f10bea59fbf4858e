"""Number all regions' unknowns together, so that nodes which are tied share one matrix row.

Periodic sides, and layers in perfect contact, are tied this way: each slave node takes its master's
number. Forms are then assembled straight into the constrained matrix. Only the nodes on tied faces
are gathered on all ranks.
"""

from typing import NamedTuple

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from stentfem.mesh.periodic import partners


class FaceNodes(NamedTuple):
    """A rank's nodes on one face of a region."""

    region: int
    dofs: np.ndarray
    is_paired: bool = False
    """Whether the nodes are in the same order as those that they are tied to on another face."""
    is_turned: bool = False
    """Whether the periodic image of this face is a rotation about the z axis, not a translation."""


class Numbering(NamedTuple):
    rows: list[np.ndarray]
    """For each region, the global matrix row of each owned or ghost node."""
    masters: list[np.ndarray]
    """For each region, the owned nodes that are not slaves of another, in matrix row order."""


def number(
    spaces: list[fem.FunctionSpace], joins: list[tuple[FaceNodes, FaceNodes]], comm: MPI.Comm
) -> Numbering:
    """Give each node a matrix row, region by region. Nodes tied by `joins` share their row."""
    maps = [space.dofmap.index_map for space in spaces]
    owned = np.array(comm.allgather([each.size_local for each in maps]))
    starts = (np.cumsum(owned) - owned.ravel()).reshape(owned.shape)
    before = np.cumsum(owned, axis=0) - owned
    numbers = [
        np.concatenate(
            [
                starts[comm.rank, region] + np.arange(each.size_local),
                each.ghosts + (starts - before)[each.owners, region],
            ]
        )
        for region, each in enumerate(maps)
    ]

    def gather(face: FaceNodes) -> tuple[np.ndarray, np.ndarray]:
        points = spaces[face.region].tabulate_dof_coordinates()[face.dofs]
        parts = comm.allgather((numbers[face.region][face.dofs], points))
        found, points = (np.concatenate(part) for part in zip(*parts, strict=True))
        found, first = np.unique(found, return_index=True)
        return found, points[first]

    def match(one: FaceNodes, other: FaceNodes) -> np.ndarray:
        if one.is_paired:
            return np.hstack(comm.allgather([numbers[f.region][f.dofs] for f in (one, other)]))
        (found, points), (others, other_points) = gather(one), gather(other)
        if one.is_turned:
            points, other_points = (
                np.column_stack([np.hypot(*x.T[:2]), x[:, 2]]) for x in (points, other_points)
            )
        return np.array([found[partners(points, other_points)], others])

    slaves, masters = _resolve([match(one, other) for one, other in joins])
    rows, kept = [], []
    for found, each in zip(numbers, maps, strict=True):
        is_slave = np.isin(found, slaves)
        found[is_slave] = masters[np.searchsorted(slaves, found[is_slave])]
        rows.append(found - np.searchsorted(slaves, found))
        kept.append(np.flatnonzero(~is_slave[: each.size_local]))
    return Numbering(rows, kept)


def _resolve(matches: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted slave nodes, and for each the lowest-numbered node that is tied to it."""
    pairs = np.concatenate([np.zeros((2, 0), np.int64), *matches], axis=1)
    nodes, links = np.unique(pairs, return_inverse=True)
    links, lowest = links.reshape(pairs.shape), nodes.copy()
    while (lowest[links[0]] != lowest[links[1]]).any():
        least = lowest[links].min(axis=0)
        for side in links:
            np.minimum.at(lowest, side, least)
    return nodes[lowest != nodes], lowest[lowest != nodes]
