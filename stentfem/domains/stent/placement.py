"""Put a case's stent, from its pattern or its file, into its artery."""

import functools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
import shapely.affinity

from stentfem.case import Case
from stentfem.case.geometry import seats
from stentfem.case.model import states
from stentfem.domains.stent import tuning
from stentfem.domains.stent.pattern import Pattern
from stentfem.domains.stent.shape import Stent
from stentfem.errors import InputError
from stentfem.importers.cad.footprint import Footprint
from stentfem.physics import physics_of


def stent_of(case: Case) -> Stent:
    """Call it on one rank, since it may read a file."""
    stent = _from_file(case) if case.geometry.path else _from_pattern(case)
    (inner, outer), first = stent.coated_radii, case.wall[0] if case.wall else None
    if inner <= tuning.LEAST_LUMEN_SHARE * stent.lumen:
        raise InputError(
            "geometry.lumen_radius: the stent would all but fill the lumen. Check its unit, and "
            "those of the strut's and the coating's thickness."
        )
    if not stent.rim:
        raise InputError(
            f"geometry.{'spacing' if stent.endless else 'length'}: the coated struts cover the "
            "whole wall. Raise it."
        )
    if not stent.all_round and 4 * stent.coat > stent.width:
        raise InputError(
            "coating.thickness: an abluminal coating, with its topcoats, must be thinner than a "
            f"quarter of the struts' width, {_size(case, stent.width)}. Check its unit."
        )
    if first and first.thickness and outer - stent.lumen >= first.thickness * (1 - 1e-9):
        raise InputError(
            f"geometry.embedding: it takes the strut through wall.{first.name}. Keep it below "
            f"{first.thickness / (outer - inner):.3g}, or thicken the layer."
        )
    if stent.buried > tuning.BURIED_WARNING_SHARE:
        warning = (
            f"On {stent.buried:.0%} of their edges the coated struts touch each other or the "
            "artery's ends, and there the coating and its drug are left out. Part them, or raise "
            "geometry.length."
        )
        return replace(stent, warnings=(*stent.warnings, warning))
    return stent


def _coat(case: Case) -> tuple[float, bool]:
    coats = physics_of(case).having("coating").values()
    return sum(each.thickness or 0.0 for each in coats), case.geometry.coated == "all"


def _size(case: Case, length: float) -> str:
    return f"{length:.4g}" if case.dimensionless else f"{1e3 * length:.4g} mm"


def _sunk(case: Case, thickness: float, embedding: float) -> float:
    """Give how far the metal's outer face is from the wall's inner one. No sliver is left."""
    coat, all_round = _coat(case)
    depth = thickness + coat * (1 + all_round)
    faces = np.array([0.0, depth] if all_round else [0.0, coat, depth])
    sunk = embedding * depth
    nearest = faces[np.abs(faces - sunk).argmin()]
    return (nearest if abs(nearest - sunk) < tuning.SNAP_TO_WALL * coat else sunk) - coat


def _radii(case: Case, lumen: float) -> tuple[float, float]:
    thickness = case.geometry.strut_thickness
    assert thickness
    outer = lumen + _sunk(case, thickness, seats(case.geometry)[0].embedding)
    return outer - thickness, outer


def _artery(case: Case, extent: float, width: float) -> float:
    """Give the length of the artery round a stent whose metal has this extent."""
    given = case.geometry.length
    if given and given < extent * (1 - 1e-6):
        raise InputError(
            f"geometry.length: it is {_size(case, given)}, but the stent in it is "
            f"{_size(case, extent)} long. Raise it, or remove it."
        )
    wall = sum(layer.thickness or 0.0 for layer in case.wall)
    return given or extent + 2 * max(tuning.ARTERY_MARGIN * wall, width + 2 * _coat(case)[0])


def _is_uniform(case: Case, is_endless: bool) -> bool:
    """Whether no value is a formula, which need not repeat as the pattern does."""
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
    turn, height = 2 * math.pi * lumen, (given.ring_height or 0.0) * bool(crowns)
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
        length = _artery(case, between + height + width, width)
        first = (length - between) / 2
    beyond = 2 * (width + 2 * coat[0])
    metal = pattern.metal(rings, first, -beyond, turn / copies + beyond)
    radii, is_endless = _radii(case, lumen), not given.rings
    return Stent(metal, radii, lumen, *coat, length, 0.0, copies, sides, is_endless)


def stent_file(case: Case) -> bytes:
    path = case.geometry.path
    assert path is not None
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"geometry.path: {path} cannot be read: {error.strerror}.") from None


@functools.lru_cache(maxsize=4)
def _read(
    path: Path, content: int, unit: float | None, lumen: float | None, bare: bool, drawn: str
) -> Footprint:
    """`content` changes when the file does."""
    from stentfem.importers.cad.stent import read_footprint

    try:
        return read_footprint(path, unit, lumen, bare, drawn)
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
        radii, (lumen, warnings) = found.radii, _lumen_round(case, *found.radii)
    else:
        assert given.lumen_radius
        radii, lumen, warnings = _radii(case, given.lumen_radius), given.lumen_radius, ()
    turn, extent = 2 * math.pi * lumen, found.metal.bounds[2]
    width = 2 * found.metal.area / found.metal.length
    slack = tuning.WIDTH_SLACK
    if given.strut_width and not 1 / slack < given.strut_width / width < slack:
        raise _differs(case, "strut_width", f"about {_size(case, width)}")
    length, stretch = _artery(case, extent, width), turn / found.turn
    # The copies overlap by a hair, so that rounding leaves no crack between them.
    hair = 1e-9 * turn
    turns = [
        shapely.affinity.affine_transform(
            found.metal, [1, 0, 0, stretch, (length - extent) / 2, n * (turn - hair)]
        )
        for n in (-1, 0, 1)
    ]
    start, beyond = _seam(turns[1], turn, width), 2 * (width + 2 * coat[0])
    window = shapely.box(-length, start - beyond, 2 * length, start + turn + beyond)
    metal = shapely.union_all(shapely.intersection(turns, window))
    warnings += found.warnings
    return Stent(metal, radii, lumen, *coat, length, start, 1, "closed", False, warnings, content)


def _differs(case: Case, key: str, found: str) -> InputError:
    return InputError(
        f"geometry.{key}: it is {_size(case, getattr(case.geometry, key))}, but in the file it is "
        f"{found}. Check geometry.unit, or remove geometry.{key}, which this file does not need."
    )


def _lumen_round(case: Case, inner: float, outer: float) -> tuple[float, tuple[str, ...]]:
    """Give the lumen's radius round a solid, from the case's own or else from its embedding."""
    given, (coat, all_round) = case.geometry, _coat(case)
    thickness, embedding, warnings = outer - inner, seats(given)[0].embedding, []
    asked, slack = embedding, tuning.EMBEDDING_SLACK
    if (
        given.strut_thickness
        and abs(given.strut_thickness / thickness - 1) > tuning.THICKNESS_SLACK
    ):
        raise _differs(case, "strut_thickness", _size(case, thickness))
    if given.lumen_radius:
        embedding = (outer + coat - given.lumen_radius) / (thickness + coat * (1 + all_round))
        if not -slack < embedding < 1 + slack:
            span = f"{_size(case, inner)} to {_size(case, outer)}"
            raise _differs(case, "lumen_radius", f"between the solid's radii, {span}")
        embedding = min(max(embedding, 0.0), 1.0)
        if states(case, "geometry", "embedding") and abs(embedding - asked) > slack:
            warnings.append(
                f"geometry.embedding is {asked:g}, but with this geometry.lumen_radius "
                f"the solid is embedded by {embedding:.2f}, and that was used. Remove one of them."
            )
    return outer - _sunk(case, thickness, embedding), tuple(warnings)


def _seam(metal: shapely.Geometry, turn: float, width: float) -> float:
    """Give the s at which a cut along the artery has the least of the struts' edges near it."""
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
