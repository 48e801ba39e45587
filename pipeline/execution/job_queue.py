"""Keeps as many jobs in a batch queue as the work needs.

Dask's own `adapt` counts workers, not jobs. With several workers to a job, it cancels a job that is
still waiting, and never replaces one that has ended.
"""

import asyncio
import contextlib
import itertools
import math
import time
from typing import Any

from ergowave.solver.basics.activity import waiting_for
from ergowave.solver.basics.errors import InputError

from ..display.listener import Listener
from ..run_errors import RunError
from .queue_commands import QueuedJob, listed_by, submit

_TICK_SECONDS = 1.0  # between two looks at the backlog
_RESTART_SECONDS = 15.0  # for a job's workers to come back, before it counts as ended
_ASK_SECONDS = 15.0  # between questions to the queue, and after it has refused a job
_SURPLUS_SECONDS = 60.0  # for which a job must be surplus, before it is cancelled
_LONGEST_PAUSE = 600.0
"""While jobs end without a worker, the pause before new ones doubles, up to so many seconds."""
_MOST_FALSE_STARTS = 3
"""Once this many jobs have ended before a worker joined, the run warns or stops submitting."""


class JobQueue:
    """Submits and cancels the jobs of a dask-jobqueue cluster, to match the backlog of tasks.

    Apart from `start`, `check` and `close`, its methods run on that cluster's event loop.
    """

    def __init__(self, cluster: Any, bounds: dict[str, Any], listener: Listener) -> None:
        self.cluster, self.listener = cluster, listener
        sample = self._handle("sample")
        self.threads = sample.worker_processes * sample.worker_process_threads
        self.least, self.most = _job_bounds(bounds, sample)
        self.logs = sample.log_directory or "the queue's output files"
        self.jobs: dict[str, QueuedJob] = {}
        self._numbers = itertools.count()
        self._asked = self._paused_until = -math.inf
        self._needed_at, self._pause = time.monotonic(), 0.0
        self._false_starts = 0
        self._has_worked = self._has_refused = False
        self._keeper: asyncio.Future[None] | None = None
        self._closing = False

    def start(self) -> None:
        """Submit the first job and begin to keep the queue. Raises if that job is refused."""
        with waiting_for("the queue to take the first job"):
            self.cluster.sync(self._start)

    def check(self) -> None:
        """Raise if keeping the queue has failed, or if every job has ended without a worker."""
        if self._keeper and self._keeper.done():
            self._keeper.result()
        if self._seems_broken and not self.jobs:
            raise RunError(
                f"all {self._false_starts} jobs ended before a worker had joined; see {self.logs}. "
                "The nodes need this Python environment, and a route to this machine"
            )

    @property
    def _seems_broken(self) -> bool:
        """Whether jobs only ever die. One worker is enough to show that a node is at fault."""
        return self._false_starts >= _MOST_FALSE_STARTS and not self._has_worked

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.cluster.sync(self._close)

    def _handle(self, name: str) -> Any:
        spec, scheduler = self.cluster.new_spec, self.cluster.scheduler
        address = getattr(scheduler, "contact_address", None) or scheduler.address
        return spec["cls"](address, **{"name": name} | spec["options"])

    async def _start(self) -> None:
        await self._submit()
        self._keeper = asyncio.ensure_future(self._keep())

    async def _close(self) -> None:
        self._closing = True
        if self._keeper:  # it may be in the middle of a submission
            await asyncio.wait([self._keeper], timeout=5)
            self._keeper.cancel()
            await asyncio.wait([self._keeper], timeout=1)
        await asyncio.gather(*map(self._cancel, list(self.jobs)))

    async def _submit(self) -> None:
        name = f"ergowave-{next(self._numbers)}"
        self.jobs[name] = await submit(self._handle(name))

    async def _cancel(self, name: str) -> None:
        await self.jobs.pop(name).cancel()

    async def _keep(self) -> None:
        while not self._closing:
            await self._drop_ended()
            needed = max(math.ceil(self._backlog() / self.threads), self.least)
            wanted = int(min(needed, self.most))
            await self._grow(wanted)
            await self._shrink(wanted)
            await asyncio.sleep(_TICK_SECONDS)

    def _backlog(self) -> int:
        scheduler = self.cluster.scheduler
        running = sum(len(worker.processing) for worker in scheduler.workers.values())
        return running + len(scheduler.queued) + len(scheduler.unrunnable)

    def _workers(self) -> dict[str, list[Any]]:
        """The workers of each job. They have its name, and a number if there are several."""
        found: dict[str, list[Any]] = {name: [] for name in self.jobs}
        for worker in self.cluster.scheduler.workers.values():
            found.get("-".join(str(worker.name).split("-")[:2]), []).append(worker)
        return found

    async def _drop_ended(self) -> None:
        gone = await self._gone_from_the_queue()
        now, workers, false_starts = time.monotonic(), self._workers(), 0
        for name, job in list(self.jobs.items()):
            if workers[name]:
                if job.last_seen is None:
                    self._has_worked, self._pause, self._paused_until = True, 0.0, -math.inf
                job.last_seen = now
            elif name in gone or now - (job.last_seen or now) > _RESTART_SECONDS:
                false_starts += job.last_seen is None
                await self._cancel(name)
        if false_starts:
            self._after_false_starts(false_starts)

    async def _gone_from_the_queue(self) -> set[str]:
        """The jobs without a worker that the queue no longer lists, when it is time to ask."""
        empty = {name: self.jobs[name] for name, found in self._workers().items() if not found}
        if not empty or time.monotonic() - self._asked < _ASK_SECONDS:
            return set()
        self._asked = time.monotonic()
        gone = set()
        for command in {job.listing for job in empty.values() if job.listing}:
            if (listed := await listed_by(command)) is not None:
                gone |= {name for name, job in empty.items() if job.is_missing(command, listed)}
        return gone

    def _after_false_starts(self, count: int) -> None:
        """Slow down, since a bad node is always free and takes every new job."""
        before, self._false_starts = self._false_starts, self._false_starts + count
        self._paused_until = time.monotonic() + self._pause
        self._pause = min(max(2 * self._pause, _ASK_SECONDS), _LONGEST_PAUSE)
        if before < _MOST_FALSE_STARTS <= self._false_starts and (self.jobs or self._has_worked):
            self.listener.warn(
                f"{self._false_starts} jobs have ended before a worker joined; see {self.logs}. "
                "The run goes on with the others. If one node is at fault, exclude it in the "
                "cluster file's job_extra_directives."
            )

    async def _grow(self, wanted: int) -> None:
        while len(self.jobs) < wanted and not (self._closing or self._seems_broken):
            if time.monotonic() < self._paused_until:
                return
            try:
                await self._submit()
            except (OSError, RuntimeError, ValueError) as error:
                if not self._has_refused:
                    said = " ".join(str(error).rpartition("stderr:")[2].split())
                    self.listener.warn(f"The queue refused a job ({said}). It will be asked again.")
                self._has_refused, self._paused_until = True, time.monotonic() + _ASK_SECONDS

    async def _shrink(self, wanted: int) -> None:
        """Cancel surplus jobs, waiting ones before idle ones.

        A place in the queue is hard to get back, so the surplus has to last a while first.
        """
        if len(self.jobs) <= wanted:
            self._needed_at = time.monotonic()
        elif time.monotonic() - self._needed_at > _SURPLUS_SECONDS:
            workers = self._workers()
            idle = [name for name in self.jobs if not any(w.processing for w in workers[name])]
            idle.sort(key=lambda name: (bool(workers[name]), -self.jobs[name].submitted))
            for name in idle[: len(self.jobs) - wanted]:
                await self._cancel(name)


def _job_bounds(bounds: dict[str, Any], sample: Any) -> tuple[int, float]:
    """The fewest and the most jobs, from the arguments of `adapt`."""
    from dask.utils import parse_bytes

    per_job = {"": sample.worker_processes, "_jobs": 1}
    per_job |= {"_cores": sample.worker_cores, "_memory": sample.worker_memory}

    def in_jobs(end: str) -> list[float]:
        given = {unit: bounds[end + unit] for unit in per_job if end + unit in bounds}
        try:
            return [parse_bytes(value) / per_job[unit] for unit, value in given.items()]
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"adapt: the {end} must be a number") from None

    least = math.ceil(max(in_jobs("minimum"), default=0))
    most = min(in_jobs("maximum"), default=math.inf)
    return least, max(most if math.isinf(most) else math.floor(most), least, 1)
