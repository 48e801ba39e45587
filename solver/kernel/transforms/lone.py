"""The projection for a single path on an interval, with the grid in the lanes instead of seeds.

All lanes hold the same coefficients. On the M = 8m midpoints cos(mθ) takes eight values cos φ, and
each lane gets the m points of one. There, with U_q = sin((q + 1)φ) / sin φ,

    sin((qm + j)θ) = U_q sin(jθ) + U_(q-1) sin((m - j)θ),

so the series folds into one of m terms, which a small dense matrix evaluates.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from ..simd.formula import Formula, apply
from ..simd.jit import compiled, pointer_to, real, spread, struct, unrolled
from ..simd.memory import Native, Rows, Struct, Table
from ..simd.vector import LANES, Vector
from .transform import Transform

MOST_CELLS = 256
"""Beyond this the dense matrix costs more than the idle lanes do."""


@struct
class Lone(Struct):
    modes: int
    size: int  # m
    weight: float
    folding: Rows  # U_q, from q = -1
    matrix: Rows
    series: Rows  # terms 0 to m
    values: Rows


def lone_transform(length: float, modes: int, cells: int) -> Transform | None:
    """It only projects."""
    size, rest = divmod(cells, LANES)
    if rest or cells > MOST_CELLS:
        return None
    angles = (np.arange(cells) + 0.5) * np.pi / cells
    angles = angles[np.argsort(-np.cos(size * angles).round(6), stable=True)].reshape(LANES, size).T
    phase, waves = size * angles[0], np.arange(1, size + 1)
    folding, matrix = Rows(LANES + 1), Rows(size * size)
    folding.array[:] = np.sin(np.outer(np.arange(LANES + 1), phase)) / np.sin(phase)
    sines = np.sqrt(2 / length) * np.sin(angles[:, None] * waves[:, None])
    matrix.array[:] = sines.reshape(-1, LANES)
    plan = Lone(
        modes=modes,
        size=size,
        weight=length / cells,
        folding=folding,
        matrix=matrix,
        series=Rows(size + 1),
        values=Rows(size),
    )
    projector = pointer_to(_project)
    return Transform(
        points=0, weights=Table(), plan=plan, projector=projector, synthesizer=Native()
    )


@unrolled(real)
def _sum_of_lanes(x: Any) -> Vector:
    for distance in (4, 2, 1):
        order = ir.VectorType(ir.IntType(32), LANES)([lane ^ distance for lane in range(LANES)])
        x = x + x.new(x.builder.shuffle_vector(x.value, x.value, order))
    result: Vector = x
    return result


@compiled
def _multiply(matrix: Rows, down: int, across: int, size: int, source: Rows, target: Rows) -> None:
    for i in range(size):
        total = spread(0.0)
        for j in range(size):
            total += matrix[i * down + j * across] * source[j]
        target[i] = total


def _project(t: Lone, function: Formula, coefficients: Rows, result: Rows) -> None:
    m, stretches = t.size, (t.modes + t.size - 1) // t.size
    for j in range(m + 1):
        t.series[j] = spread(0.0)
    for q in range(stretches):
        for j in range(1, min(m, t.modes - q * m) + 1):
            term = coefficients[q * m + j - 1]
            t.series[j] += t.folding[q + 1] * term
            t.series[m - j] += t.folding[q] * term
    _multiply(t.matrix, m, 1, m, t.series + 1, t.values)
    apply(function, t.values, t.values, m)
    _multiply(t.matrix, 1, m, m, t.values, t.series + 1)
    t.series[0] = spread(0.0)
    for q in range(stretches):
        own, mirrored = t.weight * t.folding[q + 1], t.weight * t.folding[q]
        for j in range(1, min(m, t.modes - q * m) + 1):
            result[q * m + j - 1] = _sum_of_lanes(own * t.series[j] + mirrored * t.series[m - j])
