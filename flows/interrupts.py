"""Keeps Ctrl-C and SIGTERM from getting lost in Prefect's engine."""

import contextlib
import signal
from collections.abc import Iterator

from prefect.exceptions import TerminationSignal


@contextlib.contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Raise an interrupt again, if an error has taken its place.

    The engine reports an interrupt to the server. If that fails, it raises that failure instead.
    """
    try:
        yield
    except Exception as error:
        earlier = error.__context__
        while isinstance(earlier, Exception):
            earlier = earlier.__context__
        if isinstance(earlier, TerminationSignal):
            signal.raise_signal(earlier.signal)  # for the handler that the engine had displaced
        if isinstance(earlier, KeyboardInterrupt | TerminationSignal):
            raise earlier from None
        raise
