"""The JSON Schema accepts what the manual writes, and marks what a case would refuse."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from stentfem import InputError
from stentfem.case import Case, dump_case, example_text, load_case
from stentfem.case.files import EXAMPLES
from stentfem.case.json_schema import json_schema
from stentfem.case.schema import keys_of

SCHEMA = json_schema()
VALIDATOR = Draft7Validator(SCHEMA)
FILES = sorted([*EXAMPLES.glob("*.toml"), *(Path(__file__).parents[1] / "cases").glob("*.toml")])


def written(example, path, value):
    """Return an example's tables with one value set; in a list of tables, in the first."""
    node = tables = tomllib.loads(example_text(example))
    *parents, name = path.split(".")
    for parent in parents:
        node = node.setdefault(parent, {})
        node = node[0] if isinstance(node, list) else node
    node[name] = value
    return tables


def values(table=Case, schema=SCHEMA):
    for name, key in keys_of(table).items():
        inner = schema["properties"][name]
        if key.reader:
            yield name, key, inner
        else:
            yield from values(key.table, inner.get("items", inner))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_cases_are_accepted_as_written_and_as_stored(path):
    VALIDATOR.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    VALIDATOR.validate(tomllib.loads(dump_case(load_case(path))))


@pytest.mark.parametrize(
    ("example", "path", "value"),
    [
        ("elution", "coating.burst", "5 %"),
        ("elution", "time.outputs", "1 h"),
        ("elution", "solver.petsc_options", {"ksp_type": "gmres", "ksp_rtol": 1e-10}),
        ("paper-2d", "coating.initial", {"formula": "1 + y"}),
        ("paper-2d", "boundary.coating_top", {"formula": "exp(-t/3600)"}),
        ("paper-2d", "boundary.coating_top", 0),
        ("struts", "wall.diffusivity", ["1e-12 m^2/s", {"formula": "1 + x", "unit": "um^2/s"}]),
        ("struts", "boundary.lumen", {"permeability": "1e-7 m/s"}),
    ],
)
def test_each_form_of_a_value_is_accepted(example, path, value):
    tables = written(example, path, value)
    Case(**tables)
    VALIDATOR.validate(tables)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("walls", []),
        ("coating.difusivity", "1e-16 m^2/s"),
        ("wall.binding.rate", "1 1/s"),
        ("coating.diffusivity", {"formula": "1", "units": "m^2/s"}),
        ("coating.thickness", {"formula": "1"}),
        ("coating.burst", 2),
        ("coating", {}),
        ("geometry.kind", "cube"),
        ("mesh.degree", 4),
        ("wall.diffusivity", ["1 um^2/s"] * 4),
        ("boundary.lumen", {"rate": 1}),
    ],
)
def test_faults_are_marked(path, value):
    tables = written("struts", path, value)
    with pytest.raises(InputError):
        Case(**tables)
    assert not VALIDATOR.is_valid(tables)


def test_every_key_is_described_and_its_default_is_valid():
    Draft7Validator.check_schema(SCHEMA)
    for name, key, schema in values():
        assert key.description and key.description in schema["description"], name
        if "default" in schema:
            Draft7Validator(schema).validate(schema["default"])
    assert (
        SCHEMA["properties"]["wall"]["items"]["properties"]["density"]["default"] == "1000 kg/m^3"
    )


def test_the_command_needs_neither_fenicsx_nor_mpi(tmp_path):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['dolfinx', 'mpi4py', 'petsc4py']));"
        "from stentfem.cli import main; main()"
    )

    def command(*words):
        call = [sys.executable, "-c", script, *words]
        return subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)

    assert json.loads(command("schema").stdout) == SCHEMA
    (tmp_path / "s.json").write_text("earlier")
    assert command("schema", "-o", "s.json").returncode == 2
    assert (tmp_path / "s.json").read_text() == "earlier"
    assert command("schema", "-o", "s.json", "--overwrite").returncode == 0
    assert json.loads((tmp_path / "s.json").read_text()) == SCHEMA
    assert command("--help").returncode == command("new", "elution").returncode == 0
