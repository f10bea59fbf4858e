"""The scripts behind `make install`, and the files that must agree about dependencies."""

import os
import re
import runpy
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


def test_the_conda_environment_has_every_dependency():
    text = (ROOT / "environment.yml").read_text()
    text = text.replace("python-gmsh", "gmsh").replace("matplotlib-base", "matplotlib")
    assert set(PROJECT["dependencies"]) <= set(text.split())


def test_the_image_has_every_system_library():
    needed = " ".join((SYSTEM["LIBRARIES"] | SYSTEM["PLOT_LIBRARIES"]).values()).split()
    assert set(needed) <= set((ROOT / "docker/Dockerfile").read_text().split())
