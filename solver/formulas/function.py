"""A user's function, given as a formula or as Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from .binding import Offer
from .parsing import parse
from .pruning import pruned
from .python import PythonFunction
from .trees import NUMPY, Tree, evaluate, leaves, linear_terms, substitute

Source = str | float | Callable[..., Any]


@dataclass(frozen=True)
class StoredFunction:
    """Stands for a Python function in a stored study. Code is never run from a store."""

    python: str = field(compare=False)
    fingerprint: str

    def __call__(self, *arguments: Any) -> NoReturn:
        raise InputError(f"the store only names the Python function {self.python}; pass it again")


def callable_of(source: Callable[..., Any]) -> PythonFunction | StoredFunction:
    return source if isinstance(source, StoredFunction) else PythonFunction.of(source)


def name_of(source: Callable[..., Any]) -> str:
    body = callable_of(source)
    return body.python if isinstance(body, StoredFunction) else body.name


@dataclass(frozen=True)
class Function:
    """A real function of the named variables, applied elementwise."""

    variables: tuple[str, ...]
    body: Tree | PythonFunction | StoredFunction
    label: str = field(compare=False)
    passes: frozenset[str] | None = field(default=None, compare=False)
    """If the body wraps other functions, the variables that it passes on to them."""

    @classmethod
    def of(
        cls,
        source: Source,
        variables: tuple[str, ...],
        definitions: Mapping[str, Tree] = {},
        *,
        with_spikes: bool = False,
    ) -> "Function":
        if not callable(source):
            tree = pruned(parse(str(source), variables, None, definitions, with_spikes=with_spikes))
            return cls(variables, tree, str(source))
        body = callable_of(source)
        if isinstance(body, PythonFunction):
            body = body.bound(Offer(variables, variables, definitions))
        return cls(variables, body, name_of(body))

    @property
    def is_zero(self) -> bool:
        return isinstance(self.body, float) and self.body == 0

    @cached_property
    def reads(self) -> frozenset[str]:
        """The variables that its value may depend on."""
        if callable(self.body) and self.passes is not None:
            return self.passes
        return frozenset(self.variables if callable(self.body) else map(str, leaves(self.body)))

    def at(self, values: Mapping[str, Any], *, strict: bool = False) -> Floats:
        """Evaluate it on arguments that are given by name. Other names are ignored."""
        return self(*(np.asarray(values[name]) for name in self.variables), strict=strict)

    def of_only(self, variables: tuple[str, ...], fixed: Mapping[str, float] = {}) -> "Function":
        """The function of these variables alone, with any others held at their `fixed` values."""
        numbers = {name: float(x) for name, x in fixed.items() if name not in variables}
        if not callable(self.body):
            return replace(self, variables=variables, body=substitute(self.body, numbers))
        if variables == self.variables:
            return self

        def in_python(*arguments: Floats) -> Floats:
            return self.at(dict(zip(variables, arguments, strict=True)) | numbers, strict=True)

        python = PythonFunction(in_python, self.label)
        return Function(variables, python, self.label, self.reads & set(variables))

    def joined(self, operation: str, other: "Function") -> "Function":
        """Combine it with another function of the same variables, by an operation such as "+"."""
        label = f"{self.label} {operation} {other.label}"
        if not (callable(self.body) or callable(other.body)):
            return Function(self.variables, (operation, self.body, other.body), label)

        def in_python(*arguments: Floats) -> Any:
            return NUMPY[operation](self(*arguments, strict=True), other(*arguments, strict=True))

        python = PythonFunction(in_python, label)
        return Function(self.variables, python, label, self.reads | other.reads)

    def in_units(self, unit: float) -> "Function":
        """A function of one variable, with that variable measured in `unit`."""
        if unit == 1:
            return self
        if not callable(self.body):
            (name,) = self.variables
            return replace(self, body=substitute(self.body, {name: ("*", unit, name)}))
        return replace(self, body=PythonFunction(lambda x: self(unit * x), self.label))

    def times(self, number: float) -> "Function":
        """A multiple of it."""
        return replace(Function(self.variables, number, "").joined("*", self), label=self.label)

    @cached_property
    def slope(self) -> float | None:
        """The constant c if the formula is c times its first variable, and otherwise None."""
        if callable(self.body) or not self.variables:
            return None
        terms = linear_terms(self.body)
        slope = terms.pop(self.variables[0], 0.0)
        return None if terms else slope

    def as_multiple(self) -> tuple[float, "Function"]:
        """Split it into a positive factor and a shape, which a sweep of its strength keeps."""
        terms = {} if callable(self.body) else linear_terms(self.body)
        if len(terms) != 1:
            return 1.0, self
        ((term, factor),) = terms.items()
        return abs(factor), replace(self, body=term if factor > 0 else ("*", -1.0, term))

    @np.errstate(all="ignore")
    def __call__(self, *arguments: Floats, strict: bool = False) -> Floats:
        """Evaluate it. Where a Python function raises, give NaN, or InputError if `strict`."""
        if isinstance(self.body, StoredFunction):
            self.body()
        if isinstance(self.body, PythonFunction):
            return self.body.elementwise(*arguments, strict=strict)
        result = evaluate(self.body, dict(zip(self.variables, arguments, strict=True)))
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        return np.broadcast_to(np.asarray(result, dtype=float), shape)

    def finite(self, *arguments: Floats) -> Floats:
        """The values, or an error that names a point where there is none."""
        values = self(*arguments, strict=True)
        if not np.isfinite(values).all():
            index = np.argmin(np.isfinite(values))
            place = ", ".join(
                f"{name} = {np.broadcast_to(argument, values.shape).flat[index]:.6g}"
                for name, argument in zip(self.variables, arguments, strict=True)
            )
            raise InputError(f"{self.label} is not finite at {place}; it must be finite there")
        return values
