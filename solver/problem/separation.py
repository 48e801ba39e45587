"""Splits a term into products of a shape in space and a factor that reads no coordinate.

The shapes can then be integrated once, and only the factors are left for each step. A formula is
split as it is written. Whatever is left, and any Python function, is split by its values.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains.base import Domain
from ..formulas.function import Function
from ..formulas.intervals import enclosure
from ..formulas.trees import AXES, Tree, by_axis, leaves, linear_terms, simplified

_MOST_PRODUCTS = 32
"""A formula that multiplies out to more products is left whole, since each costs every step."""
_LARGEST_EXPONENT = 50
"""exp(a + b) is split only if a and b stay below this, so that neither factor can overflow."""


class Product(NamedTuple):
    shape: Function
    """A function of the coordinates."""
    factor: Function
    """A function of the term's variables, which reads no coordinate."""


class Split(NamedTuple):
    """A term as `uniform` + the sum of the `products` + `mixed`."""

    uniform: Function
    """The part that reads no coordinate."""
    products: list[Product]
    mixed: Function
    """The part that is not written as products."""


_Pairs = list[tuple[Tree, Tree]]


def split(term: Function, domain: Domain) -> Split:
    """Split a term as it is written. Products with one shape are gathered."""
    zero, axes = replace(term, body=0.0), AXES[: domain.dimension]
    if not term.reads & set(axes):
        return Split(term, [], zero)
    if callable(term.body):
        return Split(zero, [], term)
    bounds: dict[Tree, tuple[float, float]] = dict.fromkeys("uv", (-np.inf, np.inf))
    bounds["t"] = 0.0, np.inf
    bounds.update(by_axis(domain.bounds.T))
    factors: dict[Tree, list[Tree]] = {}
    mixed = []
    for summand, multiple in linear_terms(term.body).items():
        if (pairs := _pairs(summand, lambda tree: enclosure(tree, bounds)[1])) is None:
            mixed.append(("*", multiple, summand))
        for shape, factor in pairs or ():
            for part, strength in linear_terms(simplified(shape)).items():
                factors.setdefault(part, []).append(("*", multiple * strength, factor))
    uniform = replace(term, body=total(factors.pop(1.0, [])))
    products = [
        Product(Function(axes, shape, term.label), replace(term, body=total(parts)))
        for shape, parts in factors.items()
    ]
    return Split(uniform, products, replace(term, body=total(list(mixed))))


def total(trees: list[Tree]) -> Tree:
    """The sum of some formulas."""
    return simplified(reduce(lambda a, b: ("+", a, b), trees)) if trees else 0.0


def _pairs(tree: Tree, highest: Callable[[Tree], Floats]) -> _Pairs | None:
    """A formula as a sum of (shape, factor) pairs, if it is one. `highest` bounds a formula."""
    read = set(leaves(tree))
    if not read & set(AXES):
        return [(1.0, tree)]
    if read <= set(AXES):
        return [(tree, 1.0)]
    assert isinstance(tree, tuple)
    operation, parts = tree[0], [_pairs(branch, highest) for branch in tree[1:]]
    if None in parts:
        return None
    found: _Pairs | None = None
    match operation, *parts:
        case "+", [*left], [*right]:
            found = left + right
        case "-", [*left], [*right]:
            found = left + [(a, ("*", -1.0, f)) for a, f in right]
        case "*", [*left], [*right]:
            found = [(("*", a, b), ("*", f, g)) for a, f in left for b, g in right]
        case "/", [*left], [(b, g)]:
            found = [(("/", a, b), ("/", f, g)) for a, f in left]
        case "^", [(a, f)], [(1.0, float(power))] if power.is_integer():
            found = [(("^", a, power), ("^", f, power))]
        case "abs" | "sign", [(a, f)]:
            found = [((operation, a), (operation, f))]
        case "where", [(condition, 1.0)], [*yes], [*no]:
            found = [(("where", condition, a, 0.0), f) for a, f in yes]
            found += [(("where", condition, 0.0, a), f) for a, f in no]
        case "where", [(1.0, condition)], [*yes], [*no]:
            found = [(a, ("where", condition, f, 0.0)) for a, f in yes]
            found += [(a, ("where", condition, 0.0, f)) for a, f in no]
        case "exp", [*summands]:
            found = _exponential([simplified(("*", *pair)) for pair in summands], highest)
    if found is None or len(found) > _MOST_PRODUCTS:
        return None
    return [(simplified(a), simplified(f)) for a, f in found if simplified(f) != 0.0]


def _exponential(summands: list[Tree], highest: Callable[[Tree], Floats]) -> _Pairs | None:
    """The exponential of a sum as one product, as a blow at one place and time is written."""
    in_space = [each for each in summands if set(leaves(each)) & set(AXES)]
    shape, factor = total(in_space), total([each for each in summands if each not in in_space])
    if set(leaves(shape)) - set(AXES) or max(highest(shape), highest(factor)) > _LARGEST_EXPONENT:
        return None
    return [(("exp", shape), ("exp", factor))]
