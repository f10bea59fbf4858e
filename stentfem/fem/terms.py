"""The integrals of the weak form, from the regions' coefficients and the faces' conditions."""

from collections.abc import Mapping

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from stentfem.case import Value
from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.flow import Flow, stabilise
from stentfem.geometry.scales import Scales
from stentfem.geometry.values import per_axis
from stentfem.physics import Face, Physics, Place, Region, forms

_OPEN = 1e5
"""An open face is at least this many times as permeable as what lies behind it."""


class Terms:
    def __init__(self, physics: Physics, assembler: Assembler, scales: Scales, flow: Flow) -> None:
        self._assembler, self._spaces = assembler, assembler.spaces
        self._scales, self._flow = scales, flow
        self.upwind: dict[int, forms.Upwind | None] = {}
        """By region, the weighting of its mass."""
        self.inside = [self._transport(*item) for item in enumerate(physics.regions)]

    def coefficient(self, value: Value, index: int, key: str, sign: str) -> float | fem.Function:
        if isinstance(value, float):
            return value
        return self._assembler.sample(
            value, self._spaces.regions[index].quadrature_space, key, sign
        )

    def _transport(self, index: int, region: Region) -> Integral:
        flow, key = self._flow.inside.get(index), f"{region.key}.diffusivity"
        diffusivity = tuple(
            self.coefficient(value, index, key, "positive")
            for value in per_axis(region.diffusivity, self._spaces.dimension, key)
        )
        upwind = stabilise(self._assembler, index, flow, diffusivity) if flow else None
        # A lumped mass stays diagonal, and its layer gets diffusion along the streamlines alone.
        self.upwind[index] = None if self._spaces.regions[index].lumped else upwind
        values = {"diffusivity": diffusivity, "flow": flow, "upwind": upwind}
        return Integral(forms.transport, Place(index), values)

    def on_faces(self, faces: Mapping[Place, Face]) -> list[Integral]:
        """Give the terms of those faces that the mesh has. Contacts and given values need none."""
        found = []
        for place, face in faces.items():
            if not self._spaces.tagged.has(place):
                continue
            flow = self._flow.across.get(place)
            if face.kind == "membrane":
                values = {"permeability": self._permeability(place, face), "flow": flow}
                found.append(Integral(forms.interface, place, values))
            elif face.kind == "washed":
                values = {"permeability": self._permeability(place, face)}
                found.append(Integral(forms.robin, place, values))
            elif face.kind == "outflow" and flow:
                found.append(Integral(forms.outflow, place, {"flow": flow}))
        return found

    def _permeability(self, place: Place, face: Face) -> float | fem.Function:
        """Cap it at the value that stands for no resistance."""
        most = self._scales.most_permeable(*place.regions)
        if face.value is None or isinstance(face.value, float):
            return most if face.value is None else min(face.value, most)
        space = self._spaces.regions[place.region].broken_space
        function: fem.Function = self._assembler.sample(face.value, space, face.key, "0 or more")
        np.minimum(function.x.array, most, out=function.x.array)
        return function

    def is_open(self, face: Integral) -> bool:
        """Whether a face is so permeable that rounding in the flux through it could show."""
        found = face.values.get("permeability", 0.0)
        if not isinstance(found, float):
            found = self._spaces.comm.allreduce(found.x.array.min(initial=np.inf), MPI.MIN)
        return bool(found >= _OPEN * self._scales.conductance_of(*face.place.regions))
