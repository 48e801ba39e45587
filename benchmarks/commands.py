"""What users wait for beside the kernel: a brief study, a repeat of it, storing and analysis.

python benchmarks/commands.py [brief] [snapshots] [start]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
from timing import (
    HERE,
    bare_server_seconds,
    command_seconds,
    fresh_run_seconds,
    import_seconds,
    in_scratch,
    kernel_seconds,
    simulation,
)

from ergowave.pipeline import Study, open_estimates

BRIEF = Path(__file__).resolve().with_name("brief.toml")
TINY = '[equation]\ndamping = "{}"\n[sweep]\nmodes = 4\ntau = 0.25\nseeds = 8\n[time]\nend = 4\n'


def best_of(count, contenders):
    """Taken in turns, so that a slow spell hits all alike."""
    return np.min([[once() for once in contenders] for _ in range(count)], axis=0)


def brief():
    command_seconds("run", BRIEF, "--store", "full")
    imports, kernel, alone, plain, server, default, again = best_of(
        3,
        [
            import_seconds,
            lambda: kernel_seconds(BRIEF),
            lambda: fresh_run_seconds(BRIEF, *HERE),
            lambda: fresh_run_seconds(BRIEF, "--no-prefect"),
            bare_server_seconds,
            lambda: fresh_run_seconds(BRIEF),
            lambda: command_seconds("run", BRIEF, "--store", "full"),
        ],
    )
    print(f"Its imports take {imports:.1f} s, and its kernel {kernel:.1f} s on one core")
    for label, seconds in (("--no-prefect", plain), (" ".join(HERE), alone)):
        ratio = (seconds - imports) / kernel
        print(f"{label}: {seconds:.1f} s; after imports, {ratio:.2f} times the kernel")
    print(f"By default: {default:.1f} s, {default - server:.1f} s more than a bare server's start")
    print(f"With nothing to do: {again:.1f} s, {again / imports:.2f} times the imports")


def snapshots():
    """2,560 seeds, with a snapshot every 16 or 32 steps."""

    def measured(seeds, store):
        sweep = {"modes": [32, 64], "tau": ["1/64", "1/128"], "seeds": seeds}
        sections = {"equation": {"damping": "sawtooth"}, "noise": {"amplitude": 4}}
        spent = simulation(
            Study(**sections, sweep=sweep, time={"end": 25, "record_every": "1/4"}), store
        )
        started = time.perf_counter()
        open_estimates(store)
        return spent, time.perf_counter() - started

    measured(16, "warm")
    (kernel, wall, processor), analysis = measured(2560, "many")
    print(f"Analysis of 2,560 seeds: {analysis / kernel:.2f} times their kernel's {kernel:.1f} s")
    print(
        f"Storing them: {wall / kernel - 1:.2f} times the kernel by the clock, "
        f"{processor / kernel - 1:.2f} times in processor time"
    )


def start():
    def tiny():
        Path("tiny.toml").write_text(TINY.format(f"{time.time() % 1}*tanh(v)"))
        return fresh_run_seconds("tiny.toml", *HERE)

    alone, usage = best_of(3, [tiny, lambda: command_seconds("--help")])
    print(f"A tiny study with a new formula, in one process: {alone:.1f} s; --help: {usage:.2f} s")
    os.environ["XDG_CACHE_HOME"] = str(Path("empty").absolute())
    print(f"With no compiled kernel yet, as once per machine: {tiny():.1f} s")
    del os.environ["XDG_CACHE_HOME"]


if __name__ == "__main__":
    with in_scratch():
        for name in sys.argv[1:] or ["brief", "snapshots", "start"]:
            globals()[name]()
