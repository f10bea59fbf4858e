"""Matplotlib figures in one style. Their text is shown as it is: `$` starts no formula."""

import functools
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stentfem.results.storage.folder import replacing

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.text import Text
    from numpy.typing import ArrayLike

COLOURS = ("#1f5f9e", "#d1601a", "#23896b", "#b5446e", "#6b58a6", "#b08a12", "#3ba3c9", "#5f6770")
INK = "#22282e"
TISSUE = ("#fdf0e2", "#fdcf8a", "#fb9a4b", "#ee542c", "#bd1236", "#5e0b44")
"""The shades of the drug round a whole stent, from none to the most."""
DPI = 130
NO_DRUG = "no drug arrives"
_ROUNDS = 4
"""The most times that a figure is mended and drawn again."""
_FAINT = 0.08
"""A curve that stays under this share of its panel's height lies flat on the axis."""
_RULE, _GRID = "#8a929b", "#e6e9ec"
_UNLABELLED = re.compile(r"_(nolegend_|child\d+|container\d+)")
_HARMLESS = "Glyph .* missing|Matplotlib currently does not support|constrained_layout not applied"


@contextmanager
def figure(path: Path | None, rows: int = 1, columns: int = 1) -> Iterator["np.ndarray"]:
    """Give a flat array of axes, and save them when the block ends."""
    with sheet(path, 1 + 5 * columns, 0.4 + 3.6 * rows) as page:
        yield page.subplots(rows, columns, squeeze=False, subplot_kw=house_axes()).ravel()


@contextmanager
def panels(path: Path | None, count: int) -> Iterator[list["Axes"]]:
    """Give `count` axes, in rows of at most three."""
    rows = math.ceil(count / 3)
    with figure(path, rows, math.ceil(count / rows)) as axes:
        for spare in axes[count:]:
            spare.remove()
        yield list(axes[:count])


@contextmanager
def sheet(path: Path | None, width: float, height: float) -> Iterator[Any]:
    """Give an empty figure, sized in inches, and save it to any `path` when the block ends."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    page = _page_class()(figsize=(width, height), dpi=DPI, facecolor="white")
    page.set_layout_engine("constrained", w_pad=0.08, h_pad=0.08)
    FigureCanvasAgg(page)
    yield page
    _take_literally(page)
    if path:
        with replacing(path) as draft:
            draft.write_bytes(page._repr_png_())


def notice(path: Path, sentence: str) -> None:
    """Save a sentence in place of a picture that would be blank."""
    with sheet(path, 6, 0.7) as page:
        page.text(0.5, 0.5, sentence, ha="center", va="center", color=INK)


@functools.cache
def _page_class() -> Any:
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.figure import Figure

    from stentfem.views.plotting.tidying import mend

    class Page(Figure):
        """A figure that mends its own layout, and that a notebook shows with or without pyplot."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self._rounds = 0
            self._tried: set[Any] = set()

        def draw(self, renderer: Any) -> None:
            super().draw(renderer)
            is_open = isinstance(renderer, RendererAgg) and self._rounds < _ROUNDS
            if is_open and mend(self, self._tried):
                self._rounds += 1
                self.canvas.draw()

        def _repr_png_(self) -> bytes:
            canvas: Any = self.canvas
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", _HARMLESS)
                canvas.print_png(png := io.BytesIO())  # savefig would draw it twice
            return png.getvalue()

    return Page


def note_if_empty(axes: "Axes", values: "ArrayLike") -> None:
    """Say why a panel's curves lie flat on zero, as behind a strut that stands off the wall."""
    import numpy as np

    if not np.any(values):
        axes.set_ylim(-0.05, 1)
        axes.text(0.5, 0.5, NO_DRUG, transform=axes.transAxes, ha="center", color=INK)


def lift_faint(
    axes: "Axes", curves: Sequence["np.ndarray"], top: float = 0.0, most: float = 0.5
) -> bool:
    """Make the vertical axis logarithmic if `most` of the curves would lie flat, and say if so.

    It is linear near zero, so that zero and any undershoot still show.
    """
    import numpy as np

    peaks = np.array([np.nanmax(np.abs(each)) for each in curves])
    top = max(top, peaks.max(initial=0))
    peaks = peaks[peaks > 1e-6 * top]
    if (peaks < _FAINT * top).sum() < max(1, most * len(peaks)):
        return False
    least = math.floor(math.log10(max(peaks.min() / 4, 1e-5 * top)))
    linear, decades = 10.0**least, 10.0 ** np.arange(least, math.log10(top) + 1)
    axes.set_yscale("asinh", linear_width=linear / 2)
    ticks = [*-decades[::-1], 0, *decades]
    axes.set_yticks(ticks, [_decade(tick) for tick in ticks])
    axes.set_yticks([], minor=True)
    low = min(np.nanmin(each) for each in curves)
    axes.set_ylim(min(1.3 * low, -0.1 * linear) if low < linear else low / 1.5, 1.5 * top)
    return True


def _decade(value: float) -> str:
    digits, _, power = f"{value:g}".replace("e-0", "e-").replace("e+0", "e").partition("e")
    raised = power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+"))
    return digits.replace("-", "−") + f"0{raised}" * bool(power)


def colour_bar(place: "Axes", scale: "ScalarMappable", label: str, extend: str = "neither") -> None:
    bar = place.figure.colorbar(scale, cax=place, label=label, extend=extend, format="%g")
    place.tick_params(labelsize=9)
    bar.outline.set_linewidth(0.5)


def footnote(axes: "Axes", sentences: Sequence[str]) -> None:
    """Say under a page what was left out of it."""
    if sentences:
        axes.figure.supxlabel(" ".join(sentences), fontsize=9, color=INK)


@functools.cache
def house_axes() -> dict[str, type]:
    """Give the keywords that make a subplot in the house style."""
    from matplotlib import cycler  # type: ignore[attr-defined]
    from matplotlib.axes import Axes

    class HouseAxes(Axes):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self.set_prop_cycle(cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS))
            self.spines[["top", "right"]].set_visible(False)
            self.spines[:].set_color(_RULE)
            self.tick_params(which="both", color=_RULE, labelcolor=INK, labelsize=9)
            self.grid(color=_GRID, linewidth=0.8)
            self.set_axisbelow(True)
            self.ticklabel_format(useOffset=False)

        def set_title(self, *args: Any, **kwargs: Any) -> "Text":
            style: dict[str, Any] = {"fontsize": 11, "color": INK}
            return super().set_title(*args, **style | kwargs)

        def legend(self, *args: Any, **kwargs: Any) -> "Legend":
            artists: list[Any] = [*self.lines, *self.collections, *self.patches, *self.containers]
            for artist in artists:
                label = str(artist.get_label())
                # Matplotlib leaves out a label that starts with "_", so put a zero-width space.
                if label.startswith("_") and not _UNLABELLED.fullmatch(label):
                    artist.set_label(f"\u200b{label}")
            style = {"fontsize": 9, "title_fontsize": 9, "edgecolor": "none", "framealpha": 0.8}
            return super().legend(*args, **style | kwargs)

    return {"axes_class": HouseAxes}


def _take_literally(page: "Figure") -> None:
    """Turn off mathtext, except in tick labels, where Matplotlib uses it for powers of ten."""
    from matplotlib.axis import Axis
    from matplotlib.text import Text
    from matplotlib.ticker import LogFormatter, ScalarFormatter

    numbers = set()
    for axis in page.findobj(Axis):
        if isinstance(axis.get_major_formatter(), LogFormatter | ScalarFormatter):
            numbers |= {axis.get_offset_text()}
            numbers |= {text for tick in axis.majorTicks for text in tick.findobj(Text)}
        numbers |= {text for tick in axis.minorTicks for text in tick.findobj(Text)}
    for text in page.findobj(Text):
        if text not in numbers:
            text.set_parse_math(False)
