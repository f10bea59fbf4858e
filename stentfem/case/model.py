"""The Case class, an immutable and validated description of one simulation."""

# The tables are frozen, so one instance can be the default of every case.
# ruff: noqa: RUF009

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from stentfem.case.blood import Blood
from stentfem.case.checks.validation import validate
from stentfem.case.geometry import DIMENSIONS, Geometry
from stentfem.case.key_readers import Amount, Context, Flag
from stentfem.case.schema import (
    Accuracy,
    Balloon,
    Boundary,
    Coating,
    Drug,
    Flow,
    Key,
    Layer,
    Limits,
    Mesh,
    Probe,
    Solver,
    Time,
    Topcoat,
)
from stentfem.case.source import Source, changed, copied, varies, with_units
from stentfem.display import Displayable
from stentfem.errors import InputError

_DERIVED = {"derived": True}


@dataclass(frozen=True, init=False, repr=False, kw_only=True)
class Case(Displayable):
    """Everything that defines a run, validated and in SI units.

    Build one from the tables of a case file, as dicts and lists:

        Case(
            geometry={"kind": "interval"},
            coating={"thickness": "10 um", "diffusivity": "1e-16 m^2/s", "permeability": "1 um/s"},
            time={"end": "30 day"},
        )

    `amount` is what the load is counted in, and so every concentration: "relative", "mol" or "kg".
    """

    dimensionless: Annotated[bool, Flag(), "Every quantity is a bare number."] = False
    geometry: Geometry
    coating: Coating
    topcoat: tuple[Topcoat, ...] = ()
    balloon: Balloon | None = None
    drug: Drug = Drug()
    blood: Blood | None = None
    wall: tuple[Layer, ...] = ()
    flow: Flow = Flow()
    boundary: Boundary = Boundary()
    time: Time
    mesh: Mesh = Mesh()
    accuracy: Accuracy = Accuracy()
    solver: Solver = Solver()
    limits: Limits = Limits()
    probe: tuple[Probe, ...] = ()
    amount: Amount = field(metadata=_DERIVED)
    # The tables as written. A change is applied to these and validated again, so that the
    # defaults and unit conversions that depend on the changed key are recomputed.
    _source: Source = field(metadata=_DERIVED, repr=False, compare=False)
    # SI values set by `with_values`, which `source_of` merges into the source on demand.
    _numbers: dict[str, float] = field(metadata=_DERIVED, repr=False, compare=False)

    # Warnings about how the case came to be, for its results to carry.
    _notes: tuple[str, ...] = field(default=(), metadata=_DERIVED, repr=False, compare=False)

    def __init__(self, /, **tables: object) -> None:
        vars(self).update(vars(build_case(tables)))

    @property
    def dimension(self) -> int | None:
        """The spatial dimension, 1, 2 or 3, or None if a mesh file determines it."""
        return DIMENSIONS.get(self.geometry.kind)

    def replace(self, changes: Mapping[str, object]) -> "Case":
        """Return a copy of the case with values set by dotted path. None removes a key.

        A value is written as in a file, or is a number in SI, as the case's attributes are.
        """
        source = source_of(self)
        typed = with_units(Case, source, changes, context_of(self))
        try:
            return build_case(changed(Case, source, typed))
        except InputError:
            if "coating.initial" in changes:  # a bare number there may also start a relative load
                with suppress(InputError):
                    return build_case(changed(Case, source, changes))
            raise


def assemble(attributes: Mapping[str, Any]) -> Case:
    """Return a Case with the given attributes, without validating them."""
    case = object.__new__(Case)
    vars(case).update(attributes)
    return case


def with_notes(case: Case, notes: Iterable[str]) -> Case:
    """Return a copy of the case whose warnings, which its results will show, are `notes`."""
    return assemble(vars(case) | {"_notes": tuple(notes)})


def build_case(written: Mapping[str, object], folder: Path = Path()) -> Case:
    """Return the validated Case of a file's tables. A relative mesh path starts from `folder`."""
    source = copied(written, Key(table=Case))
    attributes = validate(Case, source, folder)
    if path := attributes["geometry"].path:
        source["geometry"]["path"] = str(path)
    return assemble(attributes | {"_source": source, "_numbers": {}})


def context_of(case: Case) -> Context:
    """Return the Context (units and dimension) for reading and writing the case's quantities."""
    molar_mass, kind = case.drug.molar_mass, case.geometry.kind
    return Context(case.dimensionless, case.dimension, case.amount, molar_mass, kind=kind)


def source_of(case: Case) -> Source:
    """Return the case's tables as written, with later changes applied. Do not modify the result."""
    numbers = with_units(Case, case._source, case._numbers, context_of(case))
    return changed(Case, case._source, numbers) if numbers else case._source


def coats_of(case: Case) -> dict[str, Coating | Topcoat]:
    """Return the coating and its topcoats, from the inside out, keyed by their dotted paths."""
    return {"coating": case.coating, **{f"topcoat.{each.name}": each for each in case.topcoat}}


def uses_axes(case: Case) -> bool:
    """Whether the case depends on its axes' directions, by a probe, formula or per-axis value."""
    return bool(case.probe) or varies(Case, case._source)


def states(case: Case, table: str, key: str) -> bool:
    """Whether the user gave a key explicitly, and did not leave it to its default."""
    return key in source_of(case).get(table, {})


def states_tolerance(case: Case) -> bool:
    return states(case, "accuracy", "tolerance")
