"""The domain of a user's own mesh file."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stentfem.case import Value
from stentfem.case.automatic import refines_file
from stentfem.case.checks.unused_keys import no_effect
from stentfem.case.display_units import Units
from stentfem.domains.base import (
    Domain,
    ModellingError,
    SolvedFilm,
    film_corner_error,
    film_modelling_error,
)
from stentfem.domains.file import tuning
from stentfem.domains.file.axis import radial_facing, radius_warning, tube_mapping
from stentfem.domains.file.levels import FileLevels
from stentfem.domains.file.mesh_file import (
    FilePlan,
    LoadedMesh,
    MeshFile,
    MeshMeasurements,
    mesh_file,
)
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales, scales_of
from stentfem.domains.slab.mesh import film_depths
from stentfem.errors import InputError
from stentfem.mesh.mapping import Axisymmetric, CoordinateMap
from stentfem.mesh.measures import Facing
from stentfem.physics import physics_of

if TYPE_CHECKING:
    from stentfem.domains.outlines import Outlines


class FileDomain(Domain):
    has_flat_layers = False

    @cached_property
    def _file(self) -> MeshFile:
        return mesh_file(self.case)

    @cached_property
    def _loaded(self) -> LoadedMesh:
        """The mesh as it was read, whatever happens to the file later. For the first rank only."""
        return self._file.load()

    @cached_property
    def _measurements(self) -> MeshMeasurements:
        return self.on_root(lambda: self._loaded.measurements)

    @property
    def dimension(self) -> int:
        return self._measurements.kind.dimension

    @cached_property
    def scales(self) -> Scales:
        thicknesses = list(self._thicknesses())
        for side in ("coating_bottom", "coating_top") if self._measurements.columns else ():
            if getattr(self.case.boundary, side) != "sealed":
                raise InputError(
                    f"boundary.{side}: no drug moves along a film, so it has no sides. Remove it, "
                    "or mesh the coating itself."
                )
        return scales_of(self.case, thicknesses, self.facing.axis)

    def _thicknesses(self) -> Iterator[float]:
        """Yield each region's thickness. One that the case states must agree with the mesh."""
        metres = Units(self.case).named("m")
        for region in physics_of(self.case).regions:
            key, stated = region.key, region.thickness
            found = self._measurements.thicknesses.get(region.name)
            if found is None and not stated:
                raise InputError(
                    f'{key}.thickness: it is missing. The mesh has a "stent" and no cells for the '
                    "coating, which is then a film of this thickness."
                )
            if found and stated:
                slack = tuning.EXACT_THICKNESS_SLACK if found.exact else tuning.THICKNESS_SLACK
                if not 1 / slack <= stated / found.length <= slack:
                    raise InputError(
                        f"{key}.thickness: it is {metres.text(stated)}, but in the mesh it is "
                        f"{'' if found.exact else 'about '}{metres.text(found.depth)}. Check "
                        "geometry.unit, or remove the thickness, which a mesh file does not need."
                    )
            yield stated or (found.depth if found else 0.0)

    @property
    def facing(self) -> Facing:
        return radial_facing(self.case, self._measurements.facing)

    @property
    def _tube(self) -> Axisymmetric | None:
        return tube_mapping(self.case, self.facing, self.scales.coat + self.scales.wall)

    @property
    def mapping(self) -> CoordinateMap:
        return self._tube or CoordinateMap()

    @property
    def outlines(self) -> "Outlines":
        from stentfem.domains.file.outlines import FileOutlines

        return FileOutlines(self.case)

    @property
    def levels(self) -> FileLevels:
        return FileLevels(self.case, self.dimension)

    def mesh_plan(self, scales: Scales, resolution: Resolution) -> FilePlan:
        measurements, refined = self._measurements, resolution.features.refined
        depths = film_depths(self.case, scales, resolution) if measurements.columns else ()
        names, roles = self._file.wanted.names, self._file.wanted.roles
        splits = refines_file(self.case)
        return FilePlan(names, roles, self._file, splits, depths, measurements.stent, refined)

    def modelling_errors(self, film: SolvedFilm | None) -> list[ModellingError]:
        """Estimate the thin-film coating's error, as for a square strut of like taper and depth."""
        from stentfem.parallel import total

        if not (film and (laid := film.tagged.film)):
            return []
        surface, _, back = laid.columns.areas.T
        facets = film.tagged.facets("interface", len(self.scales.coats) - 1)
        on_wall = np.unique(laid.column_of_cell[facets[:, 0]])
        sums = [surface.sum(), np.maximum(surface - back, 0).sum(), surface[on_wall].sum()]
        area, narrowing, covered = total(self.comm, np.array(sums))
        depth = max(2 * covered / area - 0.5, 0.0) if self.scales.layers else 1.0
        corners = film_corner_error(np.sqrt(laid.sharpness) * narrowing / area / 2, depth)
        error = film.error(corners, float(16 * self._measurements.stent / area))
        cure = 'To avoid it, mesh the coating itself in place of the "stent".'
        return [film_modelling_error(error, cure)]

    def description(self) -> dict[str, list[tuple[str, str]]]:
        facing, rows = self.facing, []
        if self.scales.layers and facing.known:
            direction = f"{'+' if facing.sign > 0 else '-'}{'xyz'[facing.axis]}"
            rows.append(("Through the wall", direction))
        return {"Axes": [*rows, ("Radius", tube.formula)] if (tube := self._tube) else rows}

    def file_report(self) -> str:
        parts = self.on_root(lambda: (self._loaded.axes, self._loaded.groups))
        return "".join(f"{part}\n" for part in parts if part)

    def check(self, sources: Mapping[str, Value]) -> None:
        if self._tube and self.dimension == 3:
            raise InputError("geometry.lumen_radius: a 3-D mesh has its own shape. Remove it.")

    def warnings(self) -> Iterator[str]:
        if not (self._measurements.columns or self.case.mesh.graded):
            yield no_effect("mesh.graded", "all of its cells come from a mesh file")
        yield from self._measurements.warnings
        yield from filter(None, [radius_warning(self.case, self.facing, self._tube)])

    def file_state(self) -> MeshFile:
        return mesh_file(self.case)

    def file_content(self) -> LoadedMesh | None:
        return self._loaded if self.comm.rank == 0 else None
