"""Error norms of a result's fields against known solutions, for convergence studies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl
from mpi4py import MPI  # noqa: F401 - it loads the library that DOLFINx needs

# isort: split
from dolfinx import fem

from stentfem.case import Value, as_value
from stentfem.errors import InputError
from stentfem.fem.compiler import FormSignature, FunctionPlaceholder, compile_integral
from stentfem.fem.fields import RegionField
from stentfem.mesh.values import evaluate
from stentfem.parallel import together, total
from stentfem.physics.forms import Expr, IntegrationPoint
from stentfem.results.result import Result


@dataclass(frozen=True)
class ErrorNorms:
    """The norms of one field's error."""

    l2: np.ndarray
    """The L² norm at each of the result's `times`."""
    h1: np.ndarray
    """The H¹ norm at each of the result's `times`."""
    linf_l2: float
    """The maximum over time of the L² norm."""
    l2_h1: float
    """The L² norm of `h1` over time, by the trapezoidal rule."""


def error_norms(result: Result, exact: Mapping[str, Any]) -> dict[str, ErrorNorms]:
    """Return the error norms of each field that `exact` names, against the value given there.

    A value is a number, a formula's text, a function or a UFL expression, in SI units; 0 gives the
    field's own norms. A field is integrated over all the regions that have it, with the weight r /
    lumen_radius if the case is axisymmetric. Under MPI, call this on all ranks.
    """
    if not isinstance(result, Result):
        raise InputError("error_norms takes the Result that simulate gives, with its fields.")
    if not isinstance(exact, Mapping):
        raise InputError('exact: name the fields and their values, as in {"free": "x*exp(-t)"}.')
    model, norms = result._model, {}
    for name, given in exact.items():
        value = as_value(given, f"exact: {result._known(name)}")
        squares = np.zeros((len(result.times), 2))
        for field in model.named(name).values():
            squares += _squares(result, field, value)
        values, gradients = total(model.spaces.comm, squares).T
        l2, h1 = np.sqrt(values), np.sqrt(values + gradients)
        over_time = np.sqrt(np.trapezoid(h1**2, result.times))
        norms[name] = ErrorNorms(l2, h1, float(l2.max()), float(over_time))
    return norms


def _squared_error(at: IntegrationPoint, w: Expr, computed: Expr, exact: Expr) -> Expr:
    error = computed - exact
    return error**2 * w[0] + ufl.dot(ufl.grad(error), ufl.grad(error)) * w[1]


def _squares(result: Result, field: RegionField, value: Value) -> np.ndarray:
    """Integrate the squares of the error and its gradient over this rank's cells, at each time."""
    spaces = result._model.spaces
    region = spaces.regions[field.region]
    mesh, degree = region.mesh, region.degree + (3 if spaces.dimension < 3 else 2)
    # This element's nodes lie inside the cells, so the exact value may jump between layers.
    richer = basix.ufl.element(
        "Lagrange", mesh.basix_cell(), degree, basix.LagrangeVariant.gl_centroid, discontinuous=True
    )
    computed, exact = fem.Function(region.space), fem.Function(fem.functionspace(mesh, richer))
    sums = fem.functionspace(mesh, ("DG", 0, (2,)))
    signature = FormSignature(
        _squared_error,
        "vector",
        "dx",
        (("quadrature_degree", 2 * degree + 1),),
        mesh.ufl_domain().ufl_coordinate_element(),
        (sums.ufl_element(),),
        (
            ("computed", FunctionPlaceholder(0, computed.ufl_element())),
            ("exact", FunctionPlaceholder(0, richer)),
        ),
        spaces.layout.mapping.jacobian,
        *(each.ufl_element() for each in region.width),
    )
    with together(spaces.comm):
        compiled = compile_integral(signature)
    form = fem.create_form(
        compiled.blocks[0,],
        [sums],
        mesh,
        {fem.IntegralType.cell: [(0, region.cells)]},
        dict(zip(compiled.functions, (computed, exact, *region.width), strict=True)),
        {compiled.numbers: fem.Constant(mesh, np.array(spaces.layout.mapping.coefficients))},
    )
    points, found = exact.function_space.tabulate_dof_coordinates().T, []
    for time in result.times.tolist():
        computed.x.array[:] = result.field(field.name, time, region.name).x.array
        with together(spaces.comm):
            exact.x.array[:] = evaluate(value, points, f"exact: {field.name}", time)
        found.append(fem.assemble_vector(form).array.reshape(-1, 2).sum(axis=0))
    return np.array(found)
