"""Richardson extrapolation of a mean in τ or in N, guided by the Gaussian stand-in.

The stand-in gives most of what the finest cell lacks of the limit, and for a linear equation all
of it. Only the remainder, the measured mean less the stand-in's, is extrapolated.
"""

from dataclasses import dataclass, replace

import numpy as np

from ergowave.solver.basics.arrays import Floats

from . import orders
from .orders import Fit

_ROUNDING = 1e-13
"""Two of the stand-in's means that differ by less than this share are equal."""
TAIL_DOUBT = 0.25
"""This share of the stand-in's tail counts as error, since under a nonlinear f high modes feel
another friction than low ones. benchmarks/sweep_coverage.py measures the coverage with it."""


@dataclass(frozen=True)
class Guide:
    """What the stand-in says of one observable along a ladder."""

    levels: Floats
    """Its mean at each level."""
    excess: float
    """Its mean at the last level, less that at the ladder's limit."""
    error: float
    """The standard error of that excess."""
    is_exact: bool
    """Whether the stand-in is the equation itself."""
    doubt: float = 0.0
    """If it is not, the share of the excess that counts as error."""


def last_excess(
    h: Floats, differences: Floats, guide: Guide | None, biases: Floats | float = 0.0
) -> Fit:
    """The last level's mean less the limit, from the replicas of successive differences along h.

    A difference that does not stand clear of its `biases` shows no order.
    """
    if guide is None:
        return orders.remainder(h, differences, biases=biases)
    if guide.is_exact:
        return Fit(guide.excess, guide.error)
    steps = np.diff(guide.levels)
    is_real = np.abs(steps) > _ROUNDING * np.abs(guide.levels[1:])
    unexplained = differences + np.nan_to_num(np.where(is_real, steps, 0))
    rest = orders.remainder(h, unexplained, biases=biases)
    if (
        rest.cause == orders.TOO_COARSE
        and not (own := orders.remainder(h, differences, biases=biases)).reason
    ):
        # What is left of two ladders that both converge may grow a while, after a change of sign.
        sizes = own.value, own.error, *np.abs(unexplained[0, -2:])
        rest = Fit(0.0, float(np.linalg.norm(sizes)))
    error = np.hypot(np.hypot(rest.error, guide.error), guide.doubt * guide.excess)
    return replace(rest, value=rest.value + guide.excess, error=float(error))
