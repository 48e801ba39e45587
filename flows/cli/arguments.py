"""The commands and their flags."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable

from ergowave.pipeline.display.units import seconds_in

from . import handlers


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="ergowave",
        description="Long-time statistics of the stochastic wave equation with nonlinear damping.",
        epilog="Exit status: 0 done, 1 work failed or data damaged, 2 bad input.",
    )
    top.add_argument("--version", action="store_true", help="show the version and exit")
    subparsers = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(function: Callable[..., int], text: str, subject: str = "") -> ArgumentParser:
        name = function.__name__
        new = subparsers.add_parser(name, help=text, description=text, allow_abbrev=False)
        new.set_defaults(function=function, no_prefect=function is handlers.analyze)
        meaning = {
            "study": "a study file, or a store to take it from",
            "store": "a folder or an s3:// URL",
        }
        if subject:
            new.add_argument(subject, metavar=subject.upper(), help=meaning[subject])
        if subject == "study":
            new.add_argument(
                "--schemes", metavar="FILE.py", help="run this file, and offer its steps by name"
            )
        if function in (handlers.run, handlers.estimate):
            new.add_argument("--store", metavar="URL", required=True, help=meaning["store"])
        return new

    init = command(handlers.init, "write a commented study to start from")
    init.add_argument(
        "file", metavar="FILE", nargs="?", default="study.toml", help="default: study.toml"
    )
    check = command(
        handlers.check, "validate a study; judge the assumptions; predict the cost", "study"
    )
    check.add_argument(
        "--assumptions", action="store_true", help="judge them outside the paper's equation too"
    )
    run = command(
        handlers.run, "simulate what the store lacks, analyse, and write the report", "study"
    )
    run.add_argument("--batch-size", type=int, metavar="SEEDS", help="default: by predicted cost")
    run.add_argument("--ui", action="store_true", help="serve the Prefect UI during the run")
    run.add_argument("--no-analysis", action="store_true", help="only simulate")
    status = command(handlers.status, "show done, missing and failed work", "store")
    status.add_argument("--verify", action="store_true", help="read every checksum")
    analyze = command(handlers.analyze, "estimate again, without simulating", "store")
    analyze.add_argument("--burn-in", metavar="T", help="default: the study's")
    analyze.add_argument("--p", nargs="+", metavar="P", help="orders of the distances, 1 to 32")
    analyze.add_argument("--norm", help="of the distances: energy, weak or l2")
    report = command(
        handlers.report, "write one HTML page, with PDF, CSV and LaTeX beside it", "store"
    )
    report.add_argument("--output", "-o", metavar="FILE", help="default: beside the store")
    drop = command(handlers.drop, "remove cells or parameter values from a store", "store")
    drop.add_argument(
        "cells",
        nargs="+",
        metavar="KEY=VALUE",
        help="such as tau=1/4, modes=64 or eta=1,2; a cell goes if it matches every key",
    )
    drop.add_argument("--dry-run", action="store_true", help="only say what would be removed")
    drop.add_argument("--yes", "-y", action="store_true", help="do not ask")
    estimate = command(handlers.estimate, "an observable's ergodic limit, to a tolerance", "study")
    estimate.add_argument("--observable", metavar="NAME", help="default: energy")
    estimate.add_argument("--rtol", type=float, metavar="R", help="relative; default 0.01")
    estimate.add_argument("--atol", type=float, metavar="A", help="absolute; either one suffices")
    estimate.add_argument("--max-time", type=_seconds, metavar="TIME", help="such as 90, 20m or 8h")
    ui = command(handlers.ui, "the Prefect UI over past and present local runs")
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
    try:
        return seconds_in(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
