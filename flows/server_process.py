"""The embedded Prefect server's process. It listens on the socket that it is handed.

Its standard input is a pipe from the driver, so it ends with the driver, however that ends.
"""

import asyncio
import fcntl
import gc
import os
import socket
import sys
import threading
import time
from http import HTTPStatus
from pathlib import Path

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PATIENCE_SECONDS = 15.0  # less than a client waits for its answer
_PAUSE_SECONDS = 0.1


class _BusyError(Exception):
    pass


class _Patient:
    """Repeats a request that finds the database locked, by another run or by a service.

    Prefect answers 503 and leaves that to its clients. Ours never try twice, so that a server that
    has died holds nothing up.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        body = await Request(scope, receive).body()
        deadline = time.monotonic() + _PATIENCE_SECONDS

        async def send_unless_busy(message: Message) -> None:
            is_busy = message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
            if is_busy and time.monotonic() < deadline:
                raise _BusyError
            await send(message)

        while True:
            try:
                return await self.app(dict(scope), _beginning_with(body, receive), send_unless_busy)
            except _BusyError:
                await asyncio.sleep(_PAUSE_SECONDS)


def _beginning_with(body: bytes, receive: Receive) -> Receive:
    """An ASGI `receive` that first gives a request's body again, which was already read."""
    unread = [{"type": "http.request", "body": body}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again


def _follow_driver() -> None:
    """End this process once the driver's end of the pipe on standard input closes."""
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_follow_driver, daemon=True).start()
    gc.disable()  # starting makes a great many objects, and little garbage
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    async def serve() -> None:
        # Runs share one database and one copy of the UI. They take turns at setting them up.
        with Path("start.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            await provide_database_interface().create_db()
            app = _Patient(create_app(final=True))
        gc.freeze()
        gc.enable()
        server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=60))
        await server.serve([socket.socket(fileno=int(sys.argv[1]))])

    asyncio.run(serve())


if __name__ == "__main__":
    main()
