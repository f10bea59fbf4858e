"""The equations of the blood's flow, and of the drug in it. A case with no [blood] has none."""

from collections.abc import Iterator

from stentfem.case import Case

SYMBOLS = {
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


def transport(case: Case) -> Iterator[tuple[str, str]]:
    if case.blood:
        yield "Advection and diffusion", "∂c_b/∂t + ∇·J = 0,\u2003J = u c_b − D_b ∇c_b"
        yield "At the start", "c_b = 0"


def ends(case: Case) -> Iterator[tuple[str, str]]:
    if case.blood:
        yield "The inlet, where clean blood enters", "J·n = 0"
        yield "The outlet", "J·n = u·n c_b"


def flow(case: Case, present: frozenset[str]) -> Iterator[tuple[str, str]]:
    if not case.blood:
        return
    yield "Steady Navier-Stokes flow", "ρ (u·∇)u = −∇p_b + μ_b ∇²u,\u2003∇·u = 0"
    yield "The inlet", "u = u_0"
    yield "The wall and the struts, with no slip", "u = 0"
    if case.geometry.lumen_radius is not None or "axis" in present:
        yield "The axis, by symmetry", "u·n = 0,\u2003∂(u·t_w)/∂n = 0"
    yield "The outlet, which is free", "μ_b ∂u/∂n = p_b n"
    yield "On the bare wall, with n out of the blood", "τ = −μ_b ∂(u·t_w)/∂n"


def notes(case: Case) -> Iterator[str]:
    if case.blood:
        yield "The blood is Newtonian, its flow does not pulse, and the wall is rigid."
    elif case.wall and case.geometry.kind == "struts":
        yield "The blood is not solved. It is a perfect sink, which returns no drug to the wall."
