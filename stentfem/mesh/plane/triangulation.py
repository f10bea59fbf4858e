"""Triangulate a polygon with gmsh. Every plane mesh that stentfem builds is made here."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from stentfem.mesh.arrays import TRIANGLES, gmsh_model
from stentfem.mesh.cells import identify_together, pairs
from stentfem.mesh.plane.chains import as_complex, edges_of
from stentfem.mesh.plane.sizes import GradedSizes

_GIVEN_NODES = 3
"""gmsh's number for its "initial mesh only" algorithm, which adds no node."""
_ROUNDING = 1e-8
"""The angle, in radians, by which an edge may miss Delaunay's condition and not be flipped."""


def triangulate(
    loops: Sequence[np.ndarray],
    inside: np.ndarray | None = None,
    chains: Sequence[np.ndarray] = (),
    fill: GradedSizes | None = None,
) -> np.ndarray:
    """Return the three corners of each triangle of a constrained Delaunay triangulation.

    `loops` are the polygon's outer boundary and then its holes, each without a repeated first node.
    Their edges stay whole, as do those of the polylines `chains`. The points `inside` are nodes
    too. With a size field `fill`, gmsh adds nodes wherever the triangles would be larger.
    """
    with gmsh_model() as gmsh:
        geo, mesh, tags = gmsh.model.geo, gmsh.model.mesh, dict[complex, int]()

        def points(given: np.ndarray) -> list[int]:
            return [
                tags.get(at) or tags.setdefault(at, geo.addPoint(at.real, at.imag, 0))
                for at in given.tolist()
            ]

        def lines(chain: np.ndarray) -> list[int]:
            return [geo.addLine(*pair) for pair in itertools.pairwise(points(chain))]

        rings = [lines(np.append(each, each[0])) for each in loops]
        kept = [line for each in chains for line in lines(each)]
        on_lines = len(tags)
        free = [tag for tag in points(np.zeros(0) if inside is None else inside) if tag > on_lines]
        for line in itertools.chain(*rings, kept):
            geo.mesh.setTransfiniteCurve(line, 2)
        surface = geo.addPlaneSurface([geo.addCurveLoop(each) for each in rings])
        sources = [(points(source), grading) for source, grading in fill.sources] if fill else []
        geo.synchronize()
        mesh.embed(1, kept, 2, surface)
        mesh.embed(0, free, 2, surface)
        if fill:
            mesh.setSizeFromBoundary(2, surface, 0)
            _set_sizes(mesh.field, sources, fill.largest)
        else:
            mesh.setAlgorithm(2, surface, _GIVEN_NODES)
        mesh.generate(2)
        numbers, coordinates, _ = mesh.getNodes()
        nodes = np.zeros(int(numbers.max()) + 1, complex)
        nodes[numbers] = as_complex(coordinates.reshape(-1, 3))
        corners = np.asarray(nodes[mesh.getElementsByType(TRIANGLES)[1]].reshape(-1, 3))
    # gmsh may leave a flat triangle on three given nodes in a line.
    return _flipped(corners, chains) if free else corners


def _flipped(corners: np.ndarray, chains: Sequence[np.ndarray]) -> np.ndarray:
    """Return triangles made Delaunay by Lawson's edge flips, which spare the edges of `chains`."""
    points, triangles = np.unique(corners, return_inverse=True)
    triangles, ends = triangles.reshape(-1, 3), [np.searchsorted(points, each) for each in chains]
    kept = np.concatenate([np.zeros((0, 2), int), *map(edges_of, ends)])
    while True:
        # Edge i of a triangle is opposite its corner i.
        apex, start, end = (np.roll(triangles, -n, axis=1).ravel() for n in range(3))
        angles = np.abs(np.angle((points[start] - points[apex]) / (points[end] - points[apex])))
        edges, spared = identify_together([np.c_[start, end], kept])
        shared = pairs(edges)
        is_wrong = angles[shared].sum(axis=1) > np.pi + _ROUNDING
        shared = shared[is_wrong & ~np.isin(edges[shared[:, 0]], spared)]
        if not len(shared):
            return np.asarray(points[triangles])
        # A triangle takes part in only the first of its flips in one sweep.
        order, first = np.arange(len(shared))[:, None], np.full(len(triangles), len(shared))
        np.minimum.at(first, shared // 3, order)
        one, other = shared[(first[shared // 3] == order).all(axis=1)].T
        triangles[one // 3] = np.c_[apex[one], start[one], apex[other]]
        triangles[other // 3] = np.c_[apex[one], apex[other], end[one]]


def _set_sizes(field: Any, sources: Sequence[tuple[list[int], Any]], largest: float) -> None:
    """Set gmsh's cell sizes to grow away from each list of point tags, by that list's grading."""
    formula = str(largest)
    for tags, grading in sources:
        distance = field.add("Distance")
        field.setNumbers(distance, "PointsList", tags)
        formula = f"min({formula}, {grading.formula(f'F{distance}')})"
    sizes = field.add("MathEval")
    field.setString(sizes, "F", formula)
    field.setAsBackgroundMesh(sizes)
