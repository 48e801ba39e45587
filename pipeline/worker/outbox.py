"""Writes that go on while a worker computes its next tile."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

_MOST_PENDING = 2  # each pending write keeps a tile in memory


class Outbox:
    """Makes writes in a thread, one at a time and in order.

    A write's error is raised by a later call, or on leaving the `with` block.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "ergowave-write")
        self._pending: deque[Future[None]] = deque()

    def send(self, write: Callable[[], None]) -> None:
        self.wait(_MOST_PENDING - 1)
        before = self._pending[-1] if self._pending else None
        self._pending.append(self._thread.submit(_after, before, write))

    def wait(self, until_left: int = 0) -> None:
        """Block until at most `until_left` writes are pending."""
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
