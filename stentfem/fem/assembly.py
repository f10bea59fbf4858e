"""Assemble terms over regions, boundaries and interfaces into PETSc matrices and vectors."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from stentfem.case import Value
from stentfem.fem.compiler import (
    Arity,
    FormSignature,
    FunctionPlaceholder,
    Term,
    compile_integral,
    leaves,
    mapped,
)
from stentfem.fem.solvers.factory import solve_once
from stentfem.fem.solvers.methods import Method
from stentfem.fem.spaces import Spaces
from stentfem.mesh.film.columns import facet_rule
from stentfem.mesh.values import evaluate, require
from stentfem.parallel import free_garbage, together
from stentfem.physics import Place, forms

_OPTION = PETSc.Mat.Option
_INWARD = 1e-5
"""Fraction of the way to its cell's centre by which a sample point is moved off a vertex."""


class Integral(NamedTuple):
    """A term of the weak form, with the place where it is integrated and its coefficients."""

    term: Term
    place: Place
    values: dict[str, Any]
    """The integrand's keyword arguments: numbers and functions, possibly in nested tuples."""


class _BoundForms(NamedTuple):
    """An integral's DOLFINx forms on one mesh, and the vector constant of their parameters."""

    forms: dict[tuple[int, ...], fem.Form]
    """The DOLFINx forms, keyed by the regions of their test and trial functions."""
    numbers: fem.Constant


def _inner_points(space: fem.FunctionSpace) -> np.ndarray:
    """Return the nodes of a discontinuous space, with any on a vertex moved just inside its cell.

    A formula that jumps at the vertex is then evaluated on the cell's own side.
    """
    points, cells = space.tabulate_dof_coordinates(), space.dofmap.list
    if not space.element.interpolation_points[0].any():
        points[cells] += _INWARD * (points[cells].mean(axis=1, keepdims=True) - points[cells])
    return points


def facet_means(space: fem.FunctionSpace) -> np.ndarray:
    """Return the mean of each of a cell's basis functions over each of its facets."""
    points, weights, _ = facet_rule(space.mesh.basix_cell(), 2 * space.element.basix_element.degree)
    tables = np.array([space.element.basix_element.tabulate(0, each)[0, ..., 0] for each in points])
    return np.asarray(weights @ tables / weights.sum()).round(15)


class Assembler:
    """Assembles integrals on one mesh. It caches forms, so new parameter values cost little."""

    def __init__(self, spaces: Spaces) -> None:
        self.spaces = spaces
        self._bound: dict[Hashable, _BoundForms] = {}
        self._points: dict[int, np.ndarray] = {}

    def matrix(
        self,
        integrals: list[Integral],
        like: PETSc.Mat | None = None,
        diagonal: PETSc.Vec | None = None,
    ) -> PETSc.Mat:
        """Assemble a sum of integrals and any `diagonal`, with the sparsity of `like` if given."""
        spaces = self.spaces
        matrix = self._allocate(integrals) if like is None else like.duplicate()
        # DOLFINx ignores PETSc's error for an entry outside the pattern, so allow such entries.
        matrix.setOption(_OPTION.NEW_NONZERO_ALLOCATION_ERR, False)
        for integral in integrals:
            # On an interface DOLFINx adds zeros, even to far nodes, that would fill LU factors.
            matrix.setOption(_OPTION.IGNORE_ZERO_ENTRIES, integral.place.outer is not None)
            if integral.place.outer is not None and spaces.tagged.film_of(integral.place.region):
                self._join_film(matrix, integral)
                continue
            for (test, trial), form in self._bind(integral, "matrix").items():
                matrix.setLGMap(spaces.maps[test], spaces.maps[trial])
                dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.setOption(_OPTION.IGNORE_ZERO_ENTRIES, False)
        if diagonal is not None:
            matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        matrix.assemble()
        if like is None:  # copying frees the preallocated entries that were not used
            matrix, roomy = matrix.copy(), matrix
            roomy.destroy()
        matrix.setOption(_OPTION.KEEP_NONZERO_PATTERN, True)
        return matrix

    def _join_film(self, matrix: PETSc.Mat, integral: Integral) -> None:
        """Add to a matrix the flux of drug between a thin-film coating and the wall.

        The coating's 1-D mesh at each facet exchanges drug with the wall's mean over that facet.
        """
        spaces, (coat, layer) = self.spaces, integral.place.regions
        pairs, wall = spaces.tagged.interfaces[coat, layer], spaces.regions[layer]
        values = {"permeability": integral.values["permeability"]}
        surface = Integral(forms.robin, Place(coat, "interface"), values)
        (form,) = self._bind(surface, "flux").values()
        tops = spaces.regions[coat].closure(pairs[:, :2])
        nodes = wall.space.dofmap.list[wall.cell_of[pairs[:, 2]]]
        rows = np.hstack([spaces.global_rows[coat][tops], spaces.global_rows[layer][nodes]])
        jumps = np.hstack([np.ones(tops.shape), -facet_means(wall.space)[pairs[:, 3]]])
        blocks = (fem.assemble_vector(form).array[tops] * jumps)[:, :, None] * jumps[:, None]
        if len(rows):
            matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)

    def _allocate(self, integrals: list[Integral]) -> PETSc.Mat:
        """Return an empty matrix, with room in each row for the nodes of all cells touching it."""
        spaces = self.spaces
        room = np.ones((2, spaces.size))  # entries in this rank's columns, and in other ranks'
        places = dict.fromkeys(each.place for each in integrals)
        for place in (at for at in places if not (at.boundary and Place(at.region) in places)):
            region = spaces.regions[place.region]
            cells = {place.region: region.cells}
            if place.boundary:
                facets = spaces.tagged.facets(place.boundary, place.region)
                cells = {place.region: region.cell_of[facets[:, 0]]}
            if place.outer is not None:
                pairs = spaces.tagged.interfaces[place.region, place.outer]
                sides = ((place.region, pairs[:, 0]), (place.outer, pairs[:, 2]))
                cells = {index: spaces.regions[index].cell_of[found] for index, found in sides}
            nodes = {i: spaces.regions[i].space.dofmap.list[found] for i, found in cells.items()}
            rows = np.hstack([spaces.global_rows[i][each] for i, each in nodes.items()])
            split = ((rows < spaces.first_row) | (rows >= spaces.first_row + spaces.size)).any(1)
            for index, each in nodes.items():
                for entries, touching in zip(room, (each, each[split]), strict=True):
                    counts = np.bincount(touching.ravel(), None, len(spaces.global_rows[index]))
                    entries += spaces.to_rows(index, counts * float(rows.shape[1]), add=True)
        sizes = spaces.template.getSizes()
        room = np.minimum(room, [[sizes[0]], [sizes[1] - sizes[0]]]).astype(PETSc.IntType)
        return PETSc.Mat().createAIJ((sizes, sizes), nnz=tuple(room), comm=spaces.comm)

    def vector(self, integral: Integral, arity: Arity = "vector") -> np.ndarray:
        """Assemble a linear form, and return the entries of the vector that this rank owns."""
        (form,) = self._bind(integral, arity).values()
        local = np.zeros(len(self.spaces.global_rows[integral.place.region]))
        fem.assemble_vector(local, form)
        return self.spaces.to_rows(integral.place.region, local, add=True)

    def solve(self, integrals: list[Integral], right: np.ndarray, method: Method) -> np.ndarray:
        """Solve the linear system of `integrals`. Unknowns in regions they omit come out as 0."""
        spaces, unused = self.spaces, self.spaces.template.duplicate()
        unused.set(1.0)
        for each in integrals:
            unused.array[spaces.rows[each.place.region]] = 0.0
        solution = solve_once(self.matrix(integrals, diagonal=unused), right, method)
        free_garbage(spaces.comm)
        return solution

    def cell_sums(self, term: Term, index: int, **values: object) -> np.ndarray:
        """Return the integral of the integrand `term` over each owned cell of region `index`."""
        region, integral = self.spaces.regions[index], Integral(term, Place(index), values)
        (form,) = self._bind(integral, "vector", region.cell_space).values()
        return fem.assemble_vector(form).array[region.cell_space.dofmap.list[region.cells, 0]]

    def point_weights(self, index: int, space: fem.FunctionSpace) -> np.ndarray:
        """Return the volume that each point of a quadrature `space` stands for, by owned cell."""
        integral = Integral(forms.load, Place(index), {"value": 1.0})
        (form,) = self._bind(integral, "vector", space).values()
        return fem.assemble_vector(form).array[space.dofmap.list[self.spaces.regions[index].cells]]

    def cell_volumes(self, index: int) -> np.ndarray:
        return self.cell_sums(forms.load, index, value=1.0)

    def sample(
        self, value: Value, space: fem.FunctionSpace, key: str, sign: str = "", time: float = 0.0
    ) -> float | fem.Function:
        """Return an input number unchanged, or an input formula interpolated into `space`.

        `sign`, if given, is what a formula must be: "positive" or "0 or more". Errors name `key`.
        """
        if isinstance(value, float):
            return value
        if id(space) not in self._points:
            self._points[id(space)] = _inner_points(space).T
        function, points = fem.Function(space), self._points[id(space)]
        with together(self.spaces.comm):
            found = evaluate(value, points, key, time)
            if sign:
                require(found > 0 if sign == "positive" else found >= 0, found, points, key, sign)
        function.x.array[:] = found
        return function

    def _bind(
        self, integral: Integral, arity: Arity, space: fem.FunctionSpace | None = None
    ) -> dict[tuple[int, ...], fem.Form]:
        """Return an integral's forms on this mesh, with its coefficients' values filled in."""
        term, place, values = integral
        given = [leaf for value in values.values() for leaf in leaves(value)]
        functions = [leaf for leaf in given if not isinstance(leaf, float)]
        inner = self.spaces.regions[place.region].mesh

        def outline(leaf: float | fem.Function) -> type[float] | FunctionPlaceholder:
            if isinstance(leaf, float):
                return float
            return FunctionPlaceholder(
                int(leaf.function_space.mesh is not inner), leaf.ufl_element()
            )

        outlines = tuple((name, mapped(value, outline)) for name, value in values.items())
        key = (term, place, arity, outlines, id(space))
        bound = self._bound.get(key)
        if bound is None:
            bound = self._create(term, place, arity, outlines, functions, space)
            if not functions:
                self._bound[key] = bound
        numbers = [leaf for leaf in given if isinstance(leaf, float)]
        bound.numbers.value[:] = [*self.spaces.layout.mapping.coefficients, *numbers]
        return bound.forms

    def _create(
        self,
        term: Term,
        place: Place,
        arity: Arity,
        outlines: tuple[tuple[str, object], ...],
        functions: list[fem.Function],
        space: fem.FunctionSpace | None,
    ) -> _BoundForms:
        tagged = self.spaces.tagged
        sides = place.regions
        regions = [self.spaces.regions[index] for index in sides]
        spaces = [space] if space else [region.space for region in regions]
        mesh, maps, rule = regions[0].mesh, None, regions[0].rule
        if place.outer is not None:
            measure, kind = "dS", fem.IntegralType.interior_facet
            entities = tagged.interfaces[place.region, place.outer]
            mesh, maps = tagged.mesh, [region.entity_map for region in regions]
        elif place.boundary:
            measure, kind = "ds", fem.IntegralType.exterior_facet
            entities = regions[0].facets(tagged.facets(place.boundary, place.region))
        else:
            measure, kind, entities = "dx", fem.IntegralType.cell, regions[0].cells
        if space and space.ufl_element().is_quadrature:
            rule = ()  # the element brings its own
        if measure != "dx" and mesh.topology.dim == 1:
            rule = (("quadrature_degree", 1),)  # a facet is a point
        geometry = mesh.ufl_domain().ufl_coordinate_element()
        elements = tuple(each.ufl_element() for each in spaces)
        width = [each.ufl_element() for each in regions[0].width]
        jacobian = self.spaces.layout.mapping.jacobian
        with together(self.spaces.comm):
            compiled = compile_integral(
                FormSignature(
                    term, arity, measure, rule, geometry, elements, outlines, jacobian, *width
                )
            )
        numbers = fem.Constant(mesh, np.zeros(compiled.numbers.ufl_shape))
        created = {
            tuple(sides[side] for side in block): fem.create_form(
                form,
                [spaces[side] for side in block],
                mesh,
                {kind: [(0, np.ascontiguousarray(entities, np.int32).ravel())]},
                dict(zip(compiled.functions, [*functions, *regions[0].width], strict=True)),
                {compiled.numbers: numbers},
                maps,
            )
            for block, form in compiled.blocks.items()
        }
        return _BoundForms(created, numbers)
