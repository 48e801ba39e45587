"""Sums by group of seeds and bin of time. Those of any two parts of the paths add up."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers

from .sample import Sample
from .scope import Scope

Samples = dict[str, Sample]


class Tally:
    """Its size depends on neither the number of seeds nor the length of the paths.

    A seed's rank is its place among the seeds of the analysis, and decides its group.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.totals: dict[str, tuple[Floats, Floats]] = {}

    def __add__(self, other: "Tally") -> "Tally":
        both = Tally(self.scope)
        both.totals = self.totals | other.totals
        for name in self.totals.keys() & other.totals.keys():
            (a, a_counts), (b, b_counts) = self.totals[name], other.totals[name]
            both.totals[name] = a + b, a_counts + b_counts
        return both

    def samples(self) -> Samples:
        return {name: Sample(*totals, self.scope) for name, totals in self.totals.items()}

    def slot(self, name: str, bins: int, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The (group, bin, ...) sums and the (group, bin) counts, to add to."""
        if name not in self.totals:
            size = self.scope.groups, bins
            self.totals[name] = np.zeros(size + shape), np.zeros(size)
        return self.totals[name]

    def add(self, name: str, ranks: Integers, values: Floats, counts: Integers | int = 1) -> None:
        """(seed, bin, ...) sums over `counts` observations each."""
        sums, total = self.slot(name, values.shape[1], values.shape[2:])
        for rows, groups in self._layers(ranks):
            sums[groups] += values[rows]
            total[groups] += counts

    def _layers(self, ranks: Integers) -> Iterator[tuple[slice, Integers]]:
        """Runs of the rising ranks in which no group comes twice, and their groups."""
        layers, groups = np.divmod(ranks, self.scope.groups)
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(layers)) + 1), len(ranks)]):
            yield slice(start, stop), groups[start:stop]

    def add_binned(
        self, name: str, ranks: Integers, values: Floats, entries: Integers, edges: Integers
    ) -> None:
        """(seed, entry, ...) values, of which those after the burn-in count."""
        sums, total = self.slot(name, len(edges) - 1, values.shape[2:])
        used, starts, counts = bins_of(entries, edges)
        if len(used):
            binned = np.add.reduceat(values, starts, axis=1)
            for rows, groups in self._layers(ranks):
                sums[np.ix_(groups, used)] += binned[rows]
                total[np.ix_(groups, used)] += counts


def bins_of(entries: Integers, edges: Integers) -> tuple[Integers, Integers, Integers]:
    """The bins that rising entries fall into, where each begins among them, and how many it has."""
    bins = np.searchsorted(edges, entries) - 1
    used, starts, counts = np.unique(bins, return_index=True, return_counts=True)
    return used[used >= 0], starts[used >= 0], counts[used >= 0]
