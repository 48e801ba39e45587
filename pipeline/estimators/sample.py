"""Means with honest standard errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats, Integers
from ergowave.solver.gaussian.cubature import contributors

from .long_run_variance import long_run_variance
from .scope import MANY_SEEDS, Scope

NO_ERROR = 1e-13
"""An error below this share of its mean is rounding, and counts as 0."""
NO_SPREAD = 1e-10
"""Bins that differ by less than this share of their size count as equal."""
_SAME_BIN = 1e-9
"""A bin this near the median, as a share of the largest gap, has the same mean as that."""

_LEAST_BINS = 20
"""An autoregression on fewer bins than this would choose its order by chance."""
_MOST_DEGREES = 30
"""A variance that was read off an autoregression has errors of its model, whatever its length."""
_MEMORIES_PER_DEGREE = 3
"""Such a variance gains a degree of freedom for every so many autocorrelation times."""
_SLOWER_PART = 0.995
"""Beyond this point of Fisher's law, seeds differ by more than their own wandering explains."""

_FEW_EVENTS = 5
"""With fewer events than this, the normal interval fails, by the usual rule for a binomial."""
_HIGH_KURTOSIS = 25
"""Below this kurtosis, few events only mean few bins. A Gaussian has 3, and an exponential 9."""
_MOSTLY_QUIET = 0.8
"""If this share of the bins have one mean, the others are events, whatever the kurtosis."""

_LEAST_FOLDS, _CLEAR_FIT = 4, 3.0
"""A control's multiple is fitted on at least so many folds, and used beyond this t statistic."""
_IDLE_CONTROL = 1e-12
"""A control with a smaller share than this of the paths' variance is only rounding."""
_NEVER_PARTED = 1e-6
"""A control that leaves less than this share of the spread has never differed from the paths."""
_RULE_OF_THREE = 3 / 2
"""If no bin differs, three still could at 95%. That is two standard errors of 3/2 bins each."""


@dataclass(frozen=True)
class Sample:
    """Observations of some quantity, as `sums[group, bin, ...]` of `counts[group, bin]` each."""

    sums: Floats
    counts: Floats
    scope: Scope
    offsets: Floats | None = None
    """Replicates of an error that all observations share, such as that of a control's mean."""
    unseen: Floats | float = 0.0
    """A standard error for what the sample could have missed altogether."""
    unit: Floats | float = 1.0
    """If the sums are of powers of lengths, the unit that those were measured in; see `lengths`."""

    @classmethod
    def dealt(cls, values: Floats, groups: int, scope: Scope) -> "Sample":
        """A sample of independent groups, in which value i goes to group i % `groups`."""
        hands = [values[i::groups] for i in range(min(groups, len(values)))]
        sums = np.array([hand.sum(axis=0) for hand in hands])
        counts = np.array([float(len(hand)) for hand in hands])
        return cls(sums[:, None], counts[:, None], replace(scope, seeds=MANY_SEEDS))

    def __getitem__(self, item: int) -> "Sample":
        offsets = None if self.offsets is None else self.offsets[:, item]
        unseen = self.unseen if isinstance(self.unseen, float) else self.unseen[item]
        unit = self.unit if isinstance(self.unit, float) else self.unit[item]
        return replace(self, sums=self.sums[:, :, item], offsets=offsets, unseen=unseen, unit=unit)

    def __sub__(self, other: "Sample") -> "Sample":
        """The paired difference of two samples of the same seeds."""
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

    @cached_property
    def _units(self) -> Floats:
        """The influences of all bins of all groups that hold something, along one axis."""
        return np.asarray(self.influence[self.counts > 0])

    @cached_property
    def _variance_and_degrees(self) -> tuple[Floats, Floats]:
        influence = self.influence[self.counts.any(axis=1)]
        variance = variance_of_total(influence.sum(axis=1))
        degrees = np.full(variance.shape, len(influence) - 1.0)
        if not self.scope.along_time:
            return variance, degrees
        for item in np.ndindex(variance.shape):
            if along := self._along_time(influence[(..., *item)], float(variance[item])):
                variance[item], degrees[item] = along
        return variance, degrees

    def _along_time(self, influence: Floats, between: float) -> tuple[float, float] | None:
        """The variance and its degrees of freedom from the autocorrelation, if that is sound."""
        from scipy.special import fdtri

        paths, bins = influence.shape
        if paths * bins < _LEAST_BINS or not np.isfinite(influence).all():
            return None
        spread, total = float((influence**2).mean()), long_run_variance(influence)
        memory = total / spread * self.scope.length / bins if spread else 0.0
        if not self.scope.is_long(memory):
            return None
        pieces = paths * self.scope.length / max(memory, self.scope.relaxation_time)
        variance, degrees = (
            influence.size * total,
            min(pieces / _MEMORIES_PER_DEGREE, _MOST_DEGREES),
        )
        if paths > 1 and between > fdtri(paths - 1, degrees, _SLOWER_PART) * variance:
            return None
        return variance, degrees

    @property
    def path_variance(self) -> Floats:
        """The mean's sampling variance. It is NaN without a second seed or a long enough path."""
        return np.asarray(self._variance_and_degrees[0] + np.square(self.unseen))

    @property
    def shared_variance(self) -> Floats:
        if self.offsets is None:
            return np.zeros(self.sums.shape[2:])
        return np.asarray(self.offsets.var(axis=0, ddof=1) / len(self.offsets))

    @property
    def error(self) -> Floats:
        error = np.sqrt(self.path_variance + self.shared_variance)
        return np.where(error < NO_ERROR * np.abs(self.mean), 0.0, error)

    @cached_property
    def has_spread(self) -> Flags:
        size = np.abs(self.sums / self.counts.sum()).max(axis=(0, 1))
        return np.asarray(np.abs(self._units).max(axis=0) > NO_SPREAD * size)

    @property
    def degrees(self) -> Floats:
        """The degrees of freedom of `error`, by Satterthwaite's rule if a few bins dominate it."""
        with np.errstate(all="ignore"):
            by_tail = 2 / np.maximum(1 / contributors(self._units) - 1 / len(self._units), 0)
        return np.fmin(self._variance_and_degrees[1], np.where(self.has_spread, by_tail, np.nan))

    @property
    def is_sparse(self) -> Flags:
        """Whether the spread comes from so few bins, or none, that it tells nothing."""
        quiet = (self._quiet_share > _MOSTLY_QUIET) & (contributors(self._units) < _FEW_EVENTS)
        return np.asarray(~self.has_spread | rests_on_few(self._units) | quiet)

    @property
    def _quiet_share(self) -> Floats:
        """The share of bins that all have the same mean, as when an event did not happen."""
        means = self.sums[self.counts > 0] / self._weights[self.counts > 0]
        gaps = np.abs(means - np.median(means, axis=0))
        return np.asarray((gaps <= _SAME_BIN * gaps.max(axis=0)).mean(axis=0))

    @property
    def drift(self) -> tuple[Floats, Floats]:
        """The second half's mean less the first's, and its error."""
        bins = self.counts.shape[1]
        late = np.broadcast_to(np.arange(bins) >= bins // 2, self.counts.shape)
        return jackknife(self.only(late).replicas() - self.only(~late).replicas())

    def less(self, means: Floats) -> "Sample":
        """The sample less a number that has the independent estimates `means`."""
        offsets = (0.0 if self.offsets is None else self.offsets) - (means - means.mean(axis=0))
        return replace(self, sums=self.sums - self._weights * means.mean(axis=0), offsets=offsets)

    def folds(self) -> tuple[Floats, Floats]:
        """Sums and counts of the pieces that are independent of one another."""
        bins = self.counts.shape[1]
        starts = np.unique(np.arange(self.scope.blocks) * bins // self.scope.blocks)
        sums, counts = (np.add.reduceat(a, starts, axis=1) for a in (self.sums, self._weights))
        return sums.reshape(-1, *sums.shape[2:]), counts.reshape(-1, *counts.shape[2:])

    def replicas(self) -> Floats:
        """The mean, then the mean without each fold. Any function of these can be jackknifed.

        An error that all folds share adds replicas of its own.
        """
        replicas = replicas_of(*self.folds())
        if self.offsets is None or (folds := len(replicas) - 1) < 2:
            return replicas
        count = len(self.offsets)
        own = (replicas[1:] - replicas[0]) * math.sqrt(1 - 1 / folds)
        shared = self.offsets / math.sqrt(count * (count - 1))
        deviations = np.concatenate([own, shared]) / math.sqrt(1 - 1 / (folds + count))
        return np.concatenate([replicas[:1], replicas[0] + deviations])

    def controlled(self, control: "Sample", means: Floats, *, exact: bool = False) -> "Sample":
        """The sample less a multiple of a control variate, whose mean has the estimates `means`.

        Each half of the data gets the multiple fitted on the other, so that no bias comes in. Where
        the fit is not clearly better than none, the multiple is 0. The control is `exact` if it
        solves the paths' own equation.
        """
        centred = replace(control, sums=control.sums - self._weights * means.mean(axis=0))
        groups, bins = np.indices(self.counts.shape)
        second = 2 * bins > bins.max() if self.scope.along_time else groups % 2 == 1
        sums, shared = self.sums.copy(), np.zeros_like(means[0])
        for half in (second, ~second):
            slope = _slope(self.only(~half), centred.only(~half))
            sums[half] -= np.where(slope != 0, slope * centred.sums[half], 0)
            shared += slope * self.counts[half].sum() / self.counts.sum()
        offsets = np.where(shared != 0, shared * (means - means.mean(axis=0)), 0)
        result = replace(self, sums=sums, offsets=offsets)
        if exact:
            return result
        # Rule of three: if no bin differs, allow for three that differ by one standard deviation.
        before, after = (np.sqrt((sample._units**2).sum(axis=0)) for sample in (self, result))
        one_bin = before / math.sqrt(len(self._units))
        unseen = np.where(after < _NEVER_PARTED * before, _RULE_OF_THREE * one_bin, 0)
        return replace(result, unseen=unseen)

    def only(self, chosen: Flags) -> "Sample":
        """The sample of the chosen (group, bin) places."""
        counts = np.where(chosen, self.counts, 0)
        kept = replace(self, counts=counts)
        return replace(kept, sums=np.where(kept._weights > 0, self.sums, 0))


def _slope(target: Sample, control: Sample) -> Floats:
    (y, counts), (x, _) = target.folds(), control.folds()
    units = np.count_nonzero(counts)
    y, x = y - counts * target.mean, x - counts * control.mean
    xx, xy, yy = (x * x).sum(axis=0), (x * y).sum(axis=0), (y * y).sum(axis=0)
    clear = (units - 2) * xy**2 > _CLEAR_FIT**2 * (xx * yy - xy**2)
    useful = clear & (units >= _LEAST_FOLDS) & (xx > _IDLE_CONTROL * yy)
    return np.where(useful, xy / xx, 0.0)


def rests_on_few(influences: Floats) -> Flags:
    """Whether a handful of many independent units, along the first axis, give all the spread."""
    events = contributors(influences)
    return np.asarray((events < _FEW_EVENTS) & (len(influences) > _HIGH_KURTOSIS * events))


def t_quantile(degrees: float, probability: float = 0.975) -> float:
    """A quantile of Student's law. It is NaN below one degree of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, probability)) if degrees >= 1 else math.nan


def variance_of_total(influence: Floats) -> Floats:
    """The variance of a total, from the influences of independent groups along the first axis."""
    groups = len(influence)
    return np.array((influence**2).sum(axis=0) * (groups / (groups - 1) if groups > 1 else np.nan))


def replicas_of(sums: Floats, counts: Floats | Integers) -> Floats:
    """The mean, then the mean without each fold, from the folds' sums and counts."""
    counts = counts.reshape(-1, *[1] * (sums.ndim - 1))
    total, count = sums.sum(axis=0), counts.sum()
    return np.concatenate([(total / count)[None], (total - sums) / (count - counts)])


def jackknife(replicas: Floats) -> tuple[Floats, Floats]:
    """The value and standard error of a function that was applied to `Sample.replicas`."""
    folds = len(replicas) - 1
    spread = ((replicas[1:] - replicas[0]) ** 2).sum(axis=0)
    return replicas[0], np.sqrt(spread * ((folds - 1) / folds if folds > 1 else np.nan))
