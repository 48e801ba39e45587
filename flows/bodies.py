"""What happens inside a flow run."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import asdict
from typing import Any, cast

from prefect import artifacts, get_client
from prefect.states import Cancelled

from ergowave.pipeline import sweep
from ergowave.pipeline.ergodic import search
from ergowave.pipeline.ergodic.goal import Goal
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.execution.dask import DaskExecutor
from ergowave.pipeline.listener import Listener

from . import states
from .artifacts import publish, publish_table
from .launch import Launch, report_path, study_of
from .watched import CancelledInUIError, Story, WatchedExecutor

FLOWS = ["ergowave-run", "ergowave-estimate"]
_prepared: ContextVar[tuple[Launch, DaskExecutor] | None] = ContextVar("prepared", default=None)


@contextlib.contextmanager
def prepared(launch: Launch, executor: DaskExecutor) -> Iterator[None]:
    """The command line claims the store and starts the cluster while the server is starting."""
    token = _prepared.set((launch, executor))
    try:
        yield
    finally:
        _prepared.reset(token)


def run(
    study: Any, store: str, where: dict[str, Any], batch_size: int | None, analysis: bool
) -> dict[str, Any]:
    def accept(compute: Compute, listener: Listener) -> Any:
        return sweep.accepted(study_of(study), store, listener, compute.local_workers, batch_size)

    try:
        launch = _carry_out(accept, where, analysis)
    except CancelledInUIError as error:
        return _cancelled(error)
    location = launch.work.extension.location
    return {"store": str(location), "report": launch.report and str(report_path(location))}


def estimate(study: Any, store: str, where: dict[str, Any], goal: dict[str, Any]) -> dict[str, Any]:
    def accept(compute: Compute, listener: Listener) -> Any:
        return search.accepted(study_of(study), store, Goal(**goal), listener)

    try:
        result = _carry_out(accept, where).estimate
    except CancelledInUIError as error:
        return _cancelled(error)
    assert result is not None
    return asdict(result)


def _cancelled(error: CancelledInUIError) -> dict[str, Any]:
    """A flow that returns a state ends in it; one that raised would be marked Failed."""
    return cast(dict[str, Any], Cancelled(message=str(error)))


def _carry_out(
    accept: Callable[[Compute, Listener], Any], where: dict[str, Any], analysis: bool = True
) -> Launch:
    with contextlib.ExitStack() as stack:
        if ready := _prepared.get():
            launch, dask = ready
            story = Story(launch.listener)
        else:
            story, compute = Story(Listener()), Compute(**where, dashboard=True)
            launch = Launch(stack.enter_context(accept(compute, story)), story.inner, analysis)
            dask = stack.enter_context(compute.dask(story))
        extension = launch.work.extension
        story.tell(_introduce, story, extension.study.name, str(extension.location), dask)
        executor = WatchedExecutor(dask, story)
        with executor.open():
            launch.perform(executor, story)
            story.tell(_publish, launch)
    launch.raise_error()
    return launch


def _introduce(story: Story, name: str, store: str, dask: DaskExecutor) -> None:
    states.sign(story.flow_run, store)
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(story.flow_run, name)
    states.bury_dead_runs(FLOWS, story.flow_run, store)
    if link := dask.client.dashboard_link:
        artifacts.create_link_artifact(
            link, "Dask dashboard", "ergowave-dashboard", "While the run lasts"
        )


def _publish(launch: Launch) -> None:
    if launch.report:
        publish(launch.report)
    if launch.estimate:
        from ergowave.pipeline.report.tables import error_budget

        publish_table(error_budget(launch.estimate))
