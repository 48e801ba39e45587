"""A smooth law for the variances of modes that are too high to be integrated one by one."""

import math
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats

_SLOWEST = 0.9
"""The most that an octave of k keeps of the one before, in a finite sum. A jump in three
dimensions keeps 0.79."""
_MOST_LEFT, _AGREEING = 0.05, 0.25
"""A law is seen if it holds under this share of the sum, and fits the last two octaves so well.
Until then, the modes do not tell a narrow smooth shape from a rough one."""
_CONSISTENT = 10.0
"""A series that adds more than so many times what Parseval's identity allows does not go on."""


class PowerTail(NamedTuple):
    """A power of k for the modes after the `known` ones, by its sums over the octaves of k."""

    known: int
    first: float
    """The sum over the first octave."""
    ratio: float
    """Each octave's sum over that of the one before."""
    is_seen: bool = True
    """Whether the known modes follow this law already. Only then can it show a divergence."""

    def nearer(self) -> "PowerTail":
        """A law with the same sum that falls twice as fast by octaves, unless this one is seen.

        Parseval's identity says how much the later modes hold, but not how soon.
        """
        if self.is_seen:
            return self
        ratio = self.ratio / 2
        return self._replace(first=self.first * (1 - ratio) / (1 - self.ratio), ratio=ratio)

    def at(self, k: Floats) -> Floats:
        if not (self.first and self.ratio):
            return np.zeros(np.shape(k))
        power = math.log2(self.ratio)
        before = self.first / (self.ratio - 1) * ((k - 0.5) / (self.known + 0.5)) ** power
        return np.asarray(before * np.expm1(power * np.log1p(1 / (k - 0.5))))


def _last_octaves(variances: Floats) -> tuple[float, float]:
    count = len(variances)
    return float(variances[count // 4 : count // 2].sum()), float(variances[count // 2 :].sum())


def with_sum(variances: Floats, total: float, error: float) -> PowerTail:
    """Continue variances that add up to `total`, which is known to this relative error.

    The law has the level of the last octave, and holds all that is left. If that is lost in the
    error, the last two octaves say how the series goes on.
    """
    (before, last), left = _last_octaves(variances), total - float(variances.sum())
    if left > error * total:
        ratio = min(left / (left + last), _SLOWEST)
        is_seen = left < _MOST_LEFT * total and abs(last - ratio * before) < _AGREEING * last
        return PowerTail(len(variances), left * (1 - ratio), ratio, is_seen)
    ratio = min(last / before, _SLOWEST) if before else 0.0
    goes_on = last * ratio / (1 - ratio) <= _CONSISTENT * error * total
    return PowerTail(len(variances), last * ratio * goes_on, ratio)


def of_a_spike(variances: Floats, pinned: int, dimension: int) -> PowerTail:
    """Continue the variances of a source that is a delta along so many of the axes."""
    ratio = 2 ** (pinned / dimension)
    return PowerTail(len(variances), sum(_last_octaves(variances)) * ratio**2 / (1 + ratio), ratio)
