"""Draw the manual's sketch of the geometry keys, as demo-results/geometry_keys/geometry-keys.png.

The shapes are those that stentfem makes for some cases with thick coats. Each arrow runs between
edges of those shapes, so the picture shows what a key really measures.
"""

from dataclasses import replace

import numpy as np
import shapely
from _demo import WORLD, Demo
from PIL import Image

import stentfem
from stentfem.domains.factory import domain_of
from stentfem.views.plotting.figures import INK, sheet
from stentfem.views.plotting.painter import on_page, paint

WIDTH, HEIGHT = 10.0, 12.3
KEY = {"family": "monospace", "fontsize": 10.5, "color": INK}
WORDS = {"fontsize": 10.5, "color": "#4a535d", "style": "italic"}
SIDES = {
    "above": ((0, 4), "center", "bottom"),
    "below": ((0, -5), "center", "top"),
    "left": ((-5, 0), "right", "center"),
    "right": ((5, 0), "left", "center"),
    "on": ((0, 0), "center", "center"),
}
STRUT = {"kind": "struts", "strut_width": 1.2, "strut_thickness": 1.0}


def case_of(geometry, coat=0.18, wall=(("media", 1.8),), **tables):
    return stentfem.Case(
        dimensionless=True,
        geometry=geometry,
        coating={"thickness": coat, "diffusivity": 1},
        wall=[{"name": name, "thickness": size, "diffusivity": 1} for name, size in wall],
        time={"end": 1},
        **tables,
    )


class Panel:
    """The overview of a case's geometry, to annotate. Points are in the case's own coordinates."""

    def __init__(self, page, place, case, window, **changes):
        """`place` is the panel's left, top and width in inches, and `window` the box shown."""
        self.case, self.view = (
            case,
            replace(domain_of(case).outlines.views()[0], box=window, **changes),
        )
        self.arrows = []
        """The case key and the length of each dimension arrow."""
        (left, top, width), (across, up) = place, on_page(self.view, self.view.sizes)
        height = width * up / across
        inches = np.array([left, HEIGHT - top - height, width, height])
        self.axes = page.add_axes(inches / [WIDTH, HEIGHT, WIDTH, HEIGHT])
        self.axes.set_axis_off()
        paint(self.axes, self.view)

    def bounds(self, name):
        """Return the bounding box of each piece of a named shape, in order along the page."""
        (shape,) = (part.shape for part in self.view.parts if part.name == name)
        return sorted(shapely.bounds(shapely.get_parts(shape)), key=lambda b: b[+self.view.turned])

    def write(self, text, at, side="on", style=KEY, shift=(0, 0)):
        offset, across, up = SIDES[side]
        offset = np.add(offset, shift)
        place = {"textcoords": "offset points", "ha": across, "va": up, "annotation_clip": False}
        self.axes.annotate(text, on_page(self.view, at), offset, **place, **style)

    def line(self, *points, style="-"):
        x, y = on_page(self.view, points).T
        self.axes.plot(x, y, style, color=INK, linewidth=0.6, clip_on=False)

    def arrow(self, start, end, heads="-|>", colour=INK):
        style = {"arrowstyle": heads, "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.1}
        tip, tail = on_page(self.view, [end, start])
        self.axes.annotate("", tip, tail, arrowprops=style, annotation_clip=False)

    def measure(self, key, axis, ends, at, side, since=None, shift=(0, 0)):
        """Draw a dimension arrow between `ends` of an axis, with extension lines from `since`."""
        start, end = (np.roll([each, at], axis) for each in ends)
        self.arrow(start, end, "<|-|>")
        self.write(key, (start + end) / 2, side, shift=shift)
        if since is not None:
            for end, origin in zip(ends, np.broadcast_to(since, 2), strict=True):
                self.line(np.roll([end, origin], axis), np.roll([end, at], axis))
        self.arrows.append((key, ends[1] - ends[0]))


def heading(page, left, top, keys, words=""):
    place = left / WIDTH, 1 - top / HEIGHT
    text = page.text(*place, keys, **KEY | {"fontsize": 12, "weight": "bold"})
    end = text.get_window_extent().x1 / page.bbox.width
    page.text(end + 0.015, place[1], words, **WORDS)


def interval(page):
    heading(
        page,
        0.2,
        0.3,
        'kind = "interval"',
        "Keys with no dot are in [geometry]. Without lumen_radius, the wall is flat.",
    )
    top = [{"name": "NAME", "thickness": 0.55, "diffusivity": 1}]
    layers = (("media", 3.6), ("adventitia", 3.6))
    case = case_of({"kind": "interval", "lumen_radius": 4.2}, 0.9, layers, topcoat=top)
    panel = Panel(page, (0.2, 0.5, 9.6), case, (-4.8, -1.0, 7.8, 1.6))
    for name, key, at, side, since in [
        ("coating", "coating.thickness", -0.25, "below", 0),
        ("NAME", "topcoat.NAME.thickness", 1.2, "above", 1),
        ("media", "wall.media.thickness", 0.35, "above", None),
        ("adventitia", "wall.adventitia.thickness", 0.35, "above", None),
    ]:
        (box,) = panel.bounds(name)
        panel.measure(key, 0, box[::2], at, side, since, (-20 * (name == "coating"), 0))
    face, axis = panel.bounds("media")[0][0], -case.geometry.lumen_radius
    panel.line((axis, -1), (axis, 1.2), style="-.")
    panel.write("artery's axis", (axis, 1.2), "above", WORDS)
    panel.measure("lumen_radius", 0, (axis, face), -0.8, "below")
    panel.line((face, 0), (face, -0.8))
    panel.write("metal", (panel.bounds("metal")[0][0], 0.5), "left", WORDS)
    panel.arrow((face, -0.25), (2.2, -0.25))
    panel.write("x, from 0 at the wall's inner face", (2.2, -0.25), "right", WORDS)
    return [panel]


def struts(page):
    heading(
        page,
        0.2,
        3.0,
        'kind = "struts"',
        "Sizes are the metal's. Without count, the struts repeat without end.",
    )
    case = case_of(STRUT | {"spacing": 3.0, "count": 2, "length": 9.0})
    panel = Panel(page, (0.2, 3.15, 5.3), case, (-1.55, 1.6, 1.5, 9.0))
    first, second = panel.bounds("metal")
    panel.measure("strut_width", 1, first[1::2], -1.0, "above", first[0])
    panel.measure("strut_thickness", 0, second[::2], 7.05, "right", second[3], (0, 12))
    panel.measure("spacing", 1, (first[1::2].mean(), second[1::2].mean()), 1.0, "below", 0)
    panel.write('shape = "square"\ncoated = "all"', (-1.12, 6.0))
    panels = [panel]
    for column, (shape, coated) in enumerate([("round", "all"), ("square", "abluminal")]):
        geometry = STRUT | {"spacing": 3.0, "shape": shape, "coated": coated}
        geometry |= {"strut_width": 1.0} if shape == "round" else {}
        place = (5.7 + 2.1 * column, 3.15, 2.0)
        other = Panel(page, place, case_of(geometry), (-1.55, 0.104, 1.5, 2.896))
        other.write(f'shape = "{shape}"\ncoated = "{coated}"', (-1.12, 1.5))
        panels.append(other)
    return panels


def row(page):
    words = "Embedding and gap are measured on the coated strut."
    heading(page, 0.2, 5.75, 'kind = "struts", count = 4', words)
    geometry = STRUT | {"spacing": 3.4, "count": 4, "length": 16.0, "lumen_radius": 3.3}
    geometry |= {"embedding": [0, 0.5, 1, 0], "gap": [0, 0, 0, 0.7]}
    blood = {"mean_velocity": 1, "viscosity": 1, "density": 1, "diffusivity": 1}
    case = case_of(geometry, wall=[("media", 2.0)], blood=blood)
    panel = Panel(page, (0.6, 5.95, 8.8), case, (-3.3, 0, 2.0, 16.0))
    coated, (axis, start, _, end) = panel.bounds("coating"), panel.bounds("blood")[0]
    face = panel.bounds("media")[0][0]
    for box, share in zip(coated[:3], case.geometry.embedding, strict=False):
        panel.write(f"embedding = {share:g}", (1.68, box[1::2].mean()))
    panel.measure("gap", 0, (coated[3][2], face), coated[3][1::2].mean(), "right")
    centres = [box[1::2].mean() for box in coated]
    panel.measure("spacing", 1, centres[1:3], -1.2, "above", 0)
    panel.measure("length", 1, (start, end), 2.25, "below", 2.0)
    panel.measure("lumen_radius", 0, (axis, face), 15.5, "left", shift=(0, 38))
    panel.line((axis, start), (axis, end), style="-.")
    panel.write("artery's axis", (axis, 9.5), "below", WORDS)
    panel.arrow((-2.5, 0.5), (-2.5, 2.8), colour="#b3202c")
    panel.write("blood flows toward +y", (-2.5, 2.8), "right", WORDS)
    for tip, name, side in (((1.0, 0), "x", "left"), ((0, 1.0), "y", "above")):
        panel.arrow((0, 0), tip)
        panel.write(name, tip, side, WORDS)
    panel.write("0", (0, 0), "left", WORDS)
    return [panel]


def stent(page):
    heading(
        page,
        0.2,
        9.6,
        'kind = "stent"',
        "One turn, unrolled. Rings are measured on their centre line.",
    )
    geometry = {"kind": "stent", "lumen_radius": 0.7, "strut_width": 0.16, "strut_thickness": 0.1}
    geometry |= {"crowns": 3, "ring_height": 1.5, "spacing": 2.4, "rings": 4, "length": 11.0}
    case = case_of(geometry | {"links": 1}, 0.01)
    turn = 2 * np.pi * case.geometry.lumen_radius
    panel = Panel(page, (1.3, 10.2, 4.2), case, (0, 0, 11.0, turn))
    unlinked = domain_of(case_of(geometry, 0.01)).outlines.views()[0].parts[0].shape
    rings = sorted(shapely.bounds(shapely.get_parts(unlinked)).tolist())
    half, centres = case.geometry.strut_width / 2, [(box[0] + box[2]) / 2 for box in rings]
    tips, over = (rings[0][0] + half, rings[0][2] - half), turn + 0.3
    panel.measure("ring_height", 0, tips, over, "above", (5 * turn / 6, turn))
    panel.measure("spacing", 0, centres[2:], over, "above", 11 * turn / 12)
    panel.measure(
        "length",
        0,
        shapely.total_bounds([p.shape for p in panel.view.parts])[::2],
        -0.3,
        "below",
        0,
    )
    for number in range(case.geometry.crowns):
        tip = (rings[0][0], (number + 0.5) * turn / case.geometry.crowns)
        panel.line(tip, (-0.3, turn / 2))
    panel.write("crowns = 3", (-0.3, turn / 2), "left")
    panel.line(((centres[1] + centres[2]) / 2, turn / 2), (4.9, turn + 0.3))
    panel.write("links = 1", (4.9, turn + 0.3), "above")
    panel.write("rings = 4", (11.0, turn / 2), "right")
    panel.arrow((11.3, 0), (12.3, 0))
    panel.write("z", (12.3, 0), "right", WORDS)
    return [panel]


def rectangle(page):
    heading(page, 7.1, 9.6, 'kind = "rectangle"')
    case = case_of({"kind": "rectangle", "width": 2.0}, 0.3, [("media", 1.8)])
    panel = Panel(page, (7.1, 10.2, 2.0), case, (-0.55, 0, 1.8, 2.0))
    (box,) = panel.bounds("media")
    panel.measure("width", 1, box[1::2], 2.0, "right", box[2])
    for tip, name, side in (((0.8, 0), "x", "below"), ((0, 0.8), "y", "right")):
        panel.arrow((0, 0), tip)
        panel.write(name, tip, side, WORDS)
    panel.write("0", (0, 0), "below", WORDS)
    return [panel]


def drawing():
    """Return the figure and its panels."""
    with sheet(None, WIDTH, HEIGHT, fixed=True) as page:
        panels = [each for draw in (interval, struts, row, stent, rectangle) for each in draw(page)]
    return page, panels


if __name__ == "__main__":
    path = Demo(__file__, __doc__).folder / "geometry-keys.png"
    if WORLD.rank == 0:
        drawing()[0].savefig(path)
        with Image.open(path) as picture:  # a palette makes the file a third of the size
            small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(path, optimize=True)
        print(f"Wrote {path}")
