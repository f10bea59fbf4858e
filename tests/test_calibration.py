"""Every tuned constant has a calibration, and the scan and the check measure what they claim."""

import sys

import pytest
from reference import ROOT

sys.path.append(str(ROOT / "benchmarks"))

from calibration import tables
from calibration.__main__ import main
from calibration.families import CALIBRATED_ON, FAMILIES, NOT_CALIBRATED, families_of
from calibration.promises import Outcome, score
from calibration.scan import Trial, cheapest

SLABS = ["--families", "linear-slabs", "--devices", "4"]
GOOD = Outcome(0, "", 1e-3, 8e-4, 5e-4, "released", (0.5,) * 10, 1e-3, 100.0)


@pytest.fixture(scope="module")
def truths_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("truths")


@pytest.fixture
def run(truths_folder, monkeypatch, capsys):
    """Run the command on four slabs, and return its exit code and its output."""
    monkeypatch.setenv("STENTFEM_TRUTHS", str(truths_folder))
    return lambda *arguments: (main([*arguments, *SLABS]), capsys.readouterr().out)


def test_each_constant_has_a_family_or_a_reason_to_need_none():
    assert tables.tables().keys() <= CALIBRATED_ON.keys()
    assert NOT_CALIBRATED.keys() <= set(tables.constants())
    for name, number in tables.numbers().items():
        assert isinstance(number, int | float), name
        assert set(families_of(name)) <= FAMILIES.keys()
        assert families_of(name) or NOT_CALIBRATED[tables.constant_of(name)]


def test_held_out_devices_are_not_calibration_devices():
    for family in FAMILIES.values():
        assert not set(family.seeds(True, 10_000)) & set(family.seeds(False, 10_000))


@pytest.mark.parametrize(
    ("changes", "count", "broken"),
    [
        ({"error": 1.5e-3}, 1, []),
        ({"error": 1.5e-3}, 2, ["tolerance"]),
        ({"error": 1.5e-3, "estimate": 2e-3}, 2, []),  # these runs warn
        ({"estimate": 2e-4}, 1, ["estimate"]),
        ({"over_bars": (1.1,) * 10}, 1, ["bars"]),
        ({"failure": "SolveError"}, 1, ["runs"]),
    ],
)
def test_each_promise_can_be_broken(changes, count, broken):
    assert score([GOOD._replace(**changes)] * count + [GOOD] * (10 - count)).broken() == broken


def test_the_cheapest_value_keeps_the_promises_and_saves_enough():
    own, unsafe = Trial(1.0, [], 1.0, 1.0, False), Trial(0.1, ["bars"], 0.1, 0.1, True)
    same, narrow, quick = (
        Trial(2.0, [], work, width, True) for work, width in ((0.99, 0.99), (1.0, 0.5), (0.5, 2.0))
    )
    assert cheapest(own, [unsafe, same]) is own
    assert cheapest(own, [same, narrow]) is narrow
    assert cheapest(own, [narrow, quick, unsafe]) is quick
    assert cheapest(unsafe, []) is None


@pytest.mark.slow
def test_the_check_passes_with_the_tables_and_fails_with_a_wrong_constant(run):
    code, printed = run("check")
    assert code == 0 and "| 4 of 4 |" in printed
    # With such a gain, Richardson extrapolation takes any coarse mesh for exact.
    code, printed = run("check", "--set", "domains.GAIN=1e6", "domains.DENSITY[3]=0.1")
    assert code == 1 and "is off by" in printed


@pytest.mark.slow
def test_a_scan_tells_a_costly_value_from_an_idle_or_unread_one(run):
    names = ["domains.DENSITY[3]", "domains.DENSITY[1]", "domains.FILM_CORNER_ERROR"]
    printed = run("scan", *names, "--factors", "3")[1]
    assert "DENSITY[3] = 1: cheapest is 1\n    3: work x" in printed
    assert "DENSITY[1] = 8: no effect" in printed
    assert "FILM_CORNER_ERROR = 0.12: not read" in printed
