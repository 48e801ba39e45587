"""Keeps as many jobs in a batch queue as the work needs.

Dask's own `adapt` counts workers, not jobs. With several workers to a job, it cancels a job that is
still waiting, and never replaces one that has ended.
"""

import asyncio
import contextlib
import getpass
import itertools
import math
import time
from dataclasses import dataclass
from typing import Any

from ergowave.solver.basics.errors import InputError

from ..display.listener import Listener
from ..run_errors import RunError

_TICK_SECONDS = 1.0  # between two looks at the backlog
_RESTART_SECONDS = 15.0  # for a job's workers to come back, before it counts as ended
_ASK_SECONDS = 15.0  # between questions to the queue, and after it has refused a job
_SURPLUS_SECONDS = 60.0  # for which a job must be surplus, before it is cancelled
_MOST_FALSE_STARTS = 3  # jobs in a row that end without a worker, before the run stops


@dataclass
class _Job:
    handle: Any
    submitted: float
    last_seen: float | None = None
    """When it last had a worker, if ever."""


class JobQueue:
    """Submits and cancels the jobs of a dask-jobqueue cluster, to match the backlog of tasks.

    Apart from `start`, `check` and `close`, its methods run on that cluster's event loop.
    """

    def __init__(self, cluster: Any, bounds: dict[str, Any], listener: Listener) -> None:
        self.cluster, self.listener = cluster, listener
        sample = self._handle("sample")
        self.threads = sample.worker_processes * sample.worker_process_threads
        self.least, self.most = _job_bounds(bounds, sample)
        self.is_slurm = "sbatch" in str(sample.submit_command)
        self.jobs: dict[str, _Job] = {}
        self._numbers = itertools.count()
        self._asked = self._refused = -math.inf
        self._needed_at = time.monotonic()
        self._false_starts = 0
        self._keeper: asyncio.Future[None] | None = None
        self._closing = False

    def start(self) -> None:
        """Submit the first job and begin to keep the queue. Raises if that job is refused."""
        self.cluster.sync(self._start)

    def check(self) -> None:
        """Raise if keeping the queue has failed, or if jobs keep ending without a worker."""
        if self._keeper and self._keeper.done():
            self._keeper.result()
        if self._false_starts >= _MOST_FALSE_STARTS:
            logs = self._handle("sample").log_directory or "the queue's output files"
            raise RunError(
                f"{self._false_starts} jobs in a row ended before a worker had joined; see {logs}. "
                "The nodes need this Python environment, and a route to this machine"
            )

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
        await asyncio.gather(*map(self._cancel, list(self.jobs)))

    async def _submit(self) -> None:
        handle = self._handle(name := f"ergowave-{next(self._numbers)}")
        await handle.start()
        self.jobs[name] = _Job(handle, time.monotonic())

    async def _cancel(self, name: str) -> None:
        await self.jobs.pop(name).handle.close()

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
        now, workers = time.monotonic(), self._workers()
        empty = [name for name in self.jobs if not workers[name]]
        for name in self.jobs.keys() - empty:
            self.jobs[name].last_seen, self._false_starts = now, 0
        listed = await self._listed() if empty else None
        for name in empty:
            job = self.jobs[name]
            has_left = listed is not None and job.handle.job_id not in listed
            if job.last_seen is None and has_left:
                self._false_starts += 1
            if has_left or (job.last_seen is not None and now - job.last_seen > _RESTART_SECONDS):
                await self._cancel(name)

    async def _listed(self) -> set[str] | None:
        """The user's jobs in SLURM, when it is time to ask. Other queues are not asked."""
        if not self.is_slurm or time.monotonic() - self._asked < _ASK_SECONDS:
            return None
        self._asked, handle = time.monotonic(), next(iter(self.jobs.values())).handle
        command = ["squeue", "--noheader", "--all", "--format=%F", f"--user={getpass.getuser()}"]
        try:
            return set((await handle._call(command)).split())
        except (OSError, RuntimeError):
            return None

    async def _grow(self, wanted: int) -> None:
        while len(self.jobs) < wanted and not self._closing:
            if time.monotonic() - self._refused < _ASK_SECONDS:
                return
            try:
                await self._submit()
            except (OSError, RuntimeError, ValueError) as error:
                if self._refused == -math.inf:
                    said = " ".join(str(error).rpartition("stderr:")[2].split())
                    self.listener.warn(f"The queue refused a job ({said}). It will be asked again.")
                self._refused = time.monotonic()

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
