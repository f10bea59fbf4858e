"""Tests that no text on a figure is hidden, overlaps or is cut off, measured on the drawing."""

import itertools

import numpy as np
import pytest
from matplotlib.text import Text
from saved_pages import saved_pages
from small_cases import ODD
from tolerances import approx

import stentfem
from stentfem.views.plotting.axes import lift_faint, named_ticks, spaced, use_log_scale
from stentfem.views.plotting.figures import colour_bar, footnote, legend, panels
from stentfem.views.run.curves import MOST_LINES, draw_lines, lines_legend

X = np.linspace(0, 1, 400)
LONG = "A label that goes on and on, and is a great deal longer than the panel that it belongs to"


def texts_of(axes):
    """Yield a panel's title, notes, axis labels and those tick labels that are in view."""
    yield from (axes.title, *axes.texts)
    for axis in (axes.xaxis, axes.yaxis) * axes.axison:
        yield from (axis.label, axis.get_offset_text())
        low, high = sorted(axis.get_view_interval())
        for tick in (*axis.get_major_ticks(), *axis.get_minor_ticks()):
            yield from (tick.label1, tick.label2) * bool(low <= tick.get_loc() <= high)


def assert_legible(page):
    """Check that all text and legends are on the page, apart, and that no legend covers a panel."""
    every = [each for axes in page.axes for each in (axes, *axes.child_axes)]
    parts = [page, *page.subfigs]
    texts = [*(t for each in every for t in texts_of(each)), *(t for p in parts for t in p.texts)]
    legends = [
        *filter(None, (a.get_legend() for a in every)),
        *(k for p in parts for k in p.legends),
    ]
    boxes = [(Text.get_window_extent(t), t) for t in texts if t.get_visible() and t.get_text()]
    boxes += [(each.get_window_extent(), each) for each in legends]
    for box, artist in boxes:
        assert page.bbox.padded(0.5).count_contains(box.get_points()) == 2, artist
    for (one, first), (other, second) in itertools.combinations(boxes, 2):
        assert not one.padded(-0.5).overlaps(other.padded(-0.5)), (first, second)
    for each, axes in itertools.product(legends, every):
        assert not each.get_window_extent().overlaps(axes.bbox)


@pytest.mark.parametrize("owner", ["panel", "page", "beside"])
def test_many_long_names_in_a_legend_leave_the_panels_their_size(tmp_path, owner):
    lines = [(f"{'W' * 30}{number}{'M' * 30}", X + number) for number in range(20)]
    with panels(tmp_path / "a.png", 2) as (axes, other):
        draw_lines(axes, X, lines)
        axes.set_xlabel(LONG)
        if owner == "beside":
            legend(axes.figure, title=LONG, beside=True)
            footnote(axes, [LONG])
        else:
            lines_legend(axes if owner == "panel" else axes.figure, len(lines))
    assert_legible(axes.figure)
    key = axes.get_legend() or axes.figure.legends[0]
    assert len(key.get_texts()) == MOST_LINES  # although the names are shortened to the same text
    assert (other.bbox.size / axes.figure.dpi > [4, 2.8]).all()


def test_long_labels_are_wrapped_and_lose_no_word(tmp_path):
    with panels(tmp_path / "a.png", 2) as both:
        for axes in both:
            axes.set(title=LONG, xlabel=LONG, ylabel=LONG)
        colour_bar(axes, axes.imshow([[0, 1]], aspect="auto"), LONG)
        footnote(axes, [LONG, LONG])
    assert_legible(axes.figure)
    assert axes.get_ylabel().split() == LONG.split()


def test_crowded_ticks_do_not_touch(tmp_path):
    with panels(tmp_path / "a.png", 4) as (words, *logarithmic):
        named_ticks(words, range(14), [f"design {number}" for number in range(14)])
        for axes, ratio in zip(logarithmic, (1.9, 2.6, 9), strict=True):
            axes.plot([4e-14, 4e-14 * ratio], [0, 1])
            use_log_scale(axes.xaxis)
    assert_legible(words.figure)


def test_labels_are_moved_apart_in_their_order_and_stay_on_the_panel():
    assert spaced([0.51, 0.2, 0.5], 0.1) == approx([0.6, 0.2, 0.5])
    assert spaced([0.99, 1.0], 0.1) == approx([0.8, 0.9])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("geometry", [{"kind": "interval"}, {"kind": "rectangle", "width": 4}])
def test_a_run_with_thin_layers_and_long_odd_names(tmp_path, monkeypatch, geometry):
    pages, sites = saved_pages(monkeypatch), {"on_rate": 9, "off_rate": 1, "capacity": 0.01}
    layer = {"diffusivity": 1, "binding": [sites | {"name": f"{ODD} {'W' * 40}"}]}
    sizes = {f"{n} {'lamina ' * 6}{n}": size for n, size in enumerate([0.004, 0.004, 0.004, 1])}
    case = stentfem.Case(
        dimensionless=True,
        geometry=geometry,
        coating={"thickness": 0.1, "diffusivity": 0.05},
        wall=[layer | {"name": name, "thickness": size} for name, size in sizes.items()],
        accuracy={"tolerance": 0.1, "estimate": False},
        time={"outputs": [0.05, 0.2, 1]},
    )
    stentfem.simulate(case, output=tmp_path)
    assert len(pages) == 4 + ("width" in geometry)
    for page in pages.values():
        assert_legible(page)


def test_faint_curves_are_lifted_and_an_undershoot_still_shows():
    curves = [X, 1e-3 * X - 1e-4]
    with panels(None, 1) as (axes,):
        assert not lift_faint(axes, [X, X / 2])
        assert lift_faint(axes, curves)
    heights = (axes.transScale + axes.transLimits).transform([(0, -1e-4), (0, 0), (0, 9e-4)])[:, 1]
    assert 0 < heights[0] < heights[1] < heights[2] - 0.2
