"""What a report says only of a whole stent."""

from collections.abc import Iterator
from typing import Any

from stentfem.case import Case
from stentfem.case.geometry import is_endless
from stentfem.domains.stent.placement import stent_of
from stentfem.errors import InputError


def captions(summary: dict[str, Any], usual: dict[str, str]) -> dict[str, str]:
    """Give a run's captions by picture, in the order of the page."""
    if not (stent := summary.get("stent")):
        return usual
    repeated = " The piece that was solved is repeated." * stent["endless"]
    cutaway = (
        "The stent in its artery, cut away, at the output time when the wall holds the most drug."
        if "peak_in_wall" in summary["headline"]
        else "The stent."
    )
    first = {
        "stent-cutaway.png": cutaway + repeated,
        "release.png": usual["release.png"],
        "stent-maps.png": "The wall unrolled, with each layer averaged through its thickness."
        + repeated,
        "stent-dose.png": "The same means along the artery, averaged round it." + repeated,
        "stent-threshold.png": "The share of each layer, between the stent's ends, in which the "
        "occupancy of a site is under its threshold.",
    }
    radial = "The concentrations on a radial line through the middle of a strut."
    return first | usual | {"profiles.png": radial}


def stent_notes(case: Case) -> Iterator[str]:
    """Say how the equations are applied to a stent."""
    if case.geometry.kind != "stent":
        return
    if case.wall:
        yield "The wall is a straight tube along z, and is solved in 3-D."
    if is_endless(case.geometry):
        yield (
            "The pattern is endless, so one ring is solved, between mirror planes. Where the "
            "pattern repeats round the ring, only one piece of it is, with mirror planes or "
            "periodic sides."
        )
    yield (
        "The coating is a thin film on the metal: drug moves through its thickness and not along "
        "it, and its cross-section narrows toward the metal at the struts' corners."
    )


def is_washed(case: Case) -> bool:
    """Whether blood touches the coating. If the stent's file is gone, assume that it does."""
    try:
        return case.geometry.coated == "all" or bool(stent_of(case).is_washed)
    except InputError:
        return True
