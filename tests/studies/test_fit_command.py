import inspect
import json
import re

import numpy as np
import pytest
from mpi import mpirun
from reference import CASES
from tolerances import approx
from typer.testing import CliRunner

import stentfem
from stentfem.cli import fitting
from stentfem.cli.app import app

D, BURST = "coating.diffusivity", "coating.burst"
HOURS = np.array([1, 6, 24, 96, 336, 720])


@pytest.fixture
def command(tmp_path):
    """The exact curve for 3e-17 m^2/s and a burst of 0.2, as a German spreadsheet saves it."""
    case = stentfem.load_case(CASES / "elution.toml", {D: "3e-17 m^2/s", BURST: 0.2})
    percent = 100 * stentfem.exact_solution(case, 3600.0 * HOURS)["released"]
    rows = [f"A;{hour};{value:.4f}\nB;{hour};1" for hour, value in zip(HOURS, percent, strict=True)]
    text = "\n".join(["Batch;Zeit;Freisetzung (%)", *rows]).replace(".", ",")
    (tmp_path / "data.csv").write_text(text, encoding="utf-16")
    return ["fit", str(CASES / "elution.toml"), str(tmp_path / "data.csv"), "--where", "Batch=A"]


@pytest.mark.slow
def test_one_and_two_ranks_write_the_same_fit(command, tmp_path):
    command += ["--time-unit", "h"]
    one, two = tmp_path / "one", tmp_path / "two"
    alone = CliRunner().invoke(app, [*command, "--vary", D, BURST, "-o", str(one)])
    assert alone.exit_code == 0, alone.exception
    assert "in h, from --time-unit" in alone.stdout
    assert "coating.diffusivity  3e-17 m^2/s" in alone.stdout
    assert re.search(r"Held fixed.*\n(  .*\n)*  coating.trapped +0.1\n", alone.stdout)
    written = {path.name for path in one.glob("[!.]*")}
    assert written == {"case.toml", "fit.csv", "fit.json", "fit.png", "sweep.log"}

    summary = json.loads((one / "fit.json").read_text())
    assert (summary["format"], summary["complete"], summary["points"]) == (3, True, 6)
    assert summary["data"]["file"] == "data.csv"
    assert 0 < summary["error_estimate"] < 1e-3
    table = np.genfromtxt(one / "fit.csv", delimiter=",", names=True)
    assert table["time"].tolist() == (3600 * HOURS).tolist()
    assert table["residual"].tolist() == (table["measured"] - table["model"]).tolist()
    assert summary["rmse"] == approx(np.sqrt(np.mean(table["residual"] ** 2)))
    fitted = stentfem.load_case(one / "case.toml").coating
    assert fitted.diffusivity == summary["parameters"][D]["value"]
    assert fitted.burst == approx(0.2, rel=1e-4)

    both = mpirun(
        2, "-m", "stentfem", *command, "--vary", D, "--vary", BURST, "-o", two, "--no-plots"
    )
    assert both.stdout.count("Fitted values") == 1
    assert stentfem.load_case(two / "case.toml").coating == fitted

    again = CliRunner().invoke(app, [*command, "--vary", D, "-o", str(one)])
    assert "--overwrite" in str(again.exception)
    assert json.loads((one / "fit.json").read_text()) == summary


@pytest.mark.slow
def test_an_ambiguous_file_ends_all_ranks_with_one_message(command, tmp_path):
    done = mpirun(2, "-m", "stentfem", *command, "--vary", D, status=2, cwd=tmp_path)
    assert done.stderr.count("Pass --time-unit") == 1


def test_every_option_of_the_reader_has_a_flag():
    options = inspect.signature(stentfem.read_data).parameters.keys() - {"path"}
    assert options <= inspect.signature(fitting.fit).parameters.keys()
