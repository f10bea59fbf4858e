"""A stent's footprint, from its flat drawing or its expanded solid."""

import math
from collections.abc import Callable
from pathlib import Path

import shapely

from stentfem.errors import InputError
from stentfem.geometry.footprint import GAP, Footprint, cover, tiled, valid, wrapped
from stentfem.geometry.readers.child import read_in_child

DRAWINGS = {".dxf": "dxf", ".svg": "svg"}
SOLIDS = {".stl": "stl", ".step": "step", ".stp": "step"}
_UNITS = {"mm": 1e-3, "um": 1e-6, "m": 1.0, "cm": 1e-2, "in": 0.0254}
_RADII = 0.25e-3, 25e-3
_QUIET_STRETCH, _MOST_STRETCH, _MOST_TURNS = 0.02, 0.15, 1.3
_DENSE, _SHEET = 0.6, 0.9
_FRAME = "If it has a frame or a background, delete that: the outlines must be those of the metal."


def read_footprint(
    path: Path, unit: float, lumen_radius: float | None, dimensionless: bool
) -> Footprint:
    """`unit` is the length in metres of 1 in the file. A drawing needs `lumen_radius`."""
    suffix = path.suffix.lower()
    if suffix not in DRAWINGS | SOLIDS:
        raise InputError(f"it is not a stent's file. Save it as {', '.join(DRAWINGS | SOLIDS)}.")
    if not path.is_file():
        raise InputError("there is no such file. Check its name and folder.")
    if suffix in SOLIDS:
        return _from_solid(read_in_child(SOLIDS[suffix], path), unit, dimensionless)
    assert lumen_radius is not None
    metal, warnings = read_in_child(DRAWINGS[suffix], path)
    return _from_drawing(metal, warnings, unit, 2 * math.pi * lumen_radius, dimensionless)


def _from_solid(raw: Footprint, unit: float, dimensionless: bool) -> Footprint:
    assert raw.radii
    inner, outer = raw.radii
    middle, (least, most) = (inner + outer) / 2, _RADII
    if not dimensionless and not least <= middle * unit <= most:
        cure = _fitting_unit(lambda other: least <= middle * other <= most)
        raise InputError(
            f"its radius is {middle * unit * 1e3:.4g} mm, but a stent's is {least * 1e3:g} to "
            f"{most * 1e3:g} mm. {cure or 'Set geometry.unit to the length of 1 in the file.'}"
        )
    metal = shapely.transform(raw.metal, lambda points: points * unit)
    return Footprint(valid(metal), raw.turn * unit, (inner * unit, outer * unit), raw.warnings)


def _from_drawing(
    drawn: shapely.Geometry,
    warnings: tuple[str, ...],
    unit: float,
    turn: float,
    dimensionless: bool,
) -> Footprint:
    """Close the drawing round the artery."""
    _, bottom, _, top = drawn.bounds
    turns = (top - bottom) * unit / turn
    of_longer, of_shorter = _cuts_in_common(drawn)
    metal = valid(shapely.transform(drawn, lambda points: points * unit))
    # A link that lies along the seam may be drawn whole, on one side only.
    is_cut = of_longer >= 0.8 or (of_shorter >= 0.8 and turns > 1 + _QUIET_STRETCH)
    if not is_cut and 1 - GAP <= turns <= _MOST_TURNS and _closes(metal, turn):
        whole = wrapped(metal, turn)
        if (twice := 1 - whole.area / metal.area) > 0.05:
            warnings += (
                f"The stent's drawing is {turns:.3g} turns high, and {twice:.0%} of its metal "
                "overlaps when it is wrapped. Check geometry.lumen_radius.",
            )
    elif of_shorter >= 0.8 and abs(1 / turns - 1) <= _MOST_STRETCH:
        metal = shapely.transform(drawn, lambda p: (p - (0, bottom)) * (unit, unit / turns))
        whole = wrapped(valid(metal), turn)
        if abs(1 / turns - 1) > _QUIET_STRETCH:
            warnings += (
                f"The stent's drawing is {_length(turns * turn, dimensionless)} high, so it is "
                f"stretched by {1 / turns - 1:+.1%} to go once round the lumen.",
            )
    else:
        raise _misfit(drawn, unit, turn, of_shorter >= 0.8, dimensionless)
    if whole.is_empty:
        raise InputError("its metal is too thin to be struts. Draw them with their real width.")
    if (share := cover(whole)) > _SHEET:
        raise InputError(f"it is {share:.0%} metal, like a full sheet. {_FRAME}")
    if share > _DENSE:
        warnings += (f"The stent's drawing is {share:.0%} metal. {_FRAME}",)
    return Footprint(whole, turn, None, warnings)


def _cuts_in_common(metal: shapely.Geometry) -> tuple[float, float]:
    """Give what the straight cuts at top and bottom share, over the longer and the shorter."""
    left, bottom, right, top = metal.bounds
    gap = GAP * (top - bottom)

    def section(y: float) -> shapely.Geometry:
        cut = metal & shapely.LineString([(left, y), (right, y)])
        return shapely.transform(cut, lambda points: points * (1, 0))

    cuts = section(bottom + gap), section(top - gap)
    deeper = section(bottom + 3 * gap), section(top - 3 * gap)
    # A corner or a round cap widens quickly with depth, and a cut does not.
    if any(cut.length <= 0.75 * other.length for cut, other in zip(cuts, deeper, strict=True)):
        return 0.0, 0.0
    common = (cuts[0] & cuts[1]).length
    shorter, longer = sorted(cut.length for cut in cuts)
    return common / longer, common / shorter


def _closes(metal: shapely.Geometry, turn: float) -> bool:
    """Whether nearly all of the metal runs on from one turn into the next."""
    parts = shapely.get_parts(tiled(metal, turn, 0, 3 * turn))
    _, bottom, _, top = shapely.bounds(parts).T
    areas = shapely.area(parts)
    return bool(areas[top - bottom > 1.5 * turn].sum() > 0.8 * areas.sum())


def _misfit(
    drawn: shapely.Geometry, unit: float, turn: float, has_cuts: bool, dimensionless: bool
) -> InputError:
    left, bottom, right, top = drawn.bounds
    width, height = right - left, top - bottom

    def fits(length: float) -> bool:
        return 1 / (1 + _MOST_STRETCH) <= length / turn <= _MOST_TURNS

    cures = []
    if cover(drawn) > _DENSE:
        cures.append(f"It is {cover(drawn):.0%} metal. {_FRAME}")
    if fits(height * unit) and not has_cuts:
        cures.append(
            "Its top and bottom do not join when it is wrapped. Draw one whole turn, so that each "
            "strut that leaves the top comes back at the bottom, with the axis along x."
        )
    if not dimensionless and not fits(height * unit):
        cures.append(_fitting_unit(lambda other: fits(height * other)))
    if fits(width * unit):
        cures.append("Its width would fit, so its axis seems to be along y. If so, turn it by 90°.")
    if not fits(height * unit) and 0.1 < height * unit / turn < 1:
        cures.append("If it is the laser-cut pattern of the unexpanded tube, draw it as expanded.")
    radius = _length(height * unit / (2 * math.pi), dimensionless)
    if has_cuts:
        cures.append(f"As it stands, it fits a geometry.lumen_radius of {radius}.")
    elif not any(cures):
        cures.append("Draw one turn and nothing else, and check geometry.unit and lumen_radius.")
    return InputError(
        f"it is {_length(height * unit, dimensionless)} high, and one turn round the lumen is "
        f"{_length(turn, dimensionless)}. {' '.join(filter(None, cures))}"
    )


def _fitting_unit(fits: Callable[[float], bool]) -> str:
    names = " or ".join(f'"{name}"' for name, unit in _UNITS.items() if fits(unit))
    return names and f"It would fit with geometry.unit = {names}."


def _length(value: float, dimensionless: bool) -> str:
    return f"{value:.4g}" if dimensionless else f"{value * 1e3:.4g} mm"
