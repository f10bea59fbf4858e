"""A run with blood on disk, on two ranks, resumed and in a sweep."""

import sys

import meshio
import numpy as np
import pytest
from mpi import TESTS, mpirun
from reference import CASES, ROOT, at_outputs, reference_case, worst_error
from tolerances import approx

import stentfem

sys.path.append(str(TESTS / "results"))
from stopping import run, stop

PROBE = {"name": "plume", "field": "blood", "at": ["-50 um", "1.65 mm"]}
ROUGH = {"accuracy.tolerance": 0.1, "time.outputs": ["1 day"], "probe": [PROBE]}


def test_the_folder_holds_the_flow_and_the_shear(tmp_path):
    result = stentfem.simulate(reference_case("blood-flow", ROUGH), output=tmp_path, plots=False)
    stored = stentfem.load_result(tmp_path)
    assert (tmp_path / "wall_shear.csv").read_text().startswith("y,shear\n")
    y, shear = stored.wall_shear.values()
    assert (np.diff(y) > 0).all() and not ((y > 1.4301e-3) & (y < 1.5699e-3)).any()
    assert (shear[(y > 1.6e-3) & (y < 1.75e-3)] < 0).all() and (shear[y > 1.77e-3] > 0).all()
    with meshio.xdmf.TimeSeriesReader(tmp_path / "blood.xdmf") as reader:
        points, _ = reader.read_points_cells()
        _, data, _ = reader.read_data(1)
    assert data.keys() == {"blood", "velocity", "pressure", "stream"}
    on_axis = points[:, 0] == points[:, 0].min()
    speeds = data["velocity"][on_axis, 1][points[on_axis, 1].argsort()]
    assert speeds[0] == approx(0.4) and speeds.max() > 0.404  # the ring narrows the lumen
    assert data["stream"][on_axis] == approx(0.2 * 1.5e-3 / 2, rel=1e-4)
    assert result.sample("blood", points[::500, :2]) == approx(data["blood"][::500], abs=1e-15)
    assert result.series["plume"][-1] == approx(result.sample("blood", [-50e-6, 1.65e-3])[0])
    assert stored.case == result.case and stored.summary["tolerance"] == 0.1


def test_a_users_file_with_one_of_those_names_is_kept(tmp_path):
    (own := tmp_path / "wall_shear.csv").write_text("mine")
    for _ in range(2):
        stentfem.simulate(reference_case("elution"), output=tmp_path, plots=False, overwrite=True)
    with pytest.raises(stentfem.InputError, match=r"wall_shear\.csv was not written by stentfem"):
        stentfem.simulate(reference_case("blood-flow", ROUGH), output=tmp_path, overwrite=True)
    assert own.read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blood-flow", "malapposed"])
def test_one_and_two_ranks_agree(tmp_path, name):
    one = stentfem.simulate(reference_case(name))
    options = ["--no-plots", "-o", tmp_path]
    mpirun(2, "-m", "stentfem", "run", CASES / f"{name}.toml", *options)
    two = stentfem.load_result(tmp_path)
    assert two.summary["unknowns"] == one.summary["unknowns"]
    assert worst_error(two.series, at_outputs(one)) < 1e-6
    np.testing.assert_allclose(two.wall_shear["shear"], one.wall_shear["shear"], atol=1e-7)
    assert two.summary["headline"] == approx(one.summary["headline"], rel=1e-5)


@pytest.mark.slow
def test_two_overlapping_stents_on_one_rank_and_on_two(tmp_path):
    geometry = {"kind": "file", "path": str(ROOT / "meshes" / "overlapping_stents.geo")}
    geometry |= {"unit": "mm", "lumen_radius": "1.5 mm"}
    case = stentfem.load_case(
        "blood", {"geometry": geometry, "accuracy.tolerance": 0.1, "time.outputs": ["7 day"]}
    )
    one = stentfem.simulate(case, output=tmp_path / "one", plots=False)
    assert 0.02 < one.summary["headline"]["via_blood"] < 0.1 and not one.summary["warnings"]
    options = ["--no-plots", "-o", tmp_path / "two"]
    mpirun(2, "-m", "stentfem", "run", tmp_path / "one" / "case.toml", *options, timeout=400)
    assert worst_error(stentfem.load_result(tmp_path / "two").series, at_outputs(one)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("before_the_end", [1, 4])
def test_a_stopped_run_resumes(tmp_path, before_the_end):
    case, reports = reference_case("blood-flow", {"accuracy.tolerance": 0.1}), []
    whole = stentfem.simulate(case, progress=lambda *each: reports.append(each))
    stop(case, tmp_path, len(reports) - before_the_end)
    run(case, tmp_path, resume=True)
    found = stentfem.load_result(tmp_path)
    assert found.summary["complete"] and not found.summary["warnings"]
    assert found.summary["headline"] == approx(whole.summary["headline"], rel=1e-8)


@pytest.mark.slow
def test_a_sweep_has_the_bloods_results_in_every_row():
    speeds = {"blood.mean_velocity": [0.2, 0.21, 0.22]}
    found = stentfem.sweep(reference_case("blood-flow", ROUGH), speeds).columns
    assert (np.diff(found["reattachment"]) > 0).all()
    assert found["via_blood"] == approx(0.04, abs=0.01)
