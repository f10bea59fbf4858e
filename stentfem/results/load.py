"""The drug that a device carries, and the area on which it is spread."""

import math
from typing import Any

from stentfem.fem.model import Model
from stentfem.geometry.scales import Scales


def load_of(model: Model, scales: Scales) -> dict[str, Any]:
    """Give the summary's entries, in SI. A tube counts all the way round.

    Each direction that the mesh leaves out makes them per metre.
    """
    whole = model.spaces.copies * (2 * math.pi * scales.radius.inner if scales.radius else 1.0)
    return {
        "load": model.load * whole,
        "coated_area": model.coated_area * whole,
        "load_per": ("", "length", "area")[3 - model.spaces.dimension - bool(scales.radius)]
        or None,
    }
