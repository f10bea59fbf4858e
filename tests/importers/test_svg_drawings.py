"""SVG drawings are read as they look. Each is a ring of 0.1 by 10, with something beside it."""

import io
import math
import subprocess

import numpy as np
import pytest
import shapely
from PIL import Image
from tolerances import approx

from stentfem.errors import InputError
from stentfem.importers.cad import svg

PAGE = 'width="4mm" height="10mm" viewBox="0 0 4 10"'
RING = '<rect x=".5" width=".1" height="10"/>'
PEN = 'fill="none" stroke="#000" stroke-width=".1"'
HAIR = 'stroke="#000" stroke-width=".002"'
WINDOW = 'x="1.2" y="2.5" width=".5" height="2"'


def plate(attributes=""):
    """Return SVG for a plate of area 3, with a window of area 1 in it."""
    return f'<rect x="1" y="2" width="1" height="3" {attributes}/>'


@pytest.fixture
def read(tmp_path):
    def written(body, page=PAGE, ring=RING):
        (path := tmp_path / "a.svg").write_text(
            f'<svg xmlns="http://www.w3.org/2000/svg" {page}>{ring}{body}</svg>'
        )
        return svg.read(path, tmp_path)

    return written


# The corner of "M1,1 l1,.2 l-1,.2" turns by all but 2 atan(0.2), which is past the default limit.
HALF = math.atan(0.2)
ARMS = 2 * 0.1 * math.hypot(1, 0.2) - 0.05**2 / math.tan(HALF)
AREAS = {
    "hidden by paint": (
        plate('style="fill:none !important"')
        + plate('fill="transparent" fill-opacity="1"')
        + plate('fill="rgb(255 255 255)"')
        + f'<g fill="none">{plate("fill='inherit'")}</g>',
        0,
    ),
    "hidden by a group": (f'<g opacity="0">{plate("opacity='1'")}</g>', 0),
    "hidden by a selector": (f'<style>#a rect {{fill:none}}</style><g id="a">{plate()}</g>', 0),
    "translucent": (f'<g opacity=".5">{plate()}<rect {WINDOW} fill="#fff"/></g>', 2),
    "nested viewport": (
        '<svg x="1" y="2" width="1" height=".5"><rect width="9" height="9"/></svg>',
        0.5,
    ),
    "clipped": (f'<clipPath id="c"><rect {WINDOW}/></clipPath>' + plate('clip-path="url(#c)"'), 1),
    "clipped outline": (
        '<clipPath id="c"><rect width="4" height="3"/></clipPath>'
        + plate(f'clip-path="url(#c)" fill="none" {HAIR}'),
        1,
    ),
    "outlined white window": (f'{plate()}<rect {WINDOW} fill="#fff" {HAIR}/>', 2),
    "window outlined apart": (
        f'{plate()}<rect {WINDOW} fill="#fff"/><rect {WINDOW} fill="none" {HAIR}/>',
        2,
    ),
    "white outlines alone": (
        plate(f'fill="#fff" {HAIR}') + f'<rect {WINDOW} fill="#fff" {HAIR}/>',
        2,
    ),
    "white under ink": (f'<rect {WINDOW} fill="#fff"/>{plate()}', 3),
    "white over a stray line": (f'<path d="M1.5,3 v1" {HAIR}/>' + plate('fill="#fff"'), 0),
    "white stroke": (plate() + '<path d="M1.5,2 v3" stroke="#fff" stroke-width=".5"/>', 1.5),
    "non-scaling stroke": (
        plate('fill="none" stroke="red" style="vector-effect:non-scaling-stroke"'),
        3,
    ),
    "dashes": (f'<path d="M2,0 v10" {PEN} stroke-dasharray="3 1" stroke-dashoffset="2"/>', 0.7),
    "bevel": (f'<path d="M1,1 l1,.2 l-1,.2" {PEN}/>', ARMS + 0.05**2 * math.sin(2 * HALF) / 2),
    "mitre": (
        f'<path d="M1,1 l1,.2 l-1,.2" {PEN} stroke-miterlimit="6"/>',
        ARMS + 0.05**2 / math.tan(HALF),
    ),
    "gradient": (
        '<linearGradient id="g"><stop/><stop offset="1" stop-color="red"/></linearGradient>'
        + plate('fill="url(#g)"'),
        3,
    ),
}


@pytest.mark.parametrize("name", AREAS)
def test_what_shows_adds_its_exact_area(read, name):
    body, area = AREAS[name]
    metal, warnings = read(body)
    assert metal.area == approx(1 + area, rel=2e-5) and not warnings


@pytest.mark.parametrize("box", ["", 'viewBox="0 0 .9 1"'])
def test_a_nested_drawing_keeps_its_place(read, box):
    metal, _ = read(
        f'<svg x="1" y="2" width=".9" height="1" {box}><rect width=".9" height=".1"/></svg>'
    )
    assert (metal & shapely.box(0.8, -10, 4, 0)).bounds == approx((1, -2.1, 1.9, -2), rel=1e-5)


@pytest.mark.parametrize(
    "page",
    [
        "",
        'width="100%" height="100%"',
        'width="210mm" height="297mm"',
        'viewBox="-1,-1, 9,12" style="width:100%;height:100%"',
        'width="8in" height="1in" viewBox="0 0 4 10" preserveAspectRatio="none"',
        'width="40" height="40" viewBox="1 0 3 10"',  # the ring is beside the box, but on the page
    ],
)
def test_lengths_are_user_units_on_any_page(read, page):
    metal, warnings = read("", page)
    assert metal.bounds == approx((0.5, -10, 0.6, 0), abs=1e-4) and not warnings


@pytest.mark.parametrize(
    ("body", "area", "warning"),
    [
        ('<rect x="6" width="1" height="10"/>', 0, "beyond its page"),
        ('<rect x="3" y="2" width="5" height="1"/>', 1, "beyond its page"),
        (
            f'<path d="M3,2 H9" {HAIR}/><path d="M9,2 v1" {HAIR}/><path d="M9,3 H3 V2" {HAIR}/>',
            1,
            "beyond",
        ),
        ('<rect x="2" y="-5" width="1" height="20"/>', 10, "beyond its page"),
        ('<rect x="2" y="-.5" width="1" height="1"/>', 1, "read beyond the page's edge"),
        (plate('style="filter:blur(1px)"'), 3, "filters"),
        (
            '<mask id="m"><rect width="4" height="9" fill="#fff"/></mask>'
            + plate('mask="url(#m)"'),
            3,
            "masks",
        ),
        (
            '<pattern id="p" width=".5" height=".5"><circle r=".1"/></pattern>'
            + plate('fill="url(#p)"'),
            3,
            "pattern",
        ),
        (
            plate(f'fill="none" {HAIR}') + '<rect x="1.5" width="1" height="9" fill="#fff"/>',
            3,
            "white",
        ),
    ],
)
def test_what_is_in_doubt_gets_a_warning(read, body, area, warning):
    metal, warnings = read(body)
    assert metal.area == approx(1 + area, rel=2e-5)
    assert len(warnings) == 1 and warning in warnings[0]


def test_a_drawing_that_is_wholly_off_its_page_is_read_with_a_warning(read):
    metal, (warning,) = read("", 'viewBox="0 20 4 10"')
    assert metal.area == approx(1, rel=2e-5) and "does not fit on its page" in warning


@pytest.mark.parametrize("page", ["", 'width="1mm" height="10mm" viewBox="0 0 .001 .01"'])
def test_a_drawing_may_be_in_metres(read, page):
    ring = f'<g transform="scale(.001)">{RING}</g>'
    metal, warnings = read("", page, ring)
    # Cairo rounds each of the ring's edges by up to 2e-9, and it is 1e-4 wide.
    assert metal.area == approx(1e-6, rel=4e-5) and not warnings
    assert "smaller units" in read("<symbol/>", page, ring)[1][0]


def test_a_mask_that_hides_metal_is_refused(read):
    with pytest.raises(InputError, match="a mask hides"):
        read(f'<mask id="m"><rect {WINDOW} fill="#fff"/></mask>' + plate('mask="url(#m)"'))


def test_a_clip_beyond_the_range_of_cairos_coordinates_hides_nothing(read):
    huge = '<clipPath id="c"><rect x="-9e3" y="-9e3" width="2e4" height="2e4"/></clipPath>'
    assert read(huge + plate('clip-path="url(#c)"'))[0].area == approx(4, rel=1e-3)


def test_no_other_file_is_read(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg">{plate("id='b'")}</svg>'
    )
    (tmp_path / "b.css").write_text("rect { display: none }")
    for folder in ("", f"{tmp_path.as_uri()}/"):
        body = f'<use href="{folder}b.svg#b"/><style>@import "{folder}b.css";</style>'
        metal, (warning,) = read(f'{body}<image href="{folder}b.svg" width="4" height="10"/>')
        assert metal.area == approx(1, rel=2e-5) and "other files" in warning


def test_a_missing_librsvg_is_named_with_its_package(read, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt-get install librsvg2-bin"):
        read("")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_strokes_cover_the_pixels_that_cairo_paints(read, tmp_path, seed):
    """The stroke's outline is computed here, so cairo's rasteriser is an independent reference."""
    random = np.random.default_rng(seed)
    points = " ".join(f"{x},{y}" for x, y in random.uniform((1, 1), (3.3, 9), (6, 2)))
    metal, _ = read(
        f'<path d="M{points}{"z" * (seed % 2)} M3.8,1 v1" {PEN} '
        f'stroke-linejoin="{random.choice(["miter", "miter", "round", "bevel"])}" '
        f'stroke-linecap="{random.choice(["butt", "round", "square"])}" '
        f'stroke-miterlimit="{random.uniform(1, 8)}" '
        f'stroke-dasharray="{random.choice(["none", "1.3 .4", ".9 .3 .2"])}"/>'
    )
    words = ["rsvg-convert", "--background-color=white", "--width=1200", "--height=3000"]
    png = subprocess.check_output([*words, tmp_path / "a.svg"])
    grey = np.array(Image.open(io.BytesIO(png)).convert("L"))[::3, ::3]
    y, x = (3 * np.indices(grey.shape) + 0.5) / 300
    inside = shapely.contains_xy(metal, x, -y)
    assert ((inside & (grey == 255)) | (~inside & (grey == 0))).sum() < 1e-3 * inside.sum()
