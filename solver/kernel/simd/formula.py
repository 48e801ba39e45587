"""A function of rows, as machine code with the numbers that it reads."""

from .jit import call, inlined, struct
from .memory import Native, Rows, Struct, Table


@struct
class Formula(Struct):
    """Compiled code with a table of its numbers, so the points of a sweep can share the code."""

    code: Native
    numbers: Table
    kept: Rows  # what a formula with a memory holds from one call to the next


@inlined
def apply(formula: Formula, inputs: Rows, outputs: Rows, count: int) -> None:
    """Evaluate a formula at `count` rows. Input i starts at row i * count, as does output i."""
    call(formula.code, inputs, outputs, count, formula.numbers)


@inlined
def apply_on_grid(formula: Formula, values: Rows, first: int, count: int) -> None:
    """Replace a field's values by the formula's, at `count` points of a grid from `first` on."""
    call(formula.code, values, values, count, formula.numbers, formula.kept, first)
