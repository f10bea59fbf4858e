"""Whole stents in 3-D, against the same struts in 2-D and against each other."""

import math
import re
import time

import numpy as np
import pytest
import shapely
from mpi import kill, mpirun, start
from reference import at_times, expected, reference_case, worst_error
from stent_files import write_dxf, write_stl, write_svg
from stents import LINEAR, NO_PATTERN, ROUGH, ZIGZAG, apart, distance, rings, solved
from tolerances import approx

import stentfem
from stentfem.case import dump_case
from stentfem.domains.stent.placement import stent_of
from stentfem.fem.solvers import methods
from stentfem.results.storage.stored import read_grid, read_maps

slow = pytest.mark.slow
SMALL = {
    "geometry.lumen_radius": "0.6 mm",
    "geometry.crowns": 2,
    "geometry.ring_height": "0.6 mm",
    "wall.media.thickness": "300 um",
    "wall.adventitia.thickness": "200 um",
}
ONE_RING = {"geometry.rings": 1, "geometry.length": "1 mm"}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    places = {"near": (1.7e-3, 0, 0.4e-3), "turned": (0, -1.7e-3, 3.6e-3)}
    probes = [
        {"name": n, "field": "free", "at": [f"{x} m" for x in at]} for n, at in places.items()
    ]
    probes += [probes[0] | {"name": "bound", "field": "matrix"}]
    return stentfem.simulate(rings({"probe": probes}), output=folder, plots=False), folder


def test_plain_rings_have_the_expected_values(plain):
    summary, series = plain[0].summary, plain[0].series
    error = worst_error(series, expected("rings"))
    assert error < 2e-2 == summary["tolerance"]
    assert error / 2 < summary["error_estimate"] <= 2e-2
    assert summary["balance_error"] < 1e-9 and summary["minimum"] > -1e-6
    assert not summary["warnings"]
    assert summary["load"] == approx(2 * math.pi * 1.5e-3 * 352e-6 * 1e-3, rel=1e-3)
    assert summary["load_per"] == "ring"
    assert series["turned"] == approx(series["near"], rel=1e-4)
    assert series["near"].max() > 0


def test_a_probe_of_bound_drug_is_in_equilibrium_with_the_free_drug(plain):
    result = plain[0]
    found = at_times(result.series, result.times[1:])
    # Langmuir's isotherm, in kg/m^3. The sites settle in 200 s, and the first output is at 6 h.
    wanted = 0.363 * 0.9142 * found["near"] / (found["near"] + 2.6e-3 * 0.9142)
    assert found["bound"] == approx(wanted, rel=0.03)
    sampled = [result.sample("matrix", [[1.7e-3, 0, 0.4e-3]], t)[0] for t in result.times[1:]]
    assert sampled == approx(found["bound"], rel=0.01)


def test_the_dose_along_the_artery_averages_to_the_series(plain):
    result, folder = plain
    dose = np.genfromtxt(folder / "stent-dose.csv", delimiter=",", names=True, deletechars="")
    for moment in result.times[1:]:
        rows, whole = dose[dose["time"] == moment], at_times(result.series, [moment])
        # The strut takes the place of 48 um of the media's 500.
        tissue = 1 - (np.abs(rows["z"] - 0.5e-3) < 48e-6) * (1548**2 - 1500**2) / (
            2000**2 - 1500**2
        )
        for name in ("media.ng_per_mg", "media.receptor.occupancy"):
            assert np.average(rows[name], weights=tissue) == approx(whole[name][0], rel=5e-3)
        name = "adventitia.ng_per_mg"
        assert rows[name].mean() == approx(whole[name][0], rel=2e-3)
        assert abs(rows["z"][rows["media.ng_per_mg"].argmax()] - 0.5e-3) < 0.1e-3


def test_a_map_is_the_mean_through_the_wall(plain):
    result, maps = plain[0], read_maps(plain[1])
    node = np.abs(maps.points - [0.2e-3, 0]).sum(axis=1).argmin()
    (z, s), r = maps.points[node], 1.5e-3 + (np.arange(400) + 0.5) / 400 * 0.5e-3
    line = np.column_stack([r * math.cos(s / 1.5e-3), r * math.sin(s / 1.5e-3), 0 * r + z])
    mean = np.average(result.sample("matrix", line, 86400.0), weights=r) / (0.363 * 0.9142)
    assert maps.values["media.matrix.occupancy"][2, node] == approx(mean, rel=2e-3)


def test_the_share_under_the_threshold_is_that_of_the_field(plain):
    result = plain[0]
    r, z = np.meshgrid(1.5e-3 + (np.arange(40) + 0.5) * 12.5e-6, (np.arange(20) + 0.37) * 25e-6)
    points = np.column_stack([r.ravel() * math.cos(1e-4), r.ravel() * math.sin(1e-4), z.ravel()])
    occupancy = result.sample("receptor", points) / (3.3e-3 * 0.9142)
    inside = np.isfinite(occupancy)
    share = np.average(occupancy[inside] < 0.5, weights=r.ravel()[inside])
    column = result.series["media.receptor.share_below_threshold"]
    assert 0.02 < share < 0.2 and column[-1] == approx(share, abs=0.01)
    assert column[0] == 1 and column.min() < 0.02


@pytest.mark.parametrize("kind", ["hypre", "gamg"])
def test_multigrid_agrees_with_a_factorisation_and_conserves_drug(kind, monkeypatch):
    if kind == "hypre" and methods._MULTIGRID is not methods._HYPRE:
        pytest.skip("this PETSc has no hypre")
    monkeypatch.setattr(methods, "_MULTIGRID", getattr(methods, f"_{kind.upper()}"))
    direct, iterated = (solved(ROUGH, {"solver.method": each}) for each in ("direct", "iterative"))
    work = iterated.summary["iterative_solver"]
    assert apart(iterated, direct) < 5e-3
    assert iterated.summary["balance_error"] < 1e-10
    assert work["preconditioner"] == kind and direct.summary["iterative_solver"] is None
    assert work["solves"] < work["iterations"] < 6 * work["solves"]


NO_DARCY = {
    "wall.media.darcy_permeability": None,
    "wall.adventitia.darcy_permeability": None,
    "wall.adventitia.hydraulic_conductivity": None,
}


def test_multigrid_finds_the_flow_across_a_membrane_that_plasma_crosses_freely():
    common = NO_DARCY | {"flow.velocity": "2e-7 m/s", "time.outputs": ["6 h"]}
    common |= ROUGH | {"accuracy.tolerance": 2e-2}
    runs = (solved(common, {"solver.method": each}) for each in ("direct", "iterative"))
    assert apart(*runs) < 5e-3


DEVICES = {
    "abluminal": {"geometry.coated": "abluminal"},
    "resting": {"geometry.embedding": 0, "wall.media.binding": None, "coating.thickness": "4 um"},
    "flush": {"geometry.embedding": 1},
    "fronts": {"wall.media.diffusivity": "7e-12 m^2/s"},
    "anisotropic": LINEAR | {"wall.media.diffusivity": ["1e-11 m^2/s", "1e-10 m^2/s"]},
    "mean speed": LINEAR | NO_DARCY | {"flow.velocity": "2e-7 m/s", "boundary.outer": "outflow"},
    "anisotropic and swept": LINEAR
    | NO_DARCY
    | {"wall.media.diffusivity": ["1e-12 m^2/s", "1e-11 m^2/s"], "flow.velocity": "1e-7 m/s"}
    | {"solver.method": "direct"},
    "sealed": {"boundary.lumen": "sealed", "coating.permeability": None},
    "endothelium": {"boundary.lumen": {"permeability": "1e-7 m/s"}, "wall.media.decay": "1e-5 1/s"},
    "topcoat": {
        "coating.thickness": "5 um",
        "coating.partition": 3,
        "coating.burst": 0.1,
        "topcoat": [{"name": "top", "thickness": "2 um", "diffusivity": "2e-17 m^2/s"}],
    },
    "solid": LINEAR | {"coating.solid": {"solubility": "40 kg/m^3", "rate": "1e-3 1/s"}},
    "degrading": {"coating.degradation": {"rate": "0.2 1/day", "final_diffusivity": "2e-16 m^2/s"}},
    "balloon": {"balloon": {"inflation": "2 h", "retained": 0.3}},
    "bench": {"wall": None, "flow": None, "boundary": None},
}


@slow
@pytest.mark.parametrize("name", DEVICES)
def test_plain_rings_agree_with_the_same_struts_in_2d(name):
    changes = DEVICES[name]
    flat = stentfem.simulate(reference_case("rings", changes | {"accuracy.tolerance": 3e-3}))
    if isinstance(axes := changes.get("wall.media.diffusivity"), list):
        changes = changes | {"wall.media.diffusivity": [axes[0], "3e-9 m^2/s", axes[1]]}
    found = solved(changes)
    assert not found.summary["warnings"]
    assert found.summary["balance_error"] < 1e-6 and found.summary["minimum"] > -1e-3
    assert found.summary["load"] == approx(flat.summary["load"], rel=2e-3)
    if name == "bench":
        assert (
            worst_error(
                found.series,
                at_times({n: flat.series[n] for n in ("time", "released")}, flat.times[1:]),
            )
            < 2e-2
        )
    else:
        assert apart(found, flat) < 2e-2


@slow
@pytest.mark.parametrize(
    ("scheme", "coupling", "degree"),
    [("bdf2", "monolithic", 2), ("backward-euler", "algorithm-1", 1)],
)
def test_fixed_steps_agree_with_adaptive_ones(scheme, coupling, degree):
    common = {"time.outputs": ["1 day"], "accuracy.tolerance": 5e-2}
    fixed = solved(
        common, {"time.scheme": scheme, "time.step": "15 min", "time.coupling": coupling}
    )
    assert fixed.summary["mesh"]["degrees"]["media"] == degree
    assert apart(fixed, solved(common, {"accuracy.tolerance": 1e-2})) < 5e-2


@slow
def test_diffusivities_follow_the_artery_all_the_way_round():
    """With no hoop gradient, a whole ring depends on neither the angle nor the hoop diffusivity."""
    common = LINEAR | ROUGH | {"geometry.lumen_radius": "0.6 mm", "time.outputs": ["1 day"]}
    radial, axial = "2e-11 m^2/s", "2e-10 m^2/s"
    whole = solved(common, ONE_RING, {"wall.media.diffusivity": [radial, axial, axial]})
    sector = solved(common, {"wall.media.diffusivity": [radial, radial, axial]})
    assert apart(whole, sector) < 2e-2
    angles = np.linspace(0, 2 * np.pi, 17)
    points = np.column_stack([8e-4 * np.cos(angles), 8e-4 * np.sin(angles), 0 * angles + 3e-4])
    assert whole.sample("free", points) == approx(sector.sample("free", points), rel=0.05)


@slow
def test_a_film_that_misses_the_tolerance_says_by_how_much():
    changes = DEVICES["resting"] | {"coating.thickness": "12 um"}
    flat, found = stentfem.simulate(reference_case("rings", changes)), solved(changes)
    (warning,) = found.summary["warnings"]
    stated = float(re.search(r"film.* about (\S+)% off", warning)[1]) / 100
    assert 2e-2 < apart(found, flat) < stated + found.summary["error_estimate"]
    assert stated < apart(found, flat)


@slow
def test_the_error_falls_at_second_order():
    """The tolerance goes as the square of the cells' size."""
    common = LINEAR | ROUGH | {"time.outputs": ["1 day"], "solver.method": "direct"}
    coarse, fine, finest = (solved(common, {"accuracy.tolerance": t}) for t in (0.04, 5e-3, 1e-3))
    assert 1.6 < math.log(apart(coarse, finest) / apart(fine, finest), math.sqrt(8)) < 2.6


@slow
def test_thin_fronts_round_crowns_do_not_undershoot(tmp_path):
    """Without the limiter, the receptor's occupancy falls below zero ahead of its front."""
    pattern = ZIGZAG | {
        "geometry.kind": "stent",
        "geometry.lumen_radius": "1.5 mm",
        "geometry.links": 6,
    }
    case = reference_case("square-struts", pattern | ROUGH)
    summary = stentfem.simulate(case, output=tmp_path, plots=False).summary
    assert not summary["warnings"] and summary["balance_error"] < 1e-9
    wall = read_grid(tmp_path, "wall")
    media = wall.cells[wall.steady["layer"] == 1]
    assert min(each[:, media].min() / each.max() for each in wall.fields.values()) > -1e-12


@slow
def test_the_coating_is_sampled_and_loaded_at_its_true_radius():
    """Flat facets sag by as much as the coating is thick."""
    ramp = {"formula": "max(0, (sqrt(x^2 + y^2) - 1.54e-3) / 8e-6)", "unit": "kg/m^3"}
    ring = ROUGH | ONE_RING | {"geometry.coated": "abluminal", "geometry.embedding": 48 / 88}
    result = solved(LINEAR, ring, {"coating.initial": ramp, "time.outputs": ["1 day"]})
    # The cut edges are taken as columns of their own, which see the ramp sideways.
    assert result.summary["load"] == approx(math.pi * 1.545e-3 * 80e-6 * 8e-6, rel=0.03)
    angles = np.linspace(0, 2 * np.pi, 50)
    points = np.column_stack(
        [1.544e-3 * np.cos(angles), 1.544e-3 * np.sin(angles), 0 * angles + 5e-4]
    )
    assert result.sample("coating", points, 0.0) == approx(0.5, abs=0.02)
    assert np.ptp(result.sample("coating", points)) < 0.02


@slow
def test_the_piece_agrees_with_a_whole_ring():
    accuracy = ROUGH | {"accuracy.tolerance": 5e-2}
    piece, whole = solved(SMALL, accuracy), solved(SMALL, accuracy, ONE_RING)
    assert piece.summary["stent"]["pieces"] == 4 and whole.summary["stent"]["pieces"] == 1
    assert apart(piece, whole) < 1e-2
    assert piece.summary["load"] == approx(whole.summary["load"], rel=5e-3)


@slow
def test_a_piece_with_periodic_sides_agrees_with_a_whole_turn():
    pattern = SMALL | LINEAR | ROUGH | {"geometry.crowns": 4, "geometry.links": 2}
    piece = solved(pattern)
    # A formula need not repeat, so the whole turn is solved.
    whole = solved(pattern, {"wall.adventitia.diffusivity": {"formula": "1e-10 + 0*x*y + 1e-30*x"}})
    assert [each.summary["stent"]["sides"] for each in (piece, whole)] == ["periodic", "closed"]
    assert apart(piece, whole) < 1e-2
    angles = np.linspace(0.01, 2 * np.pi, 24)
    points = np.column_stack([7.5e-4 * np.cos(angles), 7.5e-4 * np.sin(angles), 0 * angles + 1e-4])
    wanted = whole.sample("free", points)
    assert wanted.max() > 1.5 * wanted.min()
    assert piece.sample("free", points) == approx(wanted, abs=0.06 * wanted.max())


@slow
@pytest.mark.parametrize("ending", ["dxf", "svg", "stl"])
def test_a_pattern_agrees_with_its_own_file(ending, tmp_path):
    common = SMALL | LINEAR | ROUGH | {"geometry.length": "2.4 mm", "accuracy.tolerance": 5e-2}
    case = rings(common, {"geometry.rings": 2, "geometry.links": 1})
    stent, path = stent_of(case), tmp_path / f"stent.{ending}"
    metal = shapely.transform(stent.metal & shapely.box(*stent.box), lambda x: 1e3 * x)
    if ending == "stl":
        write_stl(path, metal, 1e3 * stent.turn, 0.56, 0.64, lambda x: x[:, [2, 0, 1]] + [3, -2, 7])
    else:
        {"dxf": write_dxf, "svg": write_svg}[ending](path, metal)
    own = NO_PATTERN | {
        "geometry.ring_height": None,
        "geometry.path": str(path),
        "geometry.unit": "mm",
    }
    drawn = stentfem.simulate(rings(common, own), output=tmp_path / "out", plots=False)
    pattern = stentfem.simulate(case)
    assert not drawn.summary["warnings"]
    assert apart(drawn, pattern) < 2e-2
    assert drawn.summary["load"] == approx(pattern.summary["load"], rel=1e-2)
    path.unlink()  # the folder has its own copy
    kept = stentfem.load_result(tmp_path / "out").case
    assert stent_of(kept).metal_area() == approx(stent.metal_area(), rel=2e-3)


@slow
def test_a_whole_load_stands_for_a_dose_and_the_dose_falls_past_the_ends(tmp_path):
    common = ROUGH | {"geometry.lumen_radius": "0.5 mm", "geometry.rings": 1}
    by_dose = solved(common, {"coating.dose": "2 ug/mm^2"})
    load = {"coating.load": f"{by_dose.summary['load']} kg"}
    by_load = stentfem.simulate(rings(common, load), output=tmp_path, plots=False)
    assert by_load.summary["load"] == approx(by_dose.summary["load"], rel=1e-12)
    assert apart(by_load, by_dose) < 5e-3
    dose = np.genfromtxt(tmp_path / "stent-dose.csv", delimiter=",", names=True, deletechars="")
    content = dose["media.ng_per_mg"][dose["time"] == 86400]
    assert content == approx(content[::-1], abs=0.03 * content.max())
    assert 0 <= content[0] < 0.05 * content.max()


@slow
def test_its_mesh_runs_as_a_file_with_a_whole_load(tmp_path):
    case = rings(SMALL, LINEAR, ROUGH, ONE_RING, {"coating.load": "2 ug"})
    (tmp_path / "case.toml").write_text(dump_case(case))
    mpirun(1, "-m", "stentfem", "mesh", tmp_path / "case.toml", "-o", tmp_path / "ring.msh")
    geometry = {"kind": "file", "path": str(tmp_path / "ring.msh"), "unit": "m"}
    found = stentfem.simulate(
        case.replace({"geometry": geometry, "mesh.refine": False, "mesh.degree": 2})
    )
    assert found.summary["load"] == approx(2e-9, rel=1e-12)
    # That run has the same curved tetrahedra, but the film of any mesh file.
    assert apart(found, stentfem.simulate(case)) < 0.05


def command(case, tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(case))
    return ["-m", "stentfem", "run", tmp_path / "case.toml", "-o", tmp_path / "out", "--no-plots"]


@slow
@pytest.mark.parametrize("pattern", [{"geometry.crowns": 4, "geometry.links": 2}, ONE_RING])
def test_three_ranks_agree_with_one(pattern, tmp_path):
    case = rings(SMALL, LINEAR, ROUGH, pattern)
    mpirun(3, *command(case, tmp_path))
    stentfem.simulate(case, output=tmp_path / "alone", plots=False)
    shared, alone = (stentfem.load_result(tmp_path / name) for name in ("out", "alone"))
    assert distance(shared.series, alone.series, case.time.times) < 1e-5
    for name, values in read_maps(alone.folder).values.items():
        assert read_maps(shared.folder).values[name] == approx(values, abs=1e-5 * values.max())


@slow
def test_a_killed_run_resumes_on_other_ranks(tmp_path):
    case = rings(ZIGZAG, {"geometry.links": 2, "accuracy.tolerance": 5e-2})
    arguments, folder = command(case, tmp_path), tmp_path / "out"
    process, deadline = start(2, *arguments), time.monotonic() + 200
    while not (folder / "checkpoint.h5").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    kill(process)
    assert (folder / "checkpoint.h5").exists()
    mpirun(1, *arguments, "--resume", timeout=400)
    resumed, whole = stentfem.load_result(folder), stentfem.simulate(case)
    assert resumed.summary["complete"] and not resumed.summary["warnings"]
    assert resumed.summary["unknowns"] == whole.summary["unknowns"]
    assert resumed.summary["balance_error"] < 1e-9
    assert distance(resumed.series, whole.series, case.time.times) < 5e-3
