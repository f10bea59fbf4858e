import pytest
from mpi import mpirun
from reference import reference_case
from tolerances import approx

import stentfem

LAYER = {"thickness": 0.5, "diffusivity": 1}


def run(changes=None):
    """At t = 0 the coating holds 1 and the wall 0, so norms there can be worked out by hand."""
    settings = {
        "coating.thickness": 0.5,
        "wall": [LAYER | {"name": "inner"}, LAYER | {"name": "outer_one", "permeability": 1}],
        "probe": [],
        "mesh": {"degree": 1, "coating_cells": 2, "wall_cells": 4, "graded": False},
        "time": {"outputs": [0.5, 2]},
    }
    return stentfem.simulate(reference_case("paper-algorithm-1", settings | (changes or {})))


def test_all_kinds_of_value_give_the_integrals_over_both_layers():
    (x,), _ = stentfem.symbols(1)
    for value in ("x^3", lambda x: x**3, x**3):
        norms = stentfem.error_norms(run(), {"free": value})["free"]
        assert norms.l2[0] ** 2 == approx(1 / 7)
        assert norms.h1[0] ** 2 == approx(1 / 7 + 9 / 5)
    assert stentfem.error_norms(run(), {"coating": 3})["coating"].h1[0] ** 2 == approx(2)


def test_a_value_may_jump_between_layers():
    norms = stentfem.error_norms(run(), {"free": "1 + 2*step(x - 0.5)"})["free"]
    assert norms.h1[0] ** 2 == approx(0.5 + 4.5)


def test_a_tube_is_weighted_by_its_radius():
    norms = stentfem.error_norms(run({"geometry.lumen_radius": 2}), {"free": "x"})["free"]
    assert norms.l2[0] ** 2 == approx(1 / 3 + 1 / 8)  # of x² (1 + x/2)
    assert norms.h1[0] ** 2 == approx(1 / 3 + 1 / 8 + 5 / 4)


def test_two_dimensions():
    result = run({"geometry": {"kind": "rectangle", "width": 2}, "mesh.width_cells": 3})
    norms = stentfem.error_norms(result, {"free": lambda x, y: x * y})["free"]
    assert norms.l2[0] ** 2 == approx(8 / 9)
    assert norms.h1[0] ** 2 == approx(8 / 9 + 8 / 3 + 2 / 3)


def test_norms_over_time():
    result = run({"coating.permeability": 1e-30})  # the coating stays at 1
    norms = stentfem.error_norms(result, {"coating": "1 + sqrt(t)"})["coating"]
    assert norms.l2**2 == approx(0.5 * result.times, abs=1e-30)  # rounding, squared, at t = 0
    assert (norms.linf_l2, norms.l2_h1) == approx((1, 1))  # the integral of t/2 to 2


def test_it_can_be_the_first_import():
    mpirun(1, "-c", "from stentfem import error_norms")


def test_other_numbers_compile_nothing():
    stentfem.error_norms(run(), {"free": 1})
    from stentfem.fem.compiler import compile_integral

    other = run({"geometry.lumen_radius": 3, "mesh.wall_cells": 6})
    before = compile_integral.cache_info().misses
    stentfem.error_norms(other, {"free": "sin(x*t)", "coating": 0})
    assert compile_integral.cache_info().misses == before


@pytest.mark.parametrize(
    ("exact", "message"),
    [
        ({"cells": 0}, 'no field "cells"'),
        ({"free": "log(x - 2)"}, "exact: free.*finite"),
        ({"free": None}, "exact: free: expected a number"),
        ("x", "exact: name the fields"),
    ],
)
def test_bad_values_are_named(exact, message):
    with pytest.raises(stentfem.InputError, match=message):
        stentfem.error_norms(run(), exact)


def test_a_case_is_not_a_result():
    with pytest.raises(stentfem.InputError, match="Result"):
        stentfem.error_norms(run().case, {"free": 0})
