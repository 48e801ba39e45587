"""Formulas with factors such as delta(x - a), which put a force at a point, on a line or a plane.

At any point where it is evaluated, such a factor is 0. Only integrals see it.
"""

from functools import reduce
from typing import Any, NamedTuple

from ..basics.errors import InputError
from .trees import AXES, DELTA, Tree, linear_terms, operations, simplified, substitute

_USAGE = "write it as a factor of a summand, as in 2*delta(x - 0.3)*sin(t) + 1"


class Spike(NamedTuple):
    """A product of deltas along some axes, times a `strength` that does not read those axes."""

    place: tuple[tuple[str, float], ...]
    strength: Tree

    @property
    def tree(self) -> Tree:
        deltas: list[Tree] = [(DELTA, ("-", axis, x) if x else axis) for axis, x in self.place]
        return simplified(reduce(lambda a, b: ("*", a, b), deltas, self.strength))


def has_spikes(body: Any) -> bool:
    """Whether the body of a function is a formula with a delta."""
    return not callable(body) and DELTA in operations(body)


def spikes_of(body: Any) -> list[Spike]:
    """The summands of a formula, of which at most one has no delta. It has an empty place."""
    by_place: dict[tuple[tuple[str, float], ...], Tree] = {}
    for place, strength in _multiplied_out(body):
        strength = simplified(substitute(strength, dict(place)))
        by_place[place] = ("+", by_place[place], strength) if place in by_place else strength
    return [Spike(*each) for each in by_place.items()]


def concentrated_in(body: Any) -> list[Spike]:
    """The summands of a function's body that have a delta. A Python function has none."""
    return [spike for spike in spikes_of(body) if spike.place] if has_spikes(body) else []


def without_spikes(body: Any) -> Any:
    """A function's body less the summands that have a delta."""
    if not has_spikes(body):
        return body
    return next((spike.strength for spike in spikes_of(body) if not spike.place), 0.0)


def most_pinned(body: Any) -> int:
    """The most deltas in any one summand of a function's body."""
    return max((len(spike.place) for spike in concentrated_in(body)), default=0)


def with_spikes_apart(tree: Tree) -> Tree:
    """The same formula as a plain sum of its spikes, or an error if it is none."""
    if not has_spikes(tree):
        return tree
    return reduce(lambda a, b: ("+", a, b), [spike.tree for spike in spikes_of(tree)])


def _multiplied_out(tree: Tree) -> list[Spike]:
    if not has_spikes(tree):
        return [Spike((), tree)]
    match tree:
        case (name, argument) if name == DELTA:
            return [_lone(argument)]
        case ("+", left, right):
            return _multiplied_out(left) + _multiplied_out(right)
        case ("-", left, right):
            return _multiplied_out(("+", left, ("*", -1.0, right)))
        case ("*", left, right):
            return [_product(a, b) for a in _multiplied_out(left) for b in _multiplied_out(right)]
        case ("/", left, right) if not has_spikes(right):
            return [Spike(place, ("/", x, right)) for place, x in _multiplied_out(left)]
        case ("where", condition, yes, no) if not has_spikes(condition):
            return [
                *(Spike(at, ("where", condition, x, 0.0)) for at, x in _multiplied_out(yes)),
                *(Spike(at, ("where", condition, 0.0, x)) for at, x in _multiplied_out(no)),
            ]
    raise InputError(f"delta(...) has no value that a function or a power could take; {_USAGE}")


def _lone(argument: Tree) -> Spike:
    terms = linear_terms(argument)
    shift = terms.pop(1.0, 0.0)
    if len(terms) != 1 or (axis := next(iter(terms))) not in AXES:
        raise InputError(
            "delta(...) takes one of x, y and z less a number, as in delta(x - 0.3). For a force "
            "that moves or lies on a curve, use a narrow bump"
        )
    return Spike(((str(axis), -shift / terms[axis] + 0.0),), 1 / abs(terms[axis]))


def _product(a: Spike, b: Spike) -> Spike:
    if shared := dict(a.place).keys() & dict(b.place).keys():
        raise InputError(
            f"two deltas in {min(shared)} cannot be multiplied; for two points, add them"
        )
    return Spike(tuple(sorted(a.place + b.place)), ("*", a.strength, b.strength))
