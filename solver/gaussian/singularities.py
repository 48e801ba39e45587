"""What a force at a point, on a line or on a plane makes infinite, which no N shows."""

import math

from ..formulas.spikes import Spike
from ..formulas.trees import AXES, SLOPES, Tree, by_axis, degree, leaves

_LEAST_DIVERGENT_POWER = 3
"""Under a point in space, u is like 1/r, and this power of it has no integral."""


def infinite_under_load(leaf: Tree, spike: Spike) -> bool:
    """A load puts a kink into u. Under a point in a plane, or a line in space, u diverges."""
    pinned = len(spike.place)
    if isinstance(leaf, tuple) and leaf[0] == "integral" and "v" not in leaves(leaf[1]):
        return pinned == len(AXES) and _LEAST_DIVERGENT_POWER <= _power(leaf[1]) < math.inf
    return leaf == "uu2" or (pinned > 1 and (leaf == "uu1" or _reads_at(leaf, "u", spike)))


def infinite_under_source(leaf: Tree, spike: Spike, *, is_white: bool) -> bool:
    """At the source itself, all modes move in step. On a string, u stays finite even so."""
    diverges = len(spike.place) > 1
    return (diverges and _reads_at(leaf, "u", spike)) or (
        (diverges or is_white) and _reads_at(leaf, "v", spike)
    )


def is_slope_at(leaf: Tree, spike: Spike) -> bool:
    """Whether a leaf is a slope at the force itself, where it has a value on each side."""
    return any(_reads_at(leaf, name, spike) for name in SLOPES)


def _reads_at(leaf: Tree, field: str, spike: Spike) -> bool:
    if not (isinstance(leaf, tuple) and leaf[:2] == ("at", field)):
        return False
    return dict(spike.place).items() <= by_axis(leaf[2:]).items()


def _power(tree: Tree) -> float:
    """The `degree`, which here also takes powers with a constant exponent."""
    match tree:
        case ("^", base, float(exponent)):
            return _power(base) * exponent
        case ("*", left, right):
            return _power(left) + _power(right)
        case ("+" | "-", left, right):
            return max(_power(left), _power(right))
    return degree(tree)
