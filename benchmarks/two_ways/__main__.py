"""Says random studies in two ways, and exits with 1 if any gets two answers.

PYTHONPATH=benchmarks python -m two_ways [--studies 500] [--first 0] [--ways NAME ...]
"""

import argparse
import gc
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from .trials import DIFFERS, attempt, table
from .ways import WAYS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the number of the first study")
    parser.add_argument("--ways", nargs="+", choices=WAYS, help="try these on every study")
    parser.add_argument("--workers", type=int, help="one for each core by default")
    parser.add_argument("--lines", type=int, default=8, help="differences shown of each finding")
    arguments, trials = parser.parse_args(), []
    numbers = range(arguments.first, arguments.first + arguments.studies)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(arguments.workers, get_context("spawn"), gc.freeze) as pool:
        for found in pool.map(partial(attempt, ways=arguments.ways), numbers):
            trials += found
            for trial in found:
                if trial.outcome == DIFFERS:
                    print(trial.report(arguments.lines), end="\n\n", flush=True)
    findings = [trial for trial in trials if trial.outcome == DIFFERS]
    print(table(trials))
    print(f"\n{len({x.number for x in findings})} of {len(numbers)} studies have a finding")
    sys.exit(1 if findings else 0)


if __name__ == "__main__":
    main()
