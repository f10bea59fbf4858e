"""Warnings about the case itself, which can be given before it is solved."""

from collections.abc import Iterator, Sequence

import numpy as np

from stentfem.case import Case
from stentfem.case.checks.plausibility import implausible, implausible_loads
from stentfem.case.checks.unused_keys import about_unused_keys
from stentfem.case.display_units import Units
from stentfem.case.geometry import seats
from stentfem.domains.base import Domain
from stentfem.domains.slab import tuning as slab
from stentfem.fem.model import Model
from stentfem.mesh.tagged import TaggedMesh, blood_on
from stentfem.parallel import total


def about_the_case(
    domain: Domain, concentrations: Sequence[float], tagged: TaggedMesh | None
) -> Iterator[str]:
    """Yield warnings about a case. `concentrations` are the coating layers' initial means.

    `tagged` is the mesh, unless the case is judged without building one.
    """
    case, scales, units = domain.case, domain.scales, Units(domain.case)
    yield from case._notes
    yield from implausible(case, {each.region.key: each.thickness for each in scales.regions})
    if case.amount != "relative":
        keys = (coat.region.key for coat in scales.coats)
        yield from implausible_loads(case, dict(zip(keys, concentrations, strict=True)))
    yield from about_unused_keys([case])
    sides = {name: getattr(case.boundary, name) for name in ("coating_bottom", "coating_top")}
    washed = domain.is_washed or bool(tagged and _is_washed(tagged)) or 0.0 in sides.values()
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
        inflation = Units(None, case.dimensionless).duration(case.balloon.inflation)
        yield (
            f"balloon.inflation is {inflation}, so the balloon is still in place at the last "
            "output. Check its unit, or add a later output."
        )
    fed = [name for name, value in sides.items() if value not in ("sealed", 0.0)]
    resolved = slab.CORNER_SIZE * scales.coats[-1].conductivity / (slab.FINEST_CORNER * scales.coat)
    if fed and case.wall and scales.permeability > resolved:
        yield (
            f"boundary.{fed[0]} holds the coating at a concentration right up to the wall, and "
            "the surface between them has next to no resistance. The mesh cannot resolve the flux "
            "through that corner, so the error may be far above its estimate. Give "
            f"coating.permeability a value below {units.named('m/s').text(resolved / 2, 1)}."
        )
    if tagged and case.wall and not case.blood:
        yield from _about_gaps(case, tagged)
    yield from domain.warnings()
    if tagged and tagged.ignored:
        yield f"These boundaries of the mesh are taken as sealed: {', '.join(tagged.ignored)}."


def coat_concentrations(model: Model) -> list[float]:
    """Return the initial mean concentration of drug in each layer of the coating."""
    amounts = np.zeros(len(model.domain.scales.coats))
    for field in (each for each in model.fields if each.region < len(amounts)):
        mass = model.masses[field.region]
        amounts[field.region] += mass.integral @ model.initial[field.span] / mass.volume
    return list(total(model.spaces.comm, amounts).tolist())


def _is_washed(tagged: TaggedMesh) -> bool:
    return bool(tagged.regions_on("coating_lumen") or tagged.regions_on(blood_on("coating")))


def _about_gaps(case: Case, tagged: TaggedMesh) -> Iterator[str]:
    """Warn that a strut off the wall gives it no drug, as the blood is taken as a perfect sink."""
    off = [str(number) for number, seat in enumerate(seats(case.geometry), 1) if seat.gap]
    reason = "since the blood is a perfect sink. Add [blood] to see what the flow brings it."
    if all(tagged.roles[index] != "wall" for index in tagged.regions_on("interface")):
        yield f"No coating touches the wall, and the wall gets nothing from it, {reason}"
    elif off:
        which = (
            f"struts {', '.join(off)}, which stand" if off[1:] else f"strut {off[0]}, which stands"
        )
        yield f"geometry.gap: the wall gets nothing from {which} off it, {reason}"
