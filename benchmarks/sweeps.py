"""What do many small points cost, and a scheme in NumPy?

python benchmarks/sweeps.py [--points 200] [--workers 2]

The cost of the points is the time of the whole command, less that of the same command with one
point. It is set against the time that the kernel alone takes for the same paths, on one core.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ergowave.pipeline import load_study
from ergowave.pipeline.execution.starts import integrator_for
from ergowave.pipeline.store.continuation import for_sweep
from ergowave.pipeline.store.location import Location
from ergowave.solver import Equation, Noise, simulate
from ergowave.solver.schemes import backward_euler

STUDY = """
[equation]
damping = "sawtooth"
eta = {etas}
[noise]
amplitude = 4
[sweep]
modes = {modes}
tau = "1/{steps}"
seeds = {seeds}
[time]
end = 40
"""
SIZES = [
    {"modes": 16, "steps": 64, "seeds": 32},
    {"modes": 32, "steps": 128, "seeds": 64},
]


def command_seconds(path, flags):
    with tempfile.TemporaryDirectory() as store:
        command = sys.executable, "-m", "ergowave.flows", "run", path, "--store", store, *flags
        started = time.monotonic()
        subprocess.run([*command, "--no-analysis"], check=True, capture_output=True)
        return time.monotonic() - started


def kernel_seconds(path):
    seconds = 0.0
    for point in for_sweep(Location.of(path.parent / "nowhere"), load_study(path)):
        for e in point.wanted:
            integrator, seeds = integrator_for(e, point.model), range(e.seeds)
            states, _ = integrator.start(seeds, np.zeros(2 * e.modes))
            started = time.process_time()
            integrator.advance(states, seeds, 0, e.records)
            seconds += time.process_time() - started
    return seconds


def many_points(count, workers):
    with tempfile.TemporaryDirectory() as folder:
        one, many = Path(folder, "one.toml"), Path(folder, "many.toml")
        for size in SIZES:
            one.write_text(STUDY.format(etas=[1], **size))
            many.write_text(STUDY.format(etas=np.linspace(0.5, 2, count).tolist(), **size))
            kernel = kernel_seconds(many)
            for flags in (["--no-prefect", "--workers", "1"], ["--workers", str(workers)]):
                extra = command_seconds(many, flags) - command_seconds(one, flags)
                ratio = extra / (kernel * (count - 1) / count)
                each = f"{count} points of {1e3 * kernel / count:.0f} ms"
                print(f"{each}, {' '.join(flags)}: {ratio:.2f} times the kernel", flush=True)


def own_scheme():
    def seconds(scheme):
        started = time.process_time()
        sizes = {"modes": 64, "tau": "1/256", "end": 8, "seeds": 256}
        simulate(Equation(damping="sawtooth"), Noise(4), scheme=scheme, **sizes)
        return time.process_time() - started

    pairs = [(seconds(backward_euler.step), seconds("backward-euler")) for _ in range(6)]
    own, built_in = np.median(pairs[1:], axis=0)
    print(f"backward Euler in NumPy, N = 64, 256 seeds: {own / built_in:.2f} times the built-in")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    own_scheme()
    many_points(arguments.points, arguments.workers)


if __name__ == "__main__":
    main()
