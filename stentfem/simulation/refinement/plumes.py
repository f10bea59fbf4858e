"""Find the streamlines along which blood carries drug away from a row of struts.

The concentration in such a plume changes within a few micrometres, so the mesh lays thin cells
along its streamlines. They come from a rough solve of the flow.
"""

import numpy as np
import shapely

from stentfem.case.geometry import centres, seats
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Plume
from stentfem.domains.scales import plume_depth, shear_rate
from stentfem.domains.size import check_size
from stentfem.errors import SolveError
from stentfem.fem.cache import discretisation
from stentfem.fem.flow.blood import BloodFlow
from stentfem.fem.spaces import layout_of
from stentfem.fem.subcells import linear_cells
from stentfem.parallel import on_root
from stentfem.simulation import tuning

_GRID = 2.0**-10
"""The streamlines' points are rounded to this share of the strut's width, so that rounding errors
in the flow move no node of the mesh."""


def find_plumes(domain: Domain) -> tuple[Plume, ...]:
    """Return the streamlines that the domain's mesh is to follow, if it follows any."""
    if not domain.has_plumes:
        return ()
    blood, geometry, comm = domain.case.blood, domain.case.geometry, domain.comm
    radius, width, rough = geometry.lumen_radius, geometry.strut_width, domain.levels.rough()
    assert blood and radius and width
    check_size(domain, on_root(comm, lambda: domain.unknowns(rough)))
    discrete = discretisation(layout_of(domain, domain.plan(rough), rough), comm)
    try:
        flow = BloodFlow(blood, discrete, len(domain.scales.regions) - 1)
    except SolveError:  # the flow may still converge on the run's own mesh, or else the run fails
        return ()
    region, stream = flow.lumen.region, flow.nodal()["stream"]
    points = region.space.tabulate_dof_coordinates() @ [1, 1j, 0]
    cells = linear_cells(region)
    solid = region.dofs_on(flow.lumen.solid)
    places, values = (np.concatenate(comm.allgather(each[solid])) for each in (points, stream))
    beside = (
        shear_rate(blood, radius)
        * (tuning.PLUME_OFFSET * plume_depth(blood, radius, width)) ** 2
        / 2
    )
    levels = [(beside, 0.0)]
    for y, seat in zip(centres(geometry), seats(geometry), strict=True):
        if seat.gap:  # a free strut sheds its drug along a streamline of its own
            own = values[np.abs(places - complex(-seat.gap - width / 2, y)).argmin()]
            levels += [(own + beside, y), (own - beside, y)]
    found: list[Plume] = []
    for level, start in levels:
        pieces = np.concatenate(comm.allgather(_crossings(points[cells], stream[cells] - level)))
        found += _lines(pieces[(pieces.imag > start + 1e-9 * width).all(axis=1)], _GRID * width)
    return tuple(found)


def _crossings(corners: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the zero contour of a piecewise linear function, as one segment for each triangle."""
    following = [1, 2, 0]
    is_cut = (values > 0) != (values[:, following] > 0)
    start, end, first, last = (
        each[is_cut] for each in (corners, corners[:, following], values, values[:, following])
    )
    return np.asarray((last * start - first * end) / (last - first)).reshape(-1, 2)


def _lines(pieces: np.ndarray, grid: float) -> list[Plume]:
    ends = np.round(np.stack([pieces.real, pieces.imag], axis=-1) / grid)
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    if not len(ends):
        return []
    joined = shapely.normalize(shapely.line_merge(shapely.multilinestrings(ends)))
    lines = shapely.simplify(shapely.get_parts(joined), 1.0)
    return [tuple((grid * shapely.get_coordinates(each) @ [1, 1j]).tolist()) for each in lines]
