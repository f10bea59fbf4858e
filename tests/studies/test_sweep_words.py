"""Sweeps over keys that take words, and sweeps that plot results chosen by the user."""

import json
import zlib

import pytest
from small_cases import layered, slab
from tolerances import approx

import stentfem
from stentfem import InputError

CASE = stentfem.load_case("two-layers", {"probe": None})
OUTER = "boundary.outer"


def test_each_word_gives_its_own_cases_exact_result(tmp_path):
    over = {OUTER: "Sink, outflow", "coating.thickness": "5, 10 um"}
    found = stentfem.sweep(CASE, over, plot=["in_wall@2 day", "lost_outward"], output=tmp_path)
    assert found.columns[OUTER].tolist() == ["sink", "sink", "outflow", "outflow"]
    for row, word in enumerate(found.columns[OUTER]):
        case = CASE.replace(
            {OUTER: word, "coating.thickness": found.columns["coating.thickness"][row]}
        )
        exact = stentfem.exact_solution(case, ["2 day"])["in_wall"][0]
        assert found.columns["in_wall@2 day"][row] == approx(exact, rel=1e-3)
    assert (tmp_path / "sweep.csv").read_text().splitlines()[1].startswith("sink,5e-06,")
    page = stentfem.report(tmp_path).read_text("utf-8")
    assert not found.summary["warnings"] and "sink, outflow" in page
    assert "(µm)</th><th>Lost outward</th><th>In the wall, at 2 day</th><th>Released</th>" in page
    first, second = found.plot().axes
    assert (first.get_ylabel(), second.get_ylabel()) == (
        "In the wall, at 2 day (%)",
        "Lost outward (%)",
    )
    assert [line.get_label() for line in first.lines] == ["sink", "outflow"]
    assert first.lines[1].get_ydata() == approx(100 * found.columns["in_wall@2 day"][2:])
    with pytest.raises(InputError, match="other parameters or values"):
        stentfem.sweep(
            CASE,
            over | {OUTER: "outflow, sink"},
            plot="in_wall@2 day",
            output=tmp_path,
            resume=True,
        )


LAYERS = """
Point(1) = {-0.2, 0, 0}; Point(2) = {0, 0, 0}; Point(3) = {DEPTH, 0, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Transfinite Curve{1, 2} = 21;
Physical Curve("coating") = {1}; Physical Curve("media") = {2};
"""


@pytest.mark.slow
def test_each_mesh_file_is_solved_and_a_changed_one_stops_a_resume(tmp_path):
    depths = [0.1, 1.0]
    files = [tmp_path / f"{depth}.geo" for depth in depths]
    for path, depth in zip(files, depths, strict=True):
        path.write_text(LAYERS.replace("DEPTH", str(depth)))
    built_in = stentfem.Case(
        dimensionless=True,
        geometry={"kind": "interval"},
        coating={"thickness": 0.2, "diffusivity": 0.1, "permeability": 1.0},
        wall=[{"name": "media", "thickness": 1.0, "diffusivity": 1.0}],
        time={"outputs": [0.5]},
    )
    case = built_in.replace(
        {"geometry": {"kind": "file", "path": files[0]}, "wall.media.thickness": None}
    )
    study = {"over": {"geometry.path": files}, "output": tmp_path / "out", "plots": False}
    found = stentfem.sweep(case, **study)
    for depth, released in zip(depths, found.columns["released"], strict=True):
        exact = stentfem.exact_solution(built_in.replace({"wall.media.thickness": depth}))
        assert released == approx(exact["released"][-1], rel=1e-3)
    files[1].write_text(LAYERS.replace("DEPTH", "2"))
    with pytest.raises(InputError, match="a file that has since changed"):
        stentfem.sweep(case, **study, resume=True)


def test_words_alone_are_bars():
    found = stentfem.sweep(CASE, {OUTER: ["sink", "outflow"]})
    (axes,) = found.plot("lost_outward").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["sink", "outflow"]
    assert [bar.get_height() for bar in axes.patches] == approx(100 * found.columns["lost_outward"])


def test_flags_and_a_word_beside_numbers():
    over = {"mesh.graded": [True, "false"], "boundary.coating_top": "sealed, 0"}
    found = stentfem.sweep(slab(2), over)
    assert found.summary["parameters"]["mesh.graded"]["values"] == ["true", "false"]
    sealed, washed = found.columns["released"][:2]
    assert washed > sealed == approx(stentfem.simulate(slab(2)).series["released"][-1])


@pytest.mark.parametrize(
    ("over", "plot", "words"),
    [
        ({OUTER: "sink, outflw"}, (), 'boundary.outer: .*Did you mean "outflow"'),
        ({OUTER: 3}, (), "a list of words"),
        ({OUTER: "sink"}, "peak_in_wal", '(?s)--plot: .*"peak_in_wall".*stand alone.*take a time'),
        ({OUTER: "sink"}, "exposure", "need a load that is a mass"),
        ({OUTER: "sink"}, "released@1..2 day", "is a span"),
        ({OUTER: "sink"}, "released@9 day", "7 days, 9 day"),
    ],
)
def test_refusals(over, plot, words, tmp_path):
    with pytest.raises(InputError, match=words):
        stentfem.sweep(CASE, over, plot=plot, output=tmp_path)
    assert not list(tmp_path.iterdir())


def test_stored_cases_that_lack_a_result_are_solved_again(tmp_path):
    case, over = layered("site"), {"coating.thickness": "5, 10 um"}
    whole = stentfem.sweep(case, over, output=tmp_path, plots=False)
    heading, first, second = (tmp_path / "sweep.log").read_text().splitlines()
    entry = json.loads(first[9:])
    entry[2] = {key: value for key, value in entry[2].items() if "exposure" not in key}
    text = json.dumps(entry)
    (tmp_path / "sweep.log").write_text(
        f"{heading}\n{zlib.crc32(text.encode()):08x} {text}\n{second}"
    )
    for plot, count in (((), 1), ("released@6 h", 2), ("released@6 h", 0)):
        again = stentfem.sweep(case, over, plot=plot, output=tmp_path, plots=False, resume=True)
        assert again.columns["exposure"] == approx(whole.columns["exposure"], rel=1e-9)
        redone = [w[0] for w in again.summary["warnings"] if "solved again" in w]
        assert redone == [str(count)] * bool(count)
