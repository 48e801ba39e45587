"""The process behind the command: signals, errors, and the exit status.

Exit status: 0 done, 1 work failed or data damaged, 2 bad input.
"""

import contextlib
import gc
import logging
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import NoReturn

from ergowave import __version__

from .. import quiet
from .arguments import parser
from .streams import outlast_the_reader

_EXIT_SECONDS = 3  # for an orderly exit, before it is forced


class _Stop(KeyboardInterrupt):
    """Raised on SIGINT or SIGTERM. Its argument is the signal's number."""


def execute(argv: Sequence[str]) -> int:
    """Carry out a command, and return its exit status."""
    arguments = parser().parse_args(argv)
    if arguments.version:
        print("ergowave", __version__)
        return 0
    if arguments.command is None:
        parser().print_help(sys.stderr)
        return 2
    from ergowave.pipeline.run_errors import RunError
    from ergowave.solver.basics.errors import InputError

    from .terminal import Terminal

    with contextlib.closing(Terminal()) as terminal:
        try:
            return int(arguments.function(arguments, terminal))
        except (InputError, RunError, OSError) as error:
            return terminal.fail(error)


def _stop(number: int, frame: object) -> NoReturn:
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)  # clearing up is brief, and bounded by the timer
    _exit_within(4 * _EXIT_SECONDS, 128 + number)
    raise _Stop(number)


def _exit_within(seconds: float, status: int) -> None:
    """Force an exit after `seconds`: Prefect's threads wait long for a server that has gone."""
    timer = threading.Timer(seconds, os._exit, [status])
    timer.daemon = True
    timer.start()


def _leave_if_busy(status: int) -> None:
    """Exit at once if a task still runs, since an orderly exit would take LLVM apart under it."""
    executor = sys.modules.get("ergowave.pipeline.execution.executor")
    if executor and executor.is_busy():
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)


def main() -> NoReturn:
    for name, value in quiet.ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(100_000)  # imports make a great many objects, and little garbage
    sys.setswitchinterval(5e-4)  # a thread that comes back from the kernel should not have to wait
    logging.lastResort, logging.raiseExceptions = logging.NullHandler(), False
    for noisy in ("asyncio", "tornado.application", "tornado.general"):
        logging.getLogger(noisy).disabled = True
    warnings.simplefilter("ignore")
    sys.warnoptions.append("ignore")  # for local workers
    outlast_the_reader()
    if sys.argv[1:2] != ["ui"]:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a closed terminal does not end a run
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, _stop)
    try:
        status = execute(sys.argv[1:])
    except KeyboardInterrupt as stop:
        again = shlex.join(["ergowave", *sys.argv[1:]])
        print(
            f"\nStopped. What was finished is kept. To go on, run it again:\n  {again}",
            file=sys.stderr,
        )
        status = 128 + (stop.args[0] if stop.args else signal.SIGINT)
        _leave_if_busy(status)
    gc.freeze()  # the last collection takes most of a second, for nothing
    _exit_within(_EXIT_SECONDS, status)
    sys.exit(status)
