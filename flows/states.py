"""Keeps the states in the Prefect UI true, where Prefect alone would leave them Running."""

import time
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import State, StateType
from prefect.states import Crashed

from ergowave.pipeline.store.claim import is_alive, this_process

_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
_LABEL = "ergowave."


def sign(flow_run: UUID, store: str) -> None:
    """Say which process drives this run, and on which store."""
    labels: dict[str, Any] = {
        _LABEL + key: str(value) for key, value in (this_process() | {"store": store}).items()
    }
    with get_client(sync_client=True) as client:
        client.update_flow_run_labels(flow_run, labels)


def bury_dead_runs(flows: list[str], current: UUID | None = None, store: str | None = None) -> None:
    """Mark as Crashed the runs whose driver is gone. Holding a store proves that of its others."""
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_filter=filters.FlowFilter(name=filters.FlowFilterName(any_=flows)),
            flow_run_filter=filters.FlowRunFilter.model_validate({"state": _in_state(_UNFINISHED)}),
        )
        for run in runs:
            signed = {
                key.removeprefix(_LABEL): str(value) for key, value in (run.labels or {}).items()
            }
            if run.id == current or "pid" not in signed:
                continue
            numbers = {key: int(float(signed[key])) for key in ("pid", "namespace", "started")}
            alive = is_alive(signed | numbers)
            if alive is False or (alive is None and signed["store"] == store):
                state: State[Any] = Crashed(message="Its driver was killed. Run it again to go on.")
                client.set_flow_run_state(run.id, state, force=True)
                close_tasks(run.id, state)


def _in_state(kinds: list[StateType]) -> dict[str, Any]:
    return {"type": {"any_": kinds}}


def close_tasks(flow_run: UUID, state: State[Any]) -> None:
    """Give a final state to the tasks that never got one."""
    with get_client(sync_client=True) as client:
        for task in client.read_task_runs(
            flow_run_filter=filters.FlowRunFilter.model_validate({"id": {"any_": [flow_run]}}),
            task_run_filter=filters.TaskRunFilter.model_validate({"state": _in_state(_UNFINISHED)}),
        ):
            client.set_task_run_state(task.id, state.fresh_copy(), force=True)


def await_records(flow_run: UUID, count: int, patience: float = 10) -> None:
    """Tasks report through a queue, which is lost if their process or the server ends too soon."""
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run)]}},
        "task_runs": {"state": _in_state([StateType.COMPLETED, StateType.FAILED])},
    }
    deadline = time.monotonic() + patience
    with get_client(sync_client=True) as client:
        while client._client.post("/task_runs/count", json=query).json() < count:
            if time.monotonic() > deadline:
                break
            time.sleep(0.1)
