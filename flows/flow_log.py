"""A listener that writes to the flow run, and hears its Cancel button."""

import time
from collections.abc import Callable
from typing import Any
from uuid import UUID

from prefect import artifacts, get_client, get_run_logger
from prefect.context import FlowRunContext

from ergowave.pipeline.errors import RunError
from ergowave.pipeline.listener import Listener

_REFRESH_SECONDS = 4.0


class CancelledInUIError(RunError):
    """Someone pressed Cancel."""


class FlowLog(Listener):
    """Tells the flow run what another listener hears."""

    def __init__(self, inner: Listener) -> None:
        context = FlowRunContext.get()
        assert context is not None
        assert context.flow_run is not None
        self.inner, self.flow_run, self._logger = inner, context.flow_run.id, get_run_logger()
        self.server_lost = False
        self._bar: UUID | None = None
        self._percent, self._shown, self._refreshed = 0.0, 0.0, time.monotonic()

    def check_server(self) -> None:
        if not self.server_lost:
            try:
                with get_client(sync_client=True) as client:
                    client.hello()
            except Exception:
                self.server_lost = True
                self.inner.warn("The Prefect server does not answer. The run goes on without it.")

    def tell(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Make a call to the server. None of them is worth failing a run for."""
        try:
            return None if self.server_lost else call(*arguments)
        except Exception:
            self.check_server()
            return None

    def note(self, text: str) -> None:
        self.inner.note(text)
        self._logger.info(text)

    def warn(self, text: str) -> None:
        self.inner.warn(text)
        self._logger.warning(text)

    def progress(self, done: float, total: float) -> None:
        self.inner.progress(done, total)
        self._percent = 100 * done / total
        if self._bar is None:
            self._bar = self.tell(
                artifacts.create_progress_artifact, 0.0, "ergowave-progress", "Simulation"
            )
        if done == total:
            self._show()

    def _show(self) -> None:
        if self._bar and self._shown != self._percent:
            self._shown = self._percent
            self.tell(artifacts.update_progress_artifact, self._bar, self._percent)

    def refresh(self) -> None:
        """Move the progress bar, and obey the Cancel button."""
        if time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._show()
            cancelled = self.tell(self._is_cancelled)
            self._refreshed = time.monotonic()
            if cancelled:
                raise CancelledInUIError(
                    "the run was cancelled in Prefect; start it again to go on"
                )

    def _is_cancelled(self) -> bool:
        with get_client(sync_client=True) as client:
            state = client.read_flow_run(self.flow_run).state
        return state is not None and (state.is_cancelling() or state.is_cancelled())
