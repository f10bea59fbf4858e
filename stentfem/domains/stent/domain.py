"""The domain of a whole stent in its artery, in 3-D."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stentfem.case import Value, with_values
from stentfem.case.display_units import Units
from stentfem.domains.base import (
    Domain,
    Forecast,
    ModellingError,
    SolvedFilm,
    Work,
    film_corner_error,
    film_modelling_error,
)
from stentfem.domains.resolution import Resolution
from stentfem.domains.sampling import typical
from stentfem.domains.scales import RegionScales, Scales, scales_of
from stentfem.domains.slab.mesh import film_depths
from stentfem.domains.stent import tuning
from stentfem.domains.stent.levels import StentLevels
from stentfem.domains.stent.placement import stent_file, stent_of
from stentfem.domains.stent.shape import Stent
from stentfem.errors import InputError
from stentfem.mesh.mapping import Cylinder
from stentfem.mesh.plan import MeshPlan

if TYPE_CHECKING:
    from stentfem.domains.outlines import Outlines

_COATING_FIELDS = ("coating", "solid")


class StentDomain(Domain):
    has_flat_layers = False
    smaller_mesh = "a shorter stent or a larger accuracy.tolerance"
    has_forecast = True

    @cached_property
    def shape(self) -> Stent:
        return self.on_root(lambda: stent_of(self.case))

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.case, wall_at=self.shape.lumen)

    @property
    def mapping(self) -> Cylinder:
        return self.shape.mapping

    @property
    def outlines(self) -> "Outlines":
        from stentfem.domains.stent.outlines import StentOutlines

        return StentOutlines(self.case)

    @property
    def inner_to_outer_area(self) -> float:
        return self.shape.lumen / (self.shape.lumen + self.scales.wall)

    @property
    def stented_span(self) -> tuple[float, float]:
        return self.shape.span

    @property
    def is_washed(self) -> bool:
        return self.shape.is_washed

    def wall_sides(self, plan: MeshPlan) -> str:
        return "periodic" if self.shape.sides == "periodic" and self.case.wall else "sealed"

    def sample_points(self, shares: np.ndarray) -> list[np.ndarray]:
        shape, (outward, around, along) = self.shape, shares.T
        radii = shape.lumen + self.scales.wall * outward
        return [self.mapping.to_space(along * shape.length, around * shape.turn, radii)]

    @property
    def levels(self) -> StentLevels:
        return StentLevels(self.case)

    def mesh_plan(self, scales: Scales, resolution: Resolution) -> MeshPlan:
        from stentfem.domains.stent.sizes import plan_stent

        depths = film_depths(self.case, scales, resolution)
        return plan_stent(self.case, self.shape, scales, resolution, depths)

    def pilot(self) -> Domain:
        """Return a thin sector of plain hoop struts with this stent's dose."""
        case = self.case.replace({"probe": None})
        if load := case.coating.load:
            case = with_values(case, {"coating.dose": load / self._area(self.scales.coats[0])})
        rings = StentDomain(case)
        rings.shape = self.shape.as_plain_rings()
        return rings

    def modelling_errors(self, film: SolvedFilm | None) -> list[ModellingError]:
        shape = self.shape
        depth = (shape.coated_radii[1] - shape.lumen) / shape.size
        error = film_corner_error(shape.coat / shape.size, depth)
        if film:
            error = film.error(
                error, shape.coated_surface(0.0) / (shape.copies * shape.perimeter / 2)
            )
        cure = 'Check a cut through one ring with geometry.kind = "struts", which meshes it.'
        return [film_modelling_error(error, cure)]

    def forecast(self, resolution: Resolution, nodes: list[int], work: Work) -> Forecast:
        from stentfem.domains.stent.mesh import StentPlan

        plan, coats = self.plan(resolution), self.scales.coats
        assert isinstance(plan, StentPlan)
        kinds = {"coating": "cells in a film's columns", "wall": "tetrahedra"}
        counts = zip(plan.names, plan.roles, self.on_root(plan.cells), strict=True)
        cells = {name: f"{count:,} {kinds[role]}" for name, role, count in counts}
        stored = tuning.BYTES_PER_STORED_VALUE * len(self.case.time.times)
        needed = self.unknowns_at(nodes) * (tuning.BYTES_PER_UNKNOWN + stored)
        needed += sum(n * tuning.BYTES_PER_NODE[r] for n, r in zip(nodes, plan.roles, strict=True))
        per_rank = tuning.BYTES_PER_RANK / 1e9
        memory = (
            f"about {per_rank + needed / 1e9:.1f} GB, and {per_rank:g} GB for each further rank"
        )
        in_wall = sum(n for n, role in zip(nodes, plan.roles, strict=True) if role == "wall")
        stepping = tuning.SECONDS_PER_STEP.get(
            work.integrator, tuning.SECONDS_PER_STEP["adaptive-bdf"]
        )
        size = in_wall + tuning.FILM_NODE_COST * (sum(nodes) - in_wall)
        seconds = tuning.SECONDS_TO_START + size * (
            tuning.SECONDS_PER_NODE * work.meshes + stepping * work.steps
        )
        load = sum(self._concentration(coat) * self._area(coat) * coat.thickness for coat in coats)
        entries = {"load": load, "coated_area": self._area(coats[0])} | self.summary()
        return Forecast(cells, memory, seconds, entries, list(map(self._concentration, coats)))

    def _area(self, coat: RegionScales) -> float:
        """Return the area of the surface halfway through a coat."""
        return self.shape.coated_surface(-(coat.box[0] + coat.box[1]) / 2)

    def _concentration(self, coat: RegionScales) -> float:
        """Return the mean concentration of drug in a coat at the start, with no mesh."""
        region, (start, end, _), lumen = coat.region, coat.box, self.shape.lumen
        if dose := region.load / self._area(coat) if region.load else region.dose:
            return dose / coat.thickness
        return typical(region.initial or 0.0, (start + lumen, end + lumen, 0.0))

    def summary(self) -> dict[str, Any]:
        shape = self.shape
        return {
            "load_per": "ring" if shape.endless else None,
            "stent": {
                "metal_area": shape.metal_area(),
                "coverage": shape.coverage,
                "lumen_radius": shape.lumen,
                "metal_radii": list(shape.radii),
                "coated_radii": list(shape.coated_radii),
                "ends": list(shape.span),
                "length": shape.length,
                "endless": shape.endless,
                "pieces": shape.copies,
                "sides": shape.sides,
            },
        }

    def mesh_notes(self) -> list[str]:
        notes = [
            'With kind = "file", a list of diffusivities is along x, y and z, not round the tube.'
        ]
        piece = "The pattern is endless, so this is one piece of one ring, with that piece's load."
        return [*notes, piece] if self.shape.endless else notes

    def check(self, sources: Mapping[str, Value]) -> None:
        """Refuse probes outside the artery, and source terms that break the stent's symmetry."""
        shape, metres = self.shape, Units(self.case).named("m")
        outer = shape.lumen + self.scales.wall if self.case.wall else shape.coated_radii[1]
        for probe in self.case.probe:
            is_in_coating = probe.field in _COATING_FIELDS
            low, high = shape.coated_radii if is_in_coating else (shape.lumen, outer)
            z, _, radius = self.mapping.from_space(probe.at)
            is_along = shape.endless or 0 <= z <= shape.length
            if not (is_along and 0.99 * low <= radius <= high * (1 + 1e-9)):
                along = "" if shape.endless else f", and z from {metres.span(0, shape.length, 6)}"
                raise InputError(
                    f'probe.{probe.name}.at: it is outside the domain of "{probe.field}", which '
                    f"has radii from {metres.span(low, high, 6)} round the z axis{along}. Move it "
                    "there."
                )
        for name, value in sources.items() if shape.endless else ():
            if not isinstance(value, float) and value.variables != {"t"}:
                raise InputError(
                    f"sources: {name} may vary from place to place, but only one piece of an "
                    "endless pattern is solved. Give geometry.rings."
                )

    def probe_miss(self, field: str) -> str:
        there = "not in a strut's coating" if field in _COATING_FIELDS else "in a strut"
        return f'{there}, or in a layer that has no "{field}". Move it, or change its field.'

    def warnings(self) -> Iterator[str]:
        yield from self.shape.warnings

    def file_state(self) -> bytes | None:
        return stent_file(self.case) if self.case.geometry.path else None

    def file_content(self) -> bytes | None:
        return self.shape.file
