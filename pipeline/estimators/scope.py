"""Which part of the paths an analysis uses, and how it is divided for error bars."""

import math
from dataclasses import dataclass

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.problem.norms import DEFAULT_NORM
from ergowave.solver.readers.times import rational

MANY_SEEDS = 16
MEMORIES = 50
"""An error bar along a path needs this many autocorrelation times."""

MOST_GROUPS = 128
_BINS, _FEW_BINS = 2048, 16


@dataclass(frozen=True)
class Scope:
    """Times are in records.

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
        return self.length >= memory * max(MEMORIES / self.seeds, 10)

    @property
    def blocks(self) -> int:
        """Pieces of each path that count as independent in a jackknife."""
        return math.ceil(2 * MANY_SEEDS / self.seeds) if self.along_time else 1

    def edges(self, every: int = 1) -> Integers:
        """Bins of the entries after the burn-in, on a time axis with one per `every` records.

        Bin b holds the entries from edges[b] + 1 to edges[b + 1]. Many seeds get a few, which
        show a drift, and whether the spread comes from a handful of events.
        """
        first, last = self.burn_in // every, self.horizon // every
        width = math.ceil((last - first) / (_BINS if self.along_time else _FEW_BINS))
        if self.along_time:  # finer bins would only hide the slow part from the autoregression
            short = min(self.relaxation_time / (8 * self.interval * every), (last - first) / 200)
            width = max(width, int(short))
        return np.append(np.arange(first, last, width), last)

    def block_edges(self, every: int = 1) -> Integers:
        """As `edges`, of the `blocks`."""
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
