"""The past states of a BDF method, held as backward differences on a uniform time grid."""

import functools

import numpy as np

from stentfem.stepping.compiled.library import kernels, pointer

MOST_ORDER = 5


def interpolation(order: int, positions: np.ndarray) -> np.ndarray:
    """Return the coefficients of the backward differences in Newton's interpolation formula, at
    times that are `positions` steps after the newest state."""
    count = np.arange(order)
    weights = np.ones((len(positions), order + 1))
    ((positions[:, None] + count) / (count + 1)).cumprod(axis=1, out=weights[:, 1:])
    return weights


@functools.lru_cache(maxsize=128)
def _respacing(order: int, ratio: float) -> np.ndarray:
    back = -np.arange(order + 1.0)
    # The matrix from differences to past values is its own inverse.
    return interpolation(order, back) @ interpolation(order, ratio * back)


class Differences:
    def __init__(self, known: np.ndarray) -> None:
        self._lib, length = kernels().lib, known.shape[1]
        self.rows = np.zeros((MOST_ORDER + 4, length))
        """Backward differences of the state, a row for each order. The last row is spare."""
        self.rows[: len(known)] = known
        self.predicted, self.base, self.correction = vectors = np.zeros((3, length))
        self._all = pointer(self.rows), length
        self._predicted, self._base, self.correction_at = map(pointer, vectors)
        self.rows_at = [pointer(row) for row in self.rows]

    def respace(self, order: int, ratio: float) -> None:
        """Recompute the backward differences for a time step `ratio` times the present one."""
        self.rows[: order + 1] = _respacing(order, ratio) @ self.rows[: order + 1]

    def predict(self, order: int) -> None:
        """Compute the BDF predictor in `predicted`, and the BDF formula's known part in `base`."""
        self._lib.predict(*self._all, order, self._predicted, self._base)

    def take_step(self, order: int) -> None:
        """Advance the backward differences by one time step, to `predicted` + `correction`."""
        self._lib.take_step(*self._all, order, self.correction_at)
