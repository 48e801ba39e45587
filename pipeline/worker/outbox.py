"""Writes that go on while a worker computes its next tile."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

_MOST_PENDING = 2


class Outbox:
    """One write at a time, in order. An error comes out of a later call, or of leaving."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "ergowave-write")
        self._pending: deque[Future[None]] = deque()

    def send(self, write: Callable[[], None]) -> None:
        self.wait(_MOST_PENDING - 1)
        before = self._pending[-1] if self._pending else None
        self._pending.append(self._thread.submit(_after, before, write))

    def wait(self, until_left: int = 0) -> None:
        while len(self._pending) > until_left:
            self._pending.popleft().result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._thread:
            self.wait()


def _after(before: Future[None] | None, write: Callable[[], None]) -> None:
    """A tile must not land if the one that it goes on from has not."""
    if before:
        before.result()
    write()
