"""A mesh file may face any way and lie at any radius, and a dose means the same on all shapes."""

import math
from pathlib import Path

import numpy as np
import pytest
from drawn_slabs import drawn_slab
from drawn_struts import drawn_case, strut
from outside_meshes import session
from reference import at_outputs, reference_case, worst_error
from tolerances import approx

import stentfem
from stentfem.views import summaries
from stentfem.views.run.preview import preview

DRAWINGS = Path(__file__).parent / "drawings"
SLAB = stentfem.load_case(
    DRAWINGS / "velocity-along-x" / "case.toml",
    {
        "geometry": {"kind": "interval"},
        "coating.thickness": "20 um",
        "wall.media.thickness": "100 um",
    },
)
QUICK = {"mesh.refine": False, "wall.media.binding": None, "time.outputs": ["30 day"]}


def drawing(name, changes=None):
    return stentfem.load_case(DRAWINGS / name / "case.toml", changes)


def check(case, wanted):
    result = stentfem.simulate(case)
    assert worst_error(result.series, wanted) < 1e-3
    assert result.summary["warnings"] == []
    return result


def warnings_of(case):
    return " ".join(preview(case)[1])


@pytest.mark.parametrize(("dimension", "axis", "sign"), [(1, 0, -1), (2, 1, 1), (2, 1, -1)])
def test_one_speed_goes_through_the_wall(tmp_path, dimension, axis, sign):
    case = drawn_slab(SLAB, tmp_path / "a.msh", dimension, axis=axis, sign=sign)
    result = check(case, stentfem.exact_solution(SLAB))
    assert result.summary["mesh"]["across"] == "xy"[axis]
    assert result.summary["groups"]["peclet"] == approx(5e-8 * 1e-4 / 1e-11)


def test_a_velocity_by_axis_follows_the_files_axes():
    case = drawing("velocity-along-x", {"flow.velocity": ["0 m/s", "5e-8 m/s"]})
    check(case, stentfem.exact_solution(SLAB))


@pytest.mark.parametrize(
    ("velocity", "fault"),
    [
        (["5e-8 m/s", "0 m/s"], "crosses a face that is sealed"),
        (["5e-9 m/s", "5e-8 m/s"], "crosses a face that is sealed"),
        (["0 m/s", {"formula": "5e-8 * (1 + y / 1e-4)"}], "has a divergence"),
        (["0 m/s", {"formula": "5e-8 * (1 + x / 1e-4)"}], None),
    ],
)
def test_a_velocity_that_does_not_conserve_plasma_is_warned_of(velocity, fault):
    found = warnings_of(drawing("velocity-along-x", {"flow.velocity": velocity}))
    assert f"flow.velocity {fault}" in found if fault else not found


def test_one_formula_is_along_x_and_says_so_where_the_wall_is_not(tmp_path):
    case = drawn_slab(SLAB, tmp_path / "a.msh", 1, sign=-1)
    assert "along +x" in warnings_of(case.replace({"flow.velocity": {"formula": "5e-8 + 0 * x"}}))


def test_a_given_velocity_may_cross_periodic_sides_but_not_a_strut(tmp_path):
    assert not warnings_of(reference_case("rectangle-oblique"))
    sealed = reference_case("rectangle-oblique", {"boundary.wall_sides": "sealed"})
    assert "crosses a face that is sealed" in warnings_of(sealed)
    flow = {"flow": {"velocity": ["2e-8 m/s", "0 m/s"]}}
    case = drawn_case("square-struts", strut(tmp_path / "a.msh", size=0.2), QUICK | flow)
    assert "crosses a face that is sealed" in warnings_of(case)


@pytest.fixture(scope="module")
def tube():
    case = SLAB.replace({"geometry.lumen_radius": "0.3 mm"})
    return case, at_outputs(stentfem.simulate(case.replace({"accuracy.tolerance": 1e-5})))


@pytest.mark.parametrize(
    ("radius", "placed"),
    [
        ("0.3 mm", {"shift": 0.0, "axis": 1}),
        ("0.3 mm", {"shift": 3e-4}),
        ("0.3 mm", {"shift": 3e-4, "axis": 1, "film": True}),
        ("0.3 mm", {"shift": 3e-4, "axis": 1, "sign": -1}),
        ("0 mm", {"shift": 3e-4, "axis": 1}),
        ("0 mm", {"shift": 3e-4, "dimension": 1}),
    ],
)
def test_a_tube_at_its_true_radius_or_at_zero(tmp_path, tube, radius, placed):
    case = drawn_slab(tube[0], tmp_path / "a.msh", **placed)
    summary = check(case.replace({"geometry.lumen_radius": radius}), tube[1]).summary
    length = 1.0 if placed.get("dimension") == 1 else 20e-6
    assert summary["load"] == approx(math.pi * (300e-6**2 - 280e-6**2) * length, rel=1e-6)


def test_a_tiny_radius_is_the_true_one_too(tube):
    flat = {"flow.velocity": "5e-8 m/s", "geometry.lumen_radius": "1e-9 mm"}
    result = stentfem.simulate(drawing("axisymmetric-true-radius", flat))
    assert worst_error(result.series, tube[1]) < 1e-3


@pytest.mark.parametrize(("radius", "taken"), [("0.4 mm", "as x,"), ("2 mm", "lumen_radius + x")])
def test_a_wall_at_neither_radius_is_warned_of(radius, taken):
    found = warnings_of(drawing("axisymmetric-true-radius", {"geometry.lumen_radius": radius}))
    assert "neither 0 nor that radius" in found and taken in found


def test_a_ring_on_the_bench_may_have_its_radius_along_y(tmp_path):
    with session(path := tmp_path / "a.msh", ElementOrder=2, MeshSizeMax=0.02) as model:
        model.occ.addDisk(0.1, 1.5, 0, 0.048, 0.048)
        model.occ.synchronize()
        model.addPhysicalGroup(2, [1], name="stent")
        model.addPhysicalGroup(1, [1], name="coating_lumen")
        model.mesh.generate(2)
    case = drawn_case("rings", path, {"wall": None, "flow": None, "boundary": None})
    load = float(dict(preview(case)[0]["Coating"])["Load"].split()[0])
    assert load == approx(math.pi * 0.088 * 2 * math.pi * 1.5, rel=2e-3)
    assert "whether x or y" in warnings_of(case.replace({"geometry.lumen_radius": "0 mm"}))


def test_only_a_mesh_file_may_have_no_radius_or_no_refinement():
    with pytest.raises(stentfem.InputError, match=r"mesh\.refine: applies only"):
        SLAB.replace({"mesh.refine": False})
    with pytest.raises(stentfem.InputError, match=r"lumen_radius: must be positive"):
        SLAB.replace({"geometry.lumen_radius": "0 mm"})


def test_a_dose_is_spread_through_the_thickness_that_the_mesh_has():
    result = stentfem.simulate(drawing("dose-area", {"mesh.refine": False}))
    assert result.field("coating", 0.0).x.array == approx(1e-3 / 7.6e-6, rel=1e-9)
    assert result.summary["coated_area"] == approx(4 * (81e-6 + 7.6e-6), rel=1e-9)
    assert result.summary["load"] == approx(1e-3 * result.summary["coated_area"])


@pytest.mark.parametrize(
    ("options", "outline"),
    [
        ({}, 4 * 88e-6),
        ({"film": True}, 4 * 88e-6),
        pytest.param(
            {"shape": "round", "ElementOrder": 2, "size": 0.03},
            math.pi * 88e-6,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"shape": "round", "ElementOrder": 2, "size": 0.05, "film": True},
            math.pi * 88e-6,
            marks=pytest.mark.slow,
        ),
        pytest.param({"depth": 0.1}, 4 * 88e-6 * 1e-4, marks=pytest.mark.slow),
        pytest.param({"depth": 0.1, "film": True}, 4 * 88e-6 * 1e-4, marks=pytest.mark.slow),
    ],
)
def test_the_load_is_the_dose_on_the_coatings_middle(tmp_path, options, outline):
    path = strut(tmp_path / "a.msh", **{"size": 0.2} | options)
    unsized = {} if options.get("film") else {"coating.thickness": None}
    rows = dict(preview(drawn_case("square-struts", path, QUICK | unsized))[0]["Coating"])
    per, size = ("", 1.0) if "depth" in options else (" per mm of length", 1e-3)
    found = [float(rows[name].split()[0]) for name in ("Load", "Spread on")]
    assert found == approx(np.full(2, outline * size * 1e6), rel=2e-3)  # 1 ug/mm^2
    assert rows["Load"].endswith(f" ug{per}") and rows["Spread on"].endswith(f" mm^2{per}")


def test_the_summary_and_the_report_print_it(tmp_path, monkeypatch):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    case = drawing("dose-area", {"mesh.refine": False})
    result = stentfem.simulate(case, output=tmp_path, plots=False)
    for text in (
        str(summaries.run("", case, result)),
        stentfem.report(tmp_path).read_text("utf-8"),
    ):
        assert "0.3544 ug per mm of length" in text and "0.3544 mm^2 per mm of length" in text


@pytest.mark.slow
def test_built_in_shapes_have_the_same_load():
    rows = dict(preview(reference_case("rings"))[0]["Coating"])
    assert rows["Load"] == f"{4 * 0.088 * 2 * math.pi * 1.5:.4g} ug"
