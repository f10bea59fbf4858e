"""Vertex-centred finite volumes in 1-D, integrated by SciPy with the exact Jacobian."""

import numpy as np
from scipy import sparse
from scipy.integrate import odeint, solve_ivp
from scipy.interpolate import CubicSpline

from peers.problems import PROBLEMS, depths, graded, shares

DENSE = 100
"""Number of unknowns up to which a dense Jacobian is faster than a sparse one."""


def control_volumes(points):
    """Return the nodes and the sizes of their control volumes.

    `points` alternates between nodes and the faces between them. Grading the faces like the nodes
    is more accurate than putting them midway.
    """
    return points[::2], np.abs(np.diff(np.r_[points[0], points[1::2], points[-1]]))


class Volumes:
    """The finite volume discretisation of a 1-D problem.

    The state vector holds the coating's nodes first. Then, for each node of the wall, it holds the
    free drug followed by the drug in cells or binding sites.
    """

    def __init__(self, p, coating, wall, layer, wall_layer, far_layer=np.inf):
        self.p, self.band = p, 1 + len(p.stores)
        xc, self.vc = control_volumes(-depths(p, layer, 2 * coating)[::-1])
        xw, vw = control_volumes(graded(p.wall, wall_layer * p.wall, 2 * wall, far_layer * p.wall))
        self.vw = vw[:-1] if p.sink else vw
        self.nodes = [xc, *[xw[: len(self.vw)]] * self.band]
        self.size = len(xc) + self.band * len(self.vw)
        self.fields = [slice(len(xc))]
        self.fields += [slice(len(xc) + k, None, self.band) for k in range(self.band)]
        c, u, *stores = (np.arange(self.size)[field] for field in self.fields)

        # The flux through the face after each node is forward * (this) - backward * (the next).
        inner, outer = p.coating_diffusivity / np.diff(xc), p.wall_diffusivity / np.diff(xw)
        forward = np.r_[inner, p.permeability, outer + p.velocity / 2, [p.velocity] * (not p.sink)]
        chain, capacity = np.r_[c, u], np.r_[self.vc, p.porosity * self.vw]
        backward = np.r_[inner, p.permeability, outer - p.velocity / 2][: len(chain) - 1]
        leaving = forward + np.r_[0.0, backward]
        entries = [
            (chain, chain, -leaving / capacity),
            (chain[1:], chain[:-1], forward[:-1] / capacity[1:]),
            (chain[:-1], chain[1:], backward / capacity[:-1]),
        ]
        for s, store in zip(stores, p.stores, strict=True):
            for rows, weight in ((s, 1.0), (u, -store.share / p.porosity)):
                entries.append((rows, u, np.full(len(u), weight * store.uptake)))
                entries.append((rows, s, np.full(len(u), -weight * store.loss)))
        self.rows, self.columns, self.values = map(np.concatenate, zip(*entries, strict=True))
        self.matrix = self._matrix(self.values)
        self.sites = [
            (f, s) for f, s in zip(self.fields[2:], p.stores, strict=True) if s.saturation
        ]

    def _matrix(self, values):
        matrix = sparse.coo_array((values, (self.rows, self.columns)), (self.size, self.size))
        return matrix.toarray() if self.size <= DENSE else matrix.tocsc()

    def rate(self, _, state):
        rate, free = self.matrix @ state, self.fields[1]
        for field, site in self.sites:
            blocked = site.saturation * state[free] * state[field]
            rate[field] -= blocked
            rate[free] += site.share / self.p.porosity * blocked
        return rate

    def _derivatives(self, state):
        """Return the Jacobian's nonzero entries. The binding sites' nonlinear entries come last."""
        changes = [
            weight * site.saturation * state[other]
            for field, site in self.sites
            for weight in (-1.0, site.share / self.p.porosity)
            for other in (field, self.fields[1])
        ]
        return self.values + np.concatenate(
            [np.zeros(len(self.values) - len(changes) * len(self.vw)), *changes]
        )

    def jacobian(self, _, state):
        return self._matrix(self._derivatives(state))

    def banded_jacobian(self, _, state):
        places = (self.rows - self.columns + self.band) * self.size + self.columns
        length = (2 * self.band + 1) * self.size
        return np.bincount(places, self._derivatives(state), length).reshape(-1, self.size)

    def series(self, states):
        p, values = self.p, [states[field] for field in self.fields]
        weights = [p.porosity, *(store.share for store in p.stores)]
        in_wall = self.vw @ sum(w * v for w, v in zip(weights, values[1:], strict=True))
        series = shares(p, self.vc @ values[0], in_wall, p.initial * p.coating)
        for name, (field, x) in p.probes.items():
            hit = np.flatnonzero(np.abs(self.nodes[field] - x) < 1e-15)
            nodes, found = self.nodes[field], values[field]
            series[name] = found[hit[0]] if len(hit) else CubicSpline(nodes, found)(x)
        return series


def integrate(p, rtol, atol, lsoda=False, **cells):
    """Integrate a 1-D problem in time with SciPy's BDF, or with LSODA if `lsoda` is true.

    The absolute tolerance of each field is `atol` times that field's typical value.
    """
    mesh = Volumes(p, **cells)
    start, scales = np.zeros(mesh.size), np.empty(mesh.size)
    start[mesh.fields[0]] = p.initial
    typical = [p.initial, p.scale, *(store.scale for store in p.stores)]
    for field, scale in zip(mesh.fields, typical, strict=True):
        scales[field] = scale
    accuracy = {"rtol": rtol, "atol": atol * scales}
    if lsoda:
        options = {"ml": mesh.band, "mu": mesh.band, "mxstep": 100_000, "tfirst": True}
        options["Dfun"] = mesh.banded_jacobian
        states = odeint(mesh.rate, start, [0.0, *p.times], **options, **accuracy)[1:].T
    else:
        jacobian = mesh.jacobian if mesh.sites else mesh.matrix
        span = (0.0, p.times[-1])
        solution = solve_ivp(mesh.rate, span, start, "BDF", p.times, jac=jacobian, **accuracy)
        if not solution.success:
            raise ArithmeticError(solution.message)
        states = solution.y
    return mesh.series(states), mesh.size


def solve(case, diffusivities=None, **settings):
    """Solve a case once for each coating diffusivity given, or else with the case's own."""
    p = PROBLEMS[case]
    runs = [
        integrate(p._replace(coating_diffusivity=each), **settings)
        for each in diffusivities or [p.coating_diffusivity]
    ]
    return {"series": [series for series, _ in runs], "unknowns": runs[0][1]}
