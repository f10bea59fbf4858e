"""A case discretised on a mesh: its fields, initial state, and equations for each stage in time."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx import fem

from stentfem.case import Case, Value
from stentfem.case.display_units import Units
from stentfem.domains.base import Domain
from stentfem.fem import tuning
from stentfem.fem.ageing import AgeingStiffness
from stentfem.fem.discretisation import Discretisation, Mass, ledger_entry
from stentfem.fem.fields import RegionField, Snapshot, lay_out, withdraw
from stentfem.fem.flow.blood import BloodFlow
from stentfem.fem.flow.plasma import find_flow
from stentfem.fem.forcing import StageForcing
from stentfem.fem.loading import InitialLoad
from stentfem.fem.solvers.condensation import FilmRows, film_rows
from stentfem.fem.solvers.deflation import uniform_modes
from stentfem.fem.solvers.linear import SolverCounts
from stentfem.fem.solvers.methods import Method, choose_method
from stentfem.fem.solvers.multigrid import from_linear
from stentfem.fem.system import Compartment, StageSystem, Store, System
from stentfem.fem.terms import Terms
from stentfem.parallel import total
from stentfem.physics import Place, Stage, physics_of
from stentfem.physics.model import WETTED


def _solver_of(case: Case, discrete: Discretisation) -> tuple[Method, FilmRows | None, int]:
    """Return the linear solver's method, any film rows that it eliminates, and the rows left."""
    spaces, film = discrete.spaces, film_rows(discrete.spaces)
    rows = discrete.rows - (spaces.comm.allreduce(film.size) if film else 0)
    most, triangles = None, discrete.description["cell"] == "triangle"
    if film and spaces.layout.plan.is_wrapped:
        most = tuning.MOST_DIRECT_ROWS_STENT[any(spaces.layout.at_points)]
    multigrid = bool(film) and spaces.dimension == 3
    method = choose_method(case.solver, spaces.dimension, rows, triangles, multigrid, most)
    if film and method.has_hierarchy and spaces.regions[-1].degree > 1:
        film = film._replace(prolongation=from_linear(spaces, film.size))
    return method, film, rows


class Model:
    """The finite element model of one case on one mesh, ready to be integrated in time."""

    def __init__(
        self, domain: Domain, discrete: Discretisation, sources: Mapping[str, Value]
    ) -> None:
        case, scales = domain.case, domain.scales
        self.domain, self.case, self.physics = domain, case, physics_of(case)
        self.discrete, self.spaces = discrete, discrete.spaces
        self._method, self._film, self._rows = _solver_of(case, discrete)
        self._counts, self._sources = SolverCounts(), sources
        self.flow = find_flow(domain, discrete.assembler, self._method)
        self.blood: BloodFlow | None = None
        if case.blood and (index := self.physics.blood):
            self.blood = BloodFlow(case.blood, discrete, index)
            self.flow.add_blood(index, self.blood.stream, self.blood.warnings)
        self.terms = Terms(self.physics, discrete.assembler, scales, self.flow)
        self.masses = [discrete.mass(*item) for item in self.terms.upwind.items()]
        fields, self.length = lay_out(self.physics, discrete)
        fields = [f._replace(law=f.law.fed()) if f.law and f.name in sources else f for f in fields]
        regions = dict.fromkeys(field.region for field in fields if field.at_points)
        self._point_masses = {index: discrete.mass_at_points(index) for index in regions}
        loading = InitialLoad(case.coating, scales, discrete, self.terms, self.masses, fields)
        self.fields, self.load, self.initial = loading.fields, loading.load, loading.initial
        self.coated_area = self.masses[0].volume / scales.coats[0].thickness
        """The area of the coating's mid-surface, to which a dose per area refers."""
        self.start = loading.state(self.length)
        """The state vector just after t = 0, once the burst of drug has left."""
        self.stages: list[StageSystem] = []
        self.trapped: list[np.ndarray] = []
        """For each stage of the run, the nodal concentrations of the drug that never moves."""
        for stage in self.physics.stages:
            enter = functools.partial(withdraw, self.fields, stage, is_state=True)
            self.stages.append(StageSystem(stage.start, self._system(stage), enter))
            before = self.trapped[-1] if self.trapped else loading.trapped
            self.trapped.append(withdraw(self.fields, stage, before, is_state=False))

    @property
    def system(self) -> System:
        """The semi-discrete system of the run's first stage."""
        return self.stages[0].system

    def stages_in_clean_blood(self) -> list[StageSystem]:
        """Return each stage's equations with the blood held at zero concentration, as a sink."""
        cleaned = map(self.physics.with_clean_blood, self.physics.stages)
        return [
            stage._replace(system=self._system(conditions, is_clean=True))
            for stage, conditions in zip(self.stages, cleaned, strict=True)
        ]

    @property
    def iterations(self) -> dict[str, Any] | None:
        """The counts of the iterative solver's work so far, or None for a direct solver."""
        return {"rows": self._rows, **vars(self._counts)} if self._method.iterative else None

    def mass_of(self, field: RegionField) -> Mass:
        """Return the mass matrix and weights of the sites at which a state holds a field."""
        return (self._point_masses if field.at_points else self.masses)[field.region]

    def _compartment(self, index: int, at_points: bool) -> Compartment:
        region = self.physics.regions[index]
        own = [each for each in self.fields if (each.region, each.at_points) == (index, at_points)]
        stores = tuple(Store(f.law, f.part) for f in own if f.law and isinstance(f.part, slice))
        mass = self.mass_of(own[0])
        return Compartment(
            region.role,
            self.spaces.rows[index],
            region.capacity,
            mass.matrix,
            mass.diagonal,
            mass.volumes,
            stores,
            self.discrete.points(index).interpolation if at_points else None,
        )

    def _system(self, stage: Stage, is_clean: bool = False) -> System:
        discrete, terms, regions = self.discrete, self.terms, self.physics.regions
        on_faces, blood, sources = terms.on_faces(stage.faces), self.physics.blood, self._sources
        compartments = tuple(self._compartment(index, False) for index in range(len(regions)))
        if is_clean:  # the blood's rows get only a diagonal, so they add little to a solve's cost
            integrals, zeros = [*terms.inside[:blood], *on_faces], self.spaces.template.duplicate()
            stiffness = discrete.assembler.matrix(integrals, diagonal=zeros)
            *others, last = compartments
            compartments = (*others, last._replace(lumped=last.volumes))
            sources = {name: value for name, value in sources.items() if name != "blood"}
        else:
            integrals = [*terms.inside, *on_faces, *terms.facet_penalties()]
            stiffness = discrete.stiffness(integrals)
        compartments += tuple(self._compartment(index, True) for index in self._point_masses)
        flux = -discrete.take_fixed_rows(stiffness)
        for each in on_faces:
            if each.place.boundary:
                flux[ledger_entry(each.place.boundary)] += discrete.assembler.vector(each, "flux")
        data = StageForcing(
            stage, discrete, self.fields, self.mass_of, terms.upwind, sources, self.length
        )
        opened = [each.place for each in on_faces if terms.is_open(each)]
        # Flowing blood has no uniform mode, and drains a face of no resistance as a sink does.
        opened = [Place(at.region, WETTED) if blood and at.outer == blood else at for at in opened]
        pairs = zip(regions[:blood], self.masses, strict=False)
        capacities = [region.partition * mass.volume for region, mass in pairs]
        duration, tolerance = self.case.time.times[-1], self.case.accuracy.tolerance
        aged = [index for index, region in enumerate(regions) if region.ageing]
        return System(
            self.spaces.comm,
            stiffness,
            compartments,
            flux,
            discrete.fixed,
            data,
            data.timed,
            self._method,
            uniform_modes(discrete, stiffness, integrals, capacities, opened, duration, tolerance),
            any(stage.start or regions[place.region].role == "coating" for place in opened),
            AgeingStiffness(discrete, terms, aged, integrals, stiffness, flux, stage.start)
            if aged
            else None,
            self._film,
            self._counts,
        )

    def stage_at(self, times: np.ndarray | float) -> np.ndarray:
        """Return which stage of the run each time > 0 is in. A stage owns its end, not start."""
        return np.searchsorted([stage.start for stage in self.stages], times) - 1

    def is_limited(self, field: RegionField) -> bool:
        """Whether a field is kept within its bounds in snapshots. Sources may make it negative."""
        layout, role = self.spaces.layout, self.physics.roles[field.region]
        may_dip = any(layout.at_points) or layout.plan.is_wrapped
        return may_dip and role != "blood" and not self._sources

    def snapshot(self, state: np.ndarray, time: float) -> Snapshot:
        """Return every field's nodal concentrations, trapped drug included, from a state."""
        parts, moved = [], 0.0
        for field in self.fields:
            nodal = held = field.scale * state[field.part]
            if field.at_points:
                nodal = self.discrete.limiter(field.region).projected(held, field.most)
            if self.is_limited(field) and not field.lost:
                amount = total(self.spaces.comm, self.mass_of(field).integral[None] @ held).item()
                nodal, own = self.discrete.limiter(field.region).limited(nodal, field.most, amount)
                moved += field.share * own * (self.physics.roles[field.region] == "wall")
            parts.append(nodal)
        return Snapshot(np.concatenate(parts) + self.trapped[self.stage_at(time)], moved)

    def named(self, name: str) -> dict[int, RegionField]:
        """Return the concentration fields called `name`, keyed by their region's index."""
        return {each.region: each for each in self.fields if each.name == name and not each.lost}

    def extent(self, name: str) -> str:
        """Return the bounding box of the regions that hold a named field, as text for messages."""
        points = np.concatenate([self.spaces.regions[i].mesh.geometry.x for i in self.named(name)])
        ends = [points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)]
        low, high = np.min(self.spaces.comm.allgather(ends), axis=0)
        if plane := self.spaces.layout.plan.mirror:
            low[1] = 2 * plane + high[1]
        metres, axes = Units(self.case).named("m"), enumerate("xyz"[: self.spaces.dimension])
        return ", ".join(f"{axis} = {metres.span(low[i], -high[i], 6)}" for i, axis in axes)

    def function(self, field: RegionField, snapshot: np.ndarray) -> fem.Function:
        solved = self.spaces.to_function(field.region, snapshot[field.span], field.name)
        return self.in_full(field.region, solved)

    def in_full(self, index: int, function: fem.Function) -> fem.Function:
        """Return a function on the whole region, mirroring it if only half was solved."""
        mirrored = self.discrete.mirrored(index)
        return mirrored.function(function) if mirrored else function
