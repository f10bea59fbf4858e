"""Each demo in its reduced size, from a folder of its own, checked by the tables that it writes."""

import csv

import numpy as np
import pytest
from mpi import mpirun
from reference import ROOT, expected
from tolerances import approx

import stentfem


def run(name, folder, ranks=1):
    """Give the demo's tables by name, each as columns by heading."""
    printed = mpirun(ranks, ROOT / "demos" / f"{name}.py", "--quick", cwd=folder).stdout
    output, tables = folder / "demo-results" / name, {}
    assert printed.count("Wrote") == len(list(output.glob("*.png"))) == 1
    assert list(output.glob("*/wall.xdmf"))
    assert list(output.glob("*/coating.xdmf"))
    for path in output.glob("*.csv"):
        columns = zip(*csv.reader(path.read_text("utf-8").splitlines()), strict=True)
        tables[path.stem] = {heading: list(map(parsed, cells)) for heading, *cells in columns}
    return tables


def parsed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.slow
def test_profiles_1d_with_a_rank_left_idle(tmp_path):
    tables = run("profiles_1d", tmp_path, ranks=2)
    # The exact solution peaks at 1.429e-3 after 56 minutes.
    assert tables["headline"]["peak of c1(0)"] == approx([1.429e-3] * 2, rel=2e-3)
    assert 0 < tables["errors"]["free"][-1] < 2e-3
    assert tables["overshoot"]["c"] == approx([1.19], abs=0.005)  # by a separate NumPy code


def test_compare_algorithms_on_two_ranks(tmp_path):
    table = run("compare_algorithms", tmp_path, ranks=2)["comparison"]
    assert table["T"] == [1, 1, 2, 2]
    # A separate NumPy code of the two algorithms gives these, against the paper's fine run.
    assert table["free"][:2] == approx([9.3e-3, 1.3e-2], rel=0.03)


@pytest.mark.slow
def test_multirate(tmp_path):
    tables = run("multirate", tmp_path)
    # The same NumPy code gives these for N0 = N and N0 = 2N.
    wanted = {"coating": [7.5e-3, 2.1e-3], "free": [5.2e-2, 9.3e-3], "cells": [1.7e-1, 3.9e-2]}
    for field, errors in wanted.items():
        assert tables["meshes"][field] == approx(errors, rel=0.04)
    assert tables["steps"]["coating"][1] == approx(2.1e-3, rel=0.04)


@pytest.mark.slow
def test_convergence(tmp_path):
    tables = run("convergence", tmp_path)
    assert tables["space"]["L2 order"] == approx([2, 2], abs=0.1)
    assert tables["space"]["H1 order"] == approx([1, 1], abs=0.1)
    for dimension in ("1-D", "2-D"):
        assert tables["time"][dimension] == approx([1, 1, 2, 2, 4], abs=0.25)


@pytest.mark.slow
def test_finite_differences(tmp_path):
    table = run("finite_differences", tmp_path)["differences"]
    # In the wall, the difference is of the size that the paper reports.
    assert 5e-5 / 2 < table["free"][-1] < 5e-5 * 2


@pytest.mark.slow
def test_washed_strut_2d(tmp_path):
    table = run("washed_strut_2d", tmp_path)["shares"]
    whole, first, second, iterated = table["in_wall"]
    assert iterated == approx(whole, rel=5e-3)
    # The wall sees the coating's surface half a step off, while that falls to 0.024: under
    # Algorithm II from 1, and under I from 0.123, its exact value after the damped start.
    lag = 1e-8 * 5 / 12.6e-6  # permeability * time / thickness
    assert [first - whole, second - whole] == approx([-0.099 * lag, 0.976 * lag], rel=0.2)
    # In 10 minutes the sides drain only the outer micrometre, so the wall gets what it does in 1-D.
    assert whole == approx(expected("paper-1d")["in_wall"][0], rel=0.06)
    assert abs(table["balance_error"][3]) < 1e-8


@pytest.mark.slow
def test_blood_flow(tmp_path):
    table = run("blood_flow", tmp_path)["struts"]
    assert table["strut"][:3] == ["square-apposed", "round-apposed", "square-malapposed"]
    # The first is the strut of tests/cases/blood-flow.toml, whose comment gives these.
    assert table["separation (mm)"][0] == approx(1.368, abs=0.005)
    square, rounded, *_ = table["reattachment (mm)"]
    assert square == approx(1.760, abs=0.005)
    assert 1.6 < rounded < square - 0.02
    exposure, by_blood = table["exposure (min x load)"], table["by way of blood (%)"]
    assert min(exposure[:2]) > 10 * max(exposure[2:]) > 0
    assert by_blood[0] == approx(4, abs=1)
    assert by_blood[2:] == approx([100, 100])


@pytest.mark.slow
def test_whole_stent_on_two_ranks(tmp_path):
    printed = mpirun(2, ROOT / "demos/whole_stent.py", "--quick", cwd=tmp_path, timeout=400).stdout
    folder = tmp_path / "demo-results/whole_stent"
    summary = stentfem.load_result(folder).summary
    assert not summary["warnings"] and summary["balance_error"] < 1e-6
    assert all((folder / name).is_file() for name in ("wall.xdmf", "stent-cutaway.png"))
    table = np.loadtxt(printed.replace("%", "").splitlines()[2:5])
    days, released, under, past, _ = table.T
    # The example everolimus has the same coating and wall in 2-D. The coating sets the release,
    # and the nearly full receptors set the level under the stent, whatever its pattern.
    outputs = [f"{day} day" for day in days]
    flat = stentfem.simulate(stentfem.load_case("everolimus", {"time.outputs": outputs})).series
    rows = np.isin(flat["time"], 86400 * days)
    assert released == approx(100 * flat["released"][rows], abs=1)
    assert under == approx(flat["media.ng_per_mg"][rows], rel=0.15)
    assert all(under > 2 * past) and all(past > 0)


PAPER = ["profiles_1d", "compare_algorithms", "multirate", "convergence", "finite_differences"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PAPER, "washed_strut_2d"])
def test_two_ranks_write_the_same_tables_over_those_of_one(name, tmp_path):
    alone, shared = run(name, tmp_path), run(name, tmp_path, ranks=2)
    for title, table in alone.items():
        for heading, column in table.items():
            if not heading.startswith("CPU") and not any(isinstance(v, str) for v in column):
                assert shared[title][heading] == approx(column, rel=1e-6, abs=1e-8)
