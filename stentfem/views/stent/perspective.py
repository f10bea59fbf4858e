"""A lit view in perspective of a tube along z, rendered off screen."""

import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable

from stentfem.views.stent.solids import SurfaceGrid

_DISTANCE = 2.4
"""The camera's distance, as a multiple of the diagonal of the scene's bounding box."""
_OVERSAMPLING = 2
_SHADOW = np.array([0.66, 0.5, 0.5])
_STEEL = np.array([0.93, 0.96, 1.0])
_LIGHTS = (
    ((-0.5, 0.6, 0.62), 6, 0.56),
    ((-0.6, -0.55, 0.58), 9, 0.5),
    ((-0.6, 0.5, -0.6), 3, 0.55),
)
"""The lights that the metal reflects: each has a direction, a sharpness and a brightness."""


class Renderer:
    """An off-screen camera that frames `points` in an image of at most `size` pixels.

    The camera's azimuth about the z axis is `round_`, and its elevation toward +z is `turn`.
    """

    def __init__(
        self, points: np.ndarray, size: tuple[int, int], round_: float, turn: float
    ) -> None:
        back = np.array(
            [np.cos(round_) * np.cos(turn), np.sin(round_) * np.cos(turn), np.sin(turn)]
        )
        up = np.array([np.sin(round_), -np.cos(round_), 0.0])
        right = np.cross(up, back)
        roll = -0.3 * turn  # as if seen from above, with the near end lower
        tilt = np.array(
            [[np.cos(roll), -np.sin(roll), 0], [np.sin(roll), np.cos(roll), 0], [0, 0, 1]]
        )
        self._view = tilt @ np.array([right, up, back])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self._eye = centre + back * _DISTANCE * np.linalg.norm(np.ptp(points, axis=0))
        seen = self._slopes(points)
        self._middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        self._zoom = float((np.array(size) / np.ptp(seen, axis=0)).min()) / 1.01
        self.size = np.ceil(1.01 * self._zoom * np.ptp(seen, axis=0)).astype(int)
        pixels = (_OVERSAMPLING * self.size).tolist()
        self._plotter = pyvista.Plotter(off_screen=True, window_size=pixels, lighting="none")
        self._plotter.set_background("white")
        self._plotter.disable_anti_aliasing()

    def _slopes(self, points: np.ndarray) -> np.ndarray:
        seen = (points - self._eye) @ self._view.T
        return np.asarray(seen[..., :2] / -seen[..., 2:])

    def project(self, points: np.ndarray) -> np.ndarray:
        """Return the pixels at which points are seen, right and up from the image's corner."""
        return np.asarray((self._slopes(points) - self._middle) * self._zoom + self.size / 2)

    def add_tissue(self, face: SurfaceGrid, scale: ScalarMappable, is_cut: bool) -> None:
        """Add a surface of the artery wall. A cut one is unlit, to match the colour bar."""
        grid = pyvista.StructuredGrid(*np.moveaxis(face.points, -1, 0))
        shades = scale.to_rgba(face.values)[..., :3]
        if not is_cut:
            facing, mirrored = self._glance(face.points, face.outward)
            gloss = 0.14 * _highlight(mirrored, _LIGHTS[0][0], 7)[..., None]
            shades = shades * (_SHADOW + (1 - _SHADOW) * facing[..., None]) * (1 - gloss) + gloss
        self._add(grid, shades.transpose(1, 0, 2).reshape(-1, 3))
        if is_cut:
            self.add_edges(pyvista.lines_from_points(face.border()), "#5a3d36", 2.5)

    def add_edges(self, lines: pyvista.PolyData, colour: str, width: float) -> None:
        """Add lines to the scene, nudged toward the camera so that no surface hides them."""
        lines.points = lines.points + 3e-4 * (self._eye - lines.points)
        self._plotter.add_mesh(lines, color=colour, line_width=width, lighting=False, render=False)

    def add_metal(self, surface: pyvista.PolyData, brightness: float, opacity: float) -> None:
        """Add polished metal, shaded at its vertices, which is far quicker than VTK's shader."""
        facing, mirrored = self._glance(surface.points, surface.point_data["Normals"])
        light = 0.24 + 0.28 * facing + 0.08 * mirrored[:, 1]
        for direction, narrowness, strength in _LIGHTS:
            light = light + strength * _highlight(mirrored, direction, narrowness)
        self._add(surface, brightness * light[:, None] * _STEEL, opacity)

    def _glance(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cosine of the viewing angle at each point, and the reflected direction."""
        sight, normals = (_unit(each @ self._view.T) for each in (self._eye - points, normals))
        cosine = (sight * normals).sum(axis=-1)
        return np.abs(cosine), 2 * cosine[..., None] * normals - sight

    def _add(self, surface: pyvista.DataSet, shades: np.ndarray, opacity: float = 1.0) -> None:
        surface.point_data["shade"] = (255 * shades.clip(0, 1)).round().astype(np.uint8)
        style = {"rgb": True, "lighting": False, "render": False, "reset_camera": False}
        self._plotter.add_mesh(surface, scalars="shade", opacity=opacity, **style)

    def shoot(self) -> np.ndarray:
        plotter, half = self._plotter, self.size / 2 / self._zoom
        plotter.camera_position = [self._eye, self._eye - self._view[2], self._view[1]]
        plotter.camera.view_angle = 2 * np.degrees(np.arctan(half[1]))
        plotter.camera.SetWindowCenter(*self._middle / half)
        plotter.reset_camera_clipping_range()
        pixels = np.array(plotter.screenshot())[..., :3]
        blocks = pixels.reshape(self.size[1], _OVERSAMPLING, self.size[0], _OVERSAMPLING, 3)
        return np.asarray(blocks.mean(axis=(1, 3)).round().astype(np.uint8))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-30))


def _highlight(mirrored: np.ndarray, direction: tuple[float, ...], narrowness: float) -> np.ndarray:
    return np.asarray(np.exp(narrowness * (mirrored @ _unit(np.array(direction)) - 1)))
