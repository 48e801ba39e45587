"""Users' formulas, as machine code that the kernel can point to.

Each is called as `f(inputs, outputs, count)`. Input i is the rows from i * count to (i + 1) *
count, and likewise the outputs.
"""

from functools import lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from ..formulas.function import Function
from ..formulas.trees import Tree, evaluate
from . import python_calls
from .simd.elementary import VECTOR
from .simd.memory import Native, Pointer
from .simd.vector import REAL, WORD, Vector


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


def pointwise(function: Function) -> Native:
    """A function of one variable, applied to every row."""
    if callable(function.body):
        return python_calls.pointwise(function)
    return of_formulas((function.body,), function.variables)
