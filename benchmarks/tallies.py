"""Counts of the intervals of a run that cover their truths."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ergowave.pipeline.analysis.lookup import student_factor


@dataclass
class Tally:
    """Whether each interval covered, by what it was for."""

    description: str
    covered: dict = field(default_factory=lambda: defaultdict(list))
    covered_if_halved: list = field(default_factory=list)
    """A wrong case, which a test of the coverage has to reject."""
    withheld: int = 0
    without_truth: int = 0
    """The intervals whose reference simulation overflowed."""
    assumed: bool = False
    falls_short: list = field(default_factory=list)

    def check(self, target, data, name, truth, slack=0.0, sampling=0.0):
        """Count one interval. The truth has the bound `slack` and the error `sampling`."""
        value, error = float(data[name]), float(data[f"{name}_se"])
        if math.isinf(truth):
            self.covered[target].append(not math.isfinite(value))
            self.covered_if_halved.append(not math.isfinite(value))
        elif math.isfinite(value + error):
            reach = np.hypot(student_factor(data, name) * error, 1.96 * sampling)
            gap = abs(value - truth) - slack - 1e-9 * abs(truth)
            self.covered[target].append(gap <= reach)
            self.covered_if_halved.append(gap <= reach / 2)
        else:
            self.withheld += 1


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


def report(tallies):
    """Print the shares that cover, and return whether each is at least 90%."""
    found = shares(tallies)
    for target, (share, count) in found.items():
        print(f"{target:26} {share:.1%} of {count} intervals cover")
    print(f"The share spreads by {spread(tallies):.1%} between sweeps")
    print(f"{sum(tally.withheld for tally in tallies)} more were withheld, with a reason")
    print(f"{sum(tally.without_truth for tally in tallies)} more have no truth to compare with")
    return all(share >= 0.9 for share, _ in found.values())
