"""Which inputs for blood flow and for rows of struts are refused, and which are accepted."""

import tomllib

import pytest
from drawn_lumens import lumen, lumen_case
from drawn_struts import drawn_case, strut
from reference import reference_case
from tolerances import approx

import stentfem
from stentfem.case import dump_case, get_value
from stentfem.case.parameters import numbers_of

BLOOD = tomllib.loads(dump_case(reference_case("blood-flow")))["blood"]
ROW = {"geometry.count": 2, "geometry.spacing": "1 mm"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"blood": BLOOD | {"heart_rate": "1 1/s"}},
            "blood.heart_rate: pulsing flow is not solved",
        ),
        ({"blood.mean_velocity": {"formula": "1 + sin(t)"}}, "pulsing flow is not solved"),
        ({"blood.mean_velocity": None}, "blood.mean_velocity: is missing"),
        ({"blood": BLOOD | {"flow_rate": "1 mL/s"}}, "blood.flow_rate: sets the flow"),
        ({"blood.mean_velocity": "-1 m/s"}, "must be above 0"),
        ({"geometry.lumen_radius": None}, r"lumen_radius: is missing. Struts in \[blood\]"),
        ({"geometry.count": None}, "geometry.count: is missing"),
        ({"geometry.count": 2}, "geometry.spacing: is missing"),
        ({"geometry": {"kind": "interval"}}, "has no lumen for it"),
        ({"geometry.length": "0.13 mm"}, "geometry.length: must exceed"),
        ({"geometry.gap": "1.4 mm"}, "geometry.lumen_radius: must exceed"),
        ({"geometry.gap": "1 nm"}, "too thin to mesh"),
        ({"geometry.gap": "1 um", "geometry.embedding": 0.1}, "Keep one of them"),
        (ROW | {"geometry.gap": ["1 um"]}, "lists 1 value. Give one for each"),
        ({"boundary.wall_sides": "periodic"}, "has sealed ends"),
        ({"balloon.inflation": "60 s"}, "balloon: stops the flow"),
        ({"time.scheme": "rk4"}, "time.scheme"),
        ({"time.scheme": "backward-euler", "time.coupling": "algorithm-1"}, "no update for"),
        ({"wall.media.name": "blood"}, r"wall.blood.name: names a part of \[blood\]"),
        ({"probe.upstream.name": "via_blood"}, "already names something else"),
    ],
)
def test_bad_cases_are_refused(changes, message):
    with pytest.raises(stentfem.InputError, match=message):
        reference_case("blood-flow", changes)


def test_blood_in_3d_is_refused_by_name(tmp_path):
    with pytest.raises(stentfem.InputError, match="blood in 3-D is not solved"):
        stentfem.load_case("stent", {"blood": BLOOD})
    path = strut(tmp_path / "a.msh", film=True, size=0.3, depth=0.1)
    with pytest.raises(stentfem.InputError, match="blood in 3-D is not solved"):
        stentfem.simulate(drawn_case("square-struts", path, {"blood": BLOOD}))


@pytest.mark.parametrize(
    ("names", "changes", "radius", "message"),
    [
        (("outlet", "outer"), {}, "1.5 mm", 'no boundary "inlet"'),
        (("inlet", "outer"), {}, "1.5 mm", 'no boundary "outlet"'),
        (("inlet", "outlet", "outer"), {"blood.flow_rate": "1 mL/s"}, None, "no cross-section"),
        (("inlet", "outlet", "outer"), {}, "1.501 mm", r"stops 1e-06 \(in SI\) short of the axis"),
        (("inlet", "outlet", "outer"), {"blood": None}, None, r"add \[blood\] to the case"),
        (
            ("inlet", "outlet", "outer", "axis"),
            {"geometry.names": {"inlet": ["inlet", "axis"]}},
            None,
            "one straight line",
        ),
    ],
)
def test_bad_drawings_are_refused(tmp_path, names, changes, radius, message):
    path = lumen(tmp_path / "a.msh", names=names, size=0.05)
    with pytest.raises(stentfem.InputError, match=message):
        stentfem.simulate(lumen_case("blood-flow", path, changes, radius))


def test_blood_that_no_flow_reaches_is_refused(tmp_path):
    with pytest.raises(stentfem.InputError, match=r'"blood" at \(0\.2.* are cut off'):
        stentfem.simulate(lumen_case("blood-flow", lumen(tmp_path / "a.msh", pocket=True)))


def test_a_core_in_the_tube_and_a_burst_are_reported(tmp_path):
    path = lumen(tmp_path / "a.msh", names=("inlet", "outlet", "outer", "axis"), size=0.05)
    case = lumen_case("blood-flow", path, {"mesh.refine": False, "coating.burst": 0.1}, "2 mm")
    said = " ".join(stentfem.simulate(case).summary["warnings"])
    assert "flows in a ring, and slips" in said and "brings none of it to the wall" in said


def test_one_drawing_serves_with_the_blood_and_without(tmp_path):
    names = ("inlet", "outlet", "outer", "lumen", "coating_lumen")
    path, rough = lumen(tmp_path / "a.msh", names=names), {"mesh.refine": False}
    sink = rough | {"blood": None, "geometry.ignore": "blood"}
    solved, clean = (stentfem.simulate(lumen_case("blood-flow", path, c)) for c in (rough, sink))
    assert not [each for each in solved.summary["warnings"] if "lumen" in each]
    direct = solved.series["in_wall"][-1] * (1 - solved.series["via_blood"][-1])
    assert direct == approx(clean.series["in_wall"][-1], rel=1e-3)


def test_a_layer_may_be_named_blood_where_there_is_none(tmp_path):
    plain = stentfem.simulate(reference_case("paper-1d"))
    layer = plain.case.wall[0].name
    named = stentfem.simulate(plain.case.replace({f"wall.{layer}.name": "blood"}), output=tmp_path)
    assert named.series["blood.free"] == approx(plain.series[f"{layer}.free"])
    assert named.wall_shear is None and not list(tmp_path.glob("blood*"))


def test_a_gap_takes_the_place_of_the_embedding():
    case = reference_case("blood-flow", {"geometry.gap": "5 um"})
    assert (case.geometry.embedding, get_value(case, "geometry.gap")) == (0, 5e-6)
    assert "geometry.embedding" not in [path for path, *_ in numbers_of(case)]
    assert case.replace({"geometry.embedding": 0.1}) == reference_case("blood-flow")
    with pytest.raises(stentfem.InputError, match="a value for each strut"):
        get_value(stentfem.load_case("blood"), "geometry.gap")
