"""Interval arithmetic: bounds on a formula over whole boxes of its variables.

Samples can miss a narrow feature, and these bounds cannot. They may be wider than the true range.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .trees import NUMPY, Tree, evaluate

Interval = tuple[Any, Any]
"""The lower and the upper bounds, as numbers or as arrays."""

_HALVINGS, _MOST_BOXES = 40, 1024  # along each axis, and at a time, in the search for a peak
_RISING = (
    *("acosh", "asin", "asinh", "atan", "atanh", "cbrt", "ceil", "erf", "exp", "expm1", "floor"),
    *("log", "log10", "log1p", "log2", "max", "min", "sign", "sinh", "sqrt", "tanh", "+"),
)
_DOMAINS = {
    "acos": (-1, 1),
    "acosh": (1, np.inf),
    "asin": (-1, 1),
    "atanh": (-1, 1),
    "log1p": (-1, np.inf),
    **dict.fromkeys(("log", "log10", "log2", "sqrt"), (0, np.inf)),
}
"""A formula is finite where it is used, so any part of an interval outside these is not real."""


@np.errstate(all="ignore")
def enclosure(tree: Tree, known: Mapping[Tree, Interval]) -> Interval:
    """Bound a formula, given bounds on its variables and perhaps on some of its parts."""
    if isinstance(tree, float):
        return tree, tree
    if isinstance(tree, str) or tree in known:
        return known[tree]
    if tree[0] == "*" and tree[1] == tree[2]:
        tree = ("^", tree[1], 2.0)
    name, arguments = tree[0], [enclosure(branch, known) for branch in tree[1:]]
    if name in _DOMAINS:
        arguments = [
            (np.clip(a, *_DOMAINS[name]), np.clip(b, *_DOMAINS[name])) for a, b in arguments
        ]
    if name in _RISING:
        low, high = (NUMPY[name](*ends) for ends in zip(*arguments, strict=True))
    elif name in ("acos", "erfc"):
        high, low = map(NUMPY[name], arguments[0])
    else:
        low, high = _OTHERS[name](*arguments)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _hull(*values: Any) -> Interval:
    """The least interval that holds the values. A NaN, such as 0 times infinity, is left out."""
    stacked = np.broadcast_arrays(*values)
    return np.fmin.reduce(stacked), np.fmax.reduce(stacked)


def _either(condition: Any, yes: Interval, no: Interval) -> Interval:
    return np.where(condition, yes[0], no[0]), np.where(condition, yes[1], no[1])


def _holds(x: Interval, number: Any) -> Any:
    return (x[0] <= number) & (number <= x[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(np.multiply(x, y) for x in a for y in b))


def _inverse(x: Interval) -> Interval:
    return _either(_holds(x, 0), (-np.inf, np.inf), (np.divide(1, x[1]), np.divide(1, x[0])))


def _size(x: Interval) -> Interval:
    low, high = _hull(np.abs(x[0]), np.abs(x[1]))
    return np.where(_holds(x, 0), 0.0, low), high


def _power(base: Interval, exponent: Interval) -> Interval:
    power = exponent[0]
    if np.ndim(power) or power != exponent[1] or power % 1:
        return _hull(*(np.power(np.maximum(x, 0), y) for x in base for y in exponent))
    low, high = (np.power(x, abs(power)) for x in (base if power % 2 else _size(base)))
    return _inverse((low, high)) if power < 0 else (low, high)


def _passes(x: Interval, place: float, period: float) -> Any:
    """Whether the interval holds `place` plus some multiple of the period."""
    return ~(np.floor((x[1] - place) / period) < np.ceil((x[0] - place) / period))


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[Interval], Interval]:
    def bounds(x: Interval) -> Interval:
        low, high = _hull(*map(function, x))
        at_trough, at_crest = (_passes(x, place, 2 * np.pi) for place in (crest + np.pi, crest))
        return np.where(at_trough, -1.0, low), np.where(at_crest, 1.0, high)

    return bounds


def _tangent(x: Interval) -> Interval:
    return _either(_passes(x, np.pi / 2, np.pi), (-np.inf, np.inf), (np.tan(x[0]), np.tan(x[1])))


def _angle(y: Interval, x: Interval) -> Interval:
    at_corners = _hull(*(np.arctan2(b, a) for b in y for a in x))
    return _either(_holds(y, 0) & (x[0] <= 0), (-np.pi, np.pi), at_corners)


def _remainder(x: Interval, divisor: Interval) -> Interval:
    first, last = map(np.floor, _product(x, _inverse(divisor)))
    low, high = _product((first, first), divisor)
    return _either(first == last, (x[0] - high, x[1] - low), _hull(0.0, *divisor))


def _choice(condition: Interval, yes: Interval, no: Interval) -> Interval:
    is_never = (condition[0] == 0) & (condition[1] == 0)
    return _either(_holds(condition, 0), _either(is_never, no, _hull(*yes, *no)), yes)


def _equal(a: Interval, b: Interval) -> Interval:
    """Two sides that vary are equal on no part of positive volume, so that counts as never."""
    same = 1.0 * ((a[0] == a[1]) & (b[0] == b[1]) & (a[0] == b[0]))
    return same, same


def _sawtooth(x: Interval) -> Interval:
    """The sawtooth's slope is below 1 in size."""
    middle, reach = NUMPY["sawtooth"](np.asarray(x[0] + x[1]) / 2), (x[1] - x[0]) / 2
    return middle - reach, middle + reach


_OTHERS: dict[str, Callable[..., Interval]] = {
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _product,
    "/": lambda a, b: _product(a, _inverse(b)),
    "^": _power,
    "<": lambda a, b: (NUMPY["<"](a[1], b[0]), NUMPY["<"](a[0], b[1])),
    "<=": lambda a, b: (NUMPY["<="](a[1], b[0]), NUMPY["<="](a[0], b[1])),
    "==": _equal,
    "abs": _size,
    "atan2": _angle,
    "cos": _wave(np.cos, 0.0),
    "cosh": lambda x: tuple(map(np.cosh, _size(x))),
    "hypot": lambda a, b: tuple(map(np.hypot, _size(a), _size(b))),
    "mod": _remainder,
    "sawtooth": _sawtooth,
    "sin": _wave(np.sin, np.pi / 2),
    "tan": _tangent,
    "where": _choice,
    "delta": lambda x: (np.zeros(np.shape(x[0])),) * 2,
}


@np.errstate(all="ignore")
def peak(tree: Tree, box: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    """A point of the box where a formula is near its largest size, by branch and bound."""
    names, (lows, highs) = list(box), np.array([*box.values()], dtype=float).T[:, None]
    best, place = -1.0, lows[0]
    for turn in range(_HALVINGS * len(names)):
        axis, middles = turn % len(names), (lows + highs) / 2
        sizes = np.abs(evaluate(tree, dict(zip(names, middles.T, strict=True)))) + 0 * lows[:, 0]
        if (sizes := np.nan_to_num(sizes, nan=0.0)).max() > best:
            best, place = sizes.max(), middles[sizes.argmax()]
        ranges: dict[Tree, Interval] = {x: (lows[:, i], highs[:, i]) for i, x in enumerate(names)}
        bounds = _size(enclosure(tree, ranges))[1] + 0 * sizes
        kept = np.argsort(-bounds, kind="stable")[: min((bounds > 2 * best).sum(), _MOST_BOXES)]
        if not len(kept):
            break
        lows, highs = np.tile(lows[kept], (2, 1)), np.tile(highs[kept], (2, 1))
        highs[: len(kept), axis] = lows[len(kept) :, axis] = middles[kept, axis]
    return dict(zip(names, place.tolist(), strict=True))
