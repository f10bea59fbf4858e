"""Matplotlib figures in one style, with constrained layout and with legends outside the axes.

Text is shown as it was typed: a `$` in a user's name does not start a formula.
"""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import cycler  # type: ignore[attr-defined]
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, ScalarFormatter
from matplotlib.transforms import offset_copy

from stentfem.results.storage.folder import replacing

COLOURS = ("#1f5f9e", "#d1601a", "#23896b", "#b5446e", "#6b58a6", "#b08a12", "#3ba3c9", "#5f6770")
INK, GREY, RED = "#22282e", "#8a929b", "#c0262d"
DPI = 130
NO_DRUG = "no drug arrives"
_TICKS = 0.3
"""The height, in inches, of the ticks and their labels under a panel."""
_TEXT_ROOM = 1.15
"""An axis label is wrapped if it is longer than this multiple of its axes' initial size."""
_UNLABELLED = re.compile(r"|_(nolegend_|child\d+|container\d+)")
"""The labels that Matplotlib gives to artists that were drawn without a label."""


class Page(Figure):
    """A figure that a notebook can show whether or not pyplot has been imported."""

    side_width = 0.0
    """The width in inches of a legend at the figure's side, by which the figure is widened."""

    def _repr_png_(self) -> bytes:
        canvas: Any = self.canvas
        with any_letters():
            canvas.print_png(png := io.BytesIO())  # savefig would draw the figure twice
        return png.getvalue()


class StyledAxes(Axes):
    """Axes with this package's colours, light grid and fonts."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.set_prop_cycle(cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS))
        self.spines[["top", "right"]].set_visible(False)
        self.spines[:].set_color(GREY)
        self.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=9)
        self.grid(color="#e6e9ec", linewidth=0.8)
        self.set_axisbelow(True)
        self.ticklabel_format(useOffset=False)
        self.locator_params("x", nbins=7)

    def set_title(self, *args: Any, **kwargs: Any) -> Text:
        style: dict[str, Any] = {"fontsize": 11, "color": INK}
        return super().set_title(*args, **style | kwargs)


@contextmanager
def any_letters() -> Iterator[None]:
    """Silence Matplotlib's warnings about letters in a user's names that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def sheet(path: Path | None, width: float, height: float, fixed: bool = False) -> Iterator[Page]:
    """Yield an empty figure, sized in inches. Save it when the block ends, if there is a `path`.

    On a `fixed` page the caller places everything: there is no layout engine, and no text wraps.
    """
    page = Page(figsize=(width, height), dpi=DPI, facecolor="white")
    page.set_layout_engine("none" if fixed else ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.08))
    FigureCanvasAgg(page)
    with any_letters():
        yield page
        _take_literally(page)
        if not fixed:
            _fit_text(page)
    if path:
        with replacing(path) as draft:
            draft.write_bytes(page._repr_png_())


def subplots(owner: Any, rows: int, columns: int, **options: Any) -> np.ndarray:
    """Add a 2-D array of `StyledAxes` to a figure or a subfigure."""
    style = {"squeeze": False, "subplot_kw": {"axes_class": StyledAxes}}
    return np.asarray(owner.subplots(rows, columns, **style, **options))


@contextmanager
def panels(path: Path | None, count: int, columns: int | None = None) -> Iterator[list[Any]]:
    """Yield `count` axes on a new `sheet`, by default in rows of at most three."""
    rows = math.ceil(count / (columns or 3))
    columns = columns or math.ceil(count / rows)
    with sheet(path, 1 + 5 * columns, 0.4 + 3.6 * rows) as page:
        axes = subplots(page, rows, columns).ravel()
        for spare in axes[count:]:
            spare.remove()
        yield list(axes[:count])


def notice(path: Path, sentence: str) -> None:
    """Save an image that holds only a sentence, in place of a picture that would be blank."""
    with sheet(path, 6, 0.7) as page:
        page.text(0.5, 0.5, sentence, ha="center", va="center", color=INK)


def footnote(axes: Axes, sentences: Sequence[str]) -> None:
    """Write sentences at the foot of the page that holds `axes`."""
    if sentences:
        axes.figure.supxlabel(" ".join(sentences), fontsize=9, color=INK)


def colour_bar(axes: Axes, scale: ScalarMappable, label: str, extend: str = "neither") -> Axes:
    """Add a colour bar of the panel's own height to the right of a panel, and return its axes."""
    aspect = axes.get_box_aspect() or 1
    place = axes.inset_axes((1 + 0.04 * max(aspect, 1), 0, 0.045 * max(aspect, aspect**0.5), 1))
    bar = axes.figure.colorbar(scale, cax=place, label=label, extend=extend, format="%g")
    place.tick_params(labelsize=9)
    bar.outline.set_linewidth(0.5)
    return place


def labelled_artists(*panels: Axes) -> list[Any]:
    """Return the artists that were drawn with a label, including one that starts with "_"."""
    kinds = (kind for a in panels for kind in (a.lines, a.collections, a.patches, a.containers))
    artists: list[Any] = [artist for kind in kinds for artist in kind]
    return [each for each in artists if not _UNLABELLED.fullmatch(each.get_label() or "")]


def legend(
    owner: Any, handles: Sequence[Any] = (), title: str | None = None, beside: bool = False
) -> None:
    """Put a legend under a panel or a page, or `beside` a page, and enlarge the page for it.

    By default the legend names the labelled artists of `owner`. Repeats are listed once.
    A page with a `footnote` needs its legend `beside`, since both would take the same place.
    """
    is_panel, dpi = isinstance(owner, Axes), owner.figure.dpi
    handles = handles or labelled_artists(*([owner] if is_panel else owner.axes))
    unique = {(each.get_label(), _look(each)): each for each in handles}
    # Matplotlib leaves out a label that starts with "_", so put a zero-width space before it.
    labels = [re.sub("^_", "\u200b_", label) for label, _ in unique]
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 9, "title": title}
    on_page = "outside right upper" if beside else "outside lower center"
    style["loc"] = "upper center" if is_panel else on_page

    def add(columns: int) -> Any:
        added = owner.legend(unique.values(), labels, ncols=columns, **style)
        for text in added.findobj(Text):
            text.set_parse_math(False)
        return added

    trial = add(1)
    width, height = trial.get_window_extent().size / dpi
    if beside:
        owner.side_width = width
        owner.set_figheight(max(owner.get_figheight(), height + 1))
        return
    trial.remove()
    rows = math.ceil(len(labels) / max(1, owner.bbox.width / dpi // (width + 0.2)))
    height = add(math.ceil(len(labels) / rows)).get_window_extent().height / dpi
    if isinstance(owner, Figure):  # `_fit_text` places the panels' legends, and makes room
        owner.set_figheight(owner.get_figheight() + height)


def _look(handle: Any) -> str:
    """Return a curve's colour and line style, to tell apart curves with the same label."""
    return f"{handle.get_color()} {handle.get_linestyle()}" if isinstance(handle, Line2D) else ""


def _fit_text(page: Page) -> None:
    """Wrap overlong titles and labels, put each panel's legend below it, and enlarge the page."""
    legends: dict[int, float] = {}
    for axes in page.axes:
        axes.apply_aspect()
        width, height = _TEXT_ROOM * np.array(axes.bbox.size)
        for each in (axes, *axes.child_axes):
            _wrap(each.title, axes.bbox.width)
            _wrap(each.xaxis.label, width)
            _wrap(each.yaxis.label, height)
        if (own := axes.get_legend()) and (slot := axes.get_subplotspec()):
            row, drop = (
                slot.rowspan.start,
                _TICKS + axes.xaxis.label.get_window_extent().height / DPI,
            )
            own.set_bbox_to_anchor((0.5, 0), offset_copy(axes.transAxes, page, y=-drop))
            legends[row] = max(legends.get(row, 0), own.get_window_extent().height / DPI)
    parts: list[Any] = [page, *page.subfigs]
    for part in parts:
        for text in part.texts:
            _wrap(text, 0.97 * part.bbox.width)
    page.set_size_inches(
        page.get_size_inches() + np.array([page.side_width, sum(legends.values())])
    )


def _wrap(text: Text, room: float) -> None:
    """Break a text into lines of at most about `room` pixels."""
    box, lines = text.get_window_extent(), text.get_text().split("\n")
    if (length := box.height if text.get_rotation() == 90 else box.width) > room:
        letters = max(14, int(0.95 * max(map(len, lines)) * room / length))
        text.set_text("\n".join(textwrap.fill(line, letters) for line in lines))


def _take_literally(page: Page) -> None:
    """Turn off mathtext, except in tick labels, where Matplotlib uses it for powers of ten."""
    numbers = set()
    for axis in page.findobj(Axis):
        if isinstance(axis.get_major_formatter(), LogFormatter | ScalarFormatter):
            numbers |= {axis.get_offset_text()}
            numbers |= {text for tick in axis.majorTicks for text in tick.findobj(Text)}
        numbers |= {text for tick in axis.minorTicks for text in tick.findobj(Text)}
    for text in page.findobj(Text):
        if text not in numbers:
            text.set_parse_math(False)
