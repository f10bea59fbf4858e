"""Plasma flow through the wall, and streamline upwinding for the drug that a flow carries.

The Darcy pressure is solved in the same spaces and with the same quadrature as the drug. The
advection of a uniform concentration is then the pressure equation's residual, which is zero.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from stentfem.domains.base import Domain
from stentfem.fem import tuning
from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.solvers.methods import Method
from stentfem.mesh.tagged import TaggedMesh
from stentfem.mesh.values import per_axis, place_of_largest
from stentfem.parallel import total
from stentfem.physics import Place, forms, physics_of
from stentfem.physics.model import WETTED

_BACKWARD = (
    "flow.velocity is negative, and the wall runs toward -x, so the flow is taken to go outward. "
    "One number is the speed through the wall, so write it as positive. For a flow inward, give a "
    "value for each axis."
)


@dataclass
class PlasmaFlow:
    """The plasma's velocity `inside` regions and `across` faces. Those not listed have no flow."""

    inside: dict[int, forms.Velocity] = field(default_factory=dict)
    across: dict[Place, forms.Crossing] = field(default_factory=dict)
    pressure: dict[int, fem.Function] = field(default_factory=dict)
    """The plasma's pressure in each wall layer. It is known only if a pressure drop is given."""
    warnings: list[str] = field(default_factory=list)

    def add_blood(self, index: int, stream: forms.Stream, warnings: list[str]) -> None:
        self.inside[index] = self.across[Place(index, "outlet")] = stream
        self.warnings += warnings
        # A run with the blood as a perfect sink has the same plasma flow across the bare wall.
        for place in [each for each in self.across if each.outer == index]:
            self.across[Place(place.region, WETTED)] = self.across[place]


def find_flow(domain: Domain, assembler: Assembler, method: Method) -> PlasmaFlow:
    """Return the case's plasma flow: none, a prescribed velocity, or a solution of Darcy's law."""
    case, spaces, velocity = domain.case, assembler.spaces, domain.case.flow.velocity
    if not (case.flow.pressure_drop or np.any(np.array(velocity) != 0)):
        return PlasmaFlow()
    spaces.tagged.require("outer", "the flow must leave by it")
    # A flow given as one speed must go round struts and follow the wall, so it is solved for.
    if case.flow.pressure_drop or (isinstance(velocity, float) and not domain.has_flat_layers):
        return _darcy(domain, assembler, method)
    if not isinstance(velocity, tuple):
        velocity = (velocity, *[0.0] * (spaces.dimension - 1))
    velocity = per_axis(velocity, spaces.dimension, "flow.velocity")
    radial = domain.facing.axis
    spread = tuple(float(i == radial and isinstance(v, float)) for i, v in enumerate(velocity))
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
    across: dict[Place, forms.Crossing] = {place: given[place.region] for place in faces}
    is_plain = isinstance(case.flow.velocity, float)
    warnings = [] if is_plain else _imbalance_warnings(assembler, given, case.dimensionless)
    if not (is_plain or isinstance(case.flow.velocity, tuple) or domain.facing[:2] == (0, 1)):
        warnings.append(
            "flow.velocity is one formula, which is the velocity along +x, but the wall does not "
            "run that way. Give a value for each axis."
        )
    return PlasmaFlow(dict(given), across, warnings=warnings)


def _bare_faces(tagged: TaggedMesh, layers: Collection[int]) -> list[Place]:
    """Return the faces at which wall layers touch the blood, whether or not the blood is meshed."""
    found = (Place(index, name) for name in ("lumen", WETTED) for index in layers)
    return [place for place in found if tagged.has(place)]


def _imbalance_warnings(
    assembler: Assembler, given: dict[int, forms.Prescribed], dimensionless: bool
) -> list[str]:
    """Return a warning if a prescribed flow has a divergence, or crosses a sealed face."""
    spaces, layers = assembler.spaces, list(given)
    parts = (Integral(forms.carried, Place(i), {"flow": flow}) for i, flow in given.items())
    lost = np.abs(np.sum([assembler.vector(each) for each in parts], axis=0))
    inlet = "lumen" if _bare_faces(spaces.tagged, layers) else "interface"
    is_open, is_rim = np.zeros((2, spaces.size), bool)
    for name in ("outer", inlet):
        is_open[spaces.rows_on(name, layers)] = True
    for index in layers:
        is_rim |= spaces.to_rows(index, spaces.regions[index].on_boundary * 1.0, add=True) > 0
    for (inner, outer), pairs in spaces.tagged.interfaces.items():
        for index, side in {inner: pairs[:, :2], outer: pairs[:, 2:]}.items():
            if inner in given and (inner, outer) in spaces.membranes:
                is_open[spaces.owned({index: spaces.regions[index].dofs_on(side)})] = True
    crossing, arising, whole = total(
        spaces.comm, np.array([lost[is_rim & ~is_open].sum(), lost[~is_rim].sum(), lost.sum()])
    )
    speeds = [np.linalg.norm(cell_velocity(assembler, *each), axis=1) for each in given.items()]
    moving = sum(v @ assembler.cell_volumes(i) for i, v in zip(layers, speeds, strict=True))
    extent = max(spaces.comm.allgather(np.ptp(np.hstack([spaces.points, [[0]] * 3]), axis=1).max()))
    throughput = max(whole, spaces.comm.allreduce(moving) / extent)
    if crossing + arising <= tuning.ALLOWED_IMBALANCE * throughput:
        return []
    has_divergence = arising > tuning.DIVERGENCE_BLAME * crossing
    lost[is_open | (is_rim == has_divergence)] = 0.0
    place = place_of_largest(spaces.comm, lost, spaces.points[: spaces.dimension].T, dimensionless)
    fault = "has a divergence" if has_divergence else "crosses a face that is sealed"
    return [
        f"flow.velocity {fault}, most of all at {place}. Plasma then comes from nowhere or goes "
        "nowhere, which thins the drug or piles it up. Give one number, the mean speed through "
        "the wall, or flow.pressure_drop."
    ]


def _darcy(domain: Domain, assembler: Assembler, method: Method) -> PlasmaFlow:
    """Solve Darcy's law for a unit pressure drop, and scale it to the case's drop or mean speed."""
    case, spaces, tagged = domain.case, assembler.spaces, assembler.spaces.tagged
    driven = case.flow.pressure_drop is not None
    layers = dict(zip(physics_of(case).having("wall"), case.wall, strict=True))
    mobility = {
        index: (layer.darcy_permeability or 1.0) / (case.flow.viscosity or 1.0) if driven else 1.0
        for index, layer in layers.items()
    }
    depths = [each.thickness for each in domain.scales.layers]
    resistance = sum(d / m for d, m in zip(depths, mobility.values(), strict=True))
    open_face = tuning.OPEN_FACE_CONDUCTANCE / resistance
    entry = {
        index: (layer.hydraulic_conductivity if driven else None) or open_face
        for index, layer in layers.items()
    }
    # Struts are impermeable. A coating that covers the whole wall lets the pressure act on it.
    bare = _bare_faces(tagged, layers)
    inlets = bare or [Place(i, "interface") for i in tagged.regions_on("interface") if i in layers]
    outlets = [Place(index, "outer") for index in tagged.regions_on("outer")]
    membranes = [Place(i, outer=o) for i, o in spaces.membranes if i in layers and o in layers]

    most = tuning.OPEN_MEMBRANE_CONDUCTANCE / resistance if method.has_hierarchy else np.inf
    crossing = {at: min(entry[at.outer or 0], most) for at in membranes}

    integrals = [
        Integral(forms.transport, Place(i), {"diffusivity": (value,) * spaces.dimension})
        for i, value in mobility.items()
    ]
    integrals += [Integral(forms.robin, at, {"permeability": entry[at.region]}) for at in inlets]
    right = sum(assembler.vector(each, "flux") for each in integrals[len(layers) :])
    integrals += [Integral(forms.robin, at, {"permeability": open_face}) for at in outlets]
    integrals += [Integral(forms.interface, at, {"permeability": crossing[at]}) for at in membranes]
    pressure = assembler.solve(integrals, np.asarray(right), method)

    factor, warnings = case.flow.pressure_drop, []
    if factor is None:
        leaving = [Integral(forms.robin, at, {"permeability": open_face}) for at in outlets]
        rate = sum(assembler.vector(each, "flux") @ pressure for each in leaving)
        # The speed refers to the wall's inner face, so the area omits a tube's radial weight.
        area = sum(assembler.vector(Integral(forms.unweighted, at, {})).sum() for at in outlets)
        rate, area = total(spaces.comm, np.array([rate, area]))
        area *= domain.inner_to_outer_area
        assert isinstance(case.flow.velocity, float)
        factor = case.flow.velocity * area / rate
        # If a fully coated wall runs toward -x, a negative speed is read as an x component.
        if factor < 0 and domain.facing[:2] == (0, -1) and not bare:
            factor, warnings = -factor, [_BACKWARD]
    p = {i: spaces.to_function(i, factor * pressure[spaces.rows[i]], "pressure") for i in layers}
    across: dict[Place, forms.Crossing] = {
        at: forms.Seepage(p[at.region], 0.0, open_face) for at in outlets
    }
    for at in membranes:
        assert at.outer is not None
        across[at] = forms.Seepage(p[at.region], p[at.outer], crossing[at])
    for index in (at.region for at in bare if at.boundary == WETTED):
        place = Place(index, outer=physics_of(case).blood)
        across[place] = forms.Seepage(p[index], float(factor), entry[index])
    inside: dict[int, forms.Velocity] = {i: forms.Darcy(p[i], mobility[i]) for i in layers}
    return PlasmaFlow(inside, across, p if driven else {}, warnings)


def cell_velocity(assembler: Assembler, index: int, flow: forms.Velocity) -> np.ndarray:
    """Return the mean velocity in each owned cell of a region, with shape (cells, 3)."""
    dimension = assembler.spaces.dimension
    velocity = np.zeros((len(assembler.spaces.regions[index].cells), 3))
    if (
        isinstance(flow, forms.Prescribed)
        and not any(flow.spread)
        and all(isinstance(part, float) for part in flow.components)
    ):
        velocity[:, :dimension] = np.multiply(flow.share, flow.components)
        return velocity
    for axis, unit in enumerate(np.eye(dimension).tolist()):
        velocity[:, axis] = assembler.cell_sums(forms.velocity, index, flow=flow, axis=tuple(unit))
    return velocity / assembler.cell_volumes(index)[:, None]


def streamline_upwinding(
    assembler: Assembler,
    index: int,
    flow: forms.Velocity,
    diffusivity: tuple[float | fem.Function, ...],
) -> forms.Upwind | None:
    """Return the SUPG weighting of a region, or None if no cell needs any.

    Only cells whose Péclet number exceeds `tuning.UPWIND_PECLET` get streamline diffusion.
    """
    region = assembler.spaces.regions[index]
    velocity = cell_velocity(assembler, index, flow)
    squared = np.maximum((velocity**2).sum(axis=1), np.finfo(float).tiny)
    parts, corners = velocity, region.corners
    if (
        assembler.spaces.layout.plan.is_wrapped
    ):  # the diffusivities are radial, circumferential and axial
        outward = np.sign(corners[:, 0] @ [1, 1j, 0])
        turned = velocity @ [1, 1j, 0] / outward
        parts = np.column_stack([turned.real, turned.imag, velocity[:, 2]])
    along = sum(
        parts[:, axis] ** 2 / squared * (d if isinstance(d, float) else _least(d, region.cells))
        for axis, d in enumerate(diffusivity)
    )
    reach = np.einsum("cnd,cd->cn", corners, velocity)
    carried = (reach.max(axis=1) - reach.min(axis=1)) / (2 * region.degree)
    tau = np.maximum(carried / tuning.UPWIND_PECLET - along, 0) / squared
    if isinstance(flow, forms.Stream):
        crossing_time = _heights(corners) ** 2 / (region.degree**4 * np.max(diffusivity))
        tau = np.minimum(tau, tuning.BLOOD_UPWIND_CAP * crossing_time)
    if not assembler.spaces.comm.allreduce(bool(tau.any()), MPI.LOR):
        return None
    function = fem.Function(region.cell_space)
    function.x.array[region.cell_space.dofmap.list[region.cells, 0]] = tau
    return forms.Upwind(flow, function)


def _heights(corners: np.ndarray) -> np.ndarray:
    """Return the approximate least width of each 2-D cell, from its first three corners."""
    edges = (corners[:, :3] - corners[:, [1, 2, 0]]) @ [1, 1j, 0]
    return np.asarray(np.abs((edges[:, 0] * edges[:, 1].conj()).imag) / np.abs(edges).max(axis=1))


def _least(function: fem.Function, cells: np.ndarray) -> np.ndarray:
    return function.x.array[function.function_space.dofmap.list[cells]].min(axis=1)
