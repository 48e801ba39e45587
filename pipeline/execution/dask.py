"""Tasks on a Dask cluster."""

import asyncio
import contextlib
import importlib.metadata
import time
from collections.abc import Callable, Collection
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import distributed

from ergowave.solver.basics.activity import waiting_for

from ..display.listener import Listener
from ..display.units import size
from ..run_errors import RunError, UnfitWorkerError, UnreadyWorkerError, WorkerLostError
from ..worker.job import Job, check_worker
from .executor import Executor
from .roster import Roster

T = TypeVar("T")
WORKER_TIMEOUT = 60.0  # the default wait for a worker, in seconds
_REEXAMINE_SECONDS = 15.0  # between checks of the workers that were not ready
_ANSWER_SECONDS = 600.0
"""The longest wait for the scheduler's answer. Dask gives a silent worker up in half that time."""
_PAUSING_SHARE = 0.8  # of its memory limit, at which Dask pauses a worker
_NOBODY = "tcp://127.0.0.1:0"  # no worker has this address


def _checked(job: Job | None, task: Callable[[], T]) -> T:
    """Check the worker and then run the task, since workers may join at any time."""
    if job:
        check_worker(job)
    return task()


class DaskExecutor(Executor):
    """Runs tasks on a Dask cluster, and keeps them from workers that are unfit for the job."""

    def __init__(
        self,
        client: distributed.Client,
        listener: Listener,
        worker_timeout: float = WORKER_TIMEOUT,
        *,
        local: bool = False,
        check_cluster: Callable[[], None] = lambda: None,
    ) -> None:
        """`check_cluster` raises if whatever starts the workers has given up."""
        self.client, self.listener = client, listener
        self.shares_memory = local
        self._check_cluster, self._roster = check_cluster, Roster(worker_timeout)
        self._job: Job | None = None
        self._unfit: dict[str, UnfitWorkerError] = {}
        self._known: dict[str, dict[str, Any]] = {}
        self._counted = self._examined = -float("inf")
        self._bound: dict[distributed.Future[Any], set[str]] = {}
        """Tasks that only certain workers may run."""
        self._recalled: set[Any] = set()
        self._said: set[str] = set()

    def _workers(self) -> dict[str, int]:
        """The threads of each usable worker, by what the scheduler says now."""
        if time.monotonic() - self._counted > 1:
            try:
                scheduler: Any = self.client.scheduler
                with waiting_for("the Dask scheduler to answer"):
                    known = self.client.sync(
                        scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_SECONDS
                    )["workers"]
            except Exception as error:
                raise RunError("the connection to the Dask scheduler was lost") from error
            self._known, self._counted = known, time.monotonic()
            # At every look, since a worker may not survive the next thing that it is asked.
            self._update_roster()
            self._check_memory()
        return self._usable()

    def _update_roster(self) -> None:
        usable = self._usable()
        self._roster.update(usable, time.monotonic(), self._known.keys() - usable)

    def _usable(self) -> dict[str, int]:
        """The threads of each worker that has not been found unfit, or paused for its memory."""
        return {
            worker: about["nthreads"]
            for worker, about in self._known.items()
            if worker not in self._unfit and about["status"] != "paused"
        }

    @property
    def capacity(self) -> int:
        return max(1, sum(self._workers().values()))

    @property
    def cores(self) -> int:
        return sum(self._usable().values())

    @property
    def dashboard(self) -> str | None:
        return self.client.dashboard_link or None

    def submit(self, task: Callable[[], T], label: str | None = None) -> Future[T]:
        fit = set(self._workers())
        # Only a strict choice holds: an unfit worker is idle, and would steal from the others.
        choice = list(fit or {_NOBODY}) if self._unfit.keys() & self._known else None
        name = "simulate" if label else "analyse"
        key = f"{name}-{time.monotonic_ns():x}{id(task):x}"
        remote = self.client.submit(_checked, self._job, task, key=key, workers=choice)
        if choice:
            self._bound[remote] = fit
        return self.follow(remote)

    def _recall_stranded(self, workers: Collection[str]) -> None:
        """Give back the tasks whose chosen workers have all gone, once there are others."""
        self._bound = {remote: fit for remote, fit in self._bound.items() if not remote.done()}
        for remote, chosen in self._bound.items():
            if workers and chosen.isdisjoint(workers):
                self._recalled.add(remote.key)
                self.client.cancel(remote)

    def follow(self, remote: Any, unwrap: Callable[[Any], Any] = lambda x: x) -> Future[Any]:
        """Wrap a Dask future in a plain one.

        The Dask future is released as soon as it is done, so that its task is never run again.
        """
        future: Future[Any] = Future()

        def settle(_: Any) -> None:
            if not future.set_running_or_notify_cancel():
                return
            try:
                future.set_result(unwrap(remote.result(timeout=10)))
                self._roster.task_done(time.monotonic())
            except (distributed.KilledWorker, TimeoutError):
                future.set_exception(WorkerLostError("its worker died"))
            except CancelledError:
                if remote.key in self._recalled:
                    future.set_exception(UnreadyWorkerError("its workers have gone"))
                else:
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

    def await_a_worker(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        if self._workers():
            return
        backlog = self.client.submit(int, pure=False)  # without one, an adaptive cluster stays idle
        try:
            while not self._workers():
                self.watch()
                meanwhile()
                time.sleep(0.5)
        finally:
            backlog.release()

    def _examine(self) -> None:
        """Check each worker's code and its view of the store. Take back those now ready."""
        assert self._job is not None
        self._counted = -float("inf")
        waiting = {w for w, why in self._unfit.items() if isinstance(why, UnreadyWorkerError)}
        self._unfit = {w: why for w, why in self._unfit.items() if w not in waiting}
        hasty = replace(self._job, location=replace(self._job.location, patient=False))
        # The first question needs nothing but Python there.
        questions = partial(importlib.metadata.version, "ergowave"), partial(_in_thread, hasty)
        for question in questions:
            workers = list(self._workers())
            with waiting_for("the workers to answer"):
                answers = (
                    self.client.run(question, workers=workers, on_error="return") if workers else {}
                )
            for worker, answer in answers.items():
                if isinstance(answer, UnfitWorkerError):
                    self._unfit[worker] = answer
                elif isinstance(answer, Exception) and not isinstance(answer, OSError):
                    why = f"the worker {worker} cannot load Ergowave ({answer})"
                    self._unfit[worker] = UnfitWorkerError(why)
        self._examined = time.monotonic()
        if back := waiting & self._workers().keys():
            self.listener.note(f"{len(back)} worker(s) see the store again.")
        causes = [self._unfit[worker] for worker in self._known if worker in self._unfit]
        may_pass = any(isinstance(cause, UnreadyWorkerError) for cause in causes)
        if causes and not (self._workers() or may_pass or self._roster.has_worked):
            raise RunError(str(causes[0]))
        for cause in causes:
            self._warn_once(str(cause), f"{cause}. Going on without it.")

    def _warn_once(self, subject: str, text: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self.listener.warn(text)

    def exclude(self, error: UnfitWorkerError) -> None:
        if self._job is None:
            raise error
        check_worker(self._job)  # the fault may be here: the claim lost, or the store gone
        if time.monotonic() - self._examined > 1:
            self._examine()
        self.watch()

    def watch(self) -> None:
        if self.client.status != "running":
            raise RunError("the connection to the Dask scheduler was lost")
        self._check_cluster()
        is_due = time.monotonic() - self._examined > _REEXAMINE_SECONDS
        if is_due and any(isinstance(self._unfit.get(w), UnreadyWorkerError) for w in self._known):
            self._examine()
        roster, workers = self._roster, self._workers()
        self._update_roster()
        self._recall_stranded(workers)
        if roster.is_hopeless(time.monotonic()):
            raise RunError(self._why_none_works())
        if roster.keep_dying:
            self._warn_once("dying", f"{roster.complaint[0].upper()}{roster.complaint[1:]}.")
        if not (workers or self.shares_memory or "waiting" in self._said):
            self._said.add("waiting")
            self.listener.note(f"No workers yet; waiting up to {roster.timeout:g} s for one.")

    def _check_memory(self) -> None:
        limits = [about["memory_limit"] for about in self._known.values() if about["memory_limit"]]
        if self._job and limits and _PAUSING_SHARE * min(limits) < self._job.worker_bytes:
            self._warn_once(
                "memory",
                f"A worker's memory limit is {size(min(limits))}, and a batch takes about "
                f"{size(self._job.worker_bytes)}. Raise it with --memory-limit, or with `memory` "
                "in a cluster file.",
            )

    def _why_none_works(self) -> str:
        if self._roster.keep_dying or not self._known:
            return self._roster.complaint
        unfit = [str(self._unfit[worker]) for worker in self._known if worker in self._unfit]
        return unfit[0] if unfit else "the workers have paused at their memory limit; raise it"


async def _in_thread(job: Job) -> None:
    """Check the worker off its event loop, which has to go on answering the scheduler."""
    await asyncio.to_thread(check_worker, job)
