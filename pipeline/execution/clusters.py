"""The choice of where tasks run: threads, local processes, a scheduler or a cluster file."""

import contextlib
import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ergowave.solver.basics.errors import InputError

from ..display.listener import Listener
from ..run_errors import RunError
from . import open_files
from .cluster_file import read_cluster_file, started
from .executor import Executor

if TYPE_CHECKING:
    import distributed

    from .dask import DaskExecutor

Workers = AbstractContextManager[Executor]

QUEUE_TIMEOUT = 3600.0  # the default wait for a cluster file's workers, whose jobs may be queued
_LOCAL_CONFIG = {
    # A crash comes back to the driver, which can tell the guilty batch from its neighbours.
    "distributed.scheduler.allowed-failures": 0,
    # Dask's timers suit tasks of milliseconds. Here they would only take from the kernel.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.cycle": "5s",
    "distributed.scheduler.work-stealing-interval": "500ms",
    "logging.distributed": "critical",
    "logging.tornado": "critical",
}


@dataclass(frozen=True)
class Compute:
    """Where to compute: on local `workers`, an existing `scheduler`, or a `cluster` file's.

    The default is one local worker for each core.
    """

    workers: int | None = None
    scheduler: str | None = None
    cluster: str | os.PathLike[str] | None = None
    worker_timeout: float | None = None
    dashboard: bool = False
    client: "distributed.Client | None" = None

    def __post_init__(self) -> None:
        if self.scheduler and (self.cluster or self.workers):
            raise InputError(
                "an existing scheduler has its own workers; drop --cluster and --workers"
            )
        if self.workers is not None and not 1 <= self.workers <= 10_000:
            raise InputError(f"--workers must lie between 1 and 10000, not {self.workers}")
        if self.cluster:
            read_cluster_file(Path(self.cluster))

    @property
    def local_workers(self) -> int:
        """How many workers will use this machine's memory."""
        if self.scheduler or self.cluster or self.client:
            return 0
        from dask.system import CPU_COUNT

        return self.workers or int(CPU_COUNT)

    def uses_threads(self, *, brief: bool) -> bool:
        """Whether threads will do: the work is local and `brief`, and no `workers` were set."""
        return brief and self.workers is None and self.local_workers > 0

    def executor(self, listener: Listener, *, brief: bool = False) -> Workers:
        """Start the workers as `for_a_flow` does, but let this process be a single local one."""
        if self.local_workers == 1:
            return contextlib.nullcontext(Executor())
        return self.for_a_flow(listener, brief=brief)

    def for_a_flow(self, listener: Listener, *, brief: bool) -> Workers:
        """Start threads for brief local work, and otherwise start or connect to Dask."""
        if self.uses_threads(brief=brief):
            return contextlib.nullcontext(Executor(self.local_workers))
        return self.dask(listener)

    @contextlib.contextmanager
    def dask(self, listener: Listener) -> Iterator["DaskExecutor"]:
        import distributed

        from .dask import WORKER_TIMEOUT, DaskExecutor

        timeout, files = WORKER_TIMEOUT, open_files.raise_limit()
        if self.client:
            yield DaskExecutor(self.client, listener, timeout)
            return
        with contextlib.ExitStack() as stack:
            target: Any = self.scheduler
            options: dict[str, Any] = {"local": bool(self.local_workers)}
            if self.cluster:
                settings = read_cluster_file(Path(self.cluster))
                timeout = settings.get("worker_timeout", QUEUE_TIMEOUT)
                timeout = timeout if self.worker_timeout is None else self.worker_timeout
                cluster = started(settings, self.workers, listener, timeout)
                target, options["check_cluster"] = stack.enter_context(cluster)
            elif not self.scheduler:
                workers = self._workers_within(files, listener)
                target = stack.enter_context(_local(workers, self.dashboard))
            try:
                client = distributed.Client(target, set_as_default=False, timeout=20)
            except (OSError, RuntimeError, TypeError, ValueError) as error:
                raise RunError(
                    f"cannot reach the Dask scheduler at {target}: {error}. Check the address "
                    "and, for tls://, the DASK_DISTRIBUTED__COMM__TLS__* settings"
                ) from None
            stack.callback(client.close, timeout=5)
            timeout = timeout if self.worker_timeout is None else self.worker_timeout
            yield DaskExecutor(client, listener, timeout, **options)

    def _workers_within(self, files: int, listener: Listener) -> int:
        """The local workers to start. Those that were not asked for give way to the limit."""
        wanted, most = self.local_workers, open_files.workers_within(files)
        if wanted <= most:
            return wanted
        cause = (
            f"{wanted} worker(s) need about {open_files.files_for(wanted)} open files, and the "
            f"hard limit (`ulimit -Hn`) is {files}"
        )
        if most < 1:
            raise InputError(f"{cause}; have it raised, or pass --no-prefect --workers 1")
        if self.workers:
            raise InputError(f"{cause}; have it raised, or pass --workers {most}")
        listener.warn(f"{cause}. Going on with {most}.")
        return most


@contextlib.contextmanager
def _local(workers: int, dashboard: bool) -> Iterator[Any]:
    import dask
    import distributed

    with dask.config.set(_LOCAL_CONFIG), tempfile.TemporaryDirectory(prefix="ergowave-") as scratch:
        with _deaf_to_interrupts():
            cluster = distributed.LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": dashboard},
                memory_limit=0,
                local_directory=scratch,
                silence_logs=logging.CRITICAL,
            )
        try:
            cluster.scale(workers)  # they start in the background
            yield cluster
        finally:
            with contextlib.suppress(Exception):
                cluster.sync(_stop_at_once, list(cluster.workers.values()))
            with contextlib.suppress(Exception):
                cluster.close(timeout=5)


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Block Ctrl-C in the threads that begin here, and in the workers that they spawn.

    The terminal sends it to every process, but stopping the workers is the driver's job.
    """
    resource_tracker.ensure_running()  # which would otherwise lift the mask when it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


async def _stop_at_once(nannies: list[Any]) -> None:
    """Stop the workers without waiting for their tasks: the store has what was finished."""
    import asyncio

    await asyncio.gather(*(nanny.close(timeout=0.5) for nanny in nannies), return_exceptions=True)
