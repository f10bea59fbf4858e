"""Tests of `compare`, which sets finished runs side by side."""

import json
import shutil

import pytest
from mpi import mpirun
from reference import ROOT
from small_cases import ODD, layered, slab
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.results.storage.folder import read_table
from stentfem.views.studies.summaries import side_by_side

DAY = 86400
BASE = stentfem.load_case("two-layers", {"coating.dose": "1 ug/mm^2", "probe": None})


def solved(changes=None, folder=None, case=BASE):
    return stentfem.simulate(case.replace(changes or {}), output=folder, plots=False)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("designs")
    solved(folder=root / "plain")
    solved(
        {"coating.dose": "2 ug/mm^2", "wall.media.thickness": BASE.wall[0].thickness},
        root / "double",
    )
    return root


def test_twice_the_dose_is_twice_the_level_and_the_same_release(folders, tmp_path):
    found = stentfem.compare([folders / "plain", folders / "double"], output=tmp_path, plots=False)
    assert found.summary["differences"] == {"coating.dose": ["1 ug/mm^2", "2 ug/mm^2"]}
    for key, ratio in {"exposure": 2, "ng_per_mg@1 day": 2, "released@6 h": 1}.items():
        assert found.results[key]["double"] == approx(ratio * found.results[key]["plain"])
    assert "(x 2)" in repr(found) and "(same)" in repr(found) and not found.summary["warnings"]
    assert json.loads((tmp_path / "compare.json").read_text()) == found.summary
    header, rows = read_table(tmp_path / "compare.csv")
    assert header == ["result", "plain", "double"]
    assert {row[0]: float(row[2] or "nan") for row in rows}["exposure"] == found.results[
        "exposure"
    ]["double"]
    with pytest.raises(InputError, match="already holds results"):
        stentfem.compare([folders / "plain", folders / "double"], output=tmp_path)


def test_a_value_in_another_unit_is_no_difference():
    retyped = {"coating.dose": "100 ug/cm^2", "time.outputs": ["60 min", "6 h", "24 h", "1 week"]}
    assert stentfem.compare([solved(), solved(retyped)]).summary["differences"] == {}


def test_runs_of_different_lengths_are_compared_over_the_shorter():
    short = solved({"time.outputs": ["6 h", "2 day"]})
    found = stentfem.compare({"long": solved(), "short": short})
    assert list(found.summary["times"]) == ["6 h", "1 day", "2 days"]
    for key, row in found.results.items():
        assert row["long"] == (row["short"] and approx(row["short"], rel=2e-3, abs=1e-6)), key
    exact = stentfem.exact_solution(BASE, ["2 day"])
    assert found.results["in_wall"]["long"] == approx(exact["in_wall"][0], rel=1e-3)
    (warning,) = found.summary["warnings"]
    assert "up to 2 days, which cuts long short" in warning


@pytest.mark.parametrize(
    ("changes", "words", "absent"),
    [
        ({"wall": None, "flow": None, "boundary": None}, "no wall in design 2", "peak_in_wall"),
        ({"coating.initial": 1}, "mass is not known in design 2", "exposure"),
        ({"wall.adventitia": None}, "Not all of the runs have adventitia", "adventitia.exposure"),
    ],
)
def test_what_cannot_be_compared_is_left_out_and_said(changes, words, absent):
    found = stentfem.compare([solved(), solved(changes)])
    assert any(words in warning for warning in found.summary["warnings"])
    assert absent not in found.results and "released" in found.results
    assert found.plot().axes and words in found._repr_html_()


@pytest.mark.slow
def test_runs_that_cannot_be_compared_say_why(folders, tmp_path):
    plain = folders / "plain"
    stentfem.fit(
        BASE, (["1 day"], [0.3]), "coating.diffusivity", output=tmp_path / "fit", plots=False
    )
    cut = shutil.copytree(plain, tmp_path / "cut")
    summary = json.loads((cut / "summary.json").read_text())
    (cut / "summary.json").write_text(json.dumps(summary | {"complete": False}))
    refusals = {
        "two or more runs": [plain],
        "is named twice": [plain, folders / "double/../plain"],
        "is not a folder": [plain, tmp_path / "none"],
        "holds a fit.*stentfem run": [plain, tmp_path / "fit"],
        "has not finished.*--resume": [plain, cut],
        "design 2 is dimensionless and plain has units": [plain, stentfem.simulate(slab(1))],
        "of the type Case": [plain, BASE],
    }
    for words, runs in refusals.items():
        with pytest.raises(InputError, match=words):
            stentfem.compare(runs, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="is one of the runs"):
        stentfem.compare([plain, folders / "double"], output=plain, overwrite=True)


def test_a_folder_of_format_1_is_compared_with_its_own_case_run_again():
    stored = [
        stentfem.load_result(path.parent)
        for path in ROOT.glob("tests/results/format-1/*/summary.json")
    ]
    finished = [each for each in stored if each.summary["complete"]]
    assert finished
    for old in finished:
        found = stentfem.compare({"old": old, "new": stentfem.simulate(old.case)})
        assert not found.summary["differences"] and repr(old)
        assert found.results["released"]["old"] == approx(
            found.results["released"]["new"], rel=0.02
        )


def test_names_stay_text_and_python_values_do_not_stop_it(tmp_path):
    case = layered().replace({"coating.diffusivity": lambda x: 1e-15 + 0 * x})
    solved(folder=tmp_path / "a", case=case)
    runs = {ODD: tmp_path / "a", "=1+1": solved(case=layered())}
    found = stentfem.compare(runs, output=tmp_path / "out", plots=False)
    assert found.summary["differences"]["coating.diffusivity"][0].startswith("given in Python")
    for page in (stentfem.report(tmp_path / "out").read_text(), found._repr_html_()):
        assert "<b>" not in page and "<script" not in page and "&lt;b&gt;" in page
    assert (tmp_path / "out/compare.csv").read_text().splitlines()[0].endswith(",'=1+1")


@pytest.mark.slow
def test_the_command_on_two_ranks_writes_its_report(folders, tmp_path):
    command = ("-m", "stentfem", "compare", "plain", "double", "-o", tmp_path)
    done = mpirun(2, *command, cwd=folders)
    assert done.stdout.count("What differs") == 1 and not done.stderr
    assert "data:image/png" in (tmp_path / "report.html").read_text()
    assert mpirun(2, *command, cwd=folders, status=2).stderr.count("already holds") == 1


def changes_of(comparison):
    """Return, by row label, the change in brackets after the second design's value."""
    rows = side_by_side(comparison.summary, is_timed=False)[1:]
    return {label: cell.partition("(")[2].rstrip(")") for label, _, cell in rows}


def test_one_case_cut_short_is_the_same_or_is_refused():
    long = solved({"time.outputs": ["1 day", "30 day"]})
    with pytest.raises(InputError, match='Run long again with "2 s" among its'):
        stentfem.compare({"short": solved({"time.outputs": ["2 s"]}), "long": long})
    for end, outputs in (("2 s", ["2 s", "30 day"]), ("3 h", ["1 day", "30 day"])):
        found = stentfem.compare([solved({"time.outputs": each}) for each in ([end], outputs)])
        said = changes_of(found)
        assert said["Peak tissue level (Cmax), whole wall"] == "same"
        assert said["Tissue exposure (AUC)"] == "same"
        assert set(said.values()) <= {"same", "cannot tell", ""}


def test_a_difference_that_a_large_error_hides_is_not_called_the_same():
    coarse = {"mesh": {"coating_cells": 1, "wall_cells": 2, "degree": 1}}
    found = stentfem.compare([solved(), solved(coarse | {"accuracy.estimate": True})])
    first, second = found.results["peak_ng_per_mg"].values()
    assert abs(second / first - 1) > 0.2
    assert changes_of(found)["Peak tissue level (Cmax), whole wall"] == "cannot tell"


def test_a_change_with_no_estimate_is_marked_as_doubtful():
    changes = {"coating.dose": "2 ug/mm^2", "accuracy.estimate": False}
    found = stentfem.compare([solved(), solved(changes)])
    assert changes_of(found)["Tissue exposure (AUC)"] in ("x 2?", "+100%?")
    assert "cannot tell" in found.summary["warnings"][-1]
