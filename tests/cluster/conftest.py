"""The services that the tests on a cluster share."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import threading

import pytest
from browser import Browser
from helpers import study_file

from ergowave.pipeline import run

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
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
def page():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.route(
            lambda url: not url.startswith(("http://127.0.0.1", "file:")),
            lambda route: route.abort(),
        )
        yield page


@pytest.fixture
def browser(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    return Browser(page, tmp_path)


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


class Relay:
    """Passes connections on to a port of the same host, except during an `outage`."""

    def __init__(self, host, target):
        self.host, self.target, self.port, self.sockets = host, target, 0, []
        self.open()

    def open(self):
        door = socket.create_server((self.host, self.port))
        self.port, self.sockets = door.getsockname()[1], [door]
        threading.Thread(target=self.accept, args=(door,), daemon=True).start()

    def close(self):
        for each in self.sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def accept(self, door):
        with contextlib.suppress(OSError):
            while True:
                ends = door.accept()[0], socket.create_connection((self.host, self.target))
                self.sockets += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self.copy, args=pair, daemon=True).start()

    @staticmethod
    def copy(source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while content := source.recv(1 << 16):
                sink.sendall(content)
            sink.shutdown(socket.SHUT_WR)

    @contextlib.contextmanager
    def outage(self):
        self.close()
        yield
        self.open()


@pytest.fixture
def relay():
    with contextlib.ExitStack() as stack:
        yield lambda host, port: stack.enter_context(contextlib.closing(Relay(host, port)))


@pytest.fixture
def lagging(tmp_path):
    """The prefix of a command that sees `tmp_path / "shared"` as NFS would show it."""
    (shared := tmp_path / "shared").mkdir()
    options = "negative_timeout=30,attr_timeout=30,entry_timeout=30"
    script = f'bindfs -o {options} "$0" "$0" || exit; "$@"; status=$?; umount -l "$0"; exit $status'
    return ["unshare", "--mount", "sh", "-c", script, shared]


@pytest.fixture
def free_port():
    def find():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return probe.getsockname()[1]

    return find
