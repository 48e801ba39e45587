"""Python functions that are no formulas, as code that the kernel can point to; see `native`.

Numba compiles them if it can, with every index checked. If it cannot, if its values differ from the
interpreter's, or when the function raises, the kernel calls back into Python.
"""

import ctypes
import threading
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np

from ..formulas.function import Function, StoredFunction
from ..formulas.probes import agree, probe_numbers, probe_states
from ..formulas.python import PythonFunction
from ..formulas.trees import FIELDS, Tree
from .simd.memory import Native
from .simd.vector import LANES

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_raised = threading.local()


@lru_cache(maxsize=64)
def pointwise(function: Function) -> Native:
    """Code that applies the function to every row. Numba is tried if it has one variable."""
    if isinstance(function.body, StoredFunction):
        function.body()
    assert isinstance(function.body, PythonFunction)
    arity = len(function.variables)

    def in_python(inputs: int, outputs: int, count: int) -> None:
        values = _array(inputs, arity * count).reshape(arity, -1).copy()
        _array(outputs, count)[:] = np.nan
        _array(outputs, count)[:] = function(*values, strict=True)

    callback, probes = _callback(in_python), probe_numbers()[::8]
    if arity > 1:
        return _pointer(callback)
    scalar = _compiled(function.body, [(x,) for x in probes], function(probes))
    if scalar is None:
        return _pointer(callback)

    def loop(inputs: Any, outputs: Any, count: int) -> None:
        values, results = numba.carray(inputs, count * LANES, np.float64), np.empty(count * LANES)
        try:
            for i in range(count * LANES):
                results[i] = scalar(values[i])
        except Exception:
            callback(inputs, outputs, count)
            return
        numba.carray(outputs, count * LANES, np.float64)[:] = results

    return _compiled_pointer(loop, callback)


@lru_cache(maxsize=64)
def of_state(function: PythonFunction | StoredFunction, modes: int) -> Native:
    """Code that writes `function(u, v)` of each lane's coefficients into one row."""
    if isinstance(function, StoredFunction):
        function()
    size = max(modes, function.least_modes)

    def in_python(inputs: int, outputs: int, _: int) -> None:
        states, results = _array(inputs, 2 * modes).reshape(2, modes, LANES), _array(outputs, 1)
        results[:] = np.nan
        for lane in np.flatnonzero(np.isfinite(states).all(axis=(0, 1))):
            results[lane] = function(*states[:, :, lane])

    callback, probes = _callback(in_python), [(u, v) for u, v in probe_states(size)]
    observable = _compiled(function, probes, np.array([function(*state) for state in probes]))
    if observable is None:
        return _pointer(callback)

    def loop(inputs: Any, outputs: Any, count: int) -> None:
        states = numba.carray(inputs, (2, count, LANES), np.float64)
        results = numba.carray(outputs, LANES, np.float64)
        try:
            for lane in range(LANES):
                state = np.zeros((2, size))
                state[:, :count] = states[:, :, lane]
                results[lane] = observable(state[0], state[1])
        except Exception:
            callback(inputs, outputs, count)

    return _compiled_pointer(loop, callback)


def _array(address: int, rows: int) -> Any:
    return np.asarray((ctypes.c_double * (rows * LANES)).from_address(address))


def _callback(in_python: Callable[[int, int, int], None]) -> Any:
    @np.errstate(all="ignore")
    def guarded(inputs: int, outputs: int, count: int) -> None:
        try:
            in_python(inputs, outputs, count)
        except BaseException as error:  # it cannot pass through machine code
            _raised.__dict__.setdefault("error", error)

    return _CALLBACK(guarded)


def _pointer(callback: Any) -> Native:
    return Native(ctypes.cast(callback, ctypes.c_void_p).value or 0, callback)


def _compiled(function: PythonFunction, probes: list[Any], expected: Any) -> Any:
    """The function as Numba compiles it, or None if that fails or gives other values."""

    def value(arguments: Any) -> float:
        try:
            return float(jitted(*map(_own_copy, arguments)))
        except numba.core.errors.NumbaError:
            raise
        except Exception:
            return np.nan

    try:
        with warnings.catch_warnings(action="ignore"):
            jitted = _jitted(function)
            found = np.array(list(map(value, probes)))
    except Exception:
        return None
    return jitted if agree(found, expected) else None


def _jitted(function: PythonFunction) -> Any:
    """Numba cannot compile a binding, so an observable's other orders are written out here."""
    jit, binding = numba.njit(error_model="numpy", boundscheck=True), function.binding
    if binding is None or function.code is function.written:
        return jit(function.written)
    inner = jit(function.written)
    orders: dict[tuple[Tree, ...], Callable[..., Any]] = {
        ("v", "u"): lambda u, v: inner(v, u),
        ("u",): lambda u, v: inner(u),
        ("v",): lambda u, v: inner(v),
    }
    is_reordered = binding.variables == FIELDS and not binding.keywords
    return jit(orders.get(binding.positional, function.code) if is_reordered else function.code)


def _own_copy(argument: Any) -> Any:
    return argument.copy() if isinstance(argument, np.ndarray) else float(argument)


def _compiled_pointer(loop: Callable[..., None], callback: Any) -> Native:
    signature = numba.void(numba.types.voidptr, numba.types.voidptr, numba.int64)
    try:
        with warnings.catch_warnings(action="ignore"):
            code = numba.cfunc(signature)(loop)
    except numba.core.errors.NumbaError:
        return _pointer(callback)
    return Native(code.address, (code, callback))


def raise_from_callbacks() -> None:
    """Raise what a user's Python function raised while the kernel ran in this thread."""
    if error := _raised.__dict__.pop("error", None):
        raise error
