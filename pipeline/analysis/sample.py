"""Means with honest standard errors."""

from dataclasses import dataclass, replace

import numpy as np

from ergowave.solver.arrays import Flags, Floats

from .autocorrelation import long_run_variance
from .scope import Scope

_ROUNDING = 1e-13
_LEAST_UNITS = 4


@dataclass(frozen=True)
class Sample:
    """`sums[group, bin, ...]` of some quantity, over `counts[group, bin]` observations."""

    sums: Floats
    counts: Floats
    scope: Scope
    offsets: Floats | None = None
    """Replicates of an error that all observations share, such as that of a control's mean."""

    def __getitem__(self, item: int) -> "Sample":
        offsets = None if self.offsets is None else self.offsets[:, item]
        return replace(self, sums=self.sums[:, :, item], offsets=offsets)

    def __sub__(self, other: "Sample") -> "Sample":
        """Paired, for samples of the same seeds."""
        return replace(self, sums=self.sums - other.sums)

    @property
    def _weights(self) -> Floats:
        return self.counts.reshape(self.counts.shape + (1,) * (self.sums.ndim - 2))

    @property
    def mean(self) -> Floats:
        return np.asarray(self.sums.sum(axis=(0, 1)) / self.counts.sum())

    @property
    def influence(self) -> Floats:
        """What each group and bin adds to the error of the mean."""
        return np.asarray((self.sums - self._weights * self.mean) / self.counts.sum())

    @property
    def error(self) -> Floats:
        """NaN where there is neither a second seed nor a long enough path."""
        influence = self.influence[self.counts.any(axis=1)]
        variance = variance_of_total(influence.sum(axis=1))
        if self.scope.along_time:
            for item in np.ndindex(variance.shape):
                along = self._variance_along_time(influence[(..., *item)])
                variance[item] = variance[item] if np.isnan(along) else along
        if self.offsets is not None:
            variance = variance + self.offsets.var(axis=0, ddof=1) / len(self.offsets)
        error = np.sqrt(variance)
        return np.where(error < _ROUNDING * np.abs(self.mean), 0.0, error)

    def _variance_along_time(self, influence: Floats) -> float:
        paths, bins = influence.shape
        if paths * bins < 20 or not np.isfinite(influence).all():
            return np.nan
        spread, total = float((influence**2).mean()), long_run_variance(influence)
        memory = total / spread * self.scope.length / bins if spread else 0.0
        return influence.size * total if self.scope.is_long(memory) else np.nan

    def folds(self) -> tuple[Floats, Floats]:
        """Sums and counts of the pieces that are independent of one another."""
        bins = self.counts.shape[1]
        starts = np.unique(np.arange(self.scope.blocks) * bins // self.scope.blocks)
        sums, counts = (np.add.reduceat(a, starts, axis=1) for a in (self.sums, self._weights))
        return sums.reshape(-1, *sums.shape[2:]), counts.reshape(-1, *counts.shape[2:])

    def replicas(self) -> Floats:
        """The mean, then the mean without each fold. Any function of these can be jackknifed."""
        sums, counts = self.folds()
        without = (sums.sum(axis=0) - sums) / (counts.sum() - counts)
        return np.concatenate([self.mean[None], without])

    def controlled(self, control: "Sample", means: Floats) -> "Sample":
        """Less a multiple of a control, whose mean has the independent estimates `means`.

        Each half of the data gets the multiple fitted on the other, so that no bias comes in. Where
        the fit is not clearly better than none, the multiple is 0.
        """
        centred = replace(control, sums=control.sums - self._weights * means.mean(axis=0))
        groups, bins = np.indices(self.counts.shape)
        second = 2 * bins > bins.max() if self.scope.along_time else groups % 2 == 1
        sums, shared = self.sums.copy(), np.zeros_like(means[0])
        for half in (second, ~second):
            slope = _slope(self.only(~half), centred.only(~half))
            sums[half] -= np.where(slope != 0, slope * centred.sums[half], 0)
            shared += slope * self.counts[half].sum() / self.counts.sum()
        return replace(self, sums=sums, offsets=np.where(shared != 0, shared * means, 0))

    def only(self, chosen: Flags) -> "Sample":
        counts = np.where(chosen, self.counts, 0)
        kept = replace(self, counts=counts)
        return replace(kept, sums=np.where(kept._weights > 0, self.sums, 0))


def _slope(target: Sample, control: Sample) -> Floats:
    (y, counts), (x, _) = target.folds(), control.folds()
    units = np.count_nonzero(counts)
    y, x = y - counts * target.mean, x - counts * control.mean
    xx, xy, yy = (x * x).sum(axis=0), (x * y).sum(axis=0), (y * y).sum(axis=0)
    # A t statistic above 3, and a control that is more than rounding.
    clear = (units - 2) * xy**2 > 9 * (xx * yy - xy**2)
    useful = clear & (units >= _LEAST_UNITS) & (xx > 1e-12 * yy)
    return np.where(useful, xy / xx, 0.0)


def variance_of_total(influence: Floats) -> Floats:
    """From the influences of independent groups, along the first axis."""
    groups = len(influence)
    return np.array((influence**2).sum(axis=0) * (groups / (groups - 1) if groups > 1 else np.nan))


def jackknife(replicas: Floats) -> tuple[Floats, Floats]:
    """The value and standard error of a function that was applied to `Sample.replicas`."""
    folds = len(replicas) - 1
    spread = ((replicas[1:] - replicas[0]) ** 2).sum(axis=0)
    return replicas[0], np.sqrt(spread * ((folds - 1) / folds if folds > 1 else np.nan))


def root(sample: Sample, p: Floats) -> tuple[Floats, Floats]:
    """The pth root of a mean of pth powers, and its error."""
    value = sample.mean ** (1 / p)
    return value, np.where(value == 0, 0.0, sample.error * value ** (1 - p) / p)
