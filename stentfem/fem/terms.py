"""The integrals of the weak form, from the regions' coefficients and the faces' conditions."""

from collections.abc import Mapping

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from stentfem.case import Value
from stentfem.domains.scales import Scales
from stentfem.fem import tuning
from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.flow.plasma import PlasmaFlow, streamline_upwinding
from stentfem.mesh.tagged import blood_on
from stentfem.mesh.values import per_axis
from stentfem.physics import Face, Physics, Place, Region, forms

type Coefficient = float | fem.Function


class Terms:
    """Builds the integrals of a case's weak form, with their coefficients on one mesh."""

    def __init__(
        self, physics: Physics, assembler: Assembler, scales: Scales, flow: PlasmaFlow
    ) -> None:
        self._assembler, self._spaces = assembler, assembler.spaces
        self._regions, self._scales, self._flow = physics.regions, scales, flow
        self._fresh = [self._diffusivity(*item) for item in enumerate(physics.regions)]
        self.inside = [
            self.transport(index, each.fastest_time) for index, each in enumerate(scales.regions)
        ]
        """Each region's diffusion and advection term, at the time of its largest diffusivity."""
        # Some regions get streamline diffusion but no SUPG term in their mass: those whose binding
        # sites are lumped or at quadrature points, and the blood, which is nearly at steady state.
        layout = self._spaces.layout
        self.upwind: dict[int, forms.Upwind | None] = {
            index: None
            if layout.lumped[index] or layout.at_points[index] or index == physics.blood
            else each.values["upwind"]
            for index, each in enumerate(self.inside)
        }
        """The SUPG weighting of each region's mass matrix and sources, or None if it has none."""

    @property
    def surface_permeability(self) -> float:
        """A typical permeability of the coating's surface."""
        top = len(self._scales.coats) - 1
        return min(self._scales.permeability, self._scales.most_permeable(top))

    def coefficient(self, value: Value, index: int, key: str, sign: str) -> Coefficient:
        if isinstance(value, float):
            return value
        return self._assembler.sample(
            value, self._spaces.regions[index].quadrature_space, key, sign
        )

    def _diffusivity(self, index: int, region: Region) -> list[Coefficient]:
        """Return a region's diffusivity along each axis at t = 0.

        In the topcoats of a thin-film coating, it is lowered to account for the struts' corners.
        """
        key = f"{region.key}.diffusivity"
        values = per_axis(region.diffusivity, self._spaces.dimension, key)
        found = [self.coefficient(value, index, key, "positive") for value in values]
        film, own = self._spaces.tagged.film_of(index), self._spaces.regions[index]
        if not (film and film.sharpness and index):
            return found
        points, factors = own.quadrature_space.dofmap.list, film.topcoat_factors(own.parents)

        def lowered(given: Coefficient) -> Coefficient:
            function = fem.Function(own.quadrature_space)
            function.x.array[:] = given if isinstance(given, float) else given.x.array
            function.x.array[points] *= factors[:, None]
            return function

        return list(map(lowered, found))

    def transport(self, index: int, time: float) -> Integral:
        """Return a region's integral of diffusion and advection, at a time since the run began."""
        region, flow = self._regions[index], self._flow.inside.get(index)

        def now(fresh: Coefficient) -> Coefficient:
            if isinstance(fresh, float):
                return region.partition * float(region.diffusivity_at(fresh, time))
            function = fem.Function(fresh.function_space)
            function.x.array[:] = region.partition * region.diffusivity_at(fresh.x.array, time)
            return function

        diffusivity = tuple(map(now, self._fresh[index]))
        flow = flow.slowed(region.hindrance) if flow else None
        upwind = streamline_upwinding(self._assembler, index, flow, diffusivity) if flow else None
        values: dict[str, object] = {"diffusivity": diffusivity, "flow": flow, "upwind": upwind}
        given = per_axis(region.diffusivity, self._spaces.dimension, "")
        if self._spaces.layout.plan.is_wrapped and region.role == "wall" and given[0] != given[1]:
            values["is_cylindrical"] = 1.0
        return Integral(forms.transport, Place(index), values)

    def on_faces(self, faces: Mapping[Place, Face]) -> list[Integral]:
        """Return the integrals of the conditions on those faces that the mesh has.

        Perfect contacts and Dirichlet conditions need no integral.
        """
        found = []
        for place, face in faces.items():
            if face.needed and place.boundary:
                self._spaces.tagged.require(place.boundary, face.needed)
            if not self._spaces.tagged.has(place):
                continue
            flow = self._flow.across.get(place)
            share = (
                self._regions[place.region].hindrance if face.kind == "outflow" else face.sieving
            )
            flow = flow.slowed(share) if flow else None
            if face.kind == "membrane":
                values = {"permeability": self._permeability(place, face), "flow": flow}
                found.append(Integral(forms.interface, place, values))
            elif face.kind == "washed":
                values = {"permeability": self._permeability(place, face)}
                found.append(
                    Integral(forms.robin, place, values | ({"flow": flow} if flow else {}))
                )
            elif face.kind == "outflow" and flow:
                found.append(Integral(forms.outflow, place, {"flow": flow}))
        return found

    def facet_penalties(self) -> list[Integral]:
        """Return penalties that keep the blood's concentration linear on facets of other regions.

        A region with lumped mass exchanges drug with the blood only at its vertices. The penalty
        spreads that flux over each facet.
        """
        spaces, blood = self._spaces, self._scales.blood
        if not blood or spaces.regions[-1].degree == 1:
            return []
        pairs = zip(self._regions, spaces.regions, strict=True)
        roles = dict.fromkeys(region.role for region, own in pairs if own.lumped)
        places = (Place(len(self._regions) - 1, blood_on(role)) for role in roles)
        values = {"stiffness": tuning.FACET_PENALTY * blood.conductance}
        return [Integral(forms.bending, at, values) for at in places if spaces.tagged.has(at)]

    def _permeability(self, place: Place, face: Face) -> Coefficient:
        """Return a face's permeability, capped at the value that stands for no resistance."""
        most = self._scales.most_permeable(*place.regions)
        if face.value is None or isinstance(face.value, float):
            return most if face.value is None else min(face.value, most)
        space = self._spaces.regions[place.region].broken_space
        function: fem.Function = self._assembler.sample(face.value, space, face.key, "0 or more")
        np.minimum(function.x.array, most, out=function.x.array)
        return function

    def is_open(self, face: Integral) -> bool:
        """Return whether a face is so permeable that rounding in its flux could lose drug."""
        found = face.values.get("permeability", 0.0)
        if not isinstance(found, float):
            found = self._spaces.comm.allreduce(found.x.array.min(initial=np.inf), MPI.MIN)
        return bool(
            found >= tuning.OPEN_FACE_RATIO * self._scales.conductance_of(*face.place.regions)
        )
