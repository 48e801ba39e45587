"""How the command line makes a flow run of work whose store it has already claimed."""

import contextlib
from functools import partial
from pathlib import Path

from ergowave.pipeline.commands.launch import Outcome, Work
from ergowave.pipeline.commands.run import SweepRequest
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.run_errors import RunError
from ergowave.pipeline.worker.warm_up import warm_up

from .embedded_server import Embedded, configured_url, embedded


class FlowRunner(contextlib.ExitStack):
    """A `Runner`. Any server that it starts lives until its `with` block ends."""

    def __init__(self, study: str, schemes: str | None, *, ui: bool = False) -> None:
        super().__init__()
        files = {"study": study, "schemes": schemes}
        self.files = {key: str(Path(file).absolute()) for key, file in files.items() if file}
        self.ui = ui
        self.server: Embedded | None = None

    def __call__(self, work: Work, compute: Compute, listener: Listener) -> Outcome:
        if not configured_url():
            self.server = self.enter_context(embedded(ui=self.ui))
        # Those who ask for the UI get the Dask dashboard too.
        brief = compute.uses_threads(brief=work.is_brief and not self.ui)
        with compute.for_a_flow(listener, brief=brief) as executor:
            # The server takes the longest to start. Meanwhile, the rest gets ready.
            scheme = work.accepted.points[0].model.scheme
            for _ in range(compute.local_workers if scheme.is_built_in else 0):
                executor.submit(partial(warm_up if brief else _warm_up_worker, scheme.name))
            from . import definitions
            from .flow_log import StoppedInUIError

            if isinstance(work.request, SweepRequest):
                work.request.load_libraries()
            if not self.server:
                _greet_configured_server()
            try:
                with self._connected(listener):
                    definitions.run_as_flow(work, executor, listener, compute, self.files)
            except Exception as error:
                if not work.is_done and isinstance(error, StoppedInUIError):
                    raise
                if not work.is_done:
                    listener.warn(f"Prefect failed ({error}). The run goes on without it.")
            return work.outcome() if work.is_done else work.perform(executor, listener)

    def linger(self, listener: Listener) -> None:
        """Keep a UI that was asked for up a while, so that its page shows how the run ended."""
        if self.server and self.ui:
            from .serving import linger

            linger(self.server, listener)

    def _connected(self, listener: Listener) -> contextlib.ExitStack:
        from prefect.settings import get_current_settings

        stack = contextlib.ExitStack()
        if self.server:
            stack.enter_context(self.server.connected())
        if self.ui:
            address = self.server.address if self.server else get_current_settings().ui_url
            listener.note(f"Prefect UI: {address}")
        return stack


def _warm_up_worker(scheme: str) -> None:
    from . import watched  # noqa: F401

    warm_up(scheme)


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
