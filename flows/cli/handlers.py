"""One function for each command. It takes the parsed arguments, and returns an exit status.

Each imports what it needs, so that `--help` and the light commands do not wait for the rest.
"""

import contextlib
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ergowave.pipeline.execution.clusters import Compute
    from ergowave.pipeline.study import Study

    from .terminal import Terminal


def init(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.study.loading import write_template

    path = Path(arguments.file)
    write_template(path)
    print(f"Wrote {path}. Next: ergowave run {path} --store results.zarr")
    return 0


def check(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.commands.check import check

    from .output import print_check
    from .terminal import print_json

    found = check(_study(arguments, terminal), terminal)
    if not arguments.json:
        print(*found["understood"], f"{arguments.study} is valid.\n", sep="\n")
    if arguments.json:
        print_json(found)
    else:
        print_check(found, with_assumptions=arguments.assumptions)
    return 0


def run(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.commands.launch import carry_out, run_plainly
    from ergowave.pipeline.commands.run import SweepRequest
    from ergowave.pipeline.run_errors import RunError
    from ergowave.solver.basics.errors import InputError

    from ..flow_runner import FlowRunner
    from .output import print_sweep

    if arguments.ui and arguments.no_prefect:
        raise InputError("--ui shows Prefect's pages, so it cannot go with --no-prefect")
    study, compute = _study(arguments, terminal), _compute(arguments)
    request = SweepRequest(
        study,
        arguments.store,
        arguments.batch_size,
        not arguments.no_analysis,
        may_rest=not arguments.ui,
    )
    with FlowRunner(arguments.study, arguments.schemes, ui=arguments.ui) as as_flow:
        runner = run_plainly if arguments.no_prefect else as_flow
        try:
            outcome = carry_out(request, compute, terminal, runner)
            print_sweep(outcome, terminal)
            outcome.raise_for_failures()
            status = 0
        except RunError as error:
            status = terminal.fail(error)
        as_flow.linger(terminal)
    return status


def estimate(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.commands.estimate import LimitRequest
    from ergowave.pipeline.commands.launch import carry_out, run_plainly
    from ergowave.pipeline.limit.goal import Goal

    from ..flow_runner import FlowRunner
    from .output import print_limits

    observable = Goal.observable if arguments.observable is None else arguments.observable
    goal = Goal(observable, arguments.rtol, arguments.atol, arguments.max_time)
    request = LimitRequest(_study(arguments, terminal), arguments.store, goal)
    with FlowRunner(arguments.study, arguments.schemes) as as_flow:
        runner = run_plainly if arguments.no_prefect else as_flow
        outcome = carry_out(request, _compute(arguments), terminal, runner)
    print_limits(outcome, terminal, as_json=arguments.json)
    outcome.raise_for_failures()
    return 0


def analyze(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.commands.analyze import analyze

    from .output import print_sweep

    if arguments.workers is None and not (arguments.scheduler or arguments.cluster):
        arguments.workers = 1
    compute = _compute(arguments)
    outcome = analyze(
        arguments.store, compute, terminal, arguments.burn_in, arguments.p, arguments.norm
    )
    print_sweep(outcome, terminal)
    outcome.raise_for_failures()
    return 0


def status(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.commands.status import status

    from .output import print_status
    from .terminal import print_json

    found = status(arguments.store, verify=arguments.verify)
    if arguments.json:
        print_json(found)
    else:
        print_status(found)
    return 1 if found["failures"] or found["damaged"] else 0


def drop(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.commands.drop import drop, preview
    from ergowave.solver.basics.errors import InputError

    def confirm(lines: list[str]) -> bool:
        print(*lines, sep="\n", flush=True)
        if arguments.yes:
            return True
        if not os.isatty(0):
            raise InputError("nothing was removed, as there is no terminal to ask on; add --yes")
        with contextlib.suppress(EOFError):
            return input("Remove them? [y/N] ").strip().lower() in ("y", "yes")
        return False

    if arguments.dry_run:
        print(*preview(arguments.store, arguments.cells), sep="\n")
    elif drop(arguments.store, arguments.cells, confirm, terminal):
        print("Removed. `ergowave analyze` and `ergowave report` now go by what is left.")
    else:
        print("Nothing was removed.")
    return 0


def report(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.report.page import write_report
    from ergowave.pipeline.report.placement import default_path
    from ergowave.pipeline.store.location import Location

    output = arguments.output or default_path(Location.of(arguments.store))
    write_report(arguments.store, output)
    print(f"Report: {output}")
    return 0


def ui(arguments: Namespace, terminal: "Terminal") -> int:
    from ergowave.pipeline.run_errors import RunError

    from ..embedded_server import configured_url, embedded

    if configured_url():
        from prefect.settings import get_current_settings

        print(f"Your runs are on the server that you configured: {get_current_settings().ui_url}")
        return 0
    with embedded(ui=True, port=arguments.port) as server, server.connected():
        from ..serving import serve

        print(f"Prefect UI: {server.address}  (Ctrl-C stops it)", flush=True)
        try:
            serve(server)
        except KeyboardInterrupt:
            return 0
    raise RunError(f"the Prefect server stopped; see {server.log}")


def _study(arguments: Namespace, terminal: "Terminal") -> "Study":
    from ergowave.pipeline.commands.studies import load_study
    from ergowave.pipeline.display.patience import keeping_informed
    from ergowave.pipeline.study.own_schemes import read_schemes

    schemes = read_schemes(arguments.schemes) if arguments.schemes else None
    with keeping_informed(terminal):
        return load_study(arguments.study, schemes=schemes)


def _compute(arguments: Namespace) -> "Compute":
    import dask

    from ergowave.pipeline.execution.clusters import Compute

    dask.config.update_defaults({"logging": {"distributed": "critical"}})
    places = arguments.workers, arguments.scheduler, arguments.cluster
    return Compute(*places, arguments.worker_timeout, dashboard=not arguments.no_prefect)
