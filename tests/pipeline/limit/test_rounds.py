"""The search keeps to its time limit and reports what it has reached."""

import json
import math
import threading
from types import SimpleNamespace

import pytest
from helpers import HERE, study_file, wait_for
from reference_values import STANDARD_ENERGY, STANDARD_ERROR

from ergowave.pipeline import Study, estimate
from ergowave.pipeline.limit import rounds
from ergowave.pipeline.limit.biases import assess


@pytest.mark.parametrize("hopeless", [10, math.inf])
def test_the_time_limit_holds_in_the_first_round(tmp_path, monkeypatch, hopeless):
    """That round would take hours. It is not begun, or it is broken off and leaves no writer."""
    monkeypatch.setattr(rounds, "_HOPELESS", hopeless)
    slow = Study(equation={"domain": [1, 1, 1], "eta": 1e-4, "reaction": "u^3"})
    result = estimate(slow, tmp_path, max_time=2)
    assert (result.converged, result.error, result.cause) == (False, math.inf, "time")
    assert ("a round would take about" in result.reason) == (hopeless == 10)
    wait_for(lambda: not any("_run_next" in thread.name for thread in threading.enumerate()), 30)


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
    assert "not reached: the time allowed ran out" in err
    assert cli("status", tmp_path / "s", "--verify")[0] == 0
    assert (
        cli("run", tmp_path / "study.toml", "--store", tmp_path / "s", "--no-analysis", *HERE)[0]
        == 0
    )
