"""Newton's method for the steps on which the fixed-point iteration does not contract.

The residual R(w) = diagonal w + h force(w) - rhs is the gradient of a function that is strictly
convex when 1 + h (eta + inf f') > 0. So conjugate gradients find a direction of descent, and
stopping short of the minimum along it converges from any start. Products with the Jacobian are
difference quotients: no derivative of f is needed.
"""

import math

from .lanes import total
from .simd.jit import compiled, spread
from .simd.memory import Rows
from .simd.vector import LANES, Vector, anywhere, finite, sqrt, where
from .system import System, force_at

_STEPS = 300  # of Newton's method, after which a lane has failed
_HALVINGS = 400  # of one step, after which a lane has failed
_INEXACTNESS = 1e-2  # conjugate gradients stop once their residual has fallen by this factor
_SPARE_ITERATIONS = 20  # of conjugate gradients, beyond twice the number of unknowns
_ROUNDING = 1e-15  # a residual below this share of the right side is only rounding
_ROUNDING_OF_U = 1e-14
"""A velocity that moves u by less than this share of it in a step is lost in u's rounding."""
_LEAST_PROBED = (
    1e-4  # of u/h; a smaller velocity is probed as if it were this, or g would not feel it
)
_DIFFERENCE_STEP = 1e-8  # relative; the root of rounding, which suits one-sided differences
_STIFFEST_PULL = 1e12  # squared: h² g' may magnify the rounding of u a millionfold in the residual
_PROGRESS = 0.25  # squared: a step past the minimum is taken if it halves the least residual
_RESIDUAL_SLACK = 1e4  # squared: the last residual may be 100 times the tolerance
_SHORTER_THAN_A_JUMP = 1e-12
"""A step below this share of w excuses its residual, which may be the rounding of a load and a
force that cancel. A jump of f only shortens the step to about `_DIFFERENCE_STEP`."""


@compiled
def _dot(s: System, a: Rows, b: Rows) -> Vector:
    product = spread(0.0)
    for k in range(s.modes):
        product += a[k] * b[k]
    return total(s.share_a_path, product)


@compiled
def _squared_speed_of_u(s: System) -> Vector:
    """The square of |u| / h, if the force may read u, and otherwise 0."""
    return _dot(s, s.u, s.u) * (1 / s.h**2 if s.reacts or s.has_grid else 0.0)


@compiled
def _try(s: System, start: Rows, length: Vector, direction: Rows) -> Vector:
    """Put a point in `s.trial`, its force in `s.fresh` and R in `s.image`. Returns |R|²."""
    for k in range(s.modes):
        s.trial[k] = start[k] + length * direction[k]
    force_at(s, s.trial, s.fresh)
    for k in range(s.modes):
        s.image[k] = s.diagonal[k] * s.trial[k] + s.h * s.fresh[k] - s.rhs[k]
    return _dot(s, s.image, s.image)


@compiled
def _accept(s: System, lanes: Vector) -> None:
    """Make the trial point, with its force and residual, the current one in these lanes."""
    for k in range(s.modes):
        s.w[k] = where(lanes, s.trial[k], s.w[k])
        s.force[k] = where(lanes, s.fresh[k], s.force[k])
        s.residual[k] = where(lanes, s.image[k], s.residual[k])


@compiled
def _find_direction(s: System, going: Vector) -> None:
    """Solve J direction = -R roughly, by conjugate gradients preconditioned with the diagonal."""
    size, least = _dot(s, s.w, s.w), _LEAST_PROBED**2 * _squared_speed_of_u(s)
    size = where(size > least, size, least)
    size = where(size > 0.0, size, _dot(s, s.residual, s.residual))
    for k in range(s.modes):
        s.direction[k] = spread(0.0)
        s.remainder[k] = -s.residual[k]
        s.search[k] = s.remainder[k] * s.inverse[k]
    left = _dot(s, s.remainder, s.search)
    enough = _INEXACTNESS**2 * left
    going &= left > 0.0
    for attempt in range(2 * s.modes * (LANES if s.share_a_path else 1) + _SPARE_ITERATIONS):
        if not anywhere(going):
            break
        probe = _DIFFERENCE_STEP * sqrt(size / _dot(s, s.search, s.search))
        _try(s, s.w, where(going, probe, 0.0), s.search)
        slope = s.h / probe
        for k in range(s.modes):
            s.image[k] = s.diagonal[k] * s.search[k] + slope * (s.fresh[k] - s.force[k])
        length = left / _dot(s, s.search, s.image)
        convex = finite(length) & (length > 0.0)
        length = where(going, where(convex, length, 0.0 if attempt else 1.0), 0.0)
        going &= convex
        remaining = spread(0.0)
        for k in range(s.modes):
            s.direction[k] = where(
                length > 0.0, s.direction[k] + length * s.search[k], s.direction[k]
            )
            s.remainder[k] -= length * s.image[k]
            remaining += s.remainder[k] * s.remainder[k] * s.inverse[k]
        remaining = total(s.share_a_path, remaining)
        turn, left = remaining / left, remaining
        for k in range(s.modes):
            s.search[k] = s.remainder[k] * s.inverse[k] + turn * s.search[k]
        going &= left > enough


@compiled
def _descend(s: System, going: Vector, best: Vector) -> Vector:
    """Search along the direction by halving the step. Return the lanes where no step helped."""
    length = spread(1.0)
    for _ in range(_HALVINGS):
        size = _try(s, s.w, length, s.direction)
        downhill = _dot(s, s.image, s.direction) <= 0.0
        helps = going & finite(size) & (downhill | (size <= _PROGRESS * best))
        _accept(s, helps)
        going &= ~helps
        if not anywhere(going):
            break
        length *= 0.5
    return going


@compiled
def newton(s: System, lanes: Vector) -> None:
    """Solve in the given lanes, from the last velocity or from 0, whichever is closer."""
    best = _try(s, s.v, spread(-1.0), s.v)
    _accept(s, lanes)
    _accept(s, lanes & (_try(s, s.v, spread(0.0), s.v) <= best))
    data, unfelt = _dot(s, s.rhs, s.rhs), _ROUNDING_OF_U**2 * _squared_speed_of_u(s)
    going, failed, best = lanes, lanes & ~lanes, spread(math.inf)
    for _ in range(_STEPS):
        residual, size = _dot(s, s.residual, s.residual), _dot(s, s.w, s.w)
        best = where(residual < best, residual, best)
        failed |= going & ~finite(residual)
        going &= finite(residual) & (residual > _ROUNDING**2 * data + unfelt)
        _find_direction(s, going)
        # A short step alone proves nothing where f jumps, so the residual has to be small too.
        step, share = _dot(s, s.direction, s.direction), s.tolerance * s.tolerance
        is_small = residual <= _RESIDUAL_SLACK * share * (data + size) + _STIFFEST_PULL * unfelt
        is_small |= step <= _SHORTER_THAN_A_JUMP**2 * size
        done = going & (step <= share * size + unfelt) & is_small
        for k in range(s.modes):
            s.w[k] = where(done, s.w[k] + s.direction[k], s.w[k])
        going &= ~done
        if not anywhere(going):
            break
        stuck = _descend(s, going, best)
        failed |= stuck
        going &= ~stuck
    failed |= going
    s.unsolved[0] = where(failed, 1.0, s.unsolved[0])
    for k in range(s.modes):
        s.w[k] = where(failed, math.nan, s.w[k])
