"""The formulas of the estimators, for a run's analysis and for `pipeline.statistics` alike."""

import math

import numpy as np

from ergowave.solver.basics.arrays import Floats

from .sample import Sample, t_quantile

FALSE_ALARM = 1e-3
"""The chance that a check of a sound run warns."""
NOTICEABLE = 0.45
"""The bias, in standard errors, from which a warning is due."""


def lengths_to(states: Floats, p: Floats | float) -> Floats:
    """|x|^p for (..., mode, 2) states. Several p make a last axis."""
    squares = sum(np.vecdot(part, part) for part in np.moveaxis(states, -1, 0))
    return np.asarray(np.power.outer(squares, np.divide(p, 2)))


def root(mean: Floats, error: Floats, p: Floats | float) -> tuple[Floats, Floats]:
    """The pth root of a mean of pth powers, and its error. An exact 0 has none."""
    with np.errstate(all="ignore"):
        value = mean ** (1 / p)
        return value, np.where(value == 0, 0.0, error * value ** (1 - p) / p)


def deviation_powers(averages: Floats, centre: Floats, moment: float) -> tuple[Floats, Floats]:
    """|average - centre|^moment, and its derivative by the average."""
    deviation = averages - centre
    size = np.where(np.abs(deviation) < 1e-13 * np.abs(centre), 0, np.abs(deviation))
    return size**moment, moment * np.sign(deviation) * size ** (moment - 1)


def averaging_error(
    mean: Floats, error: Floats, slope: Floats, centre_error: Floats, moment: float
) -> tuple[Floats, Floats]:
    """The L^moment error from the means of `deviation_powers`. The centre's error counts too."""
    return root(mean, np.hypot(error, slope * centre_error), moment)


def implied_bias(sample: Sample, tests: int) -> Floats:
    """What the start still adds to a mean, if its drift is clear among so many `tests`; else 0."""
    drift, error = sample.drift
    limits = np.vectorize(t_quantile)(sample.degrees, 1 - FALSE_ALARM / 2 / tests)
    clear = np.abs(drift) > limits * error + 1e-9 * np.abs(sample.mean)
    # The second half keeps this share of the first half's bias.
    kept = min(math.exp(-sample.scope.length / sample.scope.relaxation_time), 0.8)
    return np.where(clear, -drift * (1 + kept) / (2 * (1 - kept)), 0)
