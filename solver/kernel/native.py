"""Users' formulas and Python functions, as machine code that the kernel can point to.

Each is called as `f(inputs, outputs, count)`. Input i is the rows from i * count to (i + 1) *
count, and likewise the outputs.
"""

import ctypes
import threading
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from ..formulas.function import Function
from ..formulas.trees import Tree, evaluate
from .simd.elementary import VECTOR
from .simd.memory import Native, Pointer
from .simd.vector import LANES, REAL, WORD, Vector

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES, ctypes.c_int64)
_raised = threading.local()


@lru_cache(maxsize=256)
def of_formulas(trees: tuple[Tree, ...], inputs: tuple[Tree, ...]) -> Native:
    """Output j is `trees[j]`, whose leaves are among `inputs`. This takes milliseconds."""
    module = ir.Module()
    kind = ir.FunctionType(ir.VoidType(), [REAL.as_pointer(), REAL.as_pointer(), WORD])
    function = ir.Function(module, kind, "formulas")
    builder = ir.IRBuilder(function.append_basic_block())
    source, target = (Pointer(builder, argument, REAL) for argument in function.args[:2])
    count = function.args[2]
    constant = partial(Vector(builder, None).like, kind=REAL)

    def on_vectors(name: str, *arguments: Any) -> Any:
        if name == "^":  # a constant exponent becomes products and roots
            return VECTOR[name](constant(arguments[0]), arguments[1])
        return VECTOR[name](*map(constant, arguments))

    operations = {name: partial(on_vectors, name) for name in VECTOR}
    with cgutils.for_range(builder, count) as loop:
        source, target = source + loop.index, target + loop.index
        values = {leaf: source[builder.mul(count, WORD(i))] for i, leaf in enumerate(inputs)}
        for j, tree in enumerate(trees):
            target[builder.mul(count, WORD(j))] = constant(evaluate(tree, values, operations))
    builder.ret_void()
    return _assemble(module, function.name)


def _assemble(module: Any, name: str) -> Native:
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        cpu, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=cpu or llvm.get_host_cpu_name(),
            features=llvm.get_host_cpu_features().flatten() if features is None else features,
            opt=3,
            jit=True,
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
        engine.finalize_object()
        return Native(engine.get_function_address(name), engine)


@lru_cache(maxsize=64)
def pointwise(function: Function) -> Native:
    """A function of one variable, applied to every row."""
    if not callable(function.body):
        return of_formulas((function.body,), function.variables)

    def compiled_loop(scalar: Any) -> Any:
        def loop(inputs: Any, outputs: Any, count: int) -> None:
            for i in range(count * LANES):
                outputs[i] = scalar(inputs[i])

        return loop

    def python_loop(inputs: Any, outputs: Any, count: int) -> None:
        view = partial(np.ctypeslib.as_array, shape=(count * LANES,))
        view(outputs)[:] = function(view(inputs))

    return _of_python(function.body, compiled_loop, python_loop)


@lru_cache(maxsize=64)
def of_state(function: Callable[..., Any]) -> Native:
    """`function(u, v)` of each lane's coefficients, into one row."""

    def make_loop(observable: Any) -> Any:
        def loop(inputs: Any, outputs: Any, count: int) -> None:
            state = numba.carray(inputs, (2, count, LANES))
            for lane in range(LANES):
                outputs[lane] = observable(state[0, :, lane].copy(), state[1, :, lane].copy())

        return loop

    return _of_python(function, make_loop, make_loop(function))


def _of_python(function: Any, make_loop: Callable[[Any], Any], python_loop: Any) -> Native:
    """Compile the function if Numba can; if not, call back into the interpreter."""
    doubles = numba.types.CPointer(numba.float64)
    try:
        with warnings.catch_warnings(action="ignore"):
            jitted = numba.njit(error_model="numpy")(getattr(function, "py_func", function))
            loop = numba.cfunc(numba.void(doubles, doubles, numba.int64))(make_loop(jitted))
        return Native(loop.address, loop)
    except Exception:

        def guarded(inputs: Any, outputs: Any, count: int) -> None:
            try:
                python_loop(inputs, outputs, count)
            except BaseException as error:  # it cannot pass through machine code
                _raised.error = error
                outputs[0] = np.nan

        callback = _CALLBACK(guarded)
        return Native(ctypes.cast(callback, ctypes.c_void_p).value or 0, callback)


def raise_from_callbacks() -> None:
    """Raise what a user's Python function raised while the kernel ran in this thread."""
    if error := _raised.__dict__.pop("error", None):
        raise error
