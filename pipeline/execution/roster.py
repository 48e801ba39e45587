"""Whether a cluster gets anywhere: who has joined, who has died, and since when."""

from collections.abc import Collection

_DEATHS = 3  # so many deaths with no task finished are taken for a pattern
_ESTABLISHED_SECONDS = 120.0  # a worker that lives this long shows that workers can last


class Roster:
    """Tracks the workers that join and die, to tell when waiting for them is hopeless.

    Only a finished task, or a worker that lasts, restarts the wait. Times are in seconds.
    """

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.has_worked = False
        self._joined: dict[str, float] = {}
        self._has_usable = False
        self._deaths = 0  # of workers during whose lives nothing was done
        self._last_done = -float("inf")
        self._stalled_since: float | None = None

    @property
    def keep_dying(self) -> bool:
        return self._deaths >= _DEATHS

    def task_done(self, now: float) -> None:
        self.has_worked, self._last_done = True, now
        self._deaths, self._stalled_since = 0, None

    def update(self, workers: Collection[str], now: float, unusable: Collection[str] = ()) -> None:
        """Note the workers that can take tasks now, and those that are alive and cannot."""
        alive = {*workers, *unusable}
        gone = [joined for worker, joined in self._joined.items() if worker not in alive]
        self._deaths += sum(joined > self._last_done for joined in gone)
        self._joined = {worker: self._joined.get(worker, now) for worker in alive}
        self._has_usable = bool(workers)
        if any(now - self._joined[worker] > _ESTABLISHED_SECONDS for worker in workers):
            self._deaths, self._stalled_since = 0, None
        elif self._stalled_since is None and (self._deaths or not workers):
            self._stalled_since = now

    def is_hopeless(self, now: float) -> bool:
        """Whether the timeout has passed with no usable workers, or with ones that keep dying."""
        is_late = self._stalled_since is not None and now - self._stalled_since > self.timeout
        return is_late and (self.keep_dying or not self._has_usable)

    @property
    def complaint(self) -> str:
        """What is wrong with the cluster. Even one death is told.

        A worker that lives for a moment is missed between two looks, so more may have died.
        """
        deaths = (
            f"at least {self._deaths} joined and left without finishing a task. The workers' logs "
            "say why; the usual cause is their memory limit"
        )
        if self.keep_dying:
            return f"the workers keep dying: {deaths}"
        absent = (
            f"the cluster has had no workers for {self.timeout:g} s; start some, or wait longer "
            "with --worker-timeout"
        )
        return f"{absent}. Before that, {deaths}" if self._deaths else absent
