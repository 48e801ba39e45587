"""An executor whose batches are Prefect tasks, and a listener that writes to the flow run.

Prefect only watches. If its server goes away, the same work goes on without it.
"""

import contextlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

import distributed
from prefect import artifacts, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings
from prefect.states import Crashed
from prefect.task_runners import ThreadPoolTaskRunner
from prefect_dask.task_runners import DaskTaskRunner

from ergowave.pipeline.errors import RunError, UnfitWorkerError, WorkerLostError
from ergowave.pipeline.execution.dask import DaskExecutor
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.listener import Listener
from ergowave.pipeline.worker import Job

from . import states

T = TypeVar("T")
_REFRESH_SECONDS = 4.0
_MOST_THREADS = 4096


class CancelledInUIError(RunError):
    """Someone pressed Cancel."""


@task(name="simulate", cache_policy=NO_CACHE, persist_result=False, task_run_name="{label}")
def simulate(label: str, work: Callable[[], Any]) -> Any:
    logging.raiseExceptions = False  # or each log line would print that the server has gone
    return work()


class Story(Listener):
    """Tells the flow run what another listener hears."""

    def __init__(self, inner: Listener) -> None:
        context = FlowRunContext.get()
        assert context is not None
        assert context.flow_run is not None
        self.inner, self.flow_run, self.log = inner, context.flow_run.id, get_run_logger()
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
        self.log.info(text)

    def warn(self, text: str) -> None:
        self.inner.warn(text)
        self.log.warning(text)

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


class WatchedExecutor(Executor):
    """On a local cluster, tasks run on the workers through prefect-dask.

    Other workers may have no route to the server, and should not be sent its credentials. There a
    task runs in a thread of the driver, and waits for its batch on the cluster.
    """

    def __init__(self, dask: DaskExecutor, story: Story) -> None:
        self.dask, self.story, self.shares_memory = dask, story, dask.shares_memory
        has_url = get_current_settings().api.url is not None
        self._direct = dask.shares_memory and has_url and not _has_default_client()
        self._runner: Any = ThreadPoolTaskRunner(_MOST_THREADS)
        if self._direct:
            self._runner = DaskTaskRunner(address=dask.client.scheduler_info()["address"])
        self._task_runs: dict[Future[Any], UUID] = {}
        self._ended = 0

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        with self._runner:
            try:
                yield
                self.story.tell(states.await_records, self.story.flow_run, self._ended)
            finally:
                for future in self._task_runs:
                    future.cancel()
                self.story.tell(states.cancel_tasks, self.story.flow_run)

    @property
    def capacity(self) -> int:
        return self.dask.capacity

    def admit(self, job: Job) -> None:
        self.dask.admit(job)

    def exclude(self, error: UnfitWorkerError) -> None:
        self.dask.exclude(error)

    def watch(self) -> None:
        self.dask.watch()

    def submit(self, task: Callable[[], T], label: str | None = None) -> Future[T]:
        if label is None or self.story.server_lost:
            return self.dask.submit(task, label)
        if self._direct:
            run = self._runner.submit(simulate, {"label": label, "work": task})
            future = self.dask.follow(run.wrapped_future, lambda _: run.result())
        else:
            future = self.dask.submit(task, label)
            run = self._runner.submit(simulate, {"label": label, "work": partial(_outcome, future)})
        self._task_runs[future] = run.task_run_id
        return future

    def finished(self, futures: Iterable[Future[Any]]) -> set[Future[Any]]:
        done = super().finished(futures)
        for future in done & self._task_runs.keys():
            task_run, error = self._task_runs.pop(future), future.exception()
            if self._direct and isinstance(error, WorkerLostError):
                self.story.tell(_mark_crashed, task_run)
            else:
                self._ended += 1
            if error:
                self.story.check_server()
        self.story.refresh()
        return done


def _has_default_client() -> bool:
    """prefect-dask would send tasks to such a client of the caller's, whatever it is told."""
    try:
        distributed.default_client()
    except ValueError:
        return False
    return True


def _outcome(future: Future[T]) -> T:
    return future.result()


def _mark_crashed(task_run: UUID) -> None:
    with get_client(sync_client=True) as client:
        client.set_task_run_state(task_run, Crashed(message="Its worker died."), force=True)
