"""What `estimate` is asked for, and what it answers."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

from ergowave.solver.errors import InputError
from ergowave.solver.theory.cubature import Obstacle

DEFAULT_RTOL = 0.01
PARTS = ("sampling", "time_step", "truncation", "quadrature", "burn_in")


class Cause(StrEnum):
    """Why a search stopped short of its tolerance."""

    TIME = "time"
    LIMIT = "limit"
    EIGENPAIRS = "eigenpairs"
    ZERO = "zero"
    NO_LIMIT = "no-limit"
    NO_MEASURE = "no-measure"
    FAILED = "failed"
    INFINITE = Obstacle.INFINITE.value
    HEAVY_TAIL = Obstacle.HEAVY_TAIL.value
    RARE = Obstacle.RARE.value


@dataclass(frozen=True)
class Stop:
    cause: Cause
    reason: str


OUT_OF_TIME = Stop(Cause.TIME, "the time allowed ran out")
NEAR_ZERO = Stop(Cause.ZERO, "the value cannot be told from 0, so rtol cannot be met; give atol")


def stop_at(obstacle: Obstacle) -> Stop:
    return Stop(Cause(obstacle.value), obstacle.reason)


@dataclass(frozen=True)
class Estimate:
    """μ(φ) lies within `error` of `value`, with 95% confidence. `parts` add up to `error`."""

    observable: str
    value: float
    error: float
    parts: dict[str, float]
    converged: bool
    """Whether `error` is within the tolerance. If not, `reason` says why the search stopped."""
    reason: str
    scheme: str
    modes: int
    tau: str
    burn_in: float
    end: float
    steps: int
    """Over all paths that the value and its error rest on; 0 if it needed none."""
    rounds: int
    cause: str = ""
    """The reason as one word, for programs: a value of `Cause`."""


@dataclass(frozen=True)
class Goal:
    observable: str = "energy"
    rtol: float | None = None
    atol: float | None = None
    max_time: float | None = None

    def __post_init__(self) -> None:
        for name in ("rtol", "atol", "max_time"):
            if (number := getattr(self, name)) is not None and not 0 <= number < math.inf:
                raise InputError(f"{name} must be a finite number, 0 or more, not {number}")
        if (self.rtol, self.atol) != (None, None) and not (self.atol or (self.rtol or 0) >= 1e-9):
            raise InputError("give an rtol of 1e-9 or more, or a positive atol")

    def tolerance(self, value: float) -> float:
        rtol = DEFAULT_RTOL if (self.rtol, self.atol) == (None, None) else self.rtol or 0
        return max(self.atol or 0, rtol * abs(value))

    def share(self, fraction: float) -> "Goal":
        """The same goal with a smaller tolerance."""
        rtol = DEFAULT_RTOL if (self.rtol, self.atol) == (None, None) else self.rtol
        atol = self.atol and fraction * self.atol
        return replace(self, rtol=rtol and max(fraction * rtol, 1e-9), atol=atol)

    def is_met(self, value: float, error: float) -> bool:
        return math.isfinite(error) and error <= self.tolerance(value)
