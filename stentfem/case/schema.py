"""The tables of a case file as dataclasses, with an attribute in SI units for each key.

A key is annotated with its Reader, and with the help text that editors show. For a table they show
the first sentence of its docstring.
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
    """Drug in the coating above its solubility, which must dissolve before it can diffuse."""

    solubility: Annotated[float, CONCENTRATION, "The drug's solubility in the coating."]
    rate: Annotated[float, RATE, "Dissolution rate constant, before any solid has dissolved."]


@dataclass(frozen=True, kw_only=True)
class Degradation:
    """Degradation of the coating's polymer, which changes its diffusivity to a final value."""

    rate: Annotated[float, replace(RATE, example="0.1 1/day"), "Degradation rate constant."]
    final_diffusivity: Annotated[
        float,
        replace(DIFFUSIVITY, varies=False),
        "The drug's diffusivity in the fully degraded polymer.",
    ]


@dataclass(frozen=True, kw_only=True)
class Coating:
    """The polymer coating and its drug load.

    `initial` is None exactly when `dose` or `load` is given.
    """

    thickness: Annotated[float | None, LENGTH, "Layer thickness. A mesh file needs none."] = None
    diffusivity: Annotated[Value, DIFFUSIVITY, "The drug's diffusivity in the polymer."]
    partition: Annotated[float, Quantity(), "Polymer/fluid partition coefficient."] = 1.0
    permeability: Annotated[
        Value | None,
        replace(PERMEABILITY, varies=True),
        "The coating surface's permeability to drug. Without it, the surface has no resistance.",
    ] = None
    initial: Annotated[
        Value | None,
        replace(CONCENTRATION, varies=True, is_load=True),
        "The drug's initial concentration. With no dose or load either, it is a relative 1.",
    ] = None
    dose: Annotated[float | None, DOSE, "Dose density: drug per area, in place of initial."] = None
    load: Annotated[float | None, LOAD, "A finite device's total drug, in place of dose."] = None
    burst: Annotated[float, SHARE, "Burst release: the share of the load lost at once."] = 0.0
    trapped: Annotated[float, SHARE, "The share of the load that is never released."] = 0.0
    solid: Solid | None = None
    degradation: Degradation | None = None


@dataclass(frozen=True, kw_only=True)
class Topcoat:
    """A polymer layer over the coating. With no `initial` or `dose`, it starts free of drug."""

    name: Annotated[str, Name(), "The topcoat's name in paths and results."]
    thickness: Annotated[float | None, LENGTH, "Layer thickness. A mesh file needs none."] = None
    diffusivity: Annotated[Value, DIFFUSIVITY, "The drug's diffusivity in the topcoat."]
    partition: Annotated[float, Quantity(), "Polymer/fluid partition coefficient."] = 1.0
    initial: Annotated[
        Value | None,
        replace(CONCENTRATION, low_allowed=True, varies=True, is_load=True),
        "The drug's initial concentration in the topcoat.",
    ] = None
    dose: Annotated[
        float | None,
        replace(DOSE, low_allowed=True),
        "The topcoat's drug per area, in place of initial.",
    ] = None


@dataclass(frozen=True, kw_only=True)
class Balloon:
    """A drug-coated balloon, which presses the coating on the wall for a time and is withdrawn."""

    inflation: Annotated[float, replace(DURATION, example="60 s"), "Time on the wall."]
    retained: Annotated[float, SHARE, "The share of the coating that stays on the wall."] = 0.0


@dataclass(frozen=True, kw_only=True)
class Drug:
    """Properties of the drug: its molar mass, which converts between mass and moles."""

    molar_mass: Annotated[
        float | None,
        Quantity("a molar mass", "kg/mol", "914.2 g/mol"),
        "The drug's molar mass. It is needed only if the case has both masses and moles.",
    ] = None


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Linear, reversible uptake of drug by the cells of a wall layer."""

    rate: Annotated[float, RATE, "Rate constant of drug exchange between cells and fluid."]
    partition: Annotated[float, Quantity(), "Cellular over free concentration at equilibrium."]


@dataclass(frozen=True, kw_only=True)
class Binding:
    """A saturable, reversible binding site for drug in a wall layer, in the load's mol or kg."""

    name: Annotated[str, Name(), "The site's name in paths and results."]
    on_rate: Annotated[float, ON_RATE, "Association rate constant; in 1/s with a relative load."]
    off_rate: Annotated[float, RATE, "Dissociation rate constant."]
    capacity: Annotated[float, CONCENTRATION, "Binding sites per volume of tissue."]
    threshold: Annotated[float, Quantity(high=1), "Time above this occupancy is reported."] = 0.5


@dataclass(frozen=True, kw_only=True)
class Layer:
    """One layer of the artery wall, with any membrane on its inner face."""

    name: Annotated[str, Name(), "The layer's name in paths and results."]
    thickness: Annotated[float | None, LENGTH, "Layer thickness. A mesh file needs none."] = None
    porosity: Annotated[float, Quantity(high=1), "Extracellular volume fraction."] = 1.0
    diffusivity: Annotated[
        Value | tuple[Value, ...], PerAxis(DIFFUSIVITY), "Free drug diffusivity."
    ]
    decay: Annotated[float, RATE, "Rate constant of free drug's breakdown or clearance."] = 0.0
    hindrance: Annotated[float, SHARE, "The drug's speed over that of the plasma."] = 1.0
    darcy_permeability: Annotated[
        float | None,
        Quantity("an area", "m^2", "2e-18 m^2"),
        "The tissue's Darcy permeability to plasma, which flow.pressure_drop needs.",
    ] = None
    permeability: Annotated[
        float | None, PERMEABILITY, "Drug permeability of a membrane on the layer's inner face."
    ] = None
    hydraulic_conductivity: Annotated[
        float | None,
        Quantity("a hydraulic conductivity", "m/(Pa*s)", "2e-9 m/(Pa*s)"),
        "Hydraulic conductivity of the membrane on the layer's inner face.",
    ] = None
    sieving: Annotated[float, SHARE, "The sieving coefficient of the layer's membrane."] = 1.0
    density: Annotated[float, DENSITY, "Tissue density, for results in ng per mg."] = 1000.0
    cells: Cells | None = None
    binding: tuple[Binding, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Flow:
    """Plasma flow through the wall: a given velocity, or Darcy flow from a pressure drop."""

    velocity: Annotated[Value | tuple[Value, ...], PerAxis(VELOCITY), "Plasma velocity."] = 0.0
    pressure_drop: Annotated[
        float | None,
        Quantity("a pressure", "Pa", "70 mmHg", low_allowed=True),
        "Pressure drop across the wall. It drives Darcy flow, in place of velocity.",
    ] = None
    viscosity: Annotated[float | None, VISCOSITY, "Plasma viscosity, for pressure_drop."] = None


@dataclass(frozen=True, kw_only=True)
class Lumen:
    """A boundary condition by which uncoated wall loses drug to the blood at a finite rate."""

    permeability: Annotated[float, PERMEABILITY, "Drug permeability between bare wall and blood."]


class LumenCondition(Reader):
    """Reads boundary.lumen: the word "sink" or "sealed", or a table with a permeability."""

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
    """The boundary conditions for drug. `wall_sides` is None for the geometry's default."""

    outer: Annotated[
        Literal["outflow", "sink"],
        Choice("outflow", "sink"),
        "The condition on the wall's outer face.",
    ] = "outflow"
    coating_bottom: Annotated[Literal["sealed"] | Value, SIDE, "The coating at y = 0."] = "sealed"
    coating_top: Annotated[Literal["sealed"] | Value, SIDE, "The coating at the top y."] = "sealed"
    wall_sides: Annotated[
        Literal["periodic", "sealed"] | None,
        Choice("periodic", "sealed"),
        "The condition on the wall's two sides along y. By default, they are periodic.",
    ] = None
    lumen: Annotated[
        Literal["sink", "sealed"] | Lumen,
        LumenCondition(),
        "The condition where uncoated wall faces the blood.",
    ] = "sink"


@dataclass(frozen=True, kw_only=True)
class Substeps:
    """The time steps that coating and wall each take within one step of a partitioned coupling."""

    coating: Annotated[int, Count(), "The coating's steps within one step."] = 1
    wall: Annotated[int, Count(), "The wall's steps within one step."] = 1


@dataclass(frozen=True, kw_only=True)
class Time:
    """The output times and the time-stepping scheme."""

    outputs: Annotated[
        tuple[float, ...] | None,
        Times(replace(DURATION, low_allowed=True)),
        "The times at which the fields are written.",
    ] = None
    end: Annotated[float | None, DURATION, "The last output time."] = None
    scheme: Annotated[
        SchemeName, Choice(*get_args(SchemeName)), "The time scheme; auto adapts its steps."
    ] = "auto"
    step: Annotated[float | None, DURATION, "A fixed time step."] = None
    coupling: Annotated[
        Coupling,
        Choice(*get_args(Coupling)),
        "Whether coating and wall are solved together (monolithic) or in turn (the algorithms).",
    ] = "monolithic"
    substeps: Substeps = Substeps()
    iterate: Annotated[bool, Flag(), "Iterates a partitioned coupling to convergence."] = False

    @cached_property
    def times(self) -> tuple[float, ...]:
        """The output times: sorted, distinct and positive."""
        times = set(self.outputs or ())
        if self.end is not None:
            times = (times or {self.end * tenth / 10 for tenth in range(10)}) | {self.end}
        return tuple(sorted(times - {0.0}))


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """Settings of the finite element mesh. The solver chooses any that are left out."""

    degree: Annotated[int | None, Count(3), "The degree of the Lagrange elements."] = None
    coating_cells: Annotated[int | None, Count(), "Mesh cells across the coating."] = None
    wall_cells: Annotated[int | None, Count(), "Mesh cells across all wall layers."] = None
    width_cells: Annotated[int | None, Count(), "Mesh cells along the y axis."] = None
    graded: Annotated[bool, Flag(), "Makes the mesh finer where the solution is steep."] = True
    refine: Annotated[bool, Flag(), "Refines a mesh file until it meets the tolerance."] = True


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """The numerical error to aim for, and its estimation. The solver chooses what is left out."""

    tolerance: Annotated[
        float,
        Quantity(low=1e-8, high=0.1, low_allowed=True),
        "The relative numerical error to aim for in the time series.",
    ] = 1e-3
    estimate: Annotated[bool | None, Flag(), "Whether the run estimates its error."] = None
    max_unknowns: Annotated[int | None, Count(), "Most unknowns in an automatic mesh."] = None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Settings of the solver for linear systems."""

    method: Annotated[
        Literal["auto", "direct", "iterative"],
        Choice("auto", "direct", "iterative"),
        "The kind of linear solver.",
    ] = "auto"
    petsc_options: Annotated[tuple[tuple[str, str], ...], PetscOptions(), "Options for PETSc."] = ()


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits on a case's size, past which it is refused as a likely mistake."""

    unknowns: Annotated[int, Count(), "The most unknowns in the discrete problem."] = 5_000_000
    steps: Annotated[int, Count(), "The most time steps."] = 50_000_000
    outputs: Annotated[int, Count(), "The most output times."] = DEFAULT_OUTPUTS
    formula_length: Annotated[int, Count(), "The most characters in a formula."] = DEFAULT_LENGTH
    formula_depth: Annotated[int, Count(GREATEST_DEPTH), "Deepest nesting."] = DEFAULT_DEPTH


@dataclass(frozen=True, kw_only=True)
class Probe:
    """A point at which one field, such as free drug, is recorded over time."""

    name: Annotated[str, Name(dots=True), "The name of the probe's column in series.csv."]
    at: Annotated[
        tuple[float, ...], Coordinates(replace(LENGTH, low=-math.inf)), "The probe's coordinates."
    ]
    field: Annotated[
        str, Name(), "What to record: coating, solid, free, cells, blood or a binding."
    ]


@dataclass(frozen=True)
class Key:
    """The schema of one case key: a value parsed by `reader`, or a `table`, or a list of tables."""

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
    """Return the Key of each attribute of a table's dataclass, in the order of a case file."""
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
