"""The drug in tissue, in the unit in which it is measured."""

import numpy as np

from stentfem.case import Case
from stentfem.physics import Region, physics_of

LEVEL = "ng_per_mg"
"""The column for the whole wall, unless a probe has that name."""
DAY = 86400.0


def has_level(case: Case) -> bool:
    """Whether a run of the case has that column."""
    layers = physics_of(case).having("wall").values()
    is_free = all(probe.name != LEVEL for probe in case.probe)
    return is_free and any(ng_per_mg(case, layer) for layer in layers)


def with_level(case: Case, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add that column to a series of format 1, whose layers' columns tell their masses."""
    if LEVEL in series or not has_level(case):
        return series
    mass = 0.0
    for layer in physics_of(case).having("wall").values():
        share = np.sum([series[f"{layer.name}.{name}"] for name in layer.fields], axis=0)
        if not share[row := np.abs(share).argmax()]:
            return series
        mass += share[row] / series[f"{layer.name}.{LEVEL}"][row]
    return series | {LEVEL: series["in_wall"] / mass}


def ng_per_mg(case: Case, region: Region) -> float | None:
    """Give the factor from drug per volume to ng per mg, if both masses are known."""
    kilograms = {"kg": 1.0, "mol": case.drug.molar_mass}.get(case.amount)
    return 1e6 * kilograms / region.density if kilograms and region.density else None


def within_bounds(case: Case, occupancy: np.ndarray | float) -> np.ndarray:
    """Report an occupancy that numerical error has taken just past 0 or 1 as that bound. One that
    is out by more than the tolerance stays as it is, and no amount of drug changes."""
    bounded = np.clip(occupancy, 0.0, 1.0)
    return np.where(np.abs(occupancy - bounded) <= case.accuracy.tolerance, bounded, occupancy)
