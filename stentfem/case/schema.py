"""The tables of a case. Attributes are named as the keys of the file, and quantities are SI."""

import math
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from stentfem.case.faults import shown, suggestion
from stentfem.case.formula import DEFAULT_DEPTH, DEFAULT_LENGTH, GREATEST_DEPTH
from stentfem.case.quantities import (
    Compound,
    LengthUnit,
    PerAxis,
    Point,
    Quantity,
    SealedOr,
    Times,
)
from stentfem.case.readers import (
    DEFAULT_OUTPUTS,
    Choice,
    Context,
    Count,
    Flag,
    MeshFile,
    Name,
    PetscOptions,
    Reader,
)
from stentfem.case.values import Value
from stentfem.errors import InputError

SHARE = Quantity(high=1, low_allowed=True)
LENGTH = Quantity("a length", "m", "12.6 um")
DURATION = Quantity("a time", "s", "6 h")
RATE = Quantity("a rate", "1/s", "2e-5 1/s", low_allowed=True)
DIFFUSIVITY = Quantity("a diffusivity", "m^2/s", "1e-16 m^2/s", varies=True)
CELL_COUNTS = ("coating_cells", "wall_cells", "width_cells")
"""The keys of [mesh] that fix a number of cells."""
PERMEABILITY = Quantity("a permeability", "m/s", "1e-8 m/s", low_allowed=True)
VELOCITY = Quantity("a velocity", "m/s", "5.8e-8 m/s", low=-math.inf, varies=True)
CONCENTRATION = Quantity("a concentration", "{}/m^3", "0.1 mol/m^3", drug_power=1, relative_unit="")
DOSE = Quantity("a dose per area", "{}/m^2", "1 ug/mm^2", drug_power=1, is_load=True)
ON_RATE = Quantity(
    "a rate per concentration",
    "m^3/({}*s)",
    "800 m^3/(mol*s)",
    low_allowed=True,
    drug_power=-1,
    relative_unit="1/s",
)
SIDE = SealedOr(replace(CONCENTRATION, low_allowed=True, varies=True, timed=True))

Kind = Literal["interval", "rectangle", "struts", "file"]
Scheme = Literal["auto", "forward-euler", "backward-euler", "crank-nicolson", "bdf2", "rk4"]
Coupling = Literal["monolithic", "algorithm-1", "algorithm-2"]

KIND = Choice(*get_args(Kind))
DIMENSIONS = {"interval": 1, "rectangle": 2, "struts": 2}
# The keys of [geometry] that belong to one kind.
KIND_KEYS = {
    "interval": (),
    "rectangle": ("width",),
    "struts": ("strut_width", "strut_thickness", "spacing", "shape", "embedding", "coated"),
    "file": ("path", "unit"),
}


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """The shape of the coating and the wall. `unit` is in metres per unit of a mesh file."""

    kind: Annotated[Kind, KIND]
    lumen_radius: Annotated[float | None, LENGTH] = None
    width: Annotated[float | None, LENGTH] = None
    strut_width: Annotated[float | None, LENGTH] = None
    strut_thickness: Annotated[float | None, LENGTH] = None
    spacing: Annotated[float | None, LENGTH] = None
    shape: Annotated[Literal["square", "round"], Choice("square", "round")] = "square"
    embedding: Annotated[float, SHARE] = 0.5
    coated: Annotated[Literal["all", "abluminal"], Choice("all", "abluminal")] = "all"
    path: Annotated[Path | None, MeshFile()] = None
    unit: Annotated[float | None, LengthUnit(replace(LENGTH, example="mm"))] = None


@dataclass(frozen=True, kw_only=True)
class Coating:
    """The polymer and its load. `initial` is None exactly when `dose` is given.

    With no `permeability`, its surface has no resistance.
    """

    thickness: Annotated[float | None, LENGTH] = None
    diffusivity: Annotated[Value, DIFFUSIVITY]
    permeability: Annotated[Value | None, replace(PERMEABILITY, varies=True)] = None
    initial: Annotated[Value | None, replace(CONCENTRATION, varies=True, is_load=True)] = None
    dose: Annotated[float | None, DOSE] = None
    burst: Annotated[float, SHARE] = 0.0
    trapped: Annotated[float, SHARE] = 0.0


@dataclass(frozen=True, kw_only=True)
class Drug:
    """What converts between the drug's mass and its moles."""

    molar_mass: Annotated[float | None, Quantity("a molar mass", "kg/mol", "914.2 g/mol")] = None


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Linear uptake by a layer's cells."""

    rate: Annotated[float, RATE]
    partition: Annotated[float, Quantity()]


@dataclass(frozen=True, kw_only=True)
class Binding:
    """A saturable, reversible binding site. Drug is counted as the case's load is."""

    name: Annotated[str, Name()]
    on_rate: Annotated[float, ON_RATE]
    off_rate: Annotated[float, RATE]
    capacity: Annotated[float, CONCENTRATION]
    threshold: Annotated[float, Quantity(high=1)] = 0.5


@dataclass(frozen=True, kw_only=True)
class Layer:
    """One layer of the wall. `permeability` and `hydraulic_conductivity` are its inner face's."""

    name: Annotated[str, Name()]
    thickness: Annotated[float | None, LENGTH] = None
    porosity: Annotated[float, Quantity(high=1)] = 1.0
    diffusivity: Annotated[Value | tuple[Value, ...], PerAxis(DIFFUSIVITY)]
    darcy_permeability: Annotated[float | None, Quantity("an area", "m^2", "2e-18 m^2")] = None
    permeability: Annotated[float | None, PERMEABILITY] = None
    hydraulic_conductivity: Annotated[
        float | None, Quantity("a hydraulic conductivity", "m/(Pa*s)", "2e-9 m/(Pa*s)")
    ] = None
    density: Annotated[float, Quantity("a density", "kg/m^3", "1.06 g/mL")] = 1000.0
    cells: Cells | None = None
    binding: tuple[Binding, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Flow:
    """Plasma flow through the wall: a given velocity, or Darcy flow from a pressure drop."""

    velocity: Annotated[Value | tuple[Value, ...], PerAxis(VELOCITY)] = 0.0
    pressure_drop: Annotated[
        float | None, Quantity("a pressure", "Pa", "70 mmHg", low_allowed=True)
    ] = None
    viscosity: Annotated[float | None, Quantity("a viscosity", "Pa*s", "0.72 mPa*s")] = None


@dataclass(frozen=True, kw_only=True)
class Lumen:
    """A bare wall that loses drug to the blood at a finite rate."""

    permeability: Annotated[float, PERMEABILITY]


class LumenCondition(Reader):
    """The word "sink" or "sealed", or a table with a permeability."""

    def read(self, written: Any, context: Context) -> str | Lumen:
        if word := Choice("sink", "sealed").match(written):
            return word
        if isinstance(written, dict) and written.keys() == {"permeability"}:
            return Lumen(permeability=PERMEABILITY.number(written["permeability"], context))
        options = ("sink", "sealed", '{ permeability = "1e-7 m/s" }')
        if isinstance(written, dict):
            raise InputError(f"as a table, it has one key: {options[-1]}.")
        cure = suggestion(written if isinstance(written, str) else "", options)
        raise InputError(f"{shown(written)} is not an option. {cure}")


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """Conditions on the outside of the domain. `wall_sides` is None for the geometry's default."""

    outer: Annotated[Literal["outflow", "sink"], Choice("outflow", "sink")] = "outflow"
    coating_bottom: Annotated[Literal["sealed"] | Value, SIDE] = "sealed"
    coating_top: Annotated[Literal["sealed"] | Value, SIDE] = "sealed"
    wall_sides: Annotated[Literal["periodic", "sealed"] | None, Choice("periodic", "sealed")] = None
    lumen: Annotated[Literal["sink", "sealed"] | Lumen, LumenCondition()] = "sink"


@dataclass(frozen=True, kw_only=True)
class Substeps:
    """How many steps each region takes within one step of a partitioned coupling."""

    coating: Annotated[int, Count()] = 1
    wall: Annotated[int, Count()] = 1


@dataclass(frozen=True, kw_only=True)
class Time:
    """When results are wanted, and how time is stepped."""

    outputs: Annotated[tuple[float, ...] | None, Times(replace(DURATION, low_allowed=True))] = None
    end: Annotated[float | None, DURATION] = None
    scheme: Annotated[Scheme, Choice(*get_args(Scheme))] = "auto"
    step: Annotated[float | None, DURATION] = None
    coupling: Annotated[Coupling, Choice(*get_args(Coupling))] = "monolithic"
    substeps: Substeps = Substeps()
    iterate: Annotated[bool, Flag()] = False

    @cached_property
    def times(self) -> tuple[float, ...]:
        """The output times: sorted, distinct and positive."""
        times = set(self.outputs or ())
        if self.end is not None:
            times = (times or {self.end * tenth / 10 for tenth in range(10)}) | {self.end}
        return tuple(sorted(times - {0.0}))


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """What the user fixes of the mesh. None leaves the choice to the solver."""

    degree: Annotated[int | None, Count(3)] = None
    coating_cells: Annotated[int | None, Count()] = None
    wall_cells: Annotated[int | None, Count()] = None
    width_cells: Annotated[int | None, Count()] = None
    graded: Annotated[bool, Flag()] = True


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """The error asked for. None leaves the choice to the solver."""

    tolerance: Annotated[float, Quantity(low=1e-8, high=0.1, low_allowed=True)] = 1e-3
    estimate: Annotated[bool | None, Flag()] = None
    max_unknowns: Annotated[int | None, Count()] = None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How linear systems are solved."""

    method: Annotated[
        Literal["auto", "direct", "iterative"], Choice("auto", "direct", "iterative")
    ] = "auto"
    petsc_options: Annotated[tuple[tuple[str, str], ...], PetscOptions()] = ()


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Sizes past which a case is taken for a mistake and refused."""

    unknowns: Annotated[int, Count()] = 5_000_000
    steps: Annotated[int, Count()] = 50_000_000
    outputs: Annotated[int, Count()] = DEFAULT_OUTPUTS
    formula_length: Annotated[int, Count()] = DEFAULT_LENGTH
    formula_depth: Annotated[int, Count(GREATEST_DEPTH)] = DEFAULT_DEPTH


@dataclass(frozen=True, kw_only=True)
class Probe:
    """A point at which one field is recorded."""

    name: Annotated[str, Name(dots=True)]
    at: Annotated[tuple[float, ...], Point(replace(LENGTH, low=-math.inf))]
    field: Annotated[str, Name()]


@dataclass(frozen=True)
class Key:
    """What one key holds: a value with its reader, a table, or a list of named tables."""

    reader: Reader | None = None
    table: type | None = None
    listed: bool = False
    default: Any = None

    @property
    def quantity(self) -> Quantity | None:
        if isinstance(self.reader, Compound):
            return self.reader.quantity
        return self.reader if isinstance(self.reader, Quantity) else None


@cache
def keys_of(table: type) -> dict[str, Key]:
    """The keys of a table's class, in the order of a file."""
    keys = {}
    for field in fields(table):
        if not field.metadata.get("derived"):
            parts: tuple[Any, ...] = (field.type, *get_args(field.type))
            reader = next((part for part in parts if isinstance(part, Reader)), None)
            inner = next((p for p in parts if isinstance(p, type) and is_dataclass(p)), None)
            inner = Lumen if isinstance(reader, LumenCondition) else inner
            keys[field.name] = Key(reader, inner, ... in parts, field.default)
    return keys
