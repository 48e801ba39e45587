"""A damping that takes a Newton step at each point of the grid, on its way through a transform.

The grid keeps a force G, of which the solve's guess is w = (rhs - h ΠG / m) / D. If all modes had
the first one's diagonal D₁, a change of G at a point would change w there by -a times as much, with
a = h / (m D₁). Newton's step for G = f(w) is then G += (f(w) - G) / (1 + a f'(w)). Its fixed point
is the plain iteration's, and the smooth part of the error is gone after one round.
"""

from typing import Any

from ..formulas.derivatives import derivative
from ..formulas.trees import Tree
from .native import MOST_JOINED, of_formulas
from .simd.formula import Formula
from .simd.memory import Pointer, Rows
from .simd.vector import DOUBLE, LANES, SINGLE, Vector, where

TAKES_PART, STEEPEST, FORCE = 0, MOST_JOINED, 2 * MOST_JOINED
"""The kept rows: 1 in the lanes whose G may change; the largest |a f'|; and then G. The first two
have a row for each of those that are evaluated at once."""

_STEEPEST_FALL = -0.5  # of a f'. Near -1, Newton's step would be boundless


def relaxed(damping: Tree, reach: float, points: int) -> Formula:
    """The formula that moves G at so many points, and gives it. `reach` is a."""
    slope = ("*", reach, derivative(damping, "v"))
    return of_formulas((damping, slope), ("v",), _newton_step, Rows(FORCE + points), joins=True)


def _newton_step(values: list[Vector], kept: Pointer, point: Any) -> Vector:
    f, slope = values
    places = kept + TAKES_PART, kept + STEEPEST, kept + FORCE + point
    takes_part, steepest, force = (place.read(f.lanes // LANES) for place in places)
    # Single precision divides faster, and an error in this factor only slows the iteration.
    divisor = 1.0 + where(slope > _STEEPEST_FALL, slope, _STEEPEST_FALL)
    factor = (1.0 / divisor.cast("fptrunc", SINGLE)).cast("fpext", DOUBLE)
    force = where(takes_part > 0.0, force + (f - force) * factor, force)
    places[1].write(where(abs(slope) > steepest, abs(slope), steepest))
    places[2].write(force)
    return force
