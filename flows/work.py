"""The commands that use workers: run, estimate and analyze."""

import contextlib
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ergowave.pipeline import load_study, sweep
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.store.location import Location
from ergowave.solver.errors import InputError

from .hosting import perform_as_flow
from .launch import Launch, report_path
from .terminal import Terminal, print_json, print_table

if TYPE_CHECKING:
    import xarray as xr


def _compute(arguments: Namespace) -> Compute:
    watched = not getattr(arguments, "no_prefect", True)
    places = arguments.workers, arguments.scheduler, arguments.cluster
    return Compute(*places, arguments.worker_timeout, dashboard=watched)


def run(arguments: Namespace, terminal: Terminal) -> int:
    if arguments.ui and arguments.no_prefect:
        raise InputError("--ui shows Prefect's pages, so it cannot go with --no-prefect")
    study, compute, size = load_study(arguments.study), _compute(arguments), arguments.batch_size
    with contextlib.ExitStack() as servers:
        with sweep.accepted(study, arguments.store, terminal, compute.local_workers, size) as work:
            launch = Launch(work, terminal, analysis=not arguments.no_analysis)
            options = {"batch_size": size, "analysis": launch.analysis}
            address = _perform(launch, compute, arguments, "run_study", options, servers)
        if launch.outcome and launch.outcome.estimates is not None:
            _print_estimates(launch.outcome.estimates, terminal)
        if launch.report:
            print(f"Report: {_short(report_path(work.extension.location))}")
        if address and arguments.ui and sys.stdin.isatty():
            terminal.note(f"The UI is still at {address}. Press Enter to stop it.")
            with contextlib.suppress(EOFError, KeyboardInterrupt):
                input()
    launch.raise_error()
    return 0


def estimate(arguments: Namespace, terminal: Terminal) -> int:
    from ergowave.pipeline.ergodic import search
    from ergowave.pipeline.ergodic.goal import Goal
    from ergowave.pipeline.report.tables import error_budget

    goal = Goal(arguments.observable, arguments.rtol, arguments.atol, arguments.max_time)
    study, compute = load_study(arguments.study), _compute(arguments)
    with (
        search.accepted(study, arguments.store, goal, terminal) as work,
        contextlib.ExitStack() as servers,
    ):
        launch = Launch(work, terminal)
        if work.needs_paths:
            _perform(launch, compute, arguments, "estimate_limit", asdict(goal), servers)
        else:
            launch.perform(Executor(), terminal)
    launch.raise_error()
    result = launch.estimate
    assert result is not None
    if not result.converged:
        terminal.warn(f"The tolerance was not reached: {result.reason}.")
    if arguments.json:
        print_json(asdict(result))
    else:
        print_table(error_budget(result))
    if result.steps and not arguments.json:
        print(
            f"By {result.scheme}, up to N = {result.modes} and τ = {result.tau}, over "
            f"{result.burn_in:g} < t ≤ {result.end:g}; {result.steps:.3g} steps in all."
        )
    elif result.converged and not arguments.json:
        print(f"From the Gaussian law, with {result.modes} eigenpairs and their tail; no path.")
    return 0


def analyze(arguments: Namespace, terminal: Terminal) -> int:
    if not (arguments.scheduler or arguments.cluster):
        arguments.workers = 1 if arguments.workers is None else arguments.workers
    with _compute(arguments).executor(terminal) as executor:
        outcome = sweep.analyze(arguments.store, executor, terminal, arguments.burn_in, arguments.p)
    assert outcome.estimates is not None
    _print_estimates(outcome.estimates, terminal)
    outcome.raise_for_failures()
    return 0


def _perform(
    launch: Launch,
    compute: Compute,
    arguments: Namespace,
    flow: str,
    options: dict[str, Any],
    servers: contextlib.ExitStack,
) -> str | None:
    if arguments.no_prefect:
        with compute.executor(launch.listener) as executor:
            launch.perform(executor, launch.listener)
        return None
    parameters = {key: getattr(arguments, key) for key in ("workers", "scheduler", "cluster")}
    parameters["study"] = str(Path(arguments.study).absolute())
    parameters["store"] = str(Location.of(arguments.store))
    ui = getattr(arguments, "ui", False)
    return perform_as_flow(launch, compute, flow, parameters | options, servers, ui=ui)


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _print_estimates(estimates: "xr.Dataset", terminal: Terminal) -> None:
    from ergowave.pipeline.report import tables

    for text in estimates.attrs["warnings"]:
        terminal.warn(text)
    print_table(tables.summary(estimates))
    for line in tables.headlines(estimates):
        print(line)
