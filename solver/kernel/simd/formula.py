"""A function of rows, as machine code with the numbers that it reads."""

from .jit import call, inlined, struct
from .memory import Native, Rows, Struct, Table


@struct
class Formula(Struct):
    """Compiled code with a table of its numbers, so the points of a sweep can share the code."""

    code: Native
    numbers: Table


@inlined
def apply(formula: Formula, inputs: Rows, outputs: Rows, count: int) -> None:
    """Evaluate a formula at `count` rows. Input i starts at row i * count, as does output i."""
    call(formula.code, inputs, outputs, count, formula.numbers)
