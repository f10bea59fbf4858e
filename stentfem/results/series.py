"""Compute the columns of a run's time series from the solver's states.

A state is the vector that the time integrator advances. A snapshot holds each field's own nodal
concentrations, including the drug that is trapped and never moves (see fem/fields.py).
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from stentfem.case.geometry import centres, has_unevenness
from stentfem.errors import InputError
from stentfem.fem.fields import RegionField
from stentfem.fem.model import Model
from stentfem.fem.probes import ProbeWeights
from stentfem.fem.system import LEDGER, Ledger
from stentfem.parallel import total
from stentfem.physics.law import loss_names
from stentfem.physics.model import MOBILE
from stentfem.results import tuning
from stentfem.results.thresholds import ThresholdShares
from stentfem.results.tissue import LEVEL, ng_per_mg, within_bounds

type Series = dict[str, np.ndarray]
type Weights = tuple[np.ndarray, np.ndarray]
"""A linear functional of the nodal concentrations: their indices, and the coefficient of each."""

_ONE = np.ones((1, 1))


def read_points(model: Model, name: str, points: np.ndarray) -> list[Weights | None]:
    """Return the weights that interpolate a field at each of (n, 3) points, or None if outside.

    A point on the interface between two material layers is read in the inner layer.
    """
    fields = model.named(name)
    readings = model.discrete.probe_weights(points, list(fields))
    return [found and _weights(fields[found.region], found) for found in readings]


def _weights(field: RegionField, reading: ProbeWeights) -> Weights:
    return field.span.start + reading.positions, reading.weights


def _probes(model: Model) -> list[Weights]:
    """Return each probe point's interpolation weights, and refuse a point outside its region."""
    found = []
    for probe in model.case.probe:
        if len(probe.at) != model.spaces.dimension:
            raise InputError(
                f"probe.{probe.name}.at: the mesh is {model.spaces.dimension}-D, so give that "
                "many coordinates."
            )
        (weights,) = read_points(model, probe.field, np.array([(*probe.at, 0.0, 0.0)[:3]]))
        if weights is None:
            place = ", ".join(f"{x:.6g}" for x in probe.at)
            if cause := model.domain.probe_miss(probe.field):
                raise InputError(f"probe.{probe.name}.at: ({place}) is {cause}")
            raise InputError(
                f'probe.{probe.name}.at: ({place}) is outside the domain of "{probe.field}", '
                f"which spans {model.extent(probe.field)}. Move it there, or change its field. "
                "A curved face is meshed as chords, so keep a little inside it."
            )
        found.append(weights)
    return found


def _unevenness_lines(model: Model) -> list[Weights]:
    """Return weights that average the innermost tissue layer's drug along two lines through it.

    One line passes through a strut, which is the middle one of a row. The other lies midway between
    that strut and the one before. The column `unevenness` compares the two averages.
    """
    case = model.case
    if not (case.wall and has_unevenness(case.geometry)):
        return []
    middle = (case.geometry.count or 1) // 2
    assert case.wall[0].thickness and case.geometry.spacing
    count = tuning.UNEVENNESS_POINTS
    x = (np.arange(count) + 0.5) / count * case.wall[0].thickness
    lines, first = [], model.physics.roles.index("wall")
    through = centres(case.geometry)[middle]
    for y in (through, through - case.geometry.spacing / 2):
        points = np.column_stack([x, np.full_like(x, y), np.zeros_like(x)])
        readings = [found for found in model.discrete.probe_weights(points, [first]) if found]
        places, weights = [np.zeros(0, int)], [np.zeros(0)]
        for field in (each for each in model.fields if each.region == first and not each.lost):
            for where, weight in (_weights(field, found) for found in readings):
                places.append(where)
                weights.append(weight * field.share / len(readings))
        lines.append((np.concatenate(places), np.concatenate(weights)))
    return lines


def _as_matrix(functionals: list[Weights], length: int) -> sparse.csr_array:
    """Return linear functionals of a vector of this `length`, as the rows of a matrix."""
    places, weights = (np.concatenate([[], *(each[n] for each in functionals)]) for n in (0, 1))
    starts = np.cumsum([0, *(len(each) for each, _ in functionals)])
    return sparse.csr_array((weights, places.astype(int), starts), (len(functionals), length))


def _on_state(model: Model, functionals: sparse.csr_array) -> sparse.csr_array:
    """Return the same linear functionals of a state, given their rows for a snapshot."""
    found, indices = [], np.arange(model.length)
    for row in (functionals[[number]].toarray()[0] for number in range(functionals.shape[0])):
        weights = np.zeros(model.length)
        for field in model.fields:
            own = field.scale * row[field.span]
            if field.at_points:
                own = model.discrete.limiter(field.region).weights_at_points(own)
            weights[field.part] += own
        found.append((indices[weights != 0], weights[weights != 0]))
    return _as_matrix(found, model.length)


class Readout:
    """Reduces solution vectors to a few numbers each, and turns those into the run's time series.

    These "observations" are linear functionals: the drug in each field, the running totals of drug
    lost and supplied, and the values at the probes. Only the fractions of tissue below an occupancy
    threshold are not linear, and they follow the observations in a row.
    """

    def __init__(self, model: Model) -> None:
        self._model, count, comm = model, len(model.fields), model.spaces.comm
        self._thresholds = ThresholdShares(model)
        points = _probes(model) + _unevenness_lines(model)
        on_nodes = _as_matrix(points, len(model.initial))
        self._probes = _on_state(model, on_nodes)

        # The initial and the trapped drug are given as snapshots, and the moving drug as states.
        known = np.array([model.initial, *model.trapped])
        amounts = np.zeros((len(known), count + len(Ledger)))
        # Column-major order makes the product with a single state fastest.
        self._integrals = np.zeros((model.length, count + len(Ledger)), order="F")
        for column, field in enumerate(model.fields):
            mass = model.masses[field.region]
            amounts[:, column] = known[:, field.span] @ (field.share * mass.integral)
            mass = model.mass_of(field)
            self._integrals[field.part, column] = field.share * field.scale * mass.integral
            self._integrals[field.part, count:] -= field.share * field.scale * mass.fixed_sums.T
        self._integrals[LEDGER, count:] = np.eye(len(Ledger)) / comm.size
        observed = total(comm, np.hstack([amounts, known @ on_nodes.T]))
        self.initial, self._trapped = observed[:1], observed[1:]

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Return each state's drug amounts, losses and probe values as a row, summed over ranks."""
        found = states @ self._integrals
        if self._probes.shape[0]:
            found = np.concatenate([found, (self._probes @ states.T).T], axis=1)
        return total(self._model.spaces.comm, found)

    @cached_property
    def width(self) -> int:
        """The number of values recorded at each time: drug amounts, probe values and the like."""
        return int(self.initial.shape[1]) + len(self._thresholds.names)

    def rows(self, weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Return the recorded values, such as drug amounts, of each state in `weights @ basis`."""
        is_short = len(weights) < len(basis)
        found = self.observe(weights @ basis) if is_short else weights @ self.observe(basis)
        if not self._thresholds.names:
            return found
        return np.hstack([found, self._thresholds.observe(weights, basis)])

    def row(self, time: float, state: np.ndarray) -> np.ndarray:
        """Return an array with one row: the time, then the values recorded for one state."""
        row, states = np.empty((1, 1 + self.width)), state[None]
        is_linear = not self._thresholds.names
        row[0, 0], row[:, 1:] = time, self.observe(states) if is_linear else self.rows(_ONE, states)
        return row

    def series(self, times: np.ndarray, observed: np.ndarray) -> Series:
        """Return the named time series, from the raw values `observed` at `times` after t = 0.

        The row for t = 0 and the trapped drug, which no state holds, are added here.
        """
        observed, below = np.split(observed, [self.initial.shape[1]], axis=1)
        model, case, count = self._model, self._model.case, len(self._model.fields)
        columns = np.concatenate([self.initial, observed + self._trapped[model.stage_at(times)]]).T
        shares, ledger = np.split(columns[: count + len(Ledger)] / model.load, [count])
        held = {role: np.zeros(len(times) + 1) for role in MOBILE}
        by_law: Series = {}
        for field, share in zip(model.fields, shares, strict=True):
            if field.lost:
                by_law[field.name] = by_law.get(field.name, 0.0) + share
            else:
                held[model.physics.roles[field.region]] += share
        released, in_wall, points = (
            1 - held["coating"],
            held["wall"],
            columns[count + len(Ledger) :],
        )
        released[0] = 0.0  # by definition, and not only to rounding
        to_blood = ledger[Ledger.BLOOD] + held["blood"]
        lost = sum(by_law.values(), to_blood + ledger[Ledger.OUTWARD])
        series = {
            "time": np.concatenate([[0.0], times]),
            "released": released,
            "in_wall": in_wall,
            "lost": lost,
            "balance_error": released + ledger[Ledger.SUPPLIED] - in_wall - lost,
            "lost_to_blood": to_blood,
            "lost_outward": ledger[Ledger.OUTWARD],
        }
        for index in range(len(model.masses)):
            series |= self._region(index, shares)
        for name, column in zip(self._thresholds.names, below.T, strict=True):
            series[name] = np.append(1.0, column)
        if len(points) > len(case.probe):
            under, midway = points[-2:]
            # Before drug reaches the line under the strut, there is nothing to compare.
            reached = under > 1e-9 * under.max()
            series["unevenness"] = np.divide(
                under - midway, under, np.zeros_like(under), where=reached
            )
        for probe, values in zip(case.probe, points, strict=False):
            if probe.name in series or probe.name in by_law:
                raise InputError(
                    f"probe.{probe.name}.name: this case has a column of that name. Choose another."
                )
            fields = model.named(probe.field).values()
            is_limited, most = any(map(model.is_limited, fields)), max(f.most for f in fields)
            series[probe.name] = values.clip(0, most) if is_limited else values
        # The losses and the whole wall's level come last, so older columns keep their positions.
        last = {name: by_law.get(name, np.zeros_like(lost)) for name in loss_names()}
        last |= self._whole_wall(in_wall)
        return series | {name: column for name, column in last.items() if name not in series}

    def _whole_wall(self, in_wall: np.ndarray) -> Series:
        """Return the time series of the whole wall's drug in ng/mg of tissue, if it is defined."""
        model = self._model
        layers = model.physics.having("wall").items()
        factors = {index: ng_per_mg(model.case, layer) for index, layer in layers}
        mass = sum(model.masses[index].volume / each for index, each in factors.items() if each)
        return {LEVEL: in_wall * model.load / mass} if mass else {}

    def _region(self, index: int, shares: np.ndarray) -> Series:
        """Return the time series of one region's fields. A coating's dissolved drug has none."""
        model, region = self._model, self._model.physics.regions[index]
        per_volume = model.load / model.masses[index].volume
        own = {
            f"{region.name}.{field.name}": (field, share)
            for field, share in zip(model.fields, shares, strict=True)
            if field.region == index and not field.lost and (field.law or region.role == "wall")
        }
        columns = {name: share for name, (_, share) in own.items()}
        if factor := ng_per_mg(model.case, region):
            weighed = {f"{name}.ng_per_mg": factor * per_volume * x for name, x in columns.items()}
            columns |= weighed | {
                f"{region.name}.ng_per_mg": np.sum(list(weighed.values()), axis=0)
            }
        for name, (field, share) in own.items():
            extra = field.law.columns(share * per_volume / field.share) if field.law else {}
            if "occupancy" in extra:
                extra["occupancy"] = within_bounds(model.case, extra["occupancy"])
            columns |= {f"{name}.{suffix}": column for suffix, column in extra.items()}
        return columns
