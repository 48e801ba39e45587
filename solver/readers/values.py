"""Readers for single values, as people type or compute them. `simulate` and studies share them."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ..basics.arrays import scalar
from ..basics.errors import InputError, blame
from ..formulas.function import StoredFunction
from ..formulas.parsing import parse
from .times import LONGEST_TIME, SHORTEST_TIME, InexactTimeError, plain, rational, show

MAX_SOURCES = 256  # each is checked and integrated by itself, which takes a tenth of a second
MAX_MODES = 16384
MAX_OVERSAMPLING = 4096
MAX_SEEDS = 10_000_000
T = TypeVar("T", int, float, Fraction, str)


def number(low: float, high: float) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        value = scalar(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise InputError("expected a number")
        if isinstance(value, str):
            value = parse(value, ())
        if value != value or abs(value) == math.inf:
            raise InputError(f"{value} is not a finite number")
        if value < 0 <= low:
            raise InputError(f"{_short(value)} is negative; it must be {low:g} or more")
        if not low <= value <= high:
            raise InputError(f"{_short(value)} is outside the limits, {low:g} to {high:g}")
        return float(value)

    return read


def _short(value: Any) -> str:
    is_huge = isinstance(value, numbers.Rational) and abs(int(value.numerator)) > 1e300
    return "the number" if is_huge else str(value)[:30]


def whole(low: int, high: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        value = scalar(value)
        try:
            exact = value if type(value) is int else rational(value)
        except InexactTimeError as error:
            exact = Fraction(error.number)
        if not low <= exact <= high:
            raise InputError(f"{_short(value)} is outside the limits, {low} to {high}")
        if exact % 1:
            raise InputError(f"{float(exact):g} is not a whole number")
        return int(exact)

    return read


def moment(value: Any) -> Fraction:
    time = rational(value)
    if time < 0:
        raise InputError(f"{_short(scalar(value))} is negative; times start at 0")
    if time and not SHORTEST_TIME <= time <= LONGEST_TIME:
        raise InputError(
            f"{_short(scalar(value))} is too long or too fine; the limits are 1e30 and 1e-30"
        )
    return plain(time)


def duration(value: Any) -> Fraction:
    if (time := moment(value)) == 0:
        raise InputError("it must be greater than 0")
    return time


def end(value: Any, interval: Fraction) -> Fraction:
    """Read the last time. For one such as 2π, the error offers multiples of `interval`."""
    try:
        return duration(value)
    except InexactTimeError as error:
        counts = max(math.floor(error.number / interval), 1), math.ceil(error.number / interval)
        texts = [show(count * interval) for count in sorted(set(counts))]
        lines = " or ".join(f'end = "{text}"' if "/" in text else f"end = {text}" for text in texts)
        raise InputError(
            f"times are exact fractions, and {error.number:.6g}… is none; write {lines}"
        ) from None


def is_list(value: Any) -> bool:
    value = scalar(value)
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def items(value: Any, most: int = MAX_SEEDS) -> list[Any]:
    """The items of a list. A single value counts as a list of one."""
    if not is_list(value):
        return [value]
    found = list(islice(np.asarray(value) if hasattr(value, "dtype") else value, most + 1))
    if len(found) > most:
        raise InputError(f"the list has more than {most} values")
    return found


def unrepeated(read: Callable[[Any], T], value: Any) -> tuple[T, ...]:
    if not (found := [read(item) for item in items(value)]):
        raise InputError("the list is empty; give at least one value")
    most, times = Counter(found).most_common(1)[0]
    if times > 1:
        raise InputError(f"{most} is repeated; list each value once")
    return tuple(found)


def distinct(read: Callable[[Any], T], *, falling: bool = False) -> Callable[[Any], tuple[T, ...]]:
    """A reader of a list without repeats, which it sorts. One value counts as a list."""
    return lambda value: tuple(sorted(unrepeated(read, value), reverse=falling))


def seeds(value: Any, largest: int = 2**64 - 1) -> Sequence[int]:
    """Read a list of seeds, in its own order, or a count, which means the seeds 0, 1, ..."""
    if isinstance(value, range) and (value.start, value.step) == (0, 1):
        value = value.stop
    if is_list(value):
        return unrepeated(whole(0, largest), value)
    return range(whole(1, MAX_SEEDS)(value))


def source(value: Any) -> Any:
    """Read a formula or a Python function. A formula is parsed once the domain is known."""
    value = scalar(value)
    if isinstance(value, Mapping) and set(value) == {"python", "fingerprint"}:
        return StoredFunction(str(value["python"]), str(value["fingerprint"]))
    if isinstance(value, str) or callable(value):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError('expected a formula in quotes, such as "0"')
    number(-1e308, 1e308)(value)
    return str(value)


def sources(value: Any) -> tuple[Any, ...]:
    """Read the sources of a noise: a list of formulas or Python functions, or a single one."""
    listed = [value] if callable(value) else items(value, MAX_SOURCES)
    if not listed:
        raise InputError("the list is empty; for no noise, write amplitude = 0")
    return tuple(map(source, listed))


def field(value: Any) -> Any:
    """Read initial data: a formula, a function, or the coefficients of modes 1, 2, ..."""
    if not is_list(value) or callable(value):
        return source(value)
    given = items(value, MAX_MODES)
    if not given or any(map(is_list, given)):
        raise InputError(
            "coefficients come as one list, from mode 1 on; for a random start, add u_variance"
        )
    given = list(map(number(-1e150, 1e150), given))
    if hasattr(value, "dims") and set(value.dims) & set("xyz"):
        raise InputError("an array holds coefficients by mode, not values at points")
    if "mode" not in getattr(value, "indexes", ()):
        return tuple(given)
    by_mode = dict(zip(unrepeated(modes, value["mode"]), given, strict=True))
    return tuple(by_mode.get(k, 0.0) for k in range(1, max(by_mode) + 1))


def switch(value: Any) -> bool:
    answers = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if (word := str(scalar(value)).lower()) not in answers:
        raise InputError("expected true or false")
    return answers[word]


def key(name: Any) -> str:
    """The one form of a key for all its spellings, in lower case and with underscores."""
    return re.sub(r"[-\s]+", "_", str(name).strip().lower())


# These limits only keep the powers that the solver forms from overflowing.
eta = viscosity = correlation_time = number(0, 1e60)
mass = speed = side = number(1e-30, 1e30)
amplitude = number(0, 1e50)
decay = number(0, 1000)
modes = whole(1, MAX_MODES)
tolerance = number(1e-14, 1e-2)
oversampling = number(1, MAX_OVERSAMPLING)
powers = distinct(number(1, 32))


def read_fields(record: object, readers: Mapping[str, Callable[[Any], Any]]) -> None:
    """Replace the named fields of a frozen record by what their readers make of them."""
    for name, read in readers.items():
        with blame(name):
            object.__setattr__(record, name, read(getattr(record, name)))
