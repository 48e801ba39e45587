"""The interface to workers, and its simplest implementation, on threads."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from ..run_errors import UnfitWorkerError, UnreadyWorkerError, WorkerLostError
from ..worker.job import Job

T = TypeVar("T")
_ATTEMPTS = 5  # how often `map` submits a task again whose worker died or was unfit
_BACKLOG = 8  # tasks beyond what the workers can take, which make an adaptive cluster grow
_THREAD = "ergowave-task"


def is_busy() -> bool:
    """Whether a task is still running in this process."""
    return any(thread.name == _THREAD for thread in threading.enumerate())


class Executor:
    """Runs tasks in the order of their submission, on a fixed number of threads of this process.

    The kernel releases the GIL. The main thread only waits, so Ctrl-C gets through.
    """

    shares_memory = True
    """Whether the workers live in this machine's memory."""

    def __init__(self, threads: int = 1) -> None:
        self._tasks: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = queue.SimpleQueue()
        self._threads, self._running = threads, threading.Semaphore(threads)

    @property
    def capacity(self) -> int:
        """How many tasks can run at once, now."""
        return self._threads

    @property
    def cores(self) -> int:
        """How many cores were at hand when they were last counted. Any thread may ask."""
        return self._threads

    @property
    def dashboard(self) -> str | None:
        """The address of a page that shows the workers."""
        return None

    @property
    def room(self) -> int:
        """How many tasks to keep in flight. An adaptive cluster grows only if it sees a backlog."""
        return 2 * self.capacity + (0 if self.shares_memory else _BACKLOG)

    def submit(self, task: Callable[[], T], label: str | None = None) -> Future[T]:
        """Queue a task. The future raises WorkerLostError if the worker dies.

        A task with a label is a batch, which people may want to watch.
        """
        future: Future[T] = Future()
        self._tasks.put((future, task))
        threading.Thread(target=self._run_next, name=_THREAD, daemon=True).start()
        return future

    def _run_next(self) -> None:
        with self._running:
            future, task = self._tasks.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except BaseException as error:
                    future.set_exception(error)

    def stage(self, name: str, work: Callable[[], T]) -> T:
        """Do, here and now, a part of the run that people may want to watch."""
        return work()

    def admit(self, job: Job) -> None:
        """Check, before any work, that the workers are fit for this job."""

    def await_a_worker(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Wait until there is a worker. `meanwhile` is called now and then, and may raise."""

    def exclude(self, error: UnfitWorkerError) -> None:
        """A worker has turned out unfit. Go on without it, or raise."""
        raise error

    def watch(self) -> None:
        """Raise if waiting for tasks has become pointless. It is called while they run."""

    def finished(self, futures: Iterable[Future[Any]]) -> set[Future[Any]]:
        """Wait briefly for any of the futures, and return those that have finished."""
        done, _ = wait(futures, timeout=0.5, return_when=FIRST_COMPLETED)
        if not done:
            self.watch()
        return done

    def map(self, tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Yield the tasks' results in order, with a bounded number of tasks in flight."""
        flying: list[tuple[Callable[[], T], Future[T]]] = []
        for task in tasks:
            flying.append((task, self.submit(task)))
            if len(flying) > self.room:
                yield self._result(*flying.pop(0))
        for task, future in flying:
            yield self._result(task, future)

    def _result(self, task: Callable[[], T], future: Future[T]) -> T:
        setbacks = 0
        while True:
            while not self.finished([future]):
                pass
            error = future.exception()
            if not isinstance(error, UnfitWorkerError | WorkerLostError) or setbacks == _ATTEMPTS:
                return future.result()
            if isinstance(error, UnfitWorkerError):
                self.exclude(error)
            if not isinstance(error, UnreadyWorkerError):
                setbacks += 1
            future = self.submit(task)
