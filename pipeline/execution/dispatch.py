"""Feeds a plan to the workers, and outlasts their deaths."""

import heapq
import time
from collections import Counter
from collections.abc import Callable, Set
from concurrent.futures import Future, wait
from dataclasses import dataclass, field

from ..display.listener import Listener
from ..planning.batches import Bundle
from ..run_errors import (
    OutageError,
    RunError,
    UnfitWorkerError,
    UnreadyWorkerError,
    WorkerLostError,
)
from ..store.location import is_out_of_space
from .executor import Executor

_LOSSES_IN_COMPANY, _LOSSES = 2, 4
"""After so many deaths of its worker, a batch is run alone; and after so many, it is given up."""

_ERRORS = 2  # a batch that raises gets one more try
_UNFIT_ERRORS = 10  # it gets more if the fault is the worker's, and not its own
_GRACE_SECONDS = 3.0  # for running batches to stop, once the deadline has passed


class FailedPathsError(RunError):
    """The batch is complete, but some of its paths ended early."""


@dataclass(order=True)
class _Pending:
    """The rest of a chain, and how often its next bundle has failed. The longest sorts first."""

    urgency: float  # minus the seconds left in the chain
    number: int
    chain: list[Bundle] = field(compare=False)
    setbacks: Counter[str] = field(compare=False, default_factory=Counter)
    saved: Set[str] = field(compare=False, default=frozenset())
    """What the bundle had saved of its work when its worker last died."""


def dispatch(
    chains: list[list[Bundle]],
    start: Callable[[Bundle], Future[bool]],
    executor: Executor,
    listener: Listener,
    deadline: float = float("inf"),
    meanwhile: Callable[[], None] = lambda: None,
    beside: tuple[float, float] = (0.0, 0.0),
    saved_by: Callable[[Bundle], Set[str]] = lambda bundle: frozenset(),
) -> list[tuple[Bundle, str]]:
    """Run the chains, longest first. Return the bundles that were given up, with the cause.

    A batch whose worker keeps dying may only have had bad neighbours. So it waits until the rest is
    done, and gets its last tries alone. `beside` is the seconds of work before and after these
    chains, which the reported progress includes. A death does not count against a bundle that has
    saved more work since the last one, as when jobs expire sooner than it ends.

    A bundle's result is true if it stopped at the deadline. Only the driver's clock counts, so the
    bundle is started again if that has time left, as after the driver's machine has slept.
    """
    ready = [
        _Pending(-sum(batch.seconds for batch in chain), number, list(chain))
        for number, chain in enumerate(chains)
    ]
    heapq.heapify(ready)
    suspects: list[_Pending] = []
    flying: dict[Future[bool], _Pending] = {}
    given_up, done = [], beside[0]
    last = done - sum(pending.urgency for pending in ready)
    total = last + beside[1]
    listener.progress(done, total)
    try:
        while (ready or suspects or flying) and time.monotonic() < deadline:
            while ready and len(flying) < executor.room:
                pending = heapq.heappop(ready)
                flying[start(pending.chain[0])] = pending
            if not flying:
                flying[start(suspects[0].chain[0])] = suspects[0]
                del suspects[0]
            meanwhile()
            for future in executor.finished(flying):
                pending, error = flying.pop(future), future.exception()
                if isinstance(error, WorkerLostError):
                    if (saved := saved_by(pending.chain[0])) - pending.saved:
                        pending.setbacks["losses"] = 0
                    pending.saved = saved
                if error is None and future.result():
                    heapq.heappush(ready, pending)
                    continue
                if error is None or isinstance(error, FailedPathsError):
                    seconds = pending.chain.pop(0).seconds
                    pending.urgency, done = pending.urgency + seconds, done + seconds
                    pending.setbacks.clear()
                elif cause := _final_cause(error, pending.setbacks, executor):
                    given_up.append((pending.chain[0], cause))
                    pending.chain, done = [], done - pending.urgency
                if pending.chain and pending.setbacks["losses"] >= _LOSSES_IN_COMPANY:
                    suspects.append(pending)
                elif pending.chain:
                    heapq.heappush(ready, pending)
            listener.progress(min(done, last) if ready or suspects or flying else last, total)
        wait(flying, _GRACE_SECONDS)  # past the deadline, they stop by themselves
    finally:
        for future in flying:
            future.cancel()
    return given_up


def _final_cause(error: BaseException, setbacks: Counter[str], executor: Executor) -> str | None:
    """Why a batch is given up, or None to try it again. Raises if no batch could succeed."""
    if is_out_of_space(error):
        raise error
    if isinstance(error, OutageError):
        raise OutageError(f"{error}. What was finished is kept; run the same command again")
    if isinstance(error, WorkerLostError):
        setbacks["losses"] += 1
        return f"{error}, {_LOSSES} times" if setbacks["losses"] >= _LOSSES else None
    if isinstance(error, UnfitWorkerError):
        executor.exclude(error)
    if isinstance(error, UnreadyWorkerError):  # the executor's own timeout bounds this
        return None
    setbacks["errors"] += 1
    limit = _UNFIT_ERRORS if isinstance(error, UnfitWorkerError) else _ERRORS
    return f"{type(error).__name__}: {error}" if setbacks["errors"] >= limit else None
