"""The drug that a device carries, and the area on which it is spread."""

from typing import Any

from stentfem.fem.model import Model


def load_of(model: Model) -> dict[str, Any]:
    """Give the summary's entries, in SI. A tube counts all the way round.

    Each direction that the mesh leaves out makes them per metre.
    """
    whole, missing = model.spaces.whole
    return {
        "load": model.load * whole,
        "coated_area": model.coated_area * whole,
        "load_per": (None, "length", "area")[missing],
    }
