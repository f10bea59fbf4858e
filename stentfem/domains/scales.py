"""A case's characteristic lengths and times, from which its mesh and sample times are chosen."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

from stentfem.case import Blood, Case
from stentfem.case.geometry import span
from stentfem.domains import tuning
from stentfem.domains.levels import has_fronts
from stentfem.domains.sampling import Box, typical
from stentfem.physics import Region, physics_of


@dataclass(frozen=True)
class RegionScales:
    """A region's length and time scales, as for a flat slab with typical coefficients."""

    region: Region
    box: Box
    diffusivity: float
    speed: float
    """The speed at which plasma carries drug through the region."""
    first_output: float
    """The shortest time to an output from the run's start, or from a later change of conditions."""
    end: float
    """The time at which the run ends."""

    @property
    def thickness(self) -> float:
        return self.box[1] - self.box[0]

    @cached_property
    def fastest_time(self) -> float:
        """The time, 0 or the run's end, at which the region's diffusivity is larger."""
        return max((0.0, self.end), key=self._diffusivity_at)

    def _diffusivity_at(self, time: float) -> float:
        return float(self.region.diffusivity_at(self.diffusivity, time))

    @property
    def conductivity(self) -> float:
        """The partition coefficient K times the diffusivity at t = 0: flux over grad(c / K)."""
        return self.region.partition * self.diffusivity

    @property
    def transit(self) -> float:
        """The time that free drug takes to cross the region, by diffusion and advection."""
        steady = self.diffusivity / self.thickness + self.speed
        return self.region.porosity * self.thickness / steady

    def diffusion_length(self, time: float) -> float:
        """Return the diffusion length sqrt(D t / porosity), with D averaged up to the time t."""
        ageing = self.region.ageing
        spread = ageing.spread(self.diffusivity, time) if ageing else self.diffusivity * time
        return math.sqrt(spread / self.region.porosity)

    def _reaction_rate(self, time: float) -> float:
        return sum(law.pace(time) for law in self.region.reactions)

    def reaction_length(self, time: float) -> float:
        """Return the reaction-diffusion length sqrt(D / rate) at a time."""
        return (
            math.sqrt(self.diffusivity / pace) if (pace := self._reaction_rate(time)) else math.inf
        )

    def penetration(self, time: float) -> float:
        """Return the thickness of the concentration boundary layer at a face, at a time."""
        return min(self.diffusion_length(time), self.reaction_length(time))

    @cached_property
    def conductance(self) -> float:
        """The region's mass transfer coefficient at the first output: flux per concentration."""
        fastest = self._diffusivity_at(self.fastest_time)
        rate = 1 / self.first_output + self._reaction_rate(self.first_output)
        steady = fastest / self.thickness + self.speed
        return self.region.partition * (steady + math.sqrt(fastest * rate))

    def emptying_time(self, resistance: float) -> float:
        """Return the time that a coat takes to empty into a sink, through a surface resistance."""
        time = self.transit
        for law in self.region.laws:
            time = law.emptying_time(time, self.diffusivity)
        return time + self.region.partition * self.thickness * resistance


@dataclass(frozen=True)
class Scales:
    """A case's length and time scales. Coats and wall layers are listed from the metal outward."""

    coats: tuple[RegionScales, ...]
    layers: tuple[RegionScales, ...]
    permeability: float
    """The permeability of the coating's surface. It is infinite if the case gives none."""
    open_ratio: float
    """The ratio of a face's permeability to the mass transfer coefficient of the regions beside it,
    above which the face's resistance is negligible."""
    release: float
    """The time for the coating to empty into a perfect sink, or until it is removed if sooner."""
    earliest: float
    """The earliest time that must be resolved: the first output, or any peak before it."""
    blood: RegionScales | None = None
    """The blood's length and time scales, whose `speed` is a strut's mass transfer coefficient."""

    @property
    def regions(self) -> tuple[RegionScales, ...]:
        return (*self.coats, *self.layers, *filter(None, [self.blood]))

    @property
    def coat(self) -> float:
        """The thickness of all the coats together."""
        return -self.coats[0].box[0]

    @property
    def wall(self) -> float:
        """The thickness of all the wall's layers together."""
        return self.layers[-1].box[1] if self.layers else 0.0

    def conductance_of(self, *regions: int) -> float:
        """Return the least mass transfer coefficient of the numbered regions, which limits flux."""
        return min(self.regions[index].conductance for index in regions)

    def most_permeable(self, *regions: int) -> float:
        """Return the finite permeability that stands for no resistance between numbered regions.

        A larger one would change nothing but the rounding errors, which grow with it.
        """
        return self.open_ratio * self.conductance_of(*regions)

    @property
    def is_open(self) -> bool:
        """Whether the resistance of the coating's surface is negligible."""
        behind = min(each.conductance for each in (self.coats[-1], *self.layers[:1]))
        return self.permeability >= self.open_ratio * behind


def _speed(case: Case, boxes: list[Box], axis: int) -> float:
    """Return the plasma's typical speed through the wall: as given, or from Darcy's law."""
    flow = case.flow
    if flow.pressure_drop is None or flow.viscosity is None:
        return typical(flow.velocity, (0.0, *boxes[-1][1:]), axis)
    resistance = sum(
        flow.viscosity * (box[1] - box[0]) / (layer.darcy_permeability or math.inf)
        + 1 / (layer.hydraulic_conductivity or math.inf)
        for layer, box in zip(case.wall, boxes, strict=True)
    )
    return abs(flow.pressure_drop) / resistance


def _boxes(regions: tuple[Region, ...], thicknesses: list[float], width: float) -> list[Box]:
    """Return each region's rectangle, stacked along x with the wall's inner face at x = 0."""
    count = sum(region.role == "coating" for region in regions)
    coats, walls = thicknesses[:count], thicknesses[count:]
    faces = [-sum(coats[i:]) for i in range(count)]
    faces += [float(sum(walls[:i])) for i in range(len(walls) + 1)]
    return [(start, end, width) for start, end in itertools.pairwise(faces)]


def scales_of(
    case: Case, measured: list[float] | None = None, axis: int = 0, wall_at: float = 0.0
) -> Scales:
    """Work out a case's characteristic lengths and times.

    `measured` replaces the thicknesses of its regions. Formulas are sampled along `axis`, on which
    the wall's inner face is at `wall_at`.
    """
    physics, times = physics_of(case), case.time.times
    thicknesses = measured or [region.thickness or 0.0 for region in physics.regions]
    thicknesses, lumen = thicknesses[: physics.blood], thicknesses[-1]
    boxes = _boxes(physics.regions, thicknesses, span(case.geometry))
    walls = physics.having("wall")
    speed = _speed(case, [boxes[index] for index in walls], axis) if walls else 0.0
    first = _first_output([stage.start for stage in physics.stages], times)
    places = [(start + wall_at, end + wall_at, width) for start, end, width in boxes]
    coats, layers = (
        tuple(
            RegionScales(
                region,
                boxes[index],
                typical(region.diffusivity, places[index], axis) or 1.0,
                speed * region.hindrance * (role == "wall"),
                first,
                times[-1],
            )
            for index, region in physics.having(role).items()
        )
        for role in ("coating", "wall")
    )
    given = case.coating.permeability
    permeability = math.inf if given is None else typical(given, places[len(coats) - 1])
    releases = _emptying_times(coats, permeability)
    events = min(
        [tuning.EARLIEST_SHARE_OF_RELEASE * min(releases), *(layer.transit for layer in layers[:1])]
    )
    earliest = min(first, max(events, tuning.EARLIEST_SHARE_OF_RUN * times[-1]))
    # A finite permeability puts an error of 1 / open_ratio of the load into a probe on the surface.
    # The tolerance applies down to 1e-6 of the load in a linear 1-D case, and to 1e-3 otherwise.
    tolerance = min(case.accuracy.tolerance, tuning.OPEN_FACE_TOLERANCE)
    if case.dimension == 1 and not has_fronts(case):
        open_ratio = min(tuning.OPEN_FACE_1D / tolerance, tuning.MOST_OPEN_FACE_1D)
    else:
        open_ratio = max(tuning.OPEN_FACE / tolerance, tuning.LEAST_OPEN_FACE)
    release = min([max(releases), *(stage.start for stage in physics.stages if not stage.kept)])
    found = Scales(coats, layers, permeability, open_ratio, release, earliest)
    if blood := case.blood:
        length = case.geometry.strut_width or tuning.STRUT_WIDTH_IN_COATS * found.coat
        speed = blood.diffusivity / plume_depth(blood, lumen, length)
        box = (-lumen, 0.0, boxes[0][2])
        own = RegionScales(physics.regions[-1], box, blood.diffusivity, speed, first, times[-1])
        found = replace(found, blood=own)
    return found


def shear_rate(blood: Blood, radius: float) -> float:
    """Return the wall shear rate of Poiseuille flow in a tube."""
    return 4 * (blood.mean_velocity or (blood.flow_rate or 0.0) / (math.pi * radius**2)) / radius


def plume_depth(blood: Blood, radius: float, length: float) -> float:
    """Return Lévêque's thickness of the concentration boundary layer over a `length` of wall."""
    return float((blood.diffusivity * length / shear_rate(blood, radius)) ** (1 / 3))


def _first_output(starts: list[float], times: tuple[float, ...]) -> float:
    """Return the shortest time from one of `starts` to the next output time or the next start."""
    ends = [*times, *starts]
    return min(min(end for end in ends if end > start) - start for start in starts)


def _emptying_times(coats: tuple[RegionScales, ...], permeability: float) -> list[float]:
    """Return the emptying time of each coat that holds drug, through the coats that cover it."""
    found, resistance = [], 1 / permeability if permeability else math.inf
    for coat in reversed(coats):
        if coat.region.initial or coat.region.dose or coat.region.load:
            found.append(coat.emptying_time(resistance))
        resistance += coat.thickness / coat.conductivity
    return found


def groups(case: Case, scales: Scales) -> dict[str, float]:
    """Return the case's dimensionless groups, by name. Those of the wall use its first layer."""
    coat = scales.coats[0]
    found = {"biot": scales.permeability * coat.thickness / coat.conductivity}
    if case.wall:
        first = scales.layers[0]
        length = first.thickness
        found |= {
            "thickness_ratio": coat.thickness / length,
            "diffusivity_ratio": coat.diffusivity / first.diffusivity,
            "interface_permeability": scales.permeability * length / coat.conductivity,
            "peclet": first.speed * length / first.diffusivity,
        }
        for law in first.region.reactions:
            if law.group:
                found[law.group] = law.pace(math.inf) * length**2 / first.diffusivity
    return {name: value for name, value in found.items() if math.isfinite(value)}
