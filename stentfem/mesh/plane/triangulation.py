"""Triangulate a polygon with gmsh. Every plane mesh that stentfem builds is made here."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from stentfem.mesh.arrays import TRIANGLES, gmsh_model
from stentfem.mesh.plane.chains import as_complex
from stentfem.mesh.plane.sizes import GradedSizes

_GIVEN_NODES = 3
"""gmsh's number for its "initial mesh only" algorithm, which adds no node."""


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
    # While it fills, gmsh may leave a flat triangle on three given nodes in a line.
    return triangulate(loops, np.unique(corners), chains) if fill and free else corners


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
