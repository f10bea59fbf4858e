"""The limiter keeps written and sampled fields within their bounds, and changes no amount."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi import mpirun
from reference import at_times, reference_case
from small_cases import slab
from tolerances import approx

import stentfem
from stentfem.case import dump_case
from stentfem.views.wording import check_rows

CAPACITY = 0.2
FRONT = {
    "wall.media.binding": [{"name": "site", "on_rate": 1e4, "off_rate": 0.1, "capacity": CAPACITY}],
    "time.outputs": [0.01, 0.05],
}


def integral(function):
    return fem.assemble_scalar(fem.form(function * ufl.dx))


@pytest.fixture(scope="module")
def at_a_front():
    changes = FRONT | {"coating.initial": {"formula": "1 + y"}, "mesh.degree": 3}
    return stentfem.simulate(slab(2, changes=changes))


@pytest.mark.parametrize("seed", range(4))
def test_fields_at_a_random_front_are_bounded_and_hold_the_series_amounts(seed):
    rng, dimension = np.random.default_rng(seed), 1 + seed % 2
    changes = {"mesh.degree": 2 + seed // 2, "mesh.wall_cells": int(rng.integers(3, 9))}
    changes |= {"wall.media.binding.site.on_rate": 10 ** rng.uniform(3, 5)}
    changes |= {"coating.initial": rng.uniform(0.5, 2)}
    result = stentfem.simulate(slab(dimension, changes=FRONT | changes))
    assert result.summary["moved_by_limiter"] > 1e-4
    points = rng.uniform(0, [1, 0.8], (100, 2))[:, :dimension]
    for time in result.times[1:]:
        row = at_times(result.series, [time])
        for name, share, most in (("free", 0.6, np.inf), ("cells", 0.4, np.inf), ("site", 1, 0.2)):
            field = result.field(name, time)
            values = np.append(field.x.array, result.sample(name, points, time))
            assert values.min() >= -1e-14 and values.max() <= most + 1e-14
            amount = result.summary["load"] * row[f"media.{name}"][0]
            assert share * integral(field) == approx(amount, rel=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_bounded_and_keeps_its_integral(at_a_front, seed):
    model, rng = at_a_front._model, np.random.default_rng(seed)
    weights, field = model.masses[1].integral, model.named("free")[1]
    noise = rng.uniform(-1, 2, len(weights))
    values, moved = model.discrete.limiter(1).limited(noise, 1.0, weights @ noise)
    function = model.spaces.to_function(field.region, values)
    assert integral(function) == approx(weights @ noise, rel=1e-12) and moved > 0
    inside = fem.Expression(function, rng.dirichlet([1, 1, 1], 50)[:, :2])
    mesh = function.function_space.mesh
    between = inside.eval(mesh, np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32))
    assert -1e-14 <= between.min() < between.max() <= 1 + 1e-14


def test_a_field_within_its_bounds_is_left_alone(at_a_front):
    model = at_a_front._model
    x, y, _ = model.discrete.sites(1, False)
    given = 0.5 + 0.3 * np.sin(3 * x + y)
    values, moved = model.discrete.limiter(1).limited(given, 1.0, model.masses[1].integral @ given)
    assert values == approx(given, rel=1e-12) and moved < 1e-13


def test_the_checks_and_the_report_say_what_was_moved(at_a_front, tmp_path, monkeypatch):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    linear = stentfem.simulate(slab(1))
    assert linear.summary["moved_by_limiter"] == 0 < at_a_front.summary["moved_by_limiter"] < 1
    for name, result in (("front", at_a_front), ("linear", linear)):
        result.write(tmp_path / name, plots=False)
        words = f"{result.summary['moved_by_limiter']:.1e} of the wall"
        page = stentfem.report(tmp_path / name).read_text("utf-8")
        checks = str(check_rows(result.summary, result.case))
        assert (words in page) == (words in checks) == (result is at_a_front)


def test_two_ranks_limit_as_one_does(at_a_front, tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(at_a_front.case))
    options = ["--no-plots", "-o", tmp_path / "two"]
    mpirun(2, "-m", "stentfem", "run", tmp_path / "case.toml", *options, timeout=100)
    two = stentfem.load_result(tmp_path / "two")
    assert two.summary["moved_by_limiter"] == approx(at_a_front.summary["moved_by_limiter"])
    grid = two.grid("wall")
    for name in ("free", "site"):
        wanted = at_a_front.sample(name, grid.points[:, :2])
        assert grid.fields[name][-1] == approx(wanted, abs=1e-6 * wanted.max())


def test_a_fixed_mesh_that_misses_a_front_is_warned_of():
    def warnings(cells):
        case = reference_case("binding", {"mesh.degree": 2, "mesh.wall_cells": cells})
        return [w for w in stentfem.simulate(case).summary["warnings"] if "binding front" in w]

    assert len(warnings(8)) == 1 and not warnings(200)
