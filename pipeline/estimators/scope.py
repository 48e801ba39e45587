"""Which part of the paths an analysis uses, and how it is divided for error bars."""

import math
from dataclasses import dataclass

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.problem.norms import DEFAULT_NORM
from ergowave.solver.readers.times import rational

MANY_SEEDS = 16
"""From so many seeds on, their spread is the error bar. Student's factor is then below 2.14."""
MEMORIES = 50
"""An error bar along the paths needs so many autocorrelation times in all, as emcee advises."""
_LEAST_MEMORIES = 10
"""Each path has to be so many of them long, or its own mean would hide the slow part."""
LEAST_SAMPLES_PER_PERIOD = 4
"""Fewer samples than this cannot show a wave's shape."""

MOST_GROUPS = 128
"""Seeds are pooled into at most this many groups, which give an error bar to about 6%.
More groups would only make the sums larger."""
_BINS, _FEW_BINS = 2048, 16
"""The most bins of time in a path: for an autoregression, and where seeds give the error bar."""
_BINS_PER_RELAXATION, _LEAST_BINS = 8, 200
"""An autoregression sees about 40 bins back, which has to span several relaxation times."""


@dataclass(frozen=True)
class Scope:
    """The seeds and the stretch of time that an analysis uses. Times are counted in records.

    Seeds are dealt into at most 128 groups, the same in every cell. They are independent, so their
    spread is an error bar that respects both the correlation along a path and the noise that cells
    share. With few seeds, paths are also cut into bins of time.
    """

    burn_in: int
    horizon: int
    stride: int
    interval: float
    seeds: int
    relaxation_time: float
    p: tuple[float, ...] = (2.0,)
    norm: str = DEFAULT_NORM

    @property
    def groups(self) -> int:
        return min(self.seeds, MOST_GROUPS)

    @property
    def length(self) -> float:
        return (self.horizon - self.burn_in) * self.interval

    @property
    def along_time(self) -> bool:
        """Whether error bars come from the autocorrelation, for want of seeds."""
        return self.seeds < MANY_SEEDS and self.is_long(self.relaxation_time)

    def is_long(self, memory: float) -> bool:
        """Whether the paths are long enough for an error bar, given an autocorrelation time."""
        return self.length >= memory * max(MEMORIES / self.seeds, _LEAST_MEMORIES)

    @property
    def blocks(self) -> int:
        """The number of pieces of each path that count as independent in a jackknife."""
        return math.ceil(2 * MANY_SEEDS / self.seeds) if self.along_time else 1

    def edges(self, every: int = 1) -> Integers:
        """Bins of the entries after the burn-in, on a time axis with one per `every` records.

        Bin b holds the entries from edges[b] + 1 to edges[b + 1]. Many seeds get a few, which
        show a drift, and whether the spread comes from a handful of events.
        """
        first, last = self.burn_in // every, self.horizon // every
        width = math.ceil((last - first) / (_BINS if self.along_time else _FEW_BINS))
        if self.along_time:  # finer bins would only hide the slow part from the autoregression
            relaxation = self.relaxation_time / (self.interval * every)
            short = min(relaxation / _BINS_PER_RELAXATION, (last - first) / _LEAST_BINS)
            width = max(width, int(short))
        return np.append(np.arange(first, last, width), last)

    def block_edges(self, every: int = 1) -> Integers:
        """The edges of the `blocks`, in the form of `edges`."""
        first, last = self.burn_in // every, self.horizon // every
        return np.unique(np.linspace(first, last, self.blocks + 1).astype(np.int64))

    def folds_of(self, ranks: Integers, snapshots: Integers) -> Integers:
        """The independent piece, a group by a block, that each of these states lies in."""
        edges = self.block_edges(self.stride)
        return ranks % self.groups * (len(edges) - 1) + np.searchsorted(edges, snapshots) - 1

    def picks(self, every: int = 1) -> Integers:
        """About a hundred entries, for curves on both linear and logarithmic axes."""
        last = self.horizon // every
        spread = np.concatenate([np.linspace(0, last, 65), np.geomspace(1, last, 48)])
        return np.unique(spread.round().astype(np.int64))

    def times(self, every: int = 1) -> Floats:
        """The times of `picks`."""
        interval = rational(self.interval)
        return self.picks(every) * float(every * interval.numerator) / interval.denominator
