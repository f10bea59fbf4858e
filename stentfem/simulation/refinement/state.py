"""The mesh refinement loop's state, its strategy and history, which checkpoints save as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from stentfem.case.automatic import is_adaptive, refines_file, wants_estimate
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Features
from stentfem.domains.size import needed_coarsening
from stentfem.mesh.parts import MeshPart
from stentfem.parallel import on_root
from stentfem.results.headline import Headline
from stentfem.simulation.refinement.adaptive import AdaptiveRefinement, counted
from stentfem.simulation.refinement.by_levels import (
    PredictedRefinement,
    ReferenceRun,
    SinglePass,
    UniformRefinement,
)
from stentfem.simulation.refinement.strategy import Strategy

_NAMES_IN_FORMAT_2 = {
    "marks": "values",
    "distances": "differences",
    "leap": "offset",
    "strides": "increments",
    "aim": "step_error",
    "density": "film_factor",
    "indicated": "indicated_before",
    "everywhere": "was_uniform",
    "blind": "indicator_misses",
}
"""Maps the JSON keys of checkpoints in storage formats 1 and 2 to the present attribute names."""


@dataclass
class Effort:
    """The computing cost of all solves in mesh refinement, including any before a restart."""

    seconds: float = 0.0
    """The wall-clock time spent on all meshes before the present one."""
    steps: list[int] = field(default_factory=list)
    """The number of time steps taken on each mesh solved so far."""
    sizes: list[int] = field(default_factory=list)
    """The number of unknowns of each mesh solved. Checkpoints of formats 1 and 2 lack it."""
    redone: str = ""
    """The warning that says what a resumed run had to do again, if anything."""


@dataclass
class History:
    """The results from earlier, coarser meshes that the present mesh's error estimate needs."""

    values: list[float] = field(default_factory=list)
    """The previous mesh's values of the results whose errors must meet the tolerance."""
    headline: Headline = field(default_factory=dict)
    """The previous mesh's summary results, such as Cmax and AUC."""
    series: dict[str, list[float]] = field(default_factory=dict)
    """The previous mesh's time series. Checkpoints of formats 1 and 2 have none."""
    differences: list[float] = field(default_factory=list)
    """For each mesh but the first, the largest relative change in results from the one before."""
    minimum: float | None = None
    """Minimum over maximum concentration, on the last mesh refined because that was negative."""


def first_strategy(domain: Domain, features: Features) -> Strategy:
    """Return the case's refinement strategy, at its first mesh."""
    coarsening = on_root(domain.comm, lambda: needed_coarsening(domain, features))
    start = {"coarsening": coarsening, "offset": 0.0, "increments": []}
    if (kind := _strategy_for(domain, coarsening)) is PredictedRefinement:
        start |= {"offset": domain.levels.first_offset, "increments": [1.0]}
    if kind is AdaptiveRefinement and wants_estimate(domain.case):
        start["level"] = 0
    return kind(domain, features, **_fields_of(kind, start))


def _strategy_for(domain: Domain, coarsening: int) -> type[Strategy]:
    if refines_file(domain.case):
        return AdaptiveRefinement
    if not wants_estimate(domain.case):
        return SinglePass
    if not is_adaptive(domain.case):
        return ReferenceRun
    can_predict = domain.levels.first_offset is not None and not coarsening
    return PredictedRefinement if can_predict else UniformRefinement


def _fields_of(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    return {f.name: stored[f.name] for f in fields(kind) if stored.get(f.name) is not None}


def stored_state(strategy: Strategy, history: History, effort: Effort) -> dict[str, Any]:
    """Return the refinement loop's state as JSON data. A checkpoint stores the mesh separately."""
    own = {each.name: getattr(strategy, each.name) for each in fields(strategy)[2:]}
    return own | strategy.features.stored() | vars(history) | vars(effort)


def restored_state(
    domain: Domain, features: Features, stored: Mapping[str, Any], mesh: MeshPart | None
) -> tuple[Strategy, History, Effort] | None:
    """Rebuild the refinement loop's state from a checkpoint's JSON data. Return None if the user's
    mesh is to be refined adaptively, and the checkpointed run did not do so."""
    stored = {_NAMES_IN_FORMAT_2.get(name, name): value for name, value in stored.items()}
    kind = _strategy_for(domain, stored.get("coarsening", 0))
    if kind is AdaptiveRefinement and not stored.get("step_error"):
        return None
    refined = counted(mesh, len(domain.scales.regions), domain.comm) if mesh else None
    features = features.restored(stored)._replace(refined=refined)
    strategy = kind(domain, features, **_fields_of(kind, stored))
    return strategy, History(**_fields_of(History, stored)), Effort(**_fields_of(Effort, stored))
