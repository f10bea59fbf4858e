"""The coatings' keys: what is refused, and what schemes, fits, sweeps and reports make of them."""

import numpy as np
import pytest
from reference import at_outputs, expected, reference_case, worst_error
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.case import describe, dump_case, get_value, with_values
from stentfem.studies.fitting.scaling import scaled_release

SITE = {"on_rate": "1 m^3/(mol*s)", "off_rate": "1 1/s", "capacity": "1 mol/m^3"}
TOP = {"name": "top", "thickness": "1 um", "diffusivity": "1e-14 m^2/s"}
NUMBERS = {
    "topcoat": [
        "coating.partition",
        *(f"topcoat.barrier.{key}" for key in ("thickness", "diffusivity", "partition")),
        *("wall.media.decay", "wall.media.hindrance", "wall.adventitia.sieving"),
    ],
    "degrading": ["coating.degradation.rate", "coating.degradation.final_diffusivity"],
    "balloon-crystals": [
        *("coating.solid.solubility", "coating.solid.rate", "balloon.inflation", "balloon.retained")
    ],
}
PATHS = [(name, path) for name, paths in NUMBERS.items() for path in paths]


@pytest.mark.parametrize(("name", "path"), PATHS)
def test_a_value_out_of_range_is_refused_by_key(name, path):
    unit, _, high = describe(reference_case(name), path)
    for value in (-1, 1.01) if high == 1 else (-1,):
        with pytest.raises(InputError, match=f"{path}: must be"):
            reference_case(name, {path: f"{value} {unit}"})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("topcoat", {"wall.media.sieving": 0.5}, "wall.media.sieving: belongs to a membrane"),
        ("topcoat", {"wall.adventitia.permeability": None}, "sieving: belongs to a membrane"),
        ("topcoat", {"topcoat.barrier.thickness": None}, "topcoat.barrier.thickness: is missing"),
        ("topcoat", {"topcoat.barrier.name": "media"}, "topcoat.media.name: already names"),
        ("topcoat", {"topcoat.barrier.initial": 2}, "topcoat.barrier.initial: 2 is relative"),
        (
            "topcoat",
            {"topcoat": [TOP | {"initial": 0, "dose": 0}]},
            "topcoat.top.dose: sets the load",
        ),
        (
            "topcoat",
            {"topcoat.barrier.initial": {"formula": "2"}},
            "initial: a formula with no unit",
        ),
        ("topcoat", {"mesh.coating_cells": 1}, "mesh.coating_cells: must be at least 2"),
        (
            "dissolving",
            {"coating.initial": None, "wall": None, "flow": None},
            "solubility: .* relative",
        ),
        (
            "dissolving",
            {"coating.solid.solubility": "1e-9 mol/m^3"},
            "solubility: the load is 1e.11",
        ),
        ("dissolving", {"coating.solid.rate": None}, "coating.solid.rate: is missing"),
        ("dissolving", {"wall.media.binding.matrix.name": "solid"}, "solid.name: already names"),
        ("balloon", {"balloon": None}, "boundary.lumen: the coating covers the wall"),
        ("balloon", {"probe": [{"name": "p", "field": "solid", "at": [0]}]}, 'no field "solid"'),
        (
            "balloon",
            {"probe": [{"name": "withdrawn", "field": "free", "at": [0]}]},
            "withdrawn.name",
        ),
    ],
)
def test_refusals(name, changes, message):
    with pytest.raises(InputError, match=message):
        stentfem.simulate(reference_case(name, changes))


def test_a_topcoat_must_leave_room_on_an_abluminal_strut():
    with pytest.raises(InputError, match=r"topcoat\.top\.thickness: leaves little room"):
        stentfem.load_case(
            "struts", {"geometry.coated": "abluminal", "topcoat": [TOP | {"thickness": "30 um"}]}
        )


def test_an_old_case_may_use_the_new_words():
    probes = [{"name": name, "field": "solid", "at": ["0 um"]} for name in ("decayed", "withdrawn")]
    changes = {"wall.media.binding": [SITE | {"name": "solid"}], "wall.media.name": "topcoat"}
    case = reference_case("binding", changes | {"probe": probes, "time.outputs": ["1 min"]})
    result = stentfem.simulate(case)
    assert result.series["decayed"][-1] == result.sample("solid", [0.0])[0] > 0
    assert result.series["lost"][-1] < 1e-9 and "decayed" not in result.summary["headline"]


def test_a_topcoats_dose_takes_the_place_of_its_initial():
    case = reference_case("topcoat", {"topcoat.barrier.initial": "1 mol/m^3"})
    (top,) = case.replace({"topcoat.barrier.dose": "1e-5 mol/m^2"}).topcoat
    assert (top.initial, top.dose) == (None, 1e-5)


@pytest.mark.parametrize("name", NUMBERS)
def test_a_case_is_written_back_whole(tmp_path, name):
    (tmp_path / "case.toml").write_text(dump_case(reference_case(name)))
    assert stentfem.load_case(tmp_path / "case.toml") == reference_case(name)


def small(**tables):
    """Return a dimensionless slab, on which even an explicit scheme takes few steps."""
    coating = {"thickness": 0.2, "diffusivity": 0.05, "permeability": 1, "partition": 2}
    layer = {"thickness": 0.5, "diffusivity": 1, "porosity": 0.6, "decay": 0.7, "hindrance": 0.5}
    inner = layer | {"name": "inner", "cells": {"rate": 1, "partition": 3}}
    return stentfem.Case(
        dimensionless=True,
        geometry={"kind": "interval"},
        coating=coating,
        topcoat=[{"name": "top", "thickness": 0.1, "diffusivity": 0.1, "partition": 0.5}],
        wall=[inner, layer | {"name": "outer layer", "permeability": 2, "sieving": 0.3}],
        flow={"velocity": 1},
        mesh={"coating_cells": 6, "wall_cells": 4, "degree": 1},
        time={"outputs": [0.1, 0.3]},
        accuracy={"tolerance": 1e-6},
    ).replace(tables)


FEATURES = {
    "linear": {},
    "coating.solid": {"coating.solid": {"solubility": 0.8, "rate": 5}},
    "coating.degradation": {"coating.degradation": {"rate": 5, "final_diffusivity": 0.5}},
    "balloon": {"balloon": {"inflation": 0.2, "retained": 0.5}},
}
ORDERS = {"forward-euler": 1, "backward-euler": 1, "crank-nicolson": 2, "bdf2": 2, "rk4": 4}
SCHEMES = [(scheme, "monolithic") for scheme in ORDERS]
SCHEMES += [(scheme, f"algorithm-{n}") for n in (1, 2) for scheme in list(ORDERS)[:3]]


@pytest.mark.parametrize("feature", FEATURES)
def test_each_scheme_converges_at_its_order_or_is_refused_by_name(feature):
    case = small(**FEATURES[feature])
    wanted = at_outputs(stentfem.simulate(case.replace({"accuracy.tolerance": 1e-8})))
    for scheme, coupling in SCHEMES:
        stepped = case.replace({"time.scheme": scheme, "time.coupling": coupling})
        explicit, split = scheme in ("forward-euler", "rk4"), coupling != "monolithic"
        if feature != "linear" and (explicit or (split and feature == "coating.degradation")):
            with pytest.raises(
                InputError, match=f"^{feature}: .*{scheme if explicit else coupling}"
            ):
                stentfem.simulate(stepped)
            continue
        coarse, fine = (
            worst_error(stentfem.simulate(stepped.replace({"time.step": step})).series, wanted)
            for step in (0.002, 0.001)
        )
        order = 1 if split else ORDERS[scheme]
        assert fine < 1e-6 if order == 4 else abs(np.log2(coarse / fine) - order) < 0.3, (
            scheme,
            coupling,
        )


@pytest.mark.parametrize(
    ("name", "path"), [pytest.param(*each, marks=pytest.mark.slow) for each in PATHS]
)
def test_each_number_is_found_again_by_a_fit(name, path):
    case, quantity = reference_case(name), "released" if name == "degrading" else "in_wall"
    data, true = expected(name), get_value(case, path)
    fit = stentfem.fit(
        with_values(case, {path: 0.6 * true}),
        (data["time"], data[quantity]),
        path,
        quantity=quantity,
    )
    assert fit.parameters[path].value == approx(true, rel=0.01)


def test_a_lag_and_a_second_rise_are_fitted_from_far_off():
    start = {"coating.diffusivity": "1e-16 m^2/s", "coating.burst": 0}
    start |= {"coating.degradation": {"rate": "0.01 1/day", "final_diffusivity": "1e-15 m^2/s"}}
    vary, data = (
        ["coating.diffusivity", "coating.burst", *NUMBERS["degrading"]],
        expected("degrading"),
    )
    fit = stentfem.fit(reference_case("degrading", start), (data["time"], data["released"]), vary)
    for path in vary:
        assert fit.parameters[path].value == approx(
            get_value(reference_case("degrading"), path), 0.02
        )


def test_a_fits_short_cut_is_taken_only_where_it_is_right():
    data = expected("degrading")
    assert scaled_release(reference_case("degrading"), data["time"]) == approx(
        data["released"], 1e-4
    )
    others = [
        {"coating.permeability": "1e-11 m/s"},
        {"topcoat": [TOP]},
        {"geometry.lumen_radius": "20 um"},
    ]
    for changes in (*others, {"balloon": {"inflation": "1 day"}}):
        assert scaled_release(reference_case("degrading", changes), data["time"]) is None


def test_a_sweep_from_no_decay_has_a_whole_column_of_it():
    found = stentfem.sweep(reference_case("topcoat"), {"wall.media.decay": [0, 2e-5, 0]}).columns
    alone = stentfem.simulate(reference_case("topcoat")).series
    assert found["decayed"] == approx([0, alone["decayed"][-1], 0])


@pytest.mark.parametrize(
    ("name", "changes", "shown"),
    [
        (
            "topcoat",
            {},
            [
                "Topcoat barrier",
                "Decayed",
                "hindrance",
                "sieving",
                "coat&#39;s partition coefficient",
            ],
        ),
        ("degrading", {}, ["The polymer degrades", "final_diffusivity"]),
        ("balloon", {"wall.media.binding": None}, ["Withdrawn", "The wall under the coating"]),
        (
            "balloon-crystals",
            {"time.outputs": ["2 min"]},
            ["Solid drug", "back, after the inflation"],
        ),
    ],
)
def test_the_report_has_their_equations(tmp_path, monkeypatch, name, changes, shown):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    stentfem.simulate(reference_case(name, changes), output=tmp_path, plots=False)
    page = stentfem.report(tmp_path).read_text("utf-8")
    assert [text for text in shown if text not in page] == []
