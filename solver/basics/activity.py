"""What slow preparation is under way, for whoever keeps the user informed meanwhile."""

import contextlib
from collections.abc import Collection, Iterator
from typing import TypeVar

T = TypeVar("T")

_under_way: list[str] = []


@contextlib.contextmanager
def activity(text: str) -> Iterator[None]:
    """Name the work of a block, in words such as "reading the mesh"."""
    _under_way.append(text)
    try:
        yield
    finally:
        _under_way.remove(text)


def counted(items: Collection[T], text: str) -> Iterator[T]:
    """Go through the items, and name the work on each as "`text` 3 of 10"."""
    for number, item in enumerate(items, start=1):
        with activity(f"{text} {number} of {len(items)}"):
            yield item


def current_activity() -> str | None:
    """The named work that began last and has not ended."""
    return next(iter(_under_way[-1:]), None)
