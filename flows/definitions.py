"""The flows. Their parameters are plain values, so that the Prefect UI can make a form of them."""

import contextlib
from collections.abc import Callable
from typing import Any

from prefect import Flow
from prefect.context import FlowRunContext

from . import bodies
from .server import configured_url, embedded


class _Flow(Flow[..., dict[str, Any]]):
    """With no server configured, a call starts its own, and stops it."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.ExitStack() as stack:
            if not (configured_url() or FlowRunContext.get()):
                stack.enter_context(stack.enter_context(embedded()).connected())
            return super().__call__(*arguments, **keywords)


def _flow(name: str) -> Callable[[Callable[..., dict[str, Any]]], _Flow]:
    # Validation would refuse a Study, which Python callers may pass; the pipeline checks the rest.
    return lambda body: _Flow(body, name=name, persist_result=False, validate_parameters=False)


@_flow(bodies.FLOWS[0])
def run_study(
    study: str,
    store: str,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    batch_size: int | None = None,
    analysis: bool = True,
) -> dict[str, Any]:
    """Simulate what the store lacks of a study, analyse it, and write the report.

    Args:
        study: The path of a study file, or its text. From Python, also a Study.
        store: A folder, or an s3:// URL.
        workers: Local worker processes; by default one per core.
        scheduler: The address of an existing Dask scheduler.
        cluster: The path of a file that describes a Dask cluster to start.
        batch_size: Seeds per batch; by default chosen from the predicted cost.
        analysis: Whether to analyse and report after simulating.

    Returns:
        The paths of the store and of the report.
    """
    where = {"workers": workers, "scheduler": scheduler, "cluster": cluster}
    return bodies.run(study, store, where, batch_size, analysis)


@_flow(bodies.FLOWS[1])
def estimate_limit(
    study: str,
    store: str,
    observable: str = "energy",
    rtol: float | None = None,
    atol: float | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
) -> dict[str, Any]:
    """Estimate an observable's mean under the equation's invariant measure, to a tolerance.

    Args:
        study: The path of a study file, or its text. From Python, also a Study.
        store: A folder, or an s3:// URL.
        observable: A built-in observable, or one of the study's.
        rtol: The relative tolerance; 0.01 if neither tolerance is given.
        atol: The absolute tolerance.
        max_time: Seconds after which to stop and report what was reached.
        workers: Local worker processes; by default one per core.
        scheduler: The address of an existing Dask scheduler.
        cluster: The path of a file that describes a Dask cluster to start.

    Returns:
        The fields of `ergowave estimate --json`.
    """
    where = {"workers": workers, "scheduler": scheduler, "cluster": cluster}
    goal = {"observable": observable, "rtol": rtol, "atol": atol, "max_time": max_time}
    return bodies.estimate(study, store, where, goal)
