"""Ranges as people write them. Expected values are the same numbers, converted by hand to SI."""

import numpy as np
import pytest
from reference import reference_case

from stentfem import InputError
from stentfem.studies.evaluator.ranges import LIMIT_VARIABLE, read_axes, read_spans

CASE = reference_case("paper-1d")
D, L, PHI = "coating.diffusivity", "coating.thickness", "wall.media.porosity"


@pytest.mark.parametrize(
    ("path", "written", "values"),
    [
        (D, "1e-17 m^2/s..1e-15 m^2/s:3:log", [1e-17, 1e-16, 1e-15]),
        (D, "1e-13..1e-11 cm²/s : 3 : LOG", [1e-17, 1e-16, 1e-15]),
        (L, "5..15µm:3", [5e-6, 1e-5, 1.5e-5]),
        (L, "500 nm .. 0.0015 mm:3", [5e-7, 1e-6, 1.5e-6]),
        (L, "15..5 um:3", [1.5e-5, 1e-5, 5e-6]),
        (L, "5..5 um:1", [5e-6]),
        (L, "5, 8, 12 um", [5e-6, 8e-6, 1.2e-5]),
        (L, "[5um,0.008 mm]", [5e-6, 8e-6]),
        (L, ["5 um", 8e-6], [5e-6, 8e-6]),
        (L, np.array([5e-6, 8e-6]), [5e-6, 8e-6]),
        (PHI, "0.1..0.4:4", [0.1, 0.2, 0.3, 0.4]),
        (PHI, "10..30 %:3", [0.1, 0.2, 0.3]),
        (PHI, "0.5..1.5:3", [0.5, 1, 1.5]),
        ("wall.media.cells.rate", "1e-5..3e-5 1/s:3", [1e-5, 2e-5, 3e-5]),
        ("flow.velocity", "-0.1..0.2 um/s:4", [-1e-7, 0, 1e-7, 2e-7]),
        ("time.end", "30 min..1 h 30 min:3", [1800, 3600, 5400]),
        ("mesh.coating_cells", "8..64:4:log", [8, 16, 32, 64]),
    ],
)
def test_values_are_read_exactly(path, written, values):
    (axis,) = read_axes(CASE, {path: written})
    assert axis.values.tolist() == values


@pytest.mark.parametrize(
    ("path", "written", "message"),
    [
        (D, "1e-17..1e-15:5:log", "no unit"),
        (L, "5 um..20:3", "no unit"),
        (L, ["5", "6"], "no unit"),
        (L, "5, 6 um, 7 mm", "no unit"),
        (PHI, "10 %..30:3", "no unit"),
        (PHI, "1..2 um:3", "takes no unit"),
        (L, "5..20 s:3", "not a length"),
        (L, "0,45 mm", "comma"),
        (L, "0,1..0,4 mm:3", "comma"),
        (L, "1...5 um:3", "two dots"),
        (L, "5..:3", "two ends"),
        (L, "5-20 um:3", "two dots"),
        (L, "5..20 um", "LOW..HIGH:N"),
        (L, "5..20 um:2.5", "LOW..HIGH:N"),
        (L, "5..20 um:3:lug", "LOW..HIGH:N"),
        (L, "5..20 um:1", "at least 2"),
        (L, "0..20 um:3:log", "above 0"),
        (L, "5..20 um:999999999999", LIMIT_VARIABLE),
        (L, range(10**12), LIMIT_VARIABLE),
        (L, [], "list of values"),
        (L, 5e-6, "list of values"),
        (L, [float("nan")], "finite"),
        ("time.end", "1..2 h 30 min:3", "not a unit"),
        ("mesh.coating_cells", "10..15:3", "whole numbers"),
        ("coating.difusivity", "1..2:3", 'mean "diffusivity"'),
        ("coating.dose", "1, 2 ug/mm^2", "--set"),
        ("geometry.kind", "1..2:3", "is not an option"),
        ("solver.petsc_options", "1..2:3", "not a single number"),
    ],
)
def test_unclear_values_are_refused_by_path(path, written, message):
    with pytest.raises(InputError, match=f"^{path}: .*{message}"):
        read_axes(CASE, {path: written})


def test_a_dimensionless_case_takes_bare_numbers_only():
    case = reference_case("paper-1d-groups")
    assert read_axes(case, {D: "1e-7..3e-7:3"})[0].values.tolist() == [1e-7, 2e-7, 3e-7]
    with pytest.raises(InputError, match="dimensionless"):
        read_axes(case, {D: "1e-7..3e-7 m^2/s:3"})


def test_the_limit_is_on_the_whole_grid_and_can_be_raised(monkeypatch):
    over = {L: "5..20 um:400", PHI: "0.1..0.9:400"}
    with pytest.raises(InputError, match="160,000 cases"):
        read_axes(CASE, over)
    monkeypatch.setenv(LIMIT_VARIABLE, "160000")
    assert [len(axis.values) for axis in read_axes(CASE, over)] == [400, 400]


@pytest.mark.parametrize(
    "written", ["5..20 um:log", ("5 um", "0.02 mm", "log"), [2e-5, 5e-6, "log"]]
)
def test_a_span_has_several_spellings(written):
    (span,) = read_spans(CASE, {L: written})
    assert (span.low, span.high, span.log) == (5e-6, 2e-5, True)


@pytest.mark.parametrize(
    ("path", "written", "message"),
    [
        (L, "5..20 um:5", "--samples"),
        (L, [1e-6, 2e-6, 3e-6], "LOW..HIGH"),
        (L, "5..5 um", "empty"),
        (PHI, "0.5..1.5", "at most 1"),
        ("time.end", "1..2 h", "sweep"),
        ("mesh.degree", "1..3", "sweep"),
    ],
)
def test_spans_that_cannot_be_sampled_are_refused(path, written, message):
    with pytest.raises(InputError, match=f"^{path}: .*{message}"):
        read_spans(CASE, {path: written})


def test_garbled_ranges_give_values_or_a_message():
    random, read = np.random.default_rng(1), 0
    pieces = ["", "1", "20", "e-3", ".", "..", ":", ",", " ", "um", "log", "-", "%", "[", "1e400"]
    for _ in range(1500):
        parts = ["5", "..", "20", " ", "um", ":", "3", ":", "log"]
        for place in random.integers(len(parts), size=2):
            parts[place] = str(random.choice(pieces))
        try:
            (axis,) = read_axes(CASE, {L: "".join(parts)})
        except InputError:
            continue
        assert np.isfinite(axis.values).all()
        read += 1
    assert 20 < read < 1000
