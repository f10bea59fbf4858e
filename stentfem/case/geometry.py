"""The case's [geometry] table, and which of its keys belong to each kind of geometry."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from stentfem.case.key_readers import Choice, Count, GeometryPath, GroupList, Groups, GroupsByRole
from stentfem.case.quantities import LENGTH, SHARE, LengthUnit, PerStrut

DIMENSIONS = {"interval": 1, "rectangle": 2, "struts": 2, "stent": 3}
"""The dimension of each kind of geometry. A mesh file has that of its mesh."""
_STRUT_KEYS = ("strut_width", "strut_thickness", "spacing", "shape", "embedding", "coated")
PATTERN_KEYS = ("crowns", "ring_height", "spacing", "links", "rings")
"""The keys of the built-in stent pattern, which a stent's drawing or solid replaces."""
KIND_KEYS = {
    "interval": (),
    "rectangle": ("width",),
    "struts": (*_STRUT_KEYS, "gap", "count", "length"),
    "stent": tuple(dict.fromkeys((*_STRUT_KEYS, *PATTERN_KEYS, "length", "path", "unit", "drawn"))),
    "file": ("path", "unit", "names", "ignore"),
}
"""The kinds of geometry, each with its own keys of [geometry]."""
KIND = Choice.among(KIND_KEYS)
_OR_ZERO = replace(LENGTH, low_allowed=True)


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """The shape of the coating and the wall. `unit` is in metres per unit of a file."""

    kind: Annotated[str, KIND, "A slab in 1-D or 2-D, a row of struts, a stent, or your own mesh."]
    lumen_radius: Annotated[float | None, _OR_ZERO, "Makes the wall a tube of this radius."] = None
    width: Annotated[float | None, LENGTH, "Rectangle: the period in y."] = None
    strut_width: Annotated[float | None, LENGTH, "Struts: the metal's size along the wall."] = None
    strut_thickness: Annotated[float | None, LENGTH, "Struts: the metal's size into the wall."] = (
        None
    )
    spacing: Annotated[float | None, LENGTH, "Struts or rings: the distance between centres."] = (
        None
    )
    shape: Annotated[
        Literal["square", "round"], Choice("square", "round"), "Struts: the cross-section."
    ] = "square"
    embedding: Annotated[
        float | tuple[float, ...], PerStrut(SHARE), "Struts: the share that is sunk in the wall."
    ] = 0.5
    gap: Annotated[
        float | tuple[float, ...] | None,
        PerStrut(_OR_ZERO),
        "Struts: the distance from the coated strut to the wall, in place of embedding.",
    ] = None
    coated: Annotated[
        Literal["all", "abluminal"], Choice("all", "abluminal"), "Struts: which sides are coated."
    ] = "all"
    count: Annotated[
        int | None,
        Count(200),
        "Struts: the number in the row. Without it, one strut repeats endlessly.",
    ] = None
    crowns: Annotated[
        int | None, Count(200, least=0), "Stent: the peaks on one side of a ring; 0 if it is plain."
    ] = None
    ring_height: Annotated[
        float | None, _OR_ZERO, "Stent: the extent of a ring's centre line along the artery."
    ] = None
    links: Annotated[int, Count(200, least=0), "Stent: the straight links between two rings."] = 0
    rings: Annotated[
        int | None, Count(10**6), "Stent: the number of rings. Without it, the stent is endless."
    ] = None
    length: Annotated[float | None, LENGTH, "The length of the artery round a row or a stent."] = (
        None
    )
    path: Annotated[
        Path | None,
        GeometryPath(),
        "The mesh, or a stent's drawing or solid, relative to this file.",
    ] = None
    unit: Annotated[
        float | None,
        LengthUnit(replace(LENGTH, example="mm")),
        "The unit of the coordinates in geometry.path.",
    ] = None
    drawn: Annotated[
        Literal["metal", "cut-outs"],
        Choice("metal", "cut-outs"),
        "Stent: what the shapes in its drawing are.",
    ] = "metal"
    names: Annotated[
        tuple[tuple[str, Groups], ...], GroupsByRole(), "File: the groups that have each role."
    ] = ()
    ignore: Annotated[Groups, GroupList(), "File: groups of cells to leave out."] = ()


class Seat(NamedTuple):
    """How a strut sits on the wall. It is either embedded or stands off it, never both."""

    embedding: float
    gap: float


def seats(geometry: Geometry) -> list[Seat]:
    """Return each strut's embedding in the wall and gap from it, or one pair if periodic."""
    given = (geometry.embedding, geometry.gap or 0.0)
    lists = (each if isinstance(each, tuple) else [each] * (geometry.count or 1) for each in given)
    return list(map(Seat, *lists))


def span(geometry: Geometry) -> float:
    """Return the extent in y of a 2-D geometry: a rectangle, or a section through struts."""
    return (geometry.count and geometry.length) or geometry.width or geometry.spacing or 0.0


def centres(geometry: Geometry) -> list[float]:
    """Return the y of each strut's centre in a 2-D cut through struts."""
    count, spacing = geometry.count or 1, geometry.spacing or 0.0
    return [span(geometry) / 2 + (n - (count - 1) / 2) * spacing for n in range(count)]


def is_endless(geometry: Geometry) -> bool:
    """Whether the geometry is a stent whose pattern has no ends."""
    return geometry.kind == "stent" and not (geometry.rings or geometry.path)


def has_unevenness(geometry: Geometry) -> bool:
    """Whether drug unevenness between struts is defined: the middle of several touches the wall."""
    if geometry.kind != "struts" or geometry.count == 1:
        return False
    return not seats(geometry)[(geometry.count or 1) // 2].gap
