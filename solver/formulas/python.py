"""A user's Python function that cannot be written as a formula."""

import contextlib
import inspect
import math
import site
import sys
import sysconfig
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import FunctionError
from .binding import Binding, Offer, binding_of


@dataclass(frozen=True)
class PythonFunction:
    """Stands for a user's function during one call of Ergowave, and equals no other.

    So nothing that was compiled for it can outlive a change in the globals that it reads.
    """

    written: Callable[..., Any] = field(compare=False)
    """The function as the user wrote it."""
    name: str
    least_modes: int = 1
    """An observable gets zeros after its N coefficients, up to this many."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    parameters: Mapping[str, float] = field(default_factory=dict, compare=False)
    """The study's parameters, which it may take by name."""
    binding: Binding | None = None
    """How it is called, once it is known where it serves."""

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "PythonFunction":
        if isinstance(function, cls):
            return function
        # What Numba has compiled has its globals frozen, and checks no index.
        code = getattr(function, "py_func", function)
        return cls(code, _name(function))

    def bound(self, offer: Offer) -> "PythonFunction":
        """This function, taking the offer's variables in their order whatever its own order is."""
        return replace(self, binding=binding_of(self.written, self.name, offer, self.parameters))

    @property
    def code(self) -> Callable[..., Any]:
        """The function to call, with the variables of its binding by position."""
        return self.binding.applied_to(self.written) if self.binding else self.written

    def __call__(self, u: Floats, v: Floats) -> float:
        """Its value as an observable, on the coefficients of one state."""
        padded = np.zeros((2, max(self.least_modes, len(u))))
        padded[0, : len(u)], padded[1, : len(v)] = u, v
        try:
            return self._number(*padded)
        except Exception as error:
            message = (
                f"{self.name}(u, v) has to turn {len(u)} coefficients of each into a number, "
                f"but raised {type(error).__name__}: {error}"
            )
            raise FunctionError.of(message, error) from error

    def elementwise(self, *arguments: Floats, strict: bool) -> Floats:
        """Apply it to each point. Where it raises, give NaN, or InputError if `strict`."""
        try:
            return self.on_arrays(*arguments)
        except (TypeError, ValueError):  # perhaps it is written for one number at a time
            pass
        except Exception as error:
            if strict and all(np.isfinite(argument).all() for argument in arguments):
                raise self._raised(error) from error
        return self.one_by_one(*arguments, strict=strict)

    def on_arrays(self, *arguments: Floats) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        copies = (np.array(np.broadcast_to(argument, shape)) for argument in arguments)
        return np.broadcast_to(_real(self.code(*copies)), shape)

    def one_by_one(self, *arguments: Floats, strict: bool) -> Floats:
        def at(*numbers: float) -> float:
            try:
                return self._number(*numbers) if all(map(math.isfinite, numbers)) else math.nan
            except Exception as error:
                if strict:
                    raise self._raised(error, numbers) from error
                return math.nan

        return np.asarray(np.vectorize(at, otypes=[float])(*arguments))

    def _number(self, *arguments: Any) -> float:
        """Call it for one number. That is NaN where Python overflows or turns complex."""
        try:
            result = self.code(*arguments)
        except (OverflowError, ZeroDivisionError):
            return math.nan
        except ValueError as error:
            if str(error).startswith(("math domain error", "expected a")):
                return math.nan
            raise
        if isinstance(result, float | complex):
            return math.nan if result.imag else float(result.real)
        if (number := _real(result)).size != 1:
            raise TypeError(f"it returned {number.size} numbers, not one")
        return float(number.item())

    def _raised(self, error: Exception, numbers: tuple[float, ...] = ()) -> FunctionError:
        call = f"{self.name}({', '.join(f'{x:.6g}' for x in numbers)})" if numbers else self.name
        return FunctionError.of(f"calling {call} raised {type(error).__name__}: {error}", error)

    def __reduce__(self) -> tuple[Any, ...]:
        """The user's own modules travel by value: a worker's import would miss what has changed."""
        import cloudpickle

        try:
            with _by_value(cloudpickle):
                pickled = cloudpickle.dumps(self.written)
        except Exception:  # they hold something that cannot travel; workers compare fingerprints
            pickled = cloudpickle.dumps(self.written)
        others = self.name, self.least_modes, self.token, self.parameters, self.binding
        return _unpickled, (pickled, *others)


def _name(function: Callable[..., Any]) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        fixed = [*map(str, function.args), *(f"{k}={x}" for k, x in function.keywords.items())]
        return " ".join(f"{_name(function.func)}({', '.join(fixed)})".split())[:60]
    return str(getattr(function, "__name__", "a Python function"))


def _real(result: Any) -> Floats:
    array = np.asarray(result)
    if result is None or array.dtype.kind not in "biufO":
        raise TypeError(f"it returned {result!r:.40}, not a real number")
    return np.asarray(array, dtype=float)


def _unpickled(pickled: bytes, *fields: Any) -> PythonFunction:
    import cloudpickle

    return PythonFunction(cloudpickle.loads(pickled), *fields)


@cache
def _installed() -> tuple[str, ...]:
    return (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))


def _is_users(module: Any) -> bool:
    file = vars(module).get("__file__") if inspect.ismodule(module) else None
    is_source = isinstance(file, str) and file.endswith(".py")
    return is_source and not str(file).startswith(_installed())


@contextlib.contextmanager
def _by_value(cloudpickle: ModuleType) -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if _is_users(module) and module.__name__ == name
        if name not in registered and name.partition(".")[0] != "ergowave"
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
