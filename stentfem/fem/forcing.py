"""Evaluate the Dirichlet values and assemble the sources, at any time."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from stentfem.case import Value
from stentfem.fem.assembly import Integral
from stentfem.fem.cellwise import product
from stentfem.fem.discretisation import Discretisation, Mass, ledger_entry
from stentfem.fem.fields import RegionField
from stentfem.fem.system import LEDGER, Forcing, Ledger
from stentfem.mesh.values import evaluate, is_timed
from stentfem.parallel import together, total
from stentfem.physics import Place, Stage, forms


class StageForcing:
    """Called with a time since a stage of the run began, returns Dirichlet values and sources."""

    def __init__(
        self,
        stage: Stage,
        discrete: Discretisation,
        fields: Sequence[RegionField],
        mass_of: Callable[[RegionField], Mass],
        upwind: Mapping[int, forms.Upwind | None],
        sources: Mapping[str, Value],
        length: int,
    ) -> None:
        self._spaces, self._assembler = discrete.spaces, discrete.assembler
        self._discrete, self._fields = discrete, fields
        self._mass_of, self._upwind = mass_of, upwind
        self._sources, self._length, self._start = sources, length, stage.start
        given = {place.boundary: face.value for place, face in stage.faces.items()}
        self._values = {name: given[name] or 0.0 for name in self._spaces.fixed}
        self.timed = any(map(is_timed, (*self._values.values(), *sources.values())))
        self._recent: deque[tuple[float, Forcing]] = deque(maxlen=4)

    def __call__(self, time: float) -> Forcing:
        time = self._start + time if self.timed else 0.0
        for known, found in reversed(self._recent):
            # Two callers can reach one time by different sums, which round differently.
            if math.isclose(known, time, rel_tol=1e-15):
                return found
        found = Forcing(self._boundary(time), self._load(time) if self._sources else None)
        self._recent.append((time, found))
        return found

    def _boundary(self, time: float) -> np.ndarray:
        spaces, parts = self._spaces, [np.zeros(0)]
        for name, value in self._values.items():
            rows = spaces.fixed[name]
            if isinstance(value, float):
                parts.append(np.full(len(rows), value))
                continue
            with together(spaces.comm):
                parts.append(evaluate(value, spaces.points[:, rows], f"boundary.{name}", time))
        return np.concatenate(parts)

    def _load(self, time: float) -> np.ndarray:
        """Return the source terms at a time as a state vector, with the rates of drug totals."""
        spaces, load = self._spaces, np.zeros(self._length)
        mobile, ledger = load[: spaces.size], np.zeros(len(Ledger))
        for field in (
            each for each in self._fields if each.name in self._sources and not each.lost
        ):
            index, source, key = field.region, self._sources[field.name], f"sources: {field.name}"
            if not field.law:
                space = spaces.regions[index].quadrature_space
                value = self._assembler.sample(source, space, key, "", time)
                values = {"value": value, "upwind": self._upwind[index]}
                found = self._assembler.vector(Integral(forms.load, Place(index), values))
                mobile += found
                ledger[Ledger.SUPPLIED] += found.sum()
                for boundary, rows in spaces.fixed.items():
                    ledger[ledger_entry(boundary)] += found[rows].sum()
                continue
            mass, points = self._mass_of(field), self._discrete.sites(index, field.at_points)
            with together(spaces.comm):
                found = evaluate(source, points, key, time)
            load[field.part] = found / field.share
            mobile += product(
                mass.matrix, found if field.at_points else spaces.padded(index, found)
            )
            ledger += mass.fixed_sums @ found
            ledger[Ledger.SUPPLIED] += mass.integral @ found
        for rows in spaces.fixed.values():
            mobile[rows] = 0.0
        load[LEDGER] = total(spaces.comm, ledger)
        return load
