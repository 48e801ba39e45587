"""The paper's example of a damping that is not globally Lipschitz."""

import numpy as np

from ..basics.arrays import Floats

ROUNDING = 0.1
"""Each corner is rounded within this distance, which gives f a continuous derivative."""


def sawtooth(v: Floats) -> Floats:
    """h(v)/2, so that the built-in damping is eta times this.

    h is odd. From each zero a_n = n(n+1)/2 - 1 it falls with slope -1/2 for a length n, then climbs
    back to zero with slope n/2. Within ROUNDING of a corner it is the parabola tangent to both
    sides, which exceeds the two lines by (jump in slope) * (ROUNDING - distance)^2 / (4 ROUNDING).
    """
    size = np.abs(v)
    n = np.floor(np.sqrt(2 * size + 2.25) - 0.5)
    past_zero = size - (n * (n + 1) / 2 - 1)
    h = np.where(past_zero < n, -past_zero / 2, n * (past_zero - n - 1) / 2)
    place = np.rint(past_zero)  # the corners are at 0, n and n + 1, so no other can be near
    jump = ((place == n) * (n + 1) - (place > n) * (n + 1) - ((place == 0) & (n > 1)) * n) / 2
    h = h + jump * np.maximum(ROUNDING - np.abs(past_zero - place), 0) ** 2 / (4 * ROUNDING)
    return np.asarray(np.sign(v) * h / 2)
