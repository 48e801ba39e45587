import contextlib
import os
import signal
import socket
import subprocess

import pytest
from helpers import study_file

from ergowave.pipeline import run

# Long enough for something to be cancelled while it runs.
LONG = {
    "sweep": {"modes": [16, 64], "tau": ["2^-7", "2^-9"], "seeds": 32},
    "time": {"end": 600, "snapshot_every": 20},
}


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    """A study file, and the store of a local run of it."""
    folder = tmp_path_factory.mktemp("local")
    run(path := study_file(folder, "night.toml", **LONG), folder / "local.zarr", workers=2)
    return path, folder / "local.zarr"


@pytest.fixture
def daemon(tmp_path):
    """Starts processes, and at the end stops them with their children, the last first."""
    started = []

    def start(*command, **options):
        with (tmp_path / f"daemon-{len(started)}.log").open("w") as log:
            options = {
                "stdout": log,
                "stderr": log,
                "stdin": subprocess.DEVNULL,
                "cwd": tmp_path,
            } | options
            started.append(
                subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
            )
        return started[-1]

    yield start
    for process in reversed(started):
        for number in (signal.SIGINT, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, number)
                process.wait(5)


@pytest.fixture
def free_port():
    def find():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return probe.getsockname()[1]

    return find
