"""Find the artery's axis in a 1-D or 2-D mesh file that geometry.lumen_radius makes a tube."""

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.domains.file import tuning
from stentfem.mesh.mapping import Axisymmetric
from stentfem.mesh.measures import Facing


def radial_facing(case: Case, facing: Facing) -> Facing:
    """Return the mesh's orientation, with the radius along y if that alone fits the case.

    The radius is along x by default, in a 2-D mesh whose faces show no direction through the wall.
    """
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


def tube_mapping(case: Case, facing: Facing, thickness: float) -> Axisymmetric | None:
    """Return the axisymmetric map of a mesh, or None if the case gives no geometry.lumen_radius.

    A user may draw the wall's inner face at coordinate 0 or at its true radius, and whichever is
    nearer is assumed. If the mesh starts on the axis, integrals are weighted by the radius divided
    by `thickness`, which is the thickness of the coating and the wall together.
    """
    given = case.geometry.lumen_radius
    if given is None:
        return None
    if facing.floor is not None:  # choose the origin that puts the blood's far side nearer the axis
        floor, start = facing.sign * facing.floor, facing.sign * facing.start
        shift = given if abs(floor + given) < abs(floor) or start <= 0 else 0.0
        return Axisymmetric(facing.axis, facing.sign, shift, shift or abs(start) or thickness)
    # A wall at negative coordinates, with its inner face toward 0, is drawn at minus its radius.
    sign = facing.sign if case.wall else 1.0
    if sign * facing.start < -given / 2:
        sign = -sign
    start = sign * facing.start
    if start < given / 2:
        return Axisymmetric(facing.axis, sign, given, given)
    return Axisymmetric(facing.axis, sign, 0.0, start or thickness)


def radius_warning(case: Case, facing: Facing, radius: Axisymmetric | None) -> str | None:
    """Return a warning if the radius is ambiguous, or the wall is not at geometry.lumen_radius."""
    given, metres = case.geometry.lumen_radius, Units(case).named("m")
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
        # Blood that reaches the axis shows the radius is right, even if the lumen narrows.
        if min(ends) < tuning.RADIUS_SLACK * given < given <= max(ends):
            return None
    if (
        abs(found - given) <= tuning.RADIUS_SLACK * given
        or given < tuning.NEGLIGIBLE_RADIUS * found
    ):
        return None
    return (
        f"geometry.lumen_radius is {metres.text(given)}, but the wall starts at "
        f"{'xyz'[facing.axis]} = {metres.text(facing.start)}, which is neither 0 nor that radius. "
        f"The radius was taken as {radius.formula}, so the lumen's is {metres.text(found)}. Move "
        "the wall's inner face to 0, or draw the mesh at its true radius and set lumen_radius = 0."
    )
