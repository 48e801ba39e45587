"""The embedded Prefect server's process. It listens on the socket that it is handed.

Its standard input is a pipe from the driver, so it ends with the driver, however that ends.
"""

import fcntl
import gc
import os
import socket
import sys
import threading
from pathlib import Path


def _follow_driver() -> None:
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_follow_driver, daemon=True).start()
    gc.disable()  # starting makes a great many objects, and little garbage
    import asyncio

    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    async def serve() -> None:
        # Runs share one database and one copy of the UI. They take turns at setting them up.
        with Path("start.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            await provide_database_interface().create_db()
            app = create_app(final=True)
        gc.freeze()
        gc.enable()
        server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=60))
        await server.serve([socket.socket(fileno=int(sys.argv[1]))])

    asyncio.run(serve())


if __name__ == "__main__":
    main()
