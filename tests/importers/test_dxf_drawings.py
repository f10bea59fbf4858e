"""DXF drawings are read as a CAD program shows them. Each is a ring of 0.1 by 10, and more."""

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf import xclip
from ezdxf.render import R12Spline
from scipy.interpolate import BSpline
from tolerances import approx

from stentfem.importers.cad import dxf

OVAL = [(2 + 0.5 * np.cos(a), 5 + 2 * np.sin(a)) for a in np.arange(8) * np.pi / 4]


def corners(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def outline(layout, *box, **attributes):
    return layout.add_lwpolyline(corners(*box), close=True, dxfattribs=attributes)


def hatched(layout, *boxes, flags=(1, 16, 0), style=0):
    hatch = layout.add_hatch(dxfattribs={"hatch_style": style})
    for box, flag in zip(boxes, flags, strict=False):
        hatch.paths.add_polyline_path(corners(*box), flags=flag)
    return hatch


@pytest.fixture
def space():
    layout = ezdxf.new().modelspace()
    outline(layout, 0, 0, 0.1, 10)
    return layout


@pytest.fixture
def added(space, tmp_path):
    """Return a function that reads the drawing and returns its metal's area, less the ring's."""

    def area(warning=None, **options):
        space.doc.saveas(tmp_path / "a.dxf", **options)
        metal, warnings = dxf.read(tmp_path / "a.dxf", tmp_path)
        assert [warning in each for each in warnings] == [True] * bool(warning)
        return metal.area - 1

    return area


@pytest.mark.parametrize(("state", "area"), [("on", 3), ("off", 2), ("freeze", 0)])
def test_a_layer_that_is_off_hides_only_layer_0_of_its_blocks(space, added, state, area):
    getattr(space.doc.layers.add("REFS"), state)()
    block = space.doc.blocks.new("links")
    outline(block, 1, 1, 2, 2)
    outline(block, 1, 3, 2, 5, layer="METAL")
    space.add_blockref("links", (0, 0), {"layer": "refs"})
    assert added() == approx(area)


@pytest.mark.parametrize("frame", [0, 2])
@pytest.mark.parametrize(("inverted", "area"), [(False, 1.5 * 2), (True, 1.5 * 2 + 1 * 2)])
def test_a_clip_cuts_its_own_block_and_leaves_its_outlines_closed(
    space, added, frame, inverted, area
):
    space.doc.header["$XCLIPFRAME"] = frame
    block = space.doc.blocks.new("bars")
    for start, end in zip(ring := corners(0, 0, 1, 3), np.roll(ring, 1, 0), strict=True):
        block.add_line(start, end)
    outline(block, 0, 5, 1, 6)
    clip = xclip.XClip(space.add_blockref("bars", (1, 1), {"xscale": 2}))
    clip.set_block_clipping_path([(-1, -1), (2, 1.5)])
    if inverted:
        clip.invert_clipping_path(extents=[(-5, -5), (9, 9)], ignore_acad_compatibility=True)
    outline(space, 5, 8, 6, 9)
    assert added() == approx(area + 1)


def test_a_wipeout_hides_what_is_drawn_before_it(space, added):
    hatch = hatched(space, (1, 2, 2, 5))
    wipeout = space.add_wipeout(corners(1.2, 2.5, 1.7, 4.5))
    assert added() == approx(2)
    outline(space, 1.2, 2.5, 1.7, 4.5)
    assert added() == approx(2)
    space.set_redraw_order(
        {hatch.dxf.handle: wipeout.dxf.handle, wipeout.dxf.handle: hatch.dxf.handle}
    )
    assert added() == approx(3)


@pytest.mark.parametrize(
    ("style", "flags", "area"),
    [(0, (1, 16, 0), 25 - 9 + 1), (1, (1, 16, 0), 25 - 9), (2, (1, 16, 0), 25), (1, (0, 0, 0), 17)],
)
def test_a_hatch_follows_its_style(space, added, style, flags, area):
    hatched(space, (1, 1, 6, 6), (2, 2, 5, 5), (3, 3, 4, 4), flags=flags, style=style)
    assert added() == approx(area)


def closed_spline_area(points):
    """Return the area inside the uniform periodic cubic B-spline on these control points."""
    curve = BSpline(np.arange(len(points) + 7), [*points, *points[:3]], 3)
    return shapely.Polygon(curve(np.linspace(3, len(points) + 3, 2000))).area


@pytest.mark.parametrize("kind", ["spline", "hatch"])
def test_a_periodic_spline_ends_where_it_starts(space, added, kind):
    if kind == "spline":
        space.add_spline().set_closed([(x, y, 0) for x, y in OVAL])
    else:
        edges = space.add_hatch().paths.add_edge_path()
        edges.add_spline(control_points=[*OVAL, *OVAL[:3]], knot_values=range(15), periodic=1)
    assert added() == approx(closed_spline_area(OVAL), rel=5e-4)


def test_the_frame_of_a_spline_fit_polyline_is_not_read(space, added):
    polyline = R12Spline(OVAL, degree=3, closed=True).render(space, segments=40)
    on_curve = [each.dxf.location.vec2 for each in polyline.vertices if each.dxf.flags & 8]
    assert added() == approx(shapely.Polygon(on_curve).area, rel=1e-6)


def test_a_wide_polyline_keeps_its_width_in_a_stretched_block(space, added):
    block = space.doc.blocks.new("arch")
    block.add_lwpolyline([(1, 0, 1), (-1, 0, 0)], "xyb", dxfattribs={"const_width": 0.2})
    space.add_blockref("arch", (5, 2), {"xscale": 2, "yscale": 3})
    assert added() == approx(6 * np.pi * 0.2, rel=1e-3)


def test_what_is_clear_or_unknown_is_left_out_and_the_unknown_is_named(space, added):
    hatched(space, (1, 1, 2, 2)).transparency = 1.0
    space.add_helix(1, 1, 2)
    assert added("not read: HELIX", fmt="bin") == approx(0, abs=1e-12)


def test_small_faults_are_repaired_but_not_a_file_that_is_cut_off(space, tmp_path):
    space.doc.saveas(path := tmp_path / "a.dxf")
    text = path.read_text().replace("1e+20", "1.000000000000000E 20")
    path.write_text(text)
    metal, (warning,) = dxf.read(path, tmp_path)
    assert metal.area == approx(1) and "repaired" in warning
    path.write_text(text[: text.index("OBJECTS")])
    with pytest.raises((ezdxf.DXFStructureError, ValueError)):
        dxf.read(path, tmp_path)
