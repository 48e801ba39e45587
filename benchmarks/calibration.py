"""Do the error bars hold? Repeats linear studies on fresh seeds, and counts how often they do.

python benchmarks/calibration.py [--repeats 200]
"""

import argparse
import os
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from ergowave.pipeline import Study
from ergowave.pipeline.analysis.one_point import compute
from ergowave.pipeline.commands.launch import carry_out
from ergowave.pipeline.commands.run import SweepRequest
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.worker.warm_up import warm_up

KINDS = {"many seeds": (64, 40), "one seed": (1, 2000)}
EXACT = {
    "expectation": "exact_expectation",
    "weak_error": "exact_weak_error",
    "same_noise_distance": "exact_same_noise_distance",
    "wasserstein_lower": "exact_wasserstein",
    "wasserstein_upper": "exact_wasserstein",
}
MISTAKES = ("the cell taken for the equation", "cells not paired", "the same noise taken for W_2")


class Silent(Listener):
    def warn(self, text):
        pass


def workers():
    """One process per core, each with one thread, so that a second is a second of one core."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn"), warm_up)


def analysed(study):
    """The stored point and the estimates of a run in a scratch folder."""
    with tempfile.TemporaryDirectory() as store:
        (progress,) = carry_out(
            SweepRequest(study, store, analysis=False), Compute(1), Silent()
        ).points
        return progress, compute(progress, Executor())


def scores(kind, repeat):
    """Each estimate's distance from its exact value, in standard errors, in the coarse cell.

    Beside them stand three mistakes that a calibration has to notice.
    """
    seeds, end = KINDS[kind]
    study = Study(
        noise={"amplitude": 4},
        sweep={
            "modes": 4,
            "tau": ["1/8", "1/32"],
            "seeds": range(repeat * seeds, (repeat + 1) * seeds),
        },
        time={"end": end, "burn_in": 12},
    )
    both = analysed(study)[1].sel(observable="energy", p=2).isel(modes=0)
    cell = both.isel(tau=0)
    found = {name: (cell[name] - cell[exact]) / cell[f"{name}_se"] for name, exact in EXACT.items()}
    unpaired = np.hypot(*both.expectation_se.values)
    mistakes = (
        (cell.expectation - cell.exact_limit) / cell.expectation_se,
        (cell.weak_error - cell.exact_weak_error) / unpaired,
        (cell.same_noise_distance - cell.exact_wasserstein) / cell.same_noise_distance_se,
    )
    return {name: float(z) for name, z in (*found.items(), *zip(MISTAKES, mistakes, strict=True))}


def collect(kind, repeats, map=map):
    found = defaultdict(list)
    for result in map(scores, [kind] * repeats, range(repeats)):
        for name, score in result.items():
            found[name].append(score)
    return {name: np.array(values) for name, values in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    repeats, passed = parser.parse_args().repeats, True
    with workers() as pool:
        for kind in KINDS:
            for name, z in collect(kind, repeats, pool.map).items():
                if name in EXACT:
                    share = np.mean(np.abs(z) <= 1.96)
                    passed &= 0.90 <= share <= 0.99
                    print(f"{kind:11}{name:20} covers the exact value in {share:.1%} of {repeats}")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
