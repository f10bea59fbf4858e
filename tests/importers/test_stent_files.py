"""Drawings and solids of stents, read into footprints. Lengths are in mm."""

import re
import subprocess
import sys

import ezdxf
import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation
from shapely import affinity, box
from stent_files import (
    facets_of,
    outlines_of,
    write_dxf,
    write_facets,
    write_step_rings,
    write_stl,
    write_svg,
    zigzags,
)
from tolerances import approx

from stentfem.errors import InputError
from stentfem.importers.cad import stent
from stentfem.importers.child import read_here

RADIUS, INNER, OUTER = 1.5, 1.45, 1.55
TURN = 2 * np.pi * RADIUS
STENT = zigzags(TURN)
BAND = box(0, 0, 1, TURN)


@pytest.fixture(autouse=True)
def in_process(request, monkeypatch, tmp_path):
    """Read files without a child process, except in tests with "child" in their names."""

    def direct(module, path):
        return read_here(module, path, tmp_path)

    if "child" not in request.node.name:
        monkeypatch.setattr(stent, "read_in_child", direct)


def read(path, unit=1e-3, radius=RADIUS, drawn="metal"):
    """Return a file's footprint in mm, after checking what must hold for every footprint."""
    found = stent.read_footprint(path, unit, radius * 1e-3, False, drawn)
    left, bottom, _, top = found.metal.bounds
    assert found.metal.geom_type == "MultiPolygon" and found.metal.is_valid
    assert left == 0 and bottom >= 0 and top <= found.turn
    return found._replace(
        metal=affinity.scale(found.metal, 1e3, 1e3, origin=(0, 0)),
        turn=found.turn * 1e3,
        radii=found.radii and tuple(1e3 * np.array(found.radii)),
    )


def assert_same(found, metal, within=1e-4):
    assert (found.metal ^ metal).area < within * metal.area
    assert len(outlines_of(found.metal)) == len(outlines_of(metal))


@pytest.fixture
def space():
    return ezdxf.new().modelspace()


@pytest.fixture
def saved(space, tmp_path):
    def save():
        space.doc.saveas(tmp_path / "a.dxf")
        return tmp_path / "a.dxf"

    return save


@pytest.fixture
def page(tmp_path):
    def save(body):
        (tmp_path / "a.svg").write_text(
            '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
            f'width="50mm" height="60mm" viewBox="-2 -1 10 12">{body}</svg>'
        )
        return tmp_path / "a.svg"

    return save


def outline(layout, shape, **attributes):
    for ring in outlines_of(shape):
        layout.add_lwpolyline(ring[:-1].tolist(), close=True, dxfattribs=attributes)


@pytest.mark.parametrize(("write", "name"), [(write_dxf, "a.DXF"), (write_svg, "a.svg")])
def test_a_drawing_comes_back_with_the_same_corners_on_both_sides_of_the_seam(
    tmp_path, write, name
):
    found = read(write(tmp_path / name, affinity.translate(STENT, 30, -7)))
    assert_same(found, STENT)
    assert found.turn == approx(TURN) and not found.radii and not found.warnings
    z, s = shapely.get_coordinates(found.metal).T
    assert set(z[s == 0]) == set(z[s == s.max()]) != set()


def test_loose_lines_are_joined_in_any_order_despite_rounding_and_duplicates(space, saved):
    random = np.random.default_rng(1)
    lines = np.concatenate([np.stack([r[:-1], r[1:]], axis=1) for r in outlines_of(STENT)])
    for line in random.permutation(np.concatenate([lines, lines[::3]])):
        space.add_line(*random.permutation(line + random.uniform(-3e-4, 3e-4, (2, 2))))
    assert_same(read(saved()), STENT, 1e-2)


def test_curves_of_every_kind_enclose_their_exact_areas(space, saved):
    space.add_polyline2d(outlines_of(BAND)[0][:-1].tolist(), close=True)
    space.add_circle((0.5, 1), 0.3)
    space.add_circle((0.5, 1), 0.3)
    space.add_circle((0.5, 1), 0.2)  # an island in that hole
    space.add_ellipse((0.5, 2), (0.4, 0), 0.5)
    space.add_lwpolyline([(0.2, 3, 1), (0.8, 3, 0)], "xyb", close=True)
    space.add_arc((-0.5, 4), 0.3, 0, 180, dxfattribs={"extrusion": (0, 0, -1)})
    space.add_line((0.2, 4), (0.8, 4))
    space.add_open_spline([(0.2, 5), (0.5, 5.8), (0.8, 5)], degree=2)
    space.add_line((0.2, 5), (0.8, 5))
    holes = np.pi * (0.09 - 0.04 + 0.08 + 0.045 + 0.045) + 2 / 3 * 0.6 * 0.4
    assert TURN - read(saved()).metal.area == approx(holes, rel=2e-3)


def test_blocks_are_nested_scaled_and_arrayed_and_notes_are_ignored(space, saved):
    document = space.doc
    outline(document.blocks.new("bar", base_point=(1, 0)), box(1, 0, 2, 1))
    ring = document.blocks.new("ring")
    ring.add_blockref("bar", (0, 0), {"xscale": 0.1, "yscale": TURN})
    space.add_blockref("ring", (0, 0)).grid((1, 3), (0, 1))
    space.add_blockref("bar", (2.05, 2), {"rotation": 90, "xscale": 0.2, "yscale": 2})
    document.layers.add("off").off()
    document.layers.add("Frozen").freeze()
    outline(space, box(-5, -5, 20, 20), layer="off")
    space.add_blockref("ring", (7, 3), {"layer": "FROZEN"})
    space.add_text("Stent")
    space.add_linear_dim((0, -2), (0, 0), (2, 0)).render()
    rings = [box(z, 0, z + 0.1, TURN) for z in range(3)]
    assert_same(read(saved()), shapely.union_all([*rings, box(0.05, 2, 2.05, 2.2)]))


def test_exploded_shapes_may_share_an_edge(space, saved):
    for shape in (box(0, 0, 1, 4), box(0, 4, 1, TURN)):
        ring = outlines_of(shape)[0]
        for k in range(4):
            space.add_line(ring[k], ring[k + 1])
    assert_same(read(saved()), BAND)


def test_hatches_and_wide_polylines_are_metal(space, saved):
    metal = BAND - box(0.2, 1, 0.8, 2)
    hatch = space.add_hatch()
    for ring in outlines_of(metal):
        hatch.paths.add_polyline_path(ring[:-1].tolist())
    outline(space, metal)
    space.add_lwpolyline([(1, 5), (3, 5), (3, 6)], dxfattribs={"const_width": 0.2})
    assert_same(read(saved()), metal | box(1, 4.9, 3.1, 5.1) | box(2.9, 5, 3.1, 6))


RING = f'<rect id="ring" width="1" height="{TURN}"/>'
SQUARES = "M2,1 h2 v2 h-2 z M2.5,1.5 h1 v1 h-1 z"


@pytest.mark.parametrize(
    ("body", "area"),
    [
        (f'<path d="{SQUARES}"/>', 4),
        (f'<path d="{SQUARES}" style="fill-rule:evenodd"/>', 3),
        ('<path d="M2,1 h2 v2 h-2 z m.5,.5 v1 h1 v-1 z"/>', 3),
        (f'<path d="{SQUARES}" fill="none" stroke="red" stroke-width=".01"/>', 3),
        ('<polygon points=".5,1 3,1 3,2 .5,2"/>', 2),
        ('<g transform="translate(3,4) rotate(30) scale(2,1)"><circle r=".5"/></g>', np.pi / 2),
        ('<path d="M2,1 q1,2 2,0"/>', 4 / 3),
        ('<use xlink:href="#ring" x="3"/>', TURN),
        (
            '<symbol id="s" viewBox="0 0 9 9"><rect width="9" height="9"/></symbol>'
            '<use href="#s" x="3" y="1" width="2" height="2"/>',
            4,
        ),
        ('<path d="M1,2 h2 v1" fill="none" stroke="#000" stroke-width=".2"/>', 0.6),
        ('<line x1="2" x2="4" y1="2" y2="2" stroke="#000" stroke-width=".2"/>', 0.4),
        ('<rect x=".25" y="1" width=".5" height="1" fill="white"/>', -0.5),
        (
            '<g display="none"><circle r="5"/></g><circle r="5" visibility="hidden"/>'
            '<circle r="5" opacity="0"/><circle r="5" fill-opacity="0"/><circle class="a" r="5"/>'
            "<style>.a{fill:none}</style><text>Stent</text><path/>",
            0,
        ),
    ],
)
def test_svg_shapes_add_their_exact_areas(page, body, area):
    found = read(page(f'<rect x="-2" y="-1" width="100%" height="100%" fill="#fff"/>{RING}{body}'))
    assert found.metal.area - TURN == approx(area, rel=1e-3, abs=1e-6)


def test_the_wide_stroke_of_an_outline_is_not_metal(page):
    found = read(page(f'<g fill="none" stroke="black" stroke-width=".26">{RING}</g>'))
    assert_same(found, BAND)
    assert "wide stroke" in found.warnings[0]


@pytest.mark.parametrize(("height", "warned"), [(0.99, False), (0.9, True), (1.1, True)])
def test_matching_cuts_are_stretched_to_one_turn(tmp_path, height, warned):
    found = read(write_dxf(tmp_path / "a.dxf", affinity.scale(STENT, 1, height)))
    assert_same(found, STENT)
    assert any("stretched" in warning for warning in found.warnings) == warned


def test_a_jigsaw_seam_is_wrapped(tmp_path):
    tab = box(-1, 0, 1.05, 2)
    jigsaw = (STENT - tab) | affinity.translate(STENT & tab, 0, TURN)
    assert_same(read(write_dxf(tmp_path / "a.dxf", jigsaw)), STENT)


def test_caps_that_overlap_are_united(tmp_path):
    capped = shapely.LineString([(0.1, 0), (0.1, TURN)]).buffer(0.1)
    found = read(write_svg(tmp_path / "a.svg", capped))
    assert_same(found, box(0, 0, 0.2, TURN))
    assert len(shapely.get_coordinates(found.metal)) == 5 and not found.warnings


@pytest.mark.parametrize(
    ("metal", "message"),
    [
        (affinity.scale(STENT, 1e3, 1e3), r'9425 mm high.* is 9\.425 mm.*unit = "um"'),
        (affinity.scale(STENT, 1 / 25.4, 1 / 25.4), 'unit = "in"'),
        (affinity.rotate(STENT, 90), "along y"),
        (affinity.scale(STENT, 1, 0.5), "unexpanded tube.*0.75 mm"),
        (affinity.scale(STENT, 1, 1.25), "1.875 mm"),
        (shapely.LineString([(0, 0), (3, 1.1 * TURN)]).buffer(0.05), "do not join"),
        (box(0, 0, 9, TURN), "100% metal, like a full sheet"),
        (box(-5, -5, 9, 15) - STENT, "frame"),
        (shapely.Polygon([(0, 0), (2, 8), (0, 8), (2, 0)]), "crosses itself at x = 1, y = 4"),
        (shapely.Polygon(), "no closed outline"),
    ],
)
def test_a_wrong_drawing_is_refused(tmp_path, metal, message):
    with pytest.raises(InputError, match=message):
        read(write_dxf(tmp_path / "a.dxf", metal))


def test_a_gap_is_refused_with_its_place(space, saved, page):
    space.add_lwpolyline([(0, 0), (1, 0), (1, 9), (0, 9), (0, 0.05)])
    wide = page('<path d="M0,0 H1 V9 H0 V.05" fill="none" stroke="red" stroke-width=".1"/>')
    for path in (saved(), wide):
        with pytest.raises(InputError, match=r"open at x = 0, y = 0, with a gap of 0\.05"):
            read(path)


def slots(count=8, width=0.2, stagger=0.0):
    """Two columns of whole slots, with struts of this width between them."""
    pitch = TURN / count
    return shapely.union_all(
        [
            box(z, s + shift, z + 1, s + shift + pitch - width)
            for z, shift in ((0, 0), (1 + width, stagger * pitch))
            for s in pitch * np.arange(count)
        ]
    )


CELLS = box(0, 0, STENT.bounds[2], TURN) - STENT


@pytest.mark.parametrize("write", [write_dxf, write_svg])
def test_cut_outs_are_warned_of_and_their_metal_is_the_rest_of_the_tube(tmp_path, write):
    path = write(tmp_path / f"a.{write.__name__[-3:]}", affinity.translate(CELLS, 4, -2))
    found = read(path, drawn="cut-outs")
    assert_same(found, STENT)
    assert not found.warnings
    (warning,) = read(path).warnings  # 2 cells, and 4 notches at each end
    assert "10 islands" in warning and 'drawn = "cut-outs"' in warning


@pytest.mark.parametrize("stagger", [0, 0.5])
@pytest.mark.parametrize("width", [0.2, 0.05])
def test_whole_cut_outs_keep_the_strut_on_the_seam(tmp_path, stagger, width):
    cells = slots(width=width, stagger=stagger)
    found = read(write_dxf(tmp_path / "a.dxf", cells), drawn="cut-outs")
    assert found.metal.area == approx((2 + width) * TURN - cells.area, rel=1e-6)
    assert not found.warnings


def test_cut_outs_that_do_not_suit_the_case_are_warned_of_or_refused(tmp_path):
    staggered = write_dxf(tmp_path / "a.dxf", slots(stagger=0.5))
    assert "lumen_radius of 1.5 mm" in read(staggered, radius=1.53, drawn="cut-outs").warnings[0]
    with pytest.raises(InputError, match=r'may be the cut-outs.*drawn = "cut-outs"'):
        read(staggered)
    with pytest.raises(InputError, match='unit = "mm"'):
        read(staggered, 1e-6, drawn="cut-outs")
    cut = read(write_dxf(tmp_path / "b.dxf", CELLS), radius=1.515, drawn="cut-outs")
    assert "stretched by +1.0%" in cut.warnings[0]
    assert cut.metal.area == approx(1.01 * STENT.area, rel=1e-4)
    metal = read(write_dxf(tmp_path / "c.dxf", STENT), drawn="cut-outs")
    assert "remove geometry.drawn" in metal.warnings[0]


def test_an_island_across_the_seam_counts_once_and_a_helix_is_none(tmp_path):
    island = box(3, 0, 3.5, 1) | box(3, TURN - 1, 3.5, TURN)
    (warning,) = read(write_dxf(tmp_path / "a.dxf", BAND | island)).warnings
    assert "1 island " in warning and f"{1 / (TURN + 1):.0%} of the metal" in warning
    turns = [[(z, 0), (z + 0.1, 0), (z + 1.1, TURN), (z + 1, TURN)] for z in range(3)]
    helix = shapely.MultiPolygon(list(map(shapely.Polygon, turns))) | box(6, 0, 7, TURN)
    assert not read(write_dxf(tmp_path / "a.dxf", helix)).warnings


def rigid(seed):
    random = np.random.default_rng(seed)
    rotation, shift = Rotation.from_quat(random.normal(size=4)), random.uniform(-20, 20, 3)
    return lambda points: rotation.apply(points) + shift


@pytest.mark.parametrize("axes", [[0, 1, 2], [2, 0, 1], [1, 2, 0]])
def test_a_solid_along_a_coordinate_axis_keeps_its_direction_and_angles(tmp_path, axes):
    found = read(write_stl(tmp_path / "a.stl", STENT, TURN, INNER, OUTER, lambda p: p[:, axes] + 3))
    assert_same(found, STENT, 1e-3)
    assert found.radii == approx((INNER, OUTER), rel=1e-6) and not found.warnings
    assert len(shapely.get_coordinates(found.metal)) <= len(shapely.get_coordinates(STENT))


SHAPES = {
    "plain ring": box(0, 0, 0.1, TURN),
    "one ring": zigzags(TURN, 1),
    "as long as wide": zigzags(TURN, 3, pitch=1.4, links=1),
    "long": zigzags(TURN, 8, links=1),
    "spine": box(0, 0, 0.1, TURN) | box(0, 1, 6, 1.3),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]
)
def test_the_tube_is_found_wherever_it_lies(tmp_path, name, seed):
    metal = SHAPES[name]
    found = read(write_stl(tmp_path / "a.stl", metal, TURN, INNER, OUTER, rigid(seed)))
    assert found.radii == approx((INNER, OUTER), rel=1e-5) and not found.warnings
    assert found.metal.area == approx(metal.area, rel=1e-3)
    assert found.metal.bounds[2] == approx(metal.bounds[2], abs=1e-3)


def test_facets_may_be_flipped_missing_or_of_overlapping_bodies(tmp_path):
    bodies = [box(0, 0, 0.2, TURN), box(1, 0, 1.2, TURN)]
    bodies += [box(0.05, s, 1.15, s + 0.3) for s in range(9)]
    facets = np.concatenate([facets_of(body, TURN, INNER, OUTER) for body in bodies])
    facets[::2] = facets[::2, ::-1]
    found = read(write_facets(tmp_path / "a.stl", np.delete(facets, [5, 50], 0), binary=False))
    assert_same(found, shapely.union_all(bodies), 1e-3)
    assert found.metal.length == approx(shapely.union_all(bodies).length, rel=1e-4)
    assert not found.warnings


def wire(section, waves=0.0, weave=0.0):
    """Return the facets of a wavy ring of wire, whose `section` has rows of radius and z."""
    angle = np.linspace(0, 2 * np.pi, 97)[:, None]
    r = RADIUS + section[:, 0] + weave * np.cos(8 * angle)
    z = section[:, 1] + waves * np.sin(4 * angle)
    grid = np.stack([r * np.cos(angle), r * np.sin(angle), z], axis=2)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.concatenate([np.stack([a, b, c], 2), np.stack([a, c, d], 2)]).reshape(-1, 3, 3)


def test_rounded_edges_are_warned_of(tmp_path):
    section = outlines_of(box(-0.035, -0.035, 0.035, 0.035).buffer(0.015, 4))[0]
    found = read(write_facets(tmp_path / "a.stl", wire(section)))
    assert "7% smaller" in found.warnings[0]  # (8 - 2 pi) 0.015 of 0.4, and a little for the chords


def wrong_solid(name):
    facets = facets_of(SHAPES["long"], TURN, INNER, OUTER)
    x, y, z = np.moveaxis(facets, 2, 0)
    circle = outlines_of(shapely.Point(0, 0).buffer(0.05, 4))[0]
    cube = shapely.box(-1, -1, 1, 1).exterior.coords
    side = np.array([[(*cube[k], 1) for k in ks] for ks in ((0, 1, 2), (0, 2, 3))])
    bent = [[x, (y + r) * np.cos(z / r), (y + r) * np.sin(z / r)] for r in (6, 60)]
    return {
        "bent": lambda: np.stack(bent[0], 2),
        "slightly bent": lambda: np.stack(bent[1], 2),
        "tapered": lambda: np.stack([x * (1 + z / 80), y * (1 + z / 80), z], 2),
        "oval": lambda: facets * (1.2, 1, 1),
        "flat": lambda: np.stack([np.hypot(x, y), np.arctan2(y, x) * RADIUS, z], 2)[x.min(1) > -1],
        "box": lambda: np.vstack([np.roll(side * s, k, 2) for k in range(3) for s in (1, -1)]),
        "solid rod": lambda: facets_of(box(0, 0, 9, TURN), TURN, 0, OUTER),
        "plain tube": lambda: facets_of(box(0, 0, 9, TURN), TURN, INNER, OUTER),
        "round": lambda: wire(circle, 0.3),
        "braided": lambda: np.vstack([wire(circle, s, 0.05 * s) for s in (1, -1)]),
        "only 18": lambda: facets_of(STENT & box(0, 0, 9, TURN / 2), TURN, INNER, OUTER),
        "no surface": lambda: facets[:0],
    }[name]()


@pytest.mark.parametrize(
    "name",
    [
        *("bent", "slightly bent", "tapered", "oval", "flat", "box", "solid rod", "plain tube"),
        *("round", "braided", "only 18", "no surface"),
    ],
)
def test_a_solid_that_is_not_cut_from_a_straight_tube_is_refused(tmp_path, name):
    facets = rigid(3)(wrong_solid(name).reshape(-1, 3)).reshape(-1, 3, 3)
    with pytest.raises(InputError, match=name.removeprefix("slightly ")):
        read(write_facets(tmp_path / "a.stl", facets))


def test_a_solid_in_the_wrong_unit_is_refused_unless_the_case_has_none(tmp_path):
    path = write_stl(tmp_path / "a.stl", BAND, TURN, INNER, OUTER)
    with pytest.raises(InputError, match=r'radius is 1500 mm.*unit = "mm"'):
        read(path, 1.0)
    assert stent.read_footprint(path, 1.0, None, True).turn == approx(TURN)


@pytest.mark.parametrize("declared", ["mm", "m", "in"])
def test_the_unit_that_is_given_wins_over_a_step_files_own_with_a_warning(tmp_path, declared):
    rings, links = [(0, 0.2), (1, 1.2)], [(0.1, 1.1, 1, 1.2)]
    path = write_step_rings(tmp_path / "a.step", INNER, OUTER, rings, links)
    text = path.read_text()
    millimetre = r"\(\s*LENGTH_UNIT\(\)\s*NAMED_UNIT\(\*\)\s*SI_UNIT\(\.MILLI\.,\.METRE\.\)\s*\)"
    if declared == "m":
        text = text.replace(".MILLI.", "$")
    elif declared == "in":
        inch = "(CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003))"
        text, count = re.subn(millimetre, inch, text)
        assert count
        text = text.replace(
            "DATA;",
            "DATA;\n#9001=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n"
            "#9002=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.));\n"
            "#9003=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);",
        )
    path.write_text(text)
    found = read(path)
    assert_same(found, box(0, 0, 0.2, TURN) | box(1, 0, 1.2, TURN) | box(0, 1.5, 1, 1.8), 1e-3)
    assert found.radii == approx((INNER, OUTER), rel=1e-6)
    clash = f'geometry.unit is "mm", but the STEP file declares its own unit as "{declared}"'
    assert [each.startswith(clash) for each in found.warnings] == [True] * (declared != "mm")


def test_a_step_file_without_a_given_unit_is_read_in_its_own(tmp_path):
    path = write_step_rings(tmp_path / "a.step", INNER / 10, OUTER / 10, [(0, 0.02)])
    text = path.read_text()
    path.write_text(text.replace(".MILLI.", ".CENTI."))
    found = read(path, None)
    assert found.radii == approx((INNER, OUTER), rel=1e-6) and not found.warnings
    with pytest.raises(InputError, match=r"radius is 0\.15 mm.*Remove geometry\.unit"):
        read(path, 1e-3)
    path.write_text(re.sub(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\([^)]*\)\)", "", text))
    with pytest.raises(InputError, match=r"declares no unit\. Set geometry\.unit"):
        read(path, None)


def test_a_step_file_keeps_its_curves(tmp_path):
    found = read(write_step_rings(tmp_path / "a.stp", INNER, OUTER, [(0, 1)], holes=[(0.5, 0.3)]))
    # The drill is parallel, so its hole spans the least angle at the outer face.
    assert TURN - found.metal.area == approx(np.pi * 0.15**2 * RADIUS / OUTER, rel=1e-2)


def test_a_child_reads_the_file_and_nothing_loads_mpi(tmp_path):
    script = (
        "import pathlib, sys; from stentfem.importers.cad.stent import read_footprint;"
        "print(read_footprint(pathlib.Path(sys.argv[1]), 1, 1.5, True).metal.area);"
        "assert not {'dolfinx', 'mpi4py', 'petsc4py'} & set(sys.modules)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, write_svg(tmp_path / "a.svg", STENT)]
    )
    assert float(printed) == approx(STENT.area, rel=1e-4)


@pytest.mark.parametrize(
    "suffix", ["svg", *(pytest.param(s, marks=pytest.mark.slow) for s in ("dxf", "stl", "step"))]
)
def test_a_child_refuses_a_damaged_file(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    {
        "svg": lambda: write_svg(path, STENT),
        "dxf": lambda: write_dxf(path, STENT),
        "stl": lambda: write_stl(path, STENT, TURN, INNER, OUTER),
        "step": lambda: write_step_rings(path, INNER, OUTER),
    }[suffix]()
    data = path.read_bytes()
    for damaged in (data[: len(data) // 2], np.random.default_rng(0).bytes(999)):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="Export it again"):
            read(path)
