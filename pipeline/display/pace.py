"""How far a run has got, and when it will end."""

import time

from .units import duration

_STALL_SECONDS = 300.0
"""A batch is planned to take well under this, so a longer silence is worth a remark."""
_LEAST_PAUSE, _PAUSE_SHARE = 30.0, 0.05
"""A log gets a line of progress after so many seconds, or this share of the time so far."""


class Pace:
    """Follows the work that is done, in predicted seconds of one core, to foresee its end."""

    def __init__(self) -> None:
        self.done = self.total = 0.0
        self._began = self._changed = self._logged = time.monotonic()
        self._first: tuple[float, float] | None = None

    def update(self, done: float, total: float) -> None:
        if (done, total) == (self.done, self.total):
            return
        self._changed = time.monotonic()
        if not self.total:
            self._began = self._logged = self._changed
        if done == 0:
            self._first = None
        elif self._first is None:
            self._first = self._changed, done
        self.done, self.total = done, total

    @property
    def percent(self) -> str:
        """The share that is done, rounded down so that 100% means all."""
        return f"{int(100 * self.done / self.total) if self.total else 0}%"

    def seconds_left(self, cores: int = 0) -> float | None:
        """Go by the pace since the first batch, which may have compiled the kernel.

        Until that is known, go by the forecast for so many `cores`. It is None if there are none,
        or if that time has passed.
        """
        since, before = self._first or (self._changed, 0.0)
        rest = self.total - self.done
        if self.done >= 2 * before > 0:  # other workers' first batches end at about that time
            needed = rest * (self._changed - since) / (self.done - before)
        else:
            needed = rest / cores if cores else 0.0
        left = needed - (time.monotonic() - self._changed)
        return left if left > 0 else None

    def outlook(self, cores: int = 0) -> str:
        """The time that is left, in words, or nothing if it is unknown."""
        if (silence := time.monotonic() - self._changed) > _STALL_SECONDS:
            return f"no batch has ended for {duration(silence)}"
        left = self.seconds_left(cores)
        return "" if left is None else f"{_roughly(left)} left"

    def line_for_a_log(self, cores: int = 0) -> str | None:
        """A sentence on the progress, when one is due."""
        now = time.monotonic()
        pause = max(_LEAST_PAUSE, _PAUSE_SHARE * (now - self._began))
        if now - self._logged < pause or self.done == self.total:
            return None
        self._logged = now
        return f"Simulating: {self.percent}, {self.outlook(cores)}".removesuffix(", ")


def _roughly(seconds: float) -> str:
    """A duration with no more digits than a forecast deserves."""
    if seconds < 10:
        return "a few seconds"
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if (count := seconds / length) >= 1.5:
            return f"about {count:.1f} {unit}" if count < 5 else f"about {count:.0f} {unit}"
    return f"about {round(seconds, -1):.0f} s"
