"""The recipe on bench elution data has the data and values that it claims, and its demo works."""

import json
import re

import numpy as np
import pytest
from mpi import mpirun
from reference import ROOT
from tolerances import approx

import stentfem

PAGE = (ROOT / "docs/recipes.md").read_text(encoding="utf-8")
(RECIPE,) = (part for part in PAGE.split("\n## ") if part.startswith("2. From bench"))
DATA = ROOT / "demos/synthetic-release.csv"
COATING = {
    "coating.thickness": "8 um",
    "coating.diffusivity": "2.5e-17 m^2/s",
    "coating.burst": 0.08,
    "coating.trapped": 0,
}


def test_the_stent_has_the_coating_that_was_fitted():
    """The values that the recipe passes to `stentfem run` are those that its fit finds."""
    changes = dict(re.findall(r'--set "?(coating.(?:diffusivity|burst))=([^"\n]*)', RECIPE))
    stent = stentfem.load_case("everolimus", changes).coating
    bench = stentfem.load_case("elution", {"coating.thickness": "8 um", "coating.trapped": 0})
    fitted = stentfem.fit(bench, DATA, list(changes)).case.coating
    for key in ("thickness", "diffusivity", "permeability", "burst", "trapped"):
        assert getattr(stent, key) == approx(getattr(fitted, key), rel=1e-3)


def test_the_sample_data_are_what_they_claim():
    table = np.loadtxt(DATA, delimiter=",", skiprows=2)
    exact = stentfem.exact_solution(stentfem.load_case("elution", COATING), 3600 * table[:, 0])
    made = 100 * exact["released"][:, None] + np.random.default_rng(0).normal(0, 1, (10, 3))
    assert table[:, 1:] == approx(made, abs=0.05)


@pytest.mark.slow
def test_the_demo_finds_the_coating_that_made_its_data(tmp_path):
    mpirun(1, ROOT / "demos/bench_to_tissue.py", "--quick", cwd=tmp_path)
    folder = tmp_path / "demo-results/bench_to_tissue"
    fitted = json.loads((folder / "fit/fit.json").read_text())["parameters"]["coating.diffusivity"]
    assert 2.4e-17 < fitted["low"] < 2.5e-17 < fitted["high"] < 2.6e-17
    # After a day, a strut's thin coating has released about as much as a flat one in a bath.
    flat = stentfem.exact_solution(stentfem.load_case("elution", COATING), [86400])["released"][0]
    released = stentfem.load_result(folder / "stent").summary["headline"]["released"]
    assert released == approx(flat, rel=0.06)
