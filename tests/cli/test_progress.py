"""The progress line gives the time that the present stage still needs."""

from types import SimpleNamespace

import pytest

from stentfem.cli import console


@pytest.mark.parametrize(("seconds", "left"), [(10, "30 s"), (100, "5 min"), (3600, "3 h")])
def test_the_time_left_follows_the_pace_so_far(seconds, left):
    """A run that resumes at 20% has not done that share in the time that it has taken."""
    time_left = console.TimeLeft()
    assert time_left("Solving", 0.2, 1000) == ""
    assert time_left("Solving", 0.4, 1000 + seconds) == f", about {left} left"


def test_no_time_is_given_too_early_or_at_the_end():
    time_left = console.TimeLeft()
    assert [time_left("Solving", share, 9 * share) for share in (0, 0.001, 1)] == [""] * 3


@pytest.mark.parametrize(("label", "share"), [("Refining", 0.6), ("Solving", 0.2)])
def test_a_new_stage_is_timed_afresh(label, share):
    time_left = console.TimeLeft()
    time_left("Solving", 0, 0)
    time_left("Solving", 0.5, 1)
    assert time_left(label, share, 100) == ""
    assert time_left(label, (1 + share) / 2, 140) == ", about 40 s left"


def test_a_log_gets_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(console, "time", clock)
    now = 0
    with console.progress_bar() as report:
        for now in (0, 1, 20, 21, 80):
            report("Solving", now / 80)
    assert capsys.readouterr().err.splitlines() == [
        "Solving [#####...............] 25%, about 60 s left",
        "Solving [####################] 100%",
    ]
