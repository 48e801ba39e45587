"""A real SLURM on this machine, driven by the cluster file that ships."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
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
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000",
        "PartitionName": f"all Nodes={host} Default=YES State=UP",
    }
    (folder / "slurm.conf").write_text(
        "".join(f"{key}={value}\n" for key, value in settings.items())
    )
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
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
    sized = {
        "cores = 4": "cores = 1",
        "processes = 4": "processes = 1",
        "maximum = 32": "maximum = 2",
    }
    for old, new in (
        sized | {"{ dashboard": '{ host = "127.0.0.1", dashboard'} | replacements
    ).items():
        assert old in text
        text = text.replace(old, new)
    (folder / "slurm.toml").write_text(text)
    return folder / "slurm.toml"


def test_a_study_survives_the_cancelling_of_its_jobs(slurm, long_study, tmp_path):
    (path, local), store = long_study, tmp_path / "s.zarr"
    driver = start("run", path, "--store", store, "--cluster", cluster_file(tmp_path), cwd=tmp_path)
    wait_for(lambda: receipts(store) or driver.poll() is not None)
    cancelled = jobs("--states=RUNNING")
    assert cancelled, finish(driver)
    call("scancel", *cancelled)
    status, out, err = finish(driver, 600)
    assert (status, "Wasserstein" in out) == (0, True), err
    assert "Traceback" not in err
    assert_same_bits(store, local)
    assert len(list(tmp_path.glob("slurm-logs/*.err"))) > len(cancelled)
    wait_for(lambda: not jobs())


def test_ctrl_c_cancels_the_jobs(slurm, tmp_path):
    flags = "--cluster", cluster_file(tmp_path), "--no-prefect"
    driver = start("run", study_file(tmp_path, **ENDLESS), "--store", "s", *flags, cwd=tmp_path)
    wait_for(lambda: receipts(tmp_path / "s"))
    driver.send_signal(signal.SIGINT)
    assert finish(driver)[0] == 130
    wait_for(lambda: not jobs())


def test_a_job_that_slurm_refuses_is_reported(slurm, tmp_path):
    fixed = {
        "[adapt]": "workers = 1",
        "minimum = 1\nmaximum = 2": "",
        '# queue = "compute"': 'queue = "none"',
    }
    flags = "--cluster", cluster_file(tmp_path, **fixed), "--no-prefect"
    status, _, err = finish(
        start("run", study_file(tmp_path), "--store", "s", *flags, cwd=tmp_path)
    )
    assert status == 1
    assert "invalid partition" in err.lower()
    assert "Traceback" not in err
