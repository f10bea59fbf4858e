"""The examples of real devices keep their word, and docs/evidence.md has the demo's numbers."""

import csv
import dataclasses
import importlib
import re

import numpy as np
import pytest
from mpi import mpirun
from reference import ROOT
from tolerances import approx

import stentfem
from stentfem.case import example_text

DAY = 86400
PAGE = (ROOT / "docs/evidence.md").read_text(encoding="utf-8")


def on_days(result, column, *days):
    return np.interp(np.multiply(days, DAY), result.series["time"], result.series[column])


@pytest.mark.parametrize(
    "name", ["everolimus", "sirolimus", "paclitaxel-balloon", "malapposed", "overlapping"]
)
def test_every_value_says_where_it_comes_from(name):
    values = [line for line in example_text(name).splitlines() if re.match(r"\s*[^\s#\[]", line)]
    mark = r"[^#]+ # (source: \w|assumed\b|calibrated\b.*\bto \w)"
    assert len(values) > 15
    assert [line for line in values if not re.match(mark, line)] == []


@pytest.mark.parametrize(
    ("name", "other"),
    [
        *((name, "everolimus") for name in ("sirolimus", "malapposed", "overlapping")),
        ("paclitaxel-balloon", "balloon"),
    ],
)
def test_examples_that_share_a_wall(name, other):
    one, two = stentfem.load_case(name), stentfem.load_case(other)
    # Sites are counted as the load is, so both cases get the same drug and dose.
    drug = {"coating.dose": "1 ug/mm^2", "drug.molar_mass": "900 g/mol"}
    one, two = one.replace(drug), two.replace(drug)
    assert (one.wall, one.flow, one.boundary) == (two.wall, two.flow, two.boundary)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most_in_media"), [("everolimus", 5), ("sirolimus", 6)])
def test_stents_release_80_percent_and_give_a_few_ng_per_mg(name, most_in_media):
    result = stentfem.simulate(stentfem.load_case(name))
    assert result.summary["warnings"] == []
    assert on_days(result, "released", 30) == approx(0.8, abs=0.005)
    wall, media = (on_days(result, each, 1, 7, 28) for each in ("ng_per_mg", "media.ng_per_mg"))
    assert 0.5 < wall.min() < wall.max() < 5
    assert 0.5 < media.min() < media.max() < most_in_media


def test_the_balloon_leaves_the_measured_levels():
    result = stentfem.simulate(stentfem.load_case("paclitaxel-balloon"))
    assert result.summary["warnings"] == []
    levels = 6000 * (1 - on_days(result, "lost", 1 / 24, 28))
    assert levels == approx([310, 0.092 * 310], rel=0.005)  # Open Heart 1:e000117
    assert on_days(result, "ng_per_mg", 1) == approx(10, abs=0.5)  # as the page says


@pytest.mark.slow
def test_a_calibration_from_far_off_finds_the_stored_values_or_says_that_it_cannot(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")
    calibrate = importlib.import_module("evidence").calibrate
    studies = importlib.import_module("_studies")
    study = studies.crystalline()
    off = {path: 3 * value for path, value in study.fitted.items()}
    found = calibrate(dataclasses.replace(study, fitted=off)).values
    assert found == approx(study.fitted, rel=0.005)
    trapped = stentfem.load_case("elution", {"coating.trapped": 0.5})
    with pytest.raises(SystemExit, match=r"no values of coating\.diffusivity meet"):
        calibrate(studies.device("Half", trapped, {"coating.diffusivity": 1e-16}, {30: 80}))


def page_table(heading):
    """The rows of the table that has this column, as lists of cells."""
    (table,) = (t for t in PAGE.split("\n\n") if f"| {heading} |" in t.partition("\n")[0])
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]


def is_rounded(text, value, share=0.005):
    """Whether the text is the value to its last digit, give or take a share for the solver."""
    digits, _, power = text.partition("e")
    last = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
    return abs(float(text) - float(value)) <= last / 2 + share * abs(float(value))


def run_demo(folder, ranks, *flags):
    mpirun(ranks, ROOT / "demos/evidence.py", *flags, cwd=folder, timeout=600)
    output = folder / "demo-results/evidence"
    assert (output / "evidence.png").exists()
    return {
        path.stem: list(csv.DictReader(path.read_text("utf-8").splitlines()))
        for path in output.glob("*.csv")
    }


def check_studies(tables):
    assert all(float(row["miss"]) < 1.005 for row in tables["misses"] if row["role"] == "fitted")
    predicted = [row for row in tables["misses"] if row["role"] == "predicted"]
    for (study, figure, measured, model, miss), row in zip(
        page_table("Miss"), predicted, strict=True
    ):
        *over, factor, side = miss.split()
        assert (study, figure, side) == (row["study"], row["figure"], row["side"])
        assert float(measured) == approx(float(row["measured"]))
        assert is_rounded(factor, row["miss"]), row
        assert over or is_rounded(model, row["model"]), row
    for (study, _, path, value), row in zip(page_table("To"), tables["calibrated"], strict=True):
        assert (study, path) == (row["study"], row["path"])
        assert is_rounded(value.split()[0], row["value (SI)"]), row


@pytest.mark.slow
def test_the_page_has_the_demos_numbers(tmp_path):
    tables = run_demo(tmp_path, 1)
    check_studies(tables)
    for (name, *levels), row in zip(page_table("Day 28"), tables["walls"], strict=True):
        assert name == row.pop("case")
        assert all(map(is_rounded, levels, row.values())), row
    for (path, _, total, interval), row in zip(
        page_table("Total index"), tables["sensitivity"], strict=True
    ):
        assert path == row.pop("value")
        assert all(map(is_rounded, [total, *interval.split(" to ")], row.values())), row
    (spread,) = tables["spread"]
    quoted = re.search(r"lay between (\S+) and\s(\S+) ng/mg", PAGE).groups()
    assert all(map(is_rounded, quoted, (spread["p05"], spread["p95"]))), spread


@pytest.mark.slow
def test_the_quick_demo_on_two_ranks(tmp_path):
    check_studies(run_demo(tmp_path, 2, "--quick"))
