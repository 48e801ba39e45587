"""When a stationary mean gets an error bar, and what its start may still add.

`run`, `estimate` and `ergowave.statistics` all judge their means here.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats

from .sample import Sample, t_quantile

FALSE_ALARM = 1e-3
"""The chance that a self-check of a sound run warns."""
NOTICEABLE = 0.45
"""A bias of so many standard errors is due a warning: a 95% interval then covers less than 93%."""
INDISTINCT = 1e-9
"""Two cells' means that differ by less than this share of them differ only by the rounding of the
steps and of the implicit solves."""

SHAPE_LEVERAGE = 2.0
"""A relative error in a shape counts so many times in a mean, as a load does in the energy."""

FEW_DEGREES = 10
"""With fewer degrees of freedom than this, a 95% interval is over 2.2 standard errors wide."""

_MOST_KEPT = 0.8
"""The second half of a sample is taken to keep at most this share of the first half's bias. Nearer
to 1, the bias that a drift implies would grow without bound."""
_ROUNDING = 1e-9  # of the mean


class Evidence(NamedTuple):
    """What the data say of whether their mean can have an error bar."""

    is_finite: Any
    is_sparse: Any
    """Both are arrays of NumPy or of xarray, and what is made of them is of their kind."""

    @classmethod
    def of(cls, sample: Sample) -> "Evidence":
        return cls(np.isfinite(sample.mean), sample.is_sparse & (sample.counts.sum() > 1))


def is_rare(evidence: Evidence, varies: Any) -> Any:
    """Whether a mean rests on too few events. If the quantity `varies`, no spread is chance."""
    return evidence.is_finite & varies & evidence.is_sparse


def lacks_bar(evidence: Evidence, varies: Flags, is_heavy: Flags) -> Flags:
    """Whether a mean is rare, or is that of a quantity which has no variance."""
    return np.asarray(is_rare(evidence, varies) | (evidence.is_finite & is_heavy))


def is_rare_difference(difference: Evidence, jumps: Any) -> Any:
    """Two indicators that have hardly ever differed say little of how often they would."""
    return is_rare(difference, jumps)


def has_ties(values: Floats) -> Flags:
    """Whether neighbours in seed or in time are ever equal, as only those of a jump can be."""
    ties = [(np.diff(values, axis=axis) == 0).any(axis=(0, 1)) for axis in (0, 1)]
    return np.asarray(ties[0] | ties[1])


def start_bias(sample: Sample, tests: int) -> Floats:
    """What the start still adds to a mean, if the sample clearly drifts; otherwise 0.

    The drift is that between the sample's halves, and is tested as one of so many `tests`.
    """
    drift, error = sample.drift
    limits = np.vectorize(t_quantile)(sample.degrees, 1 - FALSE_ALARM / 2 / tests)
    is_clear = np.abs(drift) > limits * error + _ROUNDING * np.abs(sample.mean)
    kept = min(math.exp(-sample.scope.length / sample.scope.relaxation_time), _MOST_KEPT)
    return np.where(is_clear, -drift * (1 + kept) / (2 * (1 - kept)), 0)
