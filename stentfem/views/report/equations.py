"""The equations and conditions that act in a case, and no others."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stentfem.case import Case, Lumen
from stentfem.physics import Region, physics_of

type Rows = Iterator[tuple[str, str]]
"""Where or when an equation holds, and the equation."""

_SYMBOLS = {
    "c": "concentration in the coating",
    "c_0": "the load, from initial or dose",
    "f_b": "burst",
    "f_t": "trapped",
    "D": "the coating's diffusivity",
    "P": "the coating's permeability",
    "c_1": "free drug, per volume of fluid",
    "φ": "porosity",
    "D_1": "the layer's diffusivity",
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


class Equations(NamedTuple):
    groups: dict[str, list[tuple[str, str]]]
    """By title, where or when each equation holds, and the equation."""
    symbols: dict[str, str]
    """What each symbol in them stands for."""
    tube: bool


def equations(case: Case, boundaries: frozenset[str]) -> Equations:
    groups = {
        "In the coating and the wall" if case.wall else "In the coating": [*_regions(case)],
        "At interfaces and boundaries": [*_interfaces(case), *_sides(case, boundaries)],
        "Plasma flow": [*_flow(case, boundaries)],
    }
    tube = bool(case.geometry.lumen_radius)
    written = " ".join(text for rows in groups.values() for _, text in rows) + " R" * tube
    used = set(re.findall(r"[A-Za-zα-ω](?:_[a-z0-9]+)?", written))
    laws = (law for region in physics_of(case).regions for law in region.laws)
    known = _SYMBOLS | {symbol: words for law in laws for symbol, words in law.symbols.items()}
    symbols = {symbol: words for symbol, words in known.items() if symbol in used}
    return Equations({title: rows for title, rows in groups.items() if rows}, symbols, tube)


def _flows(case: Case) -> bool:
    return bool(case.flow.pressure_drop or np.any(np.array(case.flow.velocity) != 0))


def _regions(case: Case) -> Rows:
    coating = case.coating
    yield "Coating", "∂c/∂t + ∇·J = 0,\u2003J = −D ∇c"
    held = " − f_b" * bool(coating.burst) + " − f_t" * bool(coating.trapped)
    start = f"c = (1{held}) c_0" if held else "c = c_0"
    yield "At the start" + ", with no drug in the wall" * bool(case.wall), start
    if coating.trapped:
        yield "Trapped drug, which the results add to the coating's", "f_t c_0"
    for layer in physics_of(case).having("wall").values():
        yield from _layer(layer, _flows(case))


def _layer(layer: Region, flows: bool) -> Rows:
    exchange = "".join(dict.fromkeys(law.exchange for law in layer.reactions))
    flux = "v c_1 − D_1 ∇c_1" if flows else "−D_1 ∇c_1"
    yield f"Free drug in {layer.name}", f"φ ∂c_1/∂t + ∇·J ={exchange or ' 0'},\u2003J = {flux}"
    for law in layer.laws:
        yield from law.equations(layer.name)


def _interfaces(case: Case) -> Rows:
    if case.wall:
        is_open = case.coating.permeability is None
        contact = "c = c_1,\u2003J_in·n = J_out·n"
        yield "Coating to wall", contact if is_open else "J·n = P (c − c_1)"
    for inner, outer in zip(case.wall, case.wall[1:], strict=False):
        if outer.permeability is None:
            yield (
                f"From {inner.name} to {outer.name}, in contact",
                "c_in = c_out,\u2003J_in·n = J_out·n",
            )
        else:
            flux = "J·n = P_m (c_in − c_out)" + " + v·n c_up" * _flows(case)
            yield f"From {inner.name} to {outer.name}, across a membrane", flux


def _sides(case: Case, present: frozenset[str]) -> Rows:
    boundary = case.boundary
    if "coating_lumen" in present:
        loss = "c = 0" if case.coating.permeability is None else "J·n = P c"
        yield f"Coating to {'blood' if case.wall else 'bath'}", loss
    for side in ("bottom", "top"):
        if getattr(boundary, f"coating_{side}") != "sealed":
            yield f"The coating's {side} side", "c = g"
    if case.wall and "lumen" in present and boundary.lumen != "sealed":
        yield (
            "Bare wall to blood",
            "J·n = P_l c_1" if isinstance(boundary.lumen, Lumen) else "c_1 = 0",
        )
    if case.wall and "outer" in present:
        outflow = "J·n = v·n c_1" if _flows(case) else "J·n = 0"
        yield "The wall's outer face", "c_1 = 0" if boundary.outer == "sink" else outflow
    if case.wall and "wall_top" in present and boundary.wall_sides != "sealed":
        yield "The wall's sides, periodic", "c_top = c_bottom,\u2003J_top·n = −J_bottom·n"
    yield "The metal, and any other boundary", "J·n = 0"


def _flow(case: Case, present: frozenset[str]) -> Rows:
    if not _flows(case):
        return
    inlet = "the bare wall" if "lumen" in present else "the wall's inner face"
    if case.flow.pressure_drop:
        yield "Darcy's law", "v = −(k/μ) ∇p,\u2003∇·v = 0"
        yield f"From the blood at {inlet} to the outside", "p_in − p_out = Δp"
        for layer in case.wall:
            if layer.hydraulic_conductivity:
                yield f"Across the inner face of {layer.name}", "v·n = L_p (p_in − p_out)"
    elif case.geometry.kind == "struts":
        yield f"From {inlet} to the outer face", "v = −∇ψ,\u2003∇·v = 0"
    else:
        velocity = case.flow.velocity
        along = velocity[0] if isinstance(velocity, tuple) else velocity
        spreads = case.geometry.lumen_radius and isinstance(along, float)
        yield ("Given, along x", "v = v_0 R/(R + x)") if spreads else ("Given", "v = v_0")
        return
    if "lumen" in present:
        yield "On the strut", "v·n = 0"
