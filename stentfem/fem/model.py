"""A case on a mesh: its system, its initial state and its fields.

A state is what the integrators advance; `system` describes it. A snapshot is what the user sees:
each field's own concentrations, one field after another, with the trapped drug in them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from stentfem.case import Case, Value
from stentfem.errors import InputError
from stentfem.fem.assembly import Integral
from stentfem.fem.deflation import uniform_modes
from stentfem.fem.discretisation import Discretisation, ledger_entry
from stentfem.fem.flow import find_flow
from stentfem.fem.forcing import Data
from stentfem.fem.linear import Method, choose_method
from stentfem.fem.spaces import Rows
from stentfem.fem.system import BLOOD, LEDGER, Compartment, Store, System
from stentfem.fem.terms import Terms
from stentfem.geometry.scales import Scales
from stentfem.parallel import total
from stentfem.physics import Face, Place, Region, forms, physics_of
from stentfem.physics.law import Reaction
from stentfem.physics.model import MOBILE

_PROJECTION = Method(True, (("ksp_type", "cg"), ("pc_type", "jacobi"), ("ksp_rtol", "1e-13")))
_LEAST_LOAD = 1e-101
"""A smaller concentration would underflow when it is squared in a norm."""


class Field(NamedTuple):
    """One concentration in one region: the drug that diffuses, or what a law holds."""

    name: str
    region: int
    part: Rows
    """Its place in a state."""
    span: slice
    """Its place in a snapshot."""
    share: float
    """The share of the region's volume to which it refers."""
    law: Reaction | None = None

    @property
    def lost(self) -> bool:
        """Whether it only counts drug that is gone, and so is not shown."""
        return bool(self.law and self.law.lost)


class Model:
    initial: np.ndarray
    """The snapshot at t = 0."""
    trapped: np.ndarray
    """The snapshot of the drug that never moves."""
    load: float
    """The drug in the coating at t = 0."""

    def __init__(
        self, case: Case, discrete: Discretisation, scales: Scales, sources: Mapping[str, Value]
    ) -> None:
        self.case, self.physics = case, physics_of(case)
        self.discrete, self.spaces, self._assembler = discrete, discrete.spaces, discrete.assembler
        self._method = choose_method(case.solver, self.spaces.dimension, discrete.rows)
        self.flow = find_flow(case, self._assembler, scales, self._method)
        self._terms = Terms(self.physics, self._assembler, scales, self.flow)
        self.masses = [discrete.mass(*item) for item in self._terms.upwind.items()]
        self._lay_out()
        self._fill()
        for place, face in self.physics.faces.items():
            if face.kind == "washed" and place.boundary == "lumen":
                self.spaces.tagged.require("lumen", "boundary.lumen gives it a permeability")
        self.system = self._system(self.physics.faces, sources)

    def _lay_out(self) -> None:
        """Give each field its place in a state and in a snapshot."""
        self.fields: list[Field] = []
        end = self.spaces.size
        self.breadth = 0
        """The length of a snapshot."""
        for index, region in enumerate(self.physics.regions):
            count = len(self.masses[index].volumes)
            for law in (None, *region.reactions):
                span = slice(self.breadth, self.breadth + count)
                if law:
                    part = slice(end, end := end + count)
                    self.fields.append(Field(law.name, index, part, span, law.share, law))
                else:
                    name, rows = MOBILE[region.role], self.spaces.rows[index]
                    self.fields.append(Field(name, index, rows, span, region.porosity))
                self.breadth = span.stop
        self.length = end + 3
        """The length of a state."""

    def _compartment(self, index: int, region: Region) -> Compartment:
        mass, rows = self.masses[index], self.spaces.rows[index]
        stores = tuple(
            Store(each.law, each.part)
            for each in self.fields
            if each.law and each.region == index and isinstance(each.part, slice)
        )
        lumped = mass.diagonal if self.spaces.regions[index].lumped else None
        return Compartment(
            region.role, rows, region.porosity, mass.matrix, lumped, mass.volumes, stores
        )

    def _system(self, faces: Mapping[Place, Face], sources: Mapping[str, Value]) -> System:
        discrete, terms = self.discrete, self._terms
        on_faces = terms.on_faces(faces)
        integrals = [*terms.inside, *on_faces]
        stiffness = discrete.stiffness(integrals)
        flux = -discrete.take_fixed_rows(stiffness)
        for each in on_faces:
            if each.place.boundary:
                flux[ledger_entry(each.place.boundary)] += self._assembler.vector(each, "flux")
        compartments = tuple(self._compartment(*item) for item in enumerate(self.physics.regions))
        data = Data(faces, discrete, compartments, self.masses, terms.upwind, sources, self.length)
        opened = [each.place for each in on_faces if terms.is_open(each)]
        duration = self.case.time.times[-1]
        return System(
            self.spaces.comm,
            stiffness,
            compartments,
            flux,
            discrete.fixed,
            data,
            data.timed,
            self._method,
            uniform_modes(discrete, stiffness, integrals, self.masses, opened, duration),
            any(self.physics.roles[place.region] == "coating" for place in opened),
        )

    def _fill(self) -> None:
        """Load the coating."""
        self.initial, sums = np.zeros(self.breadth), np.zeros(2)
        for field in self.fields:
            region, mass = self.physics.regions[field.region], self.masses[field.region]
            if region.role == "coating" and not field.law:
                self.initial[field.span] = self._load(field.region, region)
                sums += mass.integral @ self.initial[field.span], mass.integral.sum()
        self.load, volume = total(self.spaces.comm, sums).tolist()
        if not self.load > _LEAST_LOAD * volume:
            raise InputError("coating.initial: it is 0 all over, or below 1e-100. Raise the load.")
        self.trapped = self.case.coating.trapped * self.initial

    def _load(self, index: int, region: Region) -> np.ndarray | float:
        """Give a region's concentration at t = 0."""
        if region.dose is not None:
            thickness = region.thickness or self.masses[index].volume / self._surface(index)
            return region.dose / thickness
        if region.initial is None or isinstance(region.initial, float):
            return region.initial or 0.0
        # The L2 projection has the right load even where the mesh is coarse.
        value = self._terms.coefficient(region.initial, index, f"{region.key}.initial", "0 or more")
        right = self._assembler.vector(Integral(forms.load, Place(index), {"value": value}))
        identity = [Integral(forms.mass, Place(index), {"upwind": None})]
        return self._assembler.solve(identity, right, _PROJECTION)[self.spaces.rows[index]]

    def _surface(self, index: int) -> float:
        """Give the area through which a coat releases."""
        places = [Place(index, name) for name in ("interface", "coating_lumen")]
        areas = [self._assembler.vector(Integral(forms.load, p, {"value": 1.0})) for p in places]
        return float(self.spaces.comm.allreduce(np.sum(areas)))

    def start(self) -> np.ndarray:
        """Give the state of the drug that can move, just after the burst."""
        coating, state, held = self.case.coating, np.zeros(self.length), np.zeros(3)
        for field in self.fields:
            state[field.part] = (1 - coating.burst - coating.trapped) * self.initial[field.span]
            held += self.masses[field.region].held @ (field.share * state[field.part])
        state[LEDGER] = total(self.spaces.comm, held)
        state[LEDGER][BLOOD] += coating.burst * self.load
        return state

    def snapshot(self, state: np.ndarray) -> np.ndarray:
        return np.concatenate([state[field.part] for field in self.fields]) + self.trapped

    def named(self, name: str) -> dict[int, Field]:
        """Give the fields that the user knows by a name, by region."""
        return {each.region: each for each in self.fields if each.name == name and not each.lost}

    def extent(self, name: str) -> str:
        """Describe the box around a field."""
        points = np.concatenate([self.spaces.regions[i].mesh.geometry.x for i in self.named(name)])
        ends = [points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)]
        low, high = np.min(self.spaces.comm.allgather(ends), axis=0)
        unit = "" if self.case.dimensionless else " m"
        axes = enumerate("xyz"[: self.spaces.dimension])
        return ", ".join(f"{axis} = {low[i]:.6g} to {0.0 - high[i]:.6g}{unit}" for i, axis in axes)

    def function(self, field: Field, snapshot: np.ndarray) -> fem.Function:
        return self.spaces.to_function(field.region, snapshot[field.span], field.name)
