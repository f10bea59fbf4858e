"""A value that is a thousand times too large or too small gets a warning that names its key."""

import re

import pytest
from reference import CASES
from tolerances import approx

import stentfem
from stentfem.case import example_names, get_value
from stentfem.case.checks.plausibility import implausible, implausible_loads
from stentfem.case.checks.unused_keys import about_unused_keys
from stentfem.views.run.preview import preview

STENT = stentfem.Case(
    geometry={"kind": "interval"},
    coating={"thickness": "10 um", "diffusivity": "1e-16 m^2/s", "dose": "1 ug/mm^2"},
    wall=[{"name": "media", "thickness": "400 um", "diffusivity": "1e-11 m^2/s"}],
    time={"outputs": ["1 day"]},
)
SEAL = {"name": "seal", "thickness": "2 um", "diffusivity": "1e-16 m^2/s"}
STRUT = {"strut_width": "0.1 mm", "strut_thickness": "0.1 mm", "lumen_radius": "1.5 mm"}


def named(warnings):
    return [warning.split()[0] for warning in warnings]


@pytest.mark.parametrize(
    ("path", "right", "slips"),
    [
        ("coating.dose", "1 ug/mm^2", ["1 mg/mm^2", "1 ng/mm^2", "3 ng/mm^2"]),
        ("coating.dose", "1 nmol/mm^2", ["1 umol/mm^2", "1 pmol/mm^2"]),
        ("coating.initial", "100 mM", ["100 M", "100 uM"]),
        ("coating.initial", "100 mg/mL", ["100 g/mL", "100 ug/mL"]),
        ("wall.media.density", "1.06 g/mL", ["1.06 kg/m^3", "1060 g/mL"]),
        ("drug.molar_mass", "914 g/mol", ["914 kg/mol", "0.914 g/mol"]),
    ],
)
def test_a_run_names_the_key(path, right, slips):
    for value in (right, *slips):
        warnings = stentfem.simulate(STENT.replace({path: value})).summary["warnings"]
        assert named(warnings) == [path] * (value != right)


def test_a_formula_and_a_topcoat_are_judged_by_their_own_mean_concentrations():
    initial = {"formula": "-200*x/12e-6", "unit": "g/mL"}  # x runs from -12 to -2 um in the coating
    case = STENT.replace({"coating.initial": initial, "topcoat": [SEAL | {"dose": "0.2 ng/mm^2"}]})
    coating, topcoat = preview(case)[1]
    assert coating.startswith("coating.initial puts 117000 kg/m^3")
    assert topcoat.startswith("topcoat.seal.dose puts 0.1 kg/m^3")


@pytest.mark.slow
@pytest.mark.parametrize(
    "geometry",
    [{"kind": "stent", "crowns": 0, "rings": 1}, {"kind": "struts", "count": 1, "length": "1 mm"}],
)
def test_a_load_is_spread_over_the_whole_device(geometry):
    """The coat's section is 120² - 100² µm², and its centre lies on a circle of radius 1.5 mm."""
    ring = STENT.replace({"geometry": geometry | STRUT, "wall": None, "coating.load": "4 ug"})
    assert preview(ring)[1] == []
    for load, concentration in (("4 mg", 96_500), ("4 ng", 0.0965)):
        slipped = ring.replace({"coating.load": load, "accuracy.tolerance": 0.1})
        for warnings in (preview(slipped)[1], stentfem.simulate(slipped).summary["warnings"]):
            found = re.match(r"coating\.load puts (\S+) kg", warnings[0])
            assert float(found[1]) == approx(concentration, rel=0.01)


def test_moles_are_judged_by_their_mass_and_a_wrong_molar_mass_is_blamed_alone():
    antibody = STENT.replace({"coating.initial": "0.1 mM", "drug.molar_mass": "150 kDa"})
    assert preview(antibody)[1] == []
    for changes in ({}, {"coating.initial": "100 mM"}):
        case = stentfem.load_case("everolimus", changes | {"drug.molar_mass": "958 kg/mol"})
        found = [*implausible(case, {}), *implausible_loads(case, {"coating": 100.0})]
        assert named(found) == ["drug.molar_mass"]


@pytest.mark.parametrize(
    ("example", "path", "factors"),
    [
        ("two-layers", "flow.pressure_drop", (1e-3, 1e3)),
        ("two-layers", "flow.viscosity", (1e-3, 1e3)),
        ("two-layers", "wall.media.darcy_permeability", (1e3,)),
        ("everolimus", "wall.media.binding.receptor.on_rate", (1e3,)),
        ("everolimus", "wall.media.binding.receptor.capacity", (1e-3,)),
        ("everolimus", "wall.media.binding.matrix.capacity", (1e3,)),
        ("paclitaxel-balloon", "balloon.inflation", (1e-3, 3600)),
        ("degrading", "coating.degradation.rate", (86400,)),
    ],
)
def test_other_keys_have_ranges_too(example, path, factors):
    case = stentfem.load_case(example)
    for factor in factors:
        slipped = case.replace({path: factor * get_value(case, path)})
        assert named(implausible(slipped, {})) == [path]


@pytest.mark.parametrize("name", [*example_names(), *sorted(CASES.glob("*.toml"))])
def test_no_example_is_taken_for_a_slip(name):
    case = stentfem.load_case(name)
    coating = case.coating
    load = coating.dose / coating.thickness if coating.dose else coating.initial
    assert [*implausible(case, {}), *implausible_loads(case, {"coating": load})] == []
    assert about_unused_keys([case]) == []
