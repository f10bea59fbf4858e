"""The shapes that draw a whole stent. On the unrolled wall, s is the arc length round the lumen."""

import math

import numpy as np
import shapely

from stentfem.case import Case
from stentfem.case.geometry import is_endless
from stentfem.domains.outlines import (
    Outlines,
    ProbeMark,
    View,
    backing,
    faces_of,
    filler,
    length_text,
    overview_keys,
    region_part,
    regions_of,
    with_close_ups,
)
from stentfem.domains.stent.pattern import Pattern
from stentfem.domains.stent.placement import stent_of
from stentfem.domains.stent.shape import Stent
from stentfem.domains.struts.outlines import metal_sizes, section_details, section_parts
from stentfem.errors import InputError

_RINGS = 4, 12
"""The fewest and the most rings of struts that a sketch shows of an endlessly repeating stent."""
_CUTS = 48
"""The most angles round the artery that are tried, to choose a sketch's lengthwise section."""


class StentOutlines(Outlines):
    """A whole stent: its metal on the unrolled wall, and a section along the artery."""

    def boundaries(self) -> set[str]:
        if not self.case.wall:
            return super().boundaries()
        try:
            is_washed = self.case.geometry.coated == "all" or stent_of(self.case).is_washed
        except InputError:  # the stent's file is gone, so list the boundary in case it existed
            is_washed = True
        return {"outer", "lumen", *["coating_lumen"] * bool(is_washed)}

    def sealed_ends(self) -> str:
        endless = is_endless(self.case.geometry)
        return "The mirror planes between rings" if endless else "The artery's sealed ends"

    def assumptions(self) -> list[str]:
        tube = "The wall is a straight tube along z, and is solved in 3-D."
        symmetry = (
            "The pattern is endless, so one ring is solved, between mirror planes. If the "
            "pattern repeats round the ring, only one sector is solved, with mirror planes or "
            "periodic sides."
        )
        film = (
            "The coating is a thin film on the metal: drug moves through its thickness and not "
            "along it, and its cross-section narrows toward the metal at the struts' corners."
        )
        return [tube] * bool(self.case.wall) + [symmetry] * is_endless(self.case.geometry) + [film]

    def views(self) -> list[View]:
        case = self.case
        stent = stent_of(case)
        metal, length = _whole_turn(case, stent)
        box = (0.0, stent.start, length, stent.start + stent.turn)
        window, layers = shapely.box(*box), regions_of(case, "wall")
        under = region_part(case, layers[0], window) if layers else filler("bath", window)
        probes = {probe.name: _cylindrical(stent, probe.at) for probe in case.probe}
        radius = length_text(case, stent.lumen, "geometry.lumen_radius", "geometry.unit")
        keys, name = overview_keys(case), "Endless, unrolled" if stent.endless else "Unrolled"
        unrolled = View(
            f"{name}: s = {radius} × angle from +x",
            [
                backing(case, metal & window, metal_sizes(case)),
                under._replace(shape=window - metal),
            ],
            box,
            ("z", "s"),
            keys,
            [ProbeMark(name, (z, s)) for name, (_, s, z) in probes.items()],
            is_cut=False,
        )

        cut = _squarest_cut(case, stent, metal, length)
        nested = _nested(case, stent, metal, cut, length)
        (inner, outer), wall = stent.coated_radii, faces_of(layers, stent.lumen)[-1]
        margin = outer - inner
        box = (max(inner - margin, 0.0), 0.0, wall if layers else outer + margin, length)
        angle = round(360 * cut / stent.turn, 1) % 360
        section = View(
            f"Cut along the artery, at {angle:g}° from +x",
            section_parts(case, nested, box, stent.lumen),
            box,
            ("r", "z"),
            keys,
            [
                ProbeMark(name, (r, z), abs(s - cut) < stent.coat)
                for name, (r, s, z) in probes.items()
            ],
            turned=True,
        )
        struts = shapely.get_parts(nested[0])
        strut = struts[np.argsort(shapely.area(struts), kind="stable")[len(struts) // 2]]
        coated = strut.buffer(stent.coat, join_style="mitre")
        close = section.round_about(
            f"A strut, cut at {angle:g}°", coated, "geometry.strut_thickness"
        )
        details = section_details(case, stent.radii[1], strut.centroid.y, stent.lumen)
        section, *closer = with_close_ups(case, [section, close], details)
        return [unrolled, *closer[:1], section, *closer[1:]]


def _whole_turn(case: Case, stent: Stent) -> tuple[shapely.Geometry, float]:
    """Return the unrolled metal all round the artery, and the length of artery to show."""
    given = case.geometry
    if not stent.endless:
        return stent.metal, stent.length
    assert given.strut_width
    width, crowns, spacing = given.strut_width, given.crowns or 0, stent.length
    height = (given.ring_height or 0.0) * bool(crowns)
    pattern = Pattern(stent.turn, width, crowns, height, spacing, given.links)
    rings = int(np.clip(round(stent.turn / spacing), *_RINGS))
    metal = pattern.metal(range(-1, rings + 1), spacing / 2, -2 * width, stent.turn + 2 * width)
    return metal, rings * spacing


def _cylindrical(stent: Stent, point: tuple[float, ...]) -> tuple[float, float, float]:
    """Return a point's radius, its arc length s round the lumen as sketched, and its z."""
    z, s, radius = map(float, stent.mapping.from_space(point))
    return radius, stent.start + (s - stent.start) % stent.turn, z


def _crossings(metal: shapely.Geometry, s: float, length: float) -> np.ndarray:
    """Return the least and largest z of each stretch of metal on a line along the artery."""
    lines = shapely.get_parts(metal & shapely.LineString([(0, s), (length, s)]))
    return np.asarray(shapely.bounds(lines[shapely.length(lines) > 0])[:, ::2])


def _squarest_cut(case: Case, stent: Stent, metal: shapely.Geometry, length: float) -> float:
    """Return the arc length s of the axial cut that crosses the struts most squarely."""
    count = 4 * case.geometry.crowns if case.geometry.crowns else _CUTS
    places = np.arange(min(count, _CUTS)) * stent.turn / count
    places = stent.start + (places - stent.start) % stent.turn
    places = np.append(places, metal.representative_point().y)  # a cut here is sure to hit metal

    def longest(s: float) -> float:
        stretches = np.diff(_crossings(metal, s, length)) / stent.width
        return round(float(stretches.max()), 2) if stretches.size else math.inf

    return float(min(places, key=longest))


def _nested(
    case: Case, stent: Stent, metal: shapely.Geometry, s: float, length: float
) -> list[shapely.Geometry]:
    """Return a stent's sections in (radius, z): bare, and then with one more coat each time."""
    reach, (inner, outer) = 3 * stent.coat, stent.radii
    near = metal & shapely.box(-reach, s - reach, length + reach, s + reach)
    found: list[shapely.Geometry] = []
    for height in faces_of(regions_of(case, "coating")):
        if stent.all_round or not found:
            grown, back = height, inner - height
        else:  # topcoats also cover the edges of an abluminal coating
            grown, back = min(height - stent.coat, 0.0), outer
        start, end = _crossings(near.buffer(grown, join_style="mitre", mitre_limit=2), s, length).T
        found.append(shapely.union_all([*shapely.box(back, start, outer + height, end), *found]))
    return found
