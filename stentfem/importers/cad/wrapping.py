"""Wrap a flat drawing, of a stent's metal or of its cut-outs, round the artery."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from stentfem.case.display_units import Units
from stentfem.errors import InputError
from stentfem.importers.cad.footprint import (
    GAP,
    SHEET,
    Footprint,
    cover,
    polygons,
    tiled,
    valid,
    wrapped,
)

UNITS = {"mm": 1e-3, "um": 1e-6, "m": 1.0, "cm": 1e-2, "in": 0.0254}
_QUIET_STRETCH, _MOST_STRETCH, _MOST_TURNS = 0.02, 0.15, 1.3
"""Relative stretches of a drawing, to fit the lumen, above which it gets a warning and is refused.
_MOST_TURNS is the greatest height of a drawing of metal, in circumferences of the lumen."""
_CUT_OUT_SLACK = 2e-3
"""A drawing of cut-outs gets a warning if it misfits the circumference by over this fraction."""
_MOST_CUT_OUT_TURNS = 1.5
"""Greatest height, in lumen circumferences, of a drawing that shows a stent's holes, each whole."""
_DENSE = 0.6
"""A drawing whose metal covers over this fraction of its area gets a warning of a drawn border."""
_MATCH = 0.8
"""A drawing's top and bottom join when wrapped if this fraction of its metal or cut edges meets."""
_MOST_OVERLAP = 0.05
"""Fraction of a drawing's metal that may overlap itself round the artery without a warning."""
_FRAME = "If it has a frame or a background, delete that: the outlines must be those of the metal."
_MAY_BE_CUT_OUTS = (
    'The shapes may be the cut-outs that the laser removes. If so, set geometry.drawn = "cut-outs".'
)
_MAY_BE_METAL = (
    "If the drawing shows the metal, or has a frame round its cut-outs, remove geometry.drawn."
)


@dataclass(frozen=True)
class Wrapping:
    """Wraps a stent's flat drawing, in file units, round a lumen of circumference `turn` metres."""

    drawn: shapely.Geometry
    unit: float
    turn: float
    dimensionless: bool

    @property
    def turns(self) -> float:
        """The drawing's height, in circumferences of the lumen."""
        _, bottom, _, top = self.drawn.bounds
        return float(top - bottom) * self.unit / self.turn

    def as_metal(self) -> Footprint:
        """Return the footprint when the drawing's shapes are the stent's metal."""
        turns, metal = self.turns, self._scaled()
        of_longer, of_shorter = _cuts_in_common(self.drawn)
        warnings: tuple[str, ...] = ()
        # A link that lies along the seam may be drawn whole, on one side only.
        is_cut = of_longer >= _MATCH or (of_shorter >= _MATCH and turns > 1 + _QUIET_STRETCH)
        if not is_cut and 1 - GAP <= turns <= _MOST_TURNS and _closes(metal, self.turn):
            whole = wrapped(metal, self.turn)
            if (twice := 1 - whole.area / metal.area) > _MOST_OVERLAP:
                warnings = (
                    f"The stent's drawing is {turns:.3g} turns high, and {twice:.0%} of its metal "
                    "overlaps when it is wrapped. Check geometry.lumen_radius.",
                )
        elif of_shorter >= _MATCH and abs(1 / turns - 1) <= _MOST_STRETCH:
            whole, warnings = self._stretched(_QUIET_STRETCH)
        else:
            raise self._misfit(of_shorter >= _MATCH, self._misfit_hint())
        return self._checked(whole, warnings, _MAY_BE_CUT_OUTS, _FRAME)

    def as_cut_outs(self) -> Footprint:
        """Return a stent's footprint, taking the drawn shapes as holes in a tube that they span."""
        turns, cells = self.turns, self._scaled()
        # Whole slots beside a strut that lies along the seam also end in straight edges that match.
        has_room = turns < 1 - _CUT_OUT_SLACK and _are_whole(cells)
        is_cut = _cuts_in_common(self.drawn)[0] >= _MATCH and not has_room
        if is_cut and abs(1 / turns - 1) <= _MOST_STRETCH:
            holes, warnings = self._stretched(_CUT_OUT_SLACK)
        elif not is_cut and 1 / (1 + _MOST_STRETCH) <= turns <= _MOST_CUT_OUT_TURNS:
            holes, warnings = wrapped(cells, self.turn), self._pitch_warning(cells)
        else:
            raise self._misfit(is_cut, "")
        if holes.is_empty:
            raise InputError(
                "its cut-outs are as thin as lines. Draw the outline of each whole cell."
            )
        rest = polygons(shapely.box(0, 0, holes.bounds[2], self.turn) - holes)
        whole = rest if rest.is_empty else wrapped(rest, self.turn)
        if whole.is_empty:
            raise InputError(f"its cut-outs leave no metal. {_MAY_BE_METAL}")
        return self._checked(whole, warnings, _MAY_BE_METAL, _MAY_BE_METAL)

    def _scaled(self) -> shapely.Geometry:
        return valid(shapely.transform(self.drawn, lambda points: points * self.unit))

    def _stretched(self, quiet: float) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
        """Wrap a drawing stretched to one circumference. Warn if stretched by over `quiet`."""
        turns, bottom = self.turns, self.drawn.bounds[1]
        scales = self.unit, self.unit / turns
        shapes = valid(
            shapely.transform(self.drawn, lambda points: (points - (0, bottom)) * scales)
        )
        warning = (
            f"The stent's drawing is {self._length(turns * self.turn)} high, so it is stretched "
            f"by {1 / turns - 1:+.1%} to go once round the lumen."
        )
        return wrapped(shapes, self.turn), (warning,) * (abs(1 / turns - 1) > quiet)

    def _checked(
        self, metal: shapely.MultiPolygon, warnings: tuple[str, ...], if_loose: str, if_dense: str
    ) -> Footprint:
        """Return a stent's Footprint, warning of loose islands or of too few holes in its metal.

        A nearly full sheet is refused. `if_loose` and `if_dense` are the advice in the messages.
        """
        if metal.is_empty:
            raise InputError("its metal is too thin to be struts. Draw them with their real width.")
        islands = _islands(metal, self.turn)
        if len(islands):
            warnings += (
                f"The stent's metal has {len(islands)} island{'s' * (len(islands) > 1)} that "
                "would fall out, touching no other metal and not going round the artery. That is "
                f"{shapely.area(islands).sum() / metal.area:.0%} of the metal. {if_loose}",
            )
        is_loose = shapely.area(islands).sum() > metal.area / 2
        if (share := cover(metal)) > SHEET:
            cure = if_loose if is_loose else if_dense
            raise InputError(f"it is {share:.0%} metal, like a full sheet. {cure}")
        if share > _DENSE and not is_loose:
            warnings += (f"The stent's drawing is {share:.0%} metal. {if_dense}",)
        return Footprint(metal, self.turn, None, warnings)

    def _pitch_warning(self, cells: shapely.Geometry) -> tuple[str, ...]:
        """Return a warning if the spacing of the drawn holes does not fit the circumference."""
        fitting = _turns_that_repeat(cells)
        if not fitting or any(abs(each / self.turn - 1) <= _CUT_OUT_SLACK for each in fitting):
            return ()
        nearest = min(fitting, key=lambda each: abs(each - self.turn))
        return (
            f"The drawing's cut-outs are spaced for a turn of {self._length(nearest)}, but one "
            f"turn round the lumen is {self._length(self.turn)}, so the metal along the seam is "
            "unlike the rest. They would fit a geometry.lumen_radius of "
            f"{self._length(nearest / (2 * math.pi))}.",
        )

    def _misfit_hint(self) -> str:
        """Return a hint if a drawing of the wrong height seems to show holes, or has a border."""
        parts = shapely.get_parts(self.drawn)
        _, bottoms, _, tops = shapely.bounds(parts).T
        if (tops - bottoms).max() < (tops.max() - bottoms.min()) * 0.6:
            return f"None of its shapes goes round the artery. {_MAY_BE_CUT_OUTS}"
        share = cover(self.drawn)
        return f"It is {share:.0%} metal. {_FRAME}" if share > _DENSE else ""

    def _misfit(self, has_cuts: bool, cause: str) -> InputError:
        left, bottom, right, top = self.drawn.bounds
        width, height, unit, turn = right - left, top - bottom, self.unit, self.turn

        def fits(length: float) -> bool:
            return 1 / (1 + _MOST_STRETCH) <= length / turn <= _MOST_TURNS

        cures = [cause]
        if fits(height * unit) and not has_cuts:
            cures.append(
                "Its top and bottom do not join when it is wrapped. Draw one whole turn, so that "
                "each strut that leaves the top comes back at the bottom, with the axis along x."
            )
        if not self.dimensionless and not fits(height * unit):
            cures.append(fitting_unit(lambda other: fits(height * other)))
        if fits(width * unit):
            cures.append(
                "Its width would fit, so its axis seems to be along y. If so, turn it by 90°."
            )
        if not fits(height * unit) and 0.1 < height * unit / turn < 1:
            cures.append(
                "If it is the laser-cut pattern of the unexpanded tube, draw it as expanded."
            )
        radius = self._length(height * unit / (2 * math.pi))
        if has_cuts:
            cures.append(f"As it stands, it fits a geometry.lumen_radius of {radius}.")
        elif not any(cures):
            cures.append(
                "Draw one turn and nothing else, and check geometry.unit and lumen_radius."
            )
        return InputError(
            f"it is {self._length(height * unit)} high, and one turn round the lumen is "
            f"{self._length(turn)}. {' '.join(filter(None, cures))}"
        )

    def _length(self, value: float) -> str:
        return Units(None, self.dimensionless).named("mm").text(value)


def fitting_unit(fits: Callable[[float], bool]) -> str:
    names = " or ".join(f'"{name}"' for name, unit in UNITS.items() if fits(unit))
    return names and f"It would fit with geometry.unit = {names}."


def _cuts_in_common(metal: shapely.Geometry) -> tuple[float, float]:
    """Return how well the metal cut by a flat drawing's top edge lines up with that at its bottom.

    The two results are the overlap's length as a fraction of the longer cut, and of the shorter.
    """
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
    """Return whether nearly all of the metal joins up with its copy one circumference away."""
    parts = shapely.get_parts(tiled(metal, turn, 0, 3 * turn))
    _, bottom, _, top = shapely.bounds(parts).T
    areas = shapely.area(parts)
    return bool(areas[top - bottom > 1.5 * turn].sum() > _MATCH * areas.sum())


def _islands(metal: shapely.Geometry, turn: float) -> np.ndarray:
    """Return the pieces of wrapped metal that touch no other, and do not go round the artery."""
    parts = shapely.get_parts(tiled(metal, turn, 0, 3 * turn))
    _, bottom, _, top = shapely.bounds(parts).T
    # Each island has one whole copy that starts within this turn. The offset avoids the seam.
    starts_here = (bottom > 0.618 * turn) & (bottom <= 1.618 * turn)
    return np.asarray(parts[starts_here & (top - bottom < (1 - GAP) * turn)])


def _are_whole(cells: shapely.Geometry) -> bool:
    """Return whether each hole at a drawing's top or bottom has the area of a hole in between."""
    parts = shapely.get_parts(cells)
    areas, (_, bottoms, _, tops) = shapely.area(parts), shapely.bounds(parts).T
    gap = GAP * (tops.max() - bottoms.min())
    at_seam = (bottoms < bottoms.min() + gap) | (tops > tops.max() - gap)
    return bool((np.abs(areas[at_seam, None] / areas[~at_seam] - 1) < 0.01).any(axis=1).all())


def _turns_that_repeat(cells: shapely.Geometry) -> list[float]:
    """Return the circumferences at which a stent's drawn holes would repeat evenly round it.

    Each line of equal, evenly spaced holes gives two, as its first hole may be redrawn at its end.
    """
    boxes = shapely.bounds(shapely.get_parts(cells))
    gap = GAP * np.ptp(boxes[:, 1::2])
    forms = np.column_stack([boxes[:, ::2], boxes[:, 3] - boxes[:, 1]])
    turns = []
    while len(forms):
        is_like = (np.abs(forms - forms[0]) <= gap).all(axis=1)
        pitches = np.diff(np.sort(boxes[is_like, 1]))
        if len(pitches) and np.ptp(pitches) <= gap:
            turns += [pitches.sum(), pitches.sum() + pitches.mean()]
        forms, boxes = forms[~is_like], boxes[~is_like]
    return turns
