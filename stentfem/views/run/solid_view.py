"""The off-screen rendering of a 3-D run's fields, cut open and seen at a slant."""

from collections.abc import Sequence

import numpy as np
import pyvista
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

from stentfem.views.plotting.grids import NodalField
from stentfem.views.plotting.painter import Shading

_PIXELS = 720
_SHADES = 12000
"""The entries in VTK's linear colour table: enough to approximate a logarithmic colour scale."""


def render(
    frames: Sequence[Sequence[Shading]], cut: float, view: np.ndarray, window: np.ndarray
) -> list[np.ndarray]:
    """Return a square RGBA image for each list of fields in `frames`, clipped to z < `cut`.

    The rows of `view` point down the page, to the right, and at the viewer. `window` holds the
    lowest and the highest corner of what the image shows, as distances down and to the right.
    """
    plotter = pyvista.Plotter(off_screen=True, window_size=(_PIXELS, _PIXELS))
    plotter.set_background("white")
    plotter.enable_parallel_projection()
    size, images = np.ptp(window, axis=0), []
    for frame in frames:
        plotter.clear_actors()
        for field, row, scale, _ in frame:
            # VTK's tolerances need lengths near 1.
            surface = _surface(field._replace(points=field.points / size[0]), row, cut / size[0])
            if not surface.n_cells:
                continue
            edges = surface.extract_feature_edges(
                40, non_manifold_edges=False, manifold_edges=False
            )
            for mesh, lift in ((surface, 0.0), (edges, 2e-3)):
                seen = size[0] * mesh.points @ view.T
                down, right = ((seen[:, :2] - window.mean(axis=0)) / size).T
                mesh.points = np.column_stack([right, -down, seen[:, 2] / size.max() + lift])
            # With a lookup table, VTK interpolates the values across a cell, not the colours.
            low, high = scale.get_clim()
            table = pyvista.LookupTable(scalar_range=(0, 1))
            table.values = scale.to_rgba(np.linspace(low, high, _SHADES), bytes=True)
            values = (np.asarray(surface["values"]) - low) / (high - low)
            style = {"lighting": False, "render": False, "show_scalar_bar": False}
            plotter.add_mesh(surface, scalars=values, clim=(0, 1), cmap=table, **style)
            if edges.n_cells:
                plotter.add_mesh(edges, color="#3a4048", line_width=2, **style)
        plotter.camera_position = [(0, 0, plotter.bounds[5] + 1), (0, 0, -1e3), (0, 1, 0)]
        plotter.camera.parallel_scale = 0.5
        plotter.reset_camera_clipping_range()
        plotter.render()
        images.append(np.array(plotter.screenshot(transparent_background=True)))
    return images


def _surface(field: NodalField, row: int, cut: float) -> pyvista.PolyData:
    """Return the boundary of the part of a field's cells that lies below z = `cut`."""
    kind = pyvista.CellType["TETRA" if field.cells.shape[1] == 4 else "HEXAHEDRON"]
    mesh = pyvista.UnstructuredGrid({kind: field.cells}, field.points)
    mesh.point_data["values"] = field.values[row]
    # VTK's own filter, since pyvista's method for it differs between the supported versions.
    skin = vtkGeometryFilter()
    skin.SetInputData(mesh.clip(normal="z", origin=(0, 0, cut)))
    skin.Update()
    return pyvista.PolyData(skin.GetOutput())
