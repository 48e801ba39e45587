"""A time to stop at, which means the same on every machine."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    """A reading of this process's monotonic clock.

    It travels as the seconds that are left, since the clocks of two machines need not agree.
    """

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return self.at - time.monotonic()

    def __reduce__(self) -> tuple[Callable[[float], "Deadline"], tuple[float]]:
        return Deadline.after, (self.seconds_left,)
