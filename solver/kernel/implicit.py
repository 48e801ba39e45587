"""The implicit solve: a fixed-point iteration, with Newton's method behind it."""

from .jit import compiled, spread
from .newton import newton
from .system import System, force_at
from .vector import anywhere, finite, where

# Sizes below are squared. With updates shrinking by a ratio r, the error left is about r / (1 - r)
# times the last update. The ratio can still be rising, so it counts fourfold.
_CAUTION = 16.0
_SLOWEST_RATIO = 0.5**2
_ROUNDS = 60


@compiled
def solve(s: System) -> None:
    """Find `s.w` and its `s.force`, starting from the last step's force.

    Lanes that have no solution are marked in `s.unsolved`, and get NaN.
    """
    size = spread(0.0)
    for k in range(s.modes):
        s.w[k] = w = (s.rhs[k] - s.h * s.force[k]) * s.inverse[k]
        size += w * w
    if not (s.damped or s.reacts):
        return
    going = finite(size)
    stiff = going & ~going
    previous = spread(0.0)
    for attempt in range(_ROUNDS):
        force_at(s, s.w, s.fresh)
        update, size = spread(0.0), spread(0.0)
        for k in range(s.modes):
            w = (s.rhs[k] - s.h * s.fresh[k]) * s.inverse[k]
            update += (w - s.w[k]) * (w - s.w[k])
            size += w * w
            s.w[k] = where(going, w, s.w[k])
            s.force[k] = where(going, s.fresh[k], s.force[k])
        ratio = update / previous
        contracts = ratio <= _SLOWEST_RATIO
        error = where(contracts, _CAUTION * ratio * update, spread(1e8) * update)
        going &= ~(finite(size) & (error <= s.tolerance * s.tolerance * size))
        if attempt:
            stiff |= going & ~contracts
            going &= contracts
        if not anywhere(going):
            break
        previous = update
    if anywhere(stiff | going):
        newton(s, stiff | going)
