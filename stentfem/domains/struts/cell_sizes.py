"""Choose the sizes of the cells in and round a strut. The factors were tuned on square, round,
abluminal and resting struts, for the least product of error and rows."""

import math

from stentfem.case import Case
from stentfem.case.geometry import Seat, seats, span
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales
from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.rings import Rings
from stentfem.domains.struts.wall import Grading, Wall
from stentfem.mesh.grading import graded, rounded, share_cells
from stentfem.physics import physics_of

_ALONG = 7.0
"""A coat of degree 1 has this many times fewer cells along it than its density would give."""
_SHORE_POWER = 0.75
"""Where a sink meets a source along a flat face, the solution goes as the root of the distance.
Cells that grow with this power of it keep the error of second order."""
_CORNER_POWER = 0.6
"""The same for degree 1 at any other corner. Higher degrees take geometric layers there."""


def _layers(case: Case, scales: Scales, density: float) -> tuple[tuple[float, ...], ...]:
    """Give the nodes through the coats from their surface, and those where two coats meet."""
    mesh, coats = case.mesh, scales.coats[::-1]
    cells = mesh.coating_cells and max(
        mesh.coating_cells, 1 if case.geometry.coated == "all" else 2
    )
    counts = share_cells(cells, [math.sqrt(coat.transit) for coat in coats])
    nodes, seams = [0.0], []
    for coat, count in zip(coats, counts, strict=True):
        first = rounded(coat.depletion(scales.earliest) / coat.thickness) if mesh.graded else 1.0
        is_sealed = coat is coats[-1] and not physics_of(case).bounds("metal")
        shares = graded(first, 1.0 if is_sealed else first, 1 / 3, density, count)
        start, end = nodes[-1], -coat.box[0] / scales.coat
        nodes += [start + (end - start) * share for share in shares[1:-1]] + [end]
        seams.append(end)
    return tuple(nodes), tuple(seams[:-1])


def _is_symmetric(case: Case) -> bool:
    """Whether no value varies along the artery, and no flow runs that way."""
    physics, velocity = physics_of(case), case.flow.velocity
    if isinstance(velocity, tuple) and any(each != 0.0 for each in velocity[1:]):
        return False
    values = [velocity, *(face.value for each in physics.stages for face in each.faces.values())]
    values += [each for region in physics.regions for each in (region.diffusivity, region.initial)]
    parts = [part for each in values for part in (each if isinstance(each, tuple) else [each])]
    # A UFL expression does not say what it depends on.
    return not any(
        "y" in getattr(part, "variables", ()) or getattr(part, "expression", None) is not None
        for part in parts
    )


def _rings(
    case: Case, scales: Scales, resolution: Resolution, unit: float, angle: float
) -> Rings | None:
    steep = [number for number, each in enumerate(scales.layers) if each.region.steep]
    if not (steep and case.mesh.graded):
        return None
    ends = (
        (None if case.blood else case.boundary.lumen, 0),
        (case.boundary.outer, len(case.wall) - 1),
    )
    lumen, outer = (kind == "sink" and layer in steep for kind, layer in ends)
    fronts = tuple(each._replace(width=each.width / unit) for each in resolution.features.fronts)
    return Rings(angle, steep[-1] + 1, fronts, (lumen, outer))


def _wall(
    case: Case,
    scales: Scales,
    seat: Seat,
    unit: float,
    resolution: Resolution,
    growth: float,
    longest: float,
    largest: float,
) -> Wall:
    """`longest` is the size of the coat's cells along it, and `largest` that in the far field."""
    geometry, graded, is_linear = case.geometry, case.mesh.graded, resolution.wall_degree == 1
    surface = min(longest, 0.8 * growth, largest / 2)
    # Drug also leaves by a coat's cut edge, through a layer that the cells along it must resolve.
    least = (0.5 if geometry.coated == "all" else 0.12) if is_linear else 0.008
    least = min(least * growth**2, surface) if graded else surface
    corner = Grading(least, 0.55 * growth, _CORNER_POWER) if is_linear else Grading(least, growth)
    shallow = seat.embedding < (0.45 if geometry.shape == "round" else 0.1)
    # Beside a sealed lumen, the coat's one node that both blood and wall touch leaks by its size.
    singular = graded and (is_linear if case.boundary.lumen == "sealed" else shallow)
    return Wall(
        names=tuple(layer.name for layer in case.wall),
        faces=(0.0, *(layer.box[1] / unit for layer in scales.layers)),
        side=_period(case) / unit / 2,
        largest=largest,
        surface=Grading(surface, growth),
        corner=corner,
        shore=Grading(least / 40, corner.growth, _SHORE_POWER) if singular else None,
        rings=_rings(case, scales, resolution, unit, 0.62 * growth) if is_linear else None,
    )


def _period(case: Case) -> float:
    """Give the length of artery that is one strut's."""
    return (case.geometry.count != 1 and case.geometry.spacing) or span(case.geometry)


def plan_struts(
    case: Case, scales: Scales, resolution: Resolution, strut: int = 0
) -> StrutCellPlan:
    geometry, mesh, physics = case.geometry, case.mesh, physics_of(case)
    width, depth, spacing = geometry.strut_width, geometry.strut_thickness, _period(case)
    assert width and depth
    seat = seats(geometry)[strut]
    unit, through = min(width, depth), scales.wall
    smooth = resolution.coating_density
    density = resolution.wall_density if case.wall else smooth

    largest = min(max(spacing, through / 2), through or spacing) / 5 / density
    chosen = [
        n / count
        for n, count in ((through, mesh.wall_cells), (span(geometry), mesh.width_cells))
        if count
    ]
    if size := min(chosen, default=0.0):  # the user's size in the far field scales all the others
        density, smooth, largest = density * largest / size, smooth * max(largest / size, 1), size
    layers, seams = _layers(case, scales, 1.5 * smooth)
    if "coating" in physics.steep:  # its fronts run across it, and need fewer cells along it
        smooth /= _ALONG
    longest = min((0.1 if geometry.shape == "round" else 0.3) / smooth, 0.4)
    least = min(0.01 / smooth**2, longest) if mesh.graded else longest
    if mesh.graded and geometry.coated != "all":  # a cut edge empties as the surface does
        least = min(least, layers[1] * scales.coat / unit)
    sizes = min(0.6 / density, 0.9), longest, largest / unit
    return StrutCellPlan(
        unit=unit,
        shape=geometry.shape,
        depth=depth / unit,
        width=width / unit,
        coat=scales.coat / unit,
        all_round=geometry.coated == "all",
        seat=seat._replace(gap=seat.gap / unit),
        spacing=spacing / unit,
        names=physics.names,
        roles=physics.roles,
        layers=layers,
        seams=seams,
        along=Grading(least, min(0.6 / smooth, 0.9)),
        longest=longest,
        wall=_wall(case, scales, seat, unit, resolution, *sizes) if case.wall else None,
        halved=_is_symmetric(case),
    )
