"""Matrix products across seeds, for bases that have no fast transform.

The matrix is stored in panels of PANEL points, each read once, in order, while its values stay
in registers.
"""

from typing import Any

import numpy as np
from numba.core import cgutils

from ..arrays import Floats
from .jit import unrolled
from .memory import Table
from .vector import REAL, WORD

PANEL = 12


def padded(array: Floats) -> Floats:
    """With rows of zeros up to a whole number of panels."""
    return np.concatenate([array, np.zeros((-len(array) % PANEL, *array.shape[1:]))])


def panels(matrix: Floats) -> Table:
    """A (point, mode) matrix in the order (panel, mode, point)."""
    return Table(padded(matrix).reshape(-1, PANEL, matrix.shape[1]).transpose(0, 2, 1))


@unrolled()
def evaluate_panel(panel: Any, coefficients: Any, modes: Any, values: Any) -> None:
    builder = values.builder
    sums = [cgutils.alloca_once_value(builder, REAL(None)) for _ in range(PANEL)]
    with cgutils.for_range(builder, modes) as loop:
        column, term = panel + builder.mul(loop.index, WORD(PANEL)), coefficients[loop.index]
        for point, total in enumerate(sums):
            builder.store((term.new(builder.load(total)) + column[point] * term).value, total)
    for point, total in enumerate(sums):
        values[point] = term.new(builder.load(total))


@unrolled()
def accumulate_panel(panel: Any, values: Any, weights: Any, modes: Any, coefficients: Any) -> None:
    builder = values.builder
    weighted = [values[point] * weights[point] for point in range(PANEL)]
    with cgutils.for_range(builder, modes) as loop:
        column, total = panel + builder.mul(loop.index, WORD(PANEL)), coefficients[loop.index]
        for point, value in enumerate(weighted):
            total = total + column[point] * value
        coefficients[loop.index] = total
