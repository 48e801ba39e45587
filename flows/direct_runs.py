"""Flow runs that a command or a Python call starts, and no Prefect worker.

The UI offers Cancel only for a run that belongs to a deployment, so these have one of their own.
"""

import contextlib
from typing import Any

from prefect import Flow, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.context import TagsContext
from prefect.exceptions import Abort, Pause, PrefectHTTPStatusError
from prefect.flow_engine import run_flow
from prefect.states import Pending

from .flow_log import StoppedInUIError
from .interrupts import keeping_interrupts
from .run_states import ESTIMATE_FLOW, RUN_FLOW, mark_cancelled

DEPLOYMENT = "direct"
_UNSERVED = (
    "No worker serves this deployment, so Prefect cannot start or resume its runs. Repeat the "
    "ergowave command or the Python call: it goes on from the store."
)
_TOO_LATE = "Cancel came when the work was done. All of it is kept."
_DESCRIPTION = f"Runs that were started from the command line or from Python. {_UNSERVED}"


def run_directly(
    flow: Flow[..., Any], parameters: dict[str, Any], *, return_state: bool = False
) -> Any:
    """Run the flow in this process, as a run that the UI can cancel."""
    run = _new_run(flow, parameters)
    try:
        with keeping_interrupts():
            result = run_flow(
                flow, run, parameters, return_type="state" if return_state else "result"
            )
    except (Abort, Pause) as signal:
        # Nothing would resume a paused run, and Prefect lets a cancelled one end in no other way.
        error = StoppedInUIError("paused" if isinstance(signal, Pause) else "cancelled")
        with contextlib.suppress(Exception):
            mark_cancelled(run.id, str(error))
        raise error from None
    with contextlib.suppress(Exception), get_client(sync_client=True) as client:
        if (state := client.read_flow_run(run.id).state) and state.is_cancelling():
            mark_cancelled(run.id, _TOO_LATE)  # or it would stay Cancelling
    return result


def _new_run(flow: Flow[..., Any], parameters: dict[str, Any]) -> FlowRun:
    options: dict[str, Any] = {
        "parameters": flow.serialize_parameters(parameters),
        "state": Pending(),
        "tags": TagsContext.get().current_tags,
    }
    with get_client(sync_client=True) as client:
        try:
            deployment = client.create_deployment(
                client.create_flow(flow),
                DEPLOYMENT,
                description=_DESCRIPTION,
                paused=True,
                enforce_parameter_schema=False,
            )
        except PrefectHTTPStatusError:  # an account may lack the right, or have used up its quota
            return client.create_flow_run(flow, **options)
        return client.create_flow_run_from_deployment(deployment, **options)


def decline_scheduled_runs() -> None:
    """Cancel what the UI's Retry and Run have scheduled here, which would wait for ever."""
    waiting = {"state": {"type": {"any_": [StateType.SCHEDULED]}}}
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_filter=filters.FlowFilter.model_validate(
                {"name": {"any_": [RUN_FLOW, ESTIMATE_FLOW]}}
            ),
            deployment_filter=filters.DeploymentFilter.model_validate(
                {"name": {"any_": [DEPLOYMENT]}}
            ),
            flow_run_filter=filters.FlowRunFilter.model_validate(waiting),
        )
    for run in runs:
        if run.work_pool_id is None:  # or it is a user's deployment of the same name
            mark_cancelled(run.id, _UNSERVED)
