"""The drug that a device carries, the area on which it is spread, and a stent's own measures."""

from typing import Any

from stentfem.domains.sampling import typical
from stentfem.domains.scales import RegionScales, Scales
from stentfem.domains.stent.shape import Stent
from stentfem.fem.model import Model


def load_of(model: Model) -> dict[str, Any]:
    """Give the summary's entries, in SI. A tube counts all the way round.

    Each direction that the mesh leaves out makes them per metre.
    """
    (whole, missing), stent = model.spaces.whole, model.spaces.layout.stent
    return {
        "load": model.load * whole,
        "coated_area": model.coated_area * whole,
        "load_per": (None, "length", "area")[missing],
    } | (_measures(stent) if stent else {})


def expected_load(stent: Stent, scales: Scales) -> dict[str, Any]:
    """Give the same entries from a stent's shape, with no mesh."""
    load = sum(
        expected_concentration(stent, coat) * _area(stent, coat) * coat.thickness
        for coat in scales.coats
    )
    return {"load": load, "coated_area": _area(stent, scales.coats[0])} | _measures(stent)


def expected_concentration(stent: Stent, coat: RegionScales) -> float:
    """Give the mean concentration of drug in a stent's coat at the start, with no mesh."""
    region, (start, end, _) = coat.region, coat.box
    if dose := region.load / _area(stent, coat) if region.load else region.dose:
        return dose / coat.thickness
    return typical(region.initial or 0.0, (start + stent.lumen, end + stent.lumen, 0.0))


def _area(stent: Stent, coat: RegionScales) -> float:
    """Give the area of the surface halfway through a coat."""
    return stent.coated_surface(-(coat.box[0] + coat.box[1]) / 2)


def _measures(stent: Stent) -> dict[str, Any]:
    return {
        "load_per": "ring" if stent.endless else None,
        "stent": {
            "metal_area": stent.surface(),
            "coverage": stent.coverage,
            "lumen_radius": stent.lumen,
            "metal_radii": list(stent.radii),
            "coated_radii": list(stent.coated_radii),
            "ends": list(stent.span),
            "length": stent.length,
            "endless": stent.endless,
            "pieces": stent.copies,
            "sides": stent.sides,
        },
    }
