"""The triangulation and the size fields from which every plane mesh is made."""

import numpy as np
import pytest
import shapely
from tolerances import approx

from stentfem.mesh.plane.chains import as_xy, edges_of
from stentfem.mesh.plane.sizes import GradedSizes, Grading, resampled
from stentfem.mesh.plane.triangulation import triangulate

ELL = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j])
HOLE = np.array([0.2 + 1.4j, 0.2 + 1.8j, 0.6 + 1.8j, 0.6 + 1.4j])


def sides(triangles):
    return {
        frozenset(pair) for each in triangles for pair in zip(each, np.roll(each, 1), strict=True)
    }


def assert_tiles(triangles, outer, *holes):
    pieces = shapely.polygons(as_xy(triangles))
    wanted = shapely.Polygon(as_xy(outer), [as_xy(each) for each in holes])
    areas = shapely.area(pieces)
    assert areas.min() > 1e-9 and areas.sum() == approx(wanted.area, rel=1e-12)
    assert (shapely.union_all(pieces) ^ wanted).area < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_given_nodes_and_edges_are_kept_and_none_are_added(seed):
    inside = np.random.default_rng(seed).uniform(0.05, [1.95, 0.95], (30, 2)) @ [1, 1j]
    chain = np.array([0.1 + 0.1j, 1.2 + 0.8j, 1.9 + 0.2j])
    triangles = triangulate([ELL, HOLE], inside, [chain])
    assert_tiles(triangles, ELL, HOLE)
    assert set(triangles.ravel()) == {*ELL, *HOLE, *inside, *chain}
    for line in (np.append(ELL, ELL[0]), np.append(HOLE, HOLE[0]), chain):
        assert set(map(frozenset, edges_of(line))) <= sides(triangles)


@pytest.mark.parametrize("power", [1.0, 0.7])
def test_a_filled_polygon_has_the_sizes_that_are_asked_for(power):
    sizes = GradedSizes([(ELL[3:4], Grading(0.005, 0.2, power))], 0.15)
    loop = np.concatenate([resampled(side, sizes)[:-1] for side in edges_of(np.append(ELL, 0))])
    triangles = triangulate([loop], fill=sizes)
    assert_tiles(triangles, ELL)
    lengths = np.abs(triangles - np.roll(triangles, 1, axis=1)).mean(axis=1)
    ratios = lengths / sizes(triangles.mean(axis=1))
    assert ratios.min() > 0.5 and ratios.max() < 1.5 and np.median(ratios) == approx(1, abs=0.15)


@pytest.mark.parametrize(
    "grading", [Grading(0.01, 0.3), Grading(1e-3, 0.1, 0.6), Grading(0.1, 2, 0.8)]
)
def test_a_grading_grows_from_its_least_size_and_gmsh_gets_the_same(grading):
    distances = np.append(0, np.geomspace(1e-6, 50, 40))
    sizes = grading(distances)
    assert sizes[0] == grading.least and (np.diff(sizes) > 0).all()
    assert sizes[-1] == approx(grading.least + 50 * grading.growth)
    formula = grading.formula("d").replace("^", "**")
    assert [eval(formula, {"d": each}) for each in distances] == approx(sizes)
