"""What tells a worker that it is unfit, or that its time is up."""

import os
import pickle
import shutil
import sys
import time
from unittest import mock

import pytest
from helpers import ROOT, call, study

from ergowave.pipeline import estimate
from ergowave.pipeline.filling import tasks
from ergowave.pipeline.worker.deadline import Deadline
from ergowave.pipeline.worker.job import code_version


@pytest.mark.slow
def test_the_version_covers_the_pipeline_and_no_hidden_file(tmp_path):
    package = shutil.copytree(ROOT / "api", tmp_path / "ergowave")
    for name in ("solver", "pipeline"):
        shutil.copytree(ROOT / name, package / name)
    (package / "pipeline/worker/._job.py").write_bytes(b"\x00\x05\x16\x07\xff")

    def version_there():
        script = "from ergowave.pipeline.worker.job import code_version; print(code_version())"
        return call(sys.executable, "-c", script, env=os.environ | {"PYTHONPATH": str(tmp_path)})

    assert version_there().strip() == code_version()
    with (package / "pipeline/store/tiles.py").open("a") as source:
        source.write("RECORDS = 0\n")
    assert version_there().strip() != code_version()


def test_a_deadline_keeps_its_meaning_on_a_machine_with_other_clocks():
    sent = pickle.dumps(Deadline.after(1000))
    with mock.patch("time.monotonic", return_value=-5e8), mock.patch("time.time", return_value=0):
        assert 900 < pickle.loads(sent).seconds_left <= 1000


def test_a_sleep_of_the_driver_costs_no_batch(tmp_path, monkeypatch):
    """The wall clock jumps, and for workers elsewhere the deadline passes."""
    options = {"rtol": 0.05, "max_time": 3000}
    awake = estimate(study(), tmp_path / "awake", **options)
    run_batch, wall_clock, late = tasks.run_batch, time.time, []

    def asleep(job, e, tiles, seeds, deadline, outbox):
        monkeypatch.setattr(time, "time", lambda: wall_clock() + 9000)
        late.append(not late)
        return run_batch(job, e, tiles, seeds, Deadline.after(-1) if late[-1] else deadline, outbox)

    monkeypatch.setattr(tasks, "run_batch", asleep)
    found = estimate(study(), tmp_path / "slept", **options)
    assert (late[0], found.converged, found.value) == (True, True, awake.value)
