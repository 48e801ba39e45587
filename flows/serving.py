"""Keeps the UI of an embedded server up, and true, while no run needs that server."""

import contextlib
import os
import select
import time
from collections.abc import Callable

from ergowave.pipeline.display.listener import Listener

from .direct_runs import decline_scheduled_runs
from .embedded_server import Embedded
from .run_states import bury_dead_runs

_TIDY_SECONDS = 4.0  # between two looks for runs that nobody drives
_LAST_SECONDS = 12.0
"""A run's page asks for news every 5 s. In this time it learns how the run has ended."""


def serve(server: Embedded, is_over: Callable[[], bool] = lambda: False) -> None:
    """Wait until the server stops, or `is_over` says so."""
    tidied = -_TIDY_SECONDS
    with server.connected():
        while server.process.poll() is None and not is_over():
            if time.monotonic() - tidied > _TIDY_SECONDS:
                with contextlib.suppress(Exception):  # the next look tries again
                    bury_dead_runs()
                    decline_scheduled_runs()
                tidied = time.monotonic()
            time.sleep(0.1)


def linger(server: Embedded, listener: Listener) -> None:
    """Keep the UI after a run: on a terminal until Enter is pressed, and otherwise briefly."""
    if server.process.poll() is not None:
        return
    deadline, has_terminal = time.monotonic() + _LAST_SECONDS, os.isatty(0)
    until = "until you press Enter" if has_terminal else f"for {_LAST_SECONDS:g} s"
    listener.note(f"The UI stays at {server.address} {until}. `ergowave ui` opens it again.")

    def is_over() -> bool:
        if not has_terminal:
            return time.monotonic() > deadline
        if is_typed := bool(select.select([0], [], [], 0)[0]):
            os.read(0, 1024)
        return is_typed

    with contextlib.suppress(OSError, KeyboardInterrupt):
        serve(server, is_over)
