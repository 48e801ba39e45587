"""The flows. Their parameters are plain values, so that the Prefect UI can make a form of them."""

import contextlib
import functools
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from prefect import Flow
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext, TaskRunContext
from prefect.exceptions import Pause
from prefect.logging.handlers import APILogWorker
from prefect.states import Cancelled
from prefect.utilities.callables import get_call_parameters

from ergowave.pipeline.commands.estimate import LimitRequest
from ergowave.pipeline.commands.launch import Outcome, Work, carry_out
from ergowave.pipeline.commands.run import SweepRequest
from ergowave.pipeline.commands.studies import study_of
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.display.progress_bar import WithBar
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.filling.acceptance import understood_of, warnings_for
from ergowave.pipeline.limit.across_points import records_of
from ergowave.pipeline.limit.goal import Goal, seconds_of
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.study import Study
from ergowave.pipeline.study.own_schemes import read_schemes
from ergowave.pipeline.study.points import abridged
from ergowave.pipeline.study.text import readable

from .card import Card
from .direct_runs import run_directly
from .embedded_server import configured_url, embedded
from .flow_log import FlowLog, StoppedInUIError
from .quiet import quiet_libraries
from .run_states import ESTIMATE_FLOW, RUN_FLOW, name_unless_named, sign
from .watched import perform_watched

_INTERRUPTED = "the run was interrupted; start it again to go on"

_ENDING: ContextVar[Future[Any]] = ContextVar("ending")
"""Where a flow that was called directly leaves its result or its error."""


class _Flow(Flow[..., Any]):
    """A flow that starts its own server for each call, and stops it, unless one is configured."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if FlowRunContext.get() or TaskRunContext.get():
            return super().__call__(*arguments, **keywords)
        with contextlib.ExitStack() as stack:
            stack.enter_context(quiet_libraries())
            if not configured_url():
                stack.enter_context(stack.enter_context(embedded()).connected())
            stack.callback(APILogWorker.drain_all, timeout=2)  # while the server is still there
            if keywords.get("wait_for"):
                return super().__call__(*arguments, **keywords)
            keywords.pop("wait_for", None)
            return_state = keywords.pop("return_state", False)
            parameters = get_call_parameters(self.fn, arguments, keywords)
            return self._outlasting_the_server(parameters, return_state)

    def _outlasting_the_server(self, parameters: dict[str, Any], return_state: bool) -> Any:
        """Run the flow. What its work gave counts, even if Prefect then fails to record it."""
        ending: Future[Any] = Future()
        token = _ENDING.set(ending)
        try:
            return run_directly(self, parameters, return_state=return_state)
        except Exception:
            if ending.done():
                return ending.result()
            raise
        finally:
            _ENDING.reset(token)


def _flow(name: str) -> Callable[[Callable[..., Any]], _Flow]:
    # Validation would refuse a Study, which Python callers may pass; the pipeline checks the rest.
    return lambda body: _Flow(body, name=name, persist_result=False, validate_parameters=False)


@_flow(RUN_FLOW)
def run_study(
    study: str,
    store: str,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    batch_size: int | None = None,
    analysis: bool = True,
    schemes: str | None = None,
    worker_timeout: float | str | None = None,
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
        schemes: The path of a Python file with your own steps, which the study names.
        worker_timeout: How long to wait while there is no worker, such as 90 or "20m".

    Returns:
        The paths of the store and of the report.

    Examples:
        >>> from ergowave.flows import run_study
        >>> run_study("study.toml", "results.zarr")
        {'store': '...results.zarr', 'report': '...results-report.html'}
    """
    request = SweepRequest(_study(study, schemes), _typed(store) or "", batch_size, analysis)
    compute = _compute(workers, scheduler, cluster, worker_timeout)
    return cast(dict[str, Any], _carry_out(request, compute))


@_flow(ESTIMATE_FLOW)
def estimate_limit(
    study: str,
    store: str,
    observable: str = Goal.observable,
    rtol: float | None = None,
    atol: float | None = None,
    max_time: float | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    schemes: str | None = None,
    worker_timeout: float | str | None = None,
) -> Any:
    """Estimate an observable's mean under the equation's invariant measure, to a tolerance.

    Args:
        study: The path of a study file, or its text. From Python, also a Study.
        store: A folder, or an s3:// URL.
        observable: A built-in observable, or one of the study's.
        rtol: The relative tolerance; 0.01 if neither tolerance is given.
        atol: The absolute tolerance.
        max_time: When to stop and report what was reached, such as 90 or "20m".
        workers: Local worker processes; by default one per core.
        scheduler: The address of an existing Dask scheduler.
        cluster: The path of a file that describes a Dask cluster to start.
        schemes: The path of a Python file with your own steps, which the study names.
        worker_timeout: How long to wait while there is no worker, such as 90 or "20m".

    Returns:
        What `ergowave estimate --json` prints: a record, or a list of them for a swept study.

    Examples:
        >>> from ergowave.flows import estimate_limit
        >>> estimate_limit("study.toml", "results.zarr", rtol=0.02, max_time="10s")["converged"]
        True
    """
    goal = Goal(_typed(observable) or "", rtol, atol, seconds_of(_typed(max_time), "max_time"))
    request = LimitRequest(_study(study, schemes), _typed(store) or "", goal)
    return _carry_out(request, _compute(workers, scheduler, cluster, worker_timeout))


def _typed(value: Any) -> Any:
    """A field of the UI's form, without the newline that Enter leaves. A blank one is None."""
    return (value.strip() or None) if isinstance(value, str) else value


def _study(study: Any, schemes: str | None) -> Study:
    if isinstance(study, str) and _is_a_path(study.strip()):
        study = study.strip()
    return study_of(study, read_schemes(_typed(schemes)) if _typed(schemes) else None)


def _is_a_path(text: str) -> bool:
    """Whether a text names a study and is none. A study of one line has an equals sign."""
    with contextlib.suppress(OSError):  # too long for a name
        return bool(text) and "\n" not in text and ("=" not in text or Path(text).exists())
    return False


def _compute(
    workers: int | None, scheduler: str | None, cluster: str | None, timeout: float | str | None
) -> Compute:
    seconds = seconds_of(_typed(timeout), "worker_timeout")
    return Compute(workers, _typed(scheduler), _typed(cluster), seconds, dashboard=True)


def _log_for(request: SweepRequest | LimitRequest, listener: Listener) -> FlowLog:
    card = Card(str(Location.of(request.store)), is_search=isinstance(request, LimitRequest))
    log = FlowLog(listener, card)
    log.tell(sign, log.flow_run, "")  # it holds no store yet, but it may be killed already
    log.tell(name_unless_named, log.flow_run, request.study.name)
    return log


def _carry_out(request: SweepRequest | LimitRequest, compute: Compute) -> Any:
    def watched(work: Work, compute: Compute, _: Listener) -> Outcome:
        log.card.understood = understood_of(work.accepted.points)
        log.card.notes.clear()
        with compute.for_a_flow(log, brief=work.is_brief) as executor:
            return perform_watched(work, executor, log)

    def with_warnings() -> Outcome:
        outcome = carry_out(request, compute, log, watched)
        for text in outcome.warnings:
            log.warn(text)
        return outcome

    ending = _ENDING.get(Future())
    with contextlib.closing(WithBar()) as listener:
        log = _log_for(request, listener)
        try:
            result = _conclude(with_warnings, log)
        except Exception as error:
            ending.set_exception(error)
            raise
    if not isinstance(result, State):
        ending.set_result(result)
    return result


def _conclude(work: Callable[[], Outcome], log: FlowLog) -> Any:
    """Do the work, and give the flow run its card, its final state and its result."""
    try:
        with log.in_touch():
            outcome = work()
    except StoppedInUIError as error:
        log.end_with(log.card.stopped(str(error)))
        if log.state and log.state.is_paused():
            raise Pause(state=log.state) from None
        # A flow that returns a state ends in it; one that raised would be marked Failed.
        return Cancelled(message=str(error))
    except BaseException as error:
        why = str(error) if isinstance(error, Exception) else _INTERRUPTED
        log.end_with(log.card.stopped(why))
        raise
    log.tell(log.conclude, outcome)
    outcome.raise_for_failures()
    if outcome.limits:
        return records_of(outcome.limits)
    report = str(outcome.report_file) if outcome.report_file else None
    return {"store": str(outcome.location), "report": report}


class _Prepared:
    """Work together with its executor, ready to run inside a flow.

    Prefect pickles a flow into every task, so this pickles as an empty object.
    """

    def __init__(self, work: Work, executor: Executor, listener: Listener) -> None:
        self.work, self.executor, self.listener = work, executor, listener

    def __call__(self) -> Any:
        request, points = self.work.request, self.work.accepted.points
        assert isinstance(request, SweepRequest | LimitRequest)
        log = _log_for(request, self.listener)
        log.recall(understood_of(points), abridged(warnings_for(points)))
        return _conclude(lambda: perform_watched(self.work, self.executor, log), log)

    def __reduce__(self) -> tuple[Any, ...]:
        return object, ()


def run_as_flow(
    work: Work, executor: Executor, listener: Listener, compute: Compute, files: dict[str, str]
) -> None:
    """Record work that is ready to go as a run of the flow that would have done the same."""
    request, prepared = work.request, _Prepared(work, executor, listener)
    assert isinstance(request, SweepRequest | LimitRequest)
    paths = files | {"store": str(Location.of(request.store))}
    parameters: dict[str, Any] = {key: readable(path) for key, path in paths.items()}
    for key in ("workers", "scheduler", "cluster", "worker_timeout"):
        parameters[key] = getattr(compute, key)
    if isinstance(request, SweepRequest):
        flow, options = run_study, {"batch_size": request.batch_size, "analysis": request.analysis}
    else:
        flow, options = estimate_limit, asdict(request.goal)

    @_flow(flow.name)
    @functools.wraps(flow.fn)
    def ready(*arguments: Any, **keywords: Any) -> Any:
        return prepared()

    # Not by `with_options`, whose copy would be a plain Flow.
    ready.flow_run_name = request.study.name.replace("{", "{{").replace("}", "}}")
    ready(**parameters | options)
