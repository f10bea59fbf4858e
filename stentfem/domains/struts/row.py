"""The triangle mesh of a row of struts, each with its own embedding or gap, the wall and the blood.

Each half of a strut is first meshed as in an endless row, by `cell.py`. The row keeps that mesh's
coating whole, and the nodes of its wall. Boundary layers are added under the wall's inner face, and
isotropic nodes fill what is left. `row_blood.py` places the blood's nodes. Each of the wall's
layers, and the blood, is then triangulated.

Points are complex numbers, x + iy, with x outward through the wall and y along the flow. Equal
points are one node. A chain is an array of the points of a polyline.
"""

import functools
import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.domains.struts import tuning
from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.row_blood import BloodGrading
from stentfem.mesh.arrays import TRIANGLES, MeshArrays, renumbered
from stentfem.mesh.plan import MeshPlan
from stentfem.mesh.plane.chains import (
    as_complex,
    as_xy,
    edges_of,
    nearest,
)
from stentfem.mesh.plane.region import PlaneRegion
from stentfem.mesh.plane.sizes import (
    SizeField,
    growing_from,
    subdivided,
)
from stentfem.mesh.plane.triangulation import triangulate
from stentfem.physics import Role

_SAME = 1e-7
"""The distance, relative to a strut's size, within which a node lies on a line or another node."""


@dataclass(frozen=True)
class StrutRowPlan(MeshPlan):
    """The recipe for the mesh of a row of struts, with a strut's smaller side as `unit` length."""

    names: tuple[str, ...]
    roles: tuple[Role, ...]
    unit: float
    length: float
    centres: tuple[float, ...]
    halves: tuple[tuple[StrutCellPlan, StrutCellPlan], ...]
    """The mesh recipes of each strut's upstream and downstream half, with their lengths of wall."""
    lumen: BloodGrading | None
    growth: float
    """The increase in the wall's cell size per unit of distance from the wall's inner face."""
    first_layer: float
    """The thickness of the wall's first boundary-layer cell, or the artery's length for none."""
    has_layers_on_struts: bool
    """Whether the wall's boundary layer also runs round the embedded struts."""
    is_period: bool
    """Whether the mesh is one period of an endless row of struts that stand off the wall."""

    def nodes(self, degrees: list[int]) -> list[int]:
        found = _nodes(self)
        counts = {name: sum(map(len, cells)) / 2 for name, cells in found.coats.items()}
        counts |= {
            name: len(o.nodes) / 2 + len(inside) for name, (o, inside) in found.polygons.items()
        }
        return [int(counts[name] * p**2) for name, p in zip(self.names, degrees, strict=True)]

    def build(self) -> MeshArrays:
        found = _nodes(self)
        regions = {name: np.concatenate(cells) for name, cells in found.coats.items()}
        regions |= {
            name: triangulate(each.loops, inside) for name, (each, inside) in found.polygons.items()
        }
        edges = {
            name: np.concatenate([edges_of(each) for each in chains])
            for name, chains in found.chains.items()
        }
        edges = {name: each for name, each in edges.items() if len(each)}
        used, cells, facets = renumbered({name: regions[name] for name in self.names}, edges)
        points = np.pad(as_xy(used) * self.unit, ((0, 0), (0, 1)))
        return MeshArrays(TRIANGLES, points, cells, facets)


class _StrutChains(NamedTuple):
    """A strut's outline as two polylines that run downstream: one in the lumen, one in the wall."""

    exposed: np.ndarray
    """The polyline of a strut's outline in the lumen. It is closed if the strut is off the wall."""
    embedded: np.ndarray
    """The polyline of a strut's outline within the wall. Empty if the strut stands off the wall."""


class _RowNodes:
    """All the mesh nodes round a row of struts, before the wall and the blood are triangulated."""

    def __init__(self, row: StrutRowPlan) -> None:
        self._row = row
        self.coats: dict[str, list[np.ndarray]] = defaultdict(list)
        """For each coat, the corners of its triangles."""
        self.polygons: dict[str, tuple[PlaneRegion, np.ndarray]] = {}
        """For each of the wall's layers and the blood, its polygon and its interior nodes."""
        self.chains: dict[str, list[np.ndarray]] = defaultdict(list)
        """For each named boundary, the polylines that make it up."""
        placed = [
            self._place(y, each) for y, (each, _) in zip(row.centres, row.halves, strict=True)
        ]
        seated = [each for each in placed if len(each.embedded)]
        wall, known = row.halves[0][0].wall, self._nodes_of_halves()
        if not (wall or row.lumen):
            return
        sizes = self._inner_face_sizes(placed)
        ends = [0j, *(each.embedded[end] for each in seated for end in (0, -1)), 1j * row.length]
        bare = [_line(start, end, known, sizes) for start, end in itertools.batched(ends, 2)]
        if wall:
            self._lay_wall(bare, [each.embedded for each in seated], known)
        if row.lumen:
            floor = _joined(bare, [each.exposed for each in seated])
            islands = [each.exposed for each in placed if not len(each.embedded)]
            outline, inside, own = row.lumen.nodes(floor, islands)
            self.polygons[row.names[-1]] = outline, inside
            self.chains |= {name: [chain] for name, chain in own.items()}
        elif wall:
            self.chains["lumen"] = bare

    def _place(self, centre: float, strut: StrutCellPlan) -> _StrutChains:
        """Add a strut's coating and boundaries at y = `centre`, and return its outline."""
        section = strut.section()
        points, rim = as_complex(section.points), as_complex(section.rim)
        bare, contact = len(rim) - len(section.surface), section.first_embedded

        def both(half: np.ndarray) -> list[np.ndarray]:
            return [half.conj() + 1j * centre, half + 1j * centre]

        for name, cells in section.regions.items():
            self.coats[name] += both(points[cells])
        self.chains["metal"] += both(points[section.metal])
        if self._row.lumen:
            self.chains["metal"] += both(rim[: min(bare, contact) + 1])
        else:
            self.chains["coating_lumen"] += both(rim[bare : contact + 1])
        (before, after), embedded = both(rim[: contact + 1]), both(rim[contact:])
        under = np.append(embedded[0], embedded[1][-2::-1]) if strut.is_seated else rim[:0]
        return _StrutChains(np.append(before[:0:-1], after), under)

    def _nodes_of_halves(self) -> np.ndarray:
        """Return the wall's nodes round all half struts. Where two meet, keep the upstream ones."""
        found, reached = [np.zeros(0, complex)], -1.0
        for centre, halves in zip(self._row.centres, self._row.halves, strict=True):
            for sign, half in zip((-1, 1), halves, strict=True):
                if half.wall and half.is_seated:
                    nodes = _wall_nodes(half)
                    nodes = nodes.real + 1j * (centre + sign * nodes.imag)
                    found.append(nodes[nodes.imag > reached + _SAME])
                    reached = nodes.imag.max()
        return np.concatenate(found)

    def _inner_face_sizes(self, placed: list[_StrutChains]) -> SizeField:
        """Return the size field on the wall's inner face: the blood's, or the far-field size."""
        lumen, wall = self._row.lumen, self._row.halves[0][0].wall
        largest = wall.largest if wall else np.inf
        if not lumen:
            return lambda points: np.full(len(points), largest)
        near = growing_from([each.exposed for each in placed], tuning.ROW_FACE_GROWTH)
        return lambda points: np.minimum(near(points), lumen.on_wall(points)).clip(0, largest)

    def _lay_wall(
        self, bare: list[np.ndarray], embedded: list[np.ndarray], known: np.ndarray
    ) -> None:
        """Place the wall's mesh nodes, keeping the `known` ones already placed round each strut.

        The wall's inner face is made of the `bare` polylines and the struts' `embedded` ones.
        """
        row, wall = self._row, self._row.halves[0][0].wall
        assert wall
        face, near = _joined(bare, embedded), growing_from(bare, row.growth, row.first_layer)
        layered = [each[::-1] for each in [*bare, *(embedded * row.has_layers_on_struts)]]

        def sizes(points: np.ndarray) -> np.ndarray:
            return np.minimum(near(points), wall.largest)

        for name, (low, high) in zip(wall.names, itertools.pairwise(wall.faces), strict=True):
            far = _line(high, high + 1j * row.length, known, sizes)
            bottom, top = (_line(low + y, high + y, known, sizes) for y in (0j, 1j * row.length))
            outline = PlaneRegion(
                [np.concatenate([face[:-1], top[:-1], far[:0:-1], bottom[:0:-1]])]
            )
            own = known[outline.depth(known) > _SAME]
            layers = outline.layers(layered, row.first_layer, row.growth, sizes)
            is_clear = nearest(own, layers.nodes)[0] > tuning.ROW_LAYER_CLEARANCE * layers.steps
            own = np.append(own, layers.nodes[is_clear])
            rest = outline.interior_nodes(sizes, wall.largest, layers, own)
            self.polygons[name] = outline, np.append(own, rest)
            if row.is_period:
                self.chains["wall_bottom"].append(bottom)
                self.chains["wall_top"].append(top)
            face = far
        self.chains["outer"] = [face]


_nodes = functools.lru_cache(maxsize=3)(_RowNodes)


@functools.lru_cache(maxsize=16)
def _wall_nodes(half: StrutCellPlan) -> np.ndarray:
    """Return the nodes of the wall round half a strut, without those on the strut itself."""
    section = half.section()
    nodes = np.unique(np.concatenate(list(half.wall_round(section).regions.values())))
    return np.asarray(nodes[nearest(as_complex(section.rim), nodes)[0] > _SAME / 100])


def _line(start: complex, end: complex, known: np.ndarray, sizes: SizeField) -> np.ndarray:
    """Return a segment's nodes: the `known` nodes that lie on it, and more where `sizes` asks."""
    length, direction = abs(end - start), np.sign(end - start)
    own = (known - start) / direction
    is_on = (np.abs(own.imag) < _SAME) & (own.real > _SAME) & (own.real < length - _SAME)
    return subdivided(
        np.array([start, *(start + direction * np.sort(own[is_on].real)), end]), sizes
    )


def _joined(bare: list[np.ndarray], struts: list[np.ndarray]) -> np.ndarray:
    """Return one polyline that alternates between stretches of bare wall and struts' outlines."""
    parts = [bare[0]]
    for strut, following in zip(struts, bare[1:], strict=True):
        parts += [strut[1:-1], following]
    return np.concatenate(parts)
