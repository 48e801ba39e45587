"""Real processes and real signals."""

import os
import pty
import signal
import subprocess

import faults
import psutil
import pytest
from helpers import COMMAND, ENDLESS, HERE, finish, receipts, start, study_file, wait_for

pytestmark = pytest.mark.slow

FLAGS = ["--workers", "2", "--no-prefect"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    faults.unbroken(folder := tmp_path_factory.mktemp("faults"), HERE)
    return folder


@pytest.mark.parametrize(
    ("flags", "stage", "phase", "delay", "victim"),
    [
        (HERE, 1, "layout", 0, "driver"),
        (FLAGS, 1, "simulation", 0.1, "driver"),
        (HERE, 2, "simulation", 0.3, "driver"),
        (FLAGS, 0, "simulation", 0, "worker"),
    ],
)
def test_after_kill_9_the_store_ends_with_the_same_bytes(
    folder, flags, stage, phase, delay, victim
):
    assert faults.trial(folder, flags, stage, phase, delay, victim) > 100


@pytest.mark.parametrize(("flags", "number"), [(HERE, signal.SIGTERM), (FLAGS, signal.SIGINT)])
def test_a_signal_stops_the_run_and_says_how_to_go_on(tmp_path, flags, number):
    store = tmp_path / "s"
    driver = start(
        "run", study_file(tmp_path, **ENDLESS), "--store", store, *flags, start_new_session=True
    )
    wait_for(lambda: receipts(store) or (flags is HERE and (store / "N256-tau1_1024/u").exists()))
    family = psutil.Process(driver.pid).children(recursive=True)
    os.killpg(driver.pid, number)  # as a terminal does
    status, _, err = finish(driver)
    assert status == 128 + number
    assert "To go on, run it again:\n  ergowave run" in err
    assert "Traceback" not in err
    assert not (store / "claim").exists()
    wait_for(lambda: faults.all_gone(family))


def test_a_run_outlasts_its_terminal(tmp_path):
    store, (screen, terminal) = tmp_path / "s", pty.openpty()
    command = ["setsid", "--ctty", *COMMAND, "run", study_file(tmp_path), "--store", store, *FLAGS]
    with faults.held_open(store):
        driver = subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal)
        os.close(terminal)
        assert os.read(screen, 1000)
        wait_for(lambda: faults.workers(driver))
        os.close(screen)
        os.killpg(driver.pid, signal.SIGHUP)  # as its shell then does
    assert driver.wait(240) == 0
    assert (tmp_path / "s-report/summary.csv").exists()


@pytest.mark.parametrize("redirection", ["2>&1 | true", "<&- >&- 2>&-"])
def test_a_run_outlasts_its_reader(tmp_path, redirection):
    command = [*COMMAND, "run", study_file(tmp_path), "--store", tmp_path / "s", *HERE]
    subprocess.run(
        ["bash", "-o", "pipefail", "-c", f'"$@" {redirection}', "-", *command], check=True
    )
    assert (tmp_path / "s-report.html").exists()
