"""Drug levels in tissue, in ng of drug per mg of tissue, as laboratories measure them."""

import numpy as np

from stentfem.case import Case
from stentfem.physics import Region, physics_of

LEVEL = "ng_per_mg"
"""The name of the time series of the whole wall's drug in ng/mg, and the suffix of each layer's."""
DAY = 86400.0


def has_level(case: Case) -> bool:
    """Return whether a run has a time series of the whole wall's drug in ng per mg of tissue.

    That series is left out if a probe has the same name.
    """
    layers = physics_of(case).having("wall").values()
    is_free = all(probe.name != LEVEL for probe in case.probe)
    return is_free and any(ng_per_mg(case, layer) for layer in layers)


def with_level(case: Case, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add the whole wall's drug in ng/mg to the time series of an old stored run that lacks it."""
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
    """Return the factor from SI concentration to ng/mg, or None without drug mass or density."""
    kilograms = {"kg": 1.0, "mol": case.drug.molar_mass}.get(case.amount)
    return 1e6 * kilograms / region.density if kilograms and region.density else None


def within_bounds(case: Case, occupancy: np.ndarray | float) -> np.ndarray:
    """Clip a binding site's occupancy to [0, 1] where it is outside by at most the tolerance."""
    bounded = np.clip(occupancy, 0.0, 1.0)
    return np.where(np.abs(occupancy - bounded) <= case.accuracy.tolerance, bounded, occupancy)
