"""What a report says only of a whole stent."""

from collections.abc import Iterator

from stentfem.case import Case
from stentfem.case.geometry import is_endless
from stentfem.domains.stent.placement import stent_of
from stentfem.errors import InputError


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
