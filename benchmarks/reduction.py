"""The memory that each function of `pipeline.statistics` takes, against the store it reduces.

python benchmarks/reduction.py [--gigabytes 4]

Each runs in a process of its own, on two of Dask's threads. Its memory is the growth of that
process's peak, from after the imports.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from ergowave.pipeline import Study, open_paths, run, statistics

MODES, SEEDS = 64, 16
FUNCTIONS = {
    "expectation": lambda x, y: statistics.expectation(x.u**2 + y.v**2, 20),
    "weak_error": lambda x, y: statistics.weak_error(energy(x), energy(y), 20),
    "lln_error": lambda x, y: statistics.lln_error(energy(x) - energy(y)),
    "strong_error": statistics.strong_error,
    "wasserstein": lambda x, y: statistics.wasserstein(x, y, [1, 2], burn_in=20),
    "autocorrelation": lambda x, y: statistics.autocorrelation(energy(x) - energy(y), 20),
    "power_spectrum": lambda x, y: statistics.power_spectrum(energy(x) - energy(y), 20),
}


def energy(paths):
    return (paths.eigenvalue * paths.u**2 + paths.v**2).sum("mode", skipna=False)


def peak():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(store, name):
    paths = open_paths(store).isel(modes=0)
    coarse, fine = paths.isel(tau=0), paths.isel(tau=1)
    before, started = peak(), time.monotonic()
    FUNCTIONS[name](coarse, fine).compute(scheduler="threads", num_workers=2)
    return peak() - before, time.monotonic() - started, paths.u.nbytes + paths.v.nbytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4)
    snapshots = parser.parse_args().gigabytes * 1e9 / (2 * SEEDS * 2 * MODES * 8)
    study = Study(
        sweep={"modes": MODES, "tau": ["1/4", "1/8"], "seeds": SEEDS},
        time={"end": int(snapshots / 4), "record_every": "1/4"},
    )
    passed = True
    with tempfile.TemporaryDirectory() as store:
        run(study, store, workers=2, analysis=False)
        for name in FUNCTIONS:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                used, seconds, size = pool.submit(measure, store, name).result()
            passed &= size > 10 * used
            print(
                f"{name:16} {used / 1e6:4.0f} MB, 1/{size / used:.0f} of the paths; {seconds:.0f} s"
            )
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
