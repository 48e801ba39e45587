"""The error of one path's running time average, in L^p over the seeds."""

import numpy as np

from ergowave.solver.basics.arrays import Floats

from .lengths import root

_ROUNDING = 1e-13  # of the limit: a constant observable's average is off by that much


def deviations(averages: Floats, limit: Floats) -> Floats:
    """How far running averages are from their limit. What is only rounding counts as 0."""
    deviation = averages - limit
    return np.where(np.abs(deviation) < _ROUNDING * np.abs(limit), 0.0, deviation)


def power_and_slope(deviation: Floats, moment: float) -> tuple[Floats, Floats]:
    """|deviation|^moment, and its derivative."""
    size = np.abs(deviation)
    return size**moment, moment * np.sign(deviation) * size ** (moment - 1)


def averaging_error(
    mean: Floats, error: Floats, slope: Floats, limit_error: Floats, moment: float
) -> tuple[Floats, Floats]:
    """The L^moment error, from the means of `power_and_slope`. The limit's own error counts too."""
    return root(mean, np.hypot(error, slope * limit_error), moment)
