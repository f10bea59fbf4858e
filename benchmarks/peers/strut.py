"""Solve the struts with binding by NGSolve's hp elements, and BDF steps on SciPy's matrices.

Lengths are in micrometres, times in seconds and concentrations in mol/m^3.
"""

import itertools
import math

import ngsolve as ng
import numpy as np
from ngsolve.comp import IntegrationRuleSpace
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from peers.strut_mesh import LAYERS, build

TIMES = (3600.0, 21600.0, 86400.0, 604800.0, 1209600.0, 2592000.0)
INITIAL = 1e-3 / 8e-6 / 0.9142
COATING_DIFFUSIVITY, PERMEABILITY = 3.5e-5, 1.0
POROSITIES, DIFFUSIVITIES = (0.258, 0.85), (7.0, 4.0)
MEMBRANE_PERMEABILITY, MEMBRANE_CONDUCTIVITY = 5e-2, 2.2e-3
MOBILITY, PRESSURE_DROP = 2e-6 / 0.72e-3, 70 * 133.322387415
SITES = ("receptor", "matrix")
ON, OFF, CAPACITY = np.array([[800.0, 2.0], [1.6e-4, 5.2e-3], [3.3e-3, 0.363]])[..., None]


def assembled(form, trial, test):
    matrix = ng.BilinearForm(trialspace=trial, testspace=test, check_unused=False)
    matrix += form
    parts = tuple(map(np.array, matrix.Assemble().mat.CSR()))
    return sparse.csr_array(parts, (test.ndof, trial.ndof))


def integrals(form):
    return ng.LinearForm(form).Assemble().vec.FV().NumPy().copy()


def space_on(mesh, region, degree, sink=""):
    return ng.Compress(ng.H1(mesh, order=degree, definedon=region, dirichlet=sink))


def darcy_pressure(space, free):
    (p, q), (w, z) = space.TnT()
    form = MOBILITY * ng.grad(p) * ng.grad(w) * ng.dx("media")
    form += MOBILITY * ng.grad(q) * ng.grad(z) * ng.dx("adventitia")
    form += MEMBRANE_CONDUCTIVITY * (p - q) * (w - z) * ng.ds("membrane")
    pressure, matrix = ng.GridFunction(space), ng.BilinearForm(form).Assemble().mat
    pressure.components[0].Set(PRESSURE_DROP, ng.BND)
    pressure.vec.data -= matrix.Inverse(free, "sparsecholesky") @ matrix * pressure.vec
    return pressure.components


class Coating:
    """The coating's linear diffusion problem, whose matrix is symmetric with a narrow band."""

    def __init__(self, mesh, degree):
        self.space = space = space_on(mesh, "coating", degree)
        (c, w), dx = space.TnT(), ng.dx("coating")
        mass = assembled(c * w * dx, space, space)
        form = COATING_DIFFUSIVITY * ng.grad(c) * ng.grad(w) * dx
        form += PERMEABILITY * c * w * ng.ds("contact|washed")
        self.order = order = reverse_cuthill_mckee(mass, True)
        self.mass = mass[order][:, order]
        both = sparse.tril(assembled(form, space, space)[order][:, order] + 1j * self.mass)
        bands = np.zeros(((both.row - both.col).max() + 1, space.ndof), complex, order="F")
        bands[both.row - both.col, both.col] = both.data
        self.bands = bands.real.copy("F"), bands.imag.copy("F")
        start = ng.GridFunction(space)
        start.Set(INITIAL)
        self.start, self.integral = start.vec.FV().NumPy()[order], integrals(w * dx)[order]

    def step(self, past, step, source):
        bands = self.bands[0] + self.bands[1] / step
        return lapack.dpbsv(bands, self.mass @ past / step + source, lower=1, overwrite_ab=1)[1]


class Wall:
    """The free drug in both wall layers, with binding sites at the media's quadrature points."""

    def __init__(self, mesh, degree, quadrature, coating):
        space = space_on(mesh, "media", degree, "lumen")
        space = space * space_on(mesh, "adventitia", degree, "outer")
        pressures, (trials, tests) = darcy_pressure(space, space.FreeDofs()), space.TnT()
        (u, a), (w, z) = trials, tests
        crossing = MEMBRANE_CONDUCTIVITY * (pressures[0] - pressures[1])
        transport = (MEMBRANE_PERMEABILITY * (u - a) + crossing * u) * (w - z) * ng.ds("membrane")
        for layer, c, v, p, d in zip(LAYERS, trials, tests, pressures, DIFFUSIVITIES, strict=True):
            transport += (d * ng.grad(c) + MOBILITY * ng.grad(p) * c) * ng.grad(v) * ng.dx(layer)
        inner, outer = POROSITIES[0] * w, POROSITIES[1] * z
        in_media, in_adventitia = map(ng.dx, LAYERS)
        mass = assembled(u * inner * in_media + a * outer * in_adventitia, space, space)
        stiffness = assembled(transport, space, space)
        free = np.flatnonzero(list(space.FreeDofs()))
        # Holding both matrices in one complex matrix gives them the same sparsity pattern.
        both = (stiffness + 1j * mass)[free][:, free].tocsc()
        order = np.argsort(factorised(both.real + both.imag, "MMD_AT_PLUS_A").perm_c)
        free, both = free[order], both[order][:, order].sorted_indices()
        self.stiffness, self.mass, self.matrix = (
            each.copy() for each in (both.real, both.imag, both.real)
        )
        self.integral = integrals(inner * in_media + outer * in_adventitia)[free]

        c = coating.space.TrialFunction()
        across = assembled(PERMEABILITY * c * w * ng.ds("contact"), coating.space, space)
        self.across = across[free][:, coating.order]
        self.back = self.across.T.tocsr()
        self.face = assembled(PERMEABILITY * u * w * ng.ds("contact"), space, space)[free][:, free]

        points = IntegrationRuleSpace(mesh, order=quadrature, definedon="media")
        rule = ng.dx("media", intrules=points.GetIntegrationRules())
        self.weights = integrals(points.TestFunction() * rule)
        weighted = assembled(u * points.TestFunction() * rule, space, points)[:, free]
        weighted.eliminate_zeros()
        self.tested = weighted.T.tocsr()
        self.values = sparse.diags_array(1 / self.weights) @ weighted
        self.products = self._products()

    def _products(self):
        """Return the matrix that maps weights at quadrature points to a weighted mass matrix."""
        values, size = self.values, self.mass.shape[0]
        counts = np.diff(values.indptr)
        point = np.repeat(np.arange(len(counts)), counts**2)
        local = np.arange(len(point)) - np.repeat(np.cumsum(counts**2) - counts**2, counts**2)
        i, j = values.indptr[point] + np.divmod(local, counts[point])
        columns = np.repeat(np.arange(size), np.diff(self.mass.indptr))
        places = np.searchsorted(
            columns * size + self.mass.indices,
            values.indices[j].astype(int) * size + values.indices[i],
        )
        entries = self.weights[point] * values.data[i] * values.data[j]
        return sparse.csr_array((entries, (places, point)), (self.mass.nnz, len(counts)))

    def step(self, guess, past, step, source, tolerance, conductance):
        """Take one implicit step of the wall by Newton's method, with the sites eliminated.

        `guess` and `past` each hold the free drug c and the bound drug b. A binding isotherm is
        nearly a step function, on which plain Newton iterations cycle. So each site is linearised
        at the point of its isotherm that has the same b + s c as the iterate, where s measures how
        much drug diffusion can supply in one step.
        """
        supply = POROSITIES[0] + conductance * step * DIFFUSIVITIES[0] / self.weights
        sites = Isotherms(past[1], step, supply)
        linear = self.mass.data + step * self.stiffness.data
        known = self.mass @ past[0] + step * source
        c, bound, slope = sites.nearest(self.values @ guess[0], guess[1])
        for _ in range(60):
            self.matrix.data[:] = linear + self.products @ slope.sum(axis=0)
            offset = bound - slope * c
            right = known + self.tested @ (past[1] - offset).sum(axis=0)
            free = factorised(self.matrix, "NATURAL").solve(right)
            at_points = self.values @ free
            foreseen = offset + slope * at_points
            c, bound, slope = sites.nearest(at_points, foreseen)
            defect = abs(bound - foreseen) @ self.weights
            if (defect <= tolerance * abs(foreseen) @ self.weights).all():
                return free, foreseen
        raise ArithmeticError("Newton's method did not converge.")


class Isotherms:
    """The bound drug after a backward Euler step, b = (past + gain capacity c) / (kept + gain c).

    Where the free drug c is negative, the denominator uses |c|, so that b has no pole. Where BDF's
    history term exceeds what a site can hold, the excess is assigned to the free drug, so that b
    increases with c. Neither change loses any drug.
    """

    def __init__(self, past, step, supply):
        self.kept, self.gain, self.supply = 1 + step * OFF, step * ON, supply
        self.past = np.clip(past, -self.kept * CAPACITY, self.kept * CAPACITY)

    def nearest(self, free, bound):
        """Return c, b and db/dc at the isotherm's point with the same b + supply c as the input."""
        total = bound + self.supply * free
        excess = self.kept * total - self.past
        taken = np.copysign(self.gain, excess)
        linear = self.supply * self.kept + self.gain * CAPACITY - taken * total
        c = 2 * excess / (linear + np.sqrt(linear**2 + 4 * self.supply * taken * excess))
        divisor = self.kept + taken * c
        bound = (self.past + self.gain * CAPACITY * c) / divisor
        return c, bound, np.maximum(self.gain * CAPACITY - taken * bound, 0) / divisor


def factorised(matrix, ordering):
    return splu(matrix, ordering, 0.0, relax=1, panel_size=1, options={"SymmetricMode": True})


def time_grid(steps, onset, power):
    """Return about `steps` times, even in (t + onset) ** power, that include the output times."""
    marks = (np.array([0, *TIMES]) + onset) ** power
    times = []
    for (low, high), end in zip(itertools.pairwise(marks), TIMES, strict=True):
        count = math.ceil(steps * (high - low) / (marks[-1] - marks[0]))
        times += [*(np.linspace(low, high, count + 1)[1:-1] ** (1 / power) - onset), end]
    return times


def bdf_weights(earlier, now):
    """Write a BDF step as a backward Euler step from a combination of earlier states.

    Return that step's length, the weights of the earlier states in its starting value, and their
    weights in the extrapolated first guess.
    """
    lags = now - np.array(earlier)
    extrapolation = np.array([np.prod([b / (b - a) for b in lags if b != a]) for a in lags])
    step = 1 / (1 / lags).sum()
    return step, step * extrapolation / lags, extrapolation


def solve(
    case,
    degree,
    coating_degree,
    quadrature,
    order,
    steps,
    onset,
    power,
    newton,
    conductance,
    **sizes,
):
    """Solve a strut case, advancing the coating and the wall in turn.

    The coating conducts drug a thousand times less well than the wall. So each step solves the
    coating once, with the wall's extrapolated values, and passes the resulting flux to the wall.
    """
    ng.SetNumThreads(1)
    # A coating of lower degree than the wall would make the coupling unstable.
    coating_degree = max(degree, coating_degree)
    mesh = build(case, coating_degree, **sizes)
    coating = Coating(mesh, coating_degree)
    wall = Wall(mesh, degree, quadrature, coating)
    empty = np.zeros(len(wall.integral)), np.zeros((len(SITES), len(wall.weights)))
    times, states, rows = [0.0], [(coating.start, *empty)], []
    load = coating.integral @ coating.start
    for now in time_grid(steps, onset, power):
        step, weights, extrapolation = bdf_weights(times, now)
        fields = [np.stack(field, axis=-1) for field in zip(*states, strict=True)]
        past = [field @ weights for field in fields]
        guess = [field @ extrapolation for field in fields[1:]]
        c = coating.step(past[0], step, wall.back @ guess[0])
        flux = wall.across @ c - wall.face @ guess[0]
        free, bound = wall.step(guess, past[1:], step, flux, newton, conductance)
        times, states = [*times, now][-order:], [*states, (c, free, bound)][-order:]
        if now in TIMES:
            held = bound @ wall.weights
            released, in_wall = 1 - coating.integral @ c / load, wall.integral @ free + held.sum()
            occupancies = held / CAPACITY[:, 0] / wall.weights.sum()
            rows.append([now, released, in_wall / load, released - in_wall / load, *occupancies])
    names = ["time", "released", "in_wall", "lost", *(f"media.{site}.occupancy" for site in SITES)]
    series = dict(zip(names, np.transpose(rows), strict=True))
    return {"series": [series], "unknowns": len(c) + len(free) + bound.size}
