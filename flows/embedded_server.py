"""The Prefect server of a run: the user's, or one of our own on loopback."""

import contextlib
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ergowave.pipeline.run_errors import RunError
from ergowave.solver.basics.activity import waiting_for
from ergowave.solver.basics.errors import InputError

from .home import prefect_home, server_home

UI_PORT = 4200
NO_TELEMETRY = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
_START_SECONDS = 180  # the longest wait for the server's first answer
_IDLE_SERVICES = (
    "CANCELLATION_CLEANUP DB_VACUUM FOREMAN LATE_RUNS PAUSE_EXPIRATIONS "
    "REPOSSESSOR SCHEDULER TRIGGERS"
)


def configured_url() -> str | None:
    """The URL of the user's own server, if one is configured.

    Prefect is slow to import, so it is asked only if a file may name one.
    """
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    profiles = os.environ.get("PREFECT_PROFILES_PATH") or prefect_home() / "profiles.toml"
    files = map(Path, (profiles, ".env", "prefect.toml", "pyproject.toml"))
    if "prefect" in sys.modules or any(
        f.is_file() and b"url" in f.read_bytes().lower() for f in files
    ):
        from prefect.settings import get_current_settings

        return get_current_settings().api.url
    return None


@dataclass(frozen=True)
class Embedded:
    """A Prefect server that this process has started, and that may not answer yet."""

    address: str
    password: str | None
    process: subprocess.Popen[bytes]
    log: Path

    @contextlib.contextmanager
    def connected(self) -> Iterator[None]:
        """Wait for the server, and point Prefect at it for this block. No profile changes."""
        import httpx
        from prefect import settings

        try:
            with waiting_for("the Prefect server to start"):
                httpx.get(f"{self.address}/api/health", timeout=_START_SECONDS, trust_env=False)
        except httpx.HTTPError:
            raise RunError(f"the Prefect server did not start; see {self.log}") from None
        chosen: dict[Any, Any] = {
            settings.PREFECT_API_URL: f"{self.address}/api",
            settings.PREFECT_API_AUTH_STRING: self.password,
            settings.PREFECT_API_KEY: None,
            settings.PREFECT_CLIENT_MAX_RETRIES: 0,  # on loopback, silence means that it is gone
            settings.PREFECT_API_REQUEST_TIMEOUT: 20,
        }
        with settings.temporary_settings(chosen):
            yield


@contextlib.contextmanager
def embedded(*, ui: bool = False, port: int | None = None) -> Iterator[Embedded]:
    """Start a server, without waiting for it. It is stopped on leaving."""
    home = server_home()
    _bypass_proxies()
    # Nobody has to type a password unless there is a UI, so only then may there be none.
    password = (
        os.environ.get("PREFECT_SERVER_API_AUTH_STRING") if ui else f"run:{secrets.token_hex()}"
    )
    with _listen(port, UI_PORT if ui else 0) as listening:
        number = listening.getsockname()[1]
        address = f"http://127.0.0.1:{number}"
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        environment |= NO_TELEMETRY | _server_settings(home, address, ui)
        environment |= {"PREFECT_SERVER_API_AUTH_STRING": password} if password else {}
        try:
            with (home / "server.log").open("wb") as log:
                process = subprocess.Popen(
                    [
                        sys.executable,
                        "-P",
                        str(Path(__file__).with_name("server_process.py")),
                        str(listening.fileno()),
                    ],
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    cwd=home,
                    env=environment,
                    pass_fds=[listening.fileno()],
                    start_new_session=True,
                )
        except OSError as error:
            raise RunError(f"cannot use {home}: {error.strerror}; set PREFECT_HOME") from None
    with process:
        try:
            yield Embedded(address, password, process, home / "server.log")
        finally:
            process.kill()


def _bypass_proxies() -> None:
    """Exempt loopback from proxies, to which Prefect's clients would send the password.

    The clients outlive the server, so this is not undone.
    """
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if hosts != "*" and "127.0.0.1" not in hosts.split(","):
        hosts = f"{hosts},127.0.0.1".lstrip(",")
    os.environ.update(no_proxy=hosts, NO_PROXY=hosts)


def _listen(port: int | None, preferred: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", preferred if port is None else port))
    except (OSError, OverflowError):
        if port is not None:
            raise InputError(f"cannot listen on port {port}; choose another") from None
        return socket.create_server(("127.0.0.1", 0))


def _server_settings(home: Path, address: str, ui: bool) -> dict[str, str]:
    settings = {
        "HOME": str(home),
        "SERVER_UI_ENABLED": str(ui),
        "SERVER_UI_API_URL": "/api",
        "SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "UI_STATIC_DIRECTORY": str(home / "ui"),
        "SERVER_CORS_ALLOWED_ORIGINS": address,
        "SERVER_DATABASE_MIGRATE_ON_START": "false",
        "SERVER_DATABASE_TIMEOUT": "30",
        "SERVER_REGISTER_BLOCKS_ON_START": "false",
        "SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    settings |= {f"SERVER_SERVICES_{name}_ENABLED": "false" for name in _IDLE_SERVICES.split()}
    return {f"PREFECT_{name}": value for name, value in settings.items()}
