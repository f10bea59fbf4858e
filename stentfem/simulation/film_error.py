"""The error of taking a coating as a film, which no finer mesh lowers.

It has two parts: columns only imitate a strut's corners, and no drug moves from one column to the
next. The factors come from struts in 2-D whose coating was meshed.
"""

from collections.abc import Iterator

import numpy as np

from stentfem.case import Case
from stentfem.domains.scales import Scales
from stentfem.domains.stent.shape import Stent
from stentfem.fem.model import Model
from stentfem.parallel import total
from stentfem.results.result import Result
from stentfem.simulation.film_leak import missed_leak

FILM_SHARE = 0.8
"""The share of the tolerance that a film may take up before the mesh stops making room for it."""
_CORNERS = 0.12
"""The error of a plain coating's corners, over its thickness as a share of the strut's size."""
_RESTING = 0.2
"""That error doubles as the strut's depth in the wall falls from this share of its size to 0."""
_TOPCOAT = 2.5
"""It grows by this many times the share of the film's depth that topcoats take."""
_SOLID, _LAST_SOLID = 3.0, 0.4
"""Solid drug runs out first at the corners. Their error grows by so many times itself while this
last share of the solid dissolves."""
_LATE = {"diffusion": 0.35, "surface": 0.8, "topcoat and balloon": 2.0}
"""The error in the rate of emptying, over that of the corners, by what limits that rate."""
_RESISTING = 10.0
"""Below this Biot number, the surface limits the rate of emptying."""
_LEAK, _LATE_LEAK = 3.0, 0.4
"""The worst result's error, over the share of the drug that would leak along the coating, and how
that grows as the coating empties."""


def film_error(model: Model, scales: Scales, result: Result) -> float:
    """Give the relative error of a run's worst result that is due to its film, if it has one."""
    if not model.spaces.tagged.film:
        return 0.0
    corners = corner_error(scales.stent) if scales.stent else _drawn_corner_error(model, scales)
    factor = 1 + _TOPCOAT * (1 - scales.coats[0].thickness / scales.coat)
    factor *= 1 + _SOLID * _running_out(model, result)
    fall = _steepest_fall(model, scales, result)
    corners *= max(factor, _LATE[_limit(model, scales)] * fall)
    return float(corners + (_LEAK + _LATE_LEAK * fall) * missed_leak(model, scales))


def corner_error(stent: Stent) -> float:
    """Give the least error of a whole stent's film, which is known before it is solved."""
    sunk = (stent.coated_radii[1] - stent.lumen) / stent.size
    return _corner_error(stent.coat / stent.size, sunk)


def _drawn_corner_error(model: Model, scales: Scales) -> float:
    """Take a mesh file's stent as a square bar that narrows as much, and is as deep in the wall."""
    tagged = model.spaces.tagged
    assert tagged.film
    surface, _, back = tagged.film.columns.areas.T
    on_wall = tagged.film.column_of_cell[tagged.facets("interface", len(scales.coats) - 1)[:, 0]]
    sums = [surface.sum(), np.maximum(surface - back, 0).sum(), surface[np.unique(on_wall)].sum()]
    area, narrowing, covered = total(model.spaces.comm, np.array(sums))
    sunk = 2 * covered / area - 0.5 if scales.layers else 1.0
    return _corner_error(np.sqrt(tagged.film.sharpness) * narrowing / area / 2, max(sunk, 0.0))


def _corner_error(thickness: float, sunk: float) -> float:
    """Both lengths are shares of the strut's size."""
    return _CORNERS * thickness * (1 + max(1 - sunk / _RESTING, 0.0))


def _limit(model: Model, scales: Scales) -> str:
    coat = scales.coats[0]
    if len(scales.coats) > 1:
        return "topcoat and balloon" if model.spaces.layout.washed_back else "surface"
    conductance = coat.region.diffusivity_at(coat.conductivity, coat.fastest_time) / coat.thickness
    return "surface" if scales.permeability < _RESISTING * conductance else "diffusion"


def _running_out(model: Model, result: Result) -> float:
    """Say how near any output is to the end of the coating's solid drug, from 0 to 1."""
    times = result.times[1:]
    rows = result.series["time"].searchsorted(times)
    kept = np.take([stage.kept for stage in model.physics.stages], model.stage_at(times))
    laws, found = model.physics.regions[0].reactions, 0.0
    for solid in (result.series[f"coating.{law.name}"] for law in laws if law.steep):
        left = solid[rows] / np.maximum(kept * solid[0], 1e-300) - result.case.coating.trapped
        found = np.max(1 - left[left > 1e-3] / _LAST_SOLID, initial=found)
    return float(found)


def _steepest_fall(model: Model, scales: Scales, result: Result) -> float:
    """Give the largest relative change of the wall's drug at an output, for each relative change
    in the coating's rate. A small error in that rate grows as the coating empties."""
    times, held = result.series["time"], result.series["in_wall"]
    rows, falls = times.searchsorted(result.times[1:]), -np.diff(held)
    # Once the coating supplies little of what the wall loses, the fall is the wall's own.
    is_supplied = np.diff(result.series["released"]) >= 0.3 * falls
    starts = np.take([leg.start for leg in model.legs], model.stage_at(result.times[1:]))
    ends = np.maximum(np.maximum.accumulate(times[1:] * is_supplied)[rows - 1], starts)
    # How long the coating has supplied it in this stage, at its latest diffusivity.
    coat = scales.coats[0]
    spans = [
        (coat.reach(end) ** 2 - coat.reach(start) ** 2)
        / coat.region.diffusivity_at(coat.diffusivity, end)
        for start, end in zip(starts, ends, strict=True)
    ]
    sizes = np.abs(held[rows]) + max(0.01 * held[rows].max(), 1e-3 * held.max(), 1e-300)
    rates = falls[rows - 1] / np.diff(times)[rows - 1]
    return float((rates * np.array(spans) / sizes).max(initial=0))


def about_the_film(case: Case, error: float, estimate: float | None = None) -> Iterator[str]:
    """Warn if a film's `error` keeps a run from its tolerance. The `estimate` includes it."""
    tolerance = case.accuracy.tolerance
    if error > FILM_SHARE * tolerance and (estimate is None or estimate > tolerance):
        cure = 'Check a cut through one ring with geometry.kind = "struts", which meshes it.'
        if case.geometry.kind == "file":
            cure = 'To avoid it, mesh the coating itself in place of the "stent".'
        counted = "" if estimate is None else " The error estimate includes that."
        percent = float(f"{100 * error:.2g}")
        yield (
            "The coating is solved as a film, along which no drug moves. Here that may put results "
            f"about {percent:g}% off, and no finer mesh lowers it, so the run may miss "
            f"accuracy.tolerance.{counted} {cure}"
        )
