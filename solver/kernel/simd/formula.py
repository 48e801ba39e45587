"""A function of rows, as machine code with the numbers that it reads."""

from .jit import call, inlined, struct
from .memory import Native, Rows, Struct, Table


@struct
class Formula(Struct):
    """The points of a sweep differ in their numbers, and so can share the code."""

    code: Native
    numbers: Table


@inlined
def apply(formula: Formula, inputs: Rows, outputs: Rows, count: int) -> None:
    """Input i is the rows from i * count to (i + 1) * count, and likewise the outputs."""
    call(formula.code, inputs, outputs, count, formula.numbers)
