"""A real SLURM on this machine, driven by the cluster file that ships."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import tomllib
from pathlib import Path

import pytest
from helpers import (
    ENDLESS,
    ROOT,
    assert_same_bits,
    call,
    finish,
    receipts,
    start,
    study_file,
    wait_for,
)
from reference_values import STANDARD_ENERGY

from ergowave.pipeline import run

pytestmark = pytest.mark.cluster


@pytest.fixture
def slurm(daemon, free_port, monkeypatch):
    folder, host = Path(tempfile.mkdtemp(prefix="slurm")), socket.gethostname().split(".")[0]
    (folder / "key").write_bytes(os.urandom(64))
    (folder / "key").chmod(0o600)
    files = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "seed")]
    daemon("munged", "--foreground", "--force", f"--socket={folder}/munge", *files)
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "batch_sched_delay=0",
        "KillWait": 2,
        "StateSaveLocation": folder / "state",
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000",
        "PartitionName": f"all Nodes={host} Default=YES State=UP",
    }
    (folder / "slurm.conf").write_text(
        "".join(f"{key}={value}\n" for key, value in settings.items())
    )
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__INTERFACE", "lo")
    wait_for((folder / "munge").exists)
    daemon("slurmctld", "-D")
    daemon("slurmd", "-D")
    wait_for(lambda: "idle" in subprocess.run(["sinfo"], capture_output=True, text=True).stdout)
    yield
    call("scancel", "--user=root")
    wait_for(lambda: not jobs())
    shutil.rmtree(folder)


def jobs(*options):
    return call("squeue", "--noheader", "--format=%i", *options).split()


def cluster_file(folder, **replacements):
    text = (ROOT / "deploy/slurm.toml").read_text()
    sized = {"cores = 4": "cores = 2", "processes = 4": "processes = 2", "= 32\n\n": "= 2\n\n"}
    for old, new in (sized | replacements).items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    (folder / "slurm.toml").write_text(text)
    return folder / "slurm.toml"


@pytest.fixture
def submissions(tmp_path, monkeypatch):
    """Makes the queue hold each job for 20 s. Gives a function that counts those submitted."""
    (folder := tmp_path / "bin").mkdir()
    (count := folder / "count").touch()
    script = f'#!/bin/sh\necho >> {count}\nexec {shutil.which("sbatch")} --begin=now+20 "$@"\n'
    (folder / "sbatch").write_text(script)
    (folder / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return lambda: len(count.read_text())


def test_the_shipped_file_on_a_slow_queue_whose_jobs_expire(
    slurm, submissions, lagging, long_study, tmp_path
):
    # More seeds, or a fast machine would be done before the first job's workers expire.
    sections = tomllib.loads(long_study[0].read_text())
    sections["sweep"]["seeds"] *= 4
    path, store = study_file(tmp_path, **sections), tmp_path / "shared/s.zarr"
    run(
        path, local := shutil.copytree(long_study[1], tmp_path / "local"), workers=2, analysis=False
    )
    brief = cluster_file(tmp_path, **{'"55m"': '"25s"', '"2m"': '"2s"'})
    # The home folder is shared too.
    places = {"PREFECT_HOME": str(tmp_path / "shared/home"), "TMPDIR": str(tmp_path)}
    options = {"prefix": lagging, "cwd": tmp_path, "env": os.environ | places}
    driver = start("run", path, "--store", store, "--cluster", brief, **options)
    wait_for(lambda: receipts(store) or driver.poll() is not None, 300)
    assert submissions() == 1
    status, out, err = finish(driver, 900)
    assert (status, "Wasserstein" in out, "Traceback" in err) == (0, True, False), err
    assert (tmp_path / "shared/s-report.html").exists()
    assert_same_bits(store, local)
    logs = [log.read_text() for log in sorted(tmp_path.glob("slurm-logs/*.err"))]
    assert "lifetime" in logs[0]
    assert "Registered to" in logs[1]
    assert [db.parts[-3] for db in tmp_path.rglob("prefect.db")] == [f"ergowave-{os.getuid()}"]
    wait_for(lambda: not jobs())


def test_jobs_that_are_cancelled_are_replaced(slurm, submissions, lagging, tmp_path):
    """One while it waits, and one while it runs; for `estimate`, on a fixed size."""
    fixed = cluster_file(tmp_path, **{"[adapt] ": "workers = 2 ", "minimum = 1\nmaximum = 2": ""})
    flags = "--cluster", fixed, "--no-prefect", "--json", "--rtol", 0.002
    store = tmp_path / "shared/s"
    driver = start(
        "estimate", study_file(tmp_path), "--store", store, *flags, prefix=lagging, cwd=tmp_path
    )
    call("scancel", *wait_for(jobs))
    wait_for(lambda: receipts(store / "estimate"), 300)
    call("scancel", *jobs())
    status, out, err = finish(driver, 600)
    assert (status, submissions()) == (0, 3), err
    assert abs(json.loads(out)["value"] - STANDARD_ENERGY) <= json.loads(out)["error"] < 0.04


def test_jobs_that_end_at_once_are_reported(slurm, tmp_path):
    broken = cluster_file(tmp_path, **{'# queue = "compute"': 'python = "/no/python"'})
    flags = "--cluster", broken, "--no-prefect"
    status, _, err = finish(
        start("run", study_file(tmp_path), "--store", "s", *flags, cwd=tmp_path)
    )
    assert (status, "ended before a worker had joined; see slurm-logs" in err) == (1, True)


def test_one_job_does_the_work_while_the_others_die_at_once(slurm, long_study, tmp_path):
    (path, local), store = long_study, tmp_path / "s"
    bad_node = 'job_script_prologue = ["mkdir first || exit 1"]'
    changes = {
        "minimum = 1\nmaximum = 2": "minimum = 20\nmaximum = 20",
        "# account =": f"{bad_node} #",
    }
    flags = "--cluster", cluster_file(tmp_path, **changes), "--no-prefect"
    status, _, err = finish(start("run", path, "--store", store, *flags, cwd=tmp_path), 600)
    assert (status, "jobs have ended before a worker joined" in err) == (0, True), err
    assert_same_bits(store, local)
    logs = [log.read_text() for log in tmp_path.glob("slurm-logs/*.err")]
    assert (sum("Registered to" in log for log in logs), len(logs) >= 10) == (1, True)
    wait_for(lambda: not jobs())


def test_ctrl_c_cancels_the_jobs(slurm, tmp_path):
    flags = "--cluster", cluster_file(tmp_path), "--no-prefect"
    driver = start("run", study_file(tmp_path, **ENDLESS), "--store", "s", *flags, cwd=tmp_path)
    wait_for(lambda: receipts(tmp_path / "s"))
    driver.send_signal(signal.SIGINT)
    assert finish(driver)[0] == 130
    wait_for(lambda: not jobs())


def test_a_job_that_slurm_refuses_is_reported(slurm, tmp_path):
    fixed = {'# queue = "compute"': 'queue = "none"'}
    flags = "--cluster", cluster_file(tmp_path, **fixed), "--no-prefect"
    status, _, err = finish(
        start("run", study_file(tmp_path), "--store", "s", *flags, cwd=tmp_path)
    )
    assert status == 1
    assert "invalid partition" in err.lower()
    assert "Traceback" not in err
