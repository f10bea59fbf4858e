"""The equations and boundary conditions that a report lists: only those that act in its case."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stentfem.case import Case, Lumen
from stentfem.case.geometry import seats
from stentfem.domains.factory import domain_of
from stentfem.physics import Place, Region, physics_of

type EquationRows = Iterator[tuple[str, str]]
"""Rows of a report's table of equations: where or when an equation holds, and its formula."""

_SYMBOLS = {
    "c": "concentration in the coating",
    "c_0": "the load, from initial or dose",
    "f_b": "the share released at once, coating.burst",
    "f_t": "the share never released, coating.trapped",
    "D": "the coat's diffusivity",
    "K": "the coat's partition coefficient",
    "P": "the coating's permeability",
    "c_1": "free drug, per volume of fluid",
    "φ": "porosity",
    "D_1": "the layer's diffusivity",
    "γ": "hindrance",
    "σ": "sieving",
    "v": "the plasma's velocity",
    "v_0": "flow.velocity",
    "p": "pressure",
    "k": "darcy_permeability",
    "μ": "viscosity",
    "L_p": "hydraulic_conductivity",
    "ψ": "a potential, scaled so that the mean speed is flow.velocity",
    "c_in": "free drug on the inner side of a face",
    "c_out": "free drug on the outer side of a face",
    "P_m": "the membrane's permeability",
    "c_up": "free drug on the membrane's upstream side",
    "P_l": "the lumen's permeability",
    "g": "the value under boundary in the inputs",
    "R": "lumen_radius",
    "J": "the flux of drug",
    "n": "the normal: outward, or from the inner region to the outer",
    "c_b": "drug in the blood",
    "D_b": "blood.diffusivity",
    "u": "the blood's velocity",
    "u_0": "the parabola of Poiseuille flow, with the blood's mean velocity",
    "p_b": "the blood's pressure",
    "ρ": "blood.density",
    "μ_b": "blood.viscosity",
    "τ": "the wall shear",
    "t_w": "the wall's tangent, downstream",
}
_IN_BLOOD = [
    ("Advection and diffusion", "∂c_b/∂t + ∇·J = 0,\u2003J = u c_b − D_b ∇c_b"),
    ("At the start", "c_b = 0"),
]
_CONTINUOUS = "\u2003J_in·n = J_out·n"


class ModelEquations(NamedTuple):
    groups: dict[str, list[tuple[str, str]]]
    """The tables of equations by title. A row says where an equation holds, and gives it."""
    symbols: dict[str, str]
    """The meaning of each symbol that the equations use."""
    tube: bool
    """Whether the case is solved as an axisymmetric tube."""
    notes: list[str]


def equations(case: Case, boundaries: frozenset[str]) -> ModelEquations:
    groups = {
        "In the coating and the wall" if case.wall else "In the coating": [*_regions(case)],
        "In the blood": _IN_BLOOD if case.blood else [],
        "At interfaces and boundaries": [
            *_interfaces(case),
            *_sides(case, boundaries),
            *_after_inflation(case),
        ],
        "Plasma flow": [*_plasma_flow(case, boundaries)],
        "Blood flow": [*_blood_flow(case, boundaries)] if case.blood else [],
    }
    tube = case.geometry.lumen_radius is not None and case.dimension != 3
    written = " ".join(text for rows in groups.values() for _, text in rows) + " R" * tube
    used = set(re.findall(r"exp|[A-Za-zα-ω](?:_[a-z0-9]+)?", written))
    laws = (law for region in physics_of(case).regions for law in region.laws)
    known = _SYMBOLS | {symbol: words for law in laws for symbol, words in law.symbols.items()}
    symbols = {symbol: words for symbol, words in known.items() if symbol in used}
    filled = {title: rows for title, rows in groups.items() if rows}
    return ModelEquations(filled, symbols, tube, [*_notes(case, boundaries)])


def _notes(case: Case, present: frozenset[str]) -> Iterator[str]:
    """Yield sentences on how the model simplifies the geometry and the blood."""
    yield from domain_of(case).outlines.assumptions()
    if case.blood:
        yield "The blood is Newtonian, its flow does not pulse, and the wall is rigid."
    elif case.wall and "lumen" in present:
        yield "The blood is not solved. It is a perfect sink, which returns no drug to the wall."


def _flows(case: Case) -> bool:
    """Return whether plasma flows through the wall."""
    return bool(case.flow.pressure_drop or np.any(np.array(case.flow.velocity) != 0))


def _regions(case: Case) -> EquationRows:
    coating, physics = case.coating, physics_of(case)
    held = " − f_b" * bool(coating.burst) + " − f_t" * bool(coating.trapped)
    start = f"c = (1{held}) c_0" if held else "c = c_0"
    for number, coat in enumerate(physics.having("coating").values()):
        place = f"Topcoat {coat.name}" if number else "Coating"
        yield place, f"∂c/∂t + ∇·J ={_exchange(coat)},\u2003J = −D ∇c"
    yield "At the start" + ", with no drug in the wall" * bool(case.wall), start
    if coating.trapped:
        yield "Trapped drug, which the results add to the coating's", "f_t c_0"
    for region in physics.regions:
        if region.role == "wall":
            flux = f"{_carried(region)}v c_1 − D_1 ∇c_1" if _flows(case) else "−D_1 ∇c_1"
            balance = f"φ ∂c_1/∂t + ∇·J ={_exchange(region)}"
            yield f"Free drug in {region.name}", f"{balance},\u2003J = {flux}"
        for law in region.laws:
            yield from law.equations(region.name)


def _exchange(region: Region) -> str:
    return "".join(dict.fromkeys(law.exchange for law in region.reactions)) or " 0"


def _carried(region: Region) -> str:
    return "γ " * (region.hindrance != 1)


def _fluid(case: Case) -> str:
    """Return the formula for the concentration of a fluid in equilibrium with the coating."""
    return "c/K" if any(each.partition != 1 for each in physics_of(case).regions) else "c"


def _touches(case: Case) -> bool:
    """Return whether any strut touches the wall, and is not held off it by a gap."""
    return not all(seat.gap for seat in seats(case.geometry))


def _across(permeability: object, inner: str, outer: str) -> str:
    if permeability is None:
        return f"{inner} = {outer},{_CONTINUOUS}"
    return f"J·n = P ({inner} − {outer})"


def _interfaces(case: Case) -> EquationRows:
    physics, fluid = physics_of(case), _fluid(case)
    solids = (region for region in physics.regions if region.role != "blood")
    for index, (inner, outer) in enumerate(itertools.pairwise(solids)):
        face = physics.stages[0].faces[Place(index, outer=index + 1)]
        between = f"From {inner.name} to {outer.name}"
        if inner.role != outer.role:
            if _touches(case):
                yield "Coating to wall", _across(face.value, fluid, "c_1")
        elif inner.role == "coating":
            yield between, f"({fluid})_in = ({fluid})_out,{_CONTINUOUS}"
        elif face.kind == "contact":
            yield f"{between}, in contact", f"c_in = c_out,{_CONTINUOUS}"
        else:
            carried = f" + {'σ ' * (face.sieving != 1)}v·n c_up" * _flows(case)
            yield f"{between}, across a membrane", f"J·n = P_m (c_in − c_out){carried}"


def _washed(case: Case) -> str:
    if case.blood:
        return _across(case.coating.permeability, _fluid(case), "c_b")
    return "c = 0" if case.coating.permeability is None else f"J·n = P {_fluid(case)}"


def _bare(case: Case) -> str:
    if isinstance(case.boundary.lumen, Lumen):
        return "J·n = P_l c_1"
    return "c_1 = 0" if case.boundary.lumen == "sink" else "J·n = 0"


def _into_the_wall(case: Case) -> str:
    """Return the formula at the blood-wall interface. Plasma carries drug in even if "sealed"."""
    lumen = case.boundary.lumen
    if lumen == "sink":
        return _across(None, "c_b", "c_1")
    terms = ["P_l (c_b − c_1)"] * isinstance(lumen, Lumen) + ["v·n c_b"] * _flows(case)
    return f"J·n = {' + '.join(terms) or 0}"


def _after_inflation(case: Case) -> EquationRows:
    if case.balloon and case.balloon.retained:
        yield "The coating's back, after the inflation", _washed(case)
    elif case.balloon and case.wall:
        yield "The wall under the coating, after the inflation", _bare(case)


def _sides(case: Case, present: frozenset[str]) -> EquationRows:
    boundary = case.boundary
    if "coating_lumen" in present:
        yield f"Coating to {'blood' if case.wall or case.blood else 'bath'}", _washed(case)
    for side in ("bottom", "top"):
        if getattr(boundary, f"coating_{side}") != "sealed":
            yield f"The coating's {side} side", "c = g"
    if case.wall and case.blood:
        yield "Blood to bare wall, with n into the wall", _into_the_wall(case)
    elif case.wall and "lumen" in present and boundary.lumen != "sealed":
        yield "Bare wall to blood", _bare(case)
    if case.wall and "outer" in present:
        outflow = f"{_carried(physics_of(case).regions[-1])}v·n c_1" if _flows(case) else "0"
        yield "The wall's outer face", "c_1 = 0" if boundary.outer == "sink" else f"J·n = {outflow}"
    if case.wall and "wall_top" in present and boundary.wall_sides != "sealed":
        yield "The wall's sides, periodic", "c_top = c_bottom,\u2003J_top·n = −J_bottom·n"
    if case.wall and (ends := domain_of(case).outlines.sealed_ends()):
        sealed = "J·n = 0" + ",\u2003v·n = 0" * _flows(case)
        yield ends + ", in the wall" * bool(case.blood), sealed
    if case.blood:
        yield "The inlet, where clean blood enters", "J·n = 0"
        yield "The outlet", "J·n = u·n c_b"
    yield "The metal, and any other boundary", "J·n = 0"


def _plasma_flow(case: Case, present: frozenset[str]) -> EquationRows:
    if not _flows(case):
        return
    shape, velocity = case.geometry, case.flow.velocity
    inlet = "the bare wall" if "lumen" in present else "the wall's inner face"
    if case.flow.pressure_drop:
        yield "Darcy's law", "v = −(k/μ) ∇p,\u2003∇·v = 0"
        yield f"From the blood at {inlet} to the outside", "p_in − p_out = Δp"
        for layer in case.wall:
            if layer.hydraulic_conductivity:
                yield f"Across the inner face of {layer.name}", "v·n = L_p (p_in − p_out)"
    elif isinstance(velocity, float) and not domain_of(case).has_flat_layers:
        yield f"From {inlet} to the outer face", "v = −∇ψ,\u2003∇·v = 0"
    else:
        along = velocity[0] if isinstance(velocity, tuple) else velocity
        if case.dimension and shape.lumen_radius and isinstance(along, float):
            yield "Given, along x", "v = v_0 R/(R + x)"
        else:
            is_tube = case.dimension is None and shape.lumen_radius is not None
            yield "Given" + "; a radial number falls as 1 over the radius" * is_tube, "v = v_0"
        return
    if "lumen" in present and _touches(case):
        yield "On the strut", "v·n = 0"


def _blood_flow(case: Case, present: frozenset[str]) -> EquationRows:
    yield "Steady Navier-Stokes flow", "ρ (u·∇)u = −∇p_b + μ_b ∇²u,\u2003∇·u = 0"
    yield "The inlet", "u = u_0"
    yield "The wall and the struts, with no slip", "u = 0"
    if case.geometry.lumen_radius is not None or "axis" in present:
        yield "The axis, by symmetry", "u·n = 0,\u2003∂(u·t_w)/∂n = 0"
    yield "The outlet, which is free", "μ_b ∂u/∂n = p_b n"
    yield "On the bare wall, with n out of the blood", "τ = −μ_b ∂(u·t_w)/∂n"
