"""The outline of half a coated strut's cross-section, as parametric curves.

The curves run from the strut's back, which faces the lumen, to its front, which faces the wall.
Points are (x, y), with x from the wall's inner face and y from the strut's plane of symmetry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stentfem.case import Case
from stentfem.case.geometry import Seat, seats
from stentfem.domains.struts import tuning

type ParametricCurve = Callable[[np.ndarray], np.ndarray]
"""A function that maps n parameters in [0, 1] to points, in an array of shape (n, 2)."""


@dataclass(frozen=True)
class OutlinePiece:
    """A smooth curve of a strut's outline: bare metal, coating, or an abluminal coating's edge."""

    kind: Literal["bare", "coated", "edge"]
    outer: ParametricCurve
    metal: ParametricCurve
    """The metal's surface under this curve of a strut's outline, parametrised as `outer` is."""


def _line(start: tuple[float, float], end: tuple[float, float]) -> ParametricCurve:
    return lambda u: np.array(start) + np.outer(u, np.subtract(end, start))


def _square(
    front: float, depth: float, half: float, coat: float, all_round: bool
) -> list[OutlinePiece]:
    face, back = front - coat, front - coat - depth
    metal = [(back, 0.0), (back, half), (face, half), (face, 0.0)]
    inner = [_line(*metal[i : i + 2]) for i in range(3)]
    if all_round:
        outer = [(back - coat, 0.0), (back - coat, half + coat), (front, half + coat), (front, 0.0)]
        return [OutlinePiece("coated", _line(*outer[i : i + 2]), inner[i]) for i in range(3)]
    edge = _line((face, half), (front, half))
    return [
        OutlinePiece("bare", inner[0], inner[0]),
        OutlinePiece("bare", inner[1], inner[1]),
        OutlinePiece("edge", edge, edge),
        OutlinePiece("coated", _line((front, half), (front, 0.0)), inner[2]),
    ]


def _round(
    front: float, depth: float, half: float, coat: float, all_round: bool
) -> list[OutlinePiece]:
    centre = front - coat - depth / 2

    def arc(start: float, end: float, offset: float) -> ParametricCurve:
        def points(u: np.ndarray) -> np.ndarray:
            angle = np.pi * (start + (end - start) * u)
            radial = np.column_stack([np.cos(angle), np.sin(angle)])
            normal = radial * [half, depth / 2]
            normal /= np.linalg.norm(normal, axis=1, keepdims=True)
            return [centre, 0.0] + radial * [depth / 2, half] + offset * normal

        return points

    if all_round:
        return [OutlinePiece("coated", arc(1, 0, coat), arc(1, 0, 0))]
    edge = _line((centre, half), (centre, half + coat))
    return [
        OutlinePiece("bare", arc(1, 0.5, 0), arc(1, 0.5, 0)),
        OutlinePiece("edge", edge, edge),
        OutlinePiece("coated", arc(0.5, 0, coat), arc(0.5, 0, 0)),
    ]


def outline(
    shape: str, depth: float, width: float, coat: float, all_round: bool, seat: Seat
) -> list[OutlinePiece]:
    """Return half a strut's outline, with the fraction `seat.embedding` of it in the wall."""
    build = _round if shape == "round" else _square
    if seat.gap:
        return build(-seat.gap, depth, width / 2, coat, all_round)
    extent = depth + coat * (2 if all_round else 1)
    front = seat.embedding * extent
    if shape == "round":
        # A tangent circle would touch the wall, or the lumen, in one point and leave cusps.
        least = min(tuning.LEAST_CAP * coat, tuning.LEAST_CAP_OF_STRUT * extent)
        front = min(max(front, least), extent - least)
    # A corner very near the wall's face is put on that face, to avoid sliver cells between them.
    for piece in build(front, depth, width / 2, coat, all_round):
        corner = piece.outer(np.array([1.0]))[0, 0]
        if abs(corner) < tuning.SNAP_DISTANCE * min(coat, depth):
            front -= corner
            break
    return build(front, depth, width / 2, coat, all_round)


def outline_of(case: Case, strut: int = 0) -> list[OutlinePiece]:
    """Return the outline of one of a case's struts, in SI. Its coating includes the topcoats."""
    shape, coat = case.geometry, case.coating.thickness
    assert shape.strut_width and shape.strut_thickness and coat
    coat += sum(each.thickness or 0.0 for each in case.topcoat)
    sizes = shape.strut_thickness, shape.strut_width, coat
    return outline(shape.shape, *sizes, shape.coated == "all", seats(shape)[strut])
