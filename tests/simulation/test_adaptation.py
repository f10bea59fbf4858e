"""A mesh file is refined until it meets the tolerance, or the run says that it does not."""

import math
import re

import numpy as np
import pytest
from drawn_slabs import drawn_slab, error_against
from drawn_struts import drawn_case, strut
from mpi import TESTS
from mpi4py import MPI
from random_cases import random_case
from reference import at_outputs, expected, reference_case, worst_error
from small_cases import slab
from tolerances import approx

import stentfem
from stentfem.domains.file.mesh_file import mesh_file
from stentfem.mesh import bisection
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.cells import identify
from stentfem.mesh.delaunay import delaunay
from stentfem.mesh.parts import FACES, as_part, corners_of
from stentfem.mesh.periodic import partners

COARSE = TESTS / "domains" / "drawings" / "coarse-mesh-no-warning" / "case.toml"
AS_A_SLAB = {"geometry": {"kind": "interval"}, "coating.thickness": "20 um"}
AS_A_SLAB |= {"wall.media.thickness": "100 um"}


def coarse(changes=None):
    """Give the run on one cell across the coating, and its true error."""
    result = stentfem.simulate(stentfem.load_case(COARSE, changes))
    exact = stentfem.exact_solution(stentfem.load_case(COARSE, AS_A_SLAB))
    return result.summary, worst_error(result.series, {n: exact[n] for n in ("time", "released")})


def check(summary, error):
    assert error < summary["tolerance"] and summary["error_estimate"] <= summary["tolerance"]
    assert error < 3 * summary["error_estimate"]
    assert summary["warnings"] == []


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, pytest.param(1e-4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("degree", [None, 2])
def test_one_cell_across_the_coating(tolerance, degree):
    check(*coarse({"accuracy.tolerance": tolerance, "mesh.degree": degree}))


def test_without_an_estimate_it_is_still_refined():
    summary, error = coarse({"accuracy.estimate": False})
    assert summary["error_estimate"] is None and error < 1e-3


@pytest.mark.parametrize("most", [200, 700])
def test_a_run_that_falls_short_says_by_how_much_and_where(most):
    summary, error = coarse({"accuracy.max_unknowns": most})
    assert 1e-3 < error < 3 * summary["error_estimate"] and summary["unknowns"] <= most
    found = " ".join(summary["warnings"])
    assert f"estimate, {summary['error_estimate']:.2g}, is above" in found
    assert "Raise accuracy.max_unknowns" in found
    assert ("a rough one" in found) == (most == 200)
    x = float(re.search(r'too coarse in "coating", most of all at \(([^,]+),', found)[1])
    assert -0.02 < x < 0


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"mesh.refine": False}, "removing mesh.refine."),
        ({"time.scheme": "bdf2", "time.step": "5 min"}, "removing time.scheme and time.step."),
    ],
)
def test_a_file_that_is_taken_as_it_is_warns_if_it_is_too_coarse(changes, cure):
    summary, error = coarse(changes)
    assert summary["mesh"]["cells"] == {"coating": 12, "media": 38} and error > 0.5
    assert any('too coarse in "coating"' in w and cure in w for w in summary["warnings"])


@pytest.mark.parametrize(
    ("seed", "dimension"),
    [
        *((seed, 1) for seed in (10, 16, 19)),  # their probes have errors that amounts hide
        (1, 2),
        *(pytest.param(seed, 1, marks=pytest.mark.slow) for seed in (5, 7, *range(20, 60))),
        *(pytest.param(seed, 2, marks=pytest.mark.slow) for seed in (0, 3, 5, 7, 10, 12, 19, 22)),
    ],
)
def test_random_linear_cases(tmp_path, seed, dimension):
    case = random_case(seed, 1e-3)
    wanted = stentfem.simulate(case.replace({"accuracy.tolerance": 1e-6}))
    found = stentfem.simulate(
        drawn_slab(case, tmp_path / "a.msh", dimension, axis=seed % dimension)
    )
    error, estimate = error_against(found, wanted)[0], found.summary["error_estimate"]
    assert error < 1e-3 and error < 3 * estimate


@pytest.mark.parametrize(
    ("name", "dimension"),
    [
        *(("topcoat", 1), ("dissolving", 1)),
        *(pytest.param(n, 2, marks=pytest.mark.slow) for n in ("binding", "balloon", "dissolving")),
    ],
)
def test_the_reference_cases_on_plain_meshes(tmp_path, name, dimension):
    case = reference_case(name, {"accuracy.tolerance": 4e-3})
    result = stentfem.simulate(drawn_slab(case, tmp_path / "a.msh", dimension))
    check(result.summary, worst_error(result.series, expected(name)))


@pytest.mark.slow
def test_rings(tmp_path):
    case = drawn_case("rings", strut(tmp_path / "a.msh", radius=1.5), {"accuracy.tolerance": 5e-3})
    result = stentfem.simulate(case)
    check(result.summary, worst_error(result.series, expected("rings")))


@pytest.mark.slow
@pytest.mark.parametrize("film", [False, True])
def test_square_struts(tmp_path, film):
    path, tolerance = strut(tmp_path / "a.msh", film=film), 2e-2 if film else 5e-3
    result = stentfem.simulate(drawn_case("square-struts", path, {"accuracy.tolerance": tolerance}))
    error = worst_error(result.series, expected("square-struts"))
    assert error < min(tolerance, (1 if film else 3) * result.summary["error_estimate"])
    assert result.summary["warnings"] == []


@pytest.mark.slow
def test_drug_does_not_leak_where_wall_coating_and_blood_meet(tmp_path):
    """Beside a sealed lumen, the coating's node there is a way from the wall to the blood."""
    changes = {"wall.media.binding": None, "boundary.lumen": "sealed", "time.outputs": ["7 day"]}
    wanted = stentfem.simulate(reference_case("square-struts", changes))
    path = strut(tmp_path / "a.msh", size=0.1)
    found = stentfem.simulate(
        drawn_case("square-struts", path, changes | {"accuracy.tolerance": 1e-2})
    )
    check(found.summary, worst_error(found.series, at_outputs(wanted)))


@pytest.mark.slow
def test_3d_has_a_looser_default_which_its_folder_keeps(tmp_path):
    case, folder = slab(3, tmp_path, hexahedra=True), tmp_path / "out"
    result = stentfem.simulate(case, output=folder, plots=False)
    exact = stentfem.exact_solution(slab(1))
    check(result.summary, worst_error(result.series, {n: exact[n] for n in ("time", "in_wall")}))
    assert result.summary["tolerance"] == 2e-2 and result.summary["mesh"]["cell"] == "tetrahedron"
    assert "tolerance" not in (folder / "case.toml").read_text()
    stated = case.replace({"accuracy.tolerance": 1e-3, "mesh.refine": False})
    assert stentfem.simulate(stated).summary["tolerance"] == 1e-3


def refined_at_random(tmp_path, seed, **options):
    """Give a strut's mesh, and the same after some of its cells were halved up to twice."""
    case = drawn_case("square-struts", strut(tmp_path / "a.msh", shape="round", **options))
    part = as_part(
        mesh_file(case).build(), ("coating", "media", "adventitia"), ("coating", "wall", "wall")
    )
    rng, corners = np.random.default_rng(seed), KINDS[part.kind].corners
    sizes = 0.5 ** rng.choice(3, (len(part.cells), 1), p=[0.9, 0.08, 0.02]) * np.ones(corners)
    return part, bisection.refine(part, sizes, True, MPI.COMM_SELF)


def on_face(part, name):
    """Give the corners of a boundary's facets."""
    kind = KINDS[part.kind]
    cell, side = np.nonzero(part.faces == FACES.index(name))
    return part.nodes[part.cells[cell[:, None], corners_of(kind, kind.dimension - 1)[side]]]


@pytest.mark.parametrize(
    "options", [{"size": 0.06}, pytest.param({"size": 0.12, "depth": 0.1}, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("seed", range(2))
def test_bisection_keeps_tags_curves_and_periodic_sides(tmp_path, options, seed):
    before, after = refined_at_random(
        tmp_path, seed, ElementOrder=2, HighOrderOptimize=2, **options
    )
    kind = KINDS[after.kind]
    if kind.dimension == 2:
        after = delaunay(after, [1, 2], MPI.COMM_SELF)
    assert len(after.cells) > 1.3 * len(before.cells)
    facets = after.cells[:, corners_of(kind, kind.dimension - 1)].reshape(-1, kind.dimension)
    numbers = identify(facets)
    assert (np.bincount(numbers)[numbers][after.faces.ravel() > 0] == 1).all()
    bottom, top = (on_face(after, name).mean(axis=1) for name in ("wall_bottom", "wall_top"))
    assert len(bottom) > len(on_face(before, "wall_bottom"))
    assert (top - bottom[partners(bottom, top)])[:, :2] == approx(
        np.tile([0, 1e-3], (len(top), 1)), abs=1e-12
    )
    # A chord's middle would be several hundred times as far from the circle.
    surface = on_face(after, "coating_lumen")[..., :2] - [0, 5e-4]
    assert len(surface) > len(on_face(before, "coating_lumen"))
    assert np.linalg.norm(surface, axis=2) == approx(48e-6, rel=2e-3)
    assert volumes(after) == approx(volumes(before), rel=1e-9)


def volumes(part):
    import ufl
    from dolfinx import fem, mesh

    made = part.mesh(MPI.COMM_SELF)
    regions = part.regions[made.topology.original_cell_index].astype(np.int32)
    tags = mesh.meshtags(made, made.topology.dim, np.arange(len(regions), dtype=np.int32), regions)
    dx = ufl.Measure("dx", made, subdomain_data=tags, metadata={"quadrature_degree": 3})
    return [fem.assemble_scalar(fem.form(1 * dx(region))) for region in range(3)]


def test_flipping_leaves_no_pair_of_triangles_obtuse(tmp_path):
    def worst(part):
        """Give the largest sum of the two angles that face an edge inside the media."""
        cells = part.cells[part.regions == 1]
        one, other = (part.nodes[np.roll(cells, n, axis=1)] - part.nodes[cells] for n in (1, 2))
        lengths = np.linalg.norm(one, axis=2) * np.linalg.norm(other, axis=2)
        edges = identify(np.stack([np.roll(cells, n, axis=1).ravel() for n in (1, 2)], axis=1))
        return np.bincount(edges, np.arccos((one * other).sum(axis=2) / lengths).ravel()).max()

    part = refined_at_random(tmp_path, 0, size=0.06)[1]
    assert worst(part) > 1.1 * math.pi
    assert worst(delaunay(part, [1], MPI.COMM_SELF)) < math.pi + 1e-6


@pytest.mark.slow
def test_a_fit_keeps_one_refined_mesh_for_its_trials():
    case = stentfem.load_case(COARSE, {"time.outputs": ["1 h", "6 h", "1 day"]})
    truth = case.replace(AS_A_SLAB | {"coating.diffusivity": "3e-16 m^2/s"})
    exact = stentfem.exact_solution(truth)
    found = stentfem.fit(case, (exact["time"], exact["released"]), ["coating.diffusivity"])
    assert found.case.coating.diffusivity == approx(3e-16, rel=3e-3)
