"""A film against the same coating meshed in 2-D: it is right, or its estimate covers its error."""

import signal

import pytest
from drawn_struts import drawn_case, strut
from reference import at_outputs, at_times, reference_case, worst_error
from stents import apart
from tolerances import approx

import stentfem
from stentfem.simulation import checkpointing

slow = pytest.mark.slow

RING = stentfem.Case(
    geometry={
        "kind": "stent",
        "crowns": 0,
        "lumen_radius": "1.5 mm",
        "strut_width": "100 um",
        "strut_thickness": "100 um",
        "spacing": "0.6 mm",
        "embedding": 0.5,
    },
    coating={
        "thickness": "6 um",
        "diffusivity": "1e-16 m^2/s",
        "permeability": "1e-6 m/s",
        "dose": "1 ug/mm^2",
    },
    wall=[{"name": "media", "thickness": "300 um", "diffusivity": "1e-11 m^2/s"}],
    boundary={"outer": "sink"},
    time={"outputs": ["1 day", "2 day"]},
)
BALLOON = {"balloon": {"inflation": "60 s", "retained": 0.2}}
MESHED = {"geometry.kind": "struts", "geometry.crowns": None, "accuracy.tolerance": 2e-3}


def topcoat(thickness, diffusivity):
    return {"topcoat": [{"name": "top", "thickness": thickness, "diffusivity": diffusivity}]}


def levels(result):
    return at_times(result.series, result.times[1:])["media.ng_per_mg"]


def compared(changes):
    """Give a ring's result, and its distance from the same ring with a meshed coating."""
    found = stentfem.simulate(RING.replace(changes))
    return found, apart(found, stentfem.simulate(RING.replace(changes | MESHED)))


@pytest.mark.parametrize("tolerance", [2e-2, pytest.param(1e-2, marks=slow)])
def test_a_coating_left_by_a_balloon_empties_at_the_right_rate(tolerance):
    result = stentfem.simulate(RING.replace(BALLOON | {"accuracy.tolerance": tolerance}))
    # From the meshed ring at a tolerance of 3e-4.
    assert levels(result) == approx([0.2264, 0.02246], rel=tolerance)
    assert result.summary["error_estimate"] < tolerance and not result.summary["warnings"]


@slow
@pytest.mark.parametrize(
    "changes",
    [
        BALLOON | {"geometry.coated": "abluminal", "time.outputs": ["12 h", "1 day"]},
        BALLOON | {"coating.permeability": "6e-12 m/s", "time.outputs": ["5 day", "20 day"]},
        topcoat("8 um", "1e-16 m^2/s")
        | {"coating.thickness": "2 um", "time.outputs": ["2.4 day", "12 day", "20 day"]},
    ],
    ids=["abluminal balloon", "balloon with a resisting surface", "thick topcoat"],
)
def test_corners_match_a_meshed_coating(changes):
    assert compared(changes | {"accuracy.tolerance": 1e-2})[1] < 1e-2


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"coating.diffusivity": "1e-11 m^2/s", "time.outputs": ["30 min", "1 h"]},
        {"coating.diffusivity": "1e-13 m^2/s", "coating.partition": 100}
        | {"time.outputs": ["2 h", "5 h"]},
        topcoat("3 um", "1e-12 m^2/s") | {"wall.media.diffusivity": "1e-13 m^2/s"},
        BALLOON | topcoat("2 um", "1e-17 m^2/s") | {"time.outputs": ["4 day", "8 day"]},
    ],
    ids=["fast coating", "partition", "fast topcoat", "nearly empty"],
)
def test_a_large_error_is_counted_and_warned_of(changes):
    result, error = compared(changes)
    assert 2e-2 < error < result.summary["error_estimate"] < 4 * error
    assert any("as a film" in warning for warning in result.summary["warnings"])


@slow
def test_a_wall_that_empties_after_a_balloon_is_no_error_of_the_film():
    changes = {"balloon": {"inflation": "4 h"}, "time.outputs": ["250 min"]}
    result = stentfem.simulate(RING.replace(changes | {"wall.media.diffusivity": "6e-11 m^2/s"}))
    assert not any("as a film" in warning for warning in result.summary["warnings"])


@slow
def test_the_estimate_covers_solid_drug_that_is_running_out():
    solid = {"coating.solid": {"solubility": "55 kg/m^3", "rate": "1e-2 1/s"}}
    changes = solid | {"time.outputs": ["4.9 day"], "accuracy.tolerance": 1e-2}
    result = stentfem.simulate(RING.replace(changes))
    error = levels(result)[0] / 0.933 - 1  # from the meshed ring at a tolerance of 2e-3
    assert 1.5e-2 < error < result.summary["error_estimate"]


def test_a_mesh_file_counts_the_drug_that_would_leak_along_its_film(tmp_path):
    changes = {"wall.media.binding": None, "flow": None, "time.outputs": ["2 h"]}
    changes |= {"coating.diffusivity": "1e-12 m^2/s", "wall.media.diffusivity": "1e-12 m^2/s"}
    changes |= {"accuracy.tolerance": 2e-2}
    path = strut(tmp_path / "a.msh", film=True, size=0.1)
    found = stentfem.simulate(drawn_case("square-struts", path, changes))
    meshed = at_outputs(stentfem.simulate(reference_case("square-struts", changes)))
    error = worst_error(found.series, meshed)
    assert 0.1 < error < found.summary["error_estimate"] < 4 * error
    assert "mesh the coating itself" in " ".join(found.summary["warnings"])


@slow
def test_a_checkpoint_with_the_corners_of_format_2_is_redone(tmp_path, monkeypatch):
    case, method = RING.replace(BALLOON | {"accuracy.tolerance": 1e-2}), checkpointing._method

    def stop(label, share):
        if label == "Solving" and share > 0.5:
            signal.raise_signal(signal.SIGINT)

    def as_in_format_2(run):
        return {key: method(run)[key] for key in ("integrator", "fields")}

    with monkeypatch.context() as old, pytest.raises(KeyboardInterrupt):
        old.setattr(checkpointing, "_method", as_in_format_2)
        stentfem.simulate(case, output=tmp_path, plots=False, progress=stop)
    result = stentfem.simulate(case, output=tmp_path, plots=False, resume=True)
    assert "redone from t = 0" in " ".join(result.summary["warnings"])
    assert levels(result) == approx([0.2264, 0.02246], rel=1e-2)
