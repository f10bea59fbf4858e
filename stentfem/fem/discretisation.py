"""A mesh's function spaces, with the matrices and flows that later runs on that mesh can reuse."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.cellwise import product
from stentfem.fem.flow.navier_stokes import UnitFlow
from stentfem.fem.mirror import Mirrored
from stentfem.fem.operators import MOST_CACHED_ROWS, StiffnessParts
from stentfem.fem.probes import ProbeWeights, locate
from stentfem.fem.sites.limiter import Limiter
from stentfem.fem.sites.quadrature import QuadraturePoints
from stentfem.fem.spaces import Layout, Spaces
from stentfem.fem.system import Ledger
from stentfem.parallel import total
from stentfem.physics import Place, forms

KEPT_ROWS = 200_000
"""Most unknowns in all cached meshes together. A larger mesh is freed when its run ends."""


class Mass(NamedTuple):
    """A region's mass matrix, with its Dirichlet rows zeroed, and sums of its entries.

    Its columns, and the entries of the arrays, belong to the region's nodes or quadrature points.
    """

    matrix: PETSc.Mat
    diagonal: np.ndarray | None
    """The mass matrix's diagonal entries on this rank if it is lumped, and otherwise None."""
    volumes: np.ndarray
    """A point's weight, or a node's diagonal entry, scaled to sum to the region's volume."""
    integral: np.ndarray
    """The weights whose dot product with a field's values is their integral over the region."""
    fixed_sums: np.ndarray
    """For each running total of lost drug (`Ledger`), the sum of the mass matrix's rows on the
    Dirichlet boundaries that count toward that total."""
    volume: float


class Discretisation:
    """The spaces and assembler of one mesh, with caches of all that has been computed on it."""

    def __init__(self, layout: Layout, comm: MPI.Comm) -> None:
        self.spaces = Spaces(layout, comm)
        self.assembler = Assembler(self.spaces)
        self.rows: int = self.spaces.template.getSize()
        self.blood_flow: dict[float, UnitFlow] = {}
        """The most recently solved blood flow, keyed by its Reynolds number."""
        self._pattern: PETSc.Mat | None = None
        self._stiffness_parts: StiffnessParts | None = None
        self._masses: dict[int, Mass] = {}
        self._mirrored: dict[int, Mirrored] = {}
        self._points: dict[int, QuadraturePoints] = {}
        self._limiters: dict[int, Limiter] = {}
        self._probe_weights: dict[tuple[bytes, tuple[int, ...]], list[ProbeWeights | None]] = {}

    @cached_property
    def fixed(self) -> np.ndarray:
        """The indices of this rank's unknowns that have a Dirichlet condition."""
        return np.concatenate([np.zeros(0, int), *self.spaces.fixed.values()])

    @cached_property
    def description(self) -> dict[str, Any]:
        """The facts about the mesh, such as cell counts and degrees, for a run's summary."""
        spaces = self.spaces
        return {
            "dimension": spaces.dimension,
            "cell": spaces.tagged.mesh.topology.cell_name(),
            "cells": {
                region.name: spaces.copies
                * region.mesh.topology.index_map(region.mesh.topology.dim).size_global
                for region in spaces.regions
            },
            "degrees": {region.name: region.degree for region in spaces.regions},
            "film": bool(spaces.tagged.film),
            "halved": spaces.copies == 2,
        }

    def mirrored(self, index: int) -> Mirrored | None:
        """Return a region joined to its mirror image, or None if the mesh is not halved."""
        spaces, plane = self.spaces, self.spaces.layout.plan.mirror
        if plane and index not in self._mirrored:
            self._mirrored[index] = Mirrored(spaces.regions[index], spaces.tagged.kind, plane)
        return self._mirrored.get(index)

    def stiffness(self, integrals: list[Integral]) -> PETSc.Mat:
        """Return the matrix of a sum of integrals, reusing the work of earlier runs."""
        if self._stiffness_parts:
            return self._stiffness_parts.sum(integrals)
        matrix = self.assembler.matrix(integrals, self._pattern)
        # An impermeable interface adds no entries, so its sparsity pattern is not reusable.
        is_open = all(each.values.get("permeability") != 0.0 for each in integrals)
        if self._pattern is None and is_open and self.rows <= KEPT_ROWS:
            self._pattern = matrix.duplicate()
            if self.rows <= MOST_CACHED_ROWS:
                # Sum term by term in the first run too, so that it rounds as later runs do.
                self._stiffness_parts = StiffnessParts(self.assembler, self._pattern)
                return self._stiffness_parts.sum(integrals)
        return matrix

    def mass(self, index: int, upwind: forms.Upwind | None) -> Mass:
        if upwind is None and index in self._masses:
            return self._masses[index]
        spaces, rows = self.spaces, self.spaces.rows[index]
        matrix = self.assembler.matrix([Integral(forms.mass, Place(index), {"upwind": upwind})])
        integral = _column_sums(matrix, slice(None))[rows]
        volumes = np.abs(matrix.getDiagonal().array_r[rows])
        volume, trace = total(spaces.comm, np.array([integral.sum(), volumes.sum()]))
        fixed_sums = self.take_fixed_rows(matrix)[:, rows]
        diagonal = (
            matrix.getDiagonal().array_r[rows].copy() if spaces.regions[index].lumped else None
        )
        mass = Mass(matrix, diagonal, volumes * volume / trace, integral, fixed_sums, float(volume))
        if upwind is None:
            self._masses[index] = mass
        return mass

    def points(self, index: int) -> QuadraturePoints:
        if index not in self._points:
            self._points[index] = QuadraturePoints(self.assembler, index)
        return self._points[index]

    def sites(self, index: int, at_points: bool) -> np.ndarray:
        """Return the coordinates, of shape (3, n), of a region's quadrature points or its nodes."""
        if at_points:
            return self.points(index).coordinates
        return self.spaces.points[:, self.spaces.rows[index]]

    def mass_at_points(self, index: int) -> Mass:
        points = self.points(index)
        matrix, weights = points.tested(), points.weights
        volume = total(self.spaces.comm, np.array([weights.sum()])).item()
        return Mass(matrix, None, weights, weights, self.take_fixed_rows(matrix), volume)

    def limiter(self, index: int) -> Limiter:
        if index not in self._limiters:
            self._limiters[index] = Limiter(self.points(index), self.mass(index, None).integral)
        return self._limiters[index]

    def take_fixed_rows(self, matrix: PETSc.Mat) -> np.ndarray:
        """Zero a matrix's Dirichlet rows. Return their sums, one for each total of lost drug."""
        sums = np.zeros((len(Ledger), matrix.getLocalSize()[1]))
        for name, rows in self.spaces.fixed.items():
            sums[ledger_entry(name)] += _column_sums(matrix, rows)
        if self.spaces.fixed:
            kept = matrix.createVecLeft()
            kept.set(1.0)
            kept.array[self.fixed] = 0.0
            matrix.diagonalScale(kept)
        return sums

    def probe_weights(self, points: np.ndarray, regions: list[int]) -> list[ProbeWeights | None]:
        key = (points.tobytes(), tuple(regions))
        if key not in self._probe_weights:
            self._probe_weights[key] = locate(self.spaces, points, regions)
        return self._probe_weights[key]


def ledger_entry(boundary: str) -> Ledger:
    """Return which running total counts the drug that leaves through a named boundary."""
    return Ledger.OUTWARD if boundary == "outer" else Ledger.BLOOD


def _column_sums(matrix: PETSc.Mat, rows: slice | np.ndarray) -> np.ndarray:
    chosen = np.zeros(matrix.getLocalSize()[0])
    chosen[rows] = 1.0
    return product(matrix, chosen, transposed=True)
