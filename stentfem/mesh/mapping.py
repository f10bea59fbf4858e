"""Where a tube's axis lies. Every integral is weighted by the distance from it."""

from typing import NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.mesh.measures import Facing

_SLACK = 0.05
"""How far, as a share of the radius, the wall's inner face may be from where it should."""


class Radius(NamedTuple):
    """r = shift + sign * x[axis], and the weight is r / inner."""

    axis: int
    sign: float
    shift: float
    inner: float

    def weight(self, points: np.ndarray) -> np.ndarray:
        return (self.shift + self.sign * points[..., self.axis]) / self.inner

    @property
    def formula(self) -> str:
        coordinate = f"{'+' if self.sign > 0 else '-'} {'xyz'[self.axis]}"
        if self.shift:
            return f"lumen_radius {coordinate}"
        return coordinate.removeprefix("+").replace(" ", "")


def weight_terms(radius: Radius | None) -> list[float]:
    """Give the weight's constant, and its slopes along x and y."""
    if radius is None:
        return [1.0, 0.0, 0.0]
    slopes = [radius.sign / radius.inner * (axis == radius.axis) for axis in (0, 1)]
    return [radius.shift / radius.inner, *slopes]


def radial(case: Case, facing: Facing) -> Facing:
    """Where a mesh faces all ways, take y for the radius if that fits the case and x does not."""
    given = case.geometry.lumen_radius
    if facing.known or given is None or len(facing.spans) != 2:
        return facing
    fits = [
        abs(low + high - 2 * given) < given if given else low >= 0 for low, high in facing.spans
    ]
    return (
        facing._replace(axis=1, start=facing.spans[1][not case.wall])
        if fits == [False, True]
        else facing
    )


def radius_of(case: Case, facing: Facing, thickness: float) -> Radius | None:
    """A mesh has its wall's inner face at 0 or at its true radius, whichever is nearer."""
    given = case.geometry.lumen_radius
    if given is None:
        return None
    if facing.floor is not None:  # the reading that brings the blood nearer to the axis
        floor, start = facing.sign * facing.floor, facing.sign * facing.start
        shift = given if abs(floor + given) < abs(floor) or start <= 0 else 0.0
        return Radius(facing.axis, facing.sign, shift, shift or abs(start) or thickness)
    # What lies all on one side of 0, and faces it, is at its true radius on the other side.
    sign = facing.sign if case.wall else 1.0
    if sign * facing.start < -given / 2:
        sign = -sign
    start = sign * facing.start
    if start < given / 2:
        return Radius(facing.axis, sign, given, given)
    return Radius(facing.axis, sign, 0.0, start or thickness)


def misplaced(case: Case, facing: Facing, radius: Radius | None) -> str | None:
    """Warn of a wall whose inner face is not at the radius that the case gives."""
    given, unit = case.geometry.lumen_radius, "" if case.dimensionless else " m"
    if given == 0 and not facing.known and min(facing.spans)[0] > 0 and len(facing.spans) == 2:
        return (
            "geometry.lumen_radius is 0, and the mesh does not show whether x or y is the radius. "
            "x was taken. If it is y, give the radius at which the mesh lies in place of 0."
        )
    if radius is None or not given or not (case.wall or case.blood):
        return None
    found = radius.shift + radius.sign * facing.start
    if facing.floor is not None:
        ends = [radius.shift + radius.sign * each for each in facing.spans[facing.axis]]
        if min(ends) < _SLACK * given < given <= max(ends):  # the lumen may narrow or widen
            return None
    if abs(found - given) <= _SLACK * given or given < 1e-3 * found:
        return None
    return (
        f"geometry.lumen_radius is {given:.4g}{unit}, but the wall starts at "
        f"{'xyz'[facing.axis]} = {facing.start:.4g}{unit}, which is neither 0 nor that radius. The "
        f"radius was taken as {radius.formula}, so the lumen's is {found:.4g}{unit}. Move the "
        "wall's inner face to 0, or draw the mesh at its true radius and set lumen_radius = 0."
    )
