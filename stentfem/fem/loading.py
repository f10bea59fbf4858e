"""The coating's initial load of drug, and the initial state vector of a run.

The load is divided into a burst that is lost at once, trapped drug that never moves, and the rest.
Some of the rest may be immobile at first, as undissolved drug is, and the remainder is in solution.
"""

import numpy as np

from stentfem.case import Coating
from stentfem.domains.scales import RegionScales, Scales
from stentfem.errors import InputError
from stentfem.fem import tuning
from stentfem.fem.assembly import Integral
from stentfem.fem.discretisation import Discretisation, Mass
from stentfem.fem.fields import RegionField
from stentfem.fem.solvers.methods import Method
from stentfem.fem.system import LEDGER, Ledger
from stentfem.fem.terms import Terms
from stentfem.parallel import together, total
from stentfem.physics import Place, forms

_LEAST_LOAD = 1e-101
"""Least mean concentration in a coating. A smaller one would underflow when squared in a norm."""


def _projection_method() -> Method:
    tolerance = str(tuning.PROJECTION_TOLERANCE)
    return Method(True, (("ksp_type", "cg"), ("pc_type", "jacobi"), ("ksp_rtol", tolerance)))


class InitialLoad:
    load: float
    """The total amount of drug in the coating and its topcoats."""
    initial: np.ndarray
    """All fields' nodal concentrations at t = 0, one field after another."""
    trapped: np.ndarray
    """The nodal concentrations of the drug that never moves, one field after another."""
    fields: list[RegionField]
    """The concentration fields, with each one's reaction set up for the initial drug load."""

    def __init__(
        self,
        coating: Coating,
        scales: Scales,
        discrete: Discretisation,
        terms: Terms,
        masses: list[Mass],
        fields: list[RegionField],
    ) -> None:
        self._spaces, self._assembler, self._terms = discrete.spaces, discrete.assembler, terms
        self._coats, self._masses, self.fields = (
            dict(enumerate(c.region for c in scales.coats)),
            masses,
            fields,
        )
        self._loads = {
            index: np.zeros_like(masses[index].integral) + self._concentration(index, coat)
            for index, coat in enumerate(scales.coats)
        }
        own = sum(masses[index].integral @ load for index, load in self._loads.items())
        self.load = total(self._spaces.comm, np.array([own])).item()
        if not self.load > _LEAST_LOAD * sum(masses[index].volume for index in self._coats):
            raise InputError("coating.initial: it is 0 all over, or below 1e-100. Raise the load.")
        self._resolved = {i: self._resolved_rate(i) for i, c in self._coats.items() if c.reactions}
        self._burst = coating.burst
        with together(self._spaces.comm):  # a law may refuse the load at some nodes
            self.initial = self._split(1.0)[0]
        self.trapped = self.initial - self._split(1 - coating.trapped)[0]
        self._moving, self.fields = self._split(1 - coating.burst - coating.trapped)

    def _concentration(self, index: int, coat: RegionScales) -> np.ndarray | float:
        """Return a coat's initial total concentration, from its load, dose or given value."""
        region = coat.region
        if region.load is not None:
            whole, missing = self._spaces.device_factor
            if missing:
                raise InputError(
                    f"{region.key}.load: it is the drug on a whole device, and this "
                    f"{self._spaces.dimension}-D mesh is a cut through one with no ends. Give "
                    f"{region.key}.dose, the drug per area."
                )
            return region.load / (whole * self._masses[index].volume)
        if region.dose is not None:
            return region.dose / (region.thickness or coat.thickness)
        if region.initial is None or isinstance(region.initial, float):
            return region.initial or 0.0
        # The L2 projection has the right load even where the mesh is coarse.
        value = self._terms.coefficient(region.initial, index, f"{region.key}.initial", "0 or more")
        right = self._assembler.vector(Integral(forms.load, Place(index), {"value": value}))
        identity = [Integral(forms.mass, Place(index), {"upwind": None})]
        return self._assembler.solve(identity, right, _projection_method())[
            self._spaces.rows[index]
        ]

    def _resolved_rate(self, index: int) -> np.ndarray:
        """Return the rate at which diffusion equilibrates each node with its neighbours."""
        matrix = self._assembler.matrix([self._terms.inside[index]])
        diagonal = matrix.getDiagonal().array_r[self._spaces.rows[index]]
        return diagonal / (self._coats[index].capacity * self._masses[index].volumes)

    def _split(self, share: float) -> tuple[np.ndarray, list[RegionField]]:
        """Divide a fraction `share` of the initial drug into immobile (as solid) and dissolved.

        Return all nodal concentrations, and the fields with their reactions set up for them.
        """
        snapshot, fields = np.zeros(self.fields[-1].span.stop), list(self.fields)
        left = {index: share * load for index, load in self._loads.items()}
        for number, field in enumerate(self.fields):
            if field.law and field.region in left:
                law, held = field.law.start(left[field.region], self._resolved[field.region])
                snapshot[field.span], fields[number] = held, field._replace(law=law)
                left[field.region] = left[field.region] - field.share * held
        for field in self.fields:
            if not field.law and field.region in left:
                snapshot[field.span] = left[field.region] / field.share
        return snapshot, fields

    def state(self, length: int) -> np.ndarray:
        """Return the initial state vector: no trapped drug, and the burst counted as lost."""
        state, held = np.zeros(length), np.zeros(len(Ledger))
        loaded = [field for field in self.fields if field.region in self._coats]
        for field in loaded:
            state[field.part] = self._moving[field.span] / field.scale
        if len(self._coats) > 1:
            state[: self._spaces.size] = self._projected()
        for field in loaded:
            held += self._masses[field.region].fixed_sums @ (
                field.share * field.scale * state[field.part]
            )
        state[LEDGER] = total(self._spaces.comm, held)
        state[LEDGER][Ledger.BLOOD] += self._burst * self.load
        return state

    def _projected(self) -> np.ndarray:
        """Return the L2 projection of the dissolved drug in all coats onto their joint space.

        Coats share nodes where they meet, but the load may jump there. Projection keeps its amount.
        """
        right, integrals = np.zeros(self._spaces.size), []
        for field in (each for each in self.fields if each.region in self._coats and not each.law):
            place = Place(field.region)
            value = self._spaces.to_function(field.region, field.share * self._moving[field.span])
            right += self._assembler.vector(Integral(forms.load, place, {"value": value}))
            capacity = self._coats[field.region].capacity
            integrals.append(Integral(forms.storage, place, {"capacity": capacity}))
        return self._assembler.solve(integrals, right, _projection_method())
