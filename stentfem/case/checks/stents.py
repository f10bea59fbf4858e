"""Checks of the keys of a 3-D stent, made before any geometry is built."""

import math
from collections.abc import Iterator
from pathlib import Path

from stentfem.case.checks.struts import exceeds
from stentfem.case.faults import Fault
from stentfem.case.geometry import PATTERN_KEYS, Geometry, is_endless
from stentfem.case.mesh_formats import SOLIDS
from stentfem.case.schema import Boundary, Coating, Topcoat
from stentfem.case.source import Source

_DECLARE_A_UNIT = (".step", ".stp")


def stent_keys(geometry: Source, dimensionless: bool) -> tuple[set[str], list[Fault]]:
    """Return the keys of [geometry] that a 3-D stent needs, and faults for keys that conflict."""
    ending = Path(str(geometry.get("path", "")).strip()).suffix.lower()
    faults = []
    if "drawn" in geometry and ("path" not in geometry or ending in SOLIDS):
        message = "applies only to a flat drawing. Name one in geometry.path, or remove it."
        faults.append(Fault("geometry.drawn", message))
    if "path" in geometry:
        needed = set() if ending in SOLIDS else {"lumen_radius", "strut_thickness"}
        message = "belongs to a pattern, and geometry.path takes the place of that. Remove one."
        faults += [Fault(f"geometry.{key}", message) for key in PATTERN_KEYS if key in geometry]
        return needed | (set() if dimensionless or ending in _DECLARE_A_UNIT else {"unit"}), faults
    needed = {"lumen_radius", "strut_width", "strut_thickness", "crowns"}
    needed |= {"ring_height"} if geometry.get("crowns", 0) not in (0, "0") else set()
    needed |= {"spacing"} if geometry.get("rings") not in (1, "1") else set()
    needed |= {"rings"} if "length" in geometry else set()
    message = "is that of a drawing or a solid. Name one in geometry.path, or remove it."
    return needed, faults + [Fault("geometry.unit", message)] * ("unit" in geometry)


def stent_pattern(
    geometry: Geometry, coating: Coating, topcoat: tuple[Topcoat, ...]
) -> Iterator[Fault]:
    """Yield a fault if the coated struts or links of a stent's pattern would cross or touch."""
    if geometry.kind != "stent" or not (geometry.strut_width and geometry.lumen_radius):
        return
    coat = (coating.thickness or 0.0) + sum(each.thickness or 0.0 for each in topcoat)
    width = geometry.strut_width + 2 * coat * (geometry.coated == "all")
    turn, crowns, links = 2 * math.pi * geometry.lumen_radius, geometry.crowns, geometry.links
    height = (geometry.ring_height or 0.0) if crowns else 0.0
    if crowns and geometry.ring_height == 0:
        yield Fault("geometry.ring_height", "is 0. Raise it, or set geometry.crowns = 0.")
    if crowns and 2 * crowns * width >= turn:
        yield Fault(
            "geometry.crowns",
            f"{crowns} would make the struts of a ring cross. At most "
            f"{math.ceil(turn / width / 2) - 1} fit round this lumen. Lower it, or check the "
            "units of geometry.strut_width and geometry.lumen_radius.",
        )
    spacing = geometry.spacing if geometry.rings != 1 else None
    if spacing and not exceeds(spacing, height + width):
        yield Fault(
            "geometry.spacing",
            "is so small that the struts of two rings cross or touch. It is measured from centre "
            "to centre, so it must exceed any geometry.ring_height plus the coated strut's width, "
            f"which is {(height + width) / spacing:.3g} times as large. Raise it.",
        )
    if links > (most := crowns or math.ceil(turn / width) - 1) and crowns is not None:
        reason = "each joins two crowns" if crowns else "more would cross"
        yield Fault("geometry.links", f"must be at most {most}, since {reason}.")


def stent_setting(geometry: Geometry, boundary: Boundary) -> Iterator[Fault]:
    if geometry.kind != "stent":
        return
    if geometry.shape == "round":
        yield Fault(
            "geometry.shape",
            'a stent is cut from a tube, so its struts are square. Remove it, or use "struts".',
        )
    if boundary.wall_sides == "periodic" and not is_endless(geometry):
        yield Fault(
            "boundary.wall_sides",
            "the artery round a finite stent has sealed ends. Remove it. For an endless pattern, "
            "leave out geometry.rings and geometry.length.",
        )


def whole_load(geometry: Geometry, coating: Coating) -> Iterator[Fault]:
    """Yield a fault if coating.load, a whole device's drug, is given for an endless geometry."""
    may_be_finite = geometry.kind in ("stent", "file") and not is_endless(geometry)
    if coating.load is not None and not (
        may_be_finite or (geometry.count and geometry.lumen_radius)
    ):
        ends = {"stent": "rings", "struts": "count and geometry.lumen_radius"}.get(geometry.kind)
        cure = f", or geometry.{ends}" if ends else ""
        yield Fault(
            "coating.load",
            "is the drug on a whole device, and this one has no ends. Give coating.dose, the drug "
            f"per area{cure}.",
        )
