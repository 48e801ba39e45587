"""Do the intervals of `run` cover the truth, on random sweeps with exact answers?

python benchmarks/sweep_coverage.py [--sweeps 160] [--wider] [--small] [--first NUMBER] [--verbose]
"""

import argparse
import sys
from collections import defaultdict
from functools import partial

import numpy as np
from calibration import workers
from random_sweeps import attempt

TARGETS = ("expectation", "weak_error", "limit", "settled orders")


def shares(tallies):
    """For each target: the share that covered, of how many intervals."""
    pooled = defaultdict(list)
    for tally in tallies:
        for target, covered in tally.covered.items():
            pooled[target] += covered
    return {target: (np.mean(covered), len(covered)) for target, covered in pooled.items()}


def spread(tallies):
    """The standard deviation between sweeps of the share that covers, weighted by their intervals.

    A sweep's intervals share noise, so the pooled share of n sweeps has the error spread / √n.
    """
    flags = [np.concatenate([[], *tally.covered.values()]) for tally in tallies]
    hits, counts = np.array([(each.sum(), len(each)) for each in flags]).T
    return np.std(hits - counts * hits.sum() / counts.sum(), ddof=1) / counts.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=160)
    parser.add_argument("--wider", action="store_true", help="go beyond the paper's equation")
    parser.add_argument("--small", action="store_true", help="draw sweeps as the tests do")
    parser.add_argument("--first", type=int, default=600_000, help="the number of the first sweep")
    parser.add_argument("--verbose", action="store_true", help="show sweeps with many misses")
    arguments, tallies = parser.parse_args(), []
    numbers = range(arguments.first, arguments.first + arguments.sweeps)
    with workers() as pool:
        draw = partial(attempt, wider=arguments.wider, small=arguments.small)
        for number, tally in zip(numbers, pool.map(draw, numbers), strict=True):
            tallies.append(tally)
            poor = {
                t: f"{share:.0%} of {n}" for t, (share, n) in shares([tally]).items() if share < 0.7
            }
            if tally.falls_short or (poor and arguments.verbose):
                print(number, poor, tally.falls_short, tally.description, flush=True)
    found = shares(tallies)
    for target, (share, count) in found.items():
        print(f"{target:16} {share:.1%} of {count} intervals cover")
    print(f"The share spreads by {spread(tallies):.1%} between sweeps")
    assumed = [tally for tally in tallies if tally.assumed]
    blamed = sum(bool(tally.falls_short) for tally in assumed)
    print(f"{sum(tally.withheld for tally in tallies)} more were withheld, with a reason")
    print(
        f"{blamed} of {len(assumed)} sweeps inside the assumptions say that the paper falls short"
    )
    # The steps of small sweeps are seldom fine enough for an order to settle.
    targets = found.keys() & TARGETS if arguments.small else TARGETS
    sys.exit(0 if not blamed and all(found[target][0] >= 0.9 for target in targets) else 1)


if __name__ == "__main__":
    main()
