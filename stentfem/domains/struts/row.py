"""A cut through a row of struts, each seated in its own way, with the wall and any blood.

Each half of a strut brings its coat, and the wall's nodes that it would have in an endless row.
Those of the blood are placed round them. Points are complex, x + iy, and equal ones are one node.
"""

import functools
import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.row_blood import BloodGrading
from stentfem.domains.struts.triangulation import (
    Outline,
    SizeField,
    divided,
    growing,
    nearest,
    pairs,
)
from stentfem.mesh.arrays import TRIANGLES, MeshArrays
from stentfem.mesh.plan import MeshPlan
from stentfem.physics import Role

_SAME = 1e-7
"""The distance, in strut sizes, within which a node is on a line or on another."""


@dataclass(frozen=True)
class StrutRowPlan(MeshPlan):
    """Lengths are in units of `unit`, as in its struts."""

    names: tuple[str, ...]
    roles: tuple[Role, ...]
    unit: float
    length: float
    centres: tuple[float, ...]
    halves: tuple[tuple[StrutCellPlan, StrutCellPlan], ...]
    """Of each strut, upstream and downstream. They differ only in how far their wall goes."""
    lumen: BloodGrading | None
    growth: float
    """Of the wall's cells, from its inner face."""
    skin: float
    """The thickness of the first of them, where thin ones lie under that face."""
    is_period: bool
    """Whether it is one of an endless row, whose strut does not touch the wall."""

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        found = _nodes(self)
        counts = {name: sum(map(len, cells)) / 2 for name, cells in found.coats.items()}
        counts |= {name: len(o.nodes) / 2 + len(inside) for name, (o, inside) in found.open.items()}
        return [int(counts[name] * p**2) for name, p in zip(self.names, degrees, strict=True)]

    def build(self) -> MeshArrays:
        found = _nodes(self)
        regions = {name: np.concatenate(cells) for name, cells in found.coats.items()}
        regions |= {name: each.triangles(inside) for name, (each, inside) in found.open.items()}
        points = np.unique(np.concatenate(list(regions.values())))
        edges = {
            name: np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in chains])
            for name, chains in found.chains.items()
        }
        return MeshArrays(
            TRIANGLES,
            np.pad(pairs(points) * self.unit, ((0, 0), (0, 1))),
            {name: points.searchsorted(regions[name]) for name in self.names},
            {name: points.searchsorted(each) for name, each in edges.items() if len(each)},
        )


class _Placed(NamedTuple):
    """A strut's outline, in two chains that run with the flow."""

    exposed: np.ndarray
    """Over its back. For a strut that stands free, this goes all the way round."""
    sunk: np.ndarray
    """Under its front, between the same two ends; empty if it stands free."""


class _Nodes:
    def __init__(self, row: StrutRowPlan) -> None:
        self._row = row
        self.coats: dict[str, list[np.ndarray]] = defaultdict(list)
        """The corners of their triangles."""
        self.open: dict[str, tuple[Outline, np.ndarray]] = {}
        """The regions that are yet to be cut into triangles, with the nodes inside them."""
        self.chains: dict[str, list[np.ndarray]] = defaultdict(list)
        """Along each boundary."""
        placed = [
            self._place(y, each) for y, (each, _) in zip(row.centres, row.halves, strict=True)
        ]
        seated = [each for each in placed if len(each.sunk)]
        wall, known = row.halves[0][0].wall, self._of_the_halves()
        if not (wall or row.lumen):
            return
        sizes = self._on_the_wall(placed)
        shores = [0j, *(each.sunk[end] for each in seated for end in (0, -1)), 1j * row.length]
        bare = [_line(start, end, known, sizes) for start, end in itertools.batched(shores, 2)]
        if wall:
            self._lay_wall(bare, [each.sunk for each in seated], known)
        if row.lumen:
            floor = _joined(bare, [each.exposed for each in seated])
            islands = [each.exposed for each in placed if not len(each.sunk)]
            outline, inside, own = row.lumen.nodes(floor, islands)
            self.open[row.names[-1]] = outline, inside
            self.chains |= {name: [chain] for name, chain in own.items()}
        elif wall:
            self.chains["lumen"] = bare

    def _place(self, centre: float, strut: StrutCellPlan) -> _Placed:
        section = strut.section()
        points, rim = section.points @ [1, 1j], section.rim @ [1, 1j]
        bare = len(rim) - len(section.surface)

        def both(half: np.ndarray) -> list[np.ndarray]:
            return [half.conj() + 1j * centre, half + 1j * centre]

        for name, cells in section.regions.items():
            self.coats[name] += both(points[cells])
        self.chains["metal"] += both(points[section.metal])
        if self._row.lumen:
            self.chains["metal"] += both(rim[: min(bare, section.start) + 1])
        else:
            self.chains["coating_lumen"] += both(rim[bare : section.start + 1])
        (before, after), sunk = both(rim[: section.start + 1]), both(rim[section.start :])
        under = np.append(sunk[0], sunk[1][-2::-1]) if strut.is_seated else rim[:0]
        return _Placed(np.append(before[:0:-1], after), under)

    def _of_the_halves(self) -> np.ndarray:
        """Give the wall's nodes off the struts. Of two halves that meet, one gives those there."""
        found, reached = [np.zeros(0, complex)], -1.0
        for centre, halves in zip(self._row.centres, self._row.halves, strict=True):
            for sign, half in zip((-1, 1), halves, strict=True):
                if half.wall and half.is_seated:
                    nodes = _wall_nodes(half)
                    nodes = nodes.real + 1j * (centre + sign * nodes.imag)
                    found.append(nodes[nodes.imag > reached + _SAME])
                    reached = nodes.imag.max()
        return np.concatenate(found)

    def _on_the_wall(self, placed: list[_Placed]) -> SizeField:
        """Give the sizes that the blood asks for on the wall's face, or else the wall's largest."""
        lumen, wall = self._row.lumen, self._row.halves[0][0].wall
        largest = wall.largest if wall else np.inf
        if not lumen:
            return lambda points: np.full(len(points), largest)
        near = growing([each.exposed for each in placed], 0.6)
        return lambda points: np.minimum(near(points), lumen.on_wall(points)).clip(0, largest)

    def _lay_wall(self, bare: list[np.ndarray], sunk: list[np.ndarray], known: np.ndarray) -> None:
        row, wall = self._row, self._row.halves[0][0].wall
        assert wall
        face, near = _joined(bare, sunk), growing(bare, row.growth, row.skin)
        # Rings round a strut have their own thin cells.
        fed = [each[::-1] for each in [*bare, *([] if wall.rings else sunk)]]

        def sizes(points: np.ndarray) -> np.ndarray:
            return np.minimum(near(points), wall.largest)

        for name, (low, high) in zip(wall.names, itertools.pairwise(wall.faces), strict=True):
            far = _line(high, high + 1j * row.length, known, sizes)
            bottom, top = (_line(low + y, high + y, known, sizes) for y in (0j, 1j * row.length))
            outline = Outline([np.concatenate([face[:-1], top[:-1], far[:0:-1], bottom[:0:-1]])])
            own = known[outline.depth(known) > _SAME]
            skin = outline.layers(fed, row.skin, row.growth, sizes)
            own = np.append(own, skin.nodes[nearest(own, skin.nodes)[0] > 0.5 * skin.steps])
            self.open[name] = (
                outline,
                np.append(own, outline.filling(sizes, wall.largest, skin, own)),
            )
            if row.is_period:
                self.chains["wall_bottom"].append(bottom)
                self.chains["wall_top"].append(top)
            face = far
        self.chains["outer"] = [face]


_nodes = functools.lru_cache(maxsize=3)(_Nodes)


@functools.lru_cache(maxsize=16)
def _wall_nodes(half: StrutCellPlan) -> np.ndarray:
    section = half.section()
    nodes = half.wall_round(section).points @ [1, 1j, 0]
    return np.asarray(nodes[nearest(section.rim @ [1, 1j], nodes)[0] > _SAME / 100])


def _line(start: complex, end: complex, known: np.ndarray, sizes: SizeField) -> np.ndarray:
    """Give a line's nodes: those `known` that lie on it, and more where it needs them."""
    length, direction = abs(end - start), np.sign(end - start)
    own = (known - start) / direction
    is_on = (np.abs(own.imag) < _SAME) & (own.real > _SAME) & (own.real < length - _SAME)
    return divided(np.array([start, *(start + direction * np.sort(own[is_on].real)), end]), sizes)


def _joined(bare: list[np.ndarray], struts: list[np.ndarray]) -> np.ndarray:
    """Give one chain: along the bare wall, and past each strut between its stretches."""
    parts = [bare[0]]
    for strut, following in zip(struts, bare[1:], strict=True):
        parts += [strut[1:-1], following]
    return np.concatenate(parts)
