"""The keeper of a batch queue, with dask-jobqueue and stand-ins for the queue's commands."""

import contextlib
import os
import time

import pytest
from distributed import Worker
from helpers import Recorder, wait_for

from ergowave.pipeline.execution import job_queue, queue_commands
from ergowave.pipeline.execution.cluster_file import read_cluster_file, started
from ergowave.pipeline.run_errors import RunError

pytestmark = pytest.mark.slow

SUBMIT = """
number=$(($(wc -l < $QUEUE/submitted) + 1))
echo $number >> $QUEUE/submitted
case " $DYING " in *" $number "* | *" all "*) ;; *) touch $QUEUE/$PLACE/$number ;; esac
"""
PLACE = "place=local; for word; do case $word in --clusters=*) place=${word#*=} ;; esac; done\n"
COMMANDS = {
    "sbatch": SUBMIT + 'echo "Submitted batch job $number$REPLY_END"',
    "squeue": PLACE + '[ -n "$SQUEUE_STATES" ] || ls $QUEUE/$place',
    "scancel": PLACE + '[ -n "$SCANCEL_STATE" ] || rm $QUEUE/$place/$word',
    "qsub": SUBMIT + "echo $number.server",
    "qstat": 'echo "Job ID  Username"; for n in $(ls $QUEUE/local); do echo "$n.server me Q"; done',
    "qdel": "rm $QUEUE/local/$1",
}


class Queue:
    """Jobs wait in it for ever, except those that are `dying`, which leave at once."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch, self.listener = folder, monkeypatch, Recorder()
        for name in ("bin", "local", "b"):
            (folder / name).mkdir()
        (folder / "submitted").touch()
        for name, script in COMMANDS.items():
            self.command(name, script)
        self.set(PATH=f"{folder / 'bin'}:{os.environ['PATH']}", QUEUE=folder, PLACE="local")

    def command(self, name, script):
        (self.folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / "bin" / name).chmod(0o755)

    def set(self, **variables):
        for name, value in variables.items():
            self.monkeypatch.setenv(name, str(value))

    @property
    def submitted(self):
        return len((self.folder / "submitted").read_text().split())

    def waiting(self, place="local"):
        return sorted(int(job.name) for job in (self.folder / place).iterdir())

    def cluster(self, jobs, kind="SLURMCluster"):
        (path := self.folder / "cluster.toml").write_text(
            f'class = "dask_jobqueue.{kind}"\nworkers = {jobs}\n[options]\ncores = 1\n'
            'memory = "1GB"\nscheduler_options = { host = "127.0.0.1", dashboard = false, '
            'dashboard_address = "127.0.0.1:0" }\n'
        )
        return started(read_cluster_file(path), None, self.listener, 60)


@pytest.fixture
def queue(tmp_path, monkeypatch):
    monkeypatch.setattr(job_queue, "_TICK_SECONDS", 0.02)
    monkeypatch.setattr(job_queue, "_ASK_SECONDS", 0.1)
    return Queue(tmp_path, monkeypatch)


def keep_checking(check, seconds=1.0):
    for _ in range(int(seconds / 0.02)):
        check()
        time.sleep(0.02)


@contextlib.contextmanager
def worker_of_the_first_job(cluster):
    async def start():
        place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        return await Worker(cluster.scheduler_address, name="ergowave-0", nthreads=1, **place)

    worker = cluster.sync(start)
    yield
    cluster.sync(worker.close)


def test_a_bad_node_neither_stops_the_run_nor_costs_the_working_job(queue):
    queue.set(DYING=" ".join(map(str, range(2, 999))))
    with queue.cluster(10) as (cluster, check):
        keep_checking(check)  # while the first job only waits
        with worker_of_the_first_job(cluster):
            keep_checking(check, 3)
            assert queue.waiting() == [1]
    # The others are tried again, after pauses that double from 0.1 s.
    assert 19 <= queue.submitted <= 10 + 9 * 9
    (warning,) = queue.listener.warnings
    assert "ended before a worker joined" in warning
    assert queue.waiting() == []


@pytest.mark.parametrize("kind", ["SLURMCluster", "PBSCluster"])
def test_if_all_jobs_die_the_run_stops(queue, kind, monkeypatch):
    monkeypatch.setattr(queue_commands, "_QSTAT_LAG", 0.1)
    queue.set(DYING="all")
    with queue.cluster(1, kind) as (_, check), pytest.raises(RunError, match="all 3 jobs ended"):
        keep_checking(check, 60)


@pytest.mark.parametrize("kind", ["SLURMCluster", "PBSCluster", "SGECluster"])
def test_a_job_that_dies_before_joining_is_replaced(queue, kind, monkeypatch):
    monkeypatch.setattr(queue_commands, "_QSTAT_LAG", 0.1)
    queue.set(DYING="1")
    with queue.cluster(2, kind) as (_, check):
        wait_for(lambda: queue.waiting() == [2, 3], 60)
        keep_checking(check)
    assert (queue.submitted, queue.waiting()) == (3, [])


@pytest.mark.parametrize(
    "variables",
    [
        {"PLACE": "b", "REPLY_END": " on cluster b"},
        {"PLACE": "b", "REPLY_END": ";b"},
        {"SQUEUE_STATES": "R", "SCANCEL_STATE": "R"},
    ],
)
def test_jobs_that_the_plain_commands_would_miss_are_kept_and_then_cancelled(queue, variables):
    queue.set(**variables)
    place = os.environ["PLACE"]
    with queue.cluster(4) as (_, check):
        wait_for(lambda: queue.submitted >= 4)
        keep_checking(check)
        assert queue.waiting(place) == [1, 2, 3, 4]
    assert queue.waiting(place) == []


@pytest.mark.parametrize("script", ["exit 1", "exec sleep 99"])
def test_a_queue_that_does_not_answer_has_lost_no_job(queue, script, monkeypatch):
    monkeypatch.setattr(queue_commands, "_ANSWER_SECONDS", 2)
    queue.command("squeue", script)
    with queue.cluster(1) as (_, check):
        keep_checking(check, 2.5)
        assert (queue.submitted, queue.waiting()) == (1, [1])


def test_a_submission_that_hangs_is_given_up(queue, monkeypatch):
    monkeypatch.setattr(queue_commands, "_ANSWER_SECONDS", 0.2)
    queue.command("sbatch", "exec sleep 2")
    with pytest.raises(RunError, match="`sbatch` has not answered"), queue.cluster(1):
        pass
