"""A formula as a tree of listed operations, and what can be read off one."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from .sawtooth import sawtooth

FIELDS = ("u", "v")
AXES = ("x", "y", "z")
SLOPES = tuple(f"{field}_{axis}" for field in FIELDS for axis in AXES)
DELTA = "delta"
OVER_THE_DOMAIN = {"integral": "integral", "highest": "max", "lowest": "min", "zeros": "zeros"}
"""The kinds of leaf that reduce a formula in the fields to a number, with the words for them."""

Tree: TypeAlias = float | str | tuple[Any, ...]
"""A number, a variable, or (operation, *arguments)."""

Operations = Mapping[str, Callable[..., Any]]


def _power(base: Any, exponent: Any) -> Any:
    """Small whole powers are products: NumPy's own is very slow on a negative base."""
    if isinstance(base, np.ndarray) and isinstance(exponent, float) and exponent in range(3, 9):
        return math.prod([base] * int(exponent))
    return np.power(base, exponent)


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


NUMPY: Operations = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "<": lambda a, b: np.less(a, b) * 1.0,
    "<=": lambda a, b: np.less_equal(a, b) * 1.0,
    "==": lambda a, b: np.equal(a, b) * 1.0,
    "abs": np.abs,
    "acos": np.arccos,
    "acosh": np.arccosh,
    "asin": np.arcsin,
    "asinh": np.arcsinh,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "atanh": np.arctanh,
    "cbrt": np.cbrt,
    "ceil": np.ceil,
    "cos": np.cos,
    "cosh": np.cosh,
    DELTA: lambda x: 0.0 * x,  # see `spikes`
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "exp": np.exp,
    "expm1": np.expm1,
    "floor": np.floor,
    "hypot": np.hypot,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "max": np.maximum,
    "min": np.minimum,
    "mod": np.mod,
    "sawtooth": sawtooth,
    "sign": np.sign,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
    "where": np.where,
}
JUMPING = {"<", "<=", "==", "atan2", "ceil", "floor", "mod", "sign", "where", "zeros"}


def by_axis(coordinates: Iterable[Any]) -> dict[str, Any]:
    """Name the coordinates x, y and z, or as many of those as there are."""
    return dict(zip(AXES, coordinates, strict=False))


def slopes_in(dimension: int) -> tuple[str, ...]:
    """The names of the fields' derivatives in so many dimensions."""
    return tuple(name for name in SLOPES if name[-1] in AXES[:dimension])


def field_and_axis(name: str) -> tuple[str, int | None]:
    """The field behind a name such as u or v_y, and the axis along which it is differentiated."""
    return name[0], AXES.index(name[-1]) if name in SLOPES else None


def is_over_the_domain(tree: Tree) -> TypeGuard[tuple[str, Tree]]:
    return isinstance(tree, tuple) and tree[0] in OVER_THE_DOMAIN


def evaluate(tree: Tree, values: Mapping[Any, Any], operations: Operations = NUMPY) -> Any:
    """The value of `tree`, where `values` gives its leaves."""
    if isinstance(tree, float):
        return tree
    if isinstance(tree, str) or tree[0] not in operations:
        return values[tree]
    return operations[tree[0]](*(evaluate(branch, values, operations) for branch in tree[1:]))


def leaves(tree: Tree) -> Iterator[Tree]:
    """The variables, point values, coefficients and integrals that `tree` needs."""
    if isinstance(tree, tuple) and tree[0] in NUMPY:
        for branch in tree[1:]:
            yield from leaves(branch)
    elif not isinstance(tree, float):
        yield tree


def substitute(tree: Tree, definitions: Mapping[str, Tree]) -> Tree:
    """The tree with each name that has a definition replaced by that definition."""
    if isinstance(tree, tuple) and tree[0] not in ("at", "mode"):
        return (tree[0], *(substitute(branch, definitions) for branch in tree[1:]))
    return definitions.get(tree, tree) if isinstance(tree, str) else tree


def simplified(tree: Tree) -> Tree:
    """Carry out operations on numbers and drop factors of 1, except inside integrals."""
    if not isinstance(tree, tuple) or tree[0] not in NUMPY:
        return tree
    tree = (tree[0], *map(simplified, tree[1:]))
    match tree:
        case ("*", 1.0, other) | ("*" | "/" | "^", other, 1.0):
            return other  # type: ignore[no-any-return]
    return folded(tree)


def folded(tree: Tree) -> Tree:
    """The value of a tree that has no leaves, if that is finite; otherwise the tree itself."""
    if any(leaves(tree)):
        return tree
    with np.errstate(all="ignore"):
        number = float(evaluate(tree, {}))
    return number if math.isfinite(number) else tree


def operations(tree: Tree) -> set[str]:
    """The operations and kinds of leaf in `tree`, those inside integrals too."""
    if not isinstance(tree, tuple):
        return set()
    return {tree[0]}.union(*map(operations, tree[1:]))


def linear_terms(tree: Tree) -> dict[Tree, float]:
    """`tree` as a sum of multiples of terms, none of them 0. The constant term is 1.0."""
    parts: list[tuple[Tree, float]]
    match tree:
        case float(number):
            return {1.0: number} if number else {}
        case ("+" | "-" as sign, left, right):
            parts = [(left, 1.0), (right, 1.0 if sign == "+" else -1.0)]
        case ("*", left, right) if not any(leaves(left)):
            parts = [(right, float(evaluate(left, {})))]
        case ("*", left, right) if not any(leaves(right)):
            parts = [(left, float(evaluate(right, {})))]
        case ("/", left, right) if not any(leaves(right)) and evaluate(right, {}):
            parts = [(left, 1 / float(evaluate(right, {})))]
        case _:
            return {tree: 1.0}
    total: dict[Tree, float] = {}
    for part, multiple in parts:
        for term, inner in linear_terms(part).items():
            total[term] = total.get(term, 0.0) + multiple * inner
    return {term: multiple for term, multiple in total.items() if multiple}


def degree(tree: Tree) -> float:
    """The degree of a formula in u and v. It is infinite for what is no polynomial in them."""
    if not {*FIELDS, *SLOPES} & set(leaves(tree)):
        return 0
    match tree:
        case ("+" | "-", left, right):
            return max(degree(left), degree(right))
        case ("*", left, right):
            return degree(left) + degree(right)
        case ("/", left, right) if degree(right) == 0:
            return degree(left)
        case ("where", condition, yes, no) if degree(condition) == 0:
            return max(degree(yes), degree(no))
    return 1 if tree in FIELDS else math.inf


def slope_in(tree: Tree, field: str) -> Tree:
    """The factor of a field in a formula whose `degree` is at most 1."""
    if field not in leaves(tree):
        return 0.0
    match tree:
        case ("+" | "-" as sign, left, right):
            return simplified((sign, slope_in(left, field), slope_in(right, field)))
        case ("*", left, right) if field in leaves(right):
            return simplified(("*", left, slope_in(right, field)))
        case ("*" | "/" as operation, left, right):
            return simplified((operation, slope_in(left, field), right))
        case ("where", condition, yes, no):
            return ("where", condition, slope_in(yes, field), slope_in(no, field))
    return 1.0
