"""Write the drug in the wall round a stent as unrolled maps, and as profiles along the artery.

A map holds a layer's mean through its thickness, at each node of the unrolled wall's quadratic
triangles.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import basix.ufl
import numpy as np
from scipy import sparse

from stentfem.domains.stent.mesh import StentPlan
from stentfem.domains.stent.unrolled import EDGES, UnrolledMesh
from stentfem.fem.model import Model
from stentfem.mesh.plane.quadratic import quadratic_weights
from stentfem.parallel import on_root, total
from stentfem.results import tuning
from stentfem.results.storage.folder import DOSE_FILE, MAPS_FILE, publish, write_table
from stentfem.results.storage.hdf5 import write_draft
from stentfem.results.tissue import ng_per_mg

_QUARTERS = np.array([[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]])
"""The nodes of the four linear triangles into which a quadratic triangle is split."""
_SIMPSON = np.array([1, 4, 1]) / 6


def _maps(
    model: Model, plan: StentPlan, index: int, count: int, snapshots: list[np.ndarray]
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each named field of a tissue layer, averaged over its thickness, by time and node."""
    spaces, layer = model.spaces, model.physics.regions[index]
    region, geometry = spaces.regions[index], spaces.tagged.mesh.geometry
    cells = region.parents[region.cells]
    nodes = geometry.input_global_indices[geometry.dofmaps[0][cells]]
    # Each of a prism's 18 nodes counts once, with its weight in Simpson's rule along the radius.
    prisms = spaces.tagged.mesh.topology.original_cell_index[cells] // 3
    _, first = np.unique(prisms[:, None] * count * len(plan.node_radii) + nodes, return_index=True)
    cell, own = np.divmod(first, nodes.shape[1])
    under, level = np.divmod(nodes[cell, own], len(radii := plan.node_radii))
    lowest = (nodes % len(radii)).min(axis=1)[cell]
    shares = radii[level] * (radii[lowest + 2] - radii[lowest]) * (1 + 3 * (level % 2))
    element = region.space.element.basix_element
    table = element.tabulate(0, basix.ufl.element("P", "tetrahedron", 2).basix_element.points)[
        0, ..., 0
    ]
    dofs = region.space.dofmap.list[region.cells[cell]]
    weights = sparse.csr_array(
        ((shares[:, None] * table[own]).ravel(), (under.repeat(dofs.shape[1]), dofs.ravel())),
        (count, len(spaces.global_rows[index])),
    )
    whole = total(spaces.comm, weights.sum(axis=1))
    fields = [each for each in model.fields if each.region == index and not each.lost]
    means = [
        total(spaces.comm, np.array([weights @ model.function(f, s).x.array for s in snapshots]))
        / whole
        for f in fields
    ]
    factor = ng_per_mg(model.case, layer)
    content = np.tensordot([(factor or 1.0) * each.share for each in fields], means, 1)
    yield f"{layer.name}.{'ng_per_mg' if factor else 'content'}", content
    for field, mean in zip(fields, means, strict=True):
        for suffix, values in field.law.columns(mean).items() if field.law else ():
            yield f"{layer.name}.{field.name}.{suffix}", values


def _circumferential_mean(plane: UnrolledMesh, stations: np.ndarray, tissue: np.ndarray) -> Any:
    """Return the sparse matrix that averages a nodal field round the artery, at each axial station.

    `tissue` is the volume of tissue over each triangle, per unit of that triangle's area.
    """
    z, s = np.moveaxis(plane.points[plane.triangles[:, EDGES]], -1, 0)
    low, high, rows = z.min(axis=(1, 2)), z.max(axis=(1, 2)), []
    for station in stations:
        cut = np.flatnonzero((low <= station) & (station < high))
        triangle, edge = np.nonzero((z[cut] <= station).sum(axis=2) == 1)
        own, nodes = (cut[triangle], edge), plane.triangles[cut]
        shares = np.abs(z[own][:, ::-1] - station) / np.ptp(z[own], axis=1, keepdims=True)
        ends = (shares * s[own]).sum(axis=1).reshape(-1, 2)
        arcs, lengths = ends @ [[1, 0.5, 0], [0, 0.5, 1]], np.ptp(ends, axis=1) * tissue[cut]
        places = np.stack([np.full_like(arcs, station), arcs], axis=-1)
        means = _SIMPSON @ quadratic_weights(plane.points[nodes[:, None, :3]], places)
        weights = means * lengths[:, None] / lengths.sum()
        entries = weights.ravel(), (np.zeros(weights.size, int), nodes.ravel())
        rows.append(sparse.csr_array(entries, (1, len(plane.points))))
    return sparse.vstack(rows)


def write_unrolled(
    folder: Path, model: Model, times: list[float], snapshots: list[np.ndarray]
) -> None:
    """Write a stent run's unrolled maps and its profiles along the artery. All ranks call this."""
    plan = model.spaces.layout.plan
    assert isinstance(plan, StentPlan)
    comm, shape = model.spaces.comm, plan.shape
    plane = on_root(comm, lambda: plan.unrolled.with_midpoints())
    wanted = tuning.DOSE_STATIONS_PER_STRUT * shape.length / shape.width
    count = int(np.clip(wanted, *tuning.DOSE_STATIONS_RANGE))
    stations, maps, along = (np.arange(count) + 0.5) / count * shape.length, {}, {}
    radii = np.array(plan.radii)
    heights = np.diff(radii) * shape.mapping.stretch((radii[1:] + radii[:-1]) / 2)
    for index in model.physics.having("wall"):
        tissue = (np.array(plan.stacks) == index) @ heights
        mean = _circumferential_mean(plane, stations, tissue[plane.covered.astype(int)])
        for name, values in _maps(model, plan, index, len(plane.node_points), snapshots):
            maps[name] = values[:, plane.nodes]
            along[name] = (mean @ maps[name].T).clip(values.min(1), values.max(1)).T.ravel()
    shared = {"times": times, "names": list(maps), "maps": list(maps.values())}
    shared |= {
        "points": plane.points,
        "triangles": plane.triangles[:, _QUARTERS].reshape(-1, 3),
        "covered": plane.covered.repeat(len(_QUARTERS)),
        "quadratic_triangles": plane.triangles,
    }
    write_draft(comm, folder / MAPS_FILE, {}, shared)

    def finish() -> None:
        publish(folder / MAPS_FILE)
        columns = [np.repeat(times, count), np.tile(stations, len(times)), *along.values()]
        write_table(folder / DOSE_FILE, ["time", "z", *along], np.transpose(columns).tolist())

    on_root(comm, finish)
