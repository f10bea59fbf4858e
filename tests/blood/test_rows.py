"""Rows of struts: their meshes, and their runs with the blood as a perfect sink."""

import math

import numpy as np
import pytest
from drawn_lumens import lumen, lumen_case
from reference import at_outputs, expected, reference_case, worst_error
from small_cases import first_mesh
from tolerances import approx

import stentfem
from stentfem.case.geometry import seats
from stentfem.domains.struts.outline import outline_of

SINK = {"blood": None, "probe": None, "accuracy.tolerance": 1e-2}


def random_row(seed):
    rng = np.random.default_rng(seed)
    count, width = int(rng.integers(1, 4)), rng.uniform(60, 160)
    kinds = rng.integers(0, 4, count)
    spacing = (width + 30) * rng.choice([1.05, 2, 8])
    geometry = {
        "kind": "struts",
        "lumen_radius": f"{rng.uniform(1, 2.5)} mm",
        "shape": rng.choice(["square", "round"]),
        "coated": rng.choice(["all", "abluminal"]),
        "strut_width": f"{width} um",
        "strut_thickness": f"{width * rng.uniform(0.6, 1.4)} um",
        "count": count,
        "spacing": f"{spacing} um",
        "length": f"{count * spacing + rng.choice([0, 300, 2000])} um",
        "embedding": [[0, rng.uniform(), 1, 0][kind] for kind in kinds],
        "gap": [f"{(kind == 3) * 10 ** rng.uniform(0, 2.3)} um" for kind in kinds],
    }
    changes = {"geometry": geometry, "probe": None, "accuracy.tolerance": 0.02}
    if rng.uniform() < 0.3:
        changes["topcoat"] = [{"name": "top", "thickness": "2 um", "diffusivity": "1e-16 m^2/s"}]
    if rng.uniform() < 0.3:
        site = {"name": "site", "on_rate": "100 1/s", "off_rate": "1e-3 1/s", "capacity": 1e-3}
        changes["wall.media.binding"] = [site]
    return reference_case("blood-flow", changes | ({"blood": None} if rng.uniform() < 0.3 else {}))


def area(points, cells):
    a, b = (points[cells[:, n]] - points[cells[:, 0]] for n in (1, 2))
    return np.abs(np.cross(a, b)[:, 2]) / 2


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 30))]
)
def test_a_random_row_fills_its_artery(seed):
    case = random_row(seed)
    mesh, shape = first_mesh(case), case.geometry
    cells = np.concatenate(list(mesh.regions.values()))
    assert area(mesh.points, cells).min() > 0
    metal = (
        shape.strut_width * shape.strut_thickness * (math.pi / 4 if shape.shape == "round" else 1)
    )
    if case.blood:
        whole = shape.length * (shape.lumen_radius + case.wall[0].thickness)
        assert whole - area(mesh.points, cells).sum() == approx(shape.count * metal, rel=0.01)
    # It conforms if the only edges of one cell are the artery's outline and the metal's.
    edges = np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    edges, uses = np.unique(edges, axis=0, return_counts=True)
    named = {tuple(sorted(e)) for each in mesh.boundaries.values() for e in each.tolist()}
    assert uses.max() == 2
    loose = [e for e in edges[uses == 1].tolist() if tuple(e) not in named]
    y = mesh.points[np.array(loose)][..., 1]
    is_end = (np.abs(y * (y - shape.length)) < 1e-15).all(axis=1)
    assert shape.coated == "abluminal" or is_end.all()
    for number, seat in enumerate(seats(shape)):
        front = outline_of(case, number)[-1].outer(np.ones(1))[0, 0]
        assert not seat.gap or front == approx(-seat.gap)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 7, 8, 11])
def test_a_random_row_keeps_its_drug(seed):
    summary = stentfem.simulate(random_row(seed)).summary
    assert summary["balance_error"] < 1e-9 and summary["minimum"] > -1e-2
    assert summary["error_estimate"] <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count"), [("rings", 1), ("round-struts", 2), ("abluminal-struts", 2)]
)
def test_a_row_with_half_a_spacing_at_each_end_is_an_endless_one(name, count):
    changes = {
        "geometry.count": count,
        "geometry.length": f"{count} mm",
        "geometry.spacing": "1 mm" if count > 1 else None,
        "accuracy.tolerance": 1e-2,
    }
    result = stentfem.simulate(reference_case(name, changes))
    assert worst_error(result.series, expected(name)) < 1e-2
    assert not result.summary["warnings"]


@pytest.mark.parametrize("endless", [False, True])
def test_a_strut_with_a_gap_gives_the_wall_nothing_and_says_so(endless):
    row = {"geometry.count": None, "geometry.length": None, "geometry.spacing": "1 mm"}
    result = stentfem.simulate(reference_case("malapposed", SINK | (row if endless else {})))
    assert not result.series["in_wall"].any()
    assert at_outputs(result)["released"] == approx(expected("malapposed")["released"], 2e-3)
    (warning,) = result.summary["warnings"]
    assert "the wall gets nothing" in warning and "Add [blood]" in warning


def test_a_lone_strut_in_a_drawing_runs_too(tmp_path):
    names = ("outer", "lumen", "coating_lumen")
    path = lumen(tmp_path / "a.msh", front=-0.01, blood=False, names=names)
    result = stentfem.simulate(lumen_case("malapposed", path, SINK))
    assert at_outputs(result)["released"] == approx(expected("malapposed")["released"], 1e-2)
    assert "the wall gets nothing" in result.summary["warnings"][0]
    lumen(path, front=-0.01, blood=False, names=names[:2])
    with pytest.raises(stentfem.InputError, match="stands off the wall, name the faces"):
        stentfem.simulate(lumen_case("malapposed", path, SINK))


def test_only_the_struts_on_the_wall_give_it_drug():
    one = stentfem.simulate(reference_case("blood-flow", SINK | {"geometry.length": "6 mm"}))
    row = {"geometry.count": 2, "geometry.spacing": "1 mm", "geometry.length": "6 mm"}
    row |= {"geometry.embedding": [0.1, 0], "geometry.gap": [0, "20 um"]}
    two = stentfem.simulate(reference_case("blood-flow", SINK | row))
    amounts = [at_outputs(each)["in_wall"] * each.summary["load"] for each in (one, two)]
    assert amounts[1] == approx(amounts[0], rel=5e-3)
    assert "nothing from strut 2, which stands off it" in two.summary["warnings"][0]
    assert "unevenness" not in two.series
