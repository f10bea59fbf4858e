"""The sketch of an interval or a rectangle. Points are (x, y)."""

import shapely

from stentfem.case import Case
from stentfem.domains.outlines import (
    Detail,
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


def slab_views(case: Case) -> list[View]:
    coats, layers = regions_of(case, "coating"), regions_of(case, "wall")
    coat, width = faces_of(coats)[-1], case.geometry.width
    faces = [*faces_of(coats, -coat)[:-1], *faces_of(layers)]
    extent, height = faces[-1] - faces[0], width or 1.0
    low = max(faces[0] - 0.12 * extent, -(case.geometry.lumen_radius or float("inf")))
    high = faces[-1] if layers else 0.5 * extent

    def band(start: float, end: float) -> shapely.Geometry:
        return shapely.box(start, 0, end, height)

    parts, details = [backing(case, band(low, faces[0]), "of any thickness")], []
    for region, start, end in zip([*coats, *layers], faces, faces[1:], strict=False):
        parts.append(region_part(case, region, band(start, end)))
        details.append(Detail(region.name, end - start, ((start + end) / 2, height / 2)))
    if not layers:
        parts.append(filler("bath", band(0, high)))
    whole = View(
        tube_title(case, "Through the wall" if layers else "Bench test"),
        parts,
        (low, 0.0, high, height),
        ("x", "y" if width else ""),
        overview_keys(case),
        [ProbeMark(probe.name, (*probe.at, height / 2)[:2]) for probe in case.probe],
        turned=bool(width and width > high - low),
    )
    return with_close_ups(case, [whole], details)


def tube_title(case: Case, title: str) -> str:
    if radius := case.geometry.lumen_radius:
        return f"{title}; radius = {length_text(case, radius, 'geometry.lumen_radius')} + x"
    return title
