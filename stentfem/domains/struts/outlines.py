"""The shapes with which pictures draw one repeating strut or a row of struts, in (x, y)."""

import itertools

import numpy as np
import shapely
from shapely.affinity import translate

from stentfem.case import Case
from stentfem.case.geometry import Seat, centres, seats, span
from stentfem.domains.outlines import (
    Areas,
    Bounds,
    Detail,
    Outlines,
    ProbeMark,
    Shape,
    StrutSection,
    View,
    backing,
    faces_of,
    filler,
    length_text,
    overview_keys,
    region_part,
    regions_of,
    tube_title,
    with_close_ups,
)
from stentfem.domains.struts.outline import OutlinePiece, outline_of

_MOST_STRUTS = 4
"""The most struts that a sketch shows in close-up, from the least embedded to the most."""


class StrutOutlines(Outlines):
    """One period of an endless row of struts, or a finite row, in a section along the artery."""

    def boundaries(self) -> set[str]:
        case, found = self.case, super().boundaries()
        if case.wall:
            found |= {"lumen"} if case.geometry.count else {"lumen", "wall_top"}
            if case.geometry.coated == "all" or self._is_washed():
                found.add("coating_lumen")
        return found

    def _is_washed(self) -> bool:
        """Return whether any strut's coating juts out of the wall, into the blood."""
        pieces = (p for n in range(self.case.geometry.count or 1) for p in outline_of(self.case, n))
        return any(
            p.outer(np.linspace(0, 1, 3))[:, 0].min() < 0 for p in pieces if p.kind != "bare"
        )

    def sealed_ends(self) -> str | None:
        return "The artery's sealed ends" if self.case.geometry.count else None

    def struts(self, areas: Areas) -> list[StrutSection]:
        geometry, found = self.case.geometry, []
        for number, (seat, centre) in enumerate(
            zip(seats(geometry), centres(geometry), strict=True)
        ):
            sides = [piece for piece in outline_of(self.case, number) if piece.kind != "edge"]
            half = np.concatenate([side.metal(np.linspace(0, 1, 60)) for side in sides])
            outline = np.concatenate([half, half[::-1] * [1, -1]]) + np.array([0, centre])
            found.append(StrutSection(outline, centre, not seat.gap))
        return found

    def views(self) -> list[View]:
        case = self.case
        geometry, faces = case.geometry, faces_of(regions_of(case, "coating"))
        own, length = seats(geometry), span(geometry)
        firsts = {seat: own.index(seat) for seat in own}
        shapes = {seat: _nested(outline_of(case, first), faces) for seat, first in firsts.items()}
        struts = [
            [translate(shape, 0, centre) for shape in shapes[seat]]
            for seat, centre in zip(own, centres(geometry), strict=True)
        ]
        nested = [shapely.union_all(each) for each in zip(*struts, strict=True)]
        back, _, front, _ = nested[-1].bounds
        margin, radius = 0.85 * (front - back), geometry.lumen_radius or np.inf
        low = -radius if case.blood else max(min(back, 0.0) - margin, -radius)
        high = faces_of(regions_of(case, "wall"))[-1] or max(front, 0.0) + margin
        box = (low, 0.0, high, length)
        title = "One period" if not geometry.count else f"A row of {geometry.count}"
        whole = View(
            tube_title(case, "One strut" if geometry.count == 1 else title),
            section_parts(case, nested, box, 0.0),
            box,
            ("x", "y"),
            overview_keys(case),
            [ProbeMark(probe.name, probe.at) for probe in case.probe],
            turned=True,
            flow=np.array([[low / 2, 0.04 * length], [low / 2, 0.2 * length]])
            if case.blood
            else None,
        )
        views = [whole]
        ranked = sorted(firsts, key=lambda seat: (seat.embedding, -seat.gap))
        picks = np.linspace(0, len(ranked) - 1, _MOST_STRUTS).round().astype(int)
        for first in sorted({firsts[ranked[pick]] for pick in picks}):
            seat = own[first]
            name = f"Strut {first + 1}" if len(own) > 1 else "The strut"
            strut = struts[first][-1]
            if 0 < seat.gap < 3 * (front - back):  # include the wall under a malapposed strut
                strut = strut | shapely.Point(0, strut.centroid.y)
            views.append(
                whole.round_about(name + _seating(case, seat), strut, "geometry.strut_width")
            )
        details = section_details(case, struts[0][0].bounds[2], centres(geometry)[0], 0.0)
        return with_close_ups(case, views, details)


def section_parts(
    case: Case, nested: list[shapely.Geometry], box: Bounds, face: float
) -> list[Shape]:
    """Return the shapes that fill a box round struts. The wall starts at x = `face`.

    `nested` holds the bare metal, and then the metal with one more coating layer each time.
    """
    low, start, high, end = box

    def band(inner: float, outer: float) -> shapely.Geometry:
        return shapely.box(inner, start, outer, end) - nested[-1]

    parts = [backing(case, nested[0], metal_sizes(case))]
    for region, inner, outer in zip(regions_of(case, "coating"), nested, nested[1:], strict=False):
        parts.append(region_part(case, region, outer - inner))
    if not (case.wall or case.blood):
        return [*parts, filler("bath", band(low, high))]
    layers = regions_of(case, "wall")
    for region, faces in zip(layers, itertools.pairwise(faces_of(layers, face)), strict=True):
        parts.append(region_part(case, region, band(*faces)))
    parts += [] if layers else [filler("rigid tube", band(face, high))]
    return [*parts, filler("blood" if case.blood else "lumen", band(low, face))]


def section_details(case: Case, metal: float, along: float, face: float) -> list[Detail]:
    """Return the coating and wall layers met by a line along x through a strut at y = `along`.

    The coating starts at x = `metal`, and the wall at x = `face`.
    """
    found = []
    for regions, start in ((regions_of(case, "coating"), metal), (regions_of(case, "wall"), face)):
        for region, (a, b) in zip(
            regions, itertools.pairwise(faces_of(regions, start)), strict=True
        ):
            found.append(Detail(region.name, b - a, ((a + b) / 2, along)))
    return found


def metal_sizes(case: Case) -> str:
    sizes = {"strut_width": "wide", "strut_thickness": "thick"}
    return " and ".join(
        f"{length_text(case, size, f'geometry.{key}', 'geometry.strut_width')} {word}"
        for key, word in sizes.items()
        if (size := getattr(case.geometry, key))
    )


def _seating(case: Case, seat: Seat) -> str:
    if not (case.wall or case.blood):
        return ""
    if seat.gap:
        return f": gap {length_text(case, seat.gap, 'geometry.gap')}"
    return f": embedding {seat.embedding:.3g}"


def _nested(pieces: list[OutlinePiece], faces: np.ndarray) -> list[shapely.Geometry]:
    """Return a strut's section, centred on y = 0 and offset by each distance in `faces`."""
    steps = np.linspace(0, 1, 91)
    sides = [piece for piece in pieces if piece.kind != "edge"]
    metal = np.concatenate([piece.metal(steps) for piece in sides])
    outer = np.concatenate([piece.outer(steps) for piece in sides])
    edges = [piece.outer(steps[[0, -1]]) for piece in pieces if piece.kind == "edge"]
    edges += [edge * [1, -1] for edge in edges]
    found: list[shapely.Geometry] = []
    for height in faces:
        half = metal + height / faces[-1] * (outer - metal)
        shape = shapely.Polygon(np.concatenate([half, half[::-1] * [1, -1]]))
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if found and edges:  # topcoats also cover the cut edges of an abluminal coating
            covered = shapely.multilinestrings(edges).buffer(faces[-1] - height, cap_style="square")
            shape = (shape - covered) | found[-1]
        found.append(shape)
    return found
