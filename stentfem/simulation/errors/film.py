"""Estimate the error of the film model, which solves a coating as 1-D columns through its depth.

The error has two parts. The columns only imitate a strut's corners, and no drug moves from one
column to the next. The estimate's factors were fitted to 2-D struts whose coating was meshed.
"""

from functools import partial

import numpy as np

from stentfem.domains.base import ModellingError, SolvedFilm
from stentfem.domains.scales import Scales
from stentfem.fem.model import Model
from stentfem.results.result import Result
from stentfem.simulation import tuning
from stentfem.simulation.errors.film_leak import missed_leak
from stentfem.simulation.run import Run


def modelling_errors(run: Run, result: Result) -> list[ModellingError]:
    """Return the errors that no finer mesh lowers, such as that of a thin-film coating model."""
    tagged = run.model.spaces.tagged
    film = SolvedFilm(tagged, partial(_film_error, run.model, result)) if tagged.film else None
    return run.domain.modelling_errors(film)


def _film_error(model: Model, result: Result, corners: float, perimeter: float) -> float:
    """Return the worst relative error caused by solving the coating as independent 1-D problems."""
    scales = model.domain.scales
    factor = 1 + tuning.FILM_TOPCOAT * (1 - scales.coats[0].thickness / scales.coat)
    factor *= 1 + tuning.FILM_SOLID * _running_out(model, result)
    fall = _steepest_fall(model, scales, result)
    corners *= max(factor, tuning.FILM_LATE[_limit(model, scales)] * fall)
    leak = missed_leak(model, perimeter)
    return float(corners + (tuning.FILM_LEAK + tuning.FILM_LATE_LEAK * fall) * leak)


def _limit(model: Model, scales: Scales) -> str:
    """Name what limits the rate at which the coating empties."""
    coat = scales.coats[0]
    if len(scales.coats) > 1:
        return "topcoat and balloon" if model.spaces.layout.washed_back else "surface"
    conductance = coat.region.diffusivity_at(coat.conductivity, coat.fastest_time) / coat.thickness
    return (
        "surface" if scales.permeability < tuning.FILM_SURFACE_BIOT * conductance else "diffusion"
    )


def _running_out(model: Model, result: Result) -> float:
    """Return how nearly the coating's solid drug is used up at any output time, from 0 to 1."""
    times = result.times[1:]
    rows = result.series["time"].searchsorted(times)
    kept = np.take([stage.kept for stage in model.physics.stages], model.stage_at(times))
    laws, found = model.physics.regions[0].reactions, 0.0
    for solid in (result.series[f"coating.{law.name}"] for law in laws if law.steep):
        left = solid[rows] / np.maximum(kept * solid[0], 1e-300) - result.case.coating.trapped
        found = np.max(1 - left[left > 1e-3] / tuning.FILM_LAST_SOLID, initial=found)
    return float(found)


def _steepest_fall(model: Model, scales: Scales, result: Result) -> float:
    """Return the largest sensitivity of the wall's drug at an output to the coating's release rate.

    The sensitivity is a ratio of relative changes, and grows as the coating empties.
    """
    times, held = result.series["time"], result.series["in_wall"]
    rows, falls = times.searchsorted(result.times[1:]), -np.diff(held)
    # Once the coating replaces little of the wall's loss, it no longer controls the decline.
    is_supplied = np.diff(result.series["released"]) >= tuning.FILM_SUPPLIED_SHARE * falls
    starts = np.take([stage.start for stage in model.stages], model.stage_at(result.times[1:]))
    ends = np.maximum(np.maximum.accumulate(times[1:] * is_supplied)[rows - 1], starts)
    # How long the coating has supplied the wall in this stage, scaled to its latest diffusivity.
    coat = scales.coats[0]
    spans = [
        (coat.diffusion_length(end) ** 2 - coat.diffusion_length(start) ** 2)
        / coat.region.diffusivity_at(coat.diffusivity, end)
        for start, end in zip(starts, ends, strict=True)
    ]
    sizes = np.abs(held[rows]) + max(0.01 * held[rows].max(), 1e-3 * held.max(), 1e-300)
    rates = falls[rows - 1] / np.diff(times)[rows - 1]
    return float((rates * np.array(spans) / sizes).max(initial=0))
