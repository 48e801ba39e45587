"""L^p norms of lengths, on any scale.

A length to the power 32 underflows below 1e-10, and its variance below 1e-5. So lengths are
measured in a unit near the largest of them. That unit is a power of two, and changes no digit.
"""

import numpy as np

from ergowave.solver.basics.arrays import Floats

from .sample import Sample

_SMALLEST_EXPONENT = -500  # so that the unit's square is not 0


def squared_lengths(states: Floats) -> Floats:
    """The squares of the Euclidean lengths of (..., mode, 2) states."""
    return np.asarray(sum(np.vecdot(part, part) for part in np.moveaxis(states, -1, 0)))


def unit_for(lengths: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """The power of two just above the largest finite length along the axes."""
    largest = np.where(np.isfinite(lengths), np.abs(lengths), 0).max(axis=axis, initial=0)
    exponents = np.where(largest > 0, np.frexp(largest)[1], _SMALLEST_EXPONENT)
    return np.asarray(np.ldexp(1.0, np.maximum(exponents, _SMALLEST_EXPONENT)))


def root(mean: Floats, error: Floats, p: Floats | float) -> tuple[Floats, Floats]:
    """The pth root of a mean of pth powers, and its standard error. An exact 0 has none."""
    with np.errstate(all="ignore"):
        value = mean ** (1 / p)
        return value, np.where(value == 0, 0.0, error * value ** (1 - p) / p)


def norms(powers: Sample) -> tuple[Floats, Floats]:
    """The L^p norms and their errors, from a sample whose last axis has the scope's powers."""
    value, error = root(powers.mean, powers.error, np.array(powers.scope.p))
    return powers.unit * value, powers.unit * error


def norm_replicas(powers: Sample) -> Floats:
    """The jackknife replicas of those norms."""
    return np.asarray(powers.unit * powers.replicas() ** (1 / np.array(powers.scope.p)))
