"""The equations and conditions that act in a case, and no others."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stentfem.case import Case, Lumen
from stentfem.case.geometry import is_endless, seats
from stentfem.physics import Place, Region, physics_of
from stentfem.views.report import blood
from stentfem.views.report.stent import stent_notes

type EquationRows = Iterator[tuple[str, str]]
"""Where or when an equation holds, and the equation."""

_SYMBOLS = {
    "c": "concentration in the coating",
    "c_0": "the load, from initial or dose",
    "f_b": "burst",
    "f_t": "trapped",
    "D": "the coat's diffusivity",
    "K": "its partition",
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
    "c_out": "on its outer side",
    "P_m": "the membrane's permeability",
    "c_up": "the free drug on its upstream side",
    "P_l": "the lumen's permeability",
    "g": "the value under boundary in the inputs",
    "R": "lumen_radius",
    "J": "the flux of drug",
    "n": "the normal: outward, or from the inner region to the outer",
}
_CONTINUOUS = "\u2003J_in·n = J_out·n"


class ModelEquations(NamedTuple):
    groups: dict[str, list[tuple[str, str]]]
    """By title, where or when each equation holds, and the equation."""
    symbols: dict[str, str]
    """What each symbol in them stands for."""
    tube: bool
    """Whether it is axisymmetric."""
    notes: list[str]


def equations(case: Case, boundaries: frozenset[str]) -> ModelEquations:
    groups = {
        "In the coating and the wall" if case.wall else "In the coating": [*_regions(case)],
        "In the blood": [*blood.transport(case)],
        "At interfaces and boundaries": [
            *_interfaces(case),
            *_sides(case, boundaries),
            *_after_inflation(case),
        ],
        "Plasma flow": [*_flow(case, boundaries)],
        "Blood flow": [*blood.flow(case, boundaries)],
    }
    tube = case.geometry.lumen_radius is not None and case.geometry.kind != "stent"
    written = " ".join(text for rows in groups.values() for _, text in rows) + " R" * tube
    used = set(re.findall(r"exp|[A-Za-zα-ω](?:_[a-z0-9]+)?", written))
    laws = (law for region in physics_of(case).regions for law in region.laws)
    known = _SYMBOLS | (blood.SYMBOLS if case.blood else {})
    known |= {symbol: words for law in laws for symbol, words in law.symbols.items()}
    symbols = {symbol: words for symbol, words in known.items() if symbol in used}
    filled = {title: rows for title, rows in groups.items() if rows}
    return ModelEquations(filled, symbols, tube, [*stent_notes(case), *blood.notes(case)])


def _flows(case: Case) -> bool:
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
            yield (
                f"Free drug in {region.name}",
                f"φ ∂c_1/∂t + ∇·J ={_exchange(region)},\u2003J = {flux}",
            )
        for law in region.laws:
            yield from law.equations(region.name)


def _exchange(region: Region) -> str:
    return "".join(dict.fromkeys(law.exchange for law in region.reactions)) or " 0"


def _carried(region: Region) -> str:
    return "γ " * (region.hindrance != 1)


def _fluid(case: Case) -> str:
    """Give the concentration of a fluid at equilibrium with a coat."""
    return "c/K" if any(each.partition != 1 for each in physics_of(case).regions) else "c"


def _touches(case: Case) -> bool:
    """Whether any strut lies on the wall."""
    return not all(seat.gap for seat in seats(case.geometry))


def _across(permeability: object, inner: str, outer: str) -> str:
    if permeability is None:
        return f"{inner} = {outer},{_CONTINUOUS}"
    return f"J·n = P ({inner} − {outer})"


def _interfaces(case: Case) -> EquationRows:
    physics, fluid = physics_of(case), _fluid(case)
    solids = (region for region in physics.regions if region.role != "blood")
    for index, (inner, outer) in enumerate(itertools.pairwise(solids)):
        face, between = (
            physics.stages[0].faces[Place(index, outer=index + 1)],
            f"From {inner.name} to {outer.name}",
        )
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
    lumen = case.boundary.lumen
    return (
        "J·n = P_l c_1" if isinstance(lumen, Lumen) else "c_1 = 0" if lumen == "sink" else "J·n = 0"
    )


def _into_the_wall(case: Case) -> str:
    """Plasma carries the blood's drug in, even through a face that is sealed to diffusion."""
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
        outflow = (
            f"J·n = {_carried(physics_of(case).regions[-1])}v·n c_1" if _flows(case) else "J·n = 0"
        )
        yield "The wall's outer face", "c_1 = 0" if boundary.outer == "sink" else outflow
    if case.wall and "wall_top" in present and boundary.wall_sides != "sealed":
        yield "The wall's sides, periodic", "c_top = c_bottom,\u2003J_top·n = −J_bottom·n"
    if case.wall and (case.geometry.kind == "stent" or case.geometry.count):
        ends = (
            "mirror planes between rings" if is_endless(case.geometry) else "artery's sealed ends"
        )
        yield (
            f"The {ends}" + ", in the wall" * bool(case.blood),
            "J·n = 0" + ",\u2003v·n = 0" * _flows(case),
        )
    yield from blood.ends(case)
    yield "The metal, and any other boundary", "J·n = 0"


def _flow(case: Case, present: frozenset[str]) -> EquationRows:
    if not _flows(case):
        return
    inlet = "the bare wall" if "lumen" in present else "the wall's inner face"
    if case.flow.pressure_drop:
        yield "Darcy's law", "v = −(k/μ) ∇p,\u2003∇·v = 0"
        yield f"From the blood at {inlet} to the outside", "p_in − p_out = Δp"
        for layer in case.wall:
            if layer.hydraulic_conductivity:
                yield f"Across the inner face of {layer.name}", "v·n = L_p (p_in − p_out)"
    elif case.geometry.kind in ("struts", "stent", "file") and isinstance(
        case.flow.velocity, float
    ):
        yield f"From {inlet} to the outer face", "v = −∇ψ,\u2003∇·v = 0"
    else:
        velocity = case.flow.velocity
        along = velocity[0] if isinstance(velocity, tuple) else velocity
        spreads = case.geometry.lumen_radius and isinstance(along, float)
        if spreads and case.geometry.kind != "file":
            yield "Given, along x", "v = v_0 R/(R + x)"
        else:
            is_tube = case.geometry.kind == "file" and case.geometry.lumen_radius is not None
            yield "Given" + "; a radial number falls as 1 over the radius" * is_tube, "v = v_0"
        return
    if "lumen" in present and _touches(case):
        yield "On the strut", "v·n = 0"
