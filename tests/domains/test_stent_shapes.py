"""A whole stent's pattern, its mesh and its refusals. Nothing is solved."""

import math
from dataclasses import replace

import basix.ufl
import numpy as np
import pytest
import shapely
from dolfinx.io.gmsh import cell_perm_array
from dolfinx.mesh import CellType
from small_cases import first_mesh
from stent_files import write_dxf, write_stl
from stents import LINEAR, NO_PATTERN, ZIGZAG, rings
from tolerances import approx

import stentfem
from stentfem.case import dump_case
from stentfem.domains.factory import measured_domain
from stentfem.domains.stent.mesh import StentPlan
from stentfem.domains.stent.placement import stent_of
from stentfem.domains.stent.unrolled import EDGES
from stentfem.mesh.arrays import write_msh
from stentfem.mesh.cells import identify
from stentfem.views.run.preview import preview

TURN = 2 * math.pi * 1.5e-3
QUADRATIC = basix.ufl.element("Lagrange", "tetrahedron", 2).basix_element


def planned(case, density=0.8):
    domain = measured_domain(case)
    return domain.plan(replace(domain.levels.at(1), wall_density=density))


def jacobians(points, cells, places):
    """The Jacobian determinant of each of gmsh's quadratic tetrahedra, at reference `places`."""
    nodes = points[cells[:, cell_perm_array(CellType.tetrahedron, 10)]]
    slopes = QUADRATIC.tabulate(1, places)[1:, ..., 0]
    return np.linalg.det(np.einsum("dqn,cnx->cqdx", slopes, nodes, optimize=True))


def test_a_plain_rings_areas():
    stent = stent_of(rings())  # 80 um square, round a circle of radius 1.5 mm
    assert stent.radii == approx((1.46e-3, 1.54e-3))
    assert stent.metal_area() == approx(TURN * 320e-6)
    assert stent.coated_surface(4e-6) == approx(TURN * 352e-6)
    assert stent.coverage == approx(0.08)


def test_a_zigzag_has_the_stated_height_and_its_centre_lines_length():
    stent = stent_of(rings(ZIGZAG, {"geometry.rings": 1, "geometry.length": "2 mm"}))
    assert stent.metal.bounds[::2] == approx((0.56e-3, 1.44e-3), abs=1e-7)
    # Twelve belts, each round two pulleys whose radius is the strut's width.
    across, rise, radius = TURN / 12, 0.8e-3 - 160e-6, 80e-6
    straight = math.sqrt(across**2 + rise**2 - 4 * radius**2)
    turned = math.atan2(rise, across) + math.atan2(2 * radius, straight)
    length = 12 * (straight + 2 * radius * turned)
    assert stent.metal_area() == approx(length * 320e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("crowns", "links", "copies", "sides"),
    [
        (6, 0, 12, "mirror"),
        (6, 6, 12, "mirror"),
        (6, 2, 4, "mirror"),
        (6, 3, 3, "periodic"),
        (6, 4, 2, "periodic"),
        (7, 3, 1, "closed"),
        (0, 3, 6, "mirror"),
    ],
)
def test_the_piece_repeats_into_the_whole_pattern(crowns, links, copies, sides):
    pattern = ZIGZAG | {"geometry.crowns": crowns, "geometry.links": links}
    piece = stent_of(rings(pattern))
    whole = stent_of(rings(pattern, {"geometry.rings": 5, "geometry.length": "5 mm"}))
    assert (piece.copies, piece.sides) == (copies, sides)
    z, s = np.random.default_rng(1).uniform([1e-3, 0], [4e-3, TURN], (4000, 2)).T
    folded = shapely.contains_xy(piece.outline, *piece.folded(z, s))
    assert folded.mean() > 0.05
    assert (folded != shapely.contains_xy(whole.outline, z, s)).sum() <= 2


def random_stent(seed):
    random = np.random.default_rng(seed)
    crowns, width, height = (
        random.integers(0, 11),
        random.uniform(50, 160),
        random.uniform(50, 1200),
    )
    changes = {
        "crowns": int(crowns),
        "links": int(random.integers(0, (crowns or 4) + 1)),
        "strut_width": f"{width} um",
        "ring_height": f"{height} um",
        "spacing": f"{height + width + 16 + 10 ** random.uniform(0, 2.8)} um",
        "embedding": random.choice([0, 1, random.uniform()]),
        "coated": random.choice(["all", "abluminal"]).item(),
        "rings": [None, None, 2][random.integers(3)],
    }
    return rings({f"geometry.{key}": value for key, value in changes.items()}), random.uniform(
        0.6, 1.3
    )


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 8, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 60))]
)
def test_a_random_stents_mesh_fills_its_artery(seed):
    """For seed 8, gmsh leaves a flat triangle."""
    tube = planned(*random_stent(seed))
    shape, plane, arrays = tube.shape, tube.unrolled, tube.build()
    corners = plane.points[plane.triangles]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert areas.min() > 0
    assert areas.sum() == approx(shape.length * TURN / shape.copies, rel=1e-9)
    assert areas[plane.covered].sum() == approx(shape.outline.area, rel=0.06)
    # No face has three cells, and the only open ones are on the artery's ends, or are named.
    cells = np.concatenate(list(arrays.regions.values()))
    faces = cells[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3)
    numbers = identify(faces)
    assert np.bincount(numbers).max() == 2
    assert tube.cells()[-1] == len(arrays.regions["adventitia"])
    # No curved cell is flat or folded: its Jacobian has one sign, out to its corners.
    rule, weights = basix.make_quadrature(basix.CellType.tetrahedron, 3)
    found = jacobians(arrays.points, cells, np.vstack([rule, QUADRATIC.points]))
    assert (found / found.mean(axis=1, keepdims=True)).min() > 0.5
    assert np.abs(found).min() > 1e-8 * shape.width**3
    volume = np.abs(jacobians(arrays.points, arrays.regions["adventitia"], rule) @ weights).sum()
    ring = math.pi * (2.4e-3**2 - 2e-3**2) * shape.length / shape.copies
    assert volume == approx(ring, rel=2e-4)


def test_the_triangles_are_delaunays_and_none_is_nearly_flat():
    plane = planned(rings(ZIGZAG, {"geometry.links": 2}), 1.2).unrolled
    x = plane.points[plane.triangles]
    one, other = (x[:, EDGES[:, end]] - x for end in (0, 1))
    cotangents = (one * other).sum(axis=2) / np.abs(np.linalg.det(np.stack([one, other], axis=2)))
    numbers = identify(plane.triangles[:, EDGES].reshape(-1, 2))
    weights = np.bincount(numbers, cotangents.ravel())[numbers].reshape(-1, 3)
    is_kept = (plane.neighbours < 0) | (plane.covered[plane.neighbours] != plane.covered[:, None])
    assert weights[~is_kept].min() > -1e-5
    assert cotangents.min() > 1 / math.tan(math.radians(170))


def test_the_ranks_parts_make_up_one_mesh():
    tube = planned(rings(ZIGZAG, {"geometry.links": 3}))
    whole, parts = (
        tube._part(tube.unrolled, 0, 1),
        [tube._part(tube.unrolled, r, 5) for r in range(5)],
    )
    for name in ("nodes", "cells", "regions", "faces", "inward"):
        assert np.array_equal(
            np.concatenate([getattr(p, name) for p in parts]), getattr(whole, name)
        )
    assert max(len(p.cells) for p in parts) < 1.02 * len(whole.cells) / 5


def test_check_gives_the_metal_the_load_and_the_size_without_meshing_the_stent(monkeypatch):
    part = StentPlan.part

    def only_plain_rings(plan, comm):
        assert plan.shape.endless
        return part(plan, comm)

    monkeypatch.setattr(StentPlan, "part", only_plain_rings)
    sections, warnings = preview(rings(LINEAR, {"geometry.rings": 3}))
    rows = dict(row for each in sections.values() for row in each)
    assert rows["Metal's area"] == f"{3 * TURN * 320:.4g} mm^2"
    assert rows["Wall covered"] == f"{100 * 240 / 2096:.3g}%"
    assert rows["Load"] == f"{3 * TURN * 352:.4g} ug"
    assert rows["Unknowns"].startswith("about ") and "GB" in rows["Memory"]
    assert not warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (ZIGZAG | {"geometry.spacing": "0.85 mm"}, "geometry.spacing.*two rings cross"),
        (ZIGZAG | {"geometry.crowns": 60}, "geometry.crowns.*cross. At most 49"),
        (ZIGZAG | {"geometry.links": 7}, "geometry.links.*at most 6"),
        ({"geometry.links": 150}, "geometry.links.*would cross"),
        ({"geometry.crowns": 6}, "geometry.ring_height: is missing"),
        ({"geometry.crowns": None}, "geometry.crowns: is missing.*geometry.path"),
        ({"geometry.crowns": -1}, "from 0 to 200"),
        ({"geometry.lumen_radius": None}, "geometry.lumen_radius: is missing"),
        ({"geometry.lumen_radius": "1.5 um"}, "geometry.lumen_radius.*unit"),
        ({"geometry.length": "5 mm"}, "geometry.rings: is missing"),
        ({"geometry.rings": 6, "geometry.length": "5 mm"}, "geometry.length.*5.08 mm long"),
        ({"geometry.rings": 900_000}, "geometry.rings.*limits.unknowns"),
        pytest.param(
            ZIGZAG | {"geometry.rings": 700},
            "limit of 5,000,000.*shorter stent",
            marks=pytest.mark.slow,
        ),
        ({"geometry.rings": 1, "limits.unknowns": 1000}, "past the limit of 1,000"),
        ({"geometry.embedding": 1, "wall.media.thickness": "90 um"}, "through wall.media"),
        (
            {"geometry.coated": "abluminal", "coating.thickness": "30 um"},
            "coating.thickness.*quarter",
        ),
        ({"geometry.rings": 1, "geometry.length": "90 um"}, "geometry.length.*whole wall"),
        ({"geometry.spacing": "96.01 um"}, "geometry.spacing.*whole wall"),
        ({"geometry.shape": "round"}, "cut from a tube"),
        ({"geometry.unit": "mm"}, "geometry.unit.*geometry.path"),
        ({"mesh.wall_cells": 4}, "follows accuracy.tolerance"),
        ({"coating.load": "100 ug"}, "coating.load.*no ends"),
        ({"geometry.rings": 1, "boundary.wall_sides": "periodic"}, "sealed ends"),
        (
            {"wall.media.diffusivity": {"formula": "1e-10*(1 + z)"}},
            "along the artery.*geometry.rings",
        ),
        ({"probe": [{"name": "p", "field": "free", "at": [0, 0, 0]}]}, "probe.p.at.*outside"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(stentfem.InputError, match=message):
        preview(rings(LINEAR, changes))


def test_coating_that_the_arterys_ends_cut_off_is_warned_of_and_left_out():
    stent = stent_of(rings({"geometry.rings": 2, "geometry.length": "1.096 mm"}))
    assert "On 50% of their edges" in stent.warnings[0]
    assert stent.coated_surface(4e-6) == approx(2 * TURN * (2 * 92e-6 + 88e-6))


@pytest.mark.slow
@pytest.mark.parametrize("coated", ["all", "abluminal"])
def test_sharp_tips_may_touch_the_arterys_ends(coated, tmp_path):
    s = np.linspace(-1, 13, 15) * 1e3 * TURN / 12
    line = shapely.LineString(np.column_stack([np.arange(15) % 2 * 0.8, s]))
    metal = line.buffer(0.04, join_style="mitre") & shapely.box(-1, 0, 2, 1e3 * TURN)
    changes = {
        "geometry.path": str(write_dxf(tmp_path / "a.dxf", metal)),
        "geometry.unit": "mm",
        "geometry.coated": coated,
        "geometry.length": f"{metal.bounds[2] - metal.bounds[0]} mm",
    }
    tube = planned(rings(NO_PATTERN, changes))
    corners = tube.unrolled.points[tube.unrolled.triangles[tube.unrolled.covered]]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    assert area == approx(tube.shape.outline.area, rel=0.02)


def test_a_whole_load_needs_a_finite_mesh_file(tmp_path):
    write_msh(first_mesh(stentfem.load_case("paper-1d")), tmp_path / "slab.msh")
    geometry = {"kind": "file", "path": str(tmp_path / "slab.msh"), "unit": "m"}
    with pytest.raises(stentfem.InputError, match=r"coating.load.*1-D mesh.*coating.dose"):
        preview(stentfem.load_case("paper-1d", {"geometry": geometry, "coating.load": "1 ug"}))


def test_a_stents_key_names_its_kind():
    with pytest.raises(stentfem.InputError, match='crowns: belongs to kind "stent", not "struts"'):
        stentfem.load_case("struts", {"geometry.crowns": 6})


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    metal = shapely.box(0, 0, 0.08, 1e3 * TURN)
    path = write_stl(tmp_path_factory.mktemp("solid") / "ring.stl", metal, 1e3 * TURN, 1.46, 1.54)
    return NO_PATTERN | {"geometry.path": str(path), "geometry.unit": "mm"}


@pytest.mark.slow
def test_a_solids_lumen_follows_its_embedding_or_the_other_way_round(solid):
    free = solid | {"geometry.lumen_radius": None, "geometry.strut_thickness": None}
    assert stent_of(rings(free)).lumen == approx(1.5e-3, rel=1e-5)
    assert stent_of(rings(free, {"geometry.embedding": 0})).lumen == approx(1.548e-3, rel=1e-5)
    deeper = stent_of(rings(solid, {"geometry.lumen_radius": "1.476 mm"}))
    assert deeper.lumen == approx(1.476e-3)
    assert "embedded by 0.75" in deeper.warnings[0]
    assert deeper.metal_area() == approx(TURN * 320e-6, rel=1e-4)
    for key, value in {
        "lumen_radius": "3 mm",
        "strut_thickness": "0.1 mm",
        "strut_width": "1 mm",
    }.items():
        with pytest.raises(stentfem.InputError, match=f"geometry.{key}.*Check geometry.unit"):
            stent_of(rings(solid, {f"geometry.{key}": value}))
    with pytest.raises(stentfem.InputError, match=r"geometry.spacing: belongs to a pattern"):
        rings(solid, {"geometry.spacing": "1 mm"})


def test_a_stents_case_is_written_back_as_it_was(solid, tmp_path):
    cases = (
        rings(solid, {"geometry.embedding": None}),
        rings({"geometry.rings": 2, "coating.load": "9 ug"}),
    )
    for case in cases:
        (tmp_path / "case.toml").write_text(dump_case(case))
        assert stentfem.load_case(tmp_path / "case.toml") == case
