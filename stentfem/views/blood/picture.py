"""blood.png: the flow and the drug round a row of struts, with close-ups of two struts."""

from pathlib import Path

import numpy as np
from matplotlib.gridspec import SubplotSpec

from stentfem.case import Case
from stentfem.results.storage.stored import StoredResult
from stentfem.views.blood.section import BloodSection, add_key, scales_of
from stentfem.views.plotting.figures import StyledAxes, sheet

_MOST_STRUTS = 10
_WIDTH, _MARGIN, _TALLEST = 11.0, 0.9, 4.5
"""The page's width, the margin beside a panel, and a panel's greatest height, in inches."""


def plume(path: Path, run: StoredResult, case: Case) -> None:
    cut = BloodSection(run, case)
    count, scales = len(cut.struts), scales_of([cut])
    title = f"Blood flowing to the right, and its drug at {cut.moment}"
    title += f": the first {_MOST_STRUTS} of {count} struts" * (count > _MOST_STRUTS)
    rows = [{title: (whole := cut.window(cut.struts[:_MOST_STRUTS], 0.13))}]
    close = {f"Strut {n + 1} of {count}": cut.window(cut.struts[[n]], 0.45) for n in _close(cut)}
    if any(_zoom(window, 2) > 1.1 * _zoom(whole, 1) for window in close.values()):
        rows.append(close)
    heights = [max(_zoom(w, len(row)) * np.ptp(w[:, 0]) for w in row.values()) for row in rows]
    with sheet(path, _WIDTH, sum(heights) + 0.85 * len(rows) + 0.9) as page:
        slots = page.add_gridspec(len(rows) + 1, 2, height_ratios=[*heights, 0.15])

        def places(row: int, count: int) -> list[SubplotSpec]:
            return [slots[row, 0], slots[row, 1]] if count == 2 else [slots[row, :]]

        for number, row in enumerate(rows):
            for place, heading in zip(places(number, len(row)), row, strict=True):
                axes = page.add_subplot(place, axes_class=StyledAxes)
                axes.set_title(heading)
                cut.draw(axes, row[heading], scales)
        bars = [page.add_subplot(place) for place in places(-1, len(scales))]
        add_key(bars, scales, cut)


def _zoom(window: np.ndarray, abreast: int) -> float:
    """Return inches per unit length, to draw the region `window` in one of `abreast` panels."""
    height, length = np.ptp(window, axis=0)
    return float(min((_WIDTH / abreast - _MARGIN) / length, _TALLEST / height))


def _close(cut: BloodSection) -> list[int]:
    """Choose two struts for close-ups: the first, and a later one that juts furthest inward."""
    if len(cut.struts) < 2:
        return []
    clearances = np.array([cut.clearance(strut) for strut in cut.struts[1:]])
    return [0, 1 + int(np.flatnonzero(clearances <= 1.001 * clearances.min())[-1])]
