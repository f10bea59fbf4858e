"""Axes and names in the units that a case was typed in."""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units, length_among, pretty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAY = 86400.0
_TIMES = {1e-3: "0.001 s", 1e-2: "0.01 s", 0.1: "0.1 s", 1: "1 s", 10: "10 s", 60: "1 min"}
_TIMES |= {600: "10 min", 3600: "1 h", 21600: "6 h", _DAY: "1 day", 7 * _DAY: "7 days"}
_TIMES |= {30 * _DAY: "30 days", 365 * _DAY: "365 days"}
"""The ticks of a logarithmic axis, which spans several units."""
_MULTIPLES = {"h": (1, 6, 24, 100, 1000), "weeks": (1, 4, 12, 52)}
"""Those that take their place from such a unit upward."""


def short(name: str, most: int = 32) -> str:
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"


class Ruler(NamedTuple):
    """The units that were typed for one scale of a case, as data that another process can take."""

    typed: tuple[Unit, ...]
    dimensionless: bool

    def unit(self, size: float) -> Unit:
        if self.dimensionless:
            return Unit("dimensionless", 1.0)
        name, size = length_among(size, self.typed)
        return Unit(pretty(name), size)

    def text(self, size: float, span: float | None = None) -> str:
        """Word a length, or a coordinate in a range of `span`."""
        name, unit = self.unit(span or size)
        number = float(f"{round(size / unit, 4) + 0.0:.3g}")
        return f"{number:g}{'' if self.dimensionless else f' {name}'}"


def ruler(case: Case, scale: Literal["coating", "wall", "artery"]) -> Ruler:
    """Measure across a coating or a strut, through the wall, or along the artery."""
    paths = {
        "coating": ["coating.thickness", "geometry.strut_width"],
        "wall": [f"wall.{layer.name}.thickness" for layer in case.wall[:1]],
        "artery": [f"geometry.{key}" for key in ("length", "spacing", "width", "lumen_radius")],
    }
    return Ruler(tuple(filter(None, map(Units(case).typed, paths[scale]))), case.dimensionless)


def stretched(factor: float) -> str:
    """Give the note for the label of an axis that is not at the scale of the other."""
    return f"\nstretched {float(f'{factor:.2g}'):g}×" if factor > 1.05 else ""


def concentration(case: Case) -> Unit:
    """Give the unit of the case's concentrations, with its name set for a label."""
    name, size = Units(case).concentration
    return Unit(pretty(name) or ("dimensionless" if case.dimensionless else "relative"), size)


def moment(time: float, units: Units) -> str:
    return f"t = {pretty(units.duration(time)) if time else 0}"


def time_axis(axes: "Axes", times: np.ndarray, units: Units, log: bool) -> np.ndarray:
    """Set up the horizontal axis for times that start at 0, and give their places on it."""
    name, size = unit = units.time(times[-1])
    axes.set_xlabel(f"Time ({pretty(name) or 'dimensionless'})")
    if not log:
        axes.set_xlim(0, times[-1] / size)
        return times / size
    axes.set(xscale="log", xlim=(times[1] / size, times[-1] / size))
    words = {time: text for time, text in _TIMES.items() if time < size or name not in _MULTIPLES}
    words |= {count * size: unit.text(count * size) for count in _MULTIPLES.get(name, ())}
    ticks = [tick for tick in words if times[1] <= tick <= times[-1]]
    if not units.dimensionless and len(ticks) >= 3:
        ticks = ticks[:: -1 - len(ticks) // 8]
        axes.set_xticks(np.divide(ticks, size), [pretty(words[tick]) for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.set_xlabel("Time (logarithmic)")
    return np.where(times > 0, times / size, np.nan)
