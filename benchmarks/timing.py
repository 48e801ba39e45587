"""What the benchmarks of whole commands share."""

import contextlib
import logging
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple
from unittest import mock

import httpx

from ergowave.pipeline import run
from ergowave.solver.coupling import RotatedChain
from ergowave.solver.integrator import Integrator

HERE = ["--no-prefect", "--workers", "1"]
LIBRARIES = (
    "numpy, scipy.optimize, scipy.stats, numba, xarray, numcodecs, dask.array, pydantic, "
    "matplotlib.backends.backend_pdf, jinja2, rich.progress"
)
"""Those that a run with a report loads."""


def seconds_of(*command):
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - started


def import_seconds():
    return seconds_of(sys.executable, "-c", f"import gc; gc.disable(); import {LIBRARIES}")


def command_seconds(*arguments):
    return seconds_of(sys.executable, "-m", "ergowave.flows", *arguments)


def fresh_run_seconds(study, *flags):
    with tempfile.TemporaryDirectory() as folder:
        return command_seconds("run", study, "--store", f"{folder}/store", *flags)


class Simulation(NamedTuple):
    kernel: float
    """Seconds spent in taking steps."""
    wall: float
    processor: float
    """Of all threads."""


def simulation(study, store):
    """Fill a store on one worker, in this process."""
    spent = []

    def timed(method):
        def wrapper(*arguments):
            started = time.thread_time()
            result = method(*arguments)
            spent.append(time.thread_time() - started)
            return result

        return wrapper

    logging.getLogger("ergowave").disabled = True
    with contextlib.ExitStack() as stack:
        for owner in (Integrator, RotatedChain):
            stack.enter_context(mock.patch.object(owner, "advance", timed(owner.advance)))
        wall, processor = time.perf_counter(), time.process_time()
        run(study, store, analysis=False)
    return Simulation(sum(spent), time.perf_counter() - wall, time.process_time() - processor)


def kernel_seconds(study):
    with tempfile.TemporaryDirectory() as folder:
        return simulation(study, folder).kernel


def bare_server_seconds():
    """Until `prefect server start` answers. Its first start also makes its database."""
    environment = os.environ | {"PREFECT_HOME": "bare", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    command = [sys.executable, "-m", "prefect", "server", "start", "--port", "4271"]
    started = time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as server:
        while server.poll() is None:
            with contextlib.suppress(httpx.HTTPError):
                httpx.get("http://127.0.0.1:4271/api/health", verify=False).raise_for_status()
                seconds = time.perf_counter() - started
                server.kill()
                return seconds
            time.sleep(0.1)
    raise RuntimeError("the Prefect server did not start")


@contextlib.contextmanager
def in_scratch():
    """A folder to work in, with a Prefect home of its own."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.environ |= {"PREFECT_HOME": f"{scratch}/prefect", "DO_NOT_TRACK": "1"}
        yield
