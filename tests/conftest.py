"""Settings that keep every test seeded and apart from the user's own configuration."""

import gc
import os
from unittest import mock

import pytest
from hypothesis import settings

# Tests run side by side, and more threads than cores make small matrix products crawl.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries' millions of objects would be walked again at every full collection."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _private_settings(tmp_path_factory):
    """No test sees, or changes, the user's Prefect profile or server."""
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "DASK_", "AWS_"))]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ |= {"DO_NOT_TRACK": "1", "MPLBACKEND": "agg"}


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Flushing matters only if the power fails. Commands that a test starts still flush."""
    with mock.patch("os.fsync", return_value=None):
        yield


@pytest.fixture
def cli(capsys):
    """Run a command in this process; gives its exit status, output and messages."""
    from ergowave.flows.cli import execute

    def run(*arguments):
        status = execute(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run
