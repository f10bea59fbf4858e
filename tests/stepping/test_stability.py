"""The limit on an explicit step, as a user meets it: in the message that refuses a longer one."""

import re

import numpy as np
import pytest
from reference import expected, reference_case, worst_error
from stepping_cases import ALGORITHMS, PLANE, VARIANTS, final_state, matrices, slab, solved, timed
from tolerances import approx

import stentfem
from stentfem.domains.factory import measured_domain
from stentfem.fem.system import LEDGER
from stentfem.simulation.run import Run
from stentfem.stepping.fixed import loop as fixed
from stentfem.stepping.implicit import Implicit

GROWTH = {"forward-euler": [1, 1], "rk4": [1 / 24, 1 / 6, 1 / 2, 1, 1]}


def limit(case, **settings):
    with pytest.raises(stentfem.InputError, match=r"time\.step: .* is unstable") as refusal:
        solved(case, step=1e6, **settings)
    return float(re.search(r"limit is (\S+)", str(refusal.value))[1])


def is_stable(modes, scheme, step):
    return np.abs(np.polyval(GROWTH[scheme], step * modes)).max() <= 1 + 1e-10


def test_the_papers_stated_step_is_refused():
    case, bound = reference_case("paper-algorithm-1"), 0.61 / 25**2  # φh²
    with pytest.raises(stentfem.InputError, match=r"stability limit is 0\.000162"):
        solved(case, step=bound / 2)
    # The top eigenvalue of linear elements with consistent mass is 12/h².
    assert limit(case) == approx(bound / 6, rel=1e-3)
    solved(case, step=limit(case), outputs=[0.01])  # the number in the message can be typed in


@pytest.mark.parametrize("seed", range(8))
def test_the_limit_of_random_slabs_follows_from_the_papers_matrices(seed):
    random = np.random.default_rng(seed)
    scheme, cells = list(GROWTH)[seed % 2], int(random.integers(3, 150))
    case = slab(
        {
            "coating.diffusivity": 10 ** random.uniform(-4, 0),
            "coating.permeability": 10 ** random.uniform(-2, 3),
            "wall.media.cells.rate": 10 ** random.uniform(-2, 4),
            "flow.velocity": random.uniform(0, 0.2 * cells),  # short of upwinding
            "mesh.wall_cells": cells,
        }
    )
    modes = np.linalg.eigvals(-np.linalg.solve(*matrices(case)[:2]))
    found = limit(case, scheme=scheme)
    assert is_stable(modes, scheme, 0.999 * found)
    assert not is_stable(modes, scheme, 1.002 * found)


def dense_modes(case):
    domain = measured_domain(case)
    model = Run(domain, domain.levels.at(1), {}).model
    system, zero = model.system, np.zeros(model.length)
    solve = Implicit(system).solve
    columns = [solve(0.0, zero, None, system.rate(unit, None)) for unit in np.eye(model.length)]
    return np.linalg.eigvals(np.array(columns)[: LEDGER.start, : LEDGER.start])


SWEPT = PLANE | {"mesh.width_cells": 16, "mesh.wall_cells": 8}
HARD = {
    "degree 2": {"mesh.degree": 2, "mesh.wall_cells": 30},
    "degree 3": {"mesh.degree": 3, "mesh.wall_cells": 30, "boundary.outer": "sink"},
    "upwinded": {"flow.velocity": 50, "mesh.wall_cells": 60},
    "layers in 2-D": VARIANTS["washed"] | {"mesh.width_cells": 12},
    # Here forward Euler is limited by long waves round the wall, far from the fastest modes.
    "swept along": SWEPT | {"flow.velocity": [0.0, 100.0]},
    "swept aslant": SWEPT | {"flow.velocity": [0.1, 10.0], "wall.media.diffusivity": [0.1, 0.001]},
}


@pytest.mark.parametrize("name", HARD)
def test_the_limit_equals_that_from_all_eigenvalues(name):
    case = slab(HARD[name])
    modes = dense_modes(case)
    for scheme in GROWTH:
        found = limit(case, scheme=scheme)
        assert is_stable(modes, scheme, 0.998 * found)
        assert not is_stable(modes, scheme, 1.01 * found)


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({}, {"scheme": "forward-euler"}),
        ({}, {"scheme": "rk4"}),
        *(
            (changes, {"scheme": "forward-euler", "coupling": coupling, "substeps": substeps})
            for coupling in ALGORITHMS
            for changes, substeps in [
                ({"coating.permeability": 30}, {}),
                ({"wall.media.cells.rate": 300, "wall.media.cells.partition": 0.3}, {}),
                ({"coating.diffusivity": 1}, {"coating": 3}),
                ({"mesh.degree": 2}, {"wall": 3}),
                (VARIANTS["washed"], {}),
            ]
        ),
    ],
)
def test_runs_blow_up_just_over_the_limit_and_not_under(changes, settings, monkeypatch):
    case = timed(slab(changes), **settings)
    longest = limit(case)
    monkeypatch.setattr(fixed.FixedSteps, "_find_limit", lambda _: np.inf)

    def size(step):
        result = solved(case, step=step, outputs=[600 * step])
        return np.abs(final_state(result)).max()

    assert size(0.99 * longest) < 2
    assert size(1.03 * longest) > 1e3


@pytest.mark.parametrize("coupling", ["monolithic", *ALGORITHMS])
def test_with_no_step_a_safe_one_is_chosen(coupling):
    # It is close to the paper's, whose results are the expected ones.
    result = solved(reference_case("paper-algorithm-1"), step=None, coupling=coupling)
    assert worst_error(result.series, expected("paper-algorithm-1")) < 0.01


def test_steps_shorten_when_binding_lowers_the_limit():
    # Empty, these sites turn over slowly. At a free concentration of 0.5 their rate is 1000.
    case = slab(VARIANTS["binding"]).replace(
        {"wall.media.binding.site.on_rate": 2000, "wall.media.binding.site.capacity": 0.005}
    )
    result = solved(case, scheme="forward-euler", step=0.01)
    assert 'reaction "site" lowered the stability limit' in result.summary["warnings"][0]
    wanted = stentfem.simulate(case).series["in_wall"][-1]
    assert result.series["in_wall"][-1] == approx(wanted, rel=5e-3)
