"""An executor whose batches are Prefect tasks.

Prefect only watches. While its server is away, the same work goes on without it.
"""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

import distributed
from prefect import artifacts, get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect.states import Crashed
from prefect.task_runners import ThreadPoolTaskRunner
from prefect_dask.task_runners import DaskTaskRunner

from ergowave.pipeline.errors import RunError, UnfitWorkerError, WorkerLostError
from ergowave.pipeline.execution.dask import DaskExecutor
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.execution.worker import Job
from ergowave.pipeline.launch import Outcome, Work

from . import states
from .flow_log import FlowLog

T = TypeVar("T")
_MOST_THREADS = 4096


@task(name="simulate", cache_policy=NO_CACHE, persist_result=False, task_run_name="{label}")
def simulate(label: str, work: Callable[[], Any]) -> Any:
    logging.raiseExceptions = False  # or each log line would print that the server has gone
    return work()


class WatchedExecutor(Executor):
    """On a local cluster, tasks run on the workers through prefect-dask.

    Other workers may have no route to the server, and should not be sent its credentials. There a
    task runs in a thread of the driver, and waits for its batch on the cluster.
    """

    def __init__(self, dask: DaskExecutor, log: FlowLog) -> None:
        self.dask, self.log, self.shares_memory = dask, log, dask.shares_memory
        has_url = get_current_settings().api.url is not None
        self._direct = dask.shares_memory and has_url and not _has_default_client()
        self._runner: Any = ThreadPoolTaskRunner(_MOST_THREADS)
        if self._direct:
            self._runner = DaskTaskRunner(address=dask.client.scheduler_info()["address"])
        self._task_runs: dict[Future[Any], UUID] = {}
        self._ended = 0

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        with self._runner, self.log.in_touch():
            try:
                yield
                self.log.tell(states.await_records, self.log.flow_run, self._ended)
            finally:
                for future in self._task_runs:
                    future.cancel()
                self.log.tell(states.cancel_tasks, self.log.flow_run)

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
        if label is None or self.log.server_lost:
            return self.dask.submit(task, label)
        if self._direct:
            run = self._runner.submit(simulate, {"label": label, "work": task})
            future = self.dask.follow(run.wrapped_future, lambda _: run.result())
        else:
            future = self.dask.submit(task, label)
            run = self._runner.submit(simulate, {"label": label, "work": partial(_outcome, future)})
        self._task_runs[future] = run.task_run_id
        return future

    def stage(self, name: str, work: Callable[[], T]) -> T:
        done: Future[T] = Future()

        @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        def watched() -> None:
            try:
                done.set_result(work())
            except Exception as error:
                done.set_exception(error)
                raise

        if not self.log.server_lost:
            with contextlib.suppress(Exception):  # whatever Prefect does, the work's result counts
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


def perform_watched(work: Work, dask: DaskExecutor, log: FlowLog) -> Outcome:
    """Inside a flow run."""
    extension = work.accepted.points[0]
    log.tell(_introduce, log.flow_run, extension.study.name, str(extension.location), dask)
    executor = WatchedExecutor(dask, log)
    with executor.open(), contextlib.suppress(RunError):  # its tasks' states are awaited even so
        work.perform(executor, log)
    return work.outcome()


def _introduce(flow_run: UUID, name: str, store: str, dask: DaskExecutor) -> None:
    states.sign(flow_run, store)
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run, name)
    states.bury_dead_runs(flow_run, store)
    if link := dask.client.dashboard_link:
        artifacts.create_link_artifact(
            link, "Dask dashboard", "ergowave-dashboard", "While the run lasts"
        )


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
