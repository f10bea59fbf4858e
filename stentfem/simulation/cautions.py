"""Warnings that a run's answer may not be the one that its user meant to ask for."""

from collections.abc import Collection, Iterator

import numpy as np

from stentfem.case import Case
from stentfem.case.checks.plausibility import implausible, implausible_loads
from stentfem.case.durations import duration
from stentfem.case.geometry import seats
from stentfem.case.schema import CELL_COUNTS, EXPLICIT
from stentfem.domains.resolution import has_fronts, refines_file
from stentfem.domains.scales import Scales
from stentfem.domains.slab.mesh import FINEST_CORNER
from stentfem.fem.model import Model
from stentfem.mesh.mapping import misplaced
from stentfem.mesh.tagged import TaggedMesh, blood_on
from stentfem.parallel import total
from stentfem.results.load import expected_concentration
from stentfem.simulation.film_error import about_the_film, corner_error
from stentfem.simulation.unused_keys import about_unused_keys, no_effect


def about_the_case(case: Case, scales: Scales, model: Model | None) -> Iterator[str]:
    """A whole stent can be judged before it has a mesh, and so with no `model`."""
    tagged = model.spaces.tagged if model else None
    yield from case._notes
    yield from implausible(case, {each.region.key: each.thickness for each in scales.regions})
    if case.amount != "relative":
        yield from implausible_loads(case, _concentrations(scales, model))
    yield from about_unused_keys([case])
    if scales.survey and not (scales.survey.columns or case.mesh.graded):
        yield no_effect("mesh.graded", "all of its cells come from a mesh file")
    sides = {name: getattr(case.boundary, name) for name in ("coating_bottom", "coating_top")}
    washed = bool(tagged and _is_washed(tagged)) or 0.0 in sides.values()
    washed |= bool(scales.stent and scales.stent.is_washed)
    if case.coating.burst and case.wall and not washed:
        yield (
            f"coating.burst: {100 * case.coating.burst:.3g}% of the load is counted as lost to the "
            "blood, though no coating touches the blood here, and none of it reaches the wall. "
            "That suits drug lost before the stent is in place. Otherwise set coating.burst = 0."
        )
    if case.coating.burst and case.blood and case.wall:
        yield (
            f"coating.burst: {100 * case.coating.burst:.3g}% of the load is counted as lost at "
            "once, and the blood brings none of it to the wall. That suits drug lost before the "
            "stent is in place. Otherwise put that drug in a fast [[topcoat]]."
        )
    if case.balloon and case.balloon.inflation > case.time.times[-1]:
        yield (
            f"balloon.inflation is {duration(case.balloon.inflation, case.dimensionless)}, so the "
            "balloon is still in place at the last output. Check its unit, or add a later output."
        )
    fed = [name for name, value in sides.items() if value not in ("sealed", 0.0)]
    resolved = 4 * scales.coats[-1].conductivity / (FINEST_CORNER * scales.coat)
    if fed and case.wall and scales.permeability > resolved:
        yield (
            f"boundary.{fed[0]} holds the coating at a concentration right up to the wall, and "
            "the surface between them has next to no resistance. The mesh cannot resolve the flux "
            "through that corner, so the error may be far above its estimate. Give "
            f"coating.permeability a value below {resolved / 2:.1g}"
            f"{'' if case.dimensionless else ' m/s'}."
        )
    if tagged and case.wall and not case.blood:
        yield from _about_gaps(case, tagged)
    if scales.survey:
        yield from scales.survey.warnings
        yield from filter(None, [misplaced(case, scales.facing, scales.radius)])
    if stent := scales.stent:
        yield from stent.warnings
        if case.wall and not tagged:  # a run measures the film's error, and warns of that
            yield from about_the_film(case, corner_error(stent))
    if tagged and tagged.ignored:
        yield f"These boundaries of the mesh are taken as sealed: {', '.join(tagged.ignored)}."


def _concentrations(scales: Scales, model: Model | None) -> dict[str, float]:
    """Give the mean concentration of drug in each coat at the start, by the path of its table."""
    if model:
        amounts = np.zeros(len(scales.coats))
        for field in (each for each in model.fields if each.region < len(amounts)):
            mass = model.masses[field.region]
            amounts[field.region] += mass.integral @ model.initial[field.span] / mass.volume
        means = total(model.spaces.comm, amounts).tolist()
    else:
        assert scales.stent
        means = [expected_concentration(scales.stent, coat) for coat in scales.coats]
    return {coat.region.key: mean for coat, mean in zip(scales.coats, means, strict=True)}


def _is_washed(tagged: TaggedMesh) -> bool:
    return bool(tagged.regions_on("coating_lumen") or tagged.regions_on(blood_on("coating")))


def _about_gaps(case: Case, tagged: TaggedMesh) -> Iterator[str]:
    """With the blood as a perfect sink, only a coating that touches the wall gives it drug."""
    off = [str(number) for number, seat in enumerate(seats(case.geometry), 1) if seat.gap]
    reason = "since the blood is a perfect sink. Add [blood] to see what the flow brings it."
    if all(tagged.roles[index] != "wall" for index in tagged.regions_on("interface")):
        yield f"No coating touches the wall, and the wall gets nothing from it, {reason}"
    elif off:
        which = (
            f"struts {', '.join(off)}, which stand" if off[1:] else f"strut {off[0]}, which stands"
        )
        yield f"geometry.gap: the wall gets nothing from {which} off it, {reason}"


def undershoot(case: Case, dimension: int) -> float:
    """Give how far below zero a field may fall without a word, as a share of its largest value.

    Tetrahedra cannot be kept free of the obtuse angles that cause it, nor a plume of sharp edges.
    """
    return 1e-2 if dimension == 3 or case.blood else 1e-3


def about_undershoot(case: Case, field: str, depth: float, sources: Collection[str]) -> str:
    """`depth` is the field's lowest value over its largest."""
    found = f'The field "{field}" falls below zero, to {depth:.2g} of its largest value.'
    given = [f"the source of {name}" for name in sources]
    given += [
        f"boundary.{side}"
        for side in ("coating_bottom", "coating_top")
        if not isinstance(getattr(case.boundary, side), str | float)
    ]
    unless = f" Check first that {' or '.join(given)} is not negative." if given else ""
    return f"{found}{unless} {_cure(case, field)}"


def _cure(case: Case, field: str) -> str:
    """Name all that the user has fixed, since each alone can cause an undershoot."""
    mesh, time = case.mesh, case.time
    fixed = [f"mesh.{key}" for key in CELL_COUNTS if getattr(mesh, key)]
    fixed += ["mesh.graded"] * (not mesh.graded)
    fixed += ["mesh.refine"] * (case.geometry.kind == "file" and not mesh.refine)
    fixed += ["mesh.degree"] * bool(mesh.degree and mesh.degree > 1 and has_fronts(case))
    if time.step or time.scheme in EXPLICIT:
        fixed += ["time.scheme", *["time.step"] * bool(time.step)]
        fixed += ["time.coupling"] * (time.coupling != "monolithic")
        fixed += ["time.substeps"] * (max(time.substeps.coating, time.substeps.wall) > 1)
        fixed += ["time.iterate"] * time.iterate
    fixed += ["accuracy.max_unknowns"] * bool(case.accuracy.max_unknowns)
    cures = [f"leave these to the solver by removing them: {', '.join(fixed)}"] if fixed else []
    if case.geometry.kind == "file" and not refines_file(case):
        place = "the coating's surface and corners" if field == "coating" else "the coating"
        cures.append(f"mesh the file more finely at {place}")
    if not cures and case.blood:
        return (
            "The mesh is too coarse for a thin layer there. Ask for a later first output, or lower "
            "accuracy.tolerance and raise accuracy.max_unknowns."
        )
    if not cures and refines_file(case):
        return "The mesh is too coarse for a front or a jump there. Lower accuracy.tolerance."
    if not cures:
        return (
            "The mesh is too coarse for a front or a jump there. Set accuracy.tolerance = "
            f"{max(case.accuracy.tolerance / 100, 1e-8):.1g}, and smooth any step in a formula."
        )
    return f"To cure it, {'; and '.join(cures)}."
