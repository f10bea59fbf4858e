"""The error indicator: each cell's contribution to the relative error in each field.

The relative error of an amount of drug is about that of the energy (the squared energy norm), so
the energy's error is estimated. A sharp front has a further error, from nodal quadrature.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from dolfinx import fem, la

from stentfem.fem import tuning
from stentfem.fem.adaptivity.smoothness import Smoothness
from stentfem.fem.fields import RegionField
from stentfem.fem.flow.blood import BloodFlow
from stentfem.fem.model import Model
from stentfem.fem.spaces import Spaces
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.parts import corners_of
from stentfem.mesh.tagged import blood_on
from stentfem.parallel import total
from stentfem.physics.model import WETTED


class IndicatedErrors(NamedTuple):
    """A mesh's error indicators. Each array has a row for each field at each sampled time."""

    shares: np.ndarray
    """Each cell's contribution to the relative error, indexed by (field and time, owned cell)."""
    orders: np.ndarray
    """The order of convergence in cell size of each field's error at each sampled time."""
    sums: np.ndarray
    """Each field's relative error at each sampled time, summed over the cells of all ranks."""
    unresolved: np.ndarray
    """For each field and time, whether the error in a coating's boundary layer or edge is so large
    that it spoils the rest of the solution."""
    in_film: float
    """The largest error within a thin-film coating, which refining the mesh does not reduce."""

    @property
    def largest(self) -> float:
        return max(float(self.sums.max(initial=0)), self.in_film)


class _RegionCells(Smoothness):
    """A region's cells, with the volumes and diffusion rates that weight their errors."""

    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model.spaces.regions[index])
        self.volumes, cells = model.discrete.assembler.cell_volumes(index), self.region.cells
        diffusivity = [
            np.full(len(cells), each) if isinstance(each, float) else _means(each, cells)
            for each in model.terms.inside[index].values["diffusivity"]
        ]
        self.rates = 1 / (self.vectors**2 / np.array(diffusivity).T[:, None]).sum(axis=2)
        """The diffusion rate along each edge of each cell: D over the edge's squared length."""


def _means(function: fem.Function, cells: np.ndarray) -> np.ndarray:
    return np.asarray(function.x.array[function.function_space.dofmap.list[cells]].mean(axis=1))


class _ErrorKind(NamedTuple):
    """A source of error that is summed by itself, with its order of convergence in cell size."""

    name: str
    order: int
    comes_first: bool = False
    """Whether an error of this kind spoils the rest of the solution, and must be reduced first."""


class _Contribution(NamedTuple):
    """One region's cell errors at one time, with the norm and amount of drug that scale them."""

    errors: np.ndarray
    norm: float
    amount: float


def _interpolation_constant(power: int) -> int:
    """Return C for which a derivative f of order `power` leaves a mean square error f^2 / C, when
    the best polynomial of lower degree approximates the function on a unit interval."""
    return (2 * power + 1) * math.perm(2 * power, power) ** 2


def _energy(
    cells: _RegionCells,
    field: RegionField,
    values: np.ndarray,
    start: np.ndarray,
    time: float,
    is_coating: bool,
) -> _Contribution:
    """Return each cell's estimated error in the squared energy norm of a diffusing field."""
    p, found = cells.region.degree, cells.derivatives(values)
    # Where a region is one cell thick, recovery from neighbours fails across it.
    missed = np.maximum(
        found.recovered, found.extrapolated * ((cells.boundary_ends == 2) | (p > 1))
    )
    weights = time * cells.rates / _interpolation_constant(p)
    if is_coating:
        # A cell that drug has not had time to cross empties its outer part at once. That error is
        # in the values, and at so early a time the gradient's energy does not show it.
        weights = np.maximum(weights, 1 / _interpolation_constant(p + 1))
    errors = (missed**2 * weights).max(axis=1) * cells.volumes
    norm = time * (found.first**2 * cells.rates).max(axis=1) @ cells.volumes
    level = np.minimum(np.abs(cells.mean(values)), np.abs(cells.mean(values - start)))
    norm += field.share * field.scale * level**2 @ cells.volumes
    return _Contribution(errors, norm, field.share * np.abs(cells.mean(values)) @ cells.volumes)


def _front(cells: _RegionCells, values: np.ndarray) -> _Contribution:
    """Return each cell's error in the amount of a field with steep fronts, such as bound drug."""
    found = cells.derivatives(values)
    at_boundary = found.extrapolated * (cells.boundary_ends > 0) / tuning.FRONT_BOUNDARY_DIVISOR
    missed = np.maximum(found.recovered / tuning.FRONT_CURVATURE_DIVISOR, at_boundary).max(axis=1)
    amount = np.abs(cells.mean(values)) @ cells.volumes
    return _Contribution(missed * cells.volumes, amount, amount)


def _uptake(spaces: Spaces, cells: _RegionCells, values: np.ndarray) -> _Contribution:
    """Return the cells' errors in the blood's concentration along the wall, which takes drug up.

    Far downstream, the drug's plume has too little energy for the energy's error to show this.
    """
    index, marks = len(spaces.regions) - 1, np.zeros(spaces.size)
    marks[spaces.rows_on(blood_on("wall"), [index])] = 1.0
    touching = cells.mean(spaces.to_function(index, marks[spaces.rows[index]]).x.array)
    lengths = touching * np.linalg.norm(cells.vectors, axis=2).max(axis=1)
    found, p = cells.derivatives(values), cells.region.degree
    missed = np.maximum(found.recovered, found.extrapolated).max(axis=1) / math.perm(
        2 * p + 1, p + 1
    )
    amount = float(np.abs(cells.mean(values)) @ lengths)
    return _Contribution(missed * lengths, amount, amount)


def _flow(cells: _RegionCells, flow: BloodFlow) -> _Contribution:
    """Return each cell's error in the viscous energy (squared gradient) of the blood's velocity.

    The errors are measured against that energy of the struts' disturbance to Poiseuille flow.
    """
    velocity, p = flow.nodal()["velocity"].T[:2], cells.region.degree
    plain = flow.speed * flow.lumen.poiseuille(cells.region.space.tabulate_dof_coordinates().T)
    squares = (cells.vectors**2).sum(axis=2)

    def energy(sizes: np.ndarray) -> np.ndarray:
        return np.asarray((sizes**2 / squares).max(axis=1) * cells.volumes)

    found = [cells.derivatives(each) for each in velocity]
    errors = np.sum([energy(each.recovered) for each in found], axis=0)
    added = sum(energy(cells.derivatives(each).first).sum() for each in velocity - plain)
    norm = added + tuning.FLOW_ENERGY_FLOOR * sum(energy(each.first).sum() for each in found)
    return _Contribution(errors / _interpolation_constant(p), norm, 1.0)


def _junctions(model: Model) -> np.ndarray | None:
    """Return a mask of the mesh nodes at which blood touches a meshed coating.

    Return None if there are no such nodes, or if there is no wall that they could drain.
    """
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


def _leak(
    model: Model, cells: _RegionCells, junctions: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return the cells' errors from a spurious leak where coating, wall and blood meet.

    The coating's node at such a junction is joined to both wall and blood, and so drains the wall.
    """
    region, count = cells.region, cells.region.mesh.ufl_cell().num_vertices
    nodes = model.spaces.tagged.mesh.geometry.dofmaps[0][region.parents[region.cells], :count]
    levels = (values[region.space.dofmap.list[region.cells, :count]] * junctions[nodes]).max(axis=1)
    degree = model.spaces.regions[0].degree
    conductance = model.terms.surface_permeability / (
        tuning.JUNCTION_LEAK_DIVISOR * (degree + 1) ** 2
    )
    return (
        conductance * levels**2 * cells.volumes / np.linalg.norm(cells.vectors, axis=2).max(axis=1)
    )


def indicate(model: Model, snapshots: Mapping[float, np.ndarray]) -> IndicatedErrors:
    """Return the error indicator of each cell, from snapshots of the solution keyed by time."""
    spaces, starts = model.spaces, [stage.start for stage in model.physics.stages]
    regions = [_RegionCells(model, index) for index in range(len(spaces.regions))]
    junctions, groups = _junctions(model), dict[_ErrorKind, dict[int, list[_Contribution]]]()
    for field in (each for each in model.fields if not each.law or each.law.steep):
        cells, start = regions[field.region], model.function(field, model.initial).x.array
        role, order = model.physics.roles[field.region], 2 * cells.region.degree
        for time, snapshot in snapshots.items():
            values = model.function(field, snapshot).x.array
            elapsed = time - starts[int(model.stage_at(time))]
            if field.law:
                found = {_ErrorKind(f"{field.region}.{field.name}", 2): _front(cells, values)}
            else:
                now, before = values / field.scale, start / field.scale
                term = _energy(cells, field, now, before, elapsed, role == "coating")
                found = {_ErrorKind(field.name, order, role == "coating"): term}
                if junctions is not None and role == "wall":
                    leak = elapsed * _leak(model, cells, junctions, values)
                    found[_ErrorKind("leak", 1, True)] = term._replace(errors=leak)
                if role == "blood" and model.case.wall:
                    found[_ErrorKind("uptake", 2)] = _uptake(spaces, cells, values)
            for kind, term in found.items():
                groups.setdefault(kind, {}).setdefault(field.region, []).append(term)
    if model.blood:
        groups[_ErrorKind("flow", 4)] = {len(regions) - 1: [_flow(regions[-1], model.blood)]}
    return _relative(model.spaces, groups)


def _relative(
    spaces: Spaces, groups: Mapping[_ErrorKind, Mapping[int, list[_Contribution]]]
) -> IndicatedErrors:
    """Return relative errors, from absolute ones grouped by kind, then by region, then by time."""
    count = spaces.tagged.mesh.topology.index_map(spaces.dimension).size_local
    shares, kinds, in_film = [np.zeros((0, count), np.float32)], list[_ErrorKind](), 0.0
    for kind, found in groups.items():
        sums = np.array([[(t.errors.sum(), t.norm, t.amount) for t in e] for e in found.values()])
        errors, norms, amounts = total(spaces.comm, sums.sum(axis=0)).T
        # Times at which a field holds almost no drug count for less.
        floored = amounts + tuning.AMOUNT_FLOOR * amounts.max() + 1e-300
        weights = tuning.INDICATOR_SAFETY * amounts / floored / (norms + 1e-300)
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
    unresolved = np.array([kind.comes_first for kind in kinds], bool) & (
        sums > tuning.UNRESOLVED_ERROR
    )
    return IndicatedErrors(stacked, orders, sums, unresolved, in_film)
