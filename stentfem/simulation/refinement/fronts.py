"""Where the binding fronts round a strut stand at the output times, from a rough run."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stentfem.case import Case, Value
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Features, Front
from stentfem.domains.scales import Scales
from stentfem.parallel import on_root
from stentfem.results.series import Series
from stentfem.simulation.run import Progress, Run

_STEPS = 4
"""To each doubling, in which the shares are rounded. Nearby cases then share one mesh."""
_EMPTY = 1e-4


def find_fronts(
    domain: Domain,
    features: Features,
    sources: Mapping[str, Value],
    progress: Progress,
) -> tuple[Front, ...]:
    """Solve a domain's `pilot` roughly, and read the fronts from the occupancies in its series.

    A pilot that is a simpler geometry than the domain is solved on one rank, with no sources.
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
    return 2.0 ** (round(_STEPS * math.log2(share)) / _STEPS)


def _fronts_in(case: Case, scales: Scales, earliest: float, series: Series) -> tuple[Front, ...]:
    """A layer's fullest site is the one whose front leads."""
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
        is_weighed = f"{sites[0]}.ng_per_mg" in series  # and so has a relative error
        for share in filled[(filled > _EMPTY) & (filled < 1 - _EMPTY)].tolist():
            scale = share + 0.01 * filled.max() if is_weighed else 1.0
            odds = _rounded(share / (1 - share))
            found.add(Front(number, odds / (1 + odds), _rounded(scale), width))
    return tuple(sorted(found))
