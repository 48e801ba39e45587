"""The implicit solve: a fixed-point iteration, with Newton's method behind it.

It may begin with two rounds of the `relaxed_force`. Where it is slow, its updates are scaled by
Barzilai and Borwein's lengths. These come from the last two updates, and need no derivative of f.
Each lane decides for itself.
"""

import math

from .lanes import total
from .native import MOST_JOINED
from .newton import newton
from .relaxed_force import STEEPEST, TAKES_PART
from .simd.jit import call, compiled, inlined, spread
from .simd.memory import Rows
from .simd.vector import Vector, anywhere, finite, sqrt, where
from .system import System, force_at, less_loads_over_mass
from .transforms.transform import project

# Sizes and ratios below are squared. With plain updates shrinking by a ratio r, the error left is
# about r / (1 - r) times the last update. The ratio can still be rising, so it counts fourfold.
_CAUTION = 16.0
_SLOWEST_RATIO = 0.5**2  # that estimate is trusted only while each update halves
_WHOLE_SERIES = 2.0**2  # and then 1 / (1 - r) is below 2
_BLIND_CAUTION = 1e8  # without it, the update itself has to be 10⁴ times below the tolerance
_BRISK_RATIO = 0.12**2  # updates that fall less than eightfold get Barzilai and Borwein's lengths
_WILD_RATIO = 30.0**2  # a scaled update that grows by more sends its lane to Newton's method
_BRISK_LENGTH = 0.9  # a first length below this is kept, and the next solve starts with it
_STIFF_LENGTH = 0.3  # a first length below this shows a force too steep to be relaxed
_ROUNDS = 60  # lanes that have not converged by then go to Newton's method


@inlined
def solve(s: System, dw: Rows) -> None:
    """Call `implicit_solve` through a pointer, so that it is compiled once for all schemes."""
    call(s.solver, s, dw)


def implicit_solve(s: System, dw: Rows) -> None:
    """Leave in `s.w` the velocity after a backward Euler step of length h, with h / τ of `dw`.

    It starts from the last step's force. Lanes that have no solution are marked in `s.unsolved`,
    and get NaN.
    """
    size, length = spread(0.0), s.length[0]
    if s.relaxes:
        length = where(length > _STIFF_LENGTH, 1.0, length)
    for k in range(s.modes):
        s.rhs[k] = rhs = s.v[k] - s.h * s.springs[k] * s.u[k] + s.implicitness * dw[k]
        s.w[k] = w = _towards(s.w[k], (rhs - s.h * s.force[k]) * s.inverse[k], length)
        size += w * w
    going, bound = finite(total(s.share_a_path, size)), spread(math.inf)
    if s.relaxes and anywhere(going & (length >= 1.0)):
        solved, bound = _relax(s, going & (length >= 1.0))
        going &= ~solved
        if not anywhere(going):
            s.length[0] = spread(1.0)
            return
    iterate(s, going, bound)


@compiled
def _relax(s: System, lanes: Vector) -> tuple[Vector, Vector]:
    """Take two rounds with the relaxed damping in these lanes, and return those that are solved.

    It also returns a bound on the squared error over the squared update. That goes by the steepest
    slope as well, since what is left of the error is rough, and falls more slowly than at first.
    """
    kept, update, size, ratio = s.relaxed_damping.kept, spread(0.0), spread(0.0), spread(0.0)
    for _ in range(2):
        for i in range(MOST_JOINED):
            kept[TAKES_PART + i], kept[STEEPEST + i] = where(lanes, 1.0, 0.0), spread(0.0)
        project(s.transform, s.relaxed_damping, s.w, s.force)
        less_loads_over_mass(s, s.force)
        previous, update, size = update, spread(0.0), spread(0.0)
        for k in range(s.modes):
            w = (s.rhs[k] - s.h * s.force[k]) * s.inverse[k]
            update += (w - s.w[k]) * (w - s.w[k])
            size += w * w
            s.w[k] = where(lanes, w, s.w[k])
        update, size = total(s.share_a_path, update), total(s.share_a_path, size)
        ratio = update / previous
    steepest = spread(0.0)
    for i in range(MOST_JOINED):
        steepest = where(kept[STEEPEST + i] > steepest, kept[STEEPEST + i], steepest)
    steepest = sqrt(total(s.share_a_path, steepest * steepest))
    bound = where(_CAUTION * ratio > steepest * steepest, _CAUTION * ratio, steepest * steepest)
    bound = where(lanes & (bound < _SLOWEST_RATIO), _WHOLE_SERIES * bound, math.inf)
    return finite(size) & (bound * update <= s.tolerance * s.tolerance * size), bound


@inlined
def _towards(old: Vector, new: Vector, length: Vector) -> Vector:
    """Go the share `length` of the way from `old` to `new`, and no further than `new`."""
    return where(length < 1.0, old + length * (new - old), new)


@compiled
def _weighted(s: System, a: Rows, b: Rows) -> Vector:
    """The inner product weighted by the diagonal, in which the iteration is symmetric."""
    product = spread(0.0)
    for k in range(s.modes):
        product += s.diagonal[k] * a[k] * b[k]
    return total(s.share_a_path, product)


@inlined
def iterate(s: System, going: Vector, bound: Vector) -> None:
    """Solve for `s.w` with the right side `s.rhs`, from the guess in `s.w`.

    `going` says in which lanes, and `bound` is that of `_relax`. Lanes that the iteration fails on
    go to Newton's method.
    """
    if not (s.damped or s.reacts or s.has_grid):
        if s.loads:
            for k in range(s.modes):
                s.w[k] = (s.rhs[k] + s.h * s.inverse_mass * s.load[k]) * s.inverse[k]
        return
    length, stiff = s.length[0], going & ~going
    slow = length < 1.0
    if s.rough_modes:
        project(s.rough, s.damping, s.w, s.force)
        for k in range(s.rough_modes):
            s.w[k] = _towards(s.w[k], (s.rhs[k] - s.h * s.force[k]) * s.inverse[k], length)
    fresh, stale = s.direction, s.search
    previous, longest, first = spread(0.0), spread(1.0), spread(0.0)
    for attempt in range(_ROUNDS):
        force_at(s, s.w, s.force)
        fresh, stale, update, size = stale, fresh, spread(0.0), spread(0.0)
        for k in range(s.modes):
            w = (s.rhs[k] - s.h * s.force[k]) * s.inverse[k]
            fresh[k] = change = w - s.w[k]
            update += change * change
            size += w * w
            s.w[k] = where(going, w, s.w[k])
        update, size = total(s.share_a_path, update), total(s.share_a_path, size)
        allowed, ratio = s.tolerance * s.tolerance * size, update / previous
        error = where(ratio <= _SLOWEST_RATIO, _CAUTION * ratio * update, _BLIND_CAUTION * update)
        going &= slow | ~(finite(size) & ((error <= allowed) | (bound * update <= allowed)))
        if attempt:
            slow |= going & ~(ratio <= _BRISK_RATIO)
        if anywhere(slow & going):
            scaled, error = slow & going, _weighted(s, fresh, fresh)
            if attempt:
                overlap, before = _weighted(s, fresh, stale), _weighted(s, stale, stale)
                secant = length * (before - overlap) / (before - 2.0 * overlap + error)
                convex = finite(secant) & (secant > 0.0)
                length = where(scaled & convex, secant, length)
                first = where(scaled & convex & ~(first > 0.0), secant, first)
                stiff |= scaled & ~(convex & (ratio <= _WILD_RATIO))
                longest = where(length > longest, length, longest)
            for k in range(s.modes):
                s.w[k] = where(scaled, s.w[k] + (length - 1.0) * fresh[k], s.w[k])
            # For an f that only rises, the update bounds the error. A long one shows that f falls.
            error *= where(longest > 1.0, _CAUTION * longest * longest, 1.0)
            solved = scaled & finite(size) & (error <= allowed)
            stiff &= ~solved
            going &= ~(solved | stiff)
        if not anywhere(going):
            break
        previous = update
    s.length[0] = where((first > 0.0) & (first < _BRISK_LENGTH), first, 1.0)
    if anywhere(stiff | going):
        newton(s, stiff | going)


@inlined
def friction(s: System, k: int) -> Vector:
    """All the force on mode k but its spring's, read off the equation that was just solved.

    It also stores the nonlinear part in `s.force`, from which the next solve starts.
    """
    s.force[k] = force = (s.rhs[k] - s.diagonal[k] * s.w[k]) * (1 / s.h)
    return s.frictions[k] * s.w[k] + force
