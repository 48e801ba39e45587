"""An executor whose batches are Prefect tasks.

Prefect only watches. While its server is away, the same work goes on without it.
"""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, cast
from uuid import UUID

from prefect import get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect.states import Crashed
from prefect.task_runners import ThreadPoolTaskRunner

from ergowave.pipeline.commands.launch import Outcome, Work
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.run_errors import RunError, UnfitWorkerError, WorkerLostError
from ergowave.pipeline.study.text import readable
from ergowave.pipeline.worker.job import Job

from . import run_states
from .direct_runs import decline_scheduled_runs
from .flow_log import FlowLog
from .interrupts import keeping_interrupts

if TYPE_CHECKING:
    from ergowave.pipeline.execution.dask import DaskExecutor

T = TypeVar("T")
_MOST_THREADS = 4096  # each only waits for a batch, and every batch in flight needs one


def _is_news(record: logging.LogRecord) -> bool:
    """Whether a task's line belongs in the log. That each of ours has ended well does not."""
    is_ours = getattr(record, "flow_name", "") in (run_states.RUN_FLOW, run_states.ESTIMATE_FLOW)
    return not is_ours or record.levelno >= logging.WARNING


logging.getLogger("prefect.task_runs").addFilter(_is_news)


@task(name="simulate", cache_policy=NO_CACHE, persist_result=False, task_run_name="{label}")
def simulate(label: str, work: Callable[[], Any]) -> Any:
    logging.raiseExceptions = False  # or each log line would print that the server has gone
    return work()


class WatchedExecutor(Executor):
    """Runs batches on an `inner` executor, and shows each as a Prefect task.

    On a local cluster, the tasks run on the workers through prefect-dask. Other workers may have no
    route to the server, and should not be sent its credentials. For those, and for threads, a task
    runs in a thread of the driver and only waits for its batch.
    """

    def __init__(self, inner: Executor, log: FlowLog) -> None:
        self.inner, self.log, self.shares_memory = inner, log, inner.shares_memory
        self._direct = _for_prefect_dask(inner)
        self._runner: Any = ThreadPoolTaskRunner(_MOST_THREADS)
        if self._direct:
            from prefect_dask.task_runners import DaskTaskRunner

            self._runner = DaskTaskRunner(address=self._direct.client.scheduler_info()["address"])
        self._task_runs: dict[Future[Any], UUID] = {}
        self._ended = 0

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        with self._runner:
            try:
                yield
                self.log.tell(run_states.await_records, self.log.flow_run, self._ended)
            finally:
                for future in self._task_runs:
                    future.cancel()
                self.log.tell(run_states.cancel_tasks, self.log.flow_run)

    @property
    def capacity(self) -> int:
        return self.inner.capacity

    @property
    def cores(self) -> int:
        return self.inner.cores

    def admit(self, job: Job) -> None:
        self.inner.admit(job)

    def await_a_worker(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        def obeying() -> None:
            meanwhile()
            self.log.obey_cancel()

        self.inner.await_a_worker(obeying)

    def exclude(self, error: UnfitWorkerError) -> None:
        self.inner.exclude(error)

    def watch(self) -> None:
        self.inner.watch()

    def submit(self, task: Callable[[], T], label: str | None = None) -> Future[T]:
        if label is None or self.log.server_lost:
            return self.inner.submit(task, label)
        if self._direct:
            run = self._runner.submit(simulate, {"label": label, "work": task})
            future = self._direct.follow(run.wrapped_future, lambda _: run.result())
        else:
            future = self.inner.submit(task, label)
            run = self._runner.submit(simulate, {"label": label, "work": partial(_outcome, future)})
        self._task_runs[future] = run.task_run_id
        return future

    def stage(self, name: str, work: Callable[[], T]) -> T:
        self.log.obey_cancel()
        self.log.card.stage = name
        done: Future[T] = Future()

        @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        def watched() -> None:
            try:
                done.set_result(work())
            except Exception as error:
                done.set_exception(error)
                raise

        if not self.log.server_lost:
            # Whatever Prefect does, the work's result counts.
            with contextlib.suppress(Exception), keeping_interrupts():
                self._ended += 1
                watched()
        return done.result() if done.done() else work()

    def finished(self, futures: Iterable[Future[Any]]) -> set[Future[Any]]:
        done = super().finished(futures)
        for future in done & self._task_runs.keys():
            task_run, error = self._task_runs.pop(future), future.exception()
            if self._direct and isinstance(error, WorkerLostError):
                self.log.tell(_mark_crashed, task_run)
            else:
                self._ended += 1
            if error and not self.log.server_lost:
                self.log.check_server()
        self.log.obey_cancel()
        return done


def perform_watched(work: Work, inner: Executor, log: FlowLog) -> Outcome:
    """Do the work inside the current flow run, with its batches and stages as Prefect tasks."""
    log.card.executor, log.card.dashboard = inner, inner.dashboard
    log.tell(_introduce, log.flow_run, readable(str(work.request.location)))
    executor = WatchedExecutor(inner, log)
    with executor.open(), contextlib.suppress(RunError):  # its tasks' states are awaited even so
        work.perform(executor, log)
    return work.outcome()


def _introduce(flow_run: UUID, store: str) -> None:
    run_states.sign(flow_run, store)
    run_states.bury_dead_runs(flow_run, store)
    decline_scheduled_runs()


def _for_prefect_dask(executor: Executor) -> "DaskExecutor | None":
    """The executor, if it is a local cluster that prefect-dask can send tasks to."""
    if type(executor) is Executor or not (
        executor.shares_memory and get_current_settings().api.url
    ):
        return None
    import distributed

    try:
        distributed.default_client()  # it would use the caller's, whatever it is told
    except ValueError:
        return cast("DaskExecutor", executor)
    return None


def _outcome(future: Future[T]) -> T:
    return future.result()


def _mark_crashed(task_run: UUID) -> None:
    with get_client(sync_client=True) as client:
        client.set_task_run_state(task_run, Crashed(message="Its worker died."), force=True)
