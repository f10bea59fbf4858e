"""Where the binding fronts round a strut stand at the output times, from a rough run."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, Value, with_values
from stentfem.domains.plan import plan_mesh
from stentfem.domains.resolution import chooses_mesh, rough_resolution
from stentfem.domains.scales import Scales, scales_of
from stentfem.domains.struts.rings import Front
from stentfem.parallel import on_root
from stentfem.physics import physics_of
from stentfem.results.load import expected_load
from stentfem.results.series import Series
from stentfem.simulation.run import Progress, Run

_STEPS = 4
"""To each doubling, in which the shares are rounded. Nearby cases then share one mesh."""
_EMPTY = 1e-4


def needs_fronts(case: Case) -> bool:
    is_chosen = chooses_mesh(case) and case.mesh.graded and case.mesh.degree in (None, 1)
    is_round_struts = case.geometry.kind in ("struts", "stent")
    return is_round_struts and is_chosen and "wall" in physics_of(case).steep


def rough_fronts(
    case: Case, scales: Scales, comm: MPI.Comm, sources: Mapping[str, Value], progress: Progress
) -> list[Front]:
    """Make the rough run. For a whole stent it is of one plain ring, and takes a moment."""
    if not (stent := scales.stent):
        return _run(case, scales, comm, sources, progress)
    plain, load = case.replace({"probe": None}), case.coating.load
    if load:
        area = expected_load(stent, scales)["coated_area"]
        plain = with_values(plain, {"coating.dose": load / area})
    rings = replace(scales_of(plain, stent=stent.plain()), earliest=scales.earliest)
    return on_root(comm, lambda: _run(plain, rings, MPI.COMM_SELF, {}, None))


def _run(
    case: Case, scales: Scales, comm: MPI.Comm, sources: Mapping[str, Value], progress: Progress
) -> list[Front]:
    rough = rough_resolution(case)
    run = Run(case, scales, rough, comm, sources, plan_mesh(case, scales, rough))
    for time in run.advance():
        if progress:
            progress("Finding the fronts", run.share_done(time))
    return fronts_in(case, scales, run.result().series)


def _rounded(share: float) -> float:
    return 2.0 ** (round(_STEPS * math.log2(share)) / _STEPS)


def fronts_in(case: Case, scales: Scales, series: Series) -> list[Front]:
    """A layer's fullest site is the one whose front leads."""
    found, rows = set(), np.isin(series["time"], case.time.times)
    for number, layer in enumerate(scales.layers):
        sites = [f"{layer.region.name}.{law.name}" for law in layer.region.reactions if law.steep]
        columns = [series[name] for site in sites if (name := f"{site}.occupancy") in series]
        if not columns:
            continue
        filled, width = (
            np.max(columns, axis=0)[rows],
            _rounded(min(layer.reaction_length(scales.earliest), layer.thickness)),
        )
        is_weighed = f"{sites[0]}.ng_per_mg" in series  # and so has a relative error
        for share in filled[(filled > _EMPTY) & (filled < 1 - _EMPTY)].tolist():
            scale = share + 0.01 * filled.max() if is_weighed else 1.0
            odds = _rounded(share / (1 - share))
            found.add(Front(number, odds / (1 + odds), _rounded(scale), width))
    return sorted(found)
