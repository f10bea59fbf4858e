"""Mend a figure that has just been drawn, so that nothing on it is hidden or cut off.

Everything is measured in pixels, from that drawing, so a figure with no fault is drawn only once.
"""

import itertools
import math
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

_CLEAR = 3.0
"""Pixels between a legend and a curve, and between the points at which a curve is tested."""
_LEAST_HEIGHT = 0.62
"""The share of a panel's height that its curves keep when they make room for the legend."""
_CORNERS = {
    **{"upper right": (1, 1), "upper left": (0, 1), "upper center": (0.5, 1)},
    **{"lower right": (1, 0), "lower left": (0, 0), "lower center": (0.5, 0)},
    **{"center right": (1, 0.5), "center left": (0, 0.5)},
}


class _Label(NamedTuple):
    artist: Any
    box: Any
    room: float = math.inf
    """How long a title or an axis label may be."""
    axis: Any = None
    """That of a tick's label."""
    is_free: bool = False
    """Whether it is a note, which the layout does not place."""


def mend(page: Any, tried: set[Any]) -> bool:
    """Say whether the page must be drawn again. `tried` keeps the remedies of earlier rounds."""
    panels = [each for axes in page.axes for each in (axes, *axes.child_axes) if each.get_visible()]
    moved = [_clear_legend(page, axes, tried) for axes in panels]
    labels = [each for each in _labels(page, panels) if each.box.width and each.box.height]
    frame = page.bbox.padded(0.5)
    clipped = [each for each in labels if frame.count_contains(each.box.get_points()) < 2]
    boxes = np.reshape([each.box.padded(-0.5).extents for each in labels], (-1, 4))
    is_abreast = [each.axis is not None and each.axis is each.axis.axes.xaxis for each in labels]
    boxes[np.array(is_abreast, bool)] += [-2, 0, 2, 0]  # numbers that touch read as one
    meet = (boxes[:, None, :2] < boxes[None, :, 2:]).all(axis=-1)
    pairs = [(labels[a], labels[b]) for a, b in np.argwhere(np.triu(meet & meet.T, 1))]
    mended = [_bring_in(page, each, tried) for each in clipped]
    mended += [_part(page, *pair, tried) for pair in pairs]
    return any(moved + mended)


def _is_new(remedy: Any, tried: set[Any]) -> bool:
    is_new = remedy not in tried
    tried.add(remedy)
    return is_new


def _clear_legend(page: Any, axes: Any, tried: set[Any]) -> bool:
    """Move a legend that covers data to a free corner, or above the data, or out of the panel."""
    legend, frame = axes.get_legend(), axes.bbox
    if not legend or not legend.get_visible() or (legend, "out") in tried:
        return False
    twins = [each for each in page.axes if np.allclose(each.bbox.extents, frame.extents)]
    points = np.concatenate([np.empty((0, 2)), *(p for each in twins for p in _data(each))])
    points, box = points[_inside(points, frame)], legend.get_window_extent()
    is_map = axes.images or any(isinstance(each, QuadMesh) for each in axes.collections)
    if not box.overlaps(frame) or not (is_map or _inside(points, box).any()):
        return False
    room = frame.padded(-legend.borderaxespad * legend.prop.get_size() * page.dpi / 72)
    if not is_map and (box.size < room.size).all():
        legend.set_bbox_to_anchor(None)
        places = {name: box.anchored(corner, room) for name, corner in _CORNERS.items()}
        for name, place in places.items():
            if not _inside(points, place).any() and _is_new((legend, name), tried):
                legend.set_loc(name)
                return True
        tops = {
            name: points[np.abs(points[:, 0] - place.x0 - box.width / 2) < box.width / 2 + _CLEAR]
            for name, place in itertools.islice(places.items(), 3)
        }
        name = min(tops, key=lambda name: tops[name][:, 1].max(initial=0))
        top = tops[name][:, 1].max(initial=frame.y0 + 1)
        share = (places[name].y0 - 3 * _CLEAR - frame.y0) / max(top - frame.y0, 1)
        if _LEAST_HEIGHT < share < 1 and len(twins) < 2 and _is_new((legend, "above"), tried):
            limit = axes.transData.inverted().transform((frame.x0, frame.y0 + frame.height / share))
            axes.set_ylim(axes.get_ylim()[0], limit[1])
            legend.set_loc(name)
            return True
    tried.add((legend, "out"))
    legend.set_loc("upper left")
    right = max(each.yaxis.get_tightbbox().x1 if each is not axes else 0 for each in twins)
    legend.set_bbox_to_anchor((max(1, (right - frame.x0) / frame.width), 1))
    page.set_figwidth(page.get_figwidth() + box.width / page.dpi)
    _lay_out(page, tried)
    return True


def _inside(points: np.ndarray, box: Any) -> np.ndarray:
    return np.asarray(((box.min - _CLEAR < points) & (points < box.max + _CLEAR)).all(axis=1))


def _data(axes: Any) -> Iterator[np.ndarray]:
    """Give points along all that a legend must not cover. A shaded span is only background."""
    for line in axes.lines:
        if line.get_visible():
            points = line.get_transform().transform(line.get_path().vertices)
            yield points if line.get_linestyle() == "None" else _along(points)
    for each in axes.collections:
        if isinstance(each, PathCollection):
            yield each.get_offset_transform().transform(np.ma.filled(each.get_offsets(), np.nan))
        elif isinstance(each, LineCollection | PolyCollection):
            yield from (
                _along(each.get_transform().transform(p.vertices)) for p in each.get_paths()
            )
    for patch in axes.patches:
        if patch.get_data_transform() is axes.transData:
            yield _along(patch.get_verts())
    for text in axes.texts:
        if text.get_visible() and text.get_text():
            yield _along(Text.get_window_extent(text).corners()[[0, 1, 3, 2, 0]])


def _along(points: np.ndarray) -> np.ndarray:
    points = np.reshape(points, (-1, 2))
    steps = np.diff(points, axis=0)
    counts = np.nan_to_num(np.hypot(*steps.T) / _CLEAR, posinf=0).clip(0, 1000).astype(int)
    rows = np.repeat(np.arange(len(steps)), counts)
    shares = (np.arange(len(rows)) - (counts.cumsum() - counts)[rows]) / counts[rows]
    return np.concatenate([points, points[rows] + shares[:, None] * steps[rows]])


def _labels(page: Any, panels: list[Any]) -> Iterator[_Label]:
    def found(texts: Any, **kind: Any) -> Iterator[_Label]:
        shown = (text for text in texts if text.get_visible() and text.get_text())
        return (_Label(text, Text.get_window_extent(text), **kind) for text in shown)

    for part in (page, *page.subfigs):
        yield from found(part.texts, room=0.97 * part.bbox.width)
        yield from (_Label(each, each.get_window_extent()) for each in part.legends)
    for axes in panels:
        yield from found([axes.title], room=axes.bbox.width)
        for axis, room in zip((axes.xaxis, axes.yaxis), axes.bbox.size, strict=True):
            if axes.axison and axis.get_visible():
                yield from found([axis.label], room=room)
                yield from found([axis.get_offset_text()])
                yield from found(_tick_labels(axis), axis=axis)
        if (legend := axes.get_legend()) and legend.get_visible():
            yield _Label(legend, legend.get_window_extent())
        notes = found(axes.texts, is_free=True)
        yield from (each for each in notes if each.box.overlaps(page.bbox))


def _tick_labels(axis: Any) -> Iterator[Text]:
    """An axis also keeps ticks that lie beyond its ends, or that it no longer uses."""
    low, high = sorted(axis.get_view_interval())
    kinds = (axis.majorTicks, axis.get_majorticklocs), (axis.minorTicks, axis.get_minorticklocs)
    for ticks, places in kinds:
        if any(tick.label1.get_text() for tick in ticks):
            for tick, place in zip(ticks, places(), strict=False):
                if low - 1e-9 * abs(low) <= place <= high + 1e-9 * abs(high):
                    yield from (tick.label1, tick.label2)


def _overhang(box: Any, frame: Any) -> np.ndarray:
    """Give the shift that would bring a box inside a frame."""
    shift = np.maximum(frame.min - box.min, 0) - np.maximum(box.max - frame.max, 0)
    return np.asarray(shift.round())


def _bring_in(page: Any, label: _Label, tried: set[Any]) -> bool:
    if label.is_free:
        return _nudge(label, _overhang(label.box.padded(_CLEAR), page.bbox))
    if isinstance(label.artist, Legend) and (label.box.size > page.bbox.size).any():
        page.set_size_inches(np.maximum(page.bbox.size, label.box.size + 30) / page.dpi)
        return True
    return _wrap(label) or _lay_out(page, tried)


def _part(page: Any, first: _Label, second: _Label, tried: set[Any]) -> bool:
    if first.axis is not None and first.axis is second.axis:
        return _thin(first.axis, tried)
    if first.is_free or second.is_free:
        fixed, free = (first, second) if second.is_free else (second, first)
        other = fixed.box.padded(2)
        shifts = np.concatenate(
            [np.diag(other.max - free.box.min), np.diag(other.min - free.box.max)]
        )
        return _nudge(free, shifts[np.abs(shifts).sum(axis=1).argmin()])
    return any([_wrap(first), _wrap(second)]) or _lay_out(page, tried)


def _nudge(label: _Label, shift: np.ndarray) -> bool:
    text, transform = label.artist, label.artist.get_transform()
    place = transform.transform(text.get_unitless_position())
    text.set_position(transform.inverted().transform(place + shift))
    return True


def _wrap(label: _Label) -> bool:
    """Break a label that is longer than its panel into lines, or shrink it if it is one word."""
    if label.room == math.inf:
        return False
    text: Text = label.artist
    length = label.box.height if text.get_rotation() % 180 == 90 else label.box.width
    if length <= label.room or Text.get_window_extent(text).bounds != label.box.bounds:
        return length > label.room  # in the second case, it was mended earlier in this round
    lines = text.get_text().split("\n")
    width = max(8, int(0.95 * max(map(len, lines)) * label.room / length))
    wrapped = "\n".join(textwrap.fill(line, width, break_long_words=False) for line in lines)
    if wrapped == text.get_text():
        text.set_fontsize(max(6, 0.97 * float(text.get_fontsize()) * label.room / length))
    text.set_text(wrapped)
    return True


def _thin(axis: Any, tried: set[Any]) -> bool:
    """Take fewer ticks where Matplotlib chose them. Those that were given are slanted or shrunk."""
    if not _is_new(axis, tried):
        return False
    axes: Axes = axis.axes
    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        locator.set_params(nbins=max(2, len(locator()) // 2 - 1))
    elif axis is axes.xaxis:
        for text in axis.get_ticklabels(which="both"):
            text.set(rotation=90 if len(locator()) > 12 else 40, ha="right", rotation_mode="anchor")
    else:
        axis.set_tick_params(which="both", labelsize=7)
    return True


def _lay_out(page: Any, tried: set[Any]) -> bool:
    """Turn the layout on where it was off for speed. Else give it one more pass to settle."""
    if not isinstance(page.get_layout_engine(), ConstrainedLayoutEngine):
        if not all(axes.get_subplotspec() for axes in page.axes):
            return False
        page.set_layout_engine("constrained", w_pad=0.08, h_pad=0.08)
    return _is_new("layout", tried)
