"""The `ergowave` command. Exit status: 0 done, 1 work failed or data damaged, 2 bad input."""

import argparse
import contextlib
import gc
import io
import logging
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_CLIENT_MAX_RETRIES": "2",
    "DASK_LOGGING__DISTRIBUTED": "critical",
    "PYTHONWARNINGS": "ignore",
}
_EXIT_SECONDS = 3


class _Stop(KeyboardInterrupt):
    """SIGINT or SIGTERM, by number."""


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="ergowave",
        description="Long-time statistics of the stochastic wave equation with nonlinear damping.",
        epilog="Exit status: 0 done, 1 work failed or data damaged, 2 bad input.",
    )
    top.add_argument("--version", action="store_true", help="show the version and exit")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, module: str, text: str, subject: str = "") -> argparse.ArgumentParser:
        new = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        new.set_defaults(module=module)
        meaning = {"study": "a study file", "store": "a folder or an s3:// URL"}
        if subject:
            new.add_argument(subject, metavar=subject.upper(), help=meaning[subject])
        if subject == "study" and module == "work":
            new.add_argument("--store", metavar="URL", required=True, help=meaning["store"])
        return new

    init = command("init", "commands", "write a commented study to start from")
    init.add_argument(
        "file", metavar="FILE", nargs="?", default="study.toml", help="default: study.toml"
    )
    check = command(
        "check", "commands", "validate a study; judge the assumptions; predict the cost", "study"
    )
    run = command(
        "run", "work", "simulate what the store lacks, analyse, and write the report", "study"
    )
    run.add_argument("--batch-size", type=int, metavar="SEEDS", help="default: by predicted cost")
    run.add_argument("--ui", action="store_true", help="serve the Prefect UI during the run")
    run.add_argument("--no-analysis", action="store_true", help="only simulate")
    status = command("status", "commands", "show done, missing and failed work", "store")
    status.add_argument("--verify", action="store_true", help="read every checksum")
    analyze = command("analyze", "work", "estimate again, without simulating", "store")
    analyze.add_argument("--burn-in", metavar="T", help="default: the study's")
    analyze.add_argument("--p", nargs="+", metavar="P", help="orders of the distances, 1 to 32")
    report = command(
        "report", "commands", "write one HTML page, with PDF, CSV and LaTeX beside it", "store"
    )
    report.add_argument("--output", "-o", metavar="FILE", help="default: beside the store")
    estimate = command("estimate", "work", "an observable's ergodic limit, to a tolerance", "study")
    estimate.add_argument("--observable", metavar="NAME", default="energy", help="default: energy")
    estimate.add_argument("--rtol", type=float, metavar="R", help="relative; default 0.01")
    estimate.add_argument("--atol", type=float, metavar="A", help="absolute; either one suffices")
    estimate.add_argument("--max-time", type=_seconds, metavar="TIME", help="such as 90, 20m or 8h")
    ui = command("ui", "commands", "the Prefect UI over past and present local runs")
    ui.add_argument("--port", type=int, help="default: 4200, or any that is free")

    for each in (check, status, estimate):
        each.add_argument("--json", action="store_true", help="print JSON")
    for each in (run, estimate, analyze):
        where = each.add_argument_group("where it runs")
        default = "this process" if each is analyze else "one per core"
        where.add_argument(
            "--workers", type=int, metavar="N", help=f"processes; default: {default}"
        )
        where.add_argument("--scheduler", metavar="ADDRESS", help="an existing Dask scheduler")
        where.add_argument("--cluster", metavar="FILE", help="start the Dask cluster in this file")
        where.add_argument(
            "--worker-timeout",
            type=_seconds,
            metavar="TIME",
            help="give up after this long without a worker; default: 60, or 1h with --cluster",
        )
        if each is not analyze:
            where.add_argument(
                "--no-prefect",
                action="store_true",
                help="no server; with --workers 1, in this process",
            )
    return top


def _seconds(text: str) -> float:
    units = {"s": 1, "m": 60, "h": 3600}
    with contextlib.suppress(ValueError):
        if (seconds := float(text.rstrip("smh")) * units.get(text[-1:], 1)) >= 0:
            return seconds
    raise argparse.ArgumentTypeError(f"{text!r} is not a time; write 90, 20m or 8h")


def execute(argv: Sequence[str]) -> int:
    """Carry out a command, and return its exit status."""
    arguments = parser().parse_args(argv)
    if arguments.version:
        print("ergowave", import_module("importlib.metadata").version("ergowave"))
        return 0
    if arguments.command is None:
        parser().print_help(sys.stderr)
        return 2
    from ergowave.pipeline.errors import RunError
    from ergowave.solver.errors import InputError

    from .terminal import Terminal

    command = getattr(import_module(f".{arguments.module}", __package__), arguments.command)
    try:
        with contextlib.closing(Terminal()) as terminal:
            return int(command(arguments, terminal))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def _stop(number: int, frame: object) -> NoReturn:
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)  # clearing up is brief, and bounded by the timer
    _exit_within(4 * _EXIT_SECONDS, 128 + number)
    raise _Stop(number)


def _exit_within(seconds: float, status: int) -> None:
    """Prefect's threads would otherwise wait at length for a server that has gone."""
    timer = threading.Timer(seconds, os._exit, [status])
    timer.daemon = True
    timer.start()


def main() -> NoReturn:
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(100_000)  # imports make a great many objects, and little garbage
    logging.lastResort, logging.raiseExceptions = logging.NullHandler(), False
    for noisy in ("asyncio", "tornado.application", "tornado.general"):
        logging.getLogger(noisy).disabled = True
    warnings.simplefilter("ignore")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", line_buffering=True)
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
    gc.freeze()  # the last collection takes most of a second, for nothing
    _exit_within(_EXIT_SECONDS, status)
    sys.exit(status)
