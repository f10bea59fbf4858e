"""Binding sites at quadrature points, against exact solutions and against sites at the nodes."""

import numpy as np
import pytest
import ufl
from reference import at_outputs, at_times, expected, reference_case, worst_error
from small_cases import slab
from tolerances import approx

import stentfem

SITE = {"name": "site", "on_rate": 6, "off_rate": 0.5, "capacity": 0.8}
_TRIANGLES = """
Point(1) = {-0.2, 0, 0};
c[] = Extrude {0.2, 0, 0} {Point{1}; Layers{1};};
w[] = Extrude {1, 0, 0} {Point{c[0]}; Layers{CELLS};};
s[] = Extrude {0, 0.8, 0} {Curve{c[1], w[1]}; Layers{CELLS};};
Physical Surface("coating") = {s[1]};
Physical Surface("media") = {s[5]};
"""


def at_points(case, **options):
    """Solve a case, and check that its sites were at quadrature points and no drug was lost."""
    result = stentfem.simulate(case, **options)
    assert result._model.system.has_point_sites and result.summary["balance_error"] < 1e-6
    return result


def manufactured(dimension):
    """Return sources and exact fields for a sealed `slab` with cells and SITE, linear in time."""
    position, t = stentfem.symbols(dimension)
    x, wave = position[0], ufl.cos(2.5 * np.pi * position[1]) if dimension == 2 else 0.0
    free = t * (2 + ufl.cos(np.pi * x)) * (1 + 0.3 * wave)
    cells, site = t * ufl.exp(x) * (1 - 0.2 * wave), t * (0.4 + 0.2 * ufl.sin(3 * x) + 0.1 * wave)
    uptake, binding = 2 * (free - cells / 3), 6 * free * (0.8 - site) - 0.5 * site
    sources = {
        "free": 0.6 * ufl.diff(free, t) - ufl.div(ufl.grad(free)) + uptake + binding,
        "cells": 0.4 * ufl.diff(cells, t) - uptake,
        "site": ufl.diff(site, t) - binding,
    }
    return sources, {"free": free, "cells": cells, "site": site}


@pytest.mark.parametrize(
    ("cell", "degree"),
    [("interval", 2), ("interval", 3), ("triangle", 3), ("quadrilateral", 2)]
    + [
        pytest.param(*each, marks=pytest.mark.slow)
        for each in (("triangle", 2), ("quadrilateral", 3))
    ],
)
def test_a_manufactured_solution_converges_at_the_elements_order(tmp_path, cell, degree):
    """Backward Euler is exact for a solution that is linear in time. One step's source exceeds the
    sites' capacity."""
    dimension = 1 if cell == "interval" else 2
    sources, exact = manufactured(dimension)
    changes = {"wall.media.binding": [SITE], "coating.permeability": 0, "accuracy.tolerance": 1e-8}
    changes |= {"time": {"scheme": "backward-euler", "step": 0.5, "outputs": [1]}}
    errors = []
    for cells in (6, 12):
        mesh = {"graded": False, "coating_cells": 1, "wall_cells": cells}
        own = {"mesh": mesh | ({"width_cells": cells} if dimension == 2 else {})}
        if cell == "triangle":
            (path := tmp_path / f"{cells}.geo").write_text(_TRIANGLES.replace("CELLS", str(cells)))
            own = {"geometry": {"kind": "file", "path": str(path)}, "mesh": {}}
        case = slab(dimension, changes=changes | own | {"mesh.degree": degree})
        result = at_points(case, sources=sources)
        assert result.summary["mesh"]["cell"] == cell
        norms = stentfem.error_norms(result, exact)
        errors.append([norms[name].linf_l2 for name in ("free", "site")])
    assert np.log2(np.divide(*errors)) == approx(degree + 1, abs=0.25)


@pytest.mark.parametrize(("name", "degree"), [("binding", 2), ("binding", 3), ("balloon", 3)])
def test_a_slab_matches_an_independent_solution(name, degree):
    """The case `binding` also has probes of bound drug."""
    result = at_points(reference_case(name, {"mesh.degree": degree}))
    assert worst_error(result.series, expected(name)) < result.summary["tolerance"]


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson", "bdf2"])
def test_fixed_steps_with_cells_and_decay_match_sites_at_the_nodes(scheme):
    changes = {"wall.media.binding": [SITE | {"capacity": 0.05}], "wall.media.decay": 1}
    changes |= {"time.scheme": scheme, "time.step": 0.01, "boundary.outer": "sink"}
    probe = {"name": "bound", "field": "site", "at": [0.13]}
    case = slab(1, changes=changes | {"probe": [probe], "mesh.coating_cells": 12})
    fine = {"degree": 1, "coating_cells": 400, "wall_cells": 400}
    nodal = stentfem.simulate(case.replace({"mesh": fine}))
    assert not nodal._model.system.has_point_sites
    wanted = at_times(nodal.series, case.time.times)
    names = ["time", "released", "lost", "lost_outward", "media.cells", "media.site", "bound"]
    found = at_points(case.replace({"mesh.degree": 3, "mesh.wall_cells": 24}))
    assert worst_error(found.series, {name: wanted[name] for name in names}) < 5e-5


def test_a_probe_of_bound_drug_reads_the_sampled_field():
    probes = [{"name": f"p{n}", "field": "site", "at": [x, 0.3]} for n, x in enumerate((0.1, 0.77))]
    changes = {"wall.media.binding": [SITE], "probe": probes, "time.outputs": [0.5, 1]}
    result = at_points(slab(2, changes=changes | {"coating.initial": {"formula": "1 + y"}}))
    assert result.summary["moved_by_limiter"] < 1e-12
    for time in (0.5, 1):
        row = at_times(result.series, [time])
        wanted = result.sample("site", [probe["at"] for probe in probes], time)
        assert [row["p0"][0], row["p1"][0]] == approx(wanted, rel=1e-9)


@pytest.mark.slow
def test_beside_blood_sites_that_never_fill_act_as_cells():
    """Far below capacity, binding is linear uptake, whose drug is held at the nodes."""
    case = reference_case(
        "blood-flow", {"coating.initial": "1 mol/m^3", "accuracy.tolerance": 0.03}
    )
    rate, partition, solid = 1e-4, 5, 1 - case.wall[0].porosity
    site = {"name": "site", "on_rate": f"{rate / 1e6} m^3/(mol*s)", "capacity": "1e6 mol/m^3"}
    site["off_rate"] = f"{rate / (solid * partition)} 1/s"
    cells = {"rate": f"{rate} 1/s", "partition": partition}
    wanted = stentfem.simulate(case.replace({"wall.media.cells": cells}))
    found = at_points(case.replace({"wall.media.binding": [site]}))
    estimates = found.summary["error_estimate"] + wanted.summary["error_estimate"]
    assert worst_error(found.series, at_outputs(wanted)) < estimates
    via_blood = wanted.summary["headline"]["via_blood"]
    assert found.summary["headline"]["via_blood"] == approx(via_blood, rel=0.1)
