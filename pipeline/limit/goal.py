"""What `estimate` is asked for, and what it answers."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from html import escape

from ergowave.solver.basics.errors import InputError
from ergowave.solver.gaussian.cubature import Obstacle

from ..display.table import Entry, Measured, Table
from ..display.units import seconds_in

DEFAULT_RTOL = 0.01
PARTS = ("sampling", "time_step", "truncation", "quadrature", "burn_in")

_LEAST_RTOL = 1e-9
"""The least relative tolerance. A Gaussian mean's error always counts 1e-10 of it for rounding."""


class Cause(StrEnum):
    """Why a search stopped short of its tolerance."""

    TIME = "time"
    LIMIT = "limit"
    EIGENPAIRS = "eigenpairs"
    ZERO = "zero"
    NO_LIMIT = "no-limit"
    NO_MEASURE = "no-measure"
    FAILED = "failed"
    UNDECIDED = "undecided"
    WELLS = "wells"
    INFINITE = Obstacle.INFINITE.value
    HEAVY_TAIL = Obstacle.HEAVY_TAIL.value
    RARE = Obstacle.RARE.value


@dataclass(frozen=True)
class Stop:
    """Why a search stopped short of its tolerance, as one word and as a phrase."""

    cause: Cause
    reason: str


OUT_OF_TIME = Stop(Cause.TIME, "the time allowed is too short")
NEAR_ZERO = Stop(Cause.ZERO, "the value cannot be told from 0, so rtol cannot be met; give atol")


def stop_at(obstacle: Obstacle) -> Stop:
    return Stop(Cause(obstacle.value), obstacle.reason.text)


@dataclass(frozen=True, repr=False)
class Estimate:
    """What `estimate` returns: the mean lies within `error` of `value`, with 95% confidence.

    Attributes:
        observable: The observable's name.
        value: Its mean under the equation's invariant measure.
        error: A bound on the biases and the sampling error together.
        parts: The shares of `error`, by their source.
        converged: Whether `error` is within the tolerance.
        reason: If not, why the search stopped.
        scheme: The scheme of the paths.
        modes: The largest N.
        tau: The smallest time step.
        burn_in: The time that was left out at the start of each path.
        end: The length of each path.
        steps: The steps of all paths that the result rests on; 0 if it needed none.
        rounds: The number of rounds of refinement.
        cause: The reason as one word, for programs.

    Examples:
        >>> limit = ergowave.estimate(ergowave.Study(), "linear.zarr")
        >>> round(limit.value, 4), limit.converged, limit.steps
        (1.0823, True, 0)
    """

    observable: str
    value: float
    error: float
    parts: dict[str, float]
    converged: bool
    reason: str
    scheme: str
    modes: int
    tau: str
    burn_in: float
    end: float
    steps: int
    rounds: int
    cause: str = ""

    def __repr__(self) -> str:
        doubt = "" if self.converged else f"; not converged: {self.reason}"
        return f"<Estimate of {self.observable}: {Measured(self.value, self.error)} (95%){doubt}>"

    def _repr_html_(self) -> str:
        doubt = "" if self.converged else f"<p>Not converged: {escape(self.reason)}.</p>"
        return error_budget(self).html() + doubt


def error_budget(estimate: Estimate) -> Table:
    """The table of an estimate's error by its sources."""
    rows: list[list[Entry]] = [
        [
            source.replace("_", " ").replace("burn in", "burn-in"),
            "not measured" if size == 0 and math.isinf(estimate.error) else f"{size:.2g}",
        ]
        for source, size in estimate.parts.items()
    ]
    title = f"μ({estimate.observable}) = {Measured(estimate.value, estimate.error)}  (95%)"
    return Table("estimate", title, ["source", "error"], rows)


def seconds_of(span: float | str | None, name: str) -> float | None:
    """Read the option `name`, a span of time, in seconds. Return None if it is not given."""
    try:
        return None if span is None else seconds_in(span)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


@dataclass(frozen=True)
class Goal:
    """The observable whose mean is wanted, the tolerances, and the seconds allowed."""

    observable: str = "energy"
    rtol: float | None = None
    atol: float | None = None
    max_time: float | None = None

    def __post_init__(self) -> None:
        for name in ("rtol", "atol", "max_time"):
            if (number := getattr(self, name)) is not None and not 0 <= number < math.inf:
                raise InputError(f"{name} must be a finite number, 0 or more, not {number}")
        if (self.rtol, self.atol) != (None, None) and not (
            self.atol or (self.rtol or 0) >= _LEAST_RTOL
        ):
            raise InputError("give an rtol of 1e-9 or more, or a positive atol")

    @property
    def relative_tolerance(self) -> float:
        return DEFAULT_RTOL if (self.rtol, self.atol) == (None, None) else self.rtol or 0

    def tolerance(self, value: float) -> float:
        return max(self.atol or 0, self.relative_tolerance * abs(value))

    def share(self, fraction: float) -> "Goal":
        """The same goal with a smaller tolerance."""
        rtol, atol = self.relative_tolerance, self.atol and fraction * self.atol
        return replace(self, rtol=max(fraction * rtol, _LEAST_RTOL) if rtol else None, atol=atol)

    def is_met(self, value: float, error: float) -> bool:
        return math.isfinite(error) and error <= self.tolerance(value)
