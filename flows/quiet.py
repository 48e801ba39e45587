"""Keeps the libraries' logs off the screen. The Prefect UI still gets them."""

import contextlib
import logging
import os
from collections.abc import Iterator

ENVIRONMENT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_CLIENT_MAX_RETRIES": "2",
}
"""Batch jobs inherit the environment, so it must hold nothing that would silence their logs."""

_LOGGERS = ("distributed", "bokeh", "tornado", "prefect._internal")


@contextlib.contextmanager
def quiet_libraries() -> Iterator[None]:
    """Silence the libraries while Python calls a flow, unless PREFECT_LOGGING_LEVEL is set."""
    import distributed  # noqa: F401  (it sets up its loggers on import)
    from prefect.logging.handlers import PrefectConsoleHandler

    with contextlib.ExitStack() as stack:
        if "PREFECT_LOGGING_LEVEL" not in os.environ:
            for name in ENVIRONMENT.keys() - os.environ.keys():  # for local workers
                os.environ[name] = ENVIRONMENT[name]
                stack.callback(os.environ.pop, name, None)
            root = logging.getLogger()
            for console in [h for h in root.handlers if isinstance(h, PrefectConsoleHandler)]:
                console.addFilter(_is_our_warning)
                stack.callback(console.removeFilter, _is_our_warning)
            for logger in map(logging.getLogger, _LOGGERS):
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
        yield


def _is_our_warning(record: logging.LogRecord) -> bool:
    return record.name == "ergowave"
