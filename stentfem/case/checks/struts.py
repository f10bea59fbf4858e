"""Checks of the keys of a 2-D section through struts, whether periodic or a finite row."""

from collections.abc import Iterator

from stentfem.case.faults import Fault
from stentfem.case.geometry import Geometry, seats
from stentfem.case.schema import Boundary, Coating, Layer, Topcoat
from stentfem.case.source import Source

_LEAST_GAP = 1e-3
"""The smallest gap between a strut and the wall that is meshed, as a fraction of strut width."""


def row_keys(geometry: Source) -> set[str]:
    """Return which of the [geometry] keys count, length and spacing a row of struts needs."""
    needed = {"count", "length"} if geometry.keys() & {"count", "length"} else set()
    return needed if geometry.get("count") in (1, "1") else needed | {"spacing"}


def exceeds(length: float, other: float) -> bool:
    """Whether `length` is greater than `other` by more than rounding error."""
    return length > other * (1 + 1e-9)


def seating(geometry: Geometry) -> Iterator[Fault]:
    """Yield a fault if struts' embedding in the wall and gap from it conflict, or a gap is tiny."""
    for key in ("embedding", "gap"):
        if isinstance(given := getattr(geometry, key), tuple) and len(given) != geometry.count:
            cure = f"Give one for each of geometry.count = {geometry.count}, or one number for all."
            if not geometry.count:
                cure = 'Give one number. A list needs geometry.count, of kind "struts".'
            yield Fault(
                f"geometry.{key}", f"lists {len(given)} value{'s' * (len(given) != 1)}. {cure}"
            )
            return
    if any(seat.embedding and seat.gap for seat in seats(geometry)):
        yield Fault(
            "geometry.gap",
            "holds a strut off the wall, and geometry.embedding sinks it in. Keep one of them. To "
            "mix the two in a row, list both, with 0 in one of the lists for each strut.",
        )
    least = _LEAST_GAP * (geometry.strut_width or 0.0)
    if any(seat.gap and exceeds(least, seat.gap) for seat in seats(geometry)):
        yield Fault(
            "geometry.gap",
            "is under a thousandth of geometry.strut_width, which is too thin to mesh. Check its "
            "unit, or give 0 for a strut that rests on the wall.",
        )


def row_ends(geometry: Geometry, boundary: Boundary) -> Iterator[Fault]:
    if geometry.count and boundary.wall_sides == "periodic":
        yield Fault(
            "boundary.wall_sides",
            "the artery round a row of struts has sealed ends. Remove it. For an endless row, "
            "leave out geometry.count and geometry.length.",
        )


def room(
    geometry: Geometry, coating: Coating, topcoat: tuple[Topcoat, ...], wall: tuple[Layer, ...]
) -> Iterator[Fault]:
    """Yield a fault if the coating or struts do not fit the lumen, artery or first wall layer."""
    thickness, metal, width = coating.thickness, geometry.strut_thickness, geometry.strut_width
    if thickness is None or geometry.kind in ("file", "stent"):
        return
    over = sum(each.thickness or 0.0 for each in topcoat)
    in_lumen = thickness = thickness + over
    if geometry.kind == "struts" and metal and width:
        all_round = geometry.coated == "all"
        depth = metal + (2 if all_round else 1) * thickness
        in_lumen = max(((1 - sunk) * depth + gap for sunk, gap in seats(geometry)), default=0.0)
        sunk = max((seat.embedding for seat in seats(geometry)), default=0.0) * depth
        if not all_round and 4 * over > width:
            yield Fault(
                f"topcoat.{topcoat[-1].name}.thickness",
                "leaves little room for the coating, since topcoats also cover the edges of an "
                "abluminal one. Keep them, together, under a quarter of geometry.strut_width.",
            )
        yield from _along(
            geometry, width + 2 * thickness * (all_round or geometry.shape == "round")
        )
        if wall and wall[0].thickness and not exceeds(wall[0].thickness, sunk):
            yield Fault(
                "geometry.embedding",
                f"takes the strut through wall.{wall[0].name}. "
                f"Keep it below {wall[0].thickness / depth:.3g}, or thicken the layer.",
            )
    if geometry.lumen_radius and not exceeds(geometry.lumen_radius, in_lumen):
        yield Fault(
            "geometry.lumen_radius",
            "must exceed how far the stent stands into the lumen, which is "
            f"{in_lumen / geometry.lumen_radius:.3g} times as much. Raise it.",
        )


def _along(geometry: Geometry, width: float) -> Iterator[Fault]:
    """Yield a fault if coated struts of this `width` overlap, or do not fit in geometry.length."""
    spacing = geometry.spacing if geometry.count != 1 else None
    if spacing and not exceeds(spacing, width):
        yield Fault(
            "geometry.spacing",
            "is measured from centre to centre, so it must exceed the coated strut's width, "
            f"which is {width / spacing:.3g} times as large. Raise it.",
        )
    extent = ((geometry.count or 1) - 1) * (spacing or 0.0) + width
    if geometry.count and geometry.length and not exceeds(geometry.length, extent):
        yield Fault(
            "geometry.length",
            "must exceed that of the row of coated struts, which is "
            f"{extent / geometry.length:.3g} times as large. Raise it.",
        )
