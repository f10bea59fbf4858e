"""Where a mesh is too coarse: each cell's share of the relative error in each field.

Amounts of drug have the relative error of the energy, so that is measured. A sharp front also has
an error of its own, from being integrated at the nodes.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from dolfinx import fem, la

from stentfem.fem.adaptivity.smoothness import Smoothness
from stentfem.fem.fields import Field
from stentfem.fem.flow.blood import BloodFlow
from stentfem.fem.model import Model
from stentfem.fem.spaces import Spaces
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.parts import corners_of
from stentfem.mesh.tagged import blood_on
from stentfem.parallel import total
from stentfem.physics.model import WETTED

_SAFETY = 2.5
"""On struts and slabs, the true error is up to this many times what the formulas give."""
_UNDISTURBED = 1e-3
"""The share of the whole flow's energy that counts where struts hardly disturb it."""
_MISSED = 0.05
"""An error about this large stays so until the cells are as thin as the layer."""


class Errors(NamedTuple):
    """A row for each field at each time."""

    shares: np.ndarray
    """A column for each cell of the whole mesh that this rank owns."""
    orders: np.ndarray
    """The power of the cells' size with which a row falls."""
    sums: np.ndarray
    """Over all ranks."""
    unresolved: np.ndarray
    """Whether a row shows that the mesh quite misses a coating's emptied layer, or its edge."""
    in_film: float
    """The largest error of a film's columns, which no refinement of the mesh changes."""

    @property
    def largest(self) -> float:
        return max(float(self.sums.max(initial=0)), self.in_film)


class _Region(Smoothness):
    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model.spaces.regions[index])
        self.volumes, cells = model.discrete.assembler.cell_volumes(index), self.region.cells
        diffusivity = [
            np.full(len(cells), each) if isinstance(each, float) else _means(each, cells)
            for each in model.terms.inside[index].values["diffusivity"]
        ]
        self.rates = 1 / (self.vectors**2 / np.array(diffusivity).T[:, None]).sum(axis=2)
        """D over the square of each edge's length."""


def _means(function: fem.Function, cells: np.ndarray) -> np.ndarray:
    return np.asarray(function.x.array[function.function_space.dofmap.list[cells]].mean(axis=1))


class _Kind(NamedTuple):
    name: str
    order: int
    comes_first: bool = False
    """Whether it spoils the rest of the solution while it is large."""


class _Term(NamedTuple):
    """One region's part of a row of errors."""

    errors: np.ndarray
    norm: float
    amount: float


def _interpolation_constant(power: int) -> int:
    """Give the square of a derivative of this order, over the mean square error on a unit interval
    of the best polynomial of lower degree."""
    return (2 * power + 1) * math.perm(2 * power, power) ** 2


def _energy(
    cells: _Region,
    field: Field,
    values: np.ndarray,
    start: np.ndarray,
    time: float,
    is_coating: bool,
) -> _Term:
    p, found = cells.region.degree, cells.derivatives(values)
    # A layer of one cell has no neighbour across it with which to compare.
    missed = np.maximum(found.missed, found.trend * ((cells.rim == 2) | (p > 1)))
    weights = time * cells.rates / _interpolation_constant(p)
    if is_coating:
        # A cell that drug has not had time to cross empties its outer part at once. That error is
        # in the values, and the gradient's energy up to so early a time does not show it.
        weights = np.maximum(weights, 1 / _interpolation_constant(p + 1))
    errors = (missed**2 * weights).max(axis=1) * cells.volumes
    norm = time * (found.first**2 * cells.rates).max(axis=1) @ cells.volumes
    level = np.minimum(np.abs(cells.mean(values)), np.abs(cells.mean(values - start)))
    norm += field.share * field.scale * level**2 @ cells.volumes
    return _Term(errors, norm, field.share * np.abs(cells.mean(values)) @ cells.volumes)


def _front(cells: _Region, values: np.ndarray) -> _Term:
    """A store that is full up to a sink is empty on the sink's nodes, for half a cell."""
    found = cells.derivatives(values)
    missed = np.maximum(found.missed / 20, found.trend * (cells.rim > 0) / 2).max(axis=1)
    amount = np.abs(cells.mean(values)) @ cells.volumes
    return _Term(missed * cells.volumes, amount, amount)


def _uptake(spaces: Spaces, cells: _Region, values: np.ndarray) -> _Term:
    """The wall takes drug from all along a plume, where that has too little energy to count."""
    index, marks = len(spaces.regions) - 1, np.zeros(spaces.size)
    marks[spaces.rows_on(blood_on("wall"), [index])] = 1.0
    touching = cells.mean(spaces.to_function(index, marks[spaces.rows[index]]).x.array)
    lengths = touching * np.linalg.norm(cells.vectors, axis=2).max(axis=1)
    found, p = cells.derivatives(values), cells.region.degree
    missed = np.maximum(found.missed, found.trend).max(axis=1) / math.perm(2 * p + 1, p + 1)
    amount = float(np.abs(cells.mean(values)) @ lengths)
    return _Term(missed * lengths, amount, amount)


def _flow(cells: _Region, flow: BloodFlow) -> _Term:
    """The error in the blood's viscous energy, against that of what the struts add to it."""
    velocity, p = flow.nodal()["velocity"].T[:2], cells.region.degree
    plain = flow.speed * flow.lumen.poiseuille(cells.region.space.tabulate_dof_coordinates().T)
    squares = (cells.vectors**2).sum(axis=2)

    def energy(sizes: np.ndarray) -> np.ndarray:
        return np.asarray((sizes**2 / squares).max(axis=1) * cells.volumes)

    found = [cells.derivatives(each) for each in velocity]
    errors = np.sum([energy(each.missed) for each in found], axis=0)
    added = sum(energy(cells.derivatives(each).first).sum() for each in velocity - plain)
    norm = added + _UNDISTURBED * sum(energy(each.first).sum() for each in found)
    return _Term(errors / _interpolation_constant(p), norm, 1.0)


def _junctions(model: Model) -> np.ndarray | None:
    """Mark the whole mesh's nodes on which blood washes a meshed coating beside a wall."""
    tagged = model.spaces.tagged
    coats = model.physics.having("coating")
    washed = [
        (name, i)
        for name in ("coating_lumen", WETTED)
        for i in tagged.regions_on(name)
        if i in coats
    ]
    if tagged.film or not washed or "wall" not in tagged.roles:
        return None
    geometry, local = (
        tagged.mesh.geometry,
        corners_of(KINDS[tagged.kind], model.spaces.dimension - 1),
    )
    marks = la.vector(geometry.index_map())
    for cell, side in (tagged.facets(*each).T for each in washed):
        marks.array[geometry.dofmaps[0][cell[:, None], local[side]]] = 1.0
    marks.scatter_reverse(la.InsertMode.add)
    marks.scatter_forward()
    return np.asarray(marks.array > 0)


def _leak(model: Model, cells: _Region, junctions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The coating's node at a junction is joined to both wall and blood, and so drains the wall."""
    region, count = cells.region, cells.region.mesh.ufl_cell().num_vertices
    nodes = model.spaces.tagged.mesh.geometry.dofmaps[0][region.parents[region.cells], :count]
    levels = (values[region.space.dofmap.list[region.cells, :count]] * junctions[nodes]).max(axis=1)
    conductance = model.terms.surface / (2 * (model.spaces.regions[0].degree + 1) ** 2)
    return (
        conductance * levels**2 * cells.volumes / np.linalg.norm(cells.vectors, axis=2).max(axis=1)
    )


def indicate(model: Model, snapshots: Mapping[float, np.ndarray]) -> Errors:
    """Judge the mesh by the fields at some times."""
    spaces, starts = model.spaces, [stage.start for stage in model.physics.stages]
    regions = [_Region(model, index) for index in range(len(spaces.regions))]
    junctions, groups = _junctions(model), dict[_Kind, dict[int, list[_Term]]]()
    for field in (each for each in model.fields if not each.law or each.law.steep):
        cells, start = regions[field.region], model.function(field, model.initial).x.array
        role, order = model.physics.roles[field.region], 2 * cells.region.degree
        for time, snapshot in snapshots.items():
            values = model.function(field, snapshot).x.array
            elapsed = time - starts[int(model.stage_at(time))]
            if field.law:
                found = {_Kind(f"{field.region}.{field.name}", 2): _front(cells, values)}
            else:
                now, before = values / field.scale, start / field.scale
                term = _energy(cells, field, now, before, elapsed, role == "coating")
                found = {_Kind(field.name, order, role == "coating"): term}
                if junctions is not None and role == "wall":
                    leak = elapsed * _leak(model, cells, junctions, values)
                    found[_Kind("leak", 1, True)] = term._replace(errors=leak)
                if role == "blood" and model.case.wall:
                    found[_Kind("uptake", 2)] = _uptake(spaces, cells, values)
            for kind, term in found.items():
                groups.setdefault(kind, {}).setdefault(field.region, []).append(term)
    if model.blood:
        groups[_Kind("flow", 4)] = {len(regions) - 1: [_flow(regions[-1], model.blood)]}
    return _relative(model.spaces, groups)


def _relative(spaces: Spaces, groups: Mapping[_Kind, Mapping[int, list[_Term]]]) -> Errors:
    """Each group has a term for each of its regions at each time."""
    count = spaces.tagged.mesh.topology.index_map(spaces.dimension).size_local
    shares, kinds, in_film = [np.zeros((0, count), np.float32)], list[_Kind](), 0.0
    for kind, found in groups.items():
        sums = np.array([[(t.errors.sum(), t.norm, t.amount) for t in e] for e in found.values()])
        errors, norms, amounts = total(spaces.comm, sums.sum(axis=0)).T
        # As in the estimate, an error is relative to the amount plus 1% of its largest.
        weights = _SAFETY * amounts / (amounts + 0.01 * amounts.max() + 1e-300) / (norms + 1e-300)
        if spaces.tagged.film_of(min(found)):
            in_film = max(in_film, float((errors * weights).max()))
            continue
        shares.append(np.zeros((len(weights), count), np.float32))
        for index, terms in found.items():
            region = spaces.regions[index]
            own = np.array([term.errors for term in terms]) * weights[:, None]
            shares[-1][:, region.parents[region.cells]] = own
        kinds += [kind] * len(weights)
    stacked, orders = np.concatenate(shares), np.array([kind.order for kind in kinds])
    sums = total(spaces.comm, stacked.sum(axis=1, dtype=float))
    unresolved = np.array([kind.comes_first for kind in kinds], bool) & (sums > _MISSED)
    return Errors(stacked, orders, sums, unresolved, in_film)
