"""The one choice that differs between a laptop and a cluster."""

import contextlib
import importlib
import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ergowave.solver.errors import InputError, suggestion

from ..errors import RunError
from ..listener import Listener
from ..study.text import parse_toml, read_text
from .executor import Executor

if TYPE_CHECKING:
    import distributed

    from .dask import DaskExecutor

QUEUE_TIMEOUT = 3600.0
_KEYS = ("class", "workers", "adapt", "options", "worker_timeout")
_EXTRAS = {"dask_jobqueue": "slurm", "dask_kubernetes": "kubernetes"}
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
    """Local `workers` (all cores by default), an existing `scheduler`, or a `cluster` file."""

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

    @contextlib.contextmanager
    def executor(self, listener: Listener) -> Iterator[Executor]:
        """As `dask`, but a single local worker is this process."""
        if self.local_workers == 1:
            yield Executor()
        else:
            with self.dask(listener) as executor:
                yield executor

    @contextlib.contextmanager
    def dask(self, listener: Listener) -> Iterator["DaskExecutor"]:
        import distributed

        from .dask import WORKER_TIMEOUT, DaskExecutor

        timeout = WORKER_TIMEOUT
        if self.client:
            yield DaskExecutor(self.client, listener, timeout)
            return
        with contextlib.ExitStack() as stack:
            target: Any = self.scheduler
            if self.cluster:
                settings = read_cluster_file(Path(self.cluster))
                timeout = settings.get("worker_timeout", QUEUE_TIMEOUT)
                target = stack.enter_context(_from_file(settings, self.workers))
            elif not self.scheduler:
                target = stack.enter_context(_local(self.local_workers, self.dashboard))
            try:
                client = distributed.Client(target, set_as_default=False, timeout=20)
            except (OSError, RuntimeError, TypeError, ValueError) as error:
                raise RunError(
                    f"cannot reach the Dask scheduler at {target}: {error}. Check the address "
                    "and, for tls://, the DASK_DISTRIBUTED__COMM__TLS__* settings"
                ) from None
            stack.callback(client.close, timeout=5)
            timeout = timeout if self.worker_timeout is None else self.worker_timeout
            yield DaskExecutor(client, listener, timeout, local=bool(self.local_workers))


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
    """Ctrl-C goes to every process in the terminal. Threads begun here, and the workers that they
    spawn, inherit a mask against it: stopping them is the driver's job."""
    resource_tracker.ensure_running()  # which would otherwise lift the mask when it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


async def _stop_at_once(nannies: list[Any]) -> None:
    """Nothing on a worker is worth waiting for: the store has what was finished."""
    import asyncio

    await asyncio.gather(*(nanny.close(timeout=0.5) for nanny in nannies), return_exceptions=True)


def read_cluster_file(path: Path) -> dict[str, Any]:
    """The settings, with "class" replaced by the class that it names."""
    text = read_text(path)
    try:
        settings = parse_toml(text)
        if unknown := sorted(settings.keys() - _KEYS):
            raise InputError(f"unknown key {unknown[0]!r}; {suggestion(unknown[0], _KEYS)}")
        if "workers" in settings and "adapt" in settings:
            raise InputError("give either workers or [adapt], not both")
        kinds = {"workers": int, "worker_timeout": int | float, "adapt": dict, "options": dict}
        for key, kind in kinds.items():
            if key in settings and not isinstance(settings[key], kind):
                raise InputError(f"{key} must be a {'section' if kind is dict else 'number'}")
        return settings | {"class": _cluster_class(str(settings.get("class", "")))}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _size(cluster: Any, workers: int | None, adapt: dict[str, Any] | None) -> None:
    from distributed import SpecCluster

    jobs = isinstance(cluster, SpecCluster)
    if not (workers or adapt is not None):
        if jobs and cluster.worker_spec:  # its options have sized it
            return
        workers = 1
    # Even a fixed size goes through `adapt`, which replaces workers whose allocation has ended.
    bounds = {"minimum": workers, "maximum": workers} if workers else adapt or {}
    if jobs:
        cluster.scale(max(bounds.get("minimum", 1), 1))
        cluster.sync(_started, cluster)
    cluster.adapt(**bounds)


async def _started(cluster: Any) -> None:
    """`scale` works in the background, where a job that the queue refuses would go unnoticed."""
    await cluster
    for job in list(cluster.workers.values()):
        await job


@contextlib.contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """Importing dask-jobqueue turns Ctrl-C into a silent exit with status 0."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def _cluster_class(name: str) -> type:
    from distributed.deploy.cluster import Cluster

    module, _, attribute = name.rpartition(".")
    try:
        with _keeping_interrupts():
            found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError):
        extra = _EXTRAS.get(module.split(".")[0])
        fix = f"install Ergowave's `{extra}` extra" if extra else 'try "dask_jobqueue.SLURMCluster"'
        raise InputError(f"class: cannot import {name!r}; {fix}") from None
    if not (isinstance(found, type) and issubclass(found, Cluster)):
        raise InputError(f"class: {name} is not a Dask cluster class")
    return found


@contextlib.contextmanager
def _from_file(settings: dict[str, Any], workers: int | None) -> Iterator[Any]:
    name = settings["class"].__name__
    try:
        cluster = settings["class"](**settings.get("options", {}))
    except Exception as error:
        raise InputError(f"cannot start {name} with these [options]: {error}") from None
    try:
        try:
            _size(cluster, workers or settings.get("workers"), settings.get("adapt"))
        except Exception as error:
            raise RunError(f"{name} could not start workers: {error}") from None
        yield cluster
    finally:
        with contextlib.suppress(Exception):
            cluster.close()
