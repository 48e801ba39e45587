"""Matrix products across seeds, for bases that have no fast transform.

The matrix is stored in panels of PANEL points, each read once, in order, while its values stay
in registers.
"""

from typing import Any

import numpy as np
from numba.core import cgutils

from ...basics.arrays import Floats
from ..simd.formula import Formula, apply_on_grid
from ..simd.jit import pointer_to, spread, struct, unrolled
from ..simd.memory import Rows, Struct, Table
from ..simd.vector import REAL, WORD
from .transform import Transform

PANEL = 12
"""The points in a panel. Their values have to fit the CPU's vector registers together."""


@struct
class Dense(Struct):
    modes: int
    points: int
    matrix: Table  # in the order (panel, mode, point)
    weights: Table
    values: Rows


def dense_transform(matrix: Floats, points: Floats, weights: Floats) -> tuple[Transform, Floats]:
    """The transform by a (point, mode) matrix of the eigenfunctions, and its padded points."""
    extra, modes = -len(points) % PANEL, matrix.shape[1]  # weightless points fill the last panel
    panels = (
        np.pad(matrix, [(0, extra), (0, 0)], "edge").reshape(-1, PANEL, modes).transpose(0, 2, 1)
    )
    plan = Dense(
        modes=modes,
        points=len(points) + extra,
        matrix=Table(panels),
        weights=Table(np.pad(weights, (0, extra))),
        values=Rows(PANEL),
    )
    transform = Transform(
        points=plan.points,
        weights=plan.weights,
        plan=plan,
        projector=pointer_to(_project),
        synthesizer=pointer_to(_synthesize),
        analyzer=pointer_to(_analyze),
    )
    return transform, np.pad(points, [(0, extra), (0, 0)], "edge")


@unrolled()
def evaluate_panel(panel: Any, coefficients: Any, modes: Any, values: Any) -> None:
    """Evaluate a series of `modes` terms at the points of one panel."""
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
    """Add to each coefficient the weighted sum of its mode times the values on one panel."""
    builder = values.builder
    weighted = [values[point] * weights[point] for point in range(PANEL)]
    with cgutils.for_range(builder, modes) as loop:
        column, total = panel + builder.mul(loop.index, WORD(PANEL)), coefficients[loop.index]
        for point, value in enumerate(weighted):
            total = total + column[point] * value
        coefficients[loop.index] = total


def _synthesize(t: Dense, coefficients: Rows, values: Rows) -> None:
    for point in range(0, t.points, PANEL):
        evaluate_panel(t.matrix + point * t.modes, coefficients, t.modes, values + point)


def _analyze(t: Dense, values: Rows, result: Rows) -> None:
    for k in range(t.modes):
        result[k] = spread(0.0)
    for point in range(0, t.points, PANEL):
        panel = t.matrix + point * t.modes
        accumulate_panel(panel, values + point, t.weights + point, t.modes, result)


def _project(t: Dense, function: Formula, coefficients: Rows, result: Rows) -> None:
    for k in range(t.modes):
        result[k] = spread(0.0)
    for point in range(0, t.points, PANEL):
        panel = t.matrix + point * t.modes
        evaluate_panel(panel, coefficients, t.modes, t.values)
        apply_on_grid(function, t.values, point, PANEL)
        accumulate_panel(panel, t.values, t.weights + point, t.modes, result)
