"""A stent in its artery, cut away in steps: the whole wall, the peeled wall, the bare stent."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.cm import ScalarMappable

from stentfem.results.storage.stored import read_grid
from stentfem.views.plotting.axes import time_title
from stentfem.views.plotting.figures import DPI, INK, sheet
from stentfem.views.stent.perspective import Renderer
from stentfem.views.stent.scene import TISSUE, Scene
from stentfem.views.stent.solids import SurfaceGrid, between, face, metal, stacks_of

_PAGE = np.array([1600, 800])
_CORNER, _ROOM = np.array([25, 40]), (1380, 715)
"""The lower left corner and the greatest size of the rendering on the page, in pixels."""
_ABOVE, _TURN = 0.3, 0.5
"""The camera's angles in radians: round the artery from the cutaway's middle, and toward +z."""
_COLLAR, _SLEEVE = 0.06, 0.3
"""The least fraction of the artery's length that keeps its whole wall (`_COLLAR`), and the
fraction of the stent's length that keeps a thin inner layer of wall (`_SLEEVE`)."""
_RULER_GAP = 0.16
"""The distance from the artery's outer face to the scale bar, in lumen radii."""
_NOTE: dict[str, Any] = {"fontsize": 11, "color": INK}
_LEADER = {"arrowstyle": "-", "color": INK, "linewidth": 0.7, "shrinkB": 0}


def draw(path: Path, scene: Scene) -> None:
    Cutaway(scene).save(path)


class Cutaway:
    """Draws a stent in a cut-open artery, whose wall has cut faces `cuts` and curved `skins`."""

    def __init__(self, scene: Scene) -> None:
        self._scene, plane = scene, scene.plane
        self._plane = plane
        self._repeats = plane.repeats(6.5 * plane.lumen, most=12)
        self._length = self._repeats * plane.length
        self._ends = (0.0, self._length) if plane.stent["endless"] else plane.stent["ends"]
        self.cuts: list[SurfaceGrid] = []
        self.skins: list[SurfaceGrid] = []
        self._labels: list[tuple[str, np.ndarray]] = []
        self._outer_radius = plane.stent["coated_radii"][1]
        if scene.layers:
            self._cut_wall()

    def _cut_wall(self) -> None:
        """Build the artery wall's visible surfaces: the far half whole, the near half cut back."""
        plane, scene, whole = self._plane, self._scene, self._length
        wall = read_grid(scene.folder, "wall", [scene.output])
        stacks = stacks_of(plane, wall, scene.weights)
        self._outer_radius = stacks[-1].radii[-1]
        collar = max(self._ends[0], _COLLAR * whole)
        sleeve = collar + _SLEEVE * np.ptp(self._ends)
        radii, peel = stacks[0].radii, stacks[0].peel(plane.stent["coated_radii"][1])
        near, far = (between(s, s + plane.turn / 2, plane.turn) for s in (0, plane.turn / 2))
        every, last = slice(None), slice(-1, None)

        def part(layer: int, z: Any, s: Any, levels: slice) -> SurfaceGrid:
            along = between(z[0], z[1], whole) if np.ndim(z) else np.array([z])
            return face(plane, stacks[layer], along, np.atleast_1d(s), levels)

        for inner, outer, s in ((whole, whole, far), (sleeve, collar, near)):
            faces = part(0, (0, inner), s, slice(1)), part(-1, (0, outer), s, last)
            # A sink holds no drug. Bound drug falls to 0 there in a layer thinner than any cell.
            self.skins += [
                each._replace(values=0 * each.values) if is_sink else each
                for each, is_sink in zip(faces, scene.sinks, strict=True)
            ]
        self.skins += [peeled := part(0, (collar, sleeve), near, slice(peel, peel + 1))]
        self.cuts += [part(0, sleeve, near, slice(peel + 1))]
        depth = scene.units.distance(radii[peel] - plane.lumen, "wall")
        self._labels += [(f"wall peeled to {depth} from the lumen", _spot(peeled, 0.25, 0.5))]
        for layer, name in enumerate(scene.layers):
            self.cuts += [part(layer, whole, far, every), part(layer, collar, near, every)]
            self.cuts += [part(layer, (collar, whole), s, every) for s in near[[-1, 0]]]
            along = 0.55 + 0.4 * (layer + 0.5) / len(stacks)
            self._labels += [(name, _spot(self.cuts[-1], along, 0.5))]

    def save(self, path: Path) -> None:
        scene, surfaces = self._scene, metal(self._plane, self._repeats)
        borders = [each.border() for each in self.skins + self.cuts]
        points = np.concatenate([surfaces[1].points, self._ruler_ends(), *borders])
        renderer = Renderer(points, _ROOM, np.pi / 2 - _ABOVE, _TURN)
        scale = self._scale()
        for each in self.skins:
            renderer.add_tissue(each, scale, is_cut=False)
        for each in self.cuts:
            renderer.add_tissue(each, scale, is_cut=True)
        is_gone = scene.is_withdrawn
        for surface, brightness in zip(surfaces, (0.7, 1.0, 0.7), strict=True):
            renderer.add_metal(surface, brightness, 0.25 if is_gone else 1.0)
        if not is_gone:
            renderer.add_edges(surfaces[-1].extract_feature_edges(), "#2b3036", 1.5)
        room = np.array([_ROOM[0] if scene.layers else _PAGE[0] - 2 * _CORNER[0], _ROOM[1]])
        corner = _CORNER + (room - renderer.size) // 2
        with sheet(path, _PAGE[0] / DPI, _PAGE[1] / DPI, fixed=True) as page:
            page.figimage(renderer.shoot(), *corner, zorder=-1)
            axes = page.add_axes((0, 0, 1, 1), xlim=(0, _PAGE[0]), ylim=(0, _PAGE[1]))
            axes.set_axis_off()
            self._name_parts(axes, renderer, corner)
            self._ruler(axes, renderer, corner)
            if scene.layers:
                title = time_title(scene.time, scene.units) + "\nwithdrawn" * is_gone
                page.text(0.925, 0.83, title, ha="center", fontsize=14, color=INK)
                place = page.add_axes((0.905, 0.2, 0.014, 0.57))
                bar = page.colorbar(scale, cax=place, extend="max", format="%g")
                bar.set_label(f"Tissue level ({scene.content_unit})", **_NOTE)
                bar.outline.set_linewidth(0.5)

    def _scale(self) -> ScalarMappable:
        """Return a colour scale that ignores the few highest values, at the struts' corners."""
        top = max((np.quantile(f.values, 0.995) for f in self.cuts + self.skins[-1:]), default=0.0)
        return ScalarMappable(colors.Normalize(0, top if top > 0 else 1), TISSUE)

    def _name_parts(self, axes: Any, renderer: Renderer, corner: np.ndarray) -> None:
        """Label the wall's layers above the rendered artery, each with a leader line."""
        if not self._labels:
            return
        outline = renderer.project(
            np.concatenate([each.points.reshape(-1, 3) for each in self.skins])
        )
        free = 0.0
        for text, point in self._labels:
            tip, half = renderer.project(point), 6 * len(text) + 8
            x = max(tip[0], free + half)
            free, apart = x + half, np.abs(outline[:, 0] - x)
            place = corner + np.array([x, outline[apart < apart.min() + half, 1].max() + 14])
            style = {"ha": "center", "va": "bottom", "arrowprops": _LEADER}
            axes.annotate(text, corner + tip, place, **style, **_NOTE)
            axes.plot(*corner + tip, "o", color=INK, markersize=2.5)

    def _ruler_ends(self) -> np.ndarray:
        """Return the ends of the scale bar, which spans the stent or one ring, below the wall."""
        plane, ends = self._plane, self._ends
        if plane.stent["endless"]:
            ends = (self._repeats // 2 + np.arange(2)) * plane.length
        radius = self._outer_radius + _RULER_GAP * plane.lumen
        return plane.mapping.to_space(ends, plane.turn / 2, radius) / plane.lumen

    def _ruler(self, axes: Any, renderer: Renderer, corner: np.ndarray) -> None:
        points, is_endless = self._ruler_ends(), self._plane.stent["endless"]
        start, end = corner + renderer.project(points)
        arrow = {"arrowstyle": "|-|,widthA=0.3,widthB=0.3", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", start, end, arrowprops=arrow | {"color": INK, "linewidth": 0.9})
        text = self._scene.units.distance(np.ptp(points[:, 2]) * self._plane.lumen, "artery")
        text = f"{text} from ring to ring" if is_endless else f"stent, {text} long"
        slope = np.degrees(np.arctan2(*(end - start)[::-1]))
        style = {"ha": "center", "va": "top", "rotation": slope, "rotation_mode": "anchor"}
        axes.text(*(start + end) / 2 - (0, 11), text, **style, **_NOTE)


def _spot(part: SurfaceGrid, first: float, second: float) -> np.ndarray:
    """Return the point at the fractions `first` and `second` along a surface grid's two axes."""
    row = part.points[round(first * (len(part.points) - 1))]
    return np.asarray((1 - second) * row[0] + second * row[-1])
