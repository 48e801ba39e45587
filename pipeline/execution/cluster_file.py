"""Reading a cluster file, and starting the Dask cluster that it describes."""

import contextlib
import importlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ergowave.solver.basics.activity import waiting_for
from ergowave.solver.basics.errors import InputError, blame, suggestion

from ..display.listener import Listener
from ..run_errors import RunError
from ..study.text import parse_toml, read_text
from . import kubernetes
from .job_queue import JobQueue

_KEYS = ("class", "workers", "adapt", "options", "worker_timeout")
_EXTRAS = {"dask_jobqueue": "slurm", "dask_kubernetes": "kubernetes"}


def read_cluster_file(path: Path) -> dict[str, Any]:
    """Read and check the settings. "class" becomes the class itself, and "options" is filled in."""
    text = read_text(path)
    with blame(str(path)):
        settings = parse_toml(text)
        if unknown := sorted(settings.keys() - _KEYS):
            raise InputError(f"unknown key {unknown[0]!r}; {suggestion(unknown[0], _KEYS)}")
        if "workers" in settings and "adapt" in settings:
            raise InputError("give either workers or [adapt], not both")
        kinds = {"workers": int, "worker_timeout": int | float, "adapt": dict, "options": dict}
        for key, kind in kinds.items():
            if key in settings and not isinstance(settings[key], kind):
                raise InputError(f"{key} must be a {'section' if kind is dict else 'number'}")
        kind, options = _cluster_class(str(settings.get("class", ""))), settings.get("options", {})
        if _is_from("dask_kubernetes", kind):
            options = kubernetes.for_one_run(options, path.parent)
            if "adapt" in settings:
                settings["adapt"] = kubernetes.both_bounds(settings["adapt"])
        return settings | {"class": kind, "options": options}


def _is_from(package: str, kind: type) -> bool:
    return any(base.__module__.startswith(package) for base in kind.__mro__)


@contextlib.contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """Restore the handler of Ctrl-C, which importing dask-jobqueue turns into a silent exit."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def _cluster_class(name: str) -> Any:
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
def started(
    settings: dict[str, Any], workers: int | None, listener: Listener, timeout: float
) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Start the cluster. Yield it, and a check that raises once it gives up on getting workers.

    On Kubernetes the scheduler is a pod too, for which the `timeout` is the longest wait.
    """
    kind, options = settings["class"], dict(settings["options"])
    is_queue = _is_from("dask_jobqueue", kind)
    workers, adapt = workers or settings.get("workers"), settings.get("adapt")
    if is_queue and (asked := options.pop("n_workers", 0)) and adapt is None:
        workers = workers or asked
    bounds = {"minimum": workers, "maximum": workers} if workers else adapt
    with contextlib.ExitStack() as stack:
        try:
            if _is_from("dask_kubernetes", kind):
                cluster = stack.enter_context(kubernetes.running(kind, options, timeout))
            else:
                with waiting_for("the cluster to start"):
                    cluster = kind(**options)
                stack.callback(_close, cluster)
        except RunError:
            raise
        except Exception as error:
            raise InputError(
                f"cannot start {kind.__name__} with these [options]: {error}"
            ) from None
        check: Callable[[], None] = lambda: None  # noqa: E731
        try:
            if is_queue:
                queue = JobQueue(cluster, {"maximum": 1} if bounds is None else bounds, listener)
                stack.callback(queue.close)
                queue.start()
                check = queue.check
            else:
                with waiting_for("the cluster's workers to start"):
                    _size(cluster, bounds)
        except InputError:
            raise
        except Exception as error:
            raise RunError(f"{kind.__name__} could not start workers: {error}") from None
        yield cluster, check


def _close(cluster: Any) -> None:
    with contextlib.suppress(Exception), waiting_for("the cluster to close"):
        cluster.close()


def _size(cluster: Any, bounds: dict[str, Any] | None) -> None:
    from distributed import SpecCluster

    is_spec = isinstance(cluster, SpecCluster)
    if bounds is None:
        if is_spec and cluster.worker_spec:  # its options have sized it
            return
        bounds = {"minimum": 1, "maximum": 1}
    if is_spec:
        cluster.scale(max(bounds.get("minimum", 1), 1))
        cluster.sync(_all_started, cluster)
    # Even a fixed size goes through `adapt`, which replaces workers that have ended.
    cluster.adapt(**bounds)


async def _all_started(cluster: Any) -> None:
    """Wait for each worker. `scale` works in the background, where a failure goes unnoticed."""
    await cluster
    for worker in list(cluster.workers.values()):
        await worker
