"""A matrix that is combined from kept parts is the one that DOLFINx assembles whole."""

import numpy as np
import pytest
from reference import reference_case

import stentfem
from stentfem.case import with_values
from stentfem.fem.assembly import Assembler

FIXED = {"mesh": {"coating_cells": 7, "wall_cells": 6}}


@pytest.mark.parametrize("name", ["paper-1d", "topcoat", "two-layers", "rectangle-oblique"])
def test_the_sum_is_the_assembled_matrix(name):
    case = reference_case(name, FIXED)
    for factor in np.random.default_rng(0).uniform(0.3, 3, 3):
        varied = with_values(case, {"coating.partition": factor})
        model = stentfem.simulate(varied)._model
        integrals = [*model.terms.inside, *model.terms.on_faces(model.physics.stages[0].faces)]
        whole, combined = (
            each.convert("dense").getDenseArray().copy()
            for each in (
                model.discrete.assembler.matrix(integrals),
                model.discrete.stiffness(integrals),
            )
        )
        assert (np.abs(combined - whole) <= 1e-12 * np.abs(whole).max(axis=1)[:, None]).all()


def test_new_numbers_assemble_nothing(monkeypatch):
    case, assembled, matrix = reference_case("paper-1d", FIXED), [], Assembler.matrix
    before = stentfem.simulate(case).series["released"][-1]

    def counted(self, integrals, *more):
        assembled.extend(integrals)
        return matrix(self, integrals, *more)

    monkeypatch.setattr(Assembler, "matrix", counted)
    changes = {"coating.diffusivity": "1.1e-16 m^2/s", "coating.permeability": "2e-8 m/s"}
    after = stentfem.simulate(case.replace(changes)).series["released"][-1]
    assert not assembled and after > 1.03 * before
