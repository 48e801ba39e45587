"""The whole pipeline, as ratios measured in one run.

python benchmarks/pipeline.py [efficiency] [scaling] [planning] [feeding]
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import psutil
from timing import in_scratch

from ergowave.pipeline import Study
from ergowave.pipeline.planning.batches import plan
from ergowave.pipeline.planning.forecast import forecast
from ergowave.pipeline.store.continuation import for_sweep
from ergowave.pipeline.store.location import Location
from ergowave.solver import Equation, Noise
from ergowave.solver.integrator import Integrator
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import DEFAULT_SCHEME

SWEEP = {"modes": [4, 16, 64, 256], "tau": ["1/16", "1/64", "1/256", "1/1024"], "seeds": 128}
UNBUNDLED = """
import runpy
from ergowave.pipeline.planning import batches
batches._FEW_BATCHES = 10**6
runpy.run_module("ergowave.flows", run_name="__main__")
"""
"""The command line, with a task for every batch, however short. So it is in a large run."""


def study_file(sweep, time, damping="sawtooth"):
    sections = {
        "equation": {"damping": damping},
        "noise": {"amplitude": 4},
        "sweep": sweep,
        "time": time,
    }
    lines = [
        f"[{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())
        for name, keys in sections.items()
    ]
    Path("study.toml").write_text("".join(lines))
    return "study.toml"


def measure(*command, watch_memory=False):
    """Seconds and, if watched, the peak MB of the process and of its largest child."""
    start, peaks = time.perf_counter(), {}
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            for member in [process, *process.children()]:
                status = Path(f"/proc/{member.pid}/status").read_text()
                peaks[member.pid] = int(status.split("VmHWM:")[1].split()[0]) / 1000
        with contextlib.suppress(psutil.TimeoutExpired):
            assert process.wait(0.2 if watch_memory else None) == 0, command
            return (
                time.perf_counter() - start,
                peaks.pop(process.pid),
                max(peaks.values(), default=0),
            )


def ergowave(*arguments, **options):
    return measure(sys.executable, "-m", "ergowave.flows", *arguments, **options)


def run(study, *flags, **options):
    store = tempfile.mkdtemp(dir=".")
    return store, *ergowave("run", study, "--store", store, *flags, **options)


def bare_kernel(seeds, end):
    model, start = (
        Model(Equation(damping="sawtooth"), Noise(4), DEFAULT_SCHEME),
        time.perf_counter(),
    )
    for modes in SWEEP["modes"]:
        for tau in map(Fraction, SWEEP["tau"]):
            integrator = Integrator(model, modes, tau, tau.denominator, 20)
            integrator.advance(integrator.start(seeds, np.zeros(2 * modes))[0], seeds, 0, end)
    return time.perf_counter() - start


def efficiency():
    """Cells differ about 2,000-fold in cost. Bare kernels do a quarter before, and one after."""
    with ProcessPoolExecutor(2) as pool:

        def bare(end):
            return max(pool.map(bare_kernel, [range(64), range(64, 128)], [end] * 2))

        bare(1)
        end = 80 * round(300 / bare(80))
        before = bare(end // 4)
        study = study_file(SWEEP, {"end": end, "snapshot_every": 20})
        _, seconds, *_ = run(study, "--workers", "2")
        kernels = 2 * (before + bare(end // 4))
    print(
        f"A sweep took {seconds:.0f} s, report included, "
        f"and two bare kernels {kernels:.0f} s: {kernels / seconds:.1%}"
    )


def scaling():
    def measured(seeds, end):
        study = study_file({"modes": [32, 64], "tau": "1/16", "seeds": seeds}, {"end": end})
        store, *simulation = run(
            study, "--no-prefect", "--workers", "2", "--no-analysis", watch_memory=True
        )
        size = sum(path.stat().st_size for path in Path(store).rglob("*")) / 1e6
        return np.array([*simulation, *ergowave("analyze", store, watch_memory=True)[:2], size])

    base = measured(512, 400)
    names = (
        "simulation time",
        "driver memory",
        "worker memory",
        "analysis time",
        "analysis memory",
        "store size",
    )
    print(
        "512 seeds to t = 400:",
        ", ".join(f"{n} {x:.0f}" for n, x in zip(names, base, strict=True)),
        "(s, MB)",
    )
    for label, larger in (("seeds", measured(5120, 400)), ("end", measured(512, 4000))):
        ratios = ", ".join(f"{n} x{x:.2f}" for n, x in zip(names, larger / base, strict=True))
        print(
            f"Ten times the {label}: {ratios}; "
            f"the store is {larger[5] / larger[4]:.0f} times the analysis's memory"
        )


def planning():
    sweep = {"modes": [4, 8, 16, 32], "tau": [f"2^-{k}" for k in range(4, 9)], "seeds": 50_000}
    study = Study(
        equation={"damping": "sawtooth"}, sweep=sweep, time={"end": 40, "snapshot_every": 4}
    )
    began = time.perf_counter()
    (point,) = for_sweep(Location.of("nowhere"), study)
    chains, cost = plan(point.wanted, {}, workers=100), forecast(point.model, point.wanted, {})
    print(
        f"{cost.paths} paths: planned in {time.perf_counter() - began:.2f} s, "
        f"{sum(map(len, chains))} batches, {cost.files} files"
    )


def feeding():
    """The driver's own processor time for each batch, from two runs that differ in their number."""
    Path("cluster.toml").write_text(
        'class = "distributed.LocalCluster"\nworkers = 2\n'
        "[options]\nn_workers = 0\nthreads_per_worker = 1\n"
        'host = "127.0.0.1"\ndashboard_address = "127.0.0.1:0"'
    )

    def driver_seconds(seeds, flags):
        study = study_file({"modes": 1, "tau": 1, "seeds": seeds}, {"end": 1}, "0")
        command = [
            "run",
            study,
            "--store",
            tempfile.mkdtemp(dir="."),
            "--batch-size",
            "1",
            "--no-analysis",
            *flags,
        ]
        process = psutil.Popen(
            [sys.executable, "-c", UNBUNDLED, *command], stderr=subprocess.DEVNULL
        )
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        seconds = sum(process.cpu_times()[:2])
        assert process.wait() == 0
        return seconds

    modes = {
        "local, with Prefect": ["--workers", "2"],
        "on a cluster, with Prefect": ["--cluster", "cluster.toml"],
        "with --no-prefect": ["--no-prefect", "--workers", "2"],
    }
    for label, flags in modes.items():
        cost = (driver_seconds(410, flags) - driver_seconds(10, flags)) / 400
        print(
            f"A batch {label}: {1e3 * cost:.0f} ms of the driver, "
            f"which can feed {30 / cost / 2:.0f} workers at half load"
        )


if __name__ == "__main__":
    with in_scratch():
        for name in sys.argv[1:] or ["planning", "scaling", "feeding", "efficiency"]:
            globals()[name]()
