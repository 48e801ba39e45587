"""The commands that need no workers. Each takes the parsed arguments and returns an exit status."""

import textwrap
from argparse import Namespace
from pathlib import Path

from ergowave import pipeline
from ergowave.pipeline.forecast import duration, size
from ergowave.pipeline.report.table import Table
from ergowave.solver.errors import InputError

from .terminal import Terminal, print_json, print_table


def init(arguments: Namespace, terminal: Terminal) -> int:
    from ergowave.pipeline.study.file import template

    path = Path(arguments.file)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template())
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is; name another file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Next: ergowave run {path} --store results.zarr")
    return 0


def check(arguments: Namespace, terminal: Terminal) -> int:
    from ergowave.pipeline.check import check

    found = check(pipeline.load_study(arguments.study))
    for text in found["warnings"]:
        terminal.warn(text)
    if arguments.json:
        print_json(found)
        return 0
    print(f"{arguments.study} is valid.\n")
    for item in found["assumptions"]:
        print(f"Assumption {item['number']} {item['verdict']}: {item['statement']}")
        for text in (item["reason"], f"needed for: {', '.join(item['needed_for'])}"):
            print(textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="      "))
    if not found["covered_by_paper"]:
        print(
            "The paper's theorems are for backward Euler with no reaction; they do not cover this."
        )
    if cost := found["forecast"]:
        print(
            f"\n{cost['paths']} paths, {cost['steps']:.3g} steps\n"
            f"time:   about {duration(cost['core_seconds'])} of one core; the longest path takes "
            f"{duration(cost['longest_path_seconds'])}\n"
            f"memory: about {size(cost['worker_bytes'])} per worker\n"
            f"disk:   about {size(cost['disk_bytes'])} in {cost['files']} files"
        )
    return 0


def status(arguments: Namespace, terminal: Terminal) -> int:
    from ergowave.pipeline.status import status

    found = status(arguments.store, verify=arguments.verify)
    if arguments.json:
        print_json(found)
    else:
        state = "complete" if found["complete"] else "damaged" if found["damaged"] else "unfinished"
        print(f"{found['store']}: {state}" + ", and in use" * found["running"])
        print("{done} paths done, {missing} missing, {failed} failed".format(**found))
        keys = ["modes", "tau", "role", "done", "missing", "failed"]
        if cells := [cell for cell in found["cells"] if cell["missing"] or cell["failed"]]:
            rows = [[*(str(c[key]) for key in keys), f"{c['fraction']:.0%}"] for c in cells]
            print_table(
                Table("status", "", ["N", "τ", *keys[2:], "of steps"], [list(r) for r in rows])
            )
        for kind, key in (("failed", "failures"), ("damaged", "damaged")):
            for text in found[key]:
                print(f"{kind}: {text}")
        if found["damaged"] or (not found["complete"] and not found["running"]):
            print("Run the study on this store again to compute what is missing or damaged.")
        elif arguments.verify:
            print("Every checksum matches.")
    return int(bool(found["failures"] or found["damaged"]))


def report(arguments: Namespace, terminal: Terminal) -> int:
    from ergowave.pipeline.store.location import Location

    from .launch import report_path

    output = arguments.output or report_path(Location.of(arguments.store))
    pipeline.write_report(arguments.store, output)
    print(f"Report: {output}")
    return 0


def ui(arguments: Namespace, terminal: Terminal) -> int:
    from .server import configured_url, embedded

    if configured_url():
        from prefect.settings import get_current_settings

        print(f"Your runs are on the server that you configured: {get_current_settings().ui_url}")
        return 0
    with embedded(ui=True, port=arguments.port) as server, server.connected():
        from .bodies import FLOWS
        from .states import bury_dead_runs

        bury_dead_runs(FLOWS)
        print(f"Prefect UI: {server.address}  (Ctrl-C stops it)", flush=True)
        try:
            server.process.wait()
        except KeyboardInterrupt:
            return 0
    raise pipeline.RunError(f"the Prefect server stopped; see {server.log}")
