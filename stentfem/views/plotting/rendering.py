"""Fields as pyvista meshes, rendered off screen into arrays of pixels."""

from typing import NamedTuple

import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

from stentfem.results.storage.stored import Grid
from stentfem.views.plotting.grids import layers_of

FLAT = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])
"""A view's rows point right, up and at the viewer. This one has the blood above the wall."""
_PIXELS = 720
_SHADES = 12000


class Window(NamedTuple):
    """The corners of what a panel shows, each as x and y, or as down and right in a tilted view."""

    low: np.ndarray
    high: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return np.asarray(self.high - self.low)


class RegionSurface(NamedTuple):
    """The coating or a layer as a surface, with one array of values for each time."""

    surface: pyvista.PolyData
    edges: pyvista.PolyData

    def outline(self) -> list[np.ndarray]:
        """Give the edges joined into lines, with each point as right and down in the flat view."""
        return [np.array(line.points)[:, 1::-1] for line in self.edges.strip(join=True).cell]


def tilted(turn: float, dip: float) -> np.ndarray:
    """Give the view from the side by `turn`, and from the blood by `dip`, in radians."""
    (c, s), (d, e) = ((np.cos(angle), np.sin(angle)) for angle in (turn, dip))
    return np.array([[1, 0, 0], [0, d, -e], [0, e, d]]) @ [[c, 0, -s], [0, 1, 0], [s, 0, c]] @ FLAT


def to_mesh(
    grid: Grid, layer: int | None, values: np.ndarray, unit: float
) -> pyvista.UnstructuredGrid:
    """Make a mesh of a layer's cells, or all. VTK's tolerances need lengths near 1, in `unit`."""
    kind = {"Quadrilateral": "QUAD", "Tetrahedron": "TETRA"}.get(grid.topology, grid.topology)
    chosen = grid.cells if layer is None else grid.cells[layers_of(grid) == layer]
    used, cells = np.unique(chosen, return_inverse=True)
    blocks = {pyvista.CellType[kind.upper()]: cells.reshape(-1, grid.cells.shape[1])}
    mesh = pyvista.UnstructuredGrid(blocks, grid.points[used] / unit)
    for number, row in enumerate(values):
        mesh.point_data[str(number)] = row[used]
    return mesh


def to_part(mesh: pyvista.DataSet) -> RegionSurface:
    # VTK's own filter, since pyvista's method for it differs between the supported versions.
    skin = vtkGeometryFilter()
    skin.SetInputData(mesh)
    skin.Update()
    surface = pyvista.wrap(skin.GetOutput())
    return RegionSurface(
        surface, surface.extract_feature_edges(40, non_manifold_edges=False, manifold_edges=False)
    )


def bounds(parts: list[RegionSurface], view: np.ndarray = FLAT) -> Window:
    points = np.concatenate([project(part.surface.points, view) for part in parts])
    return Window(points.min(axis=0), points.max(axis=0))


def project(points: np.ndarray, view: np.ndarray) -> np.ndarray:
    """Give how far down and right the points are seen."""
    return np.asarray(points @ np.array([-view[1], view[0]]).T)


class Camera:
    """One render window for all panels, since opening one takes longer than drawing in it."""

    def __init__(self) -> None:
        self._plotter = pyvista.Plotter(off_screen=True, window_size=(_PIXELS, _PIXELS))
        self._plotter.set_background("white")
        self._plotter.enable_parallel_projection()

    def shoot(
        self,
        parts: list[tuple[RegionSurface, ScalarMappable]],
        time: int,
        window: Window,
        view: np.ndarray,
    ) -> np.ndarray:
        """Render parts, each with its colour scale, so that the window fills a square image."""
        plotter = self._plotter
        plotter.clear_actors()
        centre = (window.low + window.high) / 2

        def placed(mesh: pyvista.PolyData, lift: float) -> pyvista.PolyData:
            down, right = ((project(mesh.points, view) - centre) / window.size).T
            near = mesh.points @ view[2] / window.size.max() + lift
            copy = mesh.copy()
            copy.points = np.column_stack([right, -down, near])
            return copy

        for part, scale in parts:
            # Values are interpolated before they are coloured, also on a logarithmic scale.
            low, high = scale.get_clim()
            table = pyvista.LookupTable(scalar_range=(0, 1))
            table.values = scale.to_rgba(np.linspace(low, high, _SHADES), bytes=True)
            plotter.add_mesh(
                placed(part.surface, 0.0),
                scalars=(np.asarray(part.surface[str(time)]) - low) / (high - low),
                clim=(0, 1),
                cmap=table,
                lighting=False,
                show_scalar_bar=False,
                render=False,
            )
            if view is not FLAT and part.edges.n_cells:
                edges = placed(part.edges, 2e-3)
                plotter.add_mesh(edges, color="#3a4048", line_width=2, lighting=False, render=False)
        plotter.camera_position = [(0, 0, plotter.bounds[5] + 1), (0, 0, -1e3), (0, 1, 0)]
        plotter.camera.parallel_scale = 0.5
        plotter.reset_camera_clipping_range()
        plotter.render()
        return np.array(plotter.screenshot(transparent_background=True))
