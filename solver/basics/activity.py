"""What slow preparation or wait is under way, for whoever keeps the user informed meanwhile."""

import contextlib
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

T = TypeVar("T")

_under_way: list[tuple[str, float]] = []
"""Each activity, and the time from which it is worth a word."""
_UNUSUAL_SECONDS = 20.0  # for an answer that comes at once, or within seconds on a busy machine


@contextlib.contextmanager
def activity(text: str, *, after: float = 0.0) -> Iterator[None]:
    """Name the work of a block, in words such as "reading the mesh"."""
    _under_way.append(entry := (text, time.monotonic() + after))
    try:
        yield
    finally:
        _under_way.remove(entry)


def waiting_for(what: str) -> contextlib.AbstractContextManager[None]:
    """Name a wait that is usually too short to mention."""
    return activity(f"waiting for {what}", after=_UNUSUAL_SECONDS)


def counted(items: Collection[T], text: str) -> Iterator[T]:
    """Go through the items, and name the work on each as "`text` 3 of 10"."""
    for number, item in enumerate(items, start=1):
        with activity(f"{text} {number} of {len(items)}"):
            yield item


def current_activity() -> str | None:
    """The named work that began last and has not ended."""
    now = time.monotonic()
    return next((text for text, due in _under_way[::-1] if due <= now), None)
