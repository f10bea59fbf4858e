"""Plasma flow through the wall, and the stabilisation that it calls for.

The Darcy pressure is solved in the drug's own spaces, with its own quadrature. The advection of a
uniform concentration is then the pressure equation's residual, which is zero.
"""

from dataclasses import dataclass, field

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from stentfem.case import Case
from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.linear import Method
from stentfem.geometry.scales import Scales
from stentfem.geometry.values import per_axis
from stentfem.parallel import total
from stentfem.physics import Place, forms, physics_of

_OPEN = 1e8
"""How much more easily plasma crosses an open face than the wall. Its error, and that of rounding
the pressure across it, are both 1e-8."""


@dataclass
class Flow:
    """The flow as the forms take it. A region or face without an entry has none."""

    inside: dict[int, forms.Velocity] = field(default_factory=dict)
    across: dict[Place, forms.Crossing] = field(default_factory=dict)
    pressure: dict[int, fem.Function] = field(default_factory=dict)
    """Known only where a pressure drop drives the flow."""


def find_flow(case: Case, assembler: Assembler, scales: Scales, method: Method) -> Flow:
    spaces, velocity = assembler.spaces, case.flow.velocity
    if not (case.flow.pressure_drop or np.any(np.array(velocity) != 0)):
        return Flow()
    spaces.tagged.require("outer", "the flow must leave by it")
    # Where the wall is partly bare there are struts, which a plain speed must go round.
    if case.flow.pressure_drop or (
        isinstance(velocity, float) and spaces.tagged.regions_on("lumen")
    ):
        return _darcy(case, assembler, scales, method)
    if not isinstance(velocity, tuple):
        velocity = (velocity, *[0.0] * (spaces.dimension - 1))
    velocity = per_axis(velocity, spaces.dimension, "flow.velocity")
    spread = spaces.layout.curvature if isinstance(velocity[0], float) else 0.0
    given = {}
    for index in physics_of(case).having("wall"):
        region = spaces.regions[index]
        parts = [
            v if isinstance(v, float) else assembler.sample(v, region.broken_space, "flow.velocity")
            for v in velocity
        ]
        given[index] = forms.Prescribed(tuple(parts), spread)
    faces = [Place(index, "outer") for index in spaces.tagged.regions_on("outer")]
    faces += [Place(inner, outer=outer) for inner, outer in spaces.membranes if inner in given]
    return Flow(dict(given), {place: given[place.region] for place in faces})


def _darcy(case: Case, assembler: Assembler, scales: Scales, method: Method) -> Flow:
    """Solve for a unit pressure drop, and scale to the case's drop or mean speed."""
    spaces, tagged = assembler.spaces, assembler.spaces.tagged
    driven = case.flow.pressure_drop is not None
    layers = dict(zip(physics_of(case).having("wall"), case.wall, strict=True))
    mobility = {
        index: (layer.darcy_permeability or 1.0) / (case.flow.viscosity or 1.0) if driven else 1.0
        for index, layer in layers.items()
    }
    depths = [each.thickness for each in scales.layers]
    open_face = _OPEN / sum(d / m for d, m in zip(depths, mobility.values(), strict=True))
    entry = {
        index: (layer.hydraulic_conductivity if driven else None) or open_face
        for index, layer in layers.items()
    }
    # Struts are impermeable. A coating that covers the whole wall lets the pressure act on it.
    inlets = [Place(index, "lumen") for index in tagged.regions_on("lumen")]
    inlets = inlets or [
        Place(i, "interface") for i in tagged.regions_on("interface") if i in layers
    ]
    outlets = [Place(index, "outer") for index in tagged.regions_on("outer")]
    membranes = [Place(i, outer=o) for i, o in spaces.membranes if i in layers]

    integrals = [
        Integral(forms.transport, Place(index), {"diffusivity": (value,) * spaces.dimension})
        for index, value in mobility.items()
    ]
    integrals += [Integral(forms.robin, at, {"permeability": entry[at.region]}) for at in inlets]
    right = sum(assembler.vector(each, "flux") for each in integrals[len(layers) :])
    integrals += [Integral(forms.robin, at, {"permeability": open_face}) for at in outlets]
    integrals += [
        Integral(forms.interface, at, {"permeability": entry[at.outer or 0]}) for at in membranes
    ]
    pressure = assembler.solve(integrals, np.asarray(right), method)

    factor = case.flow.pressure_drop
    if factor is None:
        leaving = [Integral(forms.robin, at, {"permeability": open_face}) for at in outlets]
        rate = sum(assembler.vector(each, "flux") @ pressure for each in leaving)
        # An open face's flux at a uniform pressure is in proportion to its area.
        area = sum(assembler.vector(each, "flux").sum() for each in leaving) / open_face
        rate, area = total(spaces.comm, np.array([rate, area]))
        widening = 1 + spaces.layout.curvature * scales.layers[-1].box[1]
        assert isinstance(case.flow.velocity, float)
        factor = case.flow.velocity * area / widening / rate
    p = {i: spaces.to_function(i, factor * pressure[spaces.rows[i]], "pressure") for i in layers}
    across: dict[Place, forms.Crossing] = {
        at: forms.Seepage(p[at.region], 0.0, open_face) for at in outlets
    }
    for at in membranes:
        assert at.outer is not None
        across[at] = forms.Seepage(p[at.region], p[at.outer], entry[at.outer])
    return Flow({i: forms.Darcy(p[i], mobility[i]) for i in layers}, across, p if driven else {})


def cell_velocity(assembler: Assembler, index: int, flow: forms.Velocity) -> np.ndarray:
    """Give the mean velocity in each owned cell of a layer, of shape (cells, 3)."""
    dimension = assembler.spaces.dimension
    velocity = np.zeros((len(assembler.spaces.regions[index].cells), 3))
    if (
        isinstance(flow, forms.Prescribed)
        and not flow.spread
        and all(isinstance(part, float) for part in flow.components)
    ):
        velocity[:, :dimension] = np.multiply(flow.share, flow.components)
        return velocity
    for axis, unit in enumerate(np.eye(dimension).tolist()):
        velocity[:, axis] = assembler.cell_means(forms.velocity, index, flow=flow, axis=tuple(unit))
    return velocity


def stabilise(
    assembler: Assembler,
    index: int,
    flow: forms.Velocity,
    diffusivity: tuple[float | fem.Function, ...],
) -> forms.Upwind | None:
    """Weight upstream in the cells whose Péclet number is over 1, and nowhere else."""
    region = assembler.spaces.regions[index]
    velocity = cell_velocity(assembler, index, flow)
    squared = np.maximum((velocity**2).sum(axis=1), np.finfo(float).tiny)
    along = sum(
        velocity[:, axis] ** 2 / squared * (d if isinstance(d, float) else _least(d, region.cells))
        for axis, d in enumerate(diffusivity)
    )
    reach = np.einsum("cnd,cd->cn", region.corners, velocity)
    carried = (reach.max(axis=1) - reach.min(axis=1)) / (2 * region.degree)
    tau = np.maximum(carried - along, 0) / squared
    if not assembler.spaces.comm.allreduce(bool(tau.any()), MPI.LOR):
        return None
    function = fem.Function(region.cell_space)
    function.x.array[region.cell_space.dofmap.list[region.cells, 0]] = tau
    return forms.Upwind(flow, function)


def _least(function: fem.Function, cells: np.ndarray) -> np.ndarray:
    return function.x.array[function.function_space.dofmap.list[cells]].min(axis=1)
