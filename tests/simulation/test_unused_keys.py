"""The keys that are said to have no effect are exactly those that leave the results as they are."""

import re
from contextlib import suppress

import numpy as np
import pytest
from small_cases import slab

import stentfem
from stentfem.case import Case, dump_case
from stentfem.case.checks.unused_keys import about_unused_keys, unused_keys
from stentfem.case.schema import keys_of

OTHER_VALUES = {
    "geometry": {
        "lumen_radius": "2 mm",
        "width": "0.7 mm",
        "strut_width": "120 um",
        "strut_thickness": "120 um",
        "spacing": "1.3 mm",
        "shape": "round",
        "embedding": 0.3,
        "gap": "30 um",
        "coated": "abluminal",
        "count": 2,
        "crowns": 4,
        "ring_height": "0.5 mm",
        "links": 2,
        "rings": 2,
        "length": "3 mm",
    },
    "coating": {
        "thickness": "7 um",
        "diffusivity": "3e-16 m^2/s",
        "partition": 4,
        "permeability": "3e-9 m/s",
        "initial": "40 mol/m^3",
        "dose": "0.4 ug/mm^2",
        "load": "10 ug",
        "burst": 0.1,
        "trapped": 0.1,
    },
    "coating.solid": {"solubility": "250 mol/m^3", "rate": "3e-5 1/s"},
    "coating.degradation": {"rate": "3 1/day", "final_diffusivity": "5e-16 m^2/s"},
    "topcoat.seal": {
        "thickness": "1 um",
        "diffusivity": "3e-16 m^2/s",
        "partition": 2,
        "initial": "10 mol/m^3",
        "dose": "0.1 ug/mm^2",
    },
    "balloon": {"inflation": "3 h", "retained": 0.3},
    "drug": {"molar_mass": "500 g/mol"},
    "wall.outside": {
        "thickness": "0.3 mm",
        "porosity": 0.7,
        "diffusivity": "3e-11 m^2/s",
        "decay": "1e-5 1/s",
        "hindrance": 0.5,
        "darcy_permeability": "1e-18 m^2",
        "permeability": "3e-8 m/s",
        "hydraulic_conductivity": "1e-12 m/(Pa*s)",
        "sieving": 0.5,
        "density": "1060 kg/m^3",
    },
    "wall.outside.cells": {"rate": "3e-5 1/s", "partition": 5},
    "wall.outside.binding.site": {
        "on_rate": "0.01 m^3/(mol*s)",
        "off_rate": "3e-4 1/s",
        "capacity": "0.2 mol/m^3",
        "threshold": 0.01,
    },
    "flow": {"velocity": "3e-8 m/s", "pressure_drop": "30 mmHg", "viscosity": "2 mPa*s"},
    "boundary": {
        "outer": "sink",
        "coating_bottom": 0,
        "coating_top": 0,
        "wall_sides": "sealed",
        "lumen": "sealed",
    },
    "time": {"scheme": "crank-nicolson", "step": "2 h", "coupling": "algorithm-1", "iterate": True},
    "time.substeps": {"coating": 2, "wall": 2},
    "mesh": {
        "degree": 3,
        "coating_cells": 5,
        "wall_cells": 9,
        "width_cells": 3,
        "graded": False,
        "refine": False,
    },
    "accuracy": {"tolerance": 0.03, "estimate": True, "max_unknowns": 10},
}
"""A value for each key that differs from the one in any of the cases below."""
ALWAYS_USED = ("dimensionless", "geometry.kind", "time.outputs", "time.end", "blood", "probe")
"""Keys that make another kind of case, or other columns."""
NAMES_AND_GUARDS = ("name", "path", "unit", "drawn", "names", "ignore", "solver", "limits")
"""Keys that are checked against a file, or are not meant to change the results."""
PATHS = {f"{t}.{key}": v for t, values in OTHER_VALUES.items() for key, v in values.items()}

LAYER = {"thickness": "0.2 mm", "diffusivity": "1e-11 m^2/s", "porosity": 0.5}
WALL = [{"name": "inside"} | LAYER, {"name": "outside", "permeability": "1e-8 m/s"} | LAYER]
SITE = {"name": "site", "on_rate": "0.1 m^3/(mol*s)", "off_rate": "1e-4 1/s", "capacity": "0.1 mM"}
PLAIN = Case(
    geometry={"kind": "interval"},
    coating={"thickness": "10 um", "diffusivity": "1e-16 m^2/s"},
    wall=WALL,
    mesh={"coating_cells": 4, "wall_cells": 6, "degree": 1},
    time={"outputs": ["1 day"], "scheme": "backward-euler", "step": "4 h"},
)
MOLES = {"coating.initial": "100 mol/m^3"}
MASS = {"coating.dose": "1 ug/mm^2", "drug.molar_mass": "900 g/mol"}
BENCH = {"wall": None, "mesh.wall_cells": None}
DARCY = {f"wall.{name}.darcy_permeability": "2e-18 m^2" for name in ("inside", "outside")}
DARCY |= {"flow": {"pressure_drop": "70 mmHg", "viscosity": "1 mPa*s"}}
LAWS = MASS | {
    "coating.solid": {"solubility": "10 mol/m^3", "rate": "1e-4 1/s"},
    "coating.degradation": {"rate": "1 1/day", "final_diffusivity": "1e-15 m^2/s"},
    "topcoat": [{"name": "seal", "thickness": "2 um", "diffusivity": "1e-15 m^2/s"}],
    "wall.outside.cells": {"rate": "1e-5 1/s", "partition": 2},
    "wall.outside.binding": [SITE],
}
LAWS_OFF = LAWS | {
    "coating.solid.solubility": "200 g/L",
    "wall.outside.binding.site.capacity": "0.1 g/L",
    "coating.degradation.rate": 0,
    "wall.outside.cells.rate": 0,
    "wall.outside.binding.site.on_rate": 0,
}
STRUT = {"strut_width": "100 um", "strut_thickness": "100 um", "spacing": "1 mm"}
STRUTS = {"geometry": {"kind": "struts"} | STRUT, "mesh.width_cells": 6}
STENT = {"kind": "stent", "lumen_radius": "1.5 mm", "crowns": 0} | STRUT
COARSE = {"mesh": None, "accuracy": {"tolerance": 0.1, "estimate": False}}
QUICK = {
    "relative load": {},
    "moles": MOLES | {"flow.velocity": "1e-8 m/s"},
    "mass": MASS | DARCY,
    "no pressure": MASS | DARCY | {"flow.pressure_drop": 0},
    "bench": BENCH,
    "bench with resistance": BENCH | MOLES | {"coating.permeability": "1e-10 m/s"},
    "balloon": {"balloon.inflation": "4 h"},
    "balloon that leaves coating": {"balloon": {"inflation": "4 h", "retained": 0.1}},
    "balloon that stays": {"balloon.inflation": "1 day"},
}
SLOW = {
    "laws": LAWS,
    "laws that are off": LAWS_OFF,
    "idle degradation": LAWS | {"coating.degradation.final_diffusivity": "1e-16 m^2/s"},
    "automatic": {"mesh": None, "time.scheme": None, "time.step": None, "accuracy.estimate": False},
    "algorithm": {"time.coupling": "algorithm-2", "coating.permeability": "1e-10 m/s"},
    "rectangle": {"geometry": {"kind": "rectangle", "width": "1 mm"}, "mesh.width_cells": 2},
    "rectangle on a bench": BENCH | {"geometry": {"kind": "rectangle", "width": "1 mm"}},
    "struts": STRUTS,
    "struts on a bench": STRUTS | BENCH,
    "one strut on a bench": STRUTS | BENCH | {"geometry.count": 1, "geometry.length": "2 mm"},
    "row on a bench": STRUTS | BENCH | {"geometry.count": 2, "geometry.length": "4 mm"},
    "stent on a bench": COARSE | {"geometry": STENT, "wall": None},
    "ring on a bench": COARSE | {"geometry": STENT | {"rings": 1}, "wall": None},
}


def numbers(case):
    result = stentfem.simulate(case)
    summary = result.summary
    found = {name: column[-1] for name, column in result.series.items() if name != "balance_error"}
    found |= summary["headline"] | {"load": summary["load"]}
    return found | {"has an estimate": summary["error_estimate"] is not None}


def change(before, after):
    """Give the largest relative difference between two runs' results."""
    if before.keys() != after.keys():
        return np.inf
    a, b = (np.array([each[name] or 0 for name in before], float) for each in (before, after))
    floor = np.where([name == "load" for name in before], 0, 1e-5)
    return np.max(np.abs(a - b) / (np.abs(a) + np.abs(b) + floor))


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)])
def test_a_key_is_called_unused_exactly_if_no_result_moves(name):
    case = PLAIN.replace((QUICK | SLOW)[name])
    before, tried = numbers(case), 0
    for path, value in PATHS.items():
        if case.dimension > 1 and not path.startswith(("geometry", "boundary", "mesh.width")):
            continue  # the others act as they do in 1-D
        with suppress(stentfem.InputError):
            other = case.replace({path: value})
            judged = [other] if path == "drug.molar_mass" else [case, other]  # `case` may have none
            is_said = all(any(e.covers(path) for e in unused_keys(each, [path])) for each in judged)
            # A finer mesh need not move a result that has converged.
            if other != case and (is_said or not path.startswith(("mesh", "accuracy"))):
                assert (change(before, numbers(other)) < 1e-7) == is_said, path
                tried += 1
    assert tried >= 7


def leaves(table, prefix=""):
    for name, key in keys_of(table).items():
        if prefix + name not in ALWAYS_USED and name not in NAMES_AND_GUARDS:
            yield from [prefix + name] if key.reader else leaves(key.table, f"{prefix}{name}.")


def test_every_key_of_the_schema_is_tried():
    tried = {re.sub(r"\.(seal|outside|site)\.", ".", path) for path in PATHS}
    assert tried == set(leaves(Case))


@pytest.mark.parametrize(
    ("changes", "path"),
    [
        ({"wall.inside.hindrance": 0.5}, "wall.inside.hindrance"),
        (MOLES | {"wall.inside.density": "1060 kg/m^3"}, "wall.inside.density"),
        ({"wall.inside.darcy_permeability": "2e-18 m^2"}, "wall.inside.darcy_permeability"),
        ({"boundary.lumen": "sealed"}, "boundary.lumen"),
        (BENCH | {"boundary.outer": "sink"}, "boundary.outer"),
        ({"drug.molar_mass": "900 g/mol"}, "drug.molar_mass"),
        ({"accuracy.tolerance": 1e-6}, "accuracy.tolerance"),
        (LAWS_OFF, "coating.solid"),
    ],
)
def test_a_run_names_the_key_and_removing_it_is_the_cure(changes, path):
    case = PLAIN.replace(changes)
    (warning,) = stentfem.simulate(case).summary["warnings"]
    assert warning.startswith(f"{path} has no effect")
    assert about_unused_keys([case.replace({path: None})]) == []


@pytest.mark.parametrize("name", [*QUICK, *SLOW])
def test_defaults_that_were_written_out_are_no_slips(name, tmp_path):
    case = PLAIN.replace((QUICK | SLOW)[name])
    (tmp_path / "case.toml").write_text(dump_case(case))
    stored = stentfem.load_case(tmp_path / "case.toml")
    assert about_unused_keys([stored]) == about_unused_keys([case])


@pytest.mark.slow
def test_a_mesh_file_sets_its_own_sizes(tmp_path):
    case = slab(3, tmp_path, {"mesh": {"refine": False, "degree": 1}})
    before, unused = numbers(case), {"mesh.graded": False, "accuracy.max_unknowns": 10}
    for path, value in (unused | {"wall.media.thickness": 1.005}).items():
        assert change(before, numbers(case.replace({path: value}))) < 1e-7
    warnings = stentfem.simulate(case.replace(unused)).summary["warnings"]
    assert {each.split()[0] for each in warnings if "no effect" in each} == set(unused)
    assert "the mesh sets it" in about_unused_keys([case], ["wall.media.thickness"])[0]
