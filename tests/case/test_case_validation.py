import copy
import re
import tomllib

import pytest
from tolerances import approx

from stentfem.case import Case, Lumen, example_text, load_case
from stentfem.errors import InputError

RECEPTOR = "wall.media.binding.receptor"

# For each example, changes and the only fault that they cause.
FAULTS = {
    "paper-1d": [
        ({"coating.thickness": 12.6}, "coating.thickness: 12.6 has no unit"),
        ({"coating.thickness": "0,45 mm"}, "coating.thickness: the comma"),
        ({"coating.thickness": "1 s"}, 'coating.thickness: "1 s" is not a length'),
        ({"coating.thickness": "-1 um"}, "coating.thickness: must be above 0"),
        ({"coating.thickness": "1e-200 m"}, "too small to compute with"),
        ({"coating.thickness": None}, "coating.thickness: is missing"),
        ({"coating.thickness": {"formula": "1"}}, "cannot be a table, formula"),
        ({"coating.diffusivity": None}, "coating.diffusivity: is missing"),
        ({"coating.diffusivity": "x + 1"}, 'write a formula as { formula = "x + 1" }'),
        ({"coating.diffusivity.formula": "-1"}, "must be above 0"),
        ({"coating.diffusivity.formula": "1 + t"}, "cannot depend on t"),
        ({"coating.diffusivity.formula": "1 + y"}, "no such axis"),
        ({"coating.diffusivity": {"formla": "1"}}, 'Did you mean "formula"'),
        ({"coating.burst": 0.6, "coating.trapped": 0.6}, "more than 1"),
        ({"coating.burst": float("nan")}, "finite"),
        ({"coating.burst": True}, "expected a number"),
        ({"coating.initial": "1 mM", "coating.dose": "1 mol/m2"}, "Keep one"),
        ({"wall.media.porosity": 61}, "wall.media.porosity: must be above 0 and at most 1"),
        ({"wall.media.porosity": None}, "no room for cells"),
        ({"wall.media.name": "coating"}, "already names something else"),
        ({"wall.media.name": "a.b"}, "has a dot"),
        ({"wall.media.name": None}, "wall[1].name: is missing"),
        ({"wall.media.permeability": "1 um/s"}, "first layer"),
        ({"wall.media.diffusivity": ["1 m2/s"] * 2}, "geometry is 1-D"),
        ({"wall": 3}, "[[wall]]"),
        ({"geometry.kind": "intervall"}, 'Did you mean "interval"'),
        ({"geometry.width": "1 mm"}, 'belongs to kind "rectangle"'),
        ({"geometry.lumen_radius": "10 um"}, "geometry.lumen_radius: must exceed"),
        ({"boundary.coating_top": 0}, "no such side"),
        ({"boundary.wall_sides": "sealed"}, "no sides"),
        ({"time.outputs": None}, "time.outputs: is missing"),
        ({"time.outputs": [0]}, "no time after 0"),
        ({"time.outputs": ["2 h"], "time.end": "1 h"}, "time.end: comes before"),
        ({"time.outputs": ["1 s"] * 10_001}, "raise limits.outputs"),
        ({"time.step": "1 s"}, "set time.scheme"),
        ({"time.iterate": True}, "needs time.coupling"),
        ({"time.coupling": "algorithm-1"}, "Choose from: forward-euler"),
        ({"mesh.degree": 4}, "from 1 to 3"),
        ({"mesh.wall_cells": 2.5}, "whole number"),
        ({"mesh.width_cells": 2}, "no width"),
        ({"probe.outer.name": "interface"}, "used 2 times"),
        ({"probe.outer.name": "released"}, "already names something else"),
        ({"probe.outer.name": "media.free"}, "columns of a layer"),
        ({"probe.outer.field": "cell"}, 'Did you mean "cells"'),
        ({"solver.petsc_options": {"ksp type": 1}}, "not the name of a PETSc option"),
    ],
    "paper-1d-groups": [({"coating.thickness": "1 um"}, "the case is dimensionless")],
    "elution": [({"flow.velocity": "1 um/s"}, "there is none")],
    "binding": [
        ({f"{RECEPTOR}.capacity": "1 mg/L"}, "Add drug.molar_mass"),
        ({f"{RECEPTOR}.capacity": 1}, "is relative"),
        ({f"{RECEPTOR}.capacity": "1 mg/L", "drug.molar_mass": 914}, "drug.molar_mass: 914 has no"),
        ({"wall.media.binding.matrix.name": "media", "probe": []}, "already names"),
    ],
    "struts": [
        ({"geometry.spacing": "96 um"}, "centre to centre"),
        ({"wall.media.thickness": "40 um"}, "through wall.media"),
        ({"flow.viscosity": None}, "flow.viscosity: is missing"),
        ({"wall.media.darcy_permeability": None}, "in every layer"),
        ({"wall.adventitia.permeability": None}, "belongs to a membrane"),
        ({"boundary.lumen": {"permeabilty": "1 um/s"}}, "{ permeability ="),
        ({"mesh.wall_cells": 1}, "one for each layer"),
    ],
}


@pytest.mark.parametrize(
    ("name", "changes", "message"), [(name, *row) for name, rows in FAULTS.items() for row in rows]
)
def test_one_slip_gives_one_fault(name, changes, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        load_case(name, changes)
    assert "\n" not in str(error.value)


def faults(tables):
    with pytest.raises(InputError) as error:
        Case(**tables)
    return dict(line.strip().split(": ", 1) for line in str(error.value).splitlines()[1:])


def test_all_faults_are_listed_and_none_twice():
    tables = tomllib.loads(
        example_text("paper-1d")
        .replace('thickness = "12.6', 'thicknes = "12.6')
        .replace("initial = 1 ", "burst = 0.7\ntrapped = 0.7\ndimensionless = false")
        .replace("porosity", "Porosity")
        .replace("2e-5 1/s", "2e-5 m")
        .replace("[time]", "[times]")
    )
    found = faults(tables)
    assert found.keys() == {
        "coating.thicknes",
        "coating.dimensionless",
        "coating.burst",
        "wall.media.Porosity",
        "wall.media.cells.rate",
        "times",
    }
    assert 'Did you mean "thickness"?' in found["coating.thicknes"]
    assert 'Did you mean "porosity"?' in found["wall.media.Porosity"]
    assert "top of the file" in found["coating.dimensionless"]


def places(node):
    for step, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, step
        if isinstance(child, dict | list):
            yield from places(child)


@pytest.mark.parametrize("wrong", [True, "", [[]], [{"a": 1}], float("inf")], ids=repr)
def test_a_wrong_type_anywhere_is_refused(wrong):
    tables = tomllib.loads(example_text("struts"))
    for node, step in list(places(tables)):
        right, node[step] = node[step], copy.deepcopy(wrong)
        with pytest.raises(InputError):
            Case(**tables)
        node[step] = right


def test_a_mass_load_converts_sites_from_moles():
    case = load_case("struts")
    receptor = case.wall[0].binding[0]
    assert (case.amount, case.coating.dose, case.coating.initial) == ("kg", 1e-3, None)
    # 914.2 g/mol is 0.9142 kg/mol.
    assert receptor.capacity == approx(3.3e-3 * 0.9142, rel=1e-15)
    assert receptor.on_rate == approx(800 / 0.9142, rel=1e-15)


def test_a_molar_load_converts_sites_from_mass():
    changes = {
        "drug.molar_mass": "500 g/mol",
        f"{RECEPTOR}.capacity": "2 g/L",
        f"{RECEPTOR}.on_rate": "6 L/(g*s)",
    }
    case = load_case("binding", changes)
    receptor = case.wall[0].binding[0]
    assert (case.amount, receptor.capacity, receptor.on_rate) == ("mol", 4, 3)


def test_a_relative_load_refuses_real_amounts():
    with pytest.raises(InputError, match=r"Give coating\.initial a unit"):
        load_case("binding", {"coating.initial": None})


def test_limits_can_be_raised():
    formula = "(" * 60 + "1" + ")" * 60 + " " * 10_000
    limits = {"outputs": 10_001, "formula_length": 20_000, "formula_depth": 70}
    changes = {
        "limits": limits,
        "time.outputs": ["1 s"] * 10_001,
        "coating.initial.formula": formula,
    }
    assert load_case("elution", changes).time.times == (1,)


def test_defaults_that_depend_on_other_keys():
    changes = {"geometry.shape": "Round", "geometry.strut_thickness": None, "time.end": "10 s"}
    case = load_case("struts", changes)
    assert case.geometry.strut_thickness == 80e-6
    assert case.time.times == tuple(range(1, 11))
    assert (load_case("elution").amount, load_case("elution").coating.initial) == ("relative", 1)


def test_output_times_are_sorted_and_distinct():
    case = load_case("elution", {"time.outputs": ["2 h", 0, "60 min", "1 h"], "time.end": "3 h"})
    assert case.time.times == (3600, 7200, 10800)


def test_a_permeable_lumen():
    case = load_case("struts", {"boundary.lumen.permeability": "1 um/s"})
    assert case.boundary.lumen == Lumen(permeability=1e-6)
