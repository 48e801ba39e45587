"""The time that is left, on a clock that the test turns."""

import time

import pytest

from ergowave.pipeline.display.pace import Pace


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def test_it_goes_by_the_forecast_and_then_by_the_pace_after_the_first_batch(clock):
    pace = Pace()
    pace.update(0, 1000)
    assert (pace.seconds_left(), pace.seconds_left(cores=4)) == (None, 250)
    for clock[0], done in ((70, 100), (90, 200), (100, 200)):  # the first batch has compiled
        pace.update(done, 1000)
    assert (pace.percent, pace.seconds_left(cores=4)) == ("20%", 8 * 20 - 10)
    assert pace.outlook() == "about 2.5 min left"


def test_a_run_that_gets_nowhere_keeps_saying_so_but_ever_less_often(clock):
    pace, lines = Pace(), []
    for clock[0] in range(8 * 3600):
        pace.update(0, 1000)
        lines += filter(None, [pace.line_for_a_log(cores=1)])
    assert lines[0] == "Simulating: 0%, about 16 min left"
    assert lines[-1].startswith("Simulating: 0%, no batch has ended for 7.")
    assert len(lines) < 120
