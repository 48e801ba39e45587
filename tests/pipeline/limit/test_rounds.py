"""The search keeps to its time limit and reports what it has reached."""

import json
import math
import threading
import time
from types import SimpleNamespace

from helpers import HERE, files, study_file, wait_for
from reference_values import STANDARD_ENERGY, STANDARD_ERROR

from ergowave.pipeline import Study, estimate
from ergowave.pipeline.execution.executor import is_busy
from ergowave.pipeline.limit import rounds
from ergowave.pipeline.limit.biases import assess
from ergowave.solver.integrator import Integrator

TAKES_HOURS = Study(equation={"domain": [1, 1, 1], "eta": 1e-4, "reaction": "u^3"})


def test_a_first_round_that_cannot_end_in_time_is_not_begun(tmp_path):
    result = estimate(TAKES_HOURS, tmp_path, max_time=2)
    assert (result.converged, result.error, result.cause) == (False, math.inf, "time")
    assert "a round would take about" in result.reason
    assert not list(tmp_path.rglob("c.*"))


def test_a_first_round_that_runs_out_of_time_is_broken_off_and_leaves_no_writer(
    tmp_path, monkeypatch
):
    """The clocks jump past the time limit once a batch has taken its first steps."""
    allowed, running, advance = 3600, [], Integrator.advance

    def advance_and_jump(*arguments, **options):
        results = advance(*arguments, **options)
        if is_busy() and threading.current_thread() is not threading.main_thread():
            running.append(threading.current_thread())
        return results

    for name in ("monotonic", "time"):
        clock = getattr(time, name)
        monkeypatch.setattr(time, name, lambda clock=clock: clock() + allowed * bool(running))
    monkeypatch.setattr(Integrator, "advance", advance_and_jump)
    monkeypatch.setattr(rounds, "_HOPELESS", math.inf)
    result = estimate(TAKES_HOURS, tmp_path, max_time=allowed)
    left = files(tmp_path)
    assert (result.converged, result.error, result.cause) == (False, math.inf, "time")
    assert "a round would take about" not in result.reason
    wait_for(lambda: not is_busy(), 30)
    assert len(running) == 1  # a worker had begun, and it went no further once the time was up
    assert files(tmp_path) == left


def test_when_time_runs_out_it_says_what_it_reached(tmp_path, cli, monkeypatch):
    def after_the_first_round(*arguments):
        monkeypatch.setattr(rounds, "time", SimpleNamespace(monotonic=lambda: 1e18))
        return assess(*arguments)

    monkeypatch.setattr(rounds, "assess", after_the_first_round)
    arguments = "--store", tmp_path / "s", "--rtol", "1e-7", "--max-time", "1h", "--json"
    status, out, err = cli("estimate", study_file(tmp_path), *arguments, *HERE)
    result = json.loads(out)
    assert (status, result["converged"]) == (0, False)
    assert abs(result["value"] - STANDARD_ENERGY) <= result["error"] + STANDARD_ERROR
    assert "not reached: the time allowed is too short" in err
    assert cli("status", tmp_path / "s", "--verify")[0] == 0
    assert (
        cli("run", tmp_path / "study.toml", "--store", tmp_path / "s", "--no-analysis", *HERE)[0]
        == 0
    )
