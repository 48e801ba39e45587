"""Readers for the keys that can be swept."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from ergowave.solver.basics.arrays import scalar
from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.formulas.function import callable_of, name_of
from ergowave.solver.formulas.parsing import CONSTANTS, FUNCTIONS, parse, word_of
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.formulas.tokens import tokens
from ergowave.solver.problem import equation
from ergowave.solver.problem.observables import BUILT_IN
from ergowave.solver.readers import values
from ergowave.solver.schemes import SCHEMES, scheme_named

from . import hints
from .points import Label
from .reserved import NAMES_IN_USE

MAX_CELLS = 1000
"""The most cells (N, τ) that a study may have, counted over all its points."""

NUMBERS = {
    **{key: ("equation", read) for key, read in equation.NUMBERS.items()},
    "amplitude": ("noise", values.amplitude),
    "decay": ("noise", values.decay),
    "correlation_time": ("noise", values.correlation_time),
}
"""The section and the reader of each number that may be a list, or a formula in the parameters."""

YOUNGER_NUMBERS = {"correlation_time"}
"""A parameter may have such a name, since studies had it first. The key then takes no list."""

STARTS = {
    f"{section}_{field}": (section, field)
    for section in ("initial", "contraction")
    for field in ("u", "v")
}
"""The section and the key of each start that may be a list, by the name of its dimension."""

EACH = "each"
"""The key under which a list of starts cannot be taken for coefficients. A store uses it."""

_MOST_PARAMETERS = 32
_WORDS = {*CONSTANTS, *FUNCTIONS, *BUILT_IN, "integral", "lam", *"uvxyztk"}
_parameter = values.number(-1e150, 1e150)


def _numbers(key: str, read: Callable[[Any], float], value: Any) -> float | tuple[float, ...]:
    value = hints.with_commas(key, value)
    if not values.is_list(value):
        return read(value)
    listed = values.items(value, MAX_CELLS)
    return values.distinct(lambda item: read(item) + 0.0)(listed)  # -0.0 is 0.0


def number(key: str) -> Callable[[Any], float | tuple[float, ...] | str]:
    """The reader of a number or a list. It keeps a formula as text until parameters are known."""

    def read(value: Any) -> float | tuple[float, ...] | str:
        if isinstance(text := scalar(hints.with_commas(key, value)), str) and not _is_number(text):
            return text
        return _numbers(key, NUMBERS[key][1], value)

    return read


def parameters(given: Any) -> dict[str, float | tuple[float, ...]]:
    if not isinstance(given, Mapping) or len(given) > _MOST_PARAMETERS:
        raise InputError(f"expected at most {_MOST_PARAMETERS} lines like a = 2 or a = [0.5, 1, 2]")
    found: dict[str, float | tuple[float, ...]] = {}
    for name, value in sorted((str(name).strip(), value) for name, value in given.items()):
        _check_name(name)
        if word_of(name) in map(word_of, found):
            raise InputError(f"{name!r} is given twice; formulas ignore letter case")
        with blame(name):
            found[name] = _numbers(name, _parameter, value)
    return found


def _check_name(name: str) -> None:
    is_word = re.fullmatch(r"[A-Za-z]\w{0,23}|[Α-ω]", name, re.ASCII)
    if not is_word or [token.kind for token in tokens(name, ())] != ["name"]:
        raise InputError(
            f"{name[:40]!r} cannot name a parameter; use a letter, and up to 23 more letters, "
            "digits or underscores"
        )
    if (word := word_of(name)) in NUMBERS.keys() - YOUNGER_NUMBERS or word == "scheme":
        section = NUMBERS[word][0] if word in NUMBERS else "solver"
        raise InputError(f"{name!r} is a key of [{section}]; give its value or its list there")
    if word in NAMES_IN_USE:
        raise InputError(
            f"{name!r} is a dimension or a variable of the results; choose another name"
        )
    if word in _WORDS:
        raise InputError(f"{name!r} has a meaning in formulas already; choose another name")


class Starts(tuple[str, ...]):
    """Formulas for initial data, which are swept. A plain tuple is one start's coefficients."""

    __slots__ = ()


def start(value: Any) -> Any:
    """Read initial data, or formulas to sweep.

    A list of numbers is one start's coefficients, so constants are swept as `{each = [-1, 1]}`.
    """
    if isinstance(value, Mapping) and set(value) == {EACH}:
        listed = values.items(value[EACH], MAX_CELLS)
    elif isinstance(value, Starts) or (isinstance(value, list | tuple) and _has_formula(value)):
        listed = values.items(value, MAX_CELLS)
    else:
        return values.field(value)
    return Starts(values.unrepeated(_listed_start, listed))


def is_start(key: str, label: Label) -> bool:
    """Whether a swept key is a list of starts. With a number, it is a parameter of that name."""
    return key in STARTS and isinstance(label, str)


def _has_formula(listed: Iterable[Any]) -> bool:
    return any(callable(x) or (isinstance(x, str) and not _is_number(x)) for x in listed)


def _listed_start(value: Any) -> str:
    if callable(value) or values.is_list(value) or isinstance(value, Mapping):
        raise InputError(
            "a list of starts holds formulas only; to sweep a Python function, give it an "
            "argument a, and list its values under [parameters]"
        )
    return " ".join(values.source(value).split())


def _is_number(text: str) -> bool:
    try:
        parse(text, ())
    except InputError:
        return False
    return True


def _scheme(value: Any) -> Any:
    if callable(value) or isinstance(value, Mapping):
        return callable_of(values.source(value))
    return scheme_named(value).name


def schemes(value: Any) -> Any:
    """Read a scheme's name, a user's step, or a list of them. Built-in ones are put first."""
    if callable(value) or not values.is_list(value):
        return _scheme(value)
    found = _named_apart([_scheme(item) for item in values.items(value, MAX_CELLS)])
    order = {scheme.name: place for place, scheme in enumerate(SCHEMES)}
    names = values.unrepeated(lambda name: name, list(map(label_of, found)))
    ranks = [(order.get(str(name), len(order)), name) for name in names]
    return tuple(found[ranks.index(rank)] for rank in sorted(ranks))


def _named_apart(schemes: list[Any]) -> list[Any]:
    """Later functions with the name `step` become `step-2`, `step-3` and so on.

    So a list that grows at its end keeps its labels. A function that is listed twice keeps its
    name, and is refused as repeated.
    """
    taken, found = set(map(label_of, schemes)), list(schemes)
    for place, step in enumerate(schemes):
        if not isinstance(step, PythonFunction):
            continue
        namesakes = [each for each in schemes[:place] if label_of(each) == step.name]
        if namesakes and not any(getattr(x, "written", None) == step.written for x in namesakes):
            name = next(name for n in count(2) if (name := f"{step.name}-{n}") not in taken)
            found[place] = replace(step, name=name)
            taken.add(name)
    return found


def label_of(value: Any) -> Label:
    """A value of a list, as its dimension shows it."""
    return name_of(value) if callable(value) else value
