"""Removes the terms of a formula that have a zero factor or cancel.

What a formula reads decides whether an equation is autonomous, linear or additive. So `a*sin(t)`
at a = 0 must not read t.
"""

import math
from collections import Counter
from functools import reduce

import numpy as np

from .trees import NUMPY, OVER_THE_DOMAIN, Tree, folded, leaves, linear_terms, simplified

_Factors = frozenset[tuple[Tree, int]]
"""The factors of a product that are not numbers, each with how often it occurs."""


def pruned(tree: Tree) -> Tree:
    """The tree without its vanishing terms. One that has none is unchanged, and rounds as before.

    Zero times anything is zero here, even where the other factor has no finite value.
    """
    if not isinstance(tree, tuple) or tree[0] not in (*NUMPY, *OVER_THE_DOMAIN):
        return tree
    if not any(leaves(tree)):
        return 0.0 if folded(tree) == 0 else tree
    operation, *branches = tree[0], *map(pruned, tree[1:])
    if not any(leaves(whole := (operation, *branches))):
        return folded(whole) or 0.0  # which is not -0.0
    match (operation, *map(folded, branches)):
        case ("*", 0.0, _) | ("*", _, 0.0) | ("/", 0.0, _) | ("integral", 0.0):
            return 0.0
        case ("zeros", float()):
            return 0.0
        case ("highest" | "lowest", float(number)):
            return number
        case ("^", _, 0.0) | ("^", 1.0, _):
            return 1.0
        case ("+", 0.0, _):
            return branches[1]
        case ("+" | "-", _, 0.0):
            return branches[0]
        case ("-", 0.0, _):
            return ("*", -1.0, branches[1])
        case ("*", 1.0, _) if any(leaves(tree[1])):
            return branches[1]
        case ("*" | "/" | "^", _, 1.0) if any(leaves(tree[2])):
            return branches[0]
        case ("where", float(condition), _, _):
            return branches[1] if condition else branches[2]
        case ("where", _, yes, no) if yes == no:
            return branches[1]
        case ("+" | "-", _, _):
            return _without_cancelling(whole)
    return whole


@np.errstate(all="ignore")
def _without_cancelling(total: tuple[Tree, ...]) -> Tree:
    """A sum or a difference, written anew if a term on its left cancels one on its right."""
    sign, left, right = total
    first, second = _products(left), _products(("*", 1.0 if sign == "+" else -1.0, right))
    both = {key: first.get(key, 0.0) + second.get(key, 0.0) for key in first | second}
    cancels = any(key and not both[key] for key in first.keys() & second.keys())
    if not cancels or not all(map(math.isfinite, both.values())):
        return total
    terms = [_product(multiple, factors) for factors, multiple in both.items() if multiple]
    return reduce(lambda a, b: ("+", a, b), terms) if terms else 0.0


def _products(tree: Tree) -> dict[_Factors, float]:
    """The tree as a sum of multiples of products, in which the order of factors is forgotten."""
    found: dict[_Factors, float] = {}
    for term, multiple in linear_terms(simplified(tree)).items():
        factors = _factors(term)
        key = frozenset(Counter(x for x in factors if not isinstance(x, float)).items())
        numbers = [x for x in factors if isinstance(x, float)]
        found[key] = found.get(key, 0.0) + multiple * math.prod(numbers)
    return found


def _factors(tree: Tree) -> list[Tree]:
    match tree:
        case ("*", left, right):
            return [*_factors(left), *_factors(right)]
        case ("/", left, float(divisor)) if divisor:
            return [*_factors(left), 1 / divisor]
    return [tree]


def _product(multiple: float, factors: _Factors) -> Tree:
    # Sorted, because the order of a set differs between processes.
    product: Tree = multiple
    for factor, count in sorted(factors, key=repr):
        for _ in range(count):
            product = ("*", product, factor)
    return simplified(product)
