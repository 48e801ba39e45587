"""How the command line carries out a launch as a flow run."""

import contextlib
from typing import Any

from ergowave.pipeline.errors import RunError
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.worker import warm_up

from .launch import Launch
from .server import Embedded, configured_url, embedded


def perform_as_flow(
    launch: Launch,
    compute: Compute,
    flow: str,
    parameters: dict[str, Any],
    servers: contextlib.ExitStack,
    *,
    ui: bool = False,
) -> str | None:
    """Returns the address of the server, if it is one of ours. That lives as long as `servers`."""
    server = None if configured_url() else servers.enter_context(embedded(ui=ui))
    with compute.dask(launch.listener) as dask:
        # The server takes the longest to start. Meanwhile, the rest gets ready.
        for _ in range(compute.local_workers):
            dask.submit(_warm_up)
        from . import bodies, definitions

        if launch.analysis:
            import ergowave.pipeline.report.page  # noqa: F401
        if not server:
            _greet_configured_server()
        name = launch.work.extension.study.name.replace("{", "{{").replace("}", "}}")
        try:
            with _connected(server, launch, ui), bodies.prepared(launch, dask):
                getattr(definitions, flow).with_options(flow_run_name=name)(**parameters)
        except Exception as error:
            if not launch.performed:
                launch.listener.warn(f"Prefect failed ({error}). The run goes on without it.")
                launch.perform(dask, launch.listener)
    return server.address if server else None


def _connected(server: Embedded | None, launch: Launch, ui: bool) -> contextlib.ExitStack:
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import get_current_settings

    stack = contextlib.ExitStack()
    if server:
        stack.enter_context(server.connected())
    stack.callback(APILogWorker.drain_all, timeout=2)
    if ui:
        address = server.address if server else get_current_settings().ui_url
        launch.listener.note(f"Prefect UI: {address}")
    return stack


def _warm_up() -> None:
    from . import watched  # noqa: F401

    warm_up()


def _greet_configured_server() -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except Exception as error:
        cause = "does not answer; check PREFECT_API_URL"
        if getattr(getattr(error, "response", None), "status_code", 0) in (401, 403):
            cause = "refused the credentials; set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
        raise RunError(f"the configured Prefect server {cause}, or pass --no-prefect") from None
