"""Tasks on a Dask cluster."""

import contextlib
import importlib.metadata
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any, TypeVar

import distributed

from ..errors import RunError, UnfitWorkerError, WorkerLostError
from ..listener import Listener
from .executor import Executor
from .worker import Job, check_worker

T = TypeVar("T")
WORKER_TIMEOUT = 60.0


def _checked(job: Job | None, task: Callable[[], T]) -> T:
    """Workers may join at any time, so each task starts with the check."""
    if job:
        check_worker(job)
    return task()


class DaskExecutor(Executor):
    def __init__(
        self,
        client: distributed.Client,
        listener: Listener,
        worker_timeout: float = WORKER_TIMEOUT,
        *,
        local: bool = False,
    ) -> None:
        self.client, self.listener, self.worker_timeout = client, listener, worker_timeout
        self.shares_memory = local
        self._job: Job | None = None
        self._unfit: dict[str, str] = {}
        self._threads: dict[str, int] = {}
        self._counted = self._alone_since = -float("inf")
        self._alone = False

    def _workers(self) -> dict[str, int]:
        """The threads of each worker that has not been found unfit."""
        if time.monotonic() - self._counted > 1:
            try:
                self._threads, self._counted = self.client.nthreads(), time.monotonic()
            except Exception as error:
                raise RunError("the connection to the Dask scheduler was lost") from error
        return {worker: n for worker, n in self._threads.items() if worker not in self._unfit}

    @property
    def capacity(self) -> int:
        return max(1, sum(self._workers().values()))

    def submit(self, task: Callable[[], T], label: str | None = None) -> Future[T]:
        places: dict[str, Any] = {}
        if self._unfit and (fit := list(self._workers())):
            places = {"workers": fit, "allow_other_workers": True}
        name = "simulate" if label else "analyse"
        key = f"{name}-{time.monotonic_ns():x}{id(task):x}"
        return self.follow(self.client.submit(_checked, self._job, task, key=key, **places))

    def follow(self, remote: Any, unwrap: Callable[[Any], Any] = lambda x: x) -> Future[Any]:
        """A plain future for a Dask one, which is let go at once so that it is never run again."""
        future: Future[Any] = Future()

        def settle(_: Any) -> None:
            if not future.set_running_or_notify_cancel():
                return
            try:
                future.set_result(unwrap(remote.result(timeout=10)))
            except (distributed.KilledWorker, TimeoutError):
                future.set_exception(WorkerLostError("its worker died"))
            except CancelledError:
                future.set_exception(WorkerLostError("the scheduler dropped it"))
            except BaseException as error:
                future.set_exception(error)
            remote.release()

        def withdraw(_: Any) -> None:
            if future.cancelled():
                with contextlib.suppress(Exception):
                    remote.release()

        remote.add_done_callback(settle)
        future.add_done_callback(withdraw)
        return future

    def admit(self, job: Job) -> None:
        self._job = job
        if not self.shares_memory:
            self._examine()

    def _examine(self) -> None:
        """Ask every worker. The first question needs nothing but Python there."""
        assert self._job is not None
        questions = (
            partial(importlib.metadata.version, "ergowave"),
            partial(check_worker, self._job),
        )
        for question in questions:
            self._counted = -float("inf")
            if not (workers := list(self._workers())):
                break
            for worker, answer in self.client.run(
                question, workers=workers, on_error="return"
            ).items():
                if isinstance(answer, Exception) and not isinstance(answer, OSError):
                    known = isinstance(answer, UnfitWorkerError)
                    why = (
                        str(answer)
                        if known
                        else f"the worker {worker} cannot load Ergowave ({answer})"
                    )
                    self._unfit[worker] = why
                    if self._workers():
                        self.listener.warn(f"{why}. Going on without it.")
        if self._unfit and self._threads and not self._workers():
            raise RunError(self._unfit[next(iter(self._threads))])

    def exclude(self, error: UnfitWorkerError) -> None:
        if self._job is None:
            raise error
        check_worker(self._job)  # the fault may be here: the claim lost, or the store gone
        self._examine()

    def watch(self) -> None:
        if self.client.status != "running":
            raise RunError("the connection to the Dask scheduler was lost")
        if self._workers():
            self._alone = False
        elif not self._alone:
            self._alone, self._alone_since = True, time.monotonic()
            if not self.shares_memory:
                self.listener.note(
                    f"No workers yet; waiting up to {self.worker_timeout:g} s for one."
                )
        elif time.monotonic() - self._alone_since > self.worker_timeout:
            raise RunError(
                f"the cluster has had no workers for {self.worker_timeout:g} s; "
                "start some, or wait longer with --worker-timeout"
            )
