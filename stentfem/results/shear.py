"""Wall shear stress on the artery between the struts, with its zones of low and reversed shear."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from stentfem.fem.flow.blood import BloodFlow
from stentfem.results import tuning

_TOUCHING = 1e-3
"""Two facets' ends are joined if they are within this fraction of the shortest facet's length."""


class WallShear:
    """The wall shear stress of a steady blood flow. A magnitude under `low` counts as low shear."""

    def __init__(self, flow: BloodFlow, low: float) -> None:
        self._flow, self._low, lumen = flow, low, flow.lumen
        stretches = [_forward(rows, lumen.direction) for rows in _chains(flow.shear)]
        if stretches:  # a planar channel has two walls: list all of one before the other
            middle = lumen.inlet_corner[1 - lumen.along]

            def order(rows: np.ndarray) -> tuple[bool, float]:
                is_far = abs(rows[:, 1 - lumen.along].mean() - middle) > lumen.width / 2
                return is_far, rows[0, :2] @ lumen.direction

            stretches.sort(key=order)
        self._stretches = stretches
        """Polylines of artery wall between struts, as rows of x, y and shear, going downstream."""

    @property
    def table(self) -> dict[str, np.ndarray]:
        """The columns of wall_shear.csv. `y` is the coordinate along the artery."""
        rows = np.concatenate([np.zeros((0, 3)), *self._stretches])
        return {"y": rows[:, self._flow.lumen.along], "shear": rows[:, 2]}

    def _low_share(self) -> float | None:
        """Return the fraction of the uncovered wall's length on which the shear stress is low."""
        low = whole = 0.0
        for rows in self._stretches:
            lengths = np.linalg.norm(np.diff(rows[:, :2], axis=0), axis=1)
            least, most = np.sort([rows[:-1, 2], rows[1:, 2]], axis=0)
            within = most.clip(-self._low, self._low) - least.clip(-self._low, self._low)
            is_low = 1.0 * (np.abs(most) < self._low)
            low += lengths @ np.divide(within, most - least, is_low, where=most > least)
            whole += lengths.sum()
        return float(low / whole) if whole else None

    def _backward(self) -> list[list[float]]:
        """Return the start and end of each stretch of wall along which the blood flows backward."""
        found, faint = [], tuning.FAINT_REVERSAL * np.abs(self.table["shear"]).max(initial=0)
        for rows in self._stretches:
            y, shear = rows[:, self._flow.lumen.along], rows[:, 2]
            turns = np.flatnonzero(np.diff(shear < 0))
            shares = shear[turns] / (shear[turns] - shear[turns + 1])
            edges = [y[0], *(y[turns] + shares * (y[turns + 1] - y[turns])), y[-1]]
            for number, run in enumerate(np.split(shear, turns + 1)):
                if run.min() < -faint:
                    found.append([float(each) for each in edges[number : number + 2]])
        return found

    def headline(self) -> dict[str, float | None]:
        sign, ends = self._flow.lumen.direction[self._flow.lumen.along], np.ravel(self._backward())
        ordered = sorted(ends.tolist(), reverse=bool(sign < 0)) or [None]
        return {
            "low_shear_share": self._low_share(),
            "separation": ordered[0],
            "reattachment": ordered[-1],
        }

    def summary(self) -> dict[str, Any]:
        flow, shear = self._flow, self.table["shear"].tolist()
        return {
            "mean_velocity": flow.speed,
            "reynolds": flow.reynolds,
            "continuation": flow.unit.reynolds,
            "along": "xy"[flow.lumen.along],
            "inlet_shear": next(iter(shear), None),
            "least_shear": min(shear, default=None),
            "greatest_shear": max(shear, default=None),
            "backward": self._backward(),
        }


def _chains(facets: np.ndarray) -> list[np.ndarray]:
    """Join wall facets end to end into polylines, averaging the shear where two facets meet."""
    size = np.linalg.norm(facets[:, 2, :2] - facets[:, 0, :2], axis=1).min(initial=np.inf)
    ends = facets[:, ::2, :2].reshape(-1, 2)
    if not len(ends):
        return []
    nearest = KDTree(ends).query(ends, 2, distance_upper_bound=_TOUCHING * size)[1]
    # Facet i has the ends 2i and 2i + 1. An end that touches no other has the partner len(ends).
    partners = np.where(nearest[:, 0] == np.arange(len(ends)), nearest[:, 1], nearest[:, 0])
    chains, is_left = [], np.ones(len(facets), bool)
    for end in np.argsort(partners < len(ends), kind="stable").tolist():
        pieces = []
        while end < len(ends) and is_left[end // 2]:
            is_left[end // 2] = False
            pieces.append(_reversed(facets[end // 2]) if end % 2 else facets[end // 2])
            end = partners[end ^ 1]
        if pieces:
            chain = np.array(pieces)
            chain[1:, 0, 2] = (chain[1:, 0, 2] + chain[:-1, 2, 2]) / 2
            chains.append(np.vstack([chain[:, :2].reshape(-1, 3), chain[-1, 2]]))
    return chains


def _reversed(rows: np.ndarray) -> np.ndarray:
    """Return rows of (x, y, shear) in reverse order, which changes the sign of the shear."""
    return rows[::-1] * [1, 1, -1]


def _forward(rows: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return rows if (rows[-1, :2] - rows[0, :2]) @ direction >= 0 else _reversed(rows)
