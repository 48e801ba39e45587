"""A user's function, given as a formula or as Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .parsing import parse
from .trees import Tree, evaluate, linear_terms

Source = str | float | Callable[..., Any]


@dataclass(frozen=True)
class StoredFunction:
    """Stands for a Python function in a stored study. Code is never stored."""

    python: str = field(compare=False)
    fingerprint: str

    def __call__(self, *arguments: Any) -> NoReturn:
        raise InputError(f"the store only names the Python function {self.python}; pass it again")


@dataclass(frozen=True)
class Function:
    """A real function of the named variables, applied elementwise."""

    variables: tuple[str, ...]
    body: Tree | Callable[..., Any]
    label: str = field(compare=False)

    @classmethod
    def of(
        cls, source: Source, variables: tuple[str, ...], constants: Mapping[str, float] = {}
    ) -> "Function":
        if callable(source):
            return cls(variables, source, getattr(source, "__name__", "a Python function"))
        tree = parse(str(source), (*variables, *constants))
        return cls(variables, _substitute(tree, constants), str(source))

    @property
    def is_zero(self) -> bool:
        return isinstance(self.body, float) and self.body == 0

    @cached_property
    def slope(self) -> float | None:
        """The a of a formula that is a times its one variable; otherwise None."""
        if callable(self.body):
            return None
        terms = linear_terms(self.body)
        slope = terms.pop(self.variables[0], 0.0)
        return None if terms else slope

    def __call__(self, *arguments: Floats) -> Floats:
        shape = np.broadcast_shapes(*(np.shape(argument) for argument in arguments))
        with np.errstate(all="ignore"):
            if callable(self.body):
                result = _call_elementwise(self.body, self.label, arguments, shape)
            else:
                result = evaluate(self.body, dict(zip(self.variables, arguments, strict=True)))
        return np.broadcast_to(np.asarray(result, dtype=float), shape)

    def finite(self, *arguments: Floats) -> Floats:
        """The values, or an error that names a point where there is none."""
        values = self(*arguments)
        if not np.isfinite(values).all():
            index = np.argmin(np.isfinite(values))
            place = ", ".join(
                f"{name} = {np.broadcast_to(argument, values.shape).flat[index]:.6g}"
                for name, argument in zip(self.variables, arguments, strict=True)
            )
            raise InputError(f"{self.label} is not finite at {place}; it must be finite there")
        return values


def _substitute(tree: Tree, constants: Mapping[str, float]) -> Tree:
    if isinstance(tree, tuple):
        return (tree[0], *(_substitute(branch, constants) for branch in tree[1:]))
    return float(constants[tree]) if isinstance(tree, str) and tree in constants else tree


def _call_elementwise(
    body: Callable[..., Any], label: str, arguments: tuple[Floats, ...], shape: tuple[int, ...]
) -> Floats:
    def on_numbers(*numbers: float) -> float:
        try:
            return float(body(*numbers))
        except (ArithmeticError, ValueError):
            return np.nan

    try:
        try:
            return np.broadcast_to(np.asarray(body(*arguments), dtype=float), shape)
        except (TypeError, ValueError):  # written for one number at a time
            return np.asarray(np.vectorize(on_numbers, otypes=[float])(*arguments))
    except Exception as error:
        raise InputError(f"calling {label} raised {type(error).__name__}: {error}") from error
