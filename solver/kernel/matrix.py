"""The product of a dense matrix with a field's coefficients, for either use of the lanes."""

import numpy as np

from ..basics.arrays import Floats
from .lanes import Lanes, ModesInLanes
from .simd.jit import compiled, spread, struct
from .simd.memory import Rows, Struct, Table
from .simd.vector import LANES
from .transforms.dense import PANEL, evaluate_panel


@struct
class Matrix(Struct):
    """A symmetric matrix of the modes, or none."""

    rows: int  # to a field; see `lanes`
    across_seeds: int
    panels: Table  # in the order (panel, column, row), if the lanes hold seeds
    within_a_path: int
    columns: Rows  # in the order (row, place of the column's mode), if they hold one path
    room: Rows
    numbers: Table  # the same memory as `room`, number by number


def matrix_in(lanes: Lanes, matrix: Floats | None) -> Matrix:
    """Lay a matrix out for these lanes."""
    panels: Floats = np.zeros(0)
    columns, room = panels, Rows(max(lanes.rows, PANEL))
    if matrix is not None and isinstance(lanes, ModesInLanes):
        placed = np.zeros((lanes.rows * LANES,) * 2)
        placed[np.ix_(lanes.places, lanes.places)] = matrix
        columns = placed.reshape(lanes.rows, LANES, -1).swapaxes(1, 2)
    elif matrix is not None:
        padded = np.pad(matrix, [(0, -len(matrix) % PANEL), (0, 0)])
        panels = padded.reshape(-1, PANEL, len(matrix)).swapaxes(1, 2)
    return Matrix(
        rows=lanes.rows,
        across_seeds=panels.size > 0,
        panels=Table(panels),
        within_a_path=columns.size > 0,
        columns=Rows.of(columns),
        room=room,
        numbers=Table(room.array),
    )


@compiled
def add_product(m: Matrix, field: Rows, result: Rows) -> None:
    """Add the matrix times `field` to `result`."""
    if m.across_seeds:
        for first in range(0, m.rows, PANEL):
            evaluate_panel(m.panels + first * m.rows, field, m.rows, m.room)
            for k in range(min(PANEL, m.rows - first)):
                result[first + k] += m.room[k]
    elif m.within_a_path:
        for k in range(m.rows):
            m.room[k] = field[k]
        for k in range(m.rows):
            even = odd = spread(0.0)  # two sums, so that the CPU can overlap them
            column = m.columns + k * m.rows * LANES
            for j in range(0, m.rows * LANES, 2):
                even += column[j] * m.numbers[j]
                odd += column[j + 1] * m.numbers[j + 1]
            result[k] += even + odd
