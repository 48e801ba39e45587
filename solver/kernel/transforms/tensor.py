"""The transform on a box, one axis at a time.

Each pass turns the leading axis of an array of waves into the trailing axis of the next array, so
the last axis finds the others at their points. No more than a line of the full grid is ever held.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Integers
from ..simd.formula import Formula, apply
from ..simd.jit import compiled, pointer_to, spread, struct
from ..simd.memory import Indices, Rows, Struct, Table
from .sine import Axis, axis, there_and_back, to_points, to_series
from .transform import Transform


@struct
class Tensor(Struct):
    modes: int
    axes: int
    first: Axis
    middle: Axis
    last: Axis
    places: Indices  # of the modes in `waves`
    size: int
    waves: Rows
    after_first: Rows
    before_last: Rows
    line: Rows


def sine_transform(
    lengths: Sequence[float], wave_numbers: Integers, cells: Sequence[int]
) -> tuple[Transform, Floats]:
    """The transform, and its points in the order in which it visits them."""
    waves = [int(largest) for largest in wave_numbers.max(axis=0)]
    lines = [math.prod(cells[:i]) * math.prod(waves[i + 1 :]) for i in range(len(waves))]
    axes, nodes = zip(*map(axis, lengths, waves, cells, lines), strict=True)
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    before_last = Rows(lines[-1] * waves[-1])
    plan = Tensor(
        modes=len(wave_numbers),
        axes=len(axes),
        first=axes[0],
        middle=axes[len(axes) // 2],
        last=axes[-1],
        places=Indices(np.ravel_multi_index(tuple(wave_numbers.T - 1), waves)),
        size=math.prod(waves),
        waves=Rows(math.prod(waves)),
        after_first=Rows(lines[0] * cells[0]) if len(axes) == 3 else before_last,
        before_last=before_last,
        line=Rows(cells[-1]),
    )
    transform = Transform(
        points=len(points),
        weights=Table(np.full(len(points), math.prod(lengths) / len(points))),
        plan=plan,
        projector=pointer_to(_project),
        synthesizer=pointer_to(_synthesize),
    )
    return transform, points


@compiled
def _forwards(a: Axis, series: Rows, values: Rows) -> None:
    for line in range(a.lines):
        to_points(a, series + line, values + line * a.cells)


@compiled
def _backwards(a: Axis, values: Rows, series: Rows) -> None:
    for line in range(a.lines):
        to_series(a, values + line * a.cells, series + line)


@compiled
def _leading_axes(t: Tensor, coefficients: Rows) -> Rows:
    """The series along the last axis."""
    if t.axes == 1:
        return coefficients
    for k in range(t.size):
        t.waves[k] = spread(0.0)
    for k in range(t.modes):
        t.waves[t.places[k]] = coefficients[k]
    _forwards(t.first, t.waves, t.after_first)
    if t.axes == 3:
        _forwards(t.middle, t.after_first, t.before_last)
    return t.before_last


def _synthesize(t: Tensor, coefficients: Rows, values: Rows) -> None:
    _forwards(t.last, _leading_axes(t, coefficients), values)


def _project(t: Tensor, function: Formula, coefficients: Rows, result: Rows) -> None:
    if t.axes == 1:
        there_and_back(t.last, function, coefficients, t.line, result)
        return
    series = _leading_axes(t, coefficients)
    for line in range(t.last.lines):
        to_points(t.last, series + line, t.line)
        apply(function, t.line, t.line, t.last.cells)
        to_series(t.last, t.line, series + line)
    if t.axes == 3:
        _backwards(t.middle, series, t.after_first)
    _backwards(t.first, t.after_first, t.waves)
    for k in range(t.modes):
        result[k] = t.waves[t.places[k]]
