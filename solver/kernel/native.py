"""Users' formulas, as machine code that the kernel can point to."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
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
from .simd.memory import UNUSED, Native, Pointer, Rows, Table
from .simd.vector import DOUBLE, REAL, WORD, Vector, joined

MOST_JOINED = 4
"""A short formula is evaluated on so many rows at once, if the CPU has the registers for that."""
_LONGEST_JOINED = 64  # operations; a longer formula would take long to compile

Combine = Callable[[list[Vector], Pointer, Any], Vector]
"""It makes one output from the trees' values at a point, the kept rows, and the point's number."""


def of_formulas(
    trees: tuple[Tree, ...],
    inputs: tuple[Tree, ...],
    combine: Combine | None = None,
    kept: Rows = UNUSED,
    *,
    joins: bool = False,
) -> Formula:
    """Compile expression trees, whose leaves are among `inputs`. Output j is `trees[j]`.

    A formula that has to `combine` them instead can be applied only on a grid. One that `joins`
    rows is faster on many. Observables do not, so that their bits never depend on each other.
    """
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
    together = 1
    if joins and sum(map(_size, shapes)) <= _LONGEST_JOINED:
        together = MOST_JOINED if "+avx512f" in _features() else 2
    code = _compiled(shapes, inputs, len(numbers), combine, together)
    return Formula(code=code, numbers=Table(numbers), kept=kept)


def _size(tree: Tree) -> int:
    return 1 + sum(map(_size, tree[1:])) if isinstance(tree, tuple) and tree[0] in VECTOR else 0


@lru_cache(maxsize=256)
def _compiled(
    trees: tuple[Tree, ...],
    inputs: tuple[Tree, ...],
    numbers: int,
    combine: Combine | None,
    together: int,
) -> Native:
    """Emit and compile a loop that evaluates the trees on rows, which takes milliseconds."""
    module = ir.Module()
    of_rows, of_table = REAL.as_pointer(), DOUBLE.as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [of_rows, of_rows, WORD, of_table, of_rows, WORD])
    function = ir.Function(module, kind, "formulas")
    builder = ir.IRBuilder(function.append_basic_block())
    source, target = (Pointer(builder, argument, REAL) for argument in function.args[:2])
    count, table = function.args[2], Pointer(builder, function.args[3], DOUBLE)
    kept, first = Pointer(builder, function.args[4], REAL), function.args[5]

    def at(row: Any, rows: int) -> None:
        """Emit the code for so many rows from this one on."""
        values: dict[Tree, Vector] = {
            ("number", i): joined([table[i]] * rows) for i in range(numbers)
        }
        for i, leaf in enumerate(inputs):
            values[leaf] = (source + row + builder.mul(count, WORD(i))).read(rows)
        results = _evaluated(trees, values, joined([Vector(builder, REAL(None))] * rows))
        if combine:
            results = [combine(results, kept, builder.add(first, row))]
        for j, result in enumerate(results):
            (target + row + builder.mul(count, WORD(j))).write(result)

    done = WORD(0)
    for rows in dict.fromkeys([together, 1]):
        stop = builder.and_(count, WORD(-rows))
        with cgutils.for_range_slice(builder, done, stop, WORD(rows)) as (row, _):
            at(row, rows)
        done = stop
    builder.ret_void()
    return _assemble(module, function.name)


def _evaluated(trees: tuple[Tree, ...], values: dict[Tree, Vector], blank: Vector) -> list[Vector]:
    """Emit the trees on vectors like `blank`. What they have in common is emitted once."""

    @cache
    def on_vectors(name: str, *arguments: Any) -> Any:
        if name == "^":  # a constant exponent becomes products and roots
            return VECTOR[name](blank.like(arguments[0]), arguments[1])
        return VECTOR[name](*map(blank.like, arguments))

    operations = {name: partial(on_vectors, name) for name in VECTOR}
    return [blank.like(evaluate(tree, values, operations)) for tree in trees]


def _features() -> str:
    given = numba.config.CPU_FEATURES
    return str(llvm.get_host_cpu_features().flatten() if given is None else given)


def _assemble(module: Any, name: str) -> Native:
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=numba.config.CPU_NAME or llvm.get_host_cpu_name(),
            features=_features(),
            opt=3,
            jit=True,
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
        engine.finalize_object()
        return Native(engine.get_function_address(name), engine)


def pointwise(function: Function) -> Formula:
    """A user's function as a `Formula` on rows: compiled, or else as a call back into Python."""
    if callable(function.body):
        return Formula(code=python_calls.pointwise(function), numbers=Table(), kept=UNUSED)
    return of_formulas((function.body,), function.variables, joins=True)
