"""The bracket on W_p between the laws of two chains: what to tally, and what follows from it.

States are (seed, snapshot, mode, 2) arrays, in coordinates where the norm is the Euclidean one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers

from . import transport
from .lengths import norm_replicas, norms, squared_lengths, unit_for
from .sample import Sample, jackknife, replicas_of, t_quantile
from .scope import Scope
from .tally import Samples, Tally, bins_of
from .transport import Bound

DISTANCE, NORM, OTHER_NORM, TAIL = PARTS = range(4)
"""The parts of `squares`: |x - y|, |x|, |y|, and that of the modes which one side lacks."""

LEAST_SAMPLES = 4
"""The fewest independent pairs from which a coupling's distance gets an error bar."""

_KEPT = 4096  # pairs of states, to choose the test function for p = 1 from


def squares(x: Floats, y: Floats, shared: int) -> Floats:
    """The (seed, snapshot, part) squared lengths. Only one side has modes beyond the `shared`."""
    gap = x - y
    return np.stack([squared_lengths(part) for part in (gap, x, y, gap[:, :, shared:])], axis=2)


def add_settled(tally: Tally, ranks: Integers, snapshots: Integers, squares: Floats) -> None:
    """Tally the powers of those lengths that lie after the burn-in, as "settled"."""
    edges = tally.scope.edges(tally.scope.stride)
    late = slice(np.searchsorted(snapshots, edges[0], side="right"), None)
    powers = tally.powers("settled", squares[:, late])
    tally.add_binned("settled", ranks, powers, snapshots[late], edges)


def add_moments(tally: Tally, ranks: Integers, snapshots: Integers, x: Floats, y: Floats) -> None:
    """Tally the moments and lengths of the states after the burn-in, for the lower bounds."""
    scope, blocks = tally.scope, tally.scope.block_edges(tally.scope.stride)
    settled = slice(np.searchsorted(snapshots, blocks[0], side="right"), None)
    snapshots, x, y = snapshots[settled], x[:, settled], y[:, settled]
    used, starts, sizes = bins_of(snapshots, blocks)
    every_size = np.bincount(used, sizes, len(blocks) - 1).astype(np.int64)
    for name, states in (("x", x), ("y", y)):
        moments = np.zeros((len(ranks), len(blocks) - 1, states.shape[2], transport.FEATURES))
        for block, start, size in zip(used, starts, sizes, strict=True):
            moments[:, block] = transport.feature_sums(states[:, start : start + size])
        tally.add(name, ranks, moments, every_size)
    if min(scope.p) < 2:
        lengths = np.stack([transport.band_lengths(x), transport.band_lengths(y)], axis=2)
        tally.add_binned("lengths", ranks, lengths, snapshots, blocks)
        # Each kept pair has a bin of its own.
        layers, times = _kept(scope)
        sums, counts = tally.slot("kept", layers * len(times), lengths.shape[2:])
        rows, columns = ranks < layers * scope.groups, np.isin(snapshots, times)
        layer, group = np.divmod(ranks[rows, None], scope.groups)
        place = group, layer * len(times) + np.searchsorted(times, snapshots[columns])
        sums[place], counts[place] = lengths[np.ix_(rows, columns)], 1


def _kept(scope: Scope) -> tuple[int, Integers]:
    """How many seeds of each group are kept, and at which snapshots."""
    layers = -(-min(scope.seeds, _KEPT) // scope.groups)
    edges, count = scope.block_edges(scope.stride), max(_KEPT // (layers * scope.groups), 1)
    return layers, np.unique(np.linspace(edges[-1], edges[0] + 1, count).round().astype(np.int64))


def norm_bounds(powers: Sample) -> list[tuple[Floats, Floats]]:
    """Lower bounds on W_p, by Minkowski's inequality, from a sample of the powers of the parts.

    The norm is 1-Lipschitz, and so is the norm of the modes that one side lacks.
    """
    parts = np.moveaxis(norm_replicas(powers), -2, 0)
    gap, error = jackknife(parts[NORM] - parts[OTHER_NORM])
    return [(np.abs(gap), error), jackknife(parts[TAIL])]


@dataclass(frozen=True)
class Coupled:
    """Pairs of (mode, 2) states from another coupling of the two laws, and the fold of each."""

    x: Floats
    y: Floats
    folds: Integers


class Bracket:
    """Bounds on W_p, from the samples that `add_settled` and `add_moments` have tallied."""

    def __init__(self, samples: Samples, coupled: Coupled | None = None) -> None:
        self.samples, self.settled = samples, samples["settled"]
        self.p = np.array(self.settled.scope.p)
        same = self.settled[DISTANCE]
        self.same_noise = norms(same)
        self.upper = np.array(self.same_noise)
        """The upper bound for each p and, behind those, their standard errors."""
        self.replicas = norm_replicas(same)
        """The jackknife replicas of the upper bound."""
        if coupled and (folds := len(np.unique(coupled.folds))) >= LEAST_SAMPLES:
            replicas = self._by_coupling(coupled)
            value, error = jackknife(replicas)
            better = value + t_quantile(folds - 1) * error < self.upper[0] + 2 * self.upper[1]
            self.upper = np.where(better, [value, error], self.upper)
            self.replicas = np.where(better, replicas, self.replicas)

    @cached_property
    def _gelbrich(self) -> transport.Gelbrich:
        (x, counts), (y, _) = self.samples["x"].folds(), self.samples["y"].folds()
        return transport.Gelbrich(x, y, counts.ravel())

    @cached_property
    def _radial(self) -> transport.Radial:
        (sums, counts), kept = self.samples["lengths"].folds(), self.samples["kept"]
        groups, bins = np.nonzero(kept.counts)
        times = _kept(kept.scope)[1]
        folds = kept.scope.folds_of(groups, times[bins % len(times)])
        return transport.Radial(sums, counts.ravel(), kept.sums[groups, bins], folds)

    def _by_coupling(self, pairs: Coupled) -> Floats:
        """Replicas by p of the mean distance under that coupling.

        The mean of a dual function h is the same under every coupling, and is known well. So the
        few pairs only have to give the gap |x - y|^p - h, which is small and never negative.
        """
        folds = len(self.replicas) - 1
        counts = np.bincount(pairs.folds, minlength=folds)
        squared = squared_lengths(pairs.x - pairs.y)
        unit = unit_for(np.sqrt(squared))

        def mean(values: Floats) -> Floats:
            return replicas_of(np.bincount(pairs.folds, values, folds).astype(float), counts)

        def by_duality(dual: transport.Dual, p: float) -> Floats:
            gaps = squared ** (p / 2) - dual(pairs.x, pairs.y, pairs.folds)
            return np.asarray((np.maximum(dual.replicas, 0) + mean(gaps)) ** (1 / p))

        def plain(p: float) -> Floats:
            return np.asarray(unit * mean((squared / unit**2) ** (p / 2)) ** (1 / p))

        # For other p, they give the ratio to p = 2.
        scale = by_duality(self._gelbrich, 2) / plain(2)
        return np.transpose(
            [by_duality(self._radial, 1) if p == 1 else scale * plain(p) for p in self.p]
        )

    @property
    def lower(self) -> Floats:
        """The lower bound, in the form of `upper`. A bound for one p serves all larger ones."""
        general, found = norm_bounds(self.settled), []
        means, counts = (self.samples["x"] - self.samples["y"]).folds()
        for i, p in enumerate(self.p):
            bounds: list[Bound] = []
            if np.count_nonzero(counts) > 1 and p < 2:
                shifted = transport.lipschitz(means[..., transport.MEAN], counts.ravel())
                bounds = [self._radial.bound, shifted]
            elif np.count_nonzero(counts) > 1:
                bounds = [self._gelbrich.bound]
            # At p = 2 Gelbrich's bound contains the others, and choosing would only add noise.
            if p != 2 or not bounds:
                bounds += [(value[i], error[i]) for value, error in general]
            value, error = transport.best(bounds) if self.upper[0, i] != 0 else (0.0, 0.0)
            found.append((np.minimum(value, self.upper[0, i]), error))
        return np.transpose(found)
