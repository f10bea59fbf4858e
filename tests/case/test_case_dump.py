import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stentfem.case import Case, dump_case, example_names, load_case, with_values
from stentfem.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)

CASES = sorted((Path(__file__).parent.parent / "cases").glob("*.toml"))


def reloaded(case):
    return Case(**tomllib.loads(dump_case(case)))


@pytest.mark.parametrize("source", [*example_names(), *CASES], ids=lambda s: Path(s).name)
def test_every_case_comes_back_equal(source):
    case = load_case(source)
    assert reloaded(case) == case
    assert dump_case(reloaded(case)) == dump_case(case)


@pytest.mark.parametrize(
    "changes",
    [
        {"wall.media.name": 'média "1" \\ # [中] 🫀'},
        {"coating.initial": {"formula": "1 +\n\tπ·y²\x1f", "unit": "µg/mm³"}},
        {"time.outputs": [], "time.end": "1 h 30 min"},
        {"geometry.shape": "round", "geometry.strut_thickness": None},
        {"boundary.lumen": {"permeability": "1 um/s"}},
        {"solver.petsc_options": {"-ksp_rtol": 1e-9, "ksp_view": "", "ksp_monitor": True}},
        {"mesh.graded": "False", "mesh.degree": 2.0},
    ],
)
def test_awkward_cases_come_back_equal(changes):
    case = load_case("struts", changes)
    assert reloaded(case) == case


def test_defaults_are_filled_in_and_units_kept():
    tables = tomllib.loads(dump_case(load_case("paper-1d")))
    assert tables["accuracy"]["tolerance"] == 1e-3
    assert tables["wall"][0]["thickness"] == "0.45 mm"


@seeded
@given(st.floats(1e-90, 1e90))
def test_numbers_come_back_to_the_last_bit(number):
    paths = ["coating.thickness", "coating.initial", "wall.media.binding.matrix.on_rate"]
    case = with_values(load_case("binding"), dict.fromkeys(paths, number))
    assert reloaded(case) == case
    assert with_values(case, {"time.end": number}).time.end == number


def test_the_mesh_path_can_be_replaced(tmp_path):
    (tmp_path / "a.msh").touch()
    geometry = {"kind": "file", "path": tmp_path / "a.msh", "unit": "um"}
    case = load_case("elution", {"geometry": geometry})
    assert reloaded(case) == case
    assert 'path = "mesh.msh"' in dump_case(case, "mesh.msh")


def test_a_formula_taken_from_another_case_can_be_written():
    other = load_case("elution", {"coating.permeability": {"formula": "1 + x", "unit": "um/s"}})
    case = reloaded(load_case("elution", {"coating.permeability": other.coating.permeability}))
    assert case.coating.permeability(np.ones((3, 1))).tolist() == [2e-6]


def test_a_python_function_is_not_silently_dropped():
    case = load_case("elution", {"coating.initial": lambda x: 1 + x})
    with pytest.raises(InputError, match=r"coating\.initial: this was a Python function"):
        reloaded(case)


def test_a_python_function_leaves_its_unit():
    case = load_case("binding", {"coating.initial": {"formula": lambda x: 1 + x, "unit": "mM"}})
    assert 'initial = { formula = "<given in Python>", unit = "mM" }' in dump_case(case)
