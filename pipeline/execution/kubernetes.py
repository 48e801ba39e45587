"""A cluster of dask-kubernetes that belongs to one run, and does not outlive it."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ergowave.solver.basics.activity import activity
from ergowave.solver.basics.errors import InputError, suggestion

from ..run_errors import RunError

IDLE_SECONDS = 600
"""After this long with nothing to do, as when its driver was killed, the operator removes it."""

_NAME_LABEL = "dask.org/cluster-name"
_BOUNDS = ("minimum", "maximum")
_LOOK_SECONDS = 2.0  # between two looks at a scheduler's pod that has not started
_CLOSE_SECONDS = 10.0  # the wait for a deletion, which Kubernetes finishes by itself


def for_one_run(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Give the cluster a name of its own and an idle timeout.

    A cluster that is meant to be shared, or to outlive the run, gets neither.
    """
    options = {"quiet": True} | options
    if isinstance(options.get("custom_cluster_spec"), str):
        options["custom_cluster_spec"] = _read(Path(options["custom_cluster_spec"]), folder)
    spec = options.get("custom_cluster_spec")
    if "create_mode" in options or not options.get("shutdown_on_close", not options.get("name")):
        return options
    suffix = secrets.token_hex(3)
    if spec is None:
        name = f"{options.get('name', 'ergowave')}-{suffix}"
        return {"idle_timeout": IDLE_SECONDS} | options | {"name": name}
    try:
        spec["metadata"]["name"] = name = f"{spec['metadata']['name']}-{suffix}"
        spec["spec"]["scheduler"]["service"]["selector"][_NAME_LABEL] = name
    except (KeyError, TypeError) as error:
        raise InputError(f"custom_cluster_spec is no DaskCluster: it lacks {error}") from None
    spec["spec"].setdefault("idleTimeout", IDLE_SECONDS)
    return options


def _read(path: Path, folder: Path) -> Any:
    """Read a YAML file from the working directory, or else from the cluster file's folder."""
    import yaml

    try:
        return yaml.safe_load((path if path.exists() else folder / path).read_text())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"cannot read custom_cluster_spec: {error}") from None


def both_bounds(adapt: dict[str, Any]) -> dict[str, Any]:
    """Check the section [adapt]. The operator's autoscaler takes two bounds, and needs both."""
    if unknown := sorted(adapt.keys() - _BOUNDS):
        raise InputError(f"adapt: unknown key {unknown[0]!r}; {suggestion(unknown[0], _BOUNDS)}")
    if "maximum" not in adapt:
        raise InputError("adapt: on Kubernetes, give the maximum number of workers")
    return {"minimum": 1} | adapt


@contextlib.contextmanager
def running(kind: Any, options: dict[str, Any], timeout: float) -> Iterator[Any]:
    """Start a cluster within `timeout` seconds. It is closed on leaving, started or not.

    The class would wait for its scheduler for ever, unless it is made on a running event loop.
    """
    from distributed.utils import LoopRunner, sync

    async def made() -> Any:
        return kind(loop=runner.loop, **options)

    with contextlib.ExitStack() as stack:
        (runner := LoopRunner()).start()
        stack.callback(runner.stop)
        cluster = sync(runner.loop, made)
        stack.callback(_close, cluster)
        starting = asyncio.run_coroutine_threadsafe(
            _start(cluster, timeout), runner.loop.asyncio_loop
        )
        stack.callback(starting.cancel)
        starting.result()
        yield cluster


def _close(cluster: Any) -> None:
    with contextlib.suppress(Exception):
        cluster.close(timeout=_CLOSE_SECONDS)


async def _start(cluster: Any, timeout: float) -> None:
    starting, deadline = asyncio.ensure_future(cluster), time.monotonic() + timeout
    state = "Kubernetes has not answered yet"
    try:
        while not starting.done():
            if time.monotonic() > deadline:
                raise RunError(
                    f"the Kubernetes cluster has not started in {timeout:g} s: {state}. Mend that, "
                    "or wait longer with --worker-timeout"
                )
            with activity(f"starting the cluster; {state}"):
                await asyncio.wait([starting], timeout=_LOOK_SECONDS)
                with contextlib.suppress(Exception):  # the start itself reports what stops it
                    state = await asyncio.wait_for(_scheduler_state(cluster), _LOOK_SECONDS)
        starting.result()
    finally:
        starting.cancel()


async def _scheduler_state(cluster: Any) -> str:
    """What keeps the scheduler's pod from running, in Kubernetes' own words."""
    from kr8s.asyncio.objects import Pod

    labels = f"dask.org/component=scheduler,{_NAME_LABEL}={cluster.name}"
    async for pod in Pod.list(namespace=cluster.namespace, label_selector=labels):
        status = pod.raw["status"]
        states = [each["state"].get("waiting", {}) for each in status.get("containerStatuses", [])]
        obstacles = [each for each in states + status.get("conditions", []) if "message" in each]
        why = f" ({obstacles[0].get('reason')}: {obstacles[0]['message']})" if obstacles else ""
        return f"the scheduler's pod is {status['phase']}{why}"
    return "the Dask operator has made no pod for the scheduler"
