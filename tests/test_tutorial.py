"""The tutorial's commands give the numbers on its page, and its demo does the same from Python."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi import mpirun
from reference import ROOT

import stentfem

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
DATA = ROOT / "demos/synthetic-release.csv"
COATING = {
    "coating.thickness": "8 um",
    "coating.diffusivity": "2.5e-17 m^2/s",
    "coating.burst": 0.08,
    "coating.trapped": 0,
}


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)```", PAGE, re.DOTALL)


def numbers(text):
    return [float(each) for each in re.findall(r"(?<![\w^.])\d[\d.]*(?:e-\d+)?", text)]


@pytest.mark.slow
def test_the_commands_print_what_the_page_says(tmp_path):
    install, *commands = blocks("sh")
    assert install.startswith("make install")
    (tmp_path / "demos").mkdir()
    shutil.copy(DATA, tmp_path / "demos")
    script = re.sub("stentfem (fit|run|sweep) ", r"\g<0>--no-plots ", "".join(commands))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=230,
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr

    rows = r"(?m)^  (\S.*?)  +(\S.*)$"
    for block, tolerance in zip(blocks("text"), (1e-3, 0.01, 1e-3), strict=True):
        for label, stated in re.findall(rows, block):
            printed = [
                numbers(text) for name, text in re.findall(rows, done.stdout) if name == label
            ]
            assert pytest.approx(numbers(stated), rel=tolerance, abs=0) in printed, label

    folder = tmp_path / "results/tutorial"
    bench, stent = (stentfem.load_case(folder / name / "case.toml") for name in ("fit", "stent"))
    for key in ("thickness", "diffusivity", "permeability", "burst", "trapped"):
        fitted = getattr(bench.coating, key)
        assert getattr(stent.coating, key) == pytest.approx(fitted, rel=1e-3, abs=0)
    assert "coating.diffusivity" in (folder / "fit/report.html").read_text(encoding="utf-8")
    assert "ng/mg" in (folder / "stent/report.html").read_text(encoding="utf-8")


def test_the_sample_data_are_what_they_claim():
    table = np.loadtxt(DATA, delimiter=",", skiprows=2)
    exact = stentfem.exact_solution(stentfem.load_case("elution", COATING), 3600 * table[:, 0])
    made = 100 * exact["released"][:, None] + np.random.default_rng(0).normal(0, 1, (10, 3))
    assert table[:, 1:] == pytest.approx(made, abs=0.05)


@pytest.mark.slow
def test_the_demo_finds_the_coating_that_made_its_data(tmp_path):
    mpirun(1, ROOT / "demos/bench_to_tissue.py", "--quick", cwd=tmp_path)
    folder = tmp_path / "demo-results/bench_to_tissue"
    fitted = json.loads((folder / "fit/fit.json").read_text())["parameters"]["coating.diffusivity"]
    assert 2.4e-17 < fitted["low"] < 2.5e-17 < fitted["high"] < 2.6e-17
    # After a day, a strut's thin coating has released about as much as a flat one in a bath.
    flat = stentfem.exact_solution(stentfem.load_case("elution", COATING), [86400])["released"][0]
    released = stentfem.load_result(folder / "stent").summary["headline"]["released"]
    assert released == pytest.approx(flat, rel=0.06)
