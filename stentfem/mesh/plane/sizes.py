"""Size fields: the cell size that is wanted at each point, and polylines that follow one."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stentfem.mesh import tuning
from stentfem.mesh.plane.chains import arc_lengths, as_xy, nearest, spacings

type SizeField = Callable[[np.ndarray], np.ndarray]
"""A function that returns the edge length that is wanted at each of some points."""


class Grading(NamedTuple):
    """A cell size as a function of the distance d from a point, an edge or a face.

    The size is about `least + growth * d**power` up to d = 1, and grows linearly beyond.
    """

    least: float
    growth: float
    power: float = 1.0

    def __call__(self, distance: np.ndarray | float) -> np.ndarray:
        steady = self.growth * np.maximum(distance, distance**self.power)
        return self.least + np.minimum(max(self.growth, tuning.POWER_LAW_SLOPE) * distance, steady)

    def formula(self, distance: str) -> str:
        """Return the cell size as a gmsh MathEval formula in the variable named `distance`."""
        steady = f"{self.growth}*max({distance}, {distance}^{self.power})"
        slope = max(self.growth, tuning.POWER_LAW_SLOPE)
        return f"{self.least} + min({slope}*{distance}, {steady})"


@dataclass(frozen=True, eq=False)
class GradedSizes:
    """A size field that grows from each of some sets of points, up to the size `largest`."""

    sources: Sequence[tuple[np.ndarray, Grading]]
    largest: float

    def __call__(self, points: np.ndarray) -> np.ndarray:
        sizes = [grading(nearest(source, points)[0]) for source, grading in self.sources]
        return np.asarray(np.min([np.full(len(points), self.largest), *sizes], axis=0))


def growing_from(chains: Sequence[np.ndarray], growth: float, first: float = math.inf) -> SizeField:
    """Return a size field that starts at some polylines' edge lengths and grows with the distance.

    If the polylines carry boundary-layer cells, the first of them `first` thick, the size stays at
    the edge length until those cells are that thick.
    """
    nodes, sizes = np.concatenate(chains), np.concatenate(list(map(spacings, chains)))
    octaves = np.floor(np.log2(sizes))
    trees = [(KDTree(as_xy(nodes[octaves == n])), sizes[octaves == n]) for n in np.unique(octaves)]

    def at(points: np.ndarray) -> np.ndarray:
        least = np.full(len(points), np.inf)
        for tree, own in trees:
            apart, found = tree.query(as_xy(points))
            grown = np.minimum(own[found], first) + growth * apart
            least = np.minimum(least, np.maximum(own[found], grown))
        return least

    return at


def subdivided(line: np.ndarray, sizes: SizeField) -> np.ndarray:
    """Return the nodes of a straight `line`, with more wherever the size field asks for them."""
    fine = line
    while (is_long := np.abs(np.diff(fine)) > sizes((fine[1:] + fine[:-1]) / 2) / 2).any():
        at = np.flatnonzero(is_long)
        fine = np.insert(fine, at + 1, (fine[at] + fine[at + 1]) / 2)
    cells = np.append(0, np.cumsum(np.abs(np.diff(fine)) / sizes((fine[1:] + fine[:-1]) / 2)))
    found = [line[:1]]
    for end, (low, high) in zip(
        line[1:], itertools.pairwise(cells[np.isin(fine, line)]), strict=True
    ):
        places = np.linspace(low, high, max(math.ceil(high - low - tuning.EDGE_SLACK), 1) + 1)[1:-1]
        found.append(np.append(np.interp(places, cells, fine), end))
    return np.concatenate(found)


def resampled(curve: np.ndarray, sizes: SizeField) -> np.ndarray:
    """Return nodes along a polyline, from one end to the other, spaced by a size field."""
    along = arc_lengths(curve)
    places = subdivided(along[[0, -1]], lambda at: sizes(np.interp(at, along, curve)))
    return np.asarray(np.interp(places, along, curve))
