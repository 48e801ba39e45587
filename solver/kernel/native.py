"""Users' formulas, as machine code that the kernel can point to."""

from functools import lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from ..formulas.function import Function
from ..formulas.trees import Tree, evaluate, simplified
from . import python_calls
from .simd.elementary import VECTOR
from .simd.formula import Formula
from .simd.memory import Native, Pointer, Table
from .simd.vector import DOUBLE, REAL, WORD, Vector


def of_formulas(trees: tuple[Tree, ...], inputs: tuple[Tree, ...]) -> Formula:
    """Compile expression trees, whose leaves are among `inputs`. Output j is `trees[j]`."""
    numbers: list[float] = []

    def lifted(tree: Tree, parent: str = "") -> Tree:
        """Move numbers to a table. Exponents and divisors stay, to be turned into products."""
        if isinstance(tree, float) and parent in ("+", "-", "*"):
            numbers.append(tree)
            return ("number", len(numbers) - 1)
        if isinstance(tree, tuple) and tree[0] in VECTOR:
            return (tree[0], *(lifted(branch, tree[0]) for branch in tree[1:]))
        return tree

    shapes = tuple(lifted(simplified(tree)) for tree in trees)
    return Formula(code=_compiled(shapes, inputs, len(numbers)), numbers=Table(numbers))


@lru_cache(maxsize=256)
def _compiled(trees: tuple[Tree, ...], inputs: tuple[Tree, ...], numbers: int) -> Native:
    """Emit and compile a loop that evaluates the trees on rows, which takes milliseconds."""
    module = ir.Module()
    kinds = [REAL.as_pointer(), REAL.as_pointer(), WORD, DOUBLE.as_pointer()]
    kind = ir.FunctionType(ir.VoidType(), kinds)
    function = ir.Function(module, kind, "formulas")
    builder = ir.IRBuilder(function.append_basic_block())
    source, target = (Pointer(builder, argument, REAL) for argument in function.args[:2])
    count, table = function.args[2], Pointer(builder, function.args[3], DOUBLE)
    values: dict[Tree, Vector] = {("number", i): table[i] for i in range(numbers)}
    constant = partial(Vector(builder, None).like, kind=REAL)

    def on_vectors(name: str, *arguments: Any) -> Any:
        if name == "^":  # a constant exponent becomes products and roots
            return VECTOR[name](constant(arguments[0]), arguments[1])
        return VECTOR[name](*map(constant, arguments))

    operations = {name: partial(on_vectors, name) for name in VECTOR}
    with cgutils.for_range(builder, count) as loop:
        source, target = source + loop.index, target + loop.index
        values |= {leaf: source[builder.mul(count, WORD(i))] for i, leaf in enumerate(inputs)}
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


def pointwise(function: Function) -> Formula:
    """A user's function as a `Formula` on rows: compiled, or else as a call back into Python."""
    if callable(function.body):
        return Formula(code=python_calls.pointwise(function), numbers=Table())
    return of_formulas((function.body,), function.variables)
