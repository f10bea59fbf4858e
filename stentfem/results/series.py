"""The columns of the series, read off states."""

import numpy as np

from stentfem.errors import InputError
from stentfem.fem.model import Field, Model
from stentfem.fem.probes import Reading
from stentfem.fem.system import BLOOD, LEDGER, OUTWARD, SUPPLIED
from stentfem.parallel import total

type Series = dict[str, np.ndarray]
type Weights = tuple[np.ndarray, np.ndarray]
"""Places in a state, and the weight of each."""

_LINE_POINTS = 40


def read_points(model: Model, name: str, points: np.ndarray) -> list[Weights | None]:
    """Find a field's weights at (n, 3) points. A point on a membrane reads the inner layer."""
    fields = {field.region: field for field in model.fields if field.name == name}
    readings = model.discrete.readings(points, list(fields))
    return [found and _weights(model, fields[found.region], found) for found in readings]


def _weights(model: Model, field: Field, reading: Reading) -> Weights:
    part = field.part
    places = part.start + reading.positions if isinstance(part, slice) else part[reading.positions]
    return places, reading.weights


def _probes(model: Model) -> list[Weights]:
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
            raise InputError(
                f'probe.{probe.name}.at: ({place}) is outside the domain of "{probe.field}", '
                f"which spans {model.extent(probe.field)}. Move it there, or change its field. "
                "A curved face is meshed as chords, so keep a little inside it."
            )
        found.append(weights)
    return found


def _lines(model: Model) -> list[Weights]:
    """Average all drug in the first layer along x: through a strut, and midway between two."""
    case = model.case
    if case.geometry.kind != "struts" or not case.wall:
        return []
    assert case.wall[0].thickness and case.geometry.spacing
    x = (np.arange(_LINE_POINTS) + 0.5) / _LINE_POINTS * case.wall[0].thickness
    lines = []
    for y in (case.geometry.spacing / 2, 0.0):
        points = np.column_stack([x, np.full_like(x, y), np.zeros_like(x)])
        readings = [found for found in model.discrete.readings(points, [1]) if found]
        places, weights = [np.zeros(0, int)], [np.zeros(0)]
        for field in (field for field in model.fields if field.region == 1):
            for where, weight in (_weights(model, field, found) for found in readings):
                places.append(where)
                weights.append(weight * field.share / len(readings))
        lines.append((np.concatenate(places), np.concatenate(weights)))
    return lines


class Readout:
    """Every column comes from a few linear functions of the state, its observations."""

    def __init__(self, model: Model) -> None:
        self._model, count = model, len(model.fields)
        self._integrals = np.zeros((model.length, count + 3))
        for column, field in enumerate(model.fields):
            mass = model.masses[field.region]
            self._integrals[field.part, column] = field.share * mass.integral
            self._integrals[field.part, count:] -= field.share * mass.held.T
        self._integrals[LEDGER, count:] = np.eye(3) / model.spaces.comm.size
        points = _probes(model) + _lines(model)
        self._places = np.concatenate([np.zeros(0, int), *(places for places, _ in points)])
        self._weights, end = np.zeros((len(self._places), len(points))), 0
        for column, (places, weights) in enumerate(points):
            self._weights[end : (end := end + len(places)), column] = weights
        self.initial = self.observe(model.initial[None])

    def observe(self, states: np.ndarray) -> np.ndarray:
        parts = [states @ self._integrals, states[:, self._places] @ self._weights]
        return total(self._model.spaces.comm, np.concatenate(parts, axis=1))

    def series(self, times: np.ndarray, observed: np.ndarray) -> Series:
        """Make the columns from observations of the moving drug at `times`, after t = 0."""
        model, case, count = self._model, self._model.case, len(self._model.fields)
        columns = np.concatenate([self.initial, observed + case.coating.trapped * self.initial]).T
        shares = columns[: count + 3] / model.load
        shares[0, 0], shares[count:, 0] = 1.0, 0.0  # by definition, and not only to rounding
        ledger, points = shares[count:], columns[count + 3 :]
        released, in_wall = 1 - shares[0], shares[1:count].sum(axis=0)
        lost = ledger[BLOOD] + ledger[OUTWARD]
        series = {
            "time": np.concatenate([[0.0], times]),
            "released": released,
            "in_wall": in_wall,
            "lost": lost,
            "balance_error": released + ledger[SUPPLIED] - in_wall - lost,
            "lost_to_blood": ledger[BLOOD],
            "lost_outward": ledger[OUTWARD],
        }
        for index in range(1, len(case.wall) + 1):
            own = {f.name: shares[i] for i, f in enumerate(model.fields) if f.region == index}
            series |= self._layer(index, own)
        if len(points) > len(case.probe):
            under, midway = points[-2:]
            # Before drug reaches the line under the strut, there is nothing to compare.
            reached = under > 1e-9 * under.max()
            series["unevenness"] = np.divide(
                under - midway, under, np.zeros_like(under), where=reached
            )
        return series | {probe.name: points[i] for i, probe in enumerate(case.probe)}

    def _layer(self, index: int, shares: Series) -> Series:
        case = self._model.case
        layer, per_volume = (
            case.wall[index - 1],
            self._model.load / self._model.masses[index].volume,
        )
        columns = {f"{layer.name}.{name}": share for name, share in shares.items()}
        if kilograms := {"kg": 1.0, "mol": case.drug.molar_mass}.get(case.amount):
            factor = 1e6 * kilograms * per_volume / layer.density
            columns |= {f"{name}.ng_per_mg": factor * share for name, share in columns.items()}
            columns[f"{layer.name}.ng_per_mg"] = factor * np.sum(list(shares.values()), axis=0)
        for site in layer.binding:
            occupancy = shares[site.name] * per_volume / site.capacity
            columns[f"{layer.name}.{site.name}.occupancy"] = occupancy
        return columns


def sample_times(outputs: np.ndarray, earliest: float) -> np.ndarray:
    """Add times between the outputs, evenly in their logarithm, for smooth curves and peaks."""
    first, last = np.log(min(earliest / 2, outputs[-1] / 30)), np.log(outputs[-1])
    spacing = np.log(10) / 32
    between = np.arange(last, first - spacing, -spacing)
    logs = np.concatenate([[-np.inf], np.log(outputs), [np.inf]])
    after = np.searchsorted(logs, between)
    apart = np.minimum(logs[after] - between, between - logs[after - 1]) > 0.3 * spacing
    return np.sort(np.concatenate([outputs, np.exp(between[apart])]))
