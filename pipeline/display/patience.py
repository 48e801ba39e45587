"""Notes that break the silence while a command prepares its work."""

import contextlib
import threading
import time
from collections.abc import Iterator

from ergowave.solver.basics.activity import current_activity

from .listener import Listener
from .units import duration

FIRST_SECONDS, PAUSE_SECONDS = 5.0, 15.0
"""The wait for the first note, and between two notes."""


@contextlib.contextmanager
def keeping_informed(listener: Listener) -> Iterator[None]:
    """Tell the listener now and then which named activity the block is at."""
    ended, began = threading.Event(), time.monotonic()

    def tell() -> None:
        pause = FIRST_SECONDS
        while not ended.wait(pause):
            if text := current_activity():
                listener.note(f"After {duration(time.monotonic() - began)}: {text}.")
                pause = PAUSE_SECONDS

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
