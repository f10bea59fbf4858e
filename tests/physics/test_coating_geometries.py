"""The coatings in every geometry, and on two ranks. As a program, this prints what is compared."""

import itertools
import json
import sys

import numpy as np
import pytest
from mpi import mpirun
from mpi4py import MPI
from outside_meshes import on_file, slab
from reference import at_outputs, expected, reference_case, worst_error
from small_cases import first_mesh
from tolerances import approx

import stentfem
from stentfem.mesh.arrays import write_msh

slow = pytest.mark.slow
RECTANGLE = {"geometry": {"kind": "rectangle", "width": "1 mm"}}
TOPCOAT = {
    "topcoat": [{"name": "top", "thickness": "1 um", "diffusivity": "1e-16 m^2/s", "partition": 2}]
}
SOLID = {
    "coating.diffusivity": "5e-16 m^2/s",
    "coating.solid": {"solubility": "5 mol/m^3", "rate": "2e-4 1/s"},
}
DEGRADING = {"coating.degradation": {"rate": "1 1/day", "final_diffusivity": "2e-15 m^2/s"}}
ROUGH = {"accuracy": {"tolerance": 0.1, "estimate": False}}


def strut(changes):
    return stentfem.load_case("struts", {"wall.media.binding": None} | changes)


@pytest.mark.parametrize(
    "name",
    ["topcoat", "degrading"]
    + [pytest.param(name, marks=slow) for name in ("dissolving", "balloon", "balloon-crystals")],
)
def test_a_uniform_rectangle_is_the_interval(name):
    result = stentfem.simulate(reference_case(name, RECTANGLE))
    assert worst_error(result.series, expected(name)) < 1e-3
    assert result.summary["balance_error"] < 1e-9


def test_a_side_gives_the_coatings_own_concentration_and_holds_its_topcoat_in_step():
    """With a sealed surface and sides held at the load, the topcoat reaches 60/200 of the load."""
    sides = {f"boundary.coating_{side}": "100 mol/m^3" for side in ("bottom", "top")}
    changes = {"geometry.width": "5 um", "coating.permeability": 0, "time.outputs": ["90 day"]}
    result = stentfem.simulate(reference_case("topcoat", RECTANGLE | sides | changes | ROUGH))
    assert result.sample("coating", [[-8e-6, 2e-6], [-1e-6, 2e-6]]) == approx([100, 30], 1e-3)
    assert result.series["lost_to_blood"][-1] == approx(-30 * 2.5 / 1000, 1e-3)


def everything_on_a_rectangle(retained):
    changes = (
        RECTANGLE | TOPCOAT | DEGRADING | {"balloon.retained": retained, "coating.trapped": 0.1}
    )
    changes |= {"boundary.coating_bottom": "0.2 mol/m^3", "geometry.lumen_radius": "1.5 mm"}
    changes |= {"mesh": {"coating_cells": 8, "wall_cells": 8, "width_cells": 4}}
    return reference_case("balloon-crystals", changes | {"wall.media.decay": "1e-5 1/s"})


@pytest.mark.parametrize("retained", [pytest.param(0, marks=slow), 0.3])
def test_drug_is_conserved_with_everything_at_once(retained):
    result = stentfem.simulate(everything_on_a_rectangle(retained))
    assert result.summary["balance_error"] < 1e-9
    assert result.series["withdrawn"][-1] == approx(1 - retained, 1e-2)
    assert (result.series["released"][-1] == 1) == (not retained)


@pytest.mark.parametrize("dimension", [1, pytest.param(2, marks=slow), pytest.param(3, marks=slow)])
def test_a_mesh_file_names_its_topcoat_and_needs_no_thickness_for_a_dose(tmp_path, dimension):
    layers = [
        ("coating", 0.01, 8, 0.05),
        ("barrier", 0.0025, 6, 1),
        ("media", 0.4, 8, 4),
        ("adventitia", 0.3, 6, 1),
    ]
    path = slab(
        tmp_path / "slab.msh",
        dimension,
        layers=layers,
        width_cells=2,
        boxes=True,
        rename={"coating_bottom": None, "coating_top": None, "wall_bottom": None, "wall_top": None},
    )
    loads = {"coating.dose": "1e-3 mol/m^2", "topcoat.barrier.dose": "1e-4 mol/m^2"}
    case = on_file(
        "topcoat", path, loads | {"coating.thickness": None, "topcoat.barrier.thickness": None}
    )
    exact = stentfem.exact_solution(reference_case("topcoat", loads))
    assert worst_error(stentfem.simulate(case).series, exact) < 1e-3


def test_a_balloon_on_a_mesh_file_washes_the_boundary_named_metal(tmp_path):
    write_msh(first_mesh(reference_case("balloon-crystals")), tmp_path / "named.msh")
    result = stentfem.simulate(on_file("balloon-crystals", tmp_path / "named.msh", unit="m"))
    assert worst_error(result.series, expected("balloon-crystals")) < 1e-3
    unnamed = slab(tmp_path / "slab.msh", 1, layers=[("coating", 0.01, 4, 1), ("media", 0.5, 4, 1)])
    with pytest.raises(stentfem.InputError, match=r'no boundary "metal".*balloon'):
        stentfem.simulate(on_file("balloon-crystals", unnamed))


@pytest.mark.parametrize(
    ("shape", "embedding", "coated"),
    [
        pytest.param(*each, marks=() if each == ("square", 0.04, "abluminal") else slow)
        for each in itertools.product(
            ("square", "round"), (0, 0.005, 0.04, 0.5, 1), ("all", "abluminal")
        )
    ],
)
def test_a_topcoat_seals_a_strut_all_over(shape, embedding, coated):
    """A topcoat covers a strut fully. A bare patch would lose a tenth of the drug in this time."""
    changes = {"geometry.shape": shape, "geometry.embedding": embedding, "geometry.coated": coated}
    tight = {"topcoat.top.diffusivity": "1e-20 m^2/s", "time.outputs": ["10 day"]}
    result = stentfem.simulate(strut(TOPCOAT | changes | tight | {"accuracy.estimate": False}))
    assert abs(result.series["released"][-1]) < 1e-5 and result.summary["balance_error"] < 1e-9


def test_a_topcoat_like_the_coating_changes_nothing_on_a_strut():
    same = {
        "diffusivity": "3.5e-17 m^2/s",
        "initial": "125 kg/m^3",
        "thickness": "3 um",
        "name": "top",
    }
    changes = {"coating.initial": "125 kg/m^3", "accuracy.tolerance": 3e-3}
    whole = stentfem.simulate(strut(changes))
    parts = stentfem.simulate(strut(changes | {"coating.thickness": "5 um", "topcoat": [same]}))
    assert worst_error(parts.series, at_outputs(whole)) < 3e-3


@slow
def test_a_strut_with_a_topcoat_and_solid_drug_converges_at_second_order():
    results = [
        stentfem.simulate(
            strut(TOPCOAT | SOLID | {"accuracy": {"tolerance": each, "estimate": False}})
        )
        for each in (2.5e-3, 1e-3, 4e-4)  # each mesh is 1.5 times as fine as the one before
    ]
    coarse, fine = (worst_error(results[n].series, at_outputs(results[n + 1])) for n in (0, 1))
    assert 1.5**1.6 < coarse / fine < 1.5**2.6 and fine < 2e-3
    assert all(
        each.summary["balance_error"] < 1e-9 and not each.summary["warnings"] for each in results
    )


def on_a_strut():
    yield strut(TOPCOAT | SOLID | ROUGH)


def the_rest():
    yield from map(
        reference_case, ("topcoat", "dissolving", "degrading", "balloon", "balloon-crystals")
    )
    yield everything_on_a_rectangle(0.3)
    balloon = {"balloon": {"inflation": "2 h"}, "geometry.coated": "abluminal"}
    yield strut(TOPCOAT | SOLID | DEGRADING | ROUGH | balloon)
    steps = {
        "scheme": "backward-euler",
        "coupling": "algorithm-1",
        "step": "20 s",
        "outputs": ["5 min"],
    }
    yield reference_case(
        "balloon-crystals", TOPCOAT | {"time": steps, "wall.media.decay": "1e-3 1/s"}
    )


def run(task):
    return [
        {name: column.tolist() for name, column in stentfem.simulate(case).series.items()}
        for case in task()
    ]


@slow
@pytest.mark.parametrize("task", [on_a_strut, the_rest])
def test_two_ranks_agree_with_one(task):
    found = json.loads(mpirun(2, __file__, task.__name__).stdout)
    for index, (got, want) in enumerate(zip(found, run(task), strict=True)):
        for name, column in got.items():
            # The balance's error is rounding. Other columns may be as small, and still count.
            floor = 1e-6 * np.abs(want[name]).max() + 1e-12 * (name == "balance_error")
            assert column == approx(want[name], rel=1e-6, abs=floor), (index, name)


if __name__ == "__main__":
    values = run(globals()[sys.argv[1]])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(values))
