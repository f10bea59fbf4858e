"""The scripts behind `make install`, and the files that must agree about dependencies."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SYSTEM = runpy.run_path(str(ROOT / "scripts/check_system.py"))


def program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def find_python(home, **variables):
    """Run the finder where PATH holds only a shim that fails."""
    program(home / "bin/python3.12", "echo 'pyenv: python3.12: command not found'; exit 127")
    return subprocess.run(
        ["/bin/sh", ROOT / "scripts/find_python.sh"],
        env={"PATH": f"{home / 'bin'}:{home / 'system'}", "HOME": str(home), **variables},
        capture_output=True,
        text=True,
    )


@pytest.fixture
def home(tmp_path):
    program(tmp_path / "my home/system/cat", 'exec /bin/cat "$@"')
    return tmp_path / "my home"


def test_finder_passes_a_failing_shim_and_looks_in_pyenv(home):
    program(home / ".pyenv/versions/3.13.0/bin/python3", f'exec "{sys.executable}" "$@"')
    found = find_python(home)
    assert (found.returncode, found.stdout) == (0, f"{sys.executable}\n")


def test_finder_refuses_an_old_python_and_says_how_to_get_a_new_one(home):
    old = "import sys; sys.version_info = (3, 11)"
    program(home / "bin/python3", f'exec "{sys.executable}" -c "{old}\n$2"')
    found = find_python(home)
    assert (found.returncode, found.stdout) == (1, "")
    assert "apt-get install python3 python3-venv" in found.stderr


def test_finder_does_not_replace_the_python_that_was_asked_for(home):
    program(home / "bin/python3", f'exec "{sys.executable}" "$@"')
    found = find_python(home, PYTHON="python3.12")
    assert found.returncode == 1
    assert "PYTHON=python3.12" in found.stderr


def test_a_missing_library_is_named_with_its_package():
    missing = SYSTEM["missing_libraries"]({"libabsent.so.1": "libabsent1"})
    message = SYSTEM["advice"]("Missing:", missing)
    assert "libabsent.so.1" in message
    assert message.endswith("sudo apt-get install libabsent1")


def test_only_a_missing_program_is_named():
    programs = {"sh": "dash", "absent-program": "absent-bin"}
    assert SYSTEM["missing_programs"](programs) == {"the program absent-program": "absent-bin"}


@pytest.mark.skipif(not SYSTEM["wheel_fits"](), reason="the wheel is for Linux on x86-64")
def test_a_missing_compiler_stops_the_installation():
    check = subprocess.run(
        [sys.executable, ROOT / "scripts/check_system.py"],
        env=os.environ | {"CC": "absent-compiler"},
        capture_output=True,
        text=True,
    )
    assert check.returncode == 1
    assert "sudo apt-get install gcc libc6-dev" in check.stderr


def test_constraints_pin_every_dependency_by_name_and_version_alone():
    pins = {}
    for line in (ROOT / "constraints.txt").read_text().splitlines():
        if line and not line.startswith("#"):
            assert re.fullmatch(r"[\w.-]+==[\w.]+", line)
            name, version = line.split("==")
            pins[canonicalize_name(name)] = version
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_library_that_is_imported_is_declared():
    fenicsx = {"basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl"}  # installed apart
    projects = {"PIL": "pillow", "vtkmodules": "vtk", "bs4": "beautifulsoup4"}
    imported = {name for path in ROOT.glob("stentfem/**/*.py") for name in imports_of(path)}
    imported -= {"stentfem", *fenicsx, *sys.stdlib_module_names}
    declared = {Requirement(each).name for each in PROJECT["dependencies"]}
    assert {projects.get(name, name) for name in imported} == declared


def test_the_conda_environment_pins_every_dependency():
    text = (ROOT / "environment.yml").read_text()
    text = text.replace("python-gmsh", "gmsh").replace("matplotlib-base", "matplotlib")
    text = text.replace("vtk-base", "vtk").replace("- pip:", "")
    listed = re.findall(r"^ +- ([\w-]+)=*([\d.]*)", text.partition("dependencies:")[2], re.M)
    pins = dict(listed)
    assert all(pins.values()) and "://" not in text
    for requirement in map(Requirement, PROJECT["dependencies"]):
        assert pins[requirement.name] in requirement.specifier


@pytest.mark.parametrize(
    ("tools", "files", "variables", "stack"),
    [
        ([], [], {}, "wheel"),
        (["conda"], [], {}, "conda conda"),
        (["conda", "mamba", "micromamba"], [], {}, "conda micromamba"),
        (["micromamba"], [], {"PYTHON": "python3"}, "wheel"),
        (["micromamba"], ["pyvenv.cfg"], {}, "wheel"),
        ([], ["built-from"], {}, "conda"),
    ],
)
def test_the_official_build_is_chosen_where_it_can_be(home, tools, files, variables, stack):
    shutil.copytree(ROOT / "scripts", home / "scripts")
    program(home / "system/dirname", f'exec {shutil.which("dirname")} "$@"')
    for path in [*(f"system/{tool}" for tool in tools), *(f".venv/{name}" for name in files)]:
        program(home / path, "")
    found = subprocess.check_output(
        ["/bin/sh", home / "scripts/find_stack.sh"],
        env={"PATH": str(home / "system"), **variables},
        text=True,
    )
    assert found.replace(f"{home}/system/", "").strip() == stack


@pytest.mark.slow
def test_the_environment_works_with_and_without_activation(tmp_path):
    """With an empty cache and no PATH, a form is compiled; on the wheel, by the system's gcc."""
    folder, is_conda = Path(sys.prefix, "bin"), Path(sys.prefix, "conda-meta").is_dir()
    if folder != (ROOT / ".venv/bin").resolve():
        pytest.skip("the tests do not run in the checkout's .venv")
    script = f'. "{folder}/activate" && command -v stentfem && deactivate && echo "$PATH"'
    lines = subprocess.check_output(["/bin/sh", "-c", script], env={"PATH": os.defpath}, text=True)
    assert lines.splitlines() == [str(folder / "stentfem"), os.defpath]
    bare = {"PATH": "/absent" if is_conda else os.defpath, "XDG_CACHE_HOME": str(tmp_path)}
    words = [folder / "stentfem", "run", "elution", "--no-plots"]
    subprocess.run(words, env=bare, cwd=tmp_path, timeout=200, check=True, capture_output=True)
    assert list(tmp_path.glob("stentfem/forms/*/*.so"))
