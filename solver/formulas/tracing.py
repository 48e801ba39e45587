"""From a Python function to a tree, by calling it on symbols.

Where the function asks whether a comparison is true, it is called again for each answer, and the
results are joined by `where`.
"""

import math
import numbers
import types
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .python import PythonFunction
from .trees import NUMPY, Tree

_MOST_CALLS, _MOST_OPERATIONS = 64, 500
"""A function with more branches or operations is probably a loop, and is left as Python."""

_RULES: dict[str, Callable[..., Tree]] = {
    "add": lambda a, b: ("+", a, b),
    "subtract": lambda a, b: ("-", a, b),
    "multiply": lambda a, b: ("*", a, b),
    "divide": lambda a, b: ("/", a, b),
    "power": lambda a, b: ("^", a, b),
    "negative": lambda a: ("*", -1.0, a),
    "positive": lambda a: a,
    "square": lambda a: ("^", a, 2.0),
    "reciprocal": lambda a: ("/", 1.0, a),
    "less": lambda a, b: ("<", a, b),
    "less_equal": lambda a, b: ("<=", a, b),
    "greater": lambda a, b: ("<", b, a),
    "greater_equal": lambda a, b: ("<=", b, a),
    "equal": lambda a, b: ("==", a, b),
    "not_equal": lambda a, b: ("-", 1.0, ("==", a, b)),
    "logical_and": lambda a, b: ("*", a, b),
    "logical_or": lambda a, b: ("max", a, b),
    "logical_not": lambda a: ("-", 1.0, a),
    "clip": lambda a, low, high: ("min", ("max", a, low), high),
    "copysign": lambda a, b: ("where", ("<", b, 0.0), ("*", -1.0, ("abs", a)), ("abs", a)),
    "zeros_like": lambda a: 0.0,
    "ones_like": lambda a: 1.0,
}
_OTHER_NAMES = {"absolute": "abs", "fabs": "abs", "maximum": "max", "minimum": "min"}
_OTHER_NAMES |= {"remainder": "mod", "pow": "power", "float_power": "power"}
_OTHER_NAMES |= {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}


class _Untraceable(BaseException):
    """Ends a trace. It is no Exception, so that the function's own `except` cannot catch it."""


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise _Untraceable


class _Answers:
    """The answers to the conditions that one call tests: the planned ones, and then yes."""

    def __init__(self, planned: Sequence[bool]) -> None:
        self.planned = planned
        self.conditions: list[Tree] = []

    def to(self, condition: Tree) -> bool:
        if condition not in self.conditions:
            self.conditions.append(condition)
        if (number := self.conditions.index(condition)) >= _MOST_CALLS:
            raise _Untraceable
        return self.planned[number] if number < len(self.planned) else True


class _Symbol(NDArrayOperatorsMixin):
    def __init__(self, tree: Tree, answers: _Answers, size: int = 1) -> None:
        if size > _MOST_OPERATIONS:
            raise _Untraceable
        self.tree, self.answers, self.size = tree, answers, size

    def apply(self, name: str, arguments: Sequence[Any]) -> "_Symbol":
        name = _OTHER_NAMES.get(name, name.replace("arc", "a"))
        if name not in _RULES and name not in NUMPY:
            raise _Untraceable
        trees = list(map(_tree_of, arguments))
        size = 1 + sum(getattr(argument, "size", 1) for argument in arguments)
        return _Symbol(
            _RULES[name](*trees) if name in _RULES else (name, *trees), self.answers, size
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        in_place = options.get("out", [self])[0] is self  # `v *= 2` rebinds the name
        if method != "__call__" or options.keys() - {"out"} or not in_place:
            raise _Untraceable
        return self.apply(ufunc.__name__, arguments)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if options or function not in (np.where, np.clip, np.zeros_like, np.ones_like):
            raise _Untraceable
        return self.apply(function.__name__, arguments)

    def __bool__(self) -> bool:
        return self.answers.to(self.tree)

    __array__ = __float__ = __int__ = __index__ = __len__ = __iter__ = __hash__ = _refuse


class _Coefficients:
    """Stands for a field's coefficients. Only single ones can be read, since N is not known."""

    def __init__(self, field: str, answers: _Answers) -> None:
        self.field, self.answers = field, answers

    def __getitem__(self, index: Any) -> _Symbol:
        if not isinstance(index, numbers.Integral) or int(index) < 0:
            raise _Untraceable
        return _Symbol(("mode", self.field, int(index) + 1), self.answers)

    __array__ = __len__ = __iter__ = _refuse


def _tree_of(value: Any) -> Tree:
    if isinstance(value, _Symbol):
        return value.tree
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
        raise _Untraceable
    return float(value)


def trace(python: PythonFunction, *, of_state: bool = False) -> Tree | None:
    """The tree of a bound function, or None if it does what no formula can.

    With `of_state`, its arguments are arrays of coefficients. The caller should compare the values
    of the tree and the function.
    """
    assert python.binding is not None
    symbol, variables, calls = _Coefficients if of_state else _Symbol, python.binding.variables, 0
    function = python.binding.applied_to(_with_numpy(python.written))

    def explore(planned: tuple[bool, ...]) -> Tree:
        nonlocal calls
        if (calls := calls + 1) > _MOST_CALLS:
            raise _Untraceable
        answers = _Answers(planned)
        tree = _tree_of(function(*(symbol(name, answers) for name in variables)))
        for number in reversed(range(len(planned), len(answers.conditions))):
            otherwise = explore((*planned, *[True] * (number - len(planned)), False))
            tree = ("where", answers.conditions[number], tree, otherwise)
        return tree

    try:
        return explore(())
    except (_Untraceable, Exception):
        return None


def _symbolic(function: Callable[..., float]) -> Callable[..., Any]:
    def either(*arguments: Any) -> Any:
        for argument in arguments:
            if isinstance(argument, _Symbol):
                return argument.apply(function.__name__, arguments)
        return function(*arguments)

    return either


def _with_numpy(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function in which `math`, and the names taken from it, accept symbols."""
    if not isinstance(function, types.FunctionType):
        return function

    def replaced(value: Any) -> Any:
        if value is math:
            return types.SimpleNamespace(**{name: replaced(x) for name, x in vars(math).items()})
        is_of_math = isinstance(value, types.BuiltinFunctionType) and value.__self__ is math
        return _symbolic(value) if is_of_math else value

    names = {name: replaced(value) for name, value in function.__globals__.items()}
    copy = types.FunctionType(
        function.__code__, names, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
