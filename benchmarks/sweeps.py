"""What do many small points cost, and a scheme in NumPy?

python benchmarks/sweeps.py [--points 200]

The cost of the points is the time of the whole command, less that of the same command with one
point. It is set against the time that the kernel alone takes for the same paths, on one core.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from timing import HERE, fresh_run_seconds, in_scratch, kernel_seconds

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


def many_points(count):
    one, many = Path("one.toml"), Path("many.toml")
    for size in SIZES:
        one.write_text(STUDY.format(etas=[1], **size))
        many.write_text(STUDY.format(etas=np.linspace(0.5, 2, count).tolist(), **size))
        kernel = kernel_seconds(many)
        for flags in (HERE, []):
            tries = [
                [fresh_run_seconds(study, "--no-analysis", *flags) for study in (one, many)]
                for _ in range(2)
            ]
            start_up, whole = np.min(tries, axis=0)
            ratio = (whole - start_up) / (kernel * (count - 1) / count)
            each = f"{count} points of {1e3 * kernel / count:.0f} ms"
            print(
                f"{each}, {' '.join(flags) or 'by default'}: {ratio:.2f} times the kernel",
                flush=True,
            )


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
    arguments = parser.parse_args()
    own_scheme()
    with in_scratch():
        many_points(arguments.points)


if __name__ == "__main__":
    main()
