"""Warnings about what a study varies, which can be given before any case is solved."""

from collections.abc import Collection, Iterator, Sequence

from stentfem.case import Case
from stentfem.case.checks.unused_keys import about_unused_keys
from stentfem.case.display_units import Units
from stentfem.case.model import coats_of, source_of
from stentfem.case.source import overridden

_COATED_AREA = (
    *("strut_width", "strut_thickness", "shape", "coated", "count", "lumen_radius"),
    *("crowns", "ring_height", "links", "rings", "path"),
)
"""The keys of [geometry] that change the area on which a device's load is spread."""


def variation_warnings(cases: Sequence[Case], paths: Collection[str]) -> list[str]:
    """Return warnings about varying `paths`. `cases` are the given case, then a few variants."""
    case, *variants = cases
    return [
        *case._notes,
        *overridden(Case, source_of(case), dict.fromkeys(paths, 1.0)),
        *about_unused_keys(variants or [case], paths),
        *_dilution_warnings(case, paths),
    ]


def _dilution_warnings(case: Case, paths: Collection[str]) -> Iterator[str]:
    """Yield a warning where the drug's amount is fixed while the coat's volume is varied."""
    for table, coat in coats_of(case).items():
        fixed = next((key for key in ("dose", "load") if getattr(coat, key, None)), None)
        if not fixed or any(f"{table}.{key}" in paths for key in ("initial", "dose", "load")):
            continue
        if f"{table}.thickness" in paths:
            cure = f"give {table}.initial in its place"
            if coat.dose and coat.thickness:
                held = Units(case).concentration.text(coat.dose / coat.thickness, 6)
                cure += f', as with --set "{table}.initial={held}"'
            yield (
                f"{table}.thickness is varied at a fixed {table}.{fixed}, so a thicker coat holds "
                "the same drug, diluted to a lower concentration. To keep the concentration "
                f"instead, {cure}."
            )
        sizes = (f"geometry.{key}" for key in _COATED_AREA)
        for path in (each for each in sizes if each in paths and fixed == "load"):
            yield (
                f"{path} is varied at a fixed coating.load, so a larger coated area holds the same "
                "drug, diluted to a lower concentration. To keep the concentration instead, give "
                "coating.dose in its place."
            )
