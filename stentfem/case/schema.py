"""The tables of a case. Attributes are named as the keys of the file, and quantities are SI.

A key is annotated with its reader, and with the description that editors show. For a table they
show the first sentence of its docstring.
"""

import math
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, cached_property
from typing import Annotated, Any, Literal, get_args

from stentfem.case.faults import shown, suggestion
from stentfem.case.formula import DEFAULT_DEPTH, DEFAULT_LENGTH, GREATEST_DEPTH
from stentfem.case.key_readers import (
    DEFAULT_OUTPUTS,
    Choice,
    Context,
    Count,
    Flag,
    Name,
    PetscOptions,
    Reader,
)
from stentfem.case.quantities import (
    LENGTH,
    SHARE,
    Compound,
    Coordinates,
    PerAxis,
    Quantity,
    SealedOr,
    Times,
)
from stentfem.case.values import Value
from stentfem.errors import InputError

DURATION = Quantity("a time", "s", "6 h")
RATE = Quantity("a rate", "1/s", "2e-5 1/s", low_allowed=True)
DIFFUSIVITY = Quantity("a diffusivity", "m^2/s", "1e-16 m^2/s", varies=True)
DENSITY = Quantity("a density", "kg/m^3", "1.06 g/mL")
VISCOSITY = Quantity("a viscosity", "Pa*s", "0.72 mPa*s")
EXPLICIT = ("forward-euler", "rk4")
CELL_COUNTS = ("coating_cells", "wall_cells", "width_cells")
"""The keys of [mesh] that fix a number of cells."""
PERMEABILITY = Quantity("a permeability", "m/s", "1e-8 m/s", low_allowed=True)
VELOCITY = Quantity("a velocity", "m/s", "5.8e-8 m/s", low=-math.inf, varies=True)
CONCENTRATION = Quantity("a concentration", "{}/m^3", "0.1 mol/m^3", drug_power=1, relative_unit="")
DOSE = Quantity("a dose per area", "{}/m^2", "1 ug/mm^2", drug_power=1, is_load=True)
LOAD = Quantity("an amount of drug", "{}", "100 ug", drug_power=1, is_load=True)
ON_RATE = Quantity(
    "a rate per concentration",
    "m^3/({}*s)",
    "800 m^3/(mol*s)",
    low_allowed=True,
    drug_power=-1,
    relative_unit="1/s",
)
SIDE = SealedOr(replace(CONCENTRATION, low_allowed=True, varies=True, timed=True))

SchemeName = Literal["auto", "forward-euler", "backward-euler", "crank-nicolson", "bdf2", "rk4"]
Coupling = Literal["monolithic", "algorithm-1", "algorithm-2"]


@dataclass(frozen=True, kw_only=True)
class Solid:
    """Drug above the coating's solubility is solid, and must dissolve before it can move."""

    solubility: Annotated[float, CONCENTRATION, "The most that is in solution in the coating."]
    rate: Annotated[float, RATE, "Of dissolution, while all of the solid is there."]


@dataclass(frozen=True, kw_only=True)
class Degradation:
    """The polymer breaks down, and its diffusivity changes to a final one."""

    rate: Annotated[float, replace(RATE, example="0.1 1/day"), "Of the polymer's breakdown."]
    final_diffusivity: Annotated[
        float, replace(DIFFUSIVITY, varies=False), "Once the polymer has broken down."
    ]


@dataclass(frozen=True, kw_only=True)
class Coating:
    """The polymer and its load. `initial` is None exactly when `dose` or `load` is given.

    With no `permeability`, its surface has no resistance.
    """

    thickness: Annotated[float | None, LENGTH, "Required, except with a mesh file."] = None
    diffusivity: Annotated[Value, DIFFUSIVITY, "Of the drug in the polymer."]
    partition: Annotated[float, Quantity(), "Its concentration over the fluid's, at rest."] = 1.0
    permeability: Annotated[
        Value | None,
        replace(PERMEABILITY, varies=True),
        "Of its surface. Without it, there is no resistance.",
    ] = None
    initial: Annotated[
        Value | None,
        replace(CONCENTRATION, varies=True, is_load=True),
        "The load. With no dose either, it is 1.",
    ] = None
    dose: Annotated[float | None, DOSE, "The load per area, in place of initial."] = None
    load: Annotated[float | None, LOAD, "All of its drug on a finite device, in place of dose."] = (
        None
    )
    burst: Annotated[float, SHARE, "The share of the load that is lost at once."] = 0.0
    trapped: Annotated[float, SHARE, "The share of the load that never leaves."] = 0.0
    solid: Solid | None = None
    degradation: Degradation | None = None


@dataclass(frozen=True, kw_only=True)
class Topcoat:
    """A layer over the coating. With no `initial` or `dose`, it starts free of drug."""

    name: Annotated[str, Name(), "The topcoat's name in paths and results."]
    thickness: Annotated[float | None, LENGTH, "Required, except with a mesh file."] = None
    diffusivity: Annotated[Value, DIFFUSIVITY, "Of the drug in the topcoat."]
    partition: Annotated[float, Quantity(), "Its concentration over the fluid's, at rest."] = 1.0
    initial: Annotated[
        Value | None,
        replace(CONCENTRATION, low_allowed=True, varies=True, is_load=True),
        "Its own load.",
    ] = None
    dose: Annotated[
        float | None,
        replace(DOSE, low_allowed=True),
        "Its load per area, in place of initial.",
    ] = None


@dataclass(frozen=True, kw_only=True)
class Balloon:
    """The coating is pressed on the wall for a time, and then withdrawn."""

    inflation: Annotated[float, replace(DURATION, example="60 s"), "How long it is in place."]
    retained: Annotated[float, SHARE, "The share of the coating that stays on the wall."] = 0.0


@dataclass(frozen=True, kw_only=True)
class Drug:
    """What converts between the drug's mass and its moles."""

    molar_mass: Annotated[
        float | None,
        Quantity("a molar mass", "kg/mol", "914.2 g/mol"),
        "Needed only where masses and moles meet.",
    ] = None


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Linear uptake by a layer's cells."""

    rate: Annotated[float, RATE, "Of the exchange between cells and fluid."]
    partition: Annotated[float, Quantity(), "Cellular over free concentration at equilibrium."]


@dataclass(frozen=True, kw_only=True)
class Binding:
    """A saturable, reversible binding site. Drug is counted as the case's load is."""

    name: Annotated[str, Name(), "The site's name in paths and results."]
    on_rate: Annotated[float, ON_RATE, "Of binding. With a relative load, it is in 1/s."]
    off_rate: Annotated[float, RATE, "Of unbinding."]
    capacity: Annotated[float, CONCENTRATION, "Per volume of tissue."]
    threshold: Annotated[float, Quantity(high=1), "Time above this occupancy is reported."] = 0.5


@dataclass(frozen=True, kw_only=True)
class Layer:
    """One layer of the wall. `permeability` and `hydraulic_conductivity` are its inner face's."""

    name: Annotated[str, Name(), "The layer's name in paths and results."]
    thickness: Annotated[float | None, LENGTH, "Required, except with a mesh file."] = None
    porosity: Annotated[float, Quantity(high=1), "The share outside the cells."] = 1.0
    diffusivity: Annotated[Value | tuple[Value, ...], PerAxis(DIFFUSIVITY), "Of the free drug."]
    decay: Annotated[float, RATE, "At which free drug is broken down or cleared."] = 0.0
    hindrance: Annotated[float, SHARE, "The drug's speed over that of the plasma."] = 1.0
    darcy_permeability: Annotated[
        float | None, Quantity("an area", "m^2", "2e-18 m^2"), "Required with flow.pressure_drop."
    ] = None
    permeability: Annotated[float | None, PERMEABILITY, "Of a membrane on the inner face."] = None
    hydraulic_conductivity: Annotated[
        float | None,
        Quantity("a hydraulic conductivity", "m/(Pa*s)", "2e-9 m/(Pa*s)"),
        "Of that membrane, to plasma.",
    ] = None
    sieving: Annotated[float, SHARE, "The share of its drug that plasma takes through it."] = 1.0
    density: Annotated[float, DENSITY, "Turns content into ng per mg of tissue."] = 1000.0
    cells: Cells | None = None
    binding: tuple[Binding, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Flow:
    """Plasma flow through the wall: a given velocity, or Darcy flow from a pressure drop."""

    velocity: Annotated[Value | tuple[Value, ...], PerAxis(VELOCITY), "Of the plasma."] = 0.0
    pressure_drop: Annotated[
        float | None,
        Quantity("a pressure", "Pa", "70 mmHg", low_allowed=True),
        "Drives Darcy flow, in place of velocity.",
    ] = None
    viscosity: Annotated[float | None, VISCOSITY, "Required with pressure_drop."] = None


@dataclass(frozen=True, kw_only=True)
class Lumen:
    """A bare wall that loses drug to the blood at a finite rate."""

    permeability: Annotated[float, PERMEABILITY, "Of the bare wall's face."]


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

    outer: Annotated[
        Literal["outflow", "sink"], Choice("outflow", "sink"), "The wall's outer face."
    ] = "outflow"
    coating_bottom: Annotated[Literal["sealed"] | Value, SIDE, "The side at y = 0."] = "sealed"
    coating_top: Annotated[Literal["sealed"] | Value, SIDE, "The opposite side."] = "sealed"
    wall_sides: Annotated[
        Literal["periodic", "sealed"] | None,
        Choice("periodic", "sealed"),
        "By default periodic, where there are sides.",
    ] = None
    lumen: Annotated[
        Literal["sink", "sealed"] | Lumen, LumenCondition(), "The bare wall that faces the blood."
    ] = "sink"


@dataclass(frozen=True, kw_only=True)
class Substeps:
    """How many steps each region takes within one step of a partitioned coupling."""

    coating: Annotated[int, Count(), "The coating's steps within one step."] = 1
    wall: Annotated[int, Count(), "The wall's steps within one step."] = 1


@dataclass(frozen=True, kw_only=True)
class Time:
    """When results are wanted, and how time is stepped."""

    outputs: Annotated[
        tuple[float, ...] | None,
        Times(replace(DURATION, low_allowed=True)),
        "When the fields are written.",
    ] = None
    end: Annotated[float | None, DURATION, "The last output time."] = None
    scheme: Annotated[SchemeName, Choice(*get_args(SchemeName)), "auto controls its own error."] = (
        "auto"
    )
    step: Annotated[float | None, DURATION, "A fixed time step."] = None
    coupling: Annotated[
        Coupling, Choice(*get_args(Coupling)), "The algorithms advance the regions in turn."
    ] = "monolithic"
    substeps: Substeps = Substeps()
    iterate: Annotated[bool, Flag(), "Repeats an algorithm's sweep until it settles."] = False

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

    degree: Annotated[int | None, Count(3), "Of the Lagrange elements."] = None
    coating_cells: Annotated[int | None, Count(), "Across the coating."] = None
    wall_cells: Annotated[int | None, Count(), "Across the wall, shared among its layers."] = None
    width_cells: Annotated[int | None, Count(), "Along y."] = None
    graded: Annotated[bool, Flag(), "Makes the mesh finer where the solution is steep."] = True
    refine: Annotated[bool, Flag(), "Refines a mesh file until it meets the tolerance."] = True


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """The error asked for. None leaves the choice to the solver."""

    tolerance: Annotated[
        float,
        Quantity(low=1e-8, high=0.1, low_allowed=True),
        "The relative error wanted in the series.",
    ] = 1e-3
    estimate: Annotated[bool | None, Flag(), "Whether the run estimates its error."] = None
    max_unknowns: Annotated[int | None, Count(), "The size of the largest automatic mesh."] = None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How linear systems are solved."""

    method: Annotated[
        Literal["auto", "direct", "iterative"],
        Choice("auto", "direct", "iterative"),
        "The kind of linear solver.",
    ] = "auto"
    petsc_options: Annotated[tuple[tuple[str, str], ...], PetscOptions(), "Passed to PETSc."] = ()


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Sizes past which a case is taken for a mistake and refused."""

    unknowns: Annotated[int, Count(), "The size of the discrete problem."] = 5_000_000
    steps: Annotated[int, Count(), "The number of time steps."] = 50_000_000
    outputs: Annotated[int, Count(), "The number of output times."] = DEFAULT_OUTPUTS
    formula_length: Annotated[int, Count(), "A formula's characters."] = DEFAULT_LENGTH
    formula_depth: Annotated[int, Count(GREATEST_DEPTH), "A formula's nesting."] = DEFAULT_DEPTH


@dataclass(frozen=True, kw_only=True)
class Probe:
    """A point at which one field is recorded."""

    name: Annotated[str, Name(dots=True), "Its column in series.csv."]
    at: Annotated[
        tuple[float, ...], Coordinates(replace(LENGTH, low=-math.inf)), "Its coordinates."
    ]
    field: Annotated[str, Name(), "coating, solid, free, cells, blood or a binding's name."]


@dataclass(frozen=True)
class Key:
    """What one key holds: a value with its reader, a table, or a list of named tables."""

    reader: Reader | None = None
    table: type | None = None
    listed: bool = False
    default: Any = None
    description: str = ""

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
            description = next((part for part in parts if isinstance(part, str)), "")
            keys[field.name] = Key(reader, inner, ... in parts, field.default, description)
    return keys
