"""A listener that writes to the flow run's log and card, and hears its Cancel button."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from typing import Any
from uuid import UUID

from prefect import get_client, get_run_logger
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound

from ergowave.pipeline.commands.launch import Outcome
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.display.table import Table
from ergowave.pipeline.run_errors import RunError
from ergowave.pipeline.study.text import readable

from . import run_states
from .card import Card, Text, found_in

_REFRESH_SECONDS = 4.0  # between two updates of the card, and two looks for Cancel
_SILENT = "The Prefect server does not answer. The run goes on without it."
_DELETED = "The run's record has been deleted in Prefect. The run goes on without it."


class StoppedInUIError(RunError):
    """Someone has cancelled or paused the run."""

    def __init__(self, how: str) -> None:
        super().__init__(f"the run was {how} in Prefect; start it again to go on")


class FlowLog(Listener):
    """Passes everything to an `inner` listener, and copies it to the Prefect flow run."""

    def __init__(self, inner: Listener, card: Card) -> None:
        context = FlowRunContext.get()
        assert context is not None
        assert context.flow_run is not None
        self.inner, self.card = inner, card
        self.flow_run, self._logger = context.flow_run.id, get_run_logger()
        self.state: State[Any] | None = None
        """The run's state on the server, when that was last asked."""
        self._trouble = ""
        self._artifact: UUID | None = None
        self._writing, self._ended = threading.Lock(), threading.Event()

    @property
    def server_lost(self) -> bool:
        """Whether the server is away, or no longer knows the run."""
        return bool(self._trouble)

    @contextlib.contextmanager
    def in_touch(self) -> Iterator[None]:
        """Update the server from a thread, so that a slow or silent one holds no batch up."""

        def keep_in_touch() -> None:
            while not self._ended.is_set():
                with self._writing:
                    if not self._ended.is_set():
                        self._show(self.card.running())
                if not self._ended.wait(_REFRESH_SECONDS):
                    self.check_server()

        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(keep_in_touch,), daemon=True).start()
        try:
            yield
        finally:
            self._ended.set()

    def check_server(self) -> None:
        """Find out whether the server answers, and what it says of the run."""
        before = self._trouble
        try:
            with get_client(sync_client=True) as client:
                self.state, self._trouble = client.read_flow_run(self.flow_run).state, ""
        except Exception as error:
            self._trouble = _DELETED if isinstance(error, ObjectNotFound) else _SILENT
        if self._trouble and self._trouble != before:
            self.inner.warn(self._trouble)
        elif before and not self._trouble:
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
        self.card.notes.append(text)
        self._logger.info(readable(text))

    def warn(self, text: str) -> None:
        self.inner.warn(text)
        if text not in self.card.warnings:
            self.card.warnings.append(text)
            self._logger.warning(readable(text))

    def recall(self, understood: list[str], warnings: list[str]) -> None:
        """Take in what the inner listener was told before the flow run began."""
        self.card.understood, self.card.warnings = understood, warnings
        for line in understood:
            self._logger.info(readable(line))
        for text in warnings:
            self._logger.warning(readable(text))

    def interim(self, table: Table) -> None:
        self.inner.interim(table)
        self.card.show_interim(table)

    def progress(self, done: float, total: float) -> None:
        self.inner.progress(done, total)
        self.card.pace.update(done, total)
        if line := self.card.pace.line_for_a_log(self.card.cores):
            self._logger.info(line)

    def obey_cancel(self) -> None:
        if self.state and (self.state.is_cancelling() or self.state.is_cancelled()):
            raise StoppedInUIError("cancelled")
        if self.state and self.state.is_paused():
            raise StoppedInUIError("paused")

    def conclude(self, outcome: Outcome) -> None:
        """Write the results to the log and to the card."""
        for text in found_in(outcome):
            self._logger.info(readable(text))
        for text in (text for text in outcome.warnings if text not in self.card.warnings):
            self._logger.warning(readable(text))
        if outcome.report_file:
            self._logger.info(readable(f"Report: {outcome.report_file}"))
        self.end_with(self.card.finished(outcome))

    def end_with(self, text: Text) -> None:
        """Write the card for the last time, after any update that is under way."""
        self._ended.set()
        with self._writing:
            self._show(text)

    def _show(self, text: Text) -> None:
        card = self.flow_run, self._artifact, text.headline, text.page
        self._artifact = self.tell(run_states.write_card, *card) or self._artifact
