"""The error of a run, from its difference to one at another resolution."""

from typing import NamedTuple

import numpy as np

from stentfem.geometry.resolution import has_fronts
from stentfem.physics import physics_of
from stentfem.results.result import Result

LEAST_GAIN = 1.6
"""The least factor by which the error is taken to fall from one level to the next."""
_HEADLINES = ("time_to_50", "time_to_80", "peak_in_wall", "area_under_curve")


class Quantities(NamedTuple):
    """The numbers by which two runs are compared, and what each one's error is relative to."""

    values: np.ndarray
    scales: np.ndarray

    def distance(self, other: np.ndarray) -> float:
        return float(np.nanmax(np.abs(self.values - other) / self.scales))


def quantities_of(result: Result, ranges: dict[str, tuple[float, float]]) -> Quantities:
    """An error is relative to the value plus 1% of its column's largest, at the output times.

    A column that stays tiny, such as a probe that the drug never reaches, would ask for any
    precision. It is measured against a small share of the release, or of its field.
    """
    case, series = result.case, result.series
    rows = np.searchsorted(series["time"], result.times[1:])
    share = 1e-6 if case.dimension == 1 and not has_fronts(case) else 1e-3
    released = np.abs(series["released"]).max()
    # What is taken away at one stroke has no bearing on the wall.
    taken = sum(series[stage.taker] for stage in physics_of(case).stages[1:])
    delivered = np.abs(series["released"] - taken).max() * (1e-6 if case.dimension == 1 else share)
    sizes = {"released": share * released, "in_wall": delivered, "lost": share * released}
    sizes |= {probe.name: share * max(map(abs, ranges[probe.field])) for probe in case.probe}
    if case.geometry.kind == "file":
        sizes |= {
            name: 1e-4 for name in series if name.endswith(".occupancy") and name not in sizes
        }
    values = np.array([series[name][rows] for name in sizes])
    floors = np.maximum(0.01 * np.abs(values).max(axis=1), list(sizes.values()))
    # Shares round off near 1, and a probe that the drug has left keeps the noise of its peak.
    rounding = min(max(3 * result.summary["balance_error"], 1e-13), 1e-11)
    noise = [rounding] * 3 + [1e-11 * np.abs(series[name]).max() for name in list(sizes)[3:]]
    floors = np.maximum(floors, np.array(noise) / case.accuracy.tolerance)
    scales = np.abs(values) + floors[:, None] + 1e-300
    found = np.array([result.summary["headline"].get(name) for name in _HEADLINES], float)
    found[found < 1e-13 / case.accuracy.tolerance * np.array([0, 0, 1, result.times[-1]])] = np.nan
    # These come from between the rows, which limits them to about 1e-4.
    allowed = (np.abs(found) + 1e-300) * max(1.0, 1e-4 / case.accuracy.tolerance)
    return Quantities(np.append(values, found), np.append(scales, allowed))


def error_of_finer(distances: list[float], gain: float) -> float:
    """Extrapolate from the distances between successive levels, by the rate seen if it is lower."""
    if len(distances) > 1 and distances[-1]:
        gain = min(gain, max(distances[-2] / distances[-1], LEAST_GAIN))
    return distances[-1] / (gain - 1)
