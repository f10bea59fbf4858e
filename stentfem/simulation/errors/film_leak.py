"""Estimate the diffusion along a coating that is missed by solving it only through its depth.

Where the wall takes drug up slowly, the coating that faces it stays full after the coating in the
blood has emptied. A real coating then leaks from the full part to the empty one. Each part is taken
as a uniform strip, so that the flux between them has a closed form.
"""

import math
from dataclasses import replace

import numpy as np

from stentfem.domains.scales import Scales
from stentfem.fem.model import Model
from stentfem.fem.system import Ledger, System
from stentfem.mesh.film.layout import Film
from stentfem.parallel import free_garbage, total
from stentfem.stepping.implicit import Implicit

_SINK = 1e12
"""Factor on the wall's and the blood's capacity for drug that turns them into perfect sinks."""


def missed_leak(model: Model, perimeter: float) -> float:
    """Return the fraction of its drug that a coating's fuller side would lose to the other."""
    film, scales = model.spaces.tagged.film, model.domain.scales
    assert film
    ends = [*(stage.start for stage in model.stages[1:]), model.case.time.times[-1]]
    return max(
        _leak(model, scales, film, perimeter, stage.system, stage.start, end)
        for stage, end, conditions in zip(model.stages, ends, model.physics.stages, strict=True)
        if conditions.kept
    )


def _leak(
    model: Model,
    scales: Scales,
    film: Film,
    perimeter: float,
    system: System,
    start: float,
    end: float,
) -> float:
    """Return the fraction of its drug that a coating's fuller side would lose by lateral diffusion,
    from `start` to `end`. One backward Euler step gives the concentration's integral over time."""
    span, full = end - start, np.append(model.start[: system.size], np.zeros(len(Ledger)))
    diffusivities = [coat.region.diffusivity_at(coat.diffusivity, end) for coat in scales.coats]
    system.update_matrices(span)

    def spreading(capacity: float) -> np.ndarray:
        """Return the time integral of drug times diffusivity, under each facet of the coating."""
        state = Implicit(_without_laws(system, capacity)).solve(span, full, None)
        free_garbage(system.comm)
        return np.asarray(span * np.array(diffusivities) @ _amounts(model, scales, film, state))

    spread, loads = spreading(1.0), _amounts(model, scales, film, full).sum(axis=0)
    # Columns at corners differ from the rest even beside a perfect sink, which is no leak.
    excess = spread if _has_formulas(model) else spread - spreading(_SINK)
    volumes = film.columns.areas @ [1, 4, 1] * film.depth / 6
    columns, comm = np.array([volumes, loads, spread, excess]), model.spaces.comm
    whole = total(comm, columns.sum(axis=1))
    is_full = excess * whole[0] > whole[3] * volumes
    fuller = total(comm, columns[:, is_full].sum(axis=1))
    volume, load, spread, excess = np.column_stack([fuller, whole - fuller])
    if min(volume) < 1e-9 * whole[0] or not min(load[0], spread[0]) > 0:
        return 0.0
    reaches = np.sqrt(np.maximum(spread / np.where(load > 0, load, np.inf), 1e-300))
    lengths = volume / whole[0] * perimeter / 2
    resistance = sum(r / math.tanh(n / r) for r, n in zip(reaches, lengths, strict=True))
    flux = (excess[0] / volume[0] - excess[1] / volume[1]) / resistance
    return float(flux / (lengths[0] * load[0] / volume[0]))


def _without_laws(system: System, capacity: float) -> System:
    """Return the system without its reactions, with the wall's and blood's capacity scaled."""
    compartments = tuple(
        each._replace(
            stores=(), capacity=each.capacity * (1 if each.role == "coating" else capacity)
        )
        for each in system.compartments
        if not each.interpolation
    )
    return replace(system, compartments=compartments, ageing=None)


def _amounts(model: Model, scales: Scales, film: Film, state: np.ndarray) -> np.ndarray:
    """Return the dissolved drug in each coating layer (row) under each surface facet (column)."""
    spaces, found = model.spaces, []
    for index, coat in enumerate(scales.coats):
        region = spaces.regions[index]
        nodal = spaces.to_function(index, state[spaces.rows[index]]).x.array
        means = coat.region.partition * nodal[region.space.dofmap.list].mean(axis=1)
        columns = film.column_of_cell[region.parents]
        amounts = means * film.volumes(region.parents)
        found.append(np.bincount(columns, amounts, len(film.columns.areas)))
    return np.array(found)


def _has_formulas(model: Model) -> bool:
    """Whether the coating's diffusivity, load or permeability may vary along its surface."""
    coats = model.physics.having("coating").values()
    values = [value for coat in coats for value in (coat.diffusivity, coat.initial)]
    return not all(isinstance(v, float | None) for v in (*values, model.case.coating.permeability))
