"""What a store costs when it grows, beside a fresh one. Run nothing else meanwhile.

python benchmarks/growth.py [--points 1000] [CASE ...]
"""

import argparse
import logging
import time
from pathlib import Path
from unittest import mock

import meshio
import numpy as np
import skfem
from scipy.sparse.linalg import eigsh
from timing import in_scratch

from ergowave import InputError, Study, run, write_report
from ergowave.pipeline.commands.check import check
from ergowave.pipeline.display.listener import Listener

CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def on_disk(store):
    """The bytes that a store takes, and its files and folders."""
    paths = list(Path(store).rglob("*"))
    return sum(512 * path.stat().st_blocks for path in paths), len(paths)


def in_words(size, files):
    return f"{size / 1e6:.1f} MB in {files:,} files and folders"


def timed(action, *arguments, **options):
    started = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - started


@case
def pilot(_):
    whole = Study(sweep={"modes": 4, "tau": "1/16", "seeds": 8000}, time={"end": 10})
    for study, store in ((whole.replace(seeds=8), "grown"), (whole, "grown"), (whole, "fresh")):
        run(study, store, analysis=False)
    grown, fresh = on_disk("grown"), on_disk("fresh")
    return f"8 seeds, then 8,000: {in_words(*grown)}; fresh, {in_words(*fresh)}"


@case
def tiny_points(points):
    study = Study(
        equation={"eta": np.linspace(1, 2, points)},
        sweep={"modes": 2, "tau": "1/4", "seeds": 4},
        time={"end": 4},
    )
    cost = check(study)["forecast"]
    simulation, analysis = timed(run, study, "tiny", analysis=False), timed(run, study, "tiny")
    report = timed(write_report, "tiny", "tiny.html")
    forecast = in_words(cost["disk_bytes"], cost["files"])
    return (
        f"{points:,} points, analysed: {in_words(*on_disk('tiny'))}; forecast {forecast}\n"
        f"Their analysis takes {analysis / simulation:.1f} times their simulation's "
        f"{simulation:.0f} s, and their report {report / simulation:.1f} times. "
        f"The page has {Path('tiny.html').stat().st_size / 1e6:.1f} MB"
    )


@case
def many_modes(_):
    def report_seconds(domain):
        sweep = {"modes": 16384, "tau": "1/4", "seeds": 4}
        given = Study(equation={"domain": domain}, sweep=sweep, time={"end": 4})
        run(given, store := f"in-{len(domain)}d")
        return min(timed(write_report, store, "page.html") for _ in range(2))

    ratio = report_seconds([1, 1]) / report_seconds([1])
    return f"the report at N = 16,384: {ratio:.1f} times as long on a square as on an interval"


@case
def largest(_):
    study = Study(
        equation={"damping": "v^3"},
        sweep={"modes": [256, 512, 1024], "tau": ["2^-13", "2^-14"], "seeds": 16384},
        time={"end": 36_000, "snapshot_every": 100},
    )
    started, cost = time.perf_counter(), check(study)["forecast"]
    hours, disk = cost["core_seconds"] / 3600, in_words(cost["disk_bytes"], cost["files"])
    return f"{hours:,.0f} core-hours: {disk}, planned in {time.perf_counter() - started:.0f} s"


@case
def later_end(_):
    observables = {f"at{k}": f"u({k / 8})^2" for k in range(1, 7)}
    study = Study(
        equation={"damping": "v^3"},
        sweep={"modes": 32, "tau": "1/256", "seeds": 64},
        time={"end": 50},
    )
    for count in range(7):
        own = dict(list(observables.items())[:count])
        run(study.replace(observables=own), "one-by-one", analysis=False)
    whole = study.replace(observables=observables)
    run(whole, "at-once", analysis=False)
    grown, fresh = (
        timed(run, whole.replace(end=250), store, analysis=False)
        for store in ("one-by-one", "at-once")
    )
    return f"a later end, after six observables: {grown / fresh:.2f} times a fresh store's time"


def _on_a_square(refinements):
    mesh = skfem.MeshTri().refined(refinements)
    points = np.pad(mesh.p.T, [(0, 0), (0, 1)])
    meshio.write_points_cells("square.vtu", points, [("triangle", mesh.t.T)])
    sweep = {"modes": 16, "tau": "1/16", "seeds": 8}
    return Study(equation={"domain": "square.vtu"}, sweep=sweep, time={"end": 10})


@case
def points_on_a_mesh(_):
    study, counts = _on_a_square(5), []
    for eta in (1, list(range(1, 11))):
        with mock.patch("scipy.sparse.linalg.eigsh", wraps=eigsh) as solver:
            check(study.replace(eta=eta))
        counts.append(solver.call_count)
    return "eigenproblems of `check`: {} for one point, {} for ten".format(*counts)


@case
def large_mesh(_):
    study, listener, heard = _on_a_square(8), Listener(), [time.perf_counter()]
    listener.note = lambda text: heard.append(time.perf_counter())
    check(study, listener)
    silences = np.diff([*heard, time.perf_counter()])
    return f"131,072 triangles: {silences.sum():.0f} s, silent for at most {silences.max():.0f} s"


@case
def too_many_paths(_):
    started = time.perf_counter()
    try:
        sweep = {"modes": 2, "tau": "1/4", "seeds": 10**7}
        check(Study(equation={"eta": np.linspace(1, 2, 1000)}, sweep=sweep, time={"end": 4}))
    except InputError:
        return f"1,000 points of 10^7 seeds: refused in {time.perf_counter() - started:.1f} s"
    return "1,000 points of 10^7 seeds were accepted"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--points", type=int, default=1000)
    arguments = parser.parse_args()
    logging.getLogger("ergowave").disabled = True
    for name in arguments.cases:
        with in_scratch():
            print(CASES[name](arguments.points), flush=True)


if __name__ == "__main__":
    main()
