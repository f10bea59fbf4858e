"""Find by a coarse solve how far round a strut the binding sites are saturated at each output."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stentfem.case import Case, Value
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Features, Front
from stentfem.domains.scales import Scales
from stentfem.mesh.grading import round_log
from stentfem.parallel import on_root
from stentfem.results import tuning as result_tuning
from stentfem.results.series import Series
from stentfem.simulation import tuning
from stentfem.simulation.run import Progress, Run

_EMPTY = 1e-4
"""A tissue layer whose mean receptor occupancy is this close to 0 or 1 has no saturation front."""


def find_fronts(
    domain: Domain,
    features: Features,
    sources: Mapping[str, Value],
    progress: Progress,
) -> tuple[Front, ...]:
    """Locate the fronts of saturated binding sites, by a coarse solve of `domain.pilot()`.

    If that trial geometry is simpler than the domain, one MPI rank solves it, with no sources.
    """
    pilot, earliest = domain.pilot(), features.earliest or domain.scales.earliest
    resolution = replace(pilot.levels.rough(), features=features._replace(earliest=earliest))

    def solve(sources: Mapping[str, Value], progress: Progress) -> tuple[Front, ...]:
        run = Run(pilot, resolution, sources)
        run.finish("Finding the fronts", progress)
        return _fronts_in(pilot.case, pilot.scales, earliest, run.result().series)

    if pilot is domain:
        return solve(sources, progress)
    return on_root(domain.comm, lambda: solve({}, None))


def _rounded(share: float) -> float:
    return round_log(share, tuning.FRONT_STEPS_PER_DOUBLING)


def _fronts_in(case: Case, scales: Scales, earliest: float, series: Series) -> tuple[Front, ...]:
    """Return each tissue layer's binding front at each output, from its highest mean occupancy."""
    found, rows = set(), np.isin(series["time"], case.time.times)
    for number, layer in enumerate(scales.layers):
        sites = [f"{layer.region.name}.{law.name}" for law in layer.region.reactions if law.steep]
        columns = [series[name] for site in sites if (name := f"{site}.occupancy") in series]
        if not columns:
            continue
        filled, width = (
            np.max(columns, axis=0)[rows],
            _rounded(min(layer.reaction_length(earliest), layer.thickness)),
        )
        has_level = f"{sites[0]}.ng_per_mg" in series  # a tissue level's error is relative
        for share in filled[(filled > _EMPTY) & (filled < 1 - _EMPTY)].tolist():
            scale = share + result_tuning.ERROR_FLOOR * filled.max() if has_level else 1.0
            odds = _rounded(share / (1 - share))
            found.add(Front(number, odds / (1 + odds), _rounded(scale), width))
    return tuple(sorted(found))
