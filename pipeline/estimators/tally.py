"""Sums by group of seeds and bin of time. Those of any two parts of the paths add up."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers

from .lengths import unit_for
from .sample import Sample
from .scope import Scope

Samples = dict[str, Sample]


class Tally:
    """Named sums, whose size depends on neither the number of seeds nor the length of the paths.

    A seed's rank is its place among the seeds of the analysis, and decides its group.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.totals: dict[str, tuple[Floats, Floats]] = {}
        self.units: dict[str, Floats] = {}
        """The units of the lengths, for the sums that are of their powers."""

    def __add__(self, other: "Tally") -> "Tally":
        both = Tally(self.scope)
        both.totals, both.units = self.totals | other.totals, self.units | other.units
        for name in self.totals.keys() & other.totals.keys():
            if name in both.units:
                both.units[name] = np.maximum(self.units[name], other.units[name])
            (a, a_counts), (b, b_counts) = (t._in(name, both.units) for t in (self, other))
            both.totals[name] = a + b, a_counts + b_counts
        return both

    def _in(self, name: str, units: dict[str, Floats]) -> tuple[Floats, Floats]:
        """The sums and counts of that name, with any lengths in these units."""
        sums, counts = self.totals[name]
        if name in units and (units[name] != self.units[name]).any():
            sums = sums * (self.units[name] / units[name]) ** np.array(self.scope.p)
        return sums, counts

    def samples(self) -> Samples:
        return {
            name: Sample(*totals, self.scope, unit=self.units.get(name, 1.0))
            for name, totals in self.totals.items()
        }

    def powers(self, name: str, squares: Floats) -> Floats:
        """The (seed, entry, ..., p) powers of lengths with these squares, to add under `name`.

        They are in that name's unit, which grows with the lengths that it meets.
        """
        unit = unit_for(np.sqrt(squares), axis=(0, 1))[..., None]
        if name in self.totals:
            unit = np.maximum(unit, self.units[name])
            self.totals[name] = self._in(name, {name: unit})
        self.units[name] = unit
        return np.asarray(np.power(squares[..., None] / unit**2, np.divide(self.scope.p, 2)))

    def slot(self, name: str, bins: int, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The (group, bin, ...) sums and the (group, bin) counts, to add to."""
        if name not in self.totals:
            size = self.scope.groups, bins
            self.totals[name] = np.zeros(size + shape), np.zeros(size)
        return self.totals[name]

    def add(self, name: str, ranks: Integers, values: Floats, counts: Integers | int = 1) -> None:
        """Add (seed, bin, ...) sums, which are over `counts` observations each."""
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
        """Add (seed, entry, ...) values to their bins. Those before the first edge do not count."""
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
