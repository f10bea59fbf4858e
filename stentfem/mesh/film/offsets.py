"""The inward offset of a stent's surface, which narrows a thin coating at curves and corners.

A surface node x moves to x + z * inward at the depth z. That point is z from every facet that meets
at the node, so the film has the volume of a real coating. The part of `inward` along the surface is
free, and is found by Laplacian smoothing. That spreads a corner's narrowing over the columns near
it, as diffusion along the coating would.
"""

import itertools

import numpy as np
from dolfinx import mesh as meshes
from dolfinx.io.gmsh import cell_perm_array

from stentfem.mesh import tuning
from stentfem.mesh.arrays import KINDS, CellKind
from stentfem.mesh.surfaces import Surface, flattened
from stentfem.parallel import on_root

_PENALTY = 1e8
"""The penalty that fixes the normal part of the coating's inward offset while it is smoothed."""


def inward_offsets(
    mesh: meshes.Mesh,
    kind: CellKind,
    coated: np.ndarray,
    bare: np.ndarray,
    reach: float,
) -> np.ndarray:
    """Return how each node moves per unit depth into the coating, smoothed over a length `reach`.

    `coated` and `bare` are the stent's facets, as rows of (cell, local facet). They are gathered on
    the first rank, which solves for the offset.
    """
    comm, geometry, d = mesh.comm, mesh.geometry, kind.dimension
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    local = np.array(element.entity_closure_dofs[d - 1])
    if d > 1:
        order = cell_perm_array(meshes.to_type(KINDS[kind.facet].name), local.shape[1])
        local = local[:, np.argsort(order)]
    cells, sides = np.concatenate([coated, bare]).T
    nodes = geometry.dofmaps[0][cells[:, None], local[sides]]
    centres = geometry.x[geometry.dofmaps[0][cells, : kind.corners], :d].mean(axis=1)
    own = geometry.input_global_indices[nodes], geometry.x[nodes, :d], centres
    gathered = comm.gather((*own, np.arange(len(cells)) < len(coated)))

    def solve() -> tuple[np.ndarray, np.ndarray]:
        numbers, x, inside, is_coated = (
            np.concatenate(each) for each in zip(*gathered, strict=True)
        )
        known, first, facets = np.unique(numbers, return_index=True, return_inverse=True)
        points, facets = x.reshape(-1, d)[first], facets.reshape(numbers.shape)
        film, rest = (
            flattened(kind, points, facets[k], inside[k]) for k in (is_coated, ~is_coated)
        )
        return known, _inward(points, film, rest, reach)

    known, directions = on_root(comm, solve)
    found = np.zeros((len(geometry.x), d))
    found[nodes] = directions[np.searchsorted(known, own[0])]
    return found


def _inward(points: np.ndarray, film: Surface, bare: Surface, reach: float) -> np.ndarray:
    """Return each point's move per unit depth of coating. Its rim follows the `bare` faces."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    nodes, local = np.unique(film.nodes, return_inverse=True)
    local, count, d = local.reshape(film.nodes.shape), len(nodes), points.shape[1]
    normal = _means(len(points), film, film.normals)[nodes]
    outer = _means(len(points), film, film.normals[:, :, None] * film.normals[:, None])[nodes]
    rim = _means(len(points), bare, bare.normals[:, :, None] * bare.normals[:, None])[nodes]
    # A bare face that is nearly flush with the coated face does not constrain the offset.
    alignment = np.einsum("ni,nij,nj->n", normal, rim, normal)
    rim[alignment > tuning.FLUSH * (normal**2).sum(axis=1)] = 0.0
    sizes, axes = np.linalg.eigh(outer + rim)
    is_held = sizes > tuning.CREASE * sizes[:, -1:]
    shares = np.einsum("nij,ni->nj", axes, -normal) * is_held / np.where(is_held, sizes, 1.0)
    wanted = np.einsum("nij,nj->ni", axes, shares)
    held = np.einsum("nik,nk,njk->nij", axes, is_held, axes)

    smooth = sparse.csr_array((count, count))
    for one, other in itertools.combinations(local.T, 2):
        weights = film.areas / ((points[nodes[one]] - points[nodes[other]]) ** 2).sum(axis=1)
        links = sparse.csr_array((weights * reach**2, (one, other)), (count, count))
        smooth += sparse.diags_array((links + links.T).sum(axis=1)) - links - links.T
    areas = np.bincount(local.ravel(), np.repeat(film.areas / d, d))
    blocks = areas[:, None, None] * np.eye(d)
    blocks += _PENALTY * (areas + smooth.diagonal())[:, None, None] * held
    matrix = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
    matrix = matrix + sparse.kron(smooth, sparse.eye_array(d))
    found = np.zeros_like(points)
    right = np.einsum("nij,nj->ni", blocks, wanted).ravel()
    found[nodes] = spsolve(matrix.tocsc(), right).reshape(-1, d)
    return found


def _means(count: int, surface: Surface, values: np.ndarray) -> np.ndarray:
    """Average per-facet `values` over the facets round each node."""
    sums = np.zeros((count, *values.shape[1:]))
    np.add.at(sums, surface.nodes, values[:, None])
    facets = np.bincount(surface.nodes.ravel(), minlength=count)
    return (sums.T / np.maximum(facets, 1)).T
