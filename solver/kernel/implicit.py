"""The implicit solve: a fixed-point iteration, with Newton's method behind it."""

from .newton import newton
from .simd.jit import call, inlined, spread
from .simd.memory import Rows
from .simd.vector import Vector, anywhere, finite, where
from .system import System, force_at
from .transforms.transform import project

# Sizes below are squared. With updates shrinking by a ratio r, the error left is about r / (1 - r)
# times the last update. The ratio can still be rising, so it counts fourfold.
_CAUTION = 16.0
_SLOWEST_RATIO = 0.5**2
_ROUNDS = 60


@inlined
def solve(s: System, dw: Rows) -> None:
    """`implicit_solve`, through a pointer, so that it is compiled once for all schemes."""
    call(s.solver, s, dw)


def implicit_solve(s: System, dw: Rows) -> None:
    """Leave in `s.w` the velocity after a backward Euler step of length h, with h / τ of `dw`.

    It starts from the last step's force. Lanes that have no solution are marked in `s.unsolved`,
    and get NaN.
    """
    size = spread(0.0)
    for k in range(s.modes):
        s.rhs[k] = rhs = s.v[k] - s.h * s.eigenvalues[k] * s.u[k] + s.implicitness * dw[k]
        s.w[k] = w = (rhs - s.h * s.force[k]) * s.inverse[k]
        size += w * w
    iterate(s, size)


@inlined
def iterate(s: System, size: Vector) -> None:
    """Solve for `s.rhs`, from the guess in `s.w`, whose square is `size`."""
    if not (s.damped or s.reacts):
        return
    going = finite(size)
    stiff = going & ~going
    if s.rough_modes:
        project(s.rough, s.damping, s.w, s.force)
        for k in range(s.rough_modes):
            s.w[k] = (s.rhs[k] - s.h * s.force[k]) * s.inverse[k]
    previous = spread(0.0)
    for attempt in range(_ROUNDS):
        force_at(s, s.w, s.force)
        update, size = spread(0.0), spread(0.0)
        for k in range(s.modes):
            w = (s.rhs[k] - s.h * s.force[k]) * s.inverse[k]
            update += (w - s.w[k]) * (w - s.w[k])
            size += w * w
            s.w[k] = where(going, w, s.w[k])
        ratio = update / previous
        contracts = ratio <= _SLOWEST_RATIO
        error = where(contracts, _CAUTION * ratio * update, 1e8 * update)
        going &= ~(finite(size) & (error <= s.tolerance * s.tolerance * size))
        if attempt:
            stiff |= going & ~contracts
            going &= contracts
        if not anywhere(going):
            break
        previous = update
    if anywhere(stiff | going):
        newton(s, stiff | going)


@inlined
def friction(s: System, k: int) -> Vector:
    """eta w + force in mode k, as the solved equation implies them. Also sets the force."""
    s.force[k] = force = (s.rhs[k] - s.diagonal[k] * s.w[k]) * (1 / s.h)
    return s.eta * s.w[k] + force
