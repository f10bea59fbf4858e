"""The geometry of a thin-film coating's columns: facets of the stent's surface, swept inward."""

from typing import NamedTuple

import basix
import numpy as np
from dolfinx import mesh as meshes

from stentfem.errors import InputError
from stentfem.mesh import tuning
from stentfem.mesh.arrays import CellKind
from stentfem.mesh.cells import normals
from stentfem.mesh.film.offsets import inward_offsets
from stentfem.parallel import total


class FilmColumns(NamedTuple):
    """The geometry of a thin coating, as one column through its depth for each surface facet."""

    centres: np.ndarray
    """The centroid of the facet of the stent's surface under which each coating column lies."""
    normals: np.ndarray
    """Each coated facet's mean unit normal, which points into the stent."""
    corners: np.ndarray
    """The coordinates of each coated facet's corners."""
    inward: np.ndarray
    """How far each coated facet's corners move for each unit of depth into the coating."""
    areas: np.ndarray
    """The cross-section of the coating under each facet: at the surface, mid-depth and metal."""
    samples: np.ndarray
    """The quadrature points on each coated facet, which may be curved."""
    sample_normals: np.ndarray
    """The unit normals, pointing into the stent, at each coated facet's quadrature points."""


def facet_rule(cell: basix.CellType, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return quadrature points on each facet of a reference cell, weights, and facet tangents."""
    corners = basix.geometry(cell)
    d, points, weights = corners.shape[1], np.zeros((1, 0)), np.ones(1)
    if d > 1:
        points, weights = basix.make_quadrature(basix.cell.subentity_types(cell)[d - 1][0], degree)
    corners = corners[np.array(basix.topology(cell)[d - 1])]
    spans = corners[:, 1:d] - corners[:, :1]
    return corners[:, :1] + points @ spans, weights, spans


def columns_of(
    mesh: meshes.Mesh, inward: np.ndarray, facets: np.ndarray, depth: float
) -> FilmColumns:
    """Return the columns of coating made by sweeping `facets` to `depth`, along nodal `inward`."""
    cell, d = mesh.basix_cell(), mesh.topology.dim
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    local = np.array(basix.topology(cell)[d - 1])
    points, weights, spans = facet_rule(cell, 15 if d == 2 else 7)
    tables = np.array([element.tabulate(1, each)[..., 0] for each in points])
    slopes = np.einsum("fsd,fdqn->fqsn", spans, tables[:, 1:])[facets[:, 1]]
    nodes = mesh.geometry.dofmaps[0][facets[:, 0]]
    x, moves = mesh.geometry.x[nodes, :d], inward[nodes]

    def sections(z: float) -> np.ndarray:
        """Return the area-weighted normals at the quadrature points of the surface at depth z."""
        tangents = slopes @ (x + z * moves)[:, None]
        simplices = np.concatenate([np.zeros((*tangents.shape[:2], 1, d)), tangents], axis=2)
        return normals(simplices) * max(d - 1, 1) * weights[:, None]

    surface = sections(0.0)
    sizes = np.linalg.norm(surface, axis=2, keepdims=True)
    units = surface / sizes
    areas = [(sections(z) * units).sum(axis=(1, 2)) for z in (0.0, depth / 2, depth)]
    samples = tables[facets[:, 1], 0] @ x
    centres = (sizes * samples).sum(axis=1) / areas[0][:, None]
    own = np.arange(len(facets))[:, None], local[facets[:, 1]]
    normal = surface.sum(axis=1) / np.linalg.norm(surface.sum(axis=1), axis=1, keepdims=True)
    turns = np.sign((normal * moves[own].mean(axis=1)).sum(axis=1, keepdims=True))
    shape = x[own], moves[own], np.array(areas).T
    return FilmColumns(centres, turns * normal, *shape, samples, turns[:, None] * units)


def widened(columns: FilmColumns) -> FilmColumns:
    """Return a thin coating's columns, widened where their cross-section would close with depth."""
    surface, middle, back = columns.areas.T
    least = tuning.NARROWEST * surface
    middle = np.where(back < least, np.maximum(middle, surface / 4 + 2 * least), middle)
    return columns._replace(areas=np.column_stack([surface, middle, np.maximum(back, least)]))


def fitted_columns(
    mesh: meshes.Mesh,
    kind: CellKind,
    facets: np.ndarray,
    bare: np.ndarray,
    depth: float,
    stent: float,
) -> FilmColumns:
    """Return the geometry of a thin coating of `depth` under each facet. It must fit in the stent.

    The stent's coated `facets` and its `bare` facets are rows of (cell, local facet).
    """
    for reach in tuning.SMOOTHING_LENGTHS:
        exact = columns_of(
            mesh, inward_offsets(mesh, kind, facets, bare, reach * depth), facets, depth
        )
        columns = widened(exact)
        areas = np.array([exact.areas, columns.areas]).sum(axis=1)
        volume, wider = total(mesh.comm, areas @ [1, 4, 1]) * depth / 6
        if wider - volume <= tuning.NEGLIGIBLE_WIDENING * wider:
            break
    if wider - volume > tuning.MOST_WIDENING * wider or volume > tuning.MOST_VOLUME * stent:
        raise InputError(
            f"coating.thickness: the coats, {depth:.3g} thick in all (in SI), do not fit "
            'inside the cells named "stent", which are the coated stent\'s outline. Check it '
            "and geometry.unit, or mesh the coating itself."
        )
    return columns
