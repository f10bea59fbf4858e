"""The suite's one way to compare numbers approximately."""

import pytest


def approx(expected, rel=None, abs=0, nan_ok=False):
    """Like `pytest.approx`, but with no absolute tolerance unless one is given.

    pytest's own keeps one of 1e-12, within which any diffusivity in m²/s equals zero.
    """
    if rel is None and not abs:
        rel = 1e-6
    return pytest.approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)  # noqa: TID251
