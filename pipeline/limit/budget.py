"""The value that a design gives, and where its error comes from.

A *remainder* is a cell's mean less that of its Gaussian stand-in. The value is the stand-in's mean
in the limit plus the finest cell's remainder, so only remainders have to be refined.
"""

import math
from dataclasses import dataclass

import numpy as np

from ergowave.solver.gaussian.cubature import Mean, Obstacle

from ..estimators.sample import Sample, t_quantile

_MOST_DEGREES = 30
"""The variances of a design rest on few seeds at first, so their sum gets no more degrees."""
_CLEAR = 2.5
"""A term this many standard errors from 0 is a bias that more seeds would not remove."""
_CONFIDENCE = 0.99
"""This one-sided level is above 97.5%, because a search stops when its error looks small."""


@dataclass(frozen=True)
class Term:
    """One cell's remainder, or a paired difference of two."""

    names: tuple[str, ...]
    sample: Sample
    seeds: int
    cost: float  # per seed

    @property
    def mean(self) -> float:
        return float(self.sample.mean)

    @property
    def error(self) -> float:
        return float(self.sample.error)

    @property
    def is_clear(self) -> bool:
        return abs(self.mean) > _CLEAR * self.error

    @property
    def variance(self) -> float:
        """The variance for one seed, without the error of the Gaussian means."""
        return self.sample.path_variance.item() * self.seeds


@dataclass(frozen=True)
class Bias:
    """A bound on a bias: a `fixed` part, and multiples of the sizes of some terms."""

    multiples: tuple[tuple[float, Term], ...] = ()
    fixed: float = 0.0
    lasting: float = 0.0
    """The share of the `fixed` part that no finer cell would remove."""

    @property
    def seen(self) -> float:
        return self.fixed + sum(factor * abs(term.mean) for factor, term in self.multiples)

    @property
    def firm(self) -> float:
        """The part of the bound that more seeds would not remove."""
        clear = (factor * abs(term.mean) for factor, term in self.multiples if term.is_clear)
        return self.fixed + sum(clear)

    @property
    def variance(self) -> float:
        return sum((factor * term.error) ** 2 for factor, term in self.multiples)


@dataclass(frozen=True)
class Budget:
    """A design's value, and the terms and biases that make up its error."""

    gaussian: Mean
    terms: list[Term]
    """These terms add up to the finest cell's remainder."""
    biases: dict[str, Bias]
    obstacle: Obstacle | None
    wells: tuple[tuple[float, Term], ...] = ()
    """For each other well, a bound on its odds, and its paths' mean less the finest cell's."""
    unseen: float = 0.0
    """What a bounded observable may lack because no path has shown it. It falls with the seeds."""

    @property
    def gap(self) -> float:
        """The largest bias from a well whose paths clearly disagree with the settled ones."""
        return max((odds * abs(x.mean) for odds, x in self.wells if x.is_clear), default=0.0)

    @property
    def value(self) -> float:
        return self.gaussian.value + sum(term.mean for term in self.terms)

    @property
    def weighted_terms(self) -> list[tuple[float, Term]]:
        """Every term, with the factor by which its noise enters the error."""
        of_biases = [multiple for bias in self.biases.values() for multiple in bias.multiples]
        return [(1.0, term) for term in self.terms] + of_biases

    @property
    def path_variance(self) -> float:
        """The value's sampling variance. Terms share seeds, so their influences are added first."""
        total = sum(term.sample.influence.sum(axis=1) for term in self.terms)
        seeds = min(term.seeds for term in self.terms)
        unseen = sum(float(term.sample.unseen) ** 2 for term in self.terms)
        return float(np.sum(np.square(total))) * seeds / (seeds - 1) + unseen

    @property
    def cubature_variance(self) -> float:
        offsets = (term.sample.offsets for term in self.terms if term.sample.offsets is not None)
        return Mean(sum(offsets, self.gaussian.replicates)).error ** 2

    @property
    def variances(self) -> dict[str, float]:
        sampling = {"sampling": self.path_variance + self.cubature_variance}
        return sampling | {name: bias.variance for name, bias in self.biases.items()}

    @property
    def noise(self) -> float:
        """What chance adds to the error, through the value and through the measured biases."""
        # Welch and Satterthwaite's degrees of freedom, for a sum of estimated variances.
        shares = np.array([(factor * term.error) ** 2 for factor, term in self.weighted_terms])
        degrees = np.array([float(term.sample.degrees) for _, term in self.weighted_terms])
        variance = sum(self.variances.values())
        pooled = variance**2 / (shares**2 / degrees).sum() if shares.any() else math.inf
        return t_quantile(min(max(pooled, 1), _MOST_DEGREES), _CONFIDENCE) * math.sqrt(variance)

    @property
    def parts(self) -> dict[str, float]:
        """The error by its sources. The biases add up, and the noise is shared out by variance."""
        variances = self.variances
        per_variance = self.noise / (sum(variances.values()) or 1.0)
        seen = {"sampling": math.inf if self.obstacle else 1e-12 * abs(self.value) + self.unseen}
        seen |= {name: bias.seen for name, bias in self.biases.items()}
        return {name: seen[name] + per_variance * variances[name] for name in seen}

    @property
    def error(self) -> float:
        return sum(self.parts.values())
