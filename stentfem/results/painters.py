"""How a run or study that was asked for plots gets them, without importing the views above it."""

from collections.abc import Callable
from typing import Literal

type Kind = Literal["run", "fit", "sweep", "sensitivity"]

PAINTERS: dict[Kind, Callable[..., None]] = {}
"""Filled by `stentfem.views`. Each takes the folder to draw in, the case and what was found."""
