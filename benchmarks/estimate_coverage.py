"""Does the error that `estimate` states cover the truth, on random studies with exact answers?

python benchmarks/estimate_coverage.py [--studies 360] [--wider 180] [--shaped 40] [--first NUMBER]
"""

import argparse
import math
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
from calibration import Silent, workers
from random_studies import problem
from shaped_studies import shaped_problem
from wider_studies import wider_problem

from ergowave.pipeline import Study
from ergowave.pipeline.commands.estimate import LimitRequest
from ergowave.pipeline.commands.launch import carry_out
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.limit.goal import Estimate, Goal

SECONDS = 10
FAMILIES = (
    *("linear", "power identity", "Gibbs"),
    *("wider linear", "coupled", "wider power identity", "wider Gibbs", "shaped"),
)


@dataclass(frozen=True)
class Attempt:
    number: int
    kind: str
    truth: float
    slack: float
    result: Estimate
    seconds: float

    @property
    def miss(self):
        """In stated errors. An infinite mean is missed by any finite error."""
        if math.isinf(self.result.error):
            return 0.0
        return max(abs(self.result.value - self.truth) - self.slack, 0) / self.result.error

    def __str__(self):
        result = self.result
        return (
            f"{self.number} {self.kind}: {result.value:.6g} ± {result.error:.2g} for "
            f"{self.truth:.6g}, miss {self.miss:.2f}, {self.seconds:.1f} s, N = {result.modes}, "
            f"τ = {result.tau} {result.reason}"
        )


def attempt(number, seconds=SECONDS, draw=problem):
    with tempfile.TemporaryDirectory() as folder:
        drawn, started = draw(number, folder), time.monotonic()
        goal = Goal("phi", drawn.rtol, max_time=seconds)
        request = LimitRequest(Study(**drawn.sections), f"{folder}/store", goal, number << 32)
        (result,) = carry_out(request, Compute(1), Silent()).limits.values()
    return Attempt(number, drawn.kind, drawn.truth, drawn.slack, result, time.monotonic() - started)


def summarize(name, attempts):
    """Prints a row, and returns whether it meets the targets."""
    finite = [a for a in attempts if math.isfinite(a.truth)]
    misses = np.array([a.miss for a in attempts if math.isfinite(a.result.error)])
    converged = np.mean([a.result.converged and a.seconds < 1.1 * SECONDS for a in finite])
    print(
        f"{name:20} {len(attempts):4} studies, {len(finite)} with a finite mean: {converged:.1%} "
        f"converge, in {np.median([a.seconds for a in attempts]):.1f} s at the median and "
        f"{max(a.seconds for a in attempts):.1f} s at most; {np.mean(misses <= 1):.1%} of "
        f"{len(misses)} finite errors cover, and the worst miss is {misses.max():.2f} of its error"
    )
    return np.mean(misses <= 1) >= 0.95 and misses.max() < 2 and converged >= 0.85


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=360)
    parser.add_argument("--wider", type=int, default=180, help="more, beyond the paper's equation")
    parser.add_argument("--shaped", type=int, default=40, help="more, with steps and other units")
    parser.add_argument("--first", type=int, default=600_000, help="the number of the first study")
    parser.add_argument("--verbose", action="store_true", help="show every study")
    arguments, attempts = parser.parse_args(), []
    with workers() as pool:
        counts = {problem: arguments.studies, wider_problem: arguments.wider}
        for draw, count in (counts | {shaped_problem: arguments.shaped}).items():
            numbers = range(arguments.first, arguments.first + count)
            for found in pool.map(partial(attempt, draw=draw), numbers):
                attempts.append(found)
                if arguments.verbose or found.miss > 1:
                    print(found, flush=True)
    for family in FAMILIES:
        if members := [a for a in attempts if a.kind.startswith(family)]:
            summarize(family, members)
    sys.exit(0 if summarize("all", attempts) else 1)


if __name__ == "__main__":
    main()
