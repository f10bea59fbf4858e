"""The blood's flow, scaled to its true speed, and the wall shear stress that it causes."""

from functools import cached_property

import basix
import numpy as np
from dolfinx import fem

from stentfem.case import Blood
from stentfem.fem import tuning
from stentfem.fem.assembly import Integral
from stentfem.fem.discretisation import Discretisation
from stentfem.fem.flow.lumen import LumenBoundaries
from stentfem.fem.flow.navier_stokes import solve_flow
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.parts import corners_of
from stentfem.physics import Place, forms

_ALONG_FACET = np.array([0.0, 0.5, 1.0])
"""The points at which wall shear stress is evaluated, as fractions of a facet's length."""


class BloodFlow:
    """The steady flow in the blood's region. It is solved anew only for a new Reynolds number."""

    def __init__(self, blood: Blood, discrete: Discretisation, index: int) -> None:
        self._blood, self._discrete, self._index = blood, discrete, index
        self.lumen = lumen = LumenBoundaries(discrete.spaces, index)
        self.speed = lumen.mean_velocity(blood)
        self.reynolds = blood.density * self.speed * lumen.diameter / blood.viscosity
        if self.reynolds not in discrete.blood_flow:
            found = solve_flow(lumen, discrete.spaces.layout.mapping, self.reynolds)
            discrete.blood_flow = {self.reynolds: found}
        self.unit = discrete.blood_flow[self.reynolds]
        self.stream = forms.Stream(self.unit.stream, self.speed)

    @cached_property
    def warnings(self) -> list[str]:
        found = list(self.lumen.warnings)
        if self.reynolds > tuning.LAMINAR_REYNOLDS:
            found.append(
                f"The blood's Reynolds number is {self.reynolds:.3g}. Past about "
                f"{tuning.LAMINAR_REYNOLDS:g} a real flow is neither steady nor laminar, so check "
                "the units in [blood]."
            )
        forward, backward = (
            self._discrete.spaces.comm.allreduce(self._leaving(sign)) for sign in (1.0, -1.0)
        )
        if backward > tuning.ALLOWED_BACKFLOW * forward:
            found.append(
                "Blood flows back in at the outlet, which so cuts through an eddy. The flow and "
                "the drug near it are wrong. Lengthen the artery past the last strut."
            )
        return found

    def _leaving(self, sign: float) -> float:
        """Return this rank's blood flow out of the outlet if `sign` is 1, or back in if -1."""
        values = {"flow": self.stream.slowed(sign)}
        outflow = Integral(forms.outflow, Place(self._index, "outlet"), values)
        return float(self._discrete.assembler.vector(outflow, "flux").sum())

    def nodal(self) -> dict[str, np.ndarray]:
        """Return the velocity, pressure and stream function at the blood's concentration nodes."""
        region, unit = self.lumen.region, self.unit
        points, nodes = region.space.element.interpolation_points, region.space.dofmap.list
        sizes = {
            "velocity": (unit.velocity, self.speed),
            "pressure": (unit.pressure, self._blood.viscosity * self.speed / self.lumen.width),
            "stream": (unit.stream, self.speed),
        }
        found = {}
        for name, (function, size) in sizes.items():
            values = size * _tabulated(function, points, slice(None))[0]
            found[name] = np.zeros((nodes.max(initial=-1) + 1, values.shape[2]))
            found[name][nodes] = values
        found["velocity"] = np.pad(found["velocity"], ((0, 0), (0, 1)))
        return {name: each if name == "velocity" else each[:, 0] for name, each in found.items()}

    @cached_property
    def shear(self) -> np.ndarray:
        """The wall shear stress on all ranks' facets of the bare wall, with shape (facets, 3, 3).

        A facet has rows (x, y, stress) at its start, middle and end. The stress is positive if it
        points towards the facet's end.
        """
        region, tagged = self.lumen.region, self._discrete.spaces.tagged
        facets, geometry = region.facets(self.lumen.wall), region.mesh.geometry
        shape = region.mesh.ufl_domain().ufl_coordinate_element().basix_element
        corners, found = basix.geometry(region.mesh.basix_cell()), []
        for side, (start, end) in enumerate(corners[corners_of(KINDS[tagged.kind], 1)]):
            cells = facets[facets[:, 1] == side, 0]
            points = start + np.outer(_ALONG_FACET, end - start)
            nodes = geometry.x[geometry.dofmaps[0][cells], :2]
            x, *slopes = np.einsum("dpn,cnx->dcpx", shape.tabulate(1, points)[..., 0], nodes)
            jacobians = np.stack(slopes, axis=-1)
            along = jacobians @ (end - start)
            # The inward normal is the gradient of the reference distance from this side.
            inward = corners.mean(axis=0) - start
            inward -= (end - start) * (inward @ (end - start)) / ((end - start) ** 2).sum()
            inverses = np.linalg.inv(jacobians)
            normal = inward @ inverses
            along, normal = (v / np.linalg.norm(v, axis=2, keepdims=True) for v in (along, normal))
            gradients = (
                np.moveaxis(_tabulated(self.unit.velocity, points, cells)[1:], 0, -1) @ inverses
            )
            rate = np.einsum("cpi,cpij,cpj->cp", along, gradients, normal)
            found.append(np.dstack([x, self._blood.viscosity * self.speed * rate]))
        return np.concatenate(region.mesh.comm.allgather(np.concatenate(found)))


def _tabulated(function: fem.Function, points: np.ndarray, cells: np.ndarray | slice) -> np.ndarray:
    """Return a 2-D function and its derivatives in reference coordinates, at points of `cells`."""
    space = function.function_space
    table = space.element.basix_element.tabulate(1, points)[..., 0]
    values = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[cells]]
    return np.asarray(table[:, None] @ values)
