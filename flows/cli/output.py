"""What each command prints of its results."""

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ergowave.pipeline.display.progress_bar import print_table, standard_output
from ergowave.pipeline.display.table import Entry, Table
from ergowave.pipeline.display.units import duration, size
from ergowave.pipeline.study.points import Point, shown
from ergowave.solver.basics.errors import listed

from .terminal import Terminal, print_json

if TYPE_CHECKING:
    from ergowave.pipeline.commands.launch import Outcome


_SHOWN_COMMANDS = 20  # of a store's history


def print_check(found: dict[str, Any], *, with_assumptions: bool) -> None:
    """Print the forecast, after the paper's assumptions if they are asked for or apply."""
    with_assumptions = with_assumptions or not found["beyond_paper"]
    for item in found["assumptions"] if with_assumptions else ():
        print(f"Assumption {item['number']} {item['verdict']}: {item['statement']}")
        for text in (item["reason"], f"needed for: {', '.join(item['needed_for'])}"):
            print(textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="      "))
    if not found["covered_by_paper"]:
        beyond = listed(found["beyond_paper"], "or") or "a scheme other than backward Euler"
        more = "." if with_assumptions else "; --assumptions judges its four assumptions anyway."
        print(f"The paper's theorems do not cover {beyond}{more}")
    if cost := found["forecast"]:
        print(
            f"\n{cost['paths']} paths, {cost['steps']:.3g} steps\n"
            f"time:   about {duration(cost['core_seconds'])} of one core; the longest path takes "
            f"{duration(cost['longest_path_seconds'])}\n"
            f"memory: about {size(cost['worker_bytes'])} per worker\n"
            f"disk:   about {size(cost['disk_bytes'])} in {cost['files']} files"
        )


def print_status(found: dict[str, Any]) -> None:
    state = "complete" if found["complete"] else "unfinished"
    if found["damaged"]:
        state = "damaged"
    if found["running"]:
        state += ", and in use"
    print(f"{found['store']}: {state}")
    _print_origin(found)
    print("{done} paths done, {missing} missing, {failed} failed".format(**found))
    if swept := list(found["points"][0]["parameters"]) if found["points"] else []:
        finished = sum(not (point["missing"] or point["failed"]) for point in found["points"])
        print(f"{finished} of {len(found['points'])} points done, along {', '.join(swept)}")
    if limits := found["estimate"]:
        own = [x for x in limits["understood"] if x not in found["understood"]]
        own = [line for line in own if not line.startswith("Scheme")]  # it chooses its own
        print(f"`estimate` has {limits['done']} paths of its own" + ", for:" * bool(own))
        _print_plainly(f"  {line}" for line in own)
    keys = ["modes", "tau", "role", "done", "missing", "failed"]
    rows: list[list[Entry]] = [
        [
            *map(shown, cell["parameters"].values()),
            *(str(cell[key]) for key in keys),
            f"{cell['fraction']:.0%}",
        ]
        for cell in found["cells"]
        if cell["missing"] or cell["failed"]
    ]
    if rows:
        print_table(Table("status", "", [*swept, "N", "τ", *keys[2:], "of steps"], rows))
    for kind, key in (("failed", "failures"), ("damaged", "damaged")):
        for text in found[key]:
            print(f"{kind}: {text}")
    if limits and limits["damaged"]:
        print("`ergowave estimate` mends its own store, and `ergowave run` the rest.")
    elif found["damaged"] or (not found["complete"] and not found["running"]):
        print("Run the study on this store again to compute what is missing or damaged.")
    elif found["verified"]:
        print("Every checksum matches.")


def _print_origin(found: dict[str, Any]) -> None:
    """Print what a store is a study of, and which commands made it."""
    lines = [f"Study: {found['name']}", *found["understood"]]
    for key, source in found["python"].items():
        lines += [f"Python, for {key}:", *(f"  {line}" for line in source.splitlines())]
    lines.append("History (UTC):")
    if (earlier := len(found["history"]) - _SHOWN_COMMANDS) > 0:
        lines.append(f"  {earlier} earlier command(s), which --json lists")
    for entry in found["history"][-_SHOWN_COMMANDS:]:
        date = entry["date"][:16].replace("T", " ") or "earlier"
        command = ": ".join(filter(None, [entry["command"], entry["asked"]]))
        lines.append(f"  {date:16}  {entry['version']}  {command}")
    _print_plainly(lines)


def _print_plainly(lines: Iterable[str]) -> None:
    """Print text from a store, which may be someone else's and must not steer the terminal."""
    for line in lines:
        print("".join(x if x.isprintable() or x == "\t" else "?" for x in line))


def print_sweep(outcome: "Outcome", terminal: Terminal) -> None:
    for text in outcome.warnings:
        terminal.warn(text)
    if (by_point := outcome.estimates) is not None:
        from ergowave.pipeline.report.summary import Summary

        Summary.of(by_point).show(standard_output())
    if path := outcome.report_file:
        print(
            f"Report: {path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path}"
        )


def print_limits(outcome: "Outcome", terminal: Terminal, *, as_json: bool) -> None:
    from ergowave.pipeline.limit.across_points import records_of

    limits = outcome.limits
    for text in outcome.warnings:
        terminal.warn(text)
    if as_json:
        print_json(records_of(limits))
        return
    from ergowave.pipeline.limit.goal import error_budget
    from ergowave.pipeline.report.measurements import limit_curve

    if (limit := limits.get(Point())) is None:
        print_table(limit_curve(limits))
        return
    print_table(error_budget(limit))
    if limit.steps:
        print(
            f"By {limit.scheme}, up to N = {limit.modes} and τ = {limit.tau}, over "
            f"{limit.burn_in:g} < t ≤ {limit.end:g}; {limit.steps:.3g} steps in all."
        )
    elif limit.converged:
        print(f"From the Gaussian law, with {limit.modes} eigenpairs and their tail; no path.")
