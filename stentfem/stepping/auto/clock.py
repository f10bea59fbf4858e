"""The variable in which adaptive BDF takes its equal steps: the time, or its logarithm."""

import math
from typing import NamedTuple

import numpy as np


class Clock(NamedTuple):
    """Measures time t as tau = onset * log(1 + t / onset), which is t itself if `onset` is
    infinite.

    Diffusion makes amounts that vary as powers of t, such as its square root. Those are far
    smoother functions of log t, so a polynomial in tau follows them with far longer steps.
    """

    onset: float = math.inf

    def rate(self, time: float) -> float:
        """Return dt / dtau at a time."""
        return 1 + time / self.onset

    def span[T: (float, np.ndarray)](self, start: float, end: T) -> T:
        """Return the change of tau between two times."""
        if self.onset == math.inf:
            return end - start
        return self.onset * np.log1p((end - start) / (self.onset + start))  # type: ignore[return-value]

    def after(self, start: float, span: float) -> float:
        """Return the time at which tau has grown by `span` since the time `start`."""
        if self.onset == math.inf:
            return start + span
        return start + (self.onset + start) * math.expm1(span / self.onset)
