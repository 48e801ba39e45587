"""Keeps a run's record in Prefect true: its name, its card, and states that would stay Running."""

import time
from typing import Any
from uuid import UUID

from coolname.data import config as name_parts
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.objects import Artifact, State, StateType
from prefect.states import Cancelled, Crashed

from ergowave.pipeline.store.claim import is_alive, this_process

RUN_FLOW, ESTIMATE_FLOW = "ergowave-run", "ergowave-estimate"
CARD = "ergowave-status"

_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
_FINISHED = [StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED]
_MOST_PAGES = 50  # of task runs to close, so that the loop ends even if the server keeps them open
_LABEL = "ergowave."
_GONE = "Its driver has gone. Run it again to go on."


def name_unless_named(flow_run: UUID, name: str) -> None:
    """Give the run this name, unless someone has chosen one for it."""
    with get_client(sync_client=True) as client:
        if _is_made_up(client.read_flow_run(flow_run).name):
            client.set_flow_run_name(flow_run, name)


def _is_made_up(name: str) -> bool:
    """Whether a name is like those that Prefect makes up: an adjective and an animal."""

    def words(part: str) -> set[str]:
        return {*name_parts[part].get("words", ())}.union(
            *map(words, name_parts[part].get("lists", ()))
        )

    adjective, _, animal = name.partition("-")
    return adjective in words("adj_any") and animal in words("subj")


def write_card(flow_run: UUID, artifact: UUID | None, headline: str, page: str) -> UUID:
    """Create the run's card, or rewrite the `artifact` that it is."""
    with get_client(sync_client=True) as client:
        if artifact is None and (earlier := _card_of(client, flow_run)):
            artifact = earlier.id  # the run has been resumed
        if artifact is None:
            place = {"key": CARD, "type": "markdown", "flow_run_id": flow_run}
            new = ArtifactCreate.model_validate(place | {"description": headline, "data": page})
            return client.create_artifact(new).id
        # Not by `update_artifact`, which would keep every version of the page as an event.
        changes = {"description": headline, "data": page}
        client.request("PATCH", "/artifacts/{id}", path_params={"id": artifact}, json=changes)
        return artifact


def _card_of(client: SyncPrefectClient, flow_run: UUID) -> Artifact | None:
    query = {"flow_run_id": {"any_": [flow_run]}, "key": {"any_": [CARD]}}
    cards = client.read_artifacts(artifact_filter=filters.ArtifactFilter.model_validate(query))
    return cards[0] if cards else None


def sign(flow_run: UUID, store: str) -> None:
    """Label the flow run with the process that drives it, and with its store."""
    labels: dict[str, Any] = {
        _LABEL + key: str(value) for key, value in (this_process() | {"store": store}).items()
    }
    with get_client(sync_client=True) as client:
        client.update_flow_run_labels(flow_run, labels)


def bury_dead_runs(current: UUID | None = None, store: str | None = None) -> None:
    """Mark as Crashed the runs whose driver is gone.

    The `current` run holds `store`, which proves that any other run on that store has ended.
    """
    ours = filters.FlowFilter(name=filters.FlowFilterName(any_=[RUN_FLOW, ESTIMATE_FLOW]))
    state: State[Any] = Crashed(message=_GONE)
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_filter=ours,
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
                client.set_flow_run_state(run.id, state.fresh_copy(), force=True)
                if card := _card_of(client, run.id):
                    page = f"## {_GONE}\n\nIts last state follows.\n\n{card.data}"
                    write_card(run.id, card.id, _GONE, page)
    _close_tasks(state, ours, {"state": _in_state(_FINISHED)})


def mark_cancelled(flow_run: UUID, message: str) -> None:
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(flow_run, Cancelled(message=message), force=True)


def _in_state(kinds: list[StateType]) -> dict[str, Any]:
    return {"type": {"any_": kinds}}


def cancel_tasks(flow_run: UUID) -> None:
    _close_tasks(Cancelled(message="The run was stopped."), None, {"id": {"any_": [flow_run]}})


def _close_tasks(state: State[Any], flows: filters.FlowFilter | None, runs: dict[str, Any]) -> None:
    """Give a final state to the tasks of these runs that never got one."""
    with get_client(sync_client=True) as client:
        for _ in range(_MOST_PAGES):
            tasks = client.read_task_runs(
                flow_filter=flows,
                flow_run_filter=filters.FlowRunFilter.model_validate(runs),
                task_run_filter=filters.TaskRunFilter.model_validate(
                    {"state": _in_state(_UNFINISHED)}
                ),
            )
            if not tasks:
                break
            for task in tasks:
                client.set_task_run_state(task.id, state.fresh_copy(), force=True)


def await_records(flow_run: UUID, count: int, patience: float = 10) -> None:
    """Wait until the server shows `count` finished tasks, for at most `patience` seconds.

    Tasks report through a queue, which is lost if their process or the server ends too soon.
    """
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run)]}},
        "task_runs": {"state": _in_state([StateType.COMPLETED, StateType.FAILED])},
    }
    deadline = time.monotonic() + patience
    with get_client(sync_client=True) as client:
        while client.request("POST", "/task_runs/count", json=query).json() < count:
            if time.monotonic() > deadline:
                break
            time.sleep(0.1)
