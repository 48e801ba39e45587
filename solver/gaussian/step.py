"""The variances of the states at which a scheme evaluates the force, under a linear equation."""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..problem.linear_equation import LinearEquation


class Step(NamedTuple):
    """Where a scheme applies f and g: to a blend of the states before and after a step.

    The `implicitness` is the weight of the later state, or 0 if the scheme is explicit in them.
    """

    tau: float
    implicitness: float

    def felt(self, field: str, eigenvalues: Floats, linear: LinearEquation) -> Floats:
        """The variance of that blend in each mode of a linear equation, per unit of q_k."""
        h = self.tau / 2 if self.implicitness else 0.0
        springs, frictions = linear.springs(eigenvalues), linear.frictions(eigenvalues)
        added = (2 * self.implicitness - 1) * 2 * h * springs  # backward Euler's own damping
        of_v = 1 / (2 * (frictions + added) * (1 + h * frictions + h**2 * springs))
        of_v *= (linear.gain / linear.mass) ** 2
        if linear.correlation_time:  # as in continuous time, which is near enough for a fit
            of_v *= linear.coloured_share(field, eigenvalues, added)
        if field == "v":
            return of_v
        return of_v * (1 + h * (frictions + added)) / np.where(springs, springs, np.inf)


CONTINUOUS = Step(0.0, 0.0)
