"""A law that is defined outside the package, in one file, works like a built-in law."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT, at_outputs, at_times, worst_error
from scipy.integrate import solve_ivp

import stentfem
from stentfem.physics.law import LAWS

FILE = Path(__file__).with_name("clearance.py")
TIMES = [3600.0, 21600.0, 86400.0]
COAT, WALL, PERMEABILITY, LOAD = 1e-5, 4e-4, 1e-9, 100.0


@pytest.fixture
def case():
    """Return a case with diffusion so fast that the coating and the wall are each well mixed."""
    law = runpy.run_path(str(FILE))["Clearance"]
    yield stentfem.Case(
        geometry={"kind": "interval"},
        coating={
            "thickness": f"{COAT} m",
            "diffusivity": "1e-9 m^2/s",
            "permeability": f"{PERMEABILITY} m/s",
            "initial": f"{LOAD} mol/m^3",
        },
        wall=[{"name": "clearing", "thickness": f"{WALL} m", "diffusivity": "1e-6 m^2/s"}],
        time={"outputs": [f"{time} s" for time in TIMES]},
    )
    LAWS.remove(law)


def mixed():
    def rates(_, amounts):
        coat, free, _ = amounts
        flux, cleared = PERMEABILITY * (coat - free), 2e-5 * free / (0.05 + free)
        return -flux / COAT, flux / WALL - cleared, cleared

    coat, free, cleared = solve_ivp(
        rates, (0, TIMES[-1]), (LOAD, 0, 0), "Radau", TIMES, rtol=1e-9, atol=1e-12
    ).y
    shares = {"in_wall": free, "lost": cleared, "cleared": cleared}
    shares = {name: values * WALL / (LOAD * COAT) for name, values in shares.items()}
    return {"time": np.array(TIMES), "released": 1 - coat / LOAD, **shares}


def test_it_runs_to_the_tolerance_and_is_reported(case, tmp_path):
    result = stentfem.simulate(case, output=tmp_path, plots=False)
    assert worst_error(result.series, mixed()) < 1e-3
    assert result.summary["balance_error"] < 1e-6
    assert result.summary["headline"]["cleared"] == at_times(result.series, TIMES)["cleared"][-1]
    assert list(stentfem.load_result(tmp_path).grid("wall").fields) == ["free"]
    assert "Cleared in clearing" in stentfem.report(tmp_path).read_text("utf-8")


def test_it_runs_under_the_papers_algorithm(case):
    whole = case.replace({"time.scheme": "crank-nicolson", "time.step": "10 min"})
    split = whole.replace({"time.coupling": "algorithm-2", "time.iterate": True})
    assert worst_error(stentfem.simulate(split).series, at_outputs(stentfem.simulate(whole))) < 1e-6


def test_the_manual_shows_this_file():
    assert FILE.read_text("utf-8") in (ROOT / "docs/architecture.md").read_text("utf-8")
