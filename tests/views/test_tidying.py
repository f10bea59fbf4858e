"""That nothing on a figure is hidden or cut off, measured on what was drawn."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

from stentfem.views.plotting.figures import figure, lift_faint, sheet

X = np.linspace(0, 1, 400)
LONG = "A label that goes on and on, and is a great deal longer than the panel that it belongs to"


def covered(axes):
    box = axes.get_legend().get_window_extent()
    return any(line.get_window_extent().overlaps(box) and crosses(line, box) for line in axes.lines)


def crosses(line, box):
    return line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False)


def assert_whole_and_apart(page, artists):
    boxes = [each.get_window_extent() for each in artists]
    for box in boxes:
        assert (box.min >= -0.5).all()
        assert (box.max <= page.bbox.max + 0.5).all()
    assert not any(
        a.padded(-0.5).overlaps(b.padded(-0.5)) for a, b in itertools.combinations(boxes, 2)
    )


def test_a_legend_leaves_a_corner_that_a_line_crosses(tmp_path):
    with figure(tmp_path / "a.png") as (axes,):
        axes.plot([0, 1], [0, 1], label="two points, and neither is under it")
        axes.legend(loc="center")
        limits = axes.get_ylim()
    assert not covered(axes)
    assert axes.get_ylim() == limits


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_curves_that_fill_the_panel_make_room_above(tmp_path, scale):
    with figure(tmp_path / "a.png") as (axes,):
        axes.plot(X, 2 + np.sin(90 * X), label="waves")
        axes.set_yscale(scale)
        legend = axes.legend()
    assert not covered(axes)
    assert axes.bbox.contains(*legend.get_window_extent().max)


@pytest.mark.parametrize("engine", ["constrained", None])
def test_a_tall_legend_goes_outside_even_with_the_layout_off(tmp_path, engine):
    with figure(tmp_path / "a.png") as (axes,):
        for number in range(12):
            axes.plot(X[::8], np.sin(30 * X[::8] + number), label=f"curve {number}")
        legend = axes.legend()
        axes.figure.set_layout_engine(engine)
    assert not legend.get_window_extent().overlaps(axes.bbox)
    assert_whole_and_apart(axes.figure, [legend, axes])


def test_long_labels_are_wrapped_and_lose_no_word(tmp_path):
    with figure(tmp_path / "a.png", 1, 2) as both:
        titles = [axes.set_title(LONG) for axes in both]
        label = both[0].set_ylabel(LONG)
        bar = both[1].figure.colorbar(both[1].imshow([[0, 1]], aspect="auto"), label=LONG)
        note = both[0].figure.supxlabel(2 * LONG)
    assert_whole_and_apart(both[0].figure, [*titles, label, bar.ax.yaxis.label, note])
    assert label.get_text().split() == LONG.split()


def test_crowded_ticks_and_notes_are_parted(tmp_path):
    with figure(tmp_path / "a.png") as (axes,):
        axes.set_xticks(range(14), [f"design {number}" for number in range(14)])
        notes = [axes.text(6, 0.5, "one"), axes.annotate("two", (6, 0.51))]
        notes.append(axes.text(12, 0.9, "one that runs off the page", in_layout=False))
    assert_whole_and_apart(axes.figure, [*axes.get_xticklabels(), *notes])


def test_a_page_grows_for_a_legend_that_is_wider(tmp_path):
    with sheet(tmp_path / "a.png", 3, 2) as page:
        lines = page.add_subplot().plot(np.eye(4))
        legend = page.legend(lines, 4 * ["a long name"], loc="outside lower center", ncols=4)
    assert_whole_and_apart(page, [legend])


def test_a_sound_figure_is_drawn_once_and_its_layout_stays_off(tmp_path, monkeypatch):
    drawn, draw = [], Figure.draw
    monkeypatch.setattr(Figure, "draw", lambda *given: drawn.append(draw(*given)))
    with figure(tmp_path / "a.png") as (axes,):
        axes.plot(X, X, label="rising")
        axes.legend()
        axes.figure.set_layout_engine(None)
    assert (len(drawn), axes.figure.get_layout_engine()) == (1, None)


def test_faint_curves_are_lifted_and_an_undershoot_still_shows():
    curves = [X, 1e-3 * X - 1e-4]
    with figure(None) as (axes,):
        assert not lift_faint(axes, [X, X / 2])
        assert lift_faint(axes, curves)
    heights = (axes.transScale + axes.transLimits).transform([(0, -1e-4), (0, 0), (0, 9e-4)])[:, 1]
    assert 0 < heights[0] < heights[1] < heights[2] - 0.2
