"""Does the error that `estimate` states cover the truth, on studies that are composed at random?

python benchmarks/estimate_coverage.py [--studies 400] [--surveys 100] [--first NUMBER] [--verbose]
"""

import argparse
import math
import sys
import tempfile
import time
import traceback
from functools import partial
from typing import NamedTuple

import numpy as np
from calibration import Silent, workers
from composed import truths
from composed.studies import sections_of

from ergowave import InputError, RunError, Study
from ergowave.pipeline.commands.estimate import LimitRequest
from ergowave.pipeline.commands.launch import carry_out
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.limit.goal import Estimate, Goal

SECONDS = 10
LEAST_CONVERGED = 0.85
UNDECIDED = "undecided"
HIGH_BARRIER = 4
"""Beyond so many kT, paths are not expected to mix in the time allowed."""


class Attempt(NamedTuple):
    number: int
    shape: str
    method: str
    truth: float
    slack: float
    deviation: float
    barrier: float
    result: Estimate | str
    """It is the text of a refusal, if there was one."""
    seconds: float

    @property
    def has_mean(self):
        return self.method not in (truths.NO_MEASURE, truths.DRIFTS, truths.NO_LIMIT)

    @property
    def verdict(self):
        """What Ergowave says of a study for which it gives no mean, in the words of `truths`."""
        if isinstance(self.result, str):
            return (
                truths.DRIFTS
                if "drifts" in self.result
                else truths.NO_MEASURE
                if "invariant measure" in self.result
                else self.result
            )
        by_cause = {
            UNDECIDED: UNDECIDED,
            "no-measure": truths.NO_MEASURE,
            "no-limit": truths.NO_LIMIT,
            "infinite": truths.NO_LIMIT,
        }
        return by_cause.get(self.result.cause)

    @property
    def is_misjudged(self):
        return self.verdict not in (None if self.has_mean else self.method, UNDECIDED)

    @property
    def has_error(self):
        return self.has_mean and not self.is_misjudged and math.isfinite(self.result.error)

    @property
    def miss(self):
        """How far the truth is beyond its own error, in stated errors; NaN without a truth."""
        if not self.has_error:
            return 0.0
        gap = abs(self.result.value - self.truth) - self.slack - 1e-12
        return gap if math.isnan(gap) else max(gap, 0) / (self.result.error or 1e-300)

    @property
    def converged(self):
        return self.has_error and self.result.converged and self.seconds < 1.1 * SECONDS

    def __str__(self):
        head = f"{self.number} {self.shape}, {self.method}"
        if isinstance(result := self.result, str):
            return f"{head}: {result}"
        return (
            f"{head}: {result.value:.6g} ± {result.error:.2g} for {self.truth:.6g} ± "
            f"{self.slack:.2g}, miss {self.miss:.2f}, {self.barrier:.1f} kT, {self.seconds:.1f} s, "
            f"N = {result.modes}, τ = {result.tau}, "
            f"{max(result.parts, key=result.parts.get)} {result.cause}"
        )


def attempt(number, seconds=SECONDS, pose=truths.problem):
    """Ask for 1%, 3% if nonlinear or a survey, or 5% with wells. Near 0, that is of the spread."""
    problem = pose(number)
    is_easy = problem.drawn.is_linear and not problem.formula
    rtol = 0.05 if problem.barrier else 0.01 if is_easy else 0.03
    with tempfile.TemporaryDirectory() as folder:
        sections, started = sections_of(problem.drawn, folder), time.monotonic()
        if problem.formula:
            sections["observables"] = {"phi": problem.formula}
        goal = Goal("phi", rtol, rtol * problem.deviation, seconds)
        try:
            request = LimitRequest(Study(**sections), f"{folder}/store", goal, number << 32)
            (result,) = carry_out(request, Compute(1), Silent()).limits.values()
        except (InputError, RunError) as error:
            result = str(error)
        except Exception:  # which counts as a wrong verdict, so that the other draws go on
            result = traceback.format_exc()
    known = problem.method, problem.truth, problem.slack, problem.deviation, problem.barrier
    return Attempt(number, problem.drawn.shape, *known, result, time.monotonic() - started)


def summarize(name, attempts, least_converged=0.0):
    """Print a row, and return whether it meets the targets."""
    stated, easy = (
        [a for a in attempts if a.has_error],
        [a for a in attempts if a.barrier < HIGH_BARRIER],
    )
    misses, converged = np.array([a.miss for a in stated]), np.mean([a.converged for a in easy])
    sharp = sum(a.slack < a.result.error / 2 for a in stated)
    print(
        f"{name:11} {len(attempts):3} with a mean, "
        f"{sum(a.result.steps > 0 for a in stated)} by paths; {converged:.1%} of {len(easy)} "
        f"converge, in {np.median([a.seconds for a in easy]):.1f} s at "
        f"the median; {np.mean(misses <= 1):.1%} of {len(misses)} finite errors cover, the worst "
        f"miss is {misses.max():.2f}, and {sharp} truths are twice as sharp as the error"
    )
    return np.mean(misses <= 1) >= 0.95 and misses.max() < 2 and converged >= least_converged


def passes(pool, pose, numbers, verbose, least_converged):
    """Attempt these studies, print what falls short, and return whether they meet the targets."""
    attempts = []
    for found in pool.map(partial(attempt, pose=pose), numbers):
        attempts.append(found)
        is_short = found.has_mean and not found.converged
        if verbose or found.is_misjudged or is_short or not found.miss <= 1:
            print("MISJUDGED " * found.is_misjudged + str(found), flush=True)
    finite, wrong = [a for a in attempts if a.has_mean], sum(a.is_misjudged for a in attempts)
    for method in sorted({a.method for a in finite}):
        summarize(method, [a for a in finite if a.method == method])
    covers = summarize("all", finite, least_converged)
    print(f"{len(attempts) - len(finite)} have no finite mean; {wrong} verdicts are wrong")
    print(f"{sum(a.verdict == UNDECIDED for a in attempts)} are said to be undecided")
    return covers and not wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--surveys", type=int, default=100, help="of slopes, extrema and zeros")
    parser.add_argument("--first", type=int, default=740_000, help="the number of the first study")
    parser.add_argument("--verbose", action="store_true", help="show every study")
    arguments = parser.parse_args()
    # The manual promises no speed for a survey, so only its errors and verdicts are held.
    groups = [
        (truths.problem, arguments.studies, LEAST_CONVERGED),
        (truths.surveyed_problem, arguments.surveys, 0.0),
    ]
    with workers() as pool:
        results = [
            passes(
                pool, pose, range(arguments.first, arguments.first + n), arguments.verbose, least
            )
            for pose, n, least in groups
            if n
        ]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
