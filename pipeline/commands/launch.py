"""The one way from a request to its outcome, for `run` and `estimate`, with Prefect or without.

A request says what it wants of a store, and how to do it. `carry_out` gets the store accepted and
claimed, and hands the work to a runner, which finds workers for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from ergowave.solver.basics.reasons import Reason

from ..display.listener import Listener
from ..display.patience import keeping_informed
from ..execution.clusters import Compute
from ..execution.executor import Executor
from ..execution.open_files import raise_limit
from ..filling.acceptance import Accepted, accept
from ..run_errors import AFTER_A_BLOW_UP, RunError
from ..store.extension import Extension
from ..store.location import Location
from ..store.progress import Progress
from ..study.points import Point, abridged, located

if TYPE_CHECKING:
    from ..analysis.combination import ByPoint
    from ..limit.goal import Estimate
    from ..report.page import Report

BRIEF_SECONDS = 20.0
"""Work of more seconds of one core than this goes to processes, whose death a run outlasts."""

_NAMED_FAILURES = 20


@dataclass(frozen=True)
class Outcome:
    """What a command has produced.

    A sweep fills in `points` and, if it was analysed, the estimates and the report. A search for
    the ergodic limit fills in `limits`.
    """

    location: Location
    points: list[Progress] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    estimates: "ByPoint | None" = None
    report: "Report | None" = None
    report_file: Path | None = None
    late_error: RunError | None = None
    """Why results that are good could not be kept, or their report not be written."""
    limits: "dict[Point, Estimate]" = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the results, abridged."""
        if self.estimates is not None:
            from ..analysis.combination import cautions

            points = [progress.manifest.point for progress in self.points]
            return abridged(cautions(points, self.estimates))
        shortfalls = {
            point: [Reason(limit.cause, f"The tolerance was not reached: {limit.reason}.")]
            if not limit.converged
            else []
            for point, limit in self.limits.items()
        }
        return abridged(located(shortfalls))

    def raise_for_failures(self) -> None:
        """Raise if any work failed. Call it after showing the results, which are still good."""
        if self.late_error:
            raise self.late_error
        if self.failures:
            lines = self.failures[:_NAMED_FAILURES]
            if len(self.failures) > len(lines):
                lines.append(f"and {len(self.failures) - len(lines)} more")
            if any(each.has_failed_paths() for each in self.points):
                lines.append(AFTER_A_BLOW_UP)
            raise RunError("\n  ".join(["some work failed; all the rest is in the store:", *lines]))


class Request(Protocol):
    """What `run` or `estimate` wants of a store, and how to do that work."""

    @property
    def location(self) -> Location:
        """The store to claim."""

    @property
    def purpose(self) -> tuple[str, str]:
        """The command's name and what it was asked for, in words, for the store's history."""

    def extend(self) -> list[Extension]:
        """What each point is to become, and the paths to compute. It writes nothing."""

    def without_workers(self, accepted: Accepted, listener: Listener) -> Outcome | None:
        """The outcome, if it is not worth a cluster or a flow run."""

    def is_brief(self, accepted: Accepted) -> bool:
        """Whether threads would have done it by the time that worker processes had started."""

    def perform(self, accepted: Accepted, executor: Executor, listener: Listener) -> Outcome: ...


def calls_python(accepted: Accepted) -> bool:
    """Whether the study has Python functions, at which threads would have to take turns."""
    return any(point.manifest.fingerprints for point in accepted.points)


class Work:
    """An accepted request. It keeps its result, whatever then happens to those who watch it."""

    def __init__(self, request: Request, accepted: Accepted) -> None:
        self.request, self.accepted = request, accepted
        self._result: Outcome | Exception | None = None

    @property
    def is_brief(self) -> bool:
        return self.request.is_brief(self.accepted)

    @property
    def is_done(self) -> bool:
        return self._result is not None

    def perform(self, executor: Executor, listener: Listener) -> Outcome:
        try:
            self._result = self.request.perform(self.accepted, executor, listener)
        except Exception as error:
            if not isinstance(error.__cause__, Exception | None):
                raise error.__cause__ from None  # Ctrl-C or SIGTERM, which pydantic had wrapped
            self._result = error
        return self.outcome()

    def outcome(self) -> Outcome:
        """Return the outcome of work that is done, or raise what the work raised."""
        assert self._result is not None
        if isinstance(self._result, Exception):
            raise self._result
        return self._result


Runner = Callable[[Work, Compute, Listener], Outcome]


def run_plainly(work: Work, compute: Compute, listener: Listener) -> Outcome:
    """Perform the work on the workers of `compute`, without Prefect."""
    with compute.executor(listener, brief=work.is_brief) as executor:
        return work.perform(executor, listener)


def carry_out(
    request: Request, compute: Compute, listener: Listener, runner: Runner = run_plainly
) -> Outcome:
    """Claim the store and carry out the request, through `runner` if it needs workers.

    It raises InputError before anything starts, or RunError if the work cannot go on.
    """
    raise_limit()
    arguments = request.location, request.extend, listener, compute.local_workers, request.purpose
    with keeping_informed(listener), accept(*arguments) as accepted:
        outcome = request.without_workers(accepted, listener)
        return outcome or runner(Work(request, accepted), compute, listener)
