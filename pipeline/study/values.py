"""Readers for single values, as people type them."""

import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from ergowave.solver.errors import InputError
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.formulas.parsing import parse
from ergowave.solver.times import MAX_DENOMINATOR, rational

MAX_SEEDS = 10_000_000
T = TypeVar("T", int, float, Fraction)


def number(low: float, high: float) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise InputError("expected a number")
        if isinstance(value, str):
            value = parse(value, ())
        if value != value or abs(value) == math.inf:
            raise InputError(f"{value} is not a finite number")
        if value < 0 <= low:
            raise InputError(f"{value} is negative; it must be {low:g} or more")
        if not low <= value <= high:
            raise InputError(f"{value} is outside the limits, {low:g} to {high:g}")
        return float(value)

    return read


def whole(low: int, high: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        exact = value if type(value) is int else rational(value)
        if exact % 1:
            raise InputError(f"{float(exact):g} is not a whole number")
        if not low <= exact <= high:
            raise InputError(f"{str(value)[:30]} is outside the limits, {low} to {high}")
        return int(exact)

    return read


def moment(value: Any) -> Fraction:
    time = rational(value)
    if time < 0:
        raise InputError(f"{value} is negative; times start at 0")
    if time > 10**12 or time.denominator > MAX_DENOMINATOR:
        raise InputError(
            f"{str(value)[:30]} is too long or too fine; the limits are 1e12 and 1e-12"
        )
    return time


def duration(value: Any) -> Fraction:
    if (time := moment(value)) == 0:
        raise InputError("it must be greater than 0")
    return time


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def distinct(read: Callable[[Any], T], *, falling: bool = False) -> Callable[[Any], tuple[T, ...]]:
    """A sorted list of values; one value may stand for it."""

    def read_all(value: Any) -> tuple[T, ...]:
        values = [read(item) for item in (value if is_list(value) else [value])]
        if not values:
            raise InputError("the list is empty; give at least one value")
        most, times = Counter(values).most_common(1)[0]
        if times > 1:
            raise InputError(f"{most} is repeated; list each value once")
        return tuple(sorted(values, reverse=falling))

    return read_all


powers = distinct(number(1, 32))


def seeds(value: Any) -> Sequence[int]:
    """A count, which means 0, 1, ..., or a list."""
    if isinstance(value, range) and value == range(len(value)):
        value = len(value)
    if not is_list(value):
        return range(whole(1, MAX_SEEDS)(value))
    listed = distinct(whole(0, 10**18))(value)
    return range(len(listed)) if listed[-1] == len(listed) - 1 else listed


def source(value: Any) -> Any:
    """A formula or a Python function. It is parsed once the dimension is known."""
    if isinstance(value, Mapping) and set(value) == {"python", "fingerprint"}:
        return StoredFunction(str(value["python"]), str(value["fingerprint"]))
    if isinstance(value, str) or callable(value):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError('expected a formula in quotes, such as "0"')
    number(-1e308, 1e308)(value)
    return str(value)


def switch(value: Any) -> bool:
    answers = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(value).lower() not in answers:
        raise InputError("expected true or false")
    return answers[str(value).lower()]
