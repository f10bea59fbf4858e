"""A geometry that is defined outside the package, in one file, works like a built-in geometry."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT, worst_error
from tolerances import approx

import stentfem
from stentfem.case.geometry import DIMENSIONS, KIND_KEYS
from stentfem.domains.factory import DOMAINS

FILE = Path(__file__).with_name("sphere.py")
RADIUS, DIFFUSIVITY, INITIAL = 5e-5, 1e-15, 200.0
TIMES = np.array([1 / 24, 1, 4, 14]) * 86400


@pytest.fixture
def bead(monkeypatch):
    monkeypatch.syspath_prepend(FILE.parent)
    __import__(FILE.stem)
    yield stentfem.Case(
        geometry={"kind": "sphere"},
        coating={
            "thickness": f"{RADIUS} m",
            "diffusivity": f"{DIFFUSIVITY} m^2/s",
            "initial": f"{INITIAL} kg/m^3",
        },
        time={"outputs": [f"{time} s" for time in TIMES]},
    )
    del sys.modules[FILE.stem], KIND_KEYS["sphere"], DIMENSIONS["sphere"], DOMAINS["sphere"]


def released_from_a_sphere():
    """Return the separation-of-variables series for a sphere in a perfect sink."""
    rates = (math.pi * np.arange(1, 2000)) ** 2
    left = np.exp(-np.outer(DIFFUSIVITY * TIMES / RADIUS**2, rates)) @ (6 / rates)
    return {"time": TIMES, "released": 1 - left}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_sphere_meets_its_tolerance(bead, tolerance):
    result = stentfem.simulate(bead.replace({"accuracy.tolerance": tolerance}))
    summary, error = result.summary, worst_error(result.series, released_from_a_sphere())
    assert error < 2 * summary["error_estimate"]
    assert max(error, summary["error_estimate"]) < tolerance
    assert summary["warnings"] == [] and summary["balance_error"] < 1e-9
    assert summary["load"] == approx(INITIAL * 4 / 3 * math.pi * RADIUS**3, rel=1e-9)
    assert summary["load_per"] is None


def test_a_sphere_is_not_taken_for_a_slab(bead):
    with pytest.raises(stentfem.InputError, match="no exact solution"):
        stentfem.exact_solution(bead)


@pytest.mark.slow
def test_a_sphere_is_written_drawn_reported_and_swept(bead, tmp_path):
    result = stentfem.simulate(bead, output=tmp_path / "run")
    assert result.summary["warnings"] == [] and list((tmp_path / "run").glob("*.png"))
    assert stentfem.load_case(tmp_path / "run" / "case.toml") == bead
    assert stentfem.report(tmp_path / "run").stat().st_size > 0
    sweep = stentfem.sweep(bead, {"coating.thickness": ["50 um", "100 um"]})
    small, large = sweep.columns["time_to_50"]
    assert large == approx(4 * small, rel=2e-3)  # time scales with the square of the radius


def test_the_architecture_page_shows_this_geometry():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert FILE.read_text(encoding="utf-8") in page
