"""Detect a binding front that the mesh does not resolve at an output time.

Ahead of such a front the solution ripples about zero, and a site of high affinity holds a negative
amount of drug in each trough. Two coarse meshes can then agree by chance while both are far off.
"""

import numpy as np

from stentfem.parallel import total
from stentfem.results import tuning as result_tuning
from stentfem.results.tissue import ng_per_mg
from stentfem.simulation import tuning
from stentfem.simulation.run import Run


def front_deficit(run: Run) -> float:
    """Return the most negative drug that a site holds at an output time, relative to its amount."""
    model, worst = run.model, 0.0
    for field in (each for each in model.fields if each.at_points and model.is_limited(each)):
        mass, held = model.mass_of(field), np.array([state[field.part] for state in run.states])
        amounts, deficits = total(run.comm, np.array([held, (-held).clip(0)]) @ mass.integral)
        scales = np.full_like(amounts, field.most * mass.volume)
        if ng_per_mg(
            run.case, model.physics.regions[field.region]
        ):  # that level's error is relative
            floor = max(result_tuning.ERROR_FLOOR * amounts.max(), tuning.TRACE_SHARE * scales[0])
            scales = np.abs(amounts) + floor
        worst = max(worst, float((deficits / scales).max()))
    return worst


def front_error(run: Run) -> float:
    """Return the least relative error to assume for a solve, however well it agrees with
    another."""
    deficit, dimension = front_deficit(run), run.model.spaces.dimension
    return deficit * (tuning.FRONT_ERROR_LINEAR + tuning.FRONT_ERROR_SQUARE[dimension] * deficit)
