"""A report's workbook holds the stored numbers, in the units that its headings name."""

import openpyxl
import pytest
from small_cases import layered
from tolerances import approx

import stentfem
from stentfem import InputError

TYPED = {
    "coating.diffusivity": "1e-11 cm^2/s",
    "coating.initial": "20000 uM",
    "time.outputs": ["1 h", "6 h", "72 h"],
}
D = "coating.diffusivity"
QUIET = {"plots": False}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])


def sheets_of(folder):
    stentfem.report(folder, workbook=folder / "book.xlsx")
    book = openpyxl.load_workbook(folder / "book.xlsx")
    assert "f" not in {cell.data_type for sheet in book for row in sheet.rows for cell in row}
    return {
        sheet.title: {head: list(rest) for head, *rest in zip(*sheet.values, strict=True)}
        for sheet in book
    }


def test_a_run(tmp_path):
    case = layered("=site").replace(TYPED | {"wall.outside.name": "=1+1"})
    result = stentfem.simulate(case, output=tmp_path, **QUIET)
    stored = (tmp_path / "series.csv").read_bytes()
    sheets = sheets_of(tmp_path)
    series, probe = sheets["Series"], case.probe[0].name
    assert len(series) == len(result.series) and sheets["Output times"]["Time (h)"] == [1, 6, 72]
    assert series["Released (%)"] == approx(100 * result.series["released"])
    assert series["Content, whole wall (ng/mg)"] == approx(result.series["ng_per_mg"])
    assert series[f"Probe {probe} (µM)"] == approx(1e3 * result.series[probe])
    results = dict(zip(sheets["Results"]["Result"], sheets["Results"]["Value"], strict=True))
    headline = result.summary["headline"]
    assert results["Tissue exposure (ng·day/mg)"] == approx(headline["exposure"])
    assert results["Time to 50% released (h)"] == approx(headline["time_to_50"] / 3600)
    assert (tmp_path / "series.csv").read_bytes() == stored
    assert "<td>72 h</td>" in (tmp_path / "report.html").read_text()


def test_a_workbook_is_not_written_over(tmp_path):
    stentfem.simulate(layered(), output=tmp_path, **QUIET)
    (mine := tmp_path / "mine.xlsx").write_text("mine")
    for name, words in (
        (mine, "already exists.*--workbook"),
        (tmp_path / "series.csv", "ends in .xlsx"),
    ):
        with pytest.raises(InputError, match=words):
            stentfem.report(tmp_path, workbook=name)
    assert mine.read_text() == "mine"
    stentfem.report(tmp_path, workbook=mine, overwrite=True)
    assert "Series" in openpyxl.load_workbook(mine)


LINEAR = stentfem.load_case("two-layers", TYPED | {"probe": None, "drug.molar_mass": "900 g/mol"})


def test_a_fit_and_a_sweep(tmp_path):
    fit = stentfem.fit(LINEAR, (["6 h"], [0.2]), D, output=tmp_path / "fit", **QUIET)
    sheets = sheets_of(tmp_path / "fit")
    assert sheets["Fitted values"]["Parameter"] == [f"{D} (cm²/s)"]
    assert sheets["Fitted values"]["Value"] == approx(
        [1e4 * fit.parameters[D].value], rel=1e-14, abs=0
    )
    assert (sheets["Data"]["Time (h)"], sheets["Data"]["Measured (%)"]) == ([6], [20])
    assert "cm^2/s" in (tmp_path / "fit/case.toml").read_text() and "cm^2/s" in repr(fit)

    over = {"boundary.outer": "sink", D: [1e-16, 1e-15]}
    grid = stentfem.sweep(LINEAR, over, output=tmp_path / "sweep", **QUIET)
    cases = sheets_of(tmp_path / "sweep")["Cases"]
    assert (cases["boundary.outer"], cases[f"{D} (cm²/s)"]) == (["sink"] * 2, [1e-12, 1e-11])
    assert cases["Tissue exposure (ng·day/mg)"] == approx(grid.columns["exposure"])


def test_a_sensitivity_study(tmp_path):
    found = stentfem.sensitivity(LINEAR, {D: (1e-16, 1e-15)}, samples=8, output=tmp_path, **QUIET)
    sheets = sheets_of(tmp_path)
    assert sheets["Bands"]["Released, percentile 5 (%)"] == approx(
        100 * found.bands["released.p05"]
    )
    assert sheets["Indices"]["Total"][0] == approx(found.indices["released"][D]["total"])


def test_an_optimisation_and_a_comparison(tmp_path):
    goal = {"minimise": D, "require": "released@1..6 h>=10%"}
    best = stentfem.optimise(LINEAR, {D: (1e-17, 1e-13)}, **goal, output=tmp_path / "best", **QUIET)
    sheets = sheets_of(tmp_path / "best")
    assert sheets["Design"]["Value"] == approx([1e4 * best.parameters[D]], rel=1e-14)
    assert (sheets["Goal"]["Limit"], sheets["Goal"]["Met"]) == ([None, 10], [None, True])
    assert len(sheets["Trials"]["Status"]) == len(best.trials["status"])

    runs = {"=a": stentfem.simulate(LINEAR), "b": stentfem.simulate(best.case)}
    found = stentfem.compare(runs, output=tmp_path / "both", **QUIET)
    results = sheets_of(tmp_path / "both")["Results"]
    row = results["Result"].index("Released, at 6 h (%)")
    assert results["=a"][row] == approx(100 * found.results["released@6 h"]["=a"])
