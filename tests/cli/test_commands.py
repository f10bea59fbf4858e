"""The commands run, check, new and mesh: what they print and write, and their exit statuses."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from mpi import mpirun
from reference import CASES, expected, worst_error
from tolerances import approx

import stentfem
from stentfem.case import example_names, example_text
from stentfem.cli import main
from stentfem.cli.app import app

PAPER = CASES / "paper-1d.toml"
BAD = [
    ([PAPER, "--set", "coating.difusivity=1e-16 m^2/s"], 'Did you mean "diffusivity"'),
    ([PAPER, "--set", "coating.thickness=12 s"], 'coating.thickness: "12 s" is not a length'),
    ([PAPER, "--set", "coating.thickness=12"], "has no unit"),
    ([PAPER, "--set", "wall.media.porosity=61"], "wall.media.porosity: must be"),
    ([PAPER, "--set", "probe.interface.at.x=1 m"], "probe.interface.at: (1) is outside"),
    ([PAPER, "--set", "coating.thickness"], "PATH=VALUE"),
    (["absent.toml"], 'no case file or example "absent.toml"'),
    (["elution", "--set", "geometry={kind='file', path='absent.msh', unit='m'}"], "no file"),
]
UNSOLVABLE = "solver.petsc_options={ksp_type='richardson', pc_type='none', ksp_max_it=2}"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command in this process, check its exit status, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # so that main's setting is undone afterwards

    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["stentfem", *map(str, words)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed
        return printed

    return call


def rows(text):
    """Return the values in the tables that a command printed, by their labels."""
    found = (line.strip().partition("  ") for line in text.splitlines() if line.startswith("  "))
    return {label: value.strip() for label, _, value in found}


def test_run_prints_and_writes_the_reference_result(command):
    printed, wanted = command("run", PAPER, "--no-plots").out, expected("paper-1d")
    assert worst_error(stentfem.load_result("results").series, wanted) < 1e-3
    released = float(rows(printed)["Released"].rstrip("%"))
    assert released == approx(100 * wanted["released"][-1], rel=1e-3)
    assert not list(Path("results").glob("*.png"))

    command("run", "results/case.toml", "-o", "again", "--no-plots")
    assert Path("again/series.csv").read_text() == Path("results/series.csv").read_text()


def test_settings_apply_in_order_and_are_stored(command):
    settings = ["coating.burst=0.5", "time.outputs=[1 h, 2 day]", "coating.burst=20 %"]
    command("run", "elution", "--no-plots", *(f"--set={each}" for each in settings))
    stored = stentfem.load_result("results")
    case = stentfem.load_case("elution", {"coating.burst": 0.2, "time.outputs": ["1 h", "48 h"]})
    assert stored.case == case
    assert worst_error(stored.series, stentfem.exact_solution(case)) < 1e-3


def test_a_second_run_needs_resume_or_overwrite(command):
    words, changed = ["run", "elution", "--no-plots"], ["--set", "coating.burst=0.3"]
    first = command(*words, "--resume").out
    assert "--overwrite" in command(*words, status=2).err
    assert command(*words, "--resume").out == first
    assert "--overwrite" in command(*words, *changed, "--resume", status=2).err
    command(*words, *changed, "--resume", "--overwrite")
    assert stentfem.load_result("results").case.coating.burst == 0.3


def test_check_prints_the_papers_groups_and_writes_nothing(command, tmp_path):
    printed = command("check", PAPER).out
    values = [value for label, value in rows(printed).items() if "clet" in label or "Damk" in label]
    assert "is valid" in printed and values == ["0.1044", "0.0162"]  # the paper's Pe and Da
    assert not list(tmp_path.iterdir())


def test_new_lists_prints_and_saves_examples(command):
    assert rows(command("new").out) == example_names()
    assert command("new", "binding").out == example_text("binding")
    assert 'Did you mean "binding"' in command("new", "bindng", status=2).err
    command("new", "binding", "-o", "mine.toml")
    assert "already exists" in command("new", "elution", "-o", "mine.toml", status=2).err
    assert stentfem.load_case("mine.toml") == stentfem.load_case("binding")


def test_a_written_mesh_gives_the_reference_result(command):
    assert "degree 3" in rows(command("mesh", PAPER, "-o", "slab.msh").out)["media"]
    assert "already exists" in command("mesh", PAPER, "-o", "slab.msh", status=2).err
    assert ".msh" in command("mesh", PAPER, "-o", "slab.vtk", status=2).err
    geometry = {"kind": "file", "path": str(Path("slab.msh").resolve()), "unit": "m"}
    case = stentfem.load_case(PAPER, {"geometry": geometry, "mesh.degree": 3})
    assert worst_error(stentfem.simulate(case).series, expected("paper-1d")) < 1e-3


@pytest.mark.parametrize("name", ["run", "check"])
@pytest.mark.parametrize(("words", "message"), BAD)
def test_bad_input_exits_2_with_one_message(command, name, words, message):
    printed = command(name, *words, status=2)
    assert printed.err.startswith("error: ") and printed.err.count(message) == 1
    assert not printed.out and not list(Path().glob("results/*"))


@pytest.mark.parametrize("words", [["run"], ["run", "elution", "--nonsense"], ["walk"]])
def test_bad_usage_exits_2(command, words):
    assert "Usage:" in command(*words, status=2).err


def test_a_folder_that_cannot_be_made_exits_2(command):
    Path("file").touch()
    assert "cannot be written to file/a" in command("run", "elution", "-o", "file/a", status=2).err


def test_a_failed_solve_exits_1(command):
    printed = command("run", PAPER, "--set", UNSOLVABLE, status=1)
    assert printed.err.startswith("failed: ") and not Path("results/summary.json").exists()


# Several commands in one job, which also shows that the ranks stay in step after each refusal.
IN_TURN = """
import json, sys
from mpi4py import MPI
from stentfem.cli import main
from stentfem.cli.app import app

statuses = []
for words in json.loads(sys.argv[1]):
    sys.argv[1:] = words
    try:
        main()
    except SystemExit as end:
        statuses.append(end.code)
print(MPI.COMM_WORLD.gather(statuses))
"""


def test_two_ranks_say_each_thing_once(tmp_path):
    (tmp_path / "file").touch()
    bad = [*BAD, (["elution", "-o", "file/a"], "cannot be written")]
    jobs = [["run", *words] for words, _ in bad]
    jobs += [["new", "elution", "-o", "mine.toml"], ["check", "elution"]]
    jobs += [["mesh", "elution", "-o", "mine.msh"], ["run", "elution", "--no-plots"]]
    done = mpirun(2, "-c", IN_TURN, json.dumps(jobs, default=str), cwd=tmp_path)
    assert json.loads(done.stdout.splitlines()[-1]) == [[2] * len(bad) + [0] * 4] * 2
    assert done.stderr.count("error: ") == len(bad)
    assert [done.stderr.count(message) for _, message in bad] == [1] * len(bad)
    for words in ("Wrote mine.toml", "is valid", "Wrote mine.msh", "2 ranks", "Results are in"):
        assert done.stdout.count(words) == 1


@pytest.mark.parametrize(
    ("words", "message"), [BAD[0], *(pytest.param(*bad, marks=pytest.mark.slow) for bad in BAD[1:])]
)
def test_mpirun_exits_2(tmp_path, words, message):
    done = mpirun(2, "-m", "stentfem", "run", *words, status=2, cwd=tmp_path)
    assert done.stderr.count(message) == 1 and not done.stdout


WITHOUT_FENICSX = """
import subprocess
import sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
from stentfem.cli import main
from stentfem.cli.app import app
main()
"""


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["run", "paper-1d"], 2, "stentfem[fenicsx]"),
        (["mesh", "paper-1d", "-o", "a.msh"], 2, "stentfem[fenicsx]"),
        (["check", "paper-1d", "--set", "coating.burst=2"], 2, "coating.burst"),
        (["new", "paper-1d"], 0, "[coating]"),
    ],
)
def test_without_dolfinx(tmp_path, words, status, message):
    done = mpirun(1, "-c", WITHOUT_FENICSX, *words, status=status, cwd=tmp_path)
    assert message in done.stdout + done.stderr


def test_a_setting_that_replaces_a_formula_is_pointed_out(command):
    wave = CASES / "rectangle-wave.toml"
    assert "was a formula" in command("check", wave, "--set", "coating.initial=1").err
    assert not command("check", wave, "--set", "coating.initial.formula=1 + y").err


def test_a_launcher_that_gives_ranks_a_port_prints_once():
    launcher = Path(sys.executable).with_name("mpirun")
    words = [launcher, "-pmi-port", "-n", "2", sys.executable, "-m", "stentfem", "new"]
    printed = subprocess.run(words, capture_output=True, text=True, timeout=100, check=True)
    assert printed.stdout.count("Examples") == 1


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_option_that_takes_one_value_warns_if_it_is_repeated(name, capsys):
    parsed = typer.main.get_command(app).commands[name]
    for option in (each for each in parsed.params if each.opts[0].startswith("-")):
        first, last = option.opts[0], option.opts[-1]
        words = [first, last] if option.is_flag else [first, "1", f"{last}=2"]
        parsed.make_context(name, words, resilient_parsing=True)
        printed = capsys.readouterr().err
        if option.is_flag or option.multiple:
            assert printed == ""
        else:
            assert printed.startswith(f"warning: {first}") and 'last is used: "2"' in printed


def test_a_run_goes_on_with_the_last_of_repeated_values(command):
    settings = [f"--set=coating.burst={share}" for share in (0.2, 0.3)]
    printed = command("run", "elution", "--no-plots", "-o", "a", "-o", "b", *settings)
    option, setting = printed.err.splitlines()
    assert "--output is given 2 times" in option and "coating.burst is set more than" in setting
    stored = stentfem.load_result("b")
    assert stored.case.coating.burst == 0.3 and not Path("a").exists()
    assert stored.summary["warnings"] == [setting.removeprefix("warning: ")]


def test_a_setting_warns_only_if_a_later_one_undoes_it(command):
    def warned(*settings):
        return command("check", PAPER, *(f"--set={each}" for each in settings)).err

    assert warned("coating.trapped=0.1", "coating.trapped = 0.1") == ""
    assert warned("mesh=", "mesh.degree=2") == ""
    assert "mesh.degree has no effect" in warned("mesh.degree=2", "mesh={wall_cells=40}")


def test_a_goal_that_cannot_hold_is_pointed_out_before_the_search(command, monkeypatch):
    def stopped(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("stentfem.studies.optimising.optimise", stopped)
    goal = ("--minimise", "released", "--require", "in_wall@0..1 day>=1%")
    printed = command("optimise", PAPER, "--over", "coating.trapped=0..0.5", *goal, status=130)
    assert printed.err.startswith("warning: in_wall@0 day..1 day cannot be met by any design")
