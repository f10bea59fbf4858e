"""Mistakes that finite element programs are known to make."""

import numpy as np
import pytest
from random_cases import random_case
from reference import at_outputs, at_times, expected, reference_case, worst_error
from tolerances import approx

import stentfem
from stentfem.fem import compiler
from stentfem.stepping import implicit


@pytest.mark.parametrize("name", ["paper-1d", "rectangle-wave"])
def test_the_scale_of_the_load_changes_no_share(name):
    case = reference_case(name, {"probe": None})
    usual, *others = (
        stentfem.simulate(case.replace({"coating.initial": load})) for load in (1, 1e-12, 1e12)
    )
    for other in others:
        assert worst_error(other.series, at_outputs(usual)) < 1e-9


def test_the_scale_of_the_load_with_binding():
    def scaled(factor):
        site = {"name": "site", "on_rate": f"{5 / factor} 1/s", "off_rate": "1e-3 1/s"}
        changes = {"wall.media.binding": [site | {"capacity": 0.002 * factor}], "probe": None}
        changes |= {"coating.initial": factor, "time.outputs": ["1 h"], "mesh.wall_cells": 20}
        return stentfem.simulate(reference_case("paper-1d", changes))

    usual = at_outputs(scaled(1))
    assert max(worst_error(scaled(factor).series, usual) for factor in (1e-12, 1e12)) < 1e-7


@pytest.mark.parametrize("metre", [1e-9, 1e-6, 1e-3, 1e3])
def test_the_scale_of_lengths_changes_nothing(metre):
    """Geometric searches with absolute tolerances lose periodic nodes and probes."""

    def scaled(unit):
        changes = {
            "geometry.width": unit,
            "coating": {"thickness": 0.3 * unit, "diffusivity": 0.05 * unit**2},
            "coating.permeability": 2 * unit,
            "wall.media.thickness": unit,
            "wall.media.diffusivity": unit**2,
            "flow.velocity": [0.5 * unit, 0.8 * unit],
            "boundary.coating_bottom": 0,
            "probe": [{"name": "seam", "field": "free", "at": [0.25 * unit, 0]}],
            "mesh": {"coating_cells": 4, "wall_cells": 4, "width_cells": 6},
        }
        return stentfem.simulate(reference_case("rectangle-oblique", changes))

    assert worst_error(scaled(metre).series, at_outputs(scaled(1))) < 1e-9


@pytest.mark.parametrize("name", ["paper-1d", "binding"])
def test_outputs_are_hit_exactly(name):
    outputs = ["1 s", "1.0000001 s", "0.3 day", "90 day"]
    case = reference_case(name, {"time.outputs": outputs, "mesh.wall_cells": 10})
    times = stentfem.simulate(case).series["time"]
    assert set(case.time.times) <= set(times) and times[0] == 0 and times[-1] == 90 * 86400
    assert np.all(np.diff(times) > 0)


def test_negative_values_are_reported_and_not_clipped():
    """The paper's uniform mesh cannot hold the coating's boundary layer."""
    mesh = {"degree": 2, "coating_cells": 2, "wall_cells": 2, "graded": False}
    result = stentfem.simulate(reference_case("paper-1d", {"mesh": mesh, "time.outputs": ["1 s"]}))
    values = result.field("free").x.array
    assert result.summary["minimum"] <= values.min() / values.max() < -1e-3
    assert "falls below zero" in result.summary["warnings"][0]
    assert result.summary["balance_error"] < 1e-12


@pytest.mark.parametrize("seed", [306, 514, 877])
def test_rounding_in_cells_that_no_drug_has_reached_is_no_undershoot(seed):
    assert not stentfem.simulate(random_case(seed, 1e-3)).summary["warnings"]


@pytest.mark.parametrize("degree", [1, 2])
def test_advection_is_stabilised_at_a_cell_peclet_number_of_10(degree):
    """Plain Galerkin would swing by more than the plateau's height, from the sink to the inlet."""
    changes = {"flow.velocity": f"{200 * 2.5e-10 / 0.45e-3} m/s", "boundary.outer": "sink"}
    changes |= {"mesh": {"degree": degree, "coating_cells": 400, "wall_cells": 10, "graded": False}}
    case = reference_case("paper-1d", changes | {"time.outputs": ["1 day"]})
    result, x = stentfem.simulate(case), np.linspace(0, 0.45e-3, 11)[:8]
    wanted = stentfem.exact_profile(case, "free", x, [86400])[0]
    assert result.sample("free", x) == approx(wanted, rel=5e-3)
    assert result.summary["balance_error"] < 1e-10


@pytest.mark.parametrize("scheme", [{}, {"time.scheme": "bdf2", "time.step": "3 day"}])
@pytest.mark.slow
def test_rounding_on_thin_cells_makes_no_drug(scheme):
    """Cells of 10 pm by 0.1 mm, in a wall so quick that it is uniform on any mesh."""
    changes = {"wall.media.diffusivity": "2.5e-7 m^2/s", "coating.diffusivity": "1e-19 m^2/s"}
    changes |= {"time.outputs": ["1 s", "90 day"], "probe": None}
    changes |= {"mesh": {"degree": 2, "coating_cells": 10, "width_cells": 24}} | scheme
    one, many = (
        stentfem.simulate(stentfem.load_case("paper-2d", changes | {"mesh.wall_cells": count}))
        for count in (2, 8)
    )
    assert max(one.summary["balance_error"], many.summary["balance_error"]) < 1e-8
    assert worst_error(one.series, at_outputs(many)) < 1e-6


@pytest.mark.parametrize("coupling", ["algorithm-1", "algorithm-2"])
def test_the_algorithms_take_diffusion_so_fast_that_rounding_matters(coupling):
    changes = {"wall.media.diffusivity": "1e-3 m^2/s", "mesh": {"wall_cells": 8, "degree": 2}}
    changes |= {"time.outputs": ["1 day"], "time.scheme": "backward-euler", "time.step": "1 h"}
    case = stentfem.load_case("paper-1d", changes)
    iterated = stentfem.simulate(case.replace({"time.coupling": coupling, "time.iterate": True}))
    assert worst_error(iterated.series, at_outputs(stentfem.simulate(case))) < 1e-5


def test_a_changed_number_compiles_nothing(monkeypatch):
    case = reference_case("two-layers")
    before = stentfem.simulate(case)
    monkeypatch.setattr(compiler, "compile_form", None)
    changes = {"coating.diffusivity": "7e-15 m^2/s", "wall.media.thickness": "0.3 mm"}
    after = stentfem.simulate(case.replace(changes | {"geometry.lumen_radius": "2 mm"}))
    assert worst_error(after.series, at_outputs(before)) > 0.1


def test_a_kept_mesh_remembers_no_earlier_run():
    case = reference_case("paper-1d", {"mesh": {"coating_cells": 17, "wall_cells": 9}})
    sealed = stentfem.simulate(case.replace({"coating.permeability": 0}))
    assert np.abs(sealed.series["released"]).max() < 1e-12
    assert worst_error(stentfem.simulate(case).series, expected("paper-1d")) < 1e-3


def test_a_failed_newton_step_is_retried_smaller(monkeypatch):
    case = reference_case("binding", {"mesh.wall_cells": 20, "time.outputs": ["1 h"]})
    wanted, newton, failures = at_outputs(stentfem.simulate(case)), implicit.Implicit._newton, []
    del wanted["lost"]  # no drug has crossed the wall yet

    def fussy(self, step, *arguments):
        if step.gamma > largest:
            failures.append(step.gamma)
            raise implicit.StepFailed("no")
        newton(self, step, *arguments)

    monkeypatch.setattr(implicit.Implicit, "_newton", fussy)
    largest = 20
    assert worst_error(stentfem.simulate(case).series, wanted) < 1e-3 and failures
    largest = 0
    with pytest.raises(stentfem.SolveError, match="The time step fell"):
        stentfem.simulate(case)


def test_both_automatic_integrators_agree():
    """Data that may change in time send a linear case to BDF."""
    case = reference_case("paper-1d", {"accuracy.tolerance": 1e-6})
    result = stentfem.simulate(case, sources={"free": "0*t"})
    assert result.summary["integrator"] == "adaptive-bdf"
    assert stentfem.simulate(case).summary["integrator"] == "krylov-exponential"
    assert worst_error(result.series, expected("paper-1d")) < 1e-6


def test_a_late_pulse_is_not_stepped_over():
    case = reference_case("elution", {"time.outputs": ["100 day"], "coating.permeability": 0})
    pulse = "exp(-((t - 6e6)/1e5)^2) / (1e5*sqrt(pi))"
    series = stentfem.simulate(case, sources={"coating": pulse}).series
    gained = -(at_times(series, [8.64e6])["released"][0] - case.coating.burst)
    assert gained == approx(1, rel=1e-3)


def test_flow_that_carries_drug_in_from_outside_is_reported():
    case = reference_case("paper-1d", {"flow.velocity": "-5e-8 m/s", "time.outputs": ["1 h"]})
    assert 'boundary.outer = "sink"' in stentfem.simulate(case).summary["warnings"][0]
    assert not stentfem.simulate(case.replace({"boundary.outer": "sink"})).summary["warnings"]


def test_a_sealed_coating_is_no_error():
    summary = stentfem.simulate(reference_case("two-layers", {"coating.permeability": 0})).summary
    assert summary["error_estimate"] < 1e-3 and not summary["warnings"]
