"""Does the error that `estimate` states cover the truth? Repeats it on fresh seeds.

python benchmarks/estimate_coverage.py [--repeats 100]
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from calibration import Silent
from scipy.special import zeta

from ergowave.pipeline import Study
from ergowave.pipeline.ergodic.search import Goal, accepted
from ergowave.pipeline.execution.executor import Executor

NOISE = {"amplitude": 4}
_K = np.arange(1, 10**6)
PROBLEMS = {
    "linear, energy": (Study(noise=NOISE), "energy", 1e-4, 16 * zeta(4)),
    "linear, exp(-energy/20)": (
        Study(noise=NOISE, observables={"bump": "exp(-energy/20)"}),
        "bump",
        1e-3,
        float(np.prod(1 / (1 + 16 / (20 * _K**4.0)))),
    ),
    "linear, decay 1.55": (Study(noise=NOISE | {"decay": 1.55}), "energy", 1e-3, 16 * zeta(3.1)),
    "sawtooth, energy": (
        Study(noise=NOISE, equation={"damping": "sawtooth"}),
        "energy",
        2e-3,
        18.422,
    ),
    "Klein-Gordon, kinetic": (
        Study(noise=NOISE, equation={"reaction": "5*u"}),
        "kinetic",
        1e-2,
        8 * zeta(4),
    ),
}


def attempt(problem, repeat):
    """The miss, as a share of the stated error."""
    study, observable, rtol, truth = PROBLEMS[problem]
    with (
        tempfile.TemporaryDirectory() as store,
        accepted(study, store, Goal(observable, rtol), Silent()) as search,
    ):
        search.first_seed = repeat << 32
        result = search.run(Executor(), Silent())
    assert result.converged
    return abs(result.value - truth) / result.error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    repeats, passed = parser.parse_args().repeats, True
    with ProcessPoolExecutor() as pool:
        for problem in PROBLEMS:
            misses = np.array(list(pool.map(attempt, [problem] * repeats, range(repeats))))
            passed &= np.mean(misses <= 1) >= 0.9
            print(
                f"{problem:26} covered in {np.mean(misses <= 1):.0%} of {repeats} repeats; "
                f"the miss is {np.median(misses):.2f} of the error at the median, "
                f"{misses.max():.2f} at most",
                flush=True,
            )
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
