"""Cases on mesh files give the answers known from elsewhere."""

import os
import shutil

import numpy as np
import pytest
from mpi import mpirun
from outside_meshes import IN_3D, on_file, slab
from reference import ROOT, at_outputs, at_times, expected, reference_case, worst_error
from small_cases import first_mesh

import stentfem
from stentfem.mesh.arrays import write_msh

AS_IT_IS = {"mesh.refine": False}
TWO_LAYERS = (("coating", 0.008, 12, 1 / 50), ("media", 0.5, 16, 4), ("adventitia", 0.4, 8, 1))


def warp(points):
    """Bend the lines of the mesh inside the wall, and leave all its faces where they are."""
    x, y, z = points.T
    inside = np.sin(np.pi * np.clip(x / 0.45, 0, 1))
    shift = [0.02 * np.cos(np.pi * y + 3 * z), 0.05 * np.sin(np.pi * y) * (1 + z), 0 * z]
    return points + (inside * shift).T


def check(result, wanted):
    assert worst_error(result.series, wanted) < 1e-3
    assert np.abs(result.series["balance_error"]).max() < 1e-6
    assert result.summary["warnings"] == []


@pytest.mark.parametrize(
    ("dimension", "options"),
    [
        (2, {"MshFileVersion": 2.2, "tags": {"coating": 7, "media": 3}}),
        pytest.param(
            2,
            {"boxes": True, "ElementOrder": 2, "SecondOrderIncomplete": 1, "move": warp},
            marks=pytest.mark.slow,
        ),
        pytest.param(3, {"Binary": 1}, marks=pytest.mark.slow),
        pytest.param(3, {"boxes": True, "move": warp}, marks=pytest.mark.slow),
    ],
    ids=["triangles", "8-node quadrilaterals", "tetrahedra", "hexahedra"],
)
def test_the_wave_on_an_outside_mesh(tmp_path, dimension, options):
    path = slab(tmp_path / "a.msh", dimension, **options)
    case = on_file("rectangle-wave", path, IN_3D if dimension == 3 else {})
    check(stentfem.simulate(case), expected("rectangle-wave"))


def test_the_unit_and_a_mirror_change_nothing(tmp_path):
    case = on_file("rectangle-wave", slab(tmp_path / "a.msh"), AS_IT_IS)
    wanted = at_outputs(stentfem.simulate(case))
    for unit, factor in {"m": 1e-3, "um": 1e3}.items():
        path = slab(tmp_path / f"{unit}.msh", move=lambda points, factor=factor: points * factor)
        found = stentfem.simulate(on_file("rectangle-wave", path, AS_IT_IS, unit))
        assert worst_error(found.series, wanted) < 1e-7
    mirrored = AS_IT_IS | {"probe.trough.at.x": "-0.2 mm", "probe.cells_slope.at.x": "-0.1 mm"}
    path = slab(tmp_path / "mirror.msh", move=lambda points: points * [-1, 1, 1])
    # The speed is that through the wall. Its value along x, which is negative, still does too.
    for speed, warnings in {"5.8e-8 m/s": 0, "-5.8e-8 m/s": 1}.items():
        case = on_file("rectangle-wave", path, mirrored | {"flow.velocity": speed})
        found = stentfem.simulate(case)
        assert worst_error(found.series, wanted) < 1e-7
        assert sum("toward -x" in each for each in found.summary["warnings"]) == warnings


@pytest.mark.slow
def test_periodic_sides_are_joined(tmp_path):
    # The flow runs along the wall, so what leaves by one side must come in by the other.
    case = reference_case("rectangle-oblique")
    layers = (("coating", case.coating.thickness, 14, 0.02), ("media", 1.0, 16, 30))
    width = case.geometry.width

    def toward_sides(points):
        points[:, 1] = width * np.sin(np.pi / 2 * points[:, 1] / width) ** 2
        return points

    path = slab(tmp_path / "a.msh", layers=layers, width=width, width_cells=32, move=toward_sides)
    found = stentfem.simulate(case.replace({"geometry": {"kind": "file", "path": str(path)}}))
    wanted = expected("rectangle-oblique")
    assert worst_error(found.series, {name: wanted[name] for name in ("time", "seam")}) < 1e-3


@pytest.mark.parametrize(("dimension", "contact"), [(1, False), (2, False), (2, True)])
def test_layers_darcy_flow_and_a_dose_without_thicknesses(tmp_path, dimension, contact):
    joined = dict.fromkeys(
        ["wall.adventitia.permeability", "wall.adventitia.hydraulic_conductivity"] * contact
    )
    # 8 ug/mm^2 in 8 um is 1000 kg/m^3.
    flat = reference_case("two-layers", joined | {"coating.initial": "1000 kg/m^3"})
    changes = joined | {"coating.dose": "8 ug/mm^2", "coating.thickness": None}
    changes |= {f"wall.{name}.thickness": None for name in ("media", "adventitia")}
    for probe in flat.probe:
        changes[f"probe.{probe.name}.at"] = [f"{probe.at[0]} m", "0.7 mm"][:dimension]
    path = slab(tmp_path / "a.msh", dimension, layers=TWO_LAYERS, width_cells=2)
    result = stentfem.simulate(on_file("two-layers", path, changes))
    check(result, stentfem.exact_solution(flat))


def test_binding(tmp_path):
    layers = (("coating", 0.0126, 16, 1 / 200), ("media", 0.5, 400, 4))
    case = on_file("binding", slab(tmp_path / "a.msh", 1, layers=layers))
    check(stentfem.simulate(case), expected("binding"))


def test_the_error_estimate_on_a_file(tmp_path):
    layers = (("coating", 0.0126, 5, 1 / 50), ("media", 0.45, 3, 2))
    case = on_file("paper-1d", slab(tmp_path / "a.msh", 1, layers=layers))
    result = stentfem.simulate(case.replace(AS_IT_IS | {"accuracy.estimate": True}))
    true = worst_error(result.series, expected("paper-1d"))
    assert true / 3 < result.summary["error_estimate"] < 10 * true


@pytest.mark.parametrize(
    "name",
    ["two-layers", "elution", pytest.param("rectangle-oblique", marks=pytest.mark.slow), "struts"],
)
def test_a_written_mesh_gives_the_same_answer(tmp_path, name):
    if name == "struts":
        # With no early output, the run would start again on a finer mesh to catch the wall's rise.
        changes = {"wall.media.binding": None, "time.outputs": ["10 min", "1 day"]}
        case = stentfem.load_case(name, changes)
    else:
        case = reference_case(name)
    case = case.replace({"accuracy.estimate": False, "mesh.degree": 2})
    write_msh(first_mesh(case), tmp_path / "a.msh")
    geometry = {"kind": "file", "path": str(tmp_path / "a.msh")}
    geometry |= {} if case.dimensionless else {"unit": "m"}
    found = stentfem.simulate(case.replace({"geometry": geometry} | AS_IT_IS))
    assert worst_error(found.series, at_outputs(stentfem.simulate(case))) < 1e-7


@pytest.mark.slow
def test_the_bundled_scripts_run_as_they_are():
    case = on_file("paper-1d", ROOT / "meshes" / "interval.geo")
    check(stentfem.simulate(case), expected("paper-1d"))
    built_in = stentfem.load_case("paper-2d")
    geometry = {"kind": "file", "path": str(ROOT / "meshes" / "rectangle.geo"), "unit": "mm"}
    found = stentfem.simulate(built_in.replace({"geometry": geometry}))
    check(found, at_outputs(stentfem.simulate(built_in)))


def test_a_folder_keeps_its_mesh_and_a_changed_script_is_read_again(tmp_path):
    script = shutil.copy(ROOT / "meshes" / "interval.geo", tmp_path)
    (tmp_path / "a.geo").write_text('wall_cells = 7;\nInclude "interval.geo";\n')
    case = on_file("paper-1d", tmp_path / "a.geo", AS_IT_IS)
    first = stentfem.simulate(case, output=tmp_path / "results", plots=False)
    assert first.summary["mesh"]["cells"] == {"coating": 40, "media": 7}
    (tmp_path / "interval.geo").write_text(
        "coating_cells = 30;\n" + (ROOT / "meshes" / "interval.geo").read_text()
    )
    assert len(first_mesh(case).regions["coating"]) == 30
    os.remove(script)
    again = stentfem.simulate(stentfem.load_case(tmp_path / "results" / "case.toml"))
    assert worst_error(again.series, at_outputs(first)) < 1e-10


PROGRAM = """
import sys, numpy, stentfem
from mpi4py import MPI
from outside_meshes import IN_3D, on_file
from reference import at_outputs
for path, changes in zip(sys.argv[1:], ({}, IN_3D)):
    found = at_outputs(stentfem.simulate(on_file("rectangle-wave", path, changes)))
    if MPI.COMM_WORLD.rank == 0:
        numpy.savez(path + ".npz", **found)
"""


@pytest.mark.parametrize(("ranks", "solid"), [(2, False), (3, True)])
@pytest.mark.slow
def test_ranks_agree_with_one(tmp_path, ranks, solid):
    small = {"layers": (("coating", 0.0126, 3, 0.1), ("media", 0.45, 3, 2)), "width_cells": 4}
    paths = [slab(tmp_path / "a.msh", 2, **small, boxes=True, ElementOrder=2, move=warp)]
    paths += [slab(tmp_path / "b.msh", 3, **small)] if solid else []
    mpirun(ranks, "-c", PROGRAM, *paths)
    for path, changes in zip(paths, ({}, IN_3D), strict=False):
        alone = stentfem.simulate(on_file("rectangle-wave", path, changes))
        assert worst_error(alone.series, dict(np.load(f"{path}.npz"))) < 1e-7


@pytest.mark.slow
def test_the_strut_cells_script(tmp_path):
    script = tmp_path / "coarse.geo"
    script.write_text(f'size = 2;\nInclude "{ROOT / "meshes" / "strut_cell_3d.geo"}";\n')
    places = {"under_strut": "0.45 mm", "between_struts": "0 mm"}
    case = stentfem.Case(
        geometry={"kind": "file", "path": str(script), "unit": "mm"},
        coating={"diffusivity": "2e-16 m^2/s", "permeability": "1e-7 m/s", "dose": "1 ug/mm^2"},
        wall=[
            {
                "name": "media",
                "porosity": 0.258,
                "diffusivity": "7e-12 m^2/s",
                "darcy_permeability": "2e-18 m^2",
                "cells": {"rate": "2e-5 1/s", "partition": 15},
            }
        ],
        flow={"pressure_drop": "70 mmHg", "viscosity": "0.72 mPa*s"},
        time={"outputs": ["1 day", "30 day"]},
        probe=[
            {"name": name, "field": "cells", "at": ["0.1 mm", y, "0.25 mm"]}
            for name, y in places.items()
        ],
    )
    series = stentfem.simulate(case, output=tmp_path / "out").series
    assert (tmp_path / "out" / "fields.png").is_file()
    assert np.abs(series["balance_error"]).max() < 1e-6

    # After a day the drug has left only the coating's outer third, which releases like a flat
    # one into a bath. By the script's dimensions, the cut's area over its outline is 12.95 um.
    coating = {"thickness": "12.95 um", "diffusivity": "2e-16 m^2/s", "permeability": "1e-7 m/s"}
    flat = stentfem.Case(geometry={"kind": "interval"}, coating=coating, time={"end": "1 day"})
    found = at_times(series, [86400.0])
    wanted = stentfem.exact_solution(flat, [86400.0])["released"]
    assert 0.88 * wanted < found["released"] < wanted  # less, since corners drain from two sides
    assert found["lost_to_blood"] > found["released"] / 2  # half of the strut is in the blood
    assert 0 < found["between_struts"] < found["under_strut"]
