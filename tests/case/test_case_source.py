"""Changes by dotted path, from the command line and from Python."""

import pickle
import tomllib

import numpy as np
import pytest

from stentfem.case import Case, example_text, load_case, parse_setting
from stentfem.errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10 um", "10 um"),
        (' "10 um" ', "10 um"),
        ("“10 um”", "10 um"),
        ("0.5", 0.5),
        ("0,5", "0,5"),
        ("false", False),
        ("", None),
        ("[1,2]", [1, 2]),
        ('["1 h", "6 h"]', ["1 h", "6 h"]),
        ("[0, 1 h,6 h]", ["0", "1 h", "6 h"]),
        ('{ formula = "1 + x" }', {"formula": "1 + x"}),
        ("{formula=max(1, x)}", {"formula": "max(1, x)"}),
        ("1\nother = 2", "1\nother = 2"),
    ],
)
def test_settings(text, value):
    assert parse_setting(f"a.b={text}") == ("a.b", value)


@pytest.mark.parametrize(
    ("setting", "message"),
    [("a.b", "PATH=VALUE"), ("=1", "PATH=VALUE"), ("time.outputs=[0,5 h]", "could mark decimals")],
)
def test_unclear_settings(setting, message):
    with pytest.raises(InputError, match=message):
        parse_setting(setting)


def test_paths_go_through_names_and_axes():
    changes = {
        "wall.media.diffusivity": ["1 m2/s", "2 m2/s"],
        "wall.media.diffusivity.y": "3 m2/s",
        "wall.media.cells": None,
        "probe.cells_mid": None,
        "probe.interface.name": "at\xa0 0.1 mm",
        "probe.at 0.1 mm.at.x": "0.1 mm",
        "solver.petsc_options.ksp_monitor": True,
    }
    case = load_case("paper-2d", changes)
    assert (case.wall[0].diffusivity, case.wall[0].cells) == ((1, 3), None)
    assert [(probe.name, probe.at) for probe in case.probe] == [("at 0.1 mm", (1e-4, 1e-4))]
    assert case.solver.petsc_options == (("ksp_monitor", "true"),)


def test_every_wrong_path_is_listed():
    paths = ["coating.difusivity", "wall.medai.porosity", "time.end.x", "flow.velocity.y"]
    with pytest.raises(InputError, match="4 faults") as error:
        load_case("paper-1d", dict.fromkeys(paths, 1))
    assert 'Did you mean "diffusivity"' in str(error.value)
    assert 'Did you mean "media"' in str(error.value)


def test_a_key_displaces_its_alternative():
    case = load_case("struts", {"flow.velocity": "1 um/s", "coating.initial": "1 mM"})
    assert (case.flow.pressure_drop, case.flow.viscosity, case.coating.dose) == (None, None, None)
    assert case.wall[0].binding[0].capacity == 3.3e-3


def test_a_case_is_an_immutable_value():
    tables = tomllib.loads(example_text("paper-2d"))
    case = Case(**tables)
    tables["coating"]["thickness"] = "1 m"
    assert case.replace({"coating.thickness": "2 m"}) != case
    assert {case, case.replace({}), pickle.loads(pickle.dumps(case))} == {load_case("paper-2d")}
    with pytest.raises(AttributeError):
        case.coating.thickness = 1.0


def test_numpy_values():
    changes = {"time.outputs": np.array([1.0, 2.0]), "mesh.degree": np.int64(2)}
    case = load_case("paper-1d-groups", changes)
    assert (case.time.times, case.mesh.degree) == ((1, 2), 2)
