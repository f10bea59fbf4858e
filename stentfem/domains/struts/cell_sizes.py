"""Choose the cell sizes of the mesh round one repeating strut, from a case and a resolution.

`cell.py` builds the mesh from the plan that is made here. The factors are in `tuning.py`.
"""

import math

from stentfem.case import Case
from stentfem.case.geometry import Seat, seats, span
from stentfem.domains.levels import allows_point_sites
from stentfem.domains.resolution import Resolution
from stentfem.domains.sampling import formulas_in
from stentfem.domains.scales import Scales
from stentfem.domains.struts import tuning
from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.wall import WallPlan
from stentfem.mesh.grading import floor_power_of_two, graded_nodes, share_cells
from stentfem.mesh.plane.sizes import Grading
from stentfem.physics import physics_of


def _coat_levels(case: Case, scales: Scales, density: float) -> tuple[tuple[float, ...], ...]:
    """Return the depths of the nodes through all coats, and the depths at which two coats meet.

    A depth is a share of the coats' total thickness, from their surface (0) to the metal (1).
    """
    mesh, coats = case.mesh, scales.coats[::-1]
    cells = mesh.coating_cells and max(
        mesh.coating_cells, 1 if case.geometry.coated == "all" else 2
    )
    counts = share_cells(cells, [math.sqrt(coat.transit) for coat in coats])
    nodes, interfaces = [0.0], []
    for coat, count in zip(coats, counts, strict=True):
        first = (
            floor_power_of_two(coat.penetration(scales.earliest) / coat.thickness)
            if mesh.graded
            else 1.0
        )
        is_sealed = coat is coats[-1] and not physics_of(case).bounds("metal")
        last = 1.0 if is_sealed else first
        shares = graded_nodes(first, last, tuning.COAT_ACROSS_LARGEST, density, count)
        start, end = nodes[-1], -coat.box[0] / scales.coat
        nodes += [start + (end - start) * share for share in shares[1:-1]] + [end]
        interfaces.append(end)
    return tuple(nodes), tuple(interfaces[:-1])


def _is_symmetric(case: Case) -> bool:
    """Whether no coefficient or other input varies along the artery, and no flow runs along it."""
    physics, velocity = physics_of(case), case.flow.velocity
    if isinstance(velocity, tuple) and any(each != 0.0 for each in velocity[1:]):
        return False
    values = [velocity, *(face.value for each in physics.stages for face in each.faces.values())]
    values += [each for region in physics.regions for each in (region.diffusivity, region.initial)]
    # A UFL expression does not list its variables, so it is taken to depend on y.
    return not any(
        "y" in getattr(part, "variables", ()) or getattr(part, "expression", None) is not None
        for part in formulas_in([each for each in values if each is not None])
    )


def _sinks(case: Case, scales: Scales) -> tuple[str, ...]:
    """Name the wall's faces that are sinks beside binding sites."""
    faces = (("lumen", case.boundary.lumen, 0), ("outer", case.boundary.outer, -1))
    sinks = (
        name for name, kind, layer in faces if kind == "sink" and scales.layers[layer].region.steep
    )
    return tuple(name for name in sinks if not (case.blood and name == "lumen"))


def _plan_wall(
    case: Case,
    scales: Scales,
    seat: Seat,
    unit: float,
    resolution: Resolution,
    growth: float,
    longest: float,
    largest: float,
) -> WallPlan:
    """Choose the cell sizes of the wall's mesh round half a strut.

    `longest` is the length of the coating's cells, and `largest` is the wall's far-field cell size.
    """
    geometry, graded, is_linear = case.geometry, case.mesh.graded, resolution.wall_degree == 1
    at_points = allows_point_sites(case) and not is_linear
    size = tuning.SURFACE_SIZE_POINTS if at_points else tuning.SURFACE_SIZE
    surface = min(longest, size * growth, largest * tuning.SURFACE_SHARE_OF_FAR)
    least, corner_growth, power = tuning.CORNER_SIZE * growth**2, growth, 1.0
    # The coating's nodes lie opposite the wall's, so a linear coating needs a linear wall's
    # corners.
    if is_linear or (at_points and resolution.coating_degree == 1):
        own = growth if is_linear else _growth(resolution.coating_density)
        all_round = geometry.coated == "all"
        least = own**2 * (
            tuning.CORNER_SIZE_LINEAR if all_round else tuning.CORNER_SIZE_LINEAR_ABLUMINAL
        )
        corner_growth, power = tuning.CORNER_GROWTH_LINEAR * own, tuning.CORNER_POWER_LINEAR
    elif at_points:
        least, corner_growth = tuning.CORNER_SIZE_POINTS * growth**2, tuning.CORNER_GROWTH_POINTS
    least = min(least, surface) if graded else surface
    shallow = tuning.SHALLOW_ROUND if geometry.shape == "round" else tuning.SHALLOW_SQUARE
    # With a sealed lumen, the coating's node at the triple point still touches the blood. The drug
    # that leaks through that node is in proportion to the size of its cells, which are finest for
    # the higher-order elements of a wall with no binding.
    has_leak = is_linear or allows_point_sites(case)
    is_singular = has_leak if case.boundary.lumen == "sealed" else seat.embedding < shallow
    finest = least / tuning.TRIPLE_POINT_REFINEMENT
    triple_point = Grading(finest, corner_growth, tuning.TRIPLE_POINT_POWER)
    return WallPlan(
        names=tuple(layer.name for layer in case.wall),
        faces=(0.0, *(layer.box[1] / unit for layer in scales.layers)),
        half_period=_period(case) / unit / 2,
        largest=largest,
        surface=Grading(surface, growth),
        corner=Grading(least, corner_growth, power),
        triple_point=triple_point if graded and is_singular else None,
        sinks=_sinks(case, scales) if graded else (),
        sink=Grading(tuning.SINK_CELL * growth**2, tuning.SINK_GROWTH),
    )


def _period(case: Case) -> float:
    """Return the length of artery that belongs to one strut."""
    return (case.geometry.count != 1 and case.geometry.spacing) or span(case.geometry)


def _growth(density: float) -> float:
    return min(tuning.GROWTH / density, tuning.MOST_GROWTH)


def plan_struts(
    case: Case, scales: Scales, resolution: Resolution, strut: int = 0
) -> StrutCellPlan:
    """Choose the mesh round strut number `strut`, as if that strut repeated along the artery."""
    geometry, mesh, physics = case.geometry, case.mesh, physics_of(case)
    width, depth, spacing = geometry.strut_width, geometry.strut_thickness, _period(case)
    assert width and depth
    seat, unit = seats(geometry)[strut], min(width, depth)
    coat_density = resolution.coating_density
    density = resolution.wall_density if case.wall else coat_density

    extent = min(max(spacing, scales.wall * tuning.FAR_LEAST_SPAN), scales.wall or spacing)
    at_points = allows_point_sites(case) and resolution.wall_degree > 1
    largest = extent / (tuning.FAR_CELLS_POINTS if at_points else tuning.FAR_CELLS) / density
    counts = ((scales.wall, mesh.wall_cells), (span(geometry), mesh.width_cells))
    if size := min((length / count for length, count in counts if count), default=0.0):
        # The far-field size that the user's cell counts imply scales all the other sizes.
        coat_density *= max(largest / size, 1)
        density, largest = density * largest / size, size
    levels, interfaces = _coat_levels(case, scales, tuning.COAT_ACROSS_DENSITY * coat_density)
    if "coating" in physics.steep:
        coat_density /= tuning.COAT_ALONG_COARSENING
    length = tuning.COAT_LENGTH_ROUND if geometry.shape == "round" else tuning.COAT_LENGTH_SQUARE
    longest = min(length / coat_density, tuning.COAT_MOST_LENGTH)
    if at_points and geometry.shape == "round":
        longest = min(longest, length / (tuning.ROUND_DENSITY_POINTS * density))
    least = min(tuning.COAT_CORNER_SIZE / coat_density**2, longest) if mesh.graded else longest
    if mesh.graded and geometry.coated != "all":  # a cut edge has the surface's boundary layer
        least = min(least, levels[1] * scales.coat / unit)
    sizes = _growth(density), longest, largest / unit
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
        levels=levels,
        interfaces=interfaces,
        along=Grading(least, _growth(coat_density)),
        longest=longest,
        wall=_plan_wall(case, scales, seat, unit, resolution, *sizes) if case.wall else None,
        halved=_is_symmetric(case),
    )
