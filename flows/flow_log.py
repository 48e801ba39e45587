"""A listener that writes to the flow run, and hears its Cancel button."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from typing import Any
from uuid import UUID

from prefect import artifacts, get_client, get_run_logger
from prefect.context import FlowRunContext

from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.display.table import Table
from ergowave.pipeline.run_errors import RunError
from ergowave.pipeline.study.text import readable

from .artifacts import publish_table

_REFRESH_SECONDS = 4.0  # between two updates of the progress, and two looks for Cancel


class CancelledInUIError(RunError):
    """Someone pressed Cancel."""


class FlowLog(Listener):
    """Passes everything to an `inner` listener, and copies it to the Prefect flow run."""

    def __init__(self, inner: Listener) -> None:
        context = FlowRunContext.get()
        assert context is not None
        assert context.flow_run is not None
        self.inner, self.flow_run, self._logger = inner, context.flow_run.id, get_run_logger()
        self.server_lost = self._cancelled = False
        self._bar: UUID | None = None
        self._percent: float | None = None
        self._shown: float | None = None
        self._interim: Table | None = None

    @contextlib.contextmanager
    def in_touch(self) -> Iterator[None]:
        """Update the server from a thread, so that a slow or silent one holds no batch up."""
        ended = threading.Event()

        def keep_in_touch() -> None:
            while not ended.wait(_REFRESH_SECONDS):
                self.check_server()
                self._show()

        thread = threading.Thread(
            target=contextvars.copy_context().run, args=(keep_in_touch,), daemon=True
        )
        thread.start()
        try:
            yield
        finally:
            ended.set()
        thread.join(_REFRESH_SECONDS)
        self._show()

    def check_server(self) -> None:
        """Find out whether the server answers, and whether the run has been cancelled there."""
        try:
            with get_client(sync_client=True) as client:
                state = client.read_flow_run(self.flow_run).state
        except Exception:
            if not self.server_lost:
                self.server_lost = True
                self.inner.warn("The Prefect server does not answer. The run goes on without it.")
            return
        self._cancelled = state is not None and (state.is_cancelling() or state.is_cancelled())
        if self.server_lost:
            self.server_lost = False
            self.note("The Prefect server answers again.")

    def tell(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Make a call to the server. Return None if it fails, which must not fail the run."""
        try:
            return None if self.server_lost else call(*arguments)
        except Exception:
            self.check_server()
            return None

    def note(self, text: str) -> None:
        self.inner.note(text)
        self._logger.info(readable(text))

    def warn(self, text: str) -> None:
        self.inner.warn(text)
        self._logger.warning(readable(text))

    def interim(self, table: Table) -> None:
        self.inner.interim(table)
        self._interim = table

    def progress(self, done: float, total: float) -> None:
        self.inner.progress(done, total)
        self._percent = 100 * done / total

    def _show(self) -> None:
        if self.server_lost:
            return
        if (percent := self._percent) is not None and percent != self._shown:
            if self._bar:
                self.tell(artifacts.update_progress_artifact, self._bar, percent)
            else:
                create = artifacts.create_progress_artifact
                self._bar = self.tell(create, percent, "ergowave-progress", "Simulation")
            self._shown = None if self.server_lost else percent
        if table := self._interim:
            self._interim = None
            self.tell(publish_table, table)

    def obey_cancel(self) -> None:
        if self._cancelled:
            raise CancelledInUIError("the run was cancelled in Prefect; start it again to go on")
