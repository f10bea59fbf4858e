"""A case on a mesh: its system, its initial state and its fields."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from stentfem.case import Case, Layer, Lumen, Value
from stentfem.errors import InputError
from stentfem.fem import forms
from stentfem.fem.assembly import Integral, Place
from stentfem.fem.discretisation import Discretisation, Mass, ledger_entry
from stentfem.fem.flow import Flow, find_flow, stabilise
from stentfem.fem.forcing import Data
from stentfem.fem.linear import Method, choose_method
from stentfem.fem.plateaus import find_plateaus
from stentfem.fem.spaces import Rows
from stentfem.fem.system import BLOOD, LEDGER, Compartment, Store, System
from stentfem.geometry.mesh import COATING
from stentfem.geometry.scales import Scales
from stentfem.geometry.values import per_axis
from stentfem.parallel import total

_OPEN = 1e5
"""An open face is at least this many times as permeable as what lies behind it."""


class Field(NamedTuple):
    """One concentration in one region: "coating", "free", "cells" or a binding site's name."""

    name: str
    region: int
    part: Rows
    """Its place in a state."""
    share: float
    """The share of the region's volume to which it refers."""


class Model:
    system: System
    fields: list[Field]
    masses: list[Mass]
    flow: Flow
    initial: np.ndarray
    """The state at t = 0."""
    load: float
    """The drug in the coating at t = 0."""

    def __init__(
        self, case: Case, discrete: Discretisation, scales: Scales, sources: Mapping[str, Value]
    ) -> None:
        self.case, self.discrete, self.spaces = case, discrete, discrete.spaces
        self._assembler = discrete.assembler
        self._method = choose_method(case.solver, self.spaces.dimension, discrete.rows)
        self.flow = find_flow(case, self._assembler, scales, self._method)
        self._upwind: dict[int, forms.Upwind | None] = {}

        inside = [self._transport(index) for index in range(len(self.spaces.regions))]
        interfaces, boundaries = self._faces(scales)
        integrals = [*inside, *interfaces, *boundaries]
        stiffness = discrete.stiffness(integrals)
        flux = -discrete.take_fixed_rows(stiffness)
        for each in boundaries:
            flux[ledger_entry(each.place.boundary or "")] += self._assembler.vector(each, "flux")

        self.masses = [discrete.mass(*item) for item in self._upwind.items()]
        compartments = self._compartments()
        forcing = Data(
            case, discrete, compartments, self.masses, self._upwind, sources, self.length
        )
        open_faces = [
            each.place for each in (*interfaces, *boundaries) if self._is_open(each, scales)
        ]
        self.system = System(
            self.spaces.comm,
            stiffness,
            compartments,
            flux,
            discrete.fixed,
            forcing,
            forcing.timed,
            self._method,
            find_plateaus(
                discrete, stiffness, integrals, self.masses, open_faces, case.time.times[-1]
            ),
            any(place.region == COATING for place in open_faces),
        )
        self.initial, self.load = self._initial()

    def _coefficient(self, value: Value, index: int, key: str, sign: str) -> Any:
        if isinstance(value, float):
            return value
        return self._assembler.sample(value, self.spaces.regions[index].quadrature_space, key, sign)

    def _transport(self, index: int) -> Integral:
        region, flow = self.spaces.regions[index], self.flow.inside.get(index)
        key = "coating.diffusivity" if index == COATING else f"wall.{region.name}.diffusivity"
        given = (self.case.coating, *self.case.wall)[index].diffusivity  # type: ignore[attr-defined]
        diffusivity = tuple(
            self._coefficient(value, index, key, "positive")
            for value in per_axis(given, self.spaces.dimension, key)
        )
        upwind = flow and stabilise(self._assembler, index, flow, diffusivity)
        # A lumped mass stays diagonal, and its layer gets diffusion along the streamlines alone.
        self._upwind[index] = None if region.lumped else upwind
        values = {"diffusivity": diffusivity, "flow": flow, "upwind": upwind}
        return Integral(forms.transport, Place(index), values)

    def _permeability(self, value: Value | None, most: float) -> float | fem.Function:
        """`most` is what stands for no resistance. Only the coating's value can be a formula."""
        if value is None or isinstance(value, float):
            return most if value is None else min(value, most)
        space = self.spaces.regions[COATING].broken_space
        function: Any = self._assembler.sample(value, space, "coating.permeability", "0 or more")
        np.minimum(function.x.array, most, out=function.x.array)
        return function

    def _is_open(self, face: Integral, scales: Scales) -> bool:
        """Whether a face is so permeable that rounding in the flux through it could show."""
        found = face.values.get("permeability", 0.0)
        if not isinstance(found, float):
            found = self.spaces.comm.allreduce(found.x.array.min(initial=np.inf), MPI.MIN)
        regions = (index for index in (face.place.region, face.place.outer) if index is not None)
        return bool(found >= _OPEN * scales.conductance_of(*regions))

    def _faces(self, scales: Scales) -> tuple[list[Integral], list[Integral]]:
        """Give the terms on the interfaces, and those on the boundaries."""
        case, tagged, coating = self.case, self.spaces.tagged, self.case.coating.permeability
        interfaces = []
        for inner, outer in self.spaces.membranes:
            place = Place(inner, outer=outer)
            given = case.wall[outer - 1].permeability if inner else coating
            values: dict[str, Any] = {
                "permeability": self._permeability(given, scales.most_permeable(inner, outer))
            }
            if flow := self.flow.across.get(place):
                values["flow"] = flow
            interfaces.append(Integral(forms.interface, place, values))

        washed = {"coating_lumen": coating}
        if isinstance(case.boundary.lumen, Lumen):
            tagged.require("lumen", "boundary.lumen gives it a permeability")
            washed["lumen"] = case.boundary.lumen.permeability
        boundaries = [
            Integral(
                forms.robin,
                Place(index, name),
                {"permeability": self._permeability(given, scales.most_permeable(index))},
            )
            for name, given in washed.items()
            for index in tagged.regions_on(name)
        ]
        if case.boundary.outer == "outflow":
            boundaries += [
                Integral(forms.outflow, place, {"flow": flow})
                for place, flow in self.flow.across.items()
                if place.boundary
            ]
        return interfaces, boundaries

    def _compartments(self) -> tuple[Compartment, ...]:
        """Lay out a state, and list its fields."""
        self.fields, compartments = [], []
        end = self.spaces.size
        for index, (layer, mass) in enumerate(
            zip((None, *self.case.wall), self.masses, strict=True)
        ):
            rows, porosity = self.spaces.rows[index], layer.porosity if layer else 1.0
            self.fields.append(Field("free" if layer else "coating", index, rows, porosity))
            stores = []
            for store in _stores(layer) if layer else ():
                part = slice(end, end := end + len(mass.volumes))
                stores.append(store._replace(part=part))
                self.fields.append(Field(store.name, index, part, store.share))
            lumped = mass.diagonal if self.spaces.regions[index].lumped else None
            compartments.append(
                Compartment(rows, porosity, mass.matrix, lumped, mass.volumes, tuple(stores))
            )
        self.length = end + 3
        return tuple(compartments)

    def _initial(self) -> tuple[np.ndarray, float]:
        coating, spaces, mass = self.case.coating, self.spaces, self.masses[COATING]
        state, rows = np.zeros(self.length), spaces.rows[COATING]
        if coating.initial is None:
            assert coating.dose is not None
            state[rows] = coating.dose / (coating.thickness or mass.volume / self._surface())
        elif isinstance(coating.initial, float):
            state[rows] = coating.initial
        else:
            # The L2 projection has the right load even where the mesh is coarse.
            value = self._coefficient(coating.initial, COATING, "coating.initial", "0 or more")
            right = self._assembler.vector(Integral(forms.load, Place(COATING), {"value": value}))
            identity = [Integral(forms.mass, Place(COATING), {"upwind": None})]
            state[rows] = self._assembler.solve(identity, right, _PROJECTION)[rows]
        sums = total(spaces.comm, np.append(mass.held @ state[rows], mass.integral @ state[rows]))
        state[LEDGER] = sums[:3]
        if not sums[3] > 1e-101 * mass.volume:  # or the squares in norms would vanish
            raise InputError("coating.initial: it is 0 all over, or below 1e-100. Raise the load.")
        return state, float(sums[3])

    def _surface(self) -> float:
        """Give the area through which the coating releases."""
        places = [Place(COATING, name) for name in ("interface", "coating_lumen")]
        areas = [self._assembler.vector(Integral(forms.load, p, {"value": 1.0})) for p in places]
        return float(self.spaces.comm.allreduce(np.sum(areas)))

    def start(self) -> np.ndarray:
        """Give the state of the drug that can move, just after the burst."""
        coating = self.case.coating
        state = (1 - coating.burst - coating.trapped) * self.initial
        state[LEDGER][BLOOD] += coating.burst * self.load
        return state

    def with_trapped(self, states: np.ndarray) -> np.ndarray:
        return states + self.case.coating.trapped * self.initial

    def extent(self, name: str) -> str:
        """Describe the box around a field."""
        regions = [self.spaces.regions[f.region] for f in self.fields if f.name == name]
        points = np.concatenate([region.mesh.geometry.x for region in regions])
        ends = [points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)]
        low, high = np.min(self.spaces.comm.allgather(ends), axis=0)
        unit = "" if self.case.dimensionless else " m"
        axes = enumerate("xyz"[: self.spaces.dimension])
        return ", ".join(f"{axis} = {low[i]:.6g} to {0.0 - high[i]:.6g}{unit}" for i, axis in axes)

    def function(self, field: Field, state: np.ndarray) -> fem.Function:
        return self.spaces.to_function(field.region, state[field.part], field.name)


_PROJECTION = Method(True, (("ksp_type", "cg"), ("pc_type", "jacobi"), ("ksp_rtol", "1e-13")))


def _stores(layer: Layer) -> list[Store]:
    unplaced, stores = slice(0), []
    if cells := layer.cells:
        rate = cells.rate / (1 - layer.porosity)
        stores.append(Store("cells", unplaced, 1 - layer.porosity, rate, rate / cells.partition))
    for site in layer.binding:
        on = site.on_rate
        stores.append(Store(site.name, unplaced, 1.0, on * site.capacity, site.off_rate, on))
    return stores
