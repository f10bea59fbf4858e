"""Place a case's stent in its artery, from the built-in pattern or from a CAD file.

The result is a `Stent`, from which the mesh is made: the struts' outline on the unrolled wall, the
radii between which they lie, and the piece of artery that must be meshed.
"""

import functools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
import shapely.affinity

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.geometry import seats
from stentfem.case.model import states
from stentfem.domains.stent import tuning
from stentfem.domains.stent.pattern import Pattern
from stentfem.domains.stent.shape import Stent
from stentfem.errors import InputError
from stentfem.importers.cad.footprint import Footprint
from stentfem.mesh.mapping import Cylinder
from stentfem.physics import physics_of


def stent_of(case: Case) -> Stent:
    """Return the case's stent, or refuse one that does not fit. Call on one MPI rank only."""
    stent = _from_file(case) if case.geometry.path else _from_pattern(case)
    (inner, outer), first = stent.coated_radii, case.wall[0] if case.wall else None
    if inner <= tuning.LEAST_LUMEN_SHARE * stent.lumen:
        raise InputError(
            "geometry.lumen_radius: the stent would all but fill the lumen. Check its unit, and "
            "those of the strut's and the coating's thickness."
        )
    if not stent.perimeter:
        raise InputError(
            f"geometry.{'spacing' if stent.endless else 'length'}: the coated struts cover the "
            "whole wall. Raise it."
        )
    if not stent.all_round and 4 * stent.coat > stent.width:
        raise InputError(
            "coating.thickness: an abluminal coating, with its topcoats, must be thinner than a "
            f"quarter of the struts' width, {_length_text(case, stent.width)}. Check its unit."
        )
    if first and first.thickness and outer - stent.lumen >= first.thickness * (1 - 1e-9):
        raise InputError(
            f"geometry.embedding: it takes the strut through wall.{first.name}. Keep it below "
            f"{first.thickness / (outer - inner):.3g}, or thicken the layer."
        )
    if stent.buried_share > tuning.BURIED_WARNING_SHARE:
        warning = (
            f"On {stent.buried_share:.0%} of their edges the coated struts touch each other or the "
            "artery's ends, and there the coating and its drug are left out. Part them, or raise "
            "geometry.length."
        )
        return replace(stent, warnings=(*stent.warnings, warning))
    return stent


def _coat(case: Case) -> tuple[float, bool]:
    """Return the coating's thickness with topcoats, and whether it covers all of each strut."""
    coats = physics_of(case).having("coating").values()
    return sum(each.thickness or 0.0 for each in coats), case.geometry.coated == "all"


def _length_text(case: Case, length: float) -> str:
    return Units(case).named("mm").text(length)


def _metal_depth(case: Case, thickness: float, embedding: float) -> float:
    """Return the depth of the metal's outer face below the lumen's surface.

    A face of the coating that is nearly level with that surface is put on it, to avoid thin cells.
    """
    coat, all_round = _coat(case)
    depth = thickness + coat * (1 + all_round)
    faces = np.array([0.0, depth] if all_round else [0.0, coat, depth])
    sunk = embedding * depth
    nearest = faces[np.abs(faces - sunk).argmin()]
    return (nearest if abs(nearest - sunk) < tuning.SNAP_TO_WALL * coat else sunk) - coat


def _metal_radii(case: Case, lumen: float) -> tuple[float, float]:
    thickness = case.geometry.strut_thickness
    assert thickness
    outer = lumen + _metal_depth(case, thickness, seats(case.geometry)[0].embedding)
    return outer - thickness, outer


def _artery_length(case: Case, extent: float, width: float) -> float:
    """Return the length of artery to mesh round a stent whose metal is `extent` long."""
    given = case.geometry.length
    if given and given < extent * (1 - 1e-6):
        raise InputError(
            f"geometry.length: it is {_length_text(case, given)}, but the stent in it is "
            f"{_length_text(case, extent)} long. Raise it, or remove it."
        )
    wall = sum(layer.thickness or 0.0 for layer in case.wall)
    return given or extent + 2 * max(tuning.ARTERY_MARGIN * wall, width + 2 * _coat(case)[0])


def _is_uniform(case: Case, is_endless: bool) -> bool:
    """Return whether all coefficients are constants, so that the solution repeats with the pattern.

    For an endless pattern, refuse a coefficient that may vary along the artery.
    """
    physics, found = physics_of(case), True
    values = {f.key: f.value for stage in physics.stages for f in stage.faces.values()}
    for region in physics.regions:
        values |= {
            f"{region.key}.{key}": getattr(region, key) for key in ("diffusivity", "initial")
        }
    for key, value in values.items():
        for part in value if isinstance(value, tuple) else [value]:
            found &= part is None or isinstance(part, float)
            is_ufl = getattr(part, "expression", None) is not None
            if is_endless and (is_ufl or "z" in getattr(part, "variables", ())):
                raise InputError(
                    f"{key}: it may vary along the artery, but an endless pattern is the same "
                    "from ring to ring. Give geometry.rings, or use only x and y."
                )
    return found


def _from_pattern(case: Case) -> Stent:
    given, coat = case.geometry, _coat(case)
    lumen, width, crowns = given.lumen_radius, given.strut_width, given.crowns or 0
    assert lumen and width
    turn, height = Cylinder(lumen).circumference, (given.ring_height or 0.0) * bool(crowns)
    pattern = Pattern(turn, width, crowns, height, given.spacing or 0.0, given.links)
    copies, sides = pattern.piece() if _is_uniform(case, not given.rings) else (1, "closed")
    rings, length, first = range(-1, 2), pattern.spacing, pattern.spacing / 2
    if given.rings:
        struts = given.rings * (2 * crowns + given.links + 1)
        if struts * tuning.LEAST_UNKNOWNS_PER_STRUT > case.limits.unknowns:
            raise InputError(
                f"geometry.rings: a mesh of these {struts:,} struts would be past the limit of "
                f"{case.limits.unknowns:,} unknowns. Use fewer rings, leave them out for an "
                "endless pattern, or raise limits.unknowns."
            )
        copies, sides, rings = 1, "closed", range(given.rings)
        between = (given.rings - 1) * pattern.spacing
        length = _artery_length(case, between + height + width, width)
        first = (length - between) / 2
    beyond = 2 * (width + 2 * coat[0])
    metal = pattern.metal(rings, first, -beyond, turn / copies + beyond)
    radii, is_endless = _metal_radii(case, lumen), not given.rings
    return Stent(metal, radii, lumen, *coat, length, 0.0, copies, sides, is_endless)


def stent_file(case: Case) -> bytes:
    """Return the bytes of the stent's CAD file, which is a 2-D drawing or a 3-D solid."""
    path = case.geometry.path
    assert path is not None
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"geometry.path: {path} cannot be read: {error.strerror}.") from None


@functools.lru_cache(maxsize=4)
def _read(
    path: Path,
    digest: int,
    unit: float | None,
    lumen: float | None,
    dimensionless: bool,
    drawn: str,
) -> Footprint:
    """Read a stent's file. `digest` is its content's hash, so a changed file misses the cache."""
    from stentfem.importers.cad.stent import read_footprint

    try:
        return read_footprint(path, unit, lumen, dimensionless, drawn)
    except InputError as error:
        raise InputError(f"geometry.path: {path} cannot be used: {error}") from None


def _from_file(case: Case) -> Stent:
    given, coat = case.geometry, _coat(case)
    assert given.path
    content = stent_file(case)
    found = _read(
        given.path, hash(content), given.unit, given.lumen_radius, case.dimensionless, given.drawn
    )
    if found.radii:
        radii, (lumen, warnings) = found.radii, _lumen_of_solid(case, *found.radii)
    else:
        assert given.lumen_radius
        radii, lumen, warnings = _metal_radii(case, given.lumen_radius), given.lumen_radius, ()
    turn, extent = Cylinder(lumen).circumference, found.metal.bounds[2]
    width = 2 * found.metal.area / found.metal.length
    slack = tuning.WIDTH_SLACK
    if given.strut_width and not 1 / slack < given.strut_width / width < slack:
        raise _mismatch(case, "strut_width", f"about {_length_text(case, width)}")
    length, stretch = _artery_length(case, extent, width), turn / found.turn
    # Three turns of the metal overlap slightly, so that rounding leaves no crack between them.
    overlap = 1e-9 * turn
    turns = [
        shapely.affinity.affine_transform(
            found.metal, [1, 0, 0, stretch, (length - extent) / 2, n * (turn - overlap)]
        )
        for n in (-1, 0, 1)
    ]
    start, beyond = _seam(turns[1], turn, width), 2 * (width + 2 * coat[0])
    window = shapely.box(-length, start - beyond, 2 * length, start + turn + beyond)
    metal = shapely.union_all(shapely.intersection(turns, window))
    warnings += found.warnings
    return Stent(metal, radii, lumen, *coat, length, start, 1, "closed", False, warnings, content)


def _mismatch(case: Case, key: str, found: str) -> InputError:
    """Return the error for a geometry key that disagrees with what was `found` in the file."""
    given = _length_text(case, getattr(case.geometry, key))
    return InputError(
        f"geometry.{key}: it is {given}, but in the file it is "
        f"{found}. Check geometry.unit, or remove geometry.{key}, which this file does not need."
    )


def _lumen_of_solid(case: Case, inner: float, outer: float) -> tuple[float, tuple[str, ...]]:
    """Return the lumen's radius round a solid stent with these radii, and any warnings.

    The radius is geometry.lumen_radius if that is given, or else follows from geometry.embedding.
    """
    given, (coat, all_round) = case.geometry, _coat(case)
    thickness, embedding, warnings = outer - inner, seats(given)[0].embedding, []
    asked, slack = embedding, tuning.EMBEDDING_SLACK
    if (
        given.strut_thickness
        and abs(given.strut_thickness / thickness - 1) > tuning.THICKNESS_SLACK
    ):
        raise _mismatch(case, "strut_thickness", _length_text(case, thickness))
    if given.lumen_radius:
        embedding = (outer + coat - given.lumen_radius) / (thickness + coat * (1 + all_round))
        if not -slack < embedding < 1 + slack:
            span = f"{_length_text(case, inner)} to {_length_text(case, outer)}"
            raise _mismatch(case, "lumen_radius", f"between the solid's radii, {span}")
        embedding = min(max(embedding, 0.0), 1.0)
        if states(case, "geometry", "embedding") and abs(embedding - asked) > slack:
            warnings.append(
                f"geometry.embedding is {asked:g}, but with this geometry.lumen_radius "
                f"the solid is embedded by {embedding:.2f}, and that was used. Remove one of them."
            )
    return outer - _metal_depth(case, thickness, embedding), tuple(warnings)


def _seam(metal: shapely.Geometry, turn: float, width: float) -> float:
    """Return the arc length at which to slit a stent open lengthwise, clearest of struts' edges."""
    from scipy.ndimage import gaussian_filter1d

    step = width / tuning.SEAM_BINS_PER_WIDTH
    lines = shapely.get_parts(shapely.segmentize(metal.boundary, step))
    points, line = shapely.get_coordinates(lines, return_index=True)
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1) * (np.diff(line) == 0)
    middles = (points[1:, 1] + points[:-1, 1]) / 2
    edges, bins = np.histogram(middles, math.ceil(turn / step), (0, turn), weights=lengths)
    best = int(gaussian_filter1d(edges, tuning.SEAM_SMOOTHING, mode="wrap").argmin())
    start = float(bins[best] + bins[best + 1]) / 2
    return start - turn * (start > turn / 2)
