"""From coefficients to the points of a quadrature rule and back, for any basis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from .dense import PANEL, accumulate_panel, evaluate_panel, padded, panels
from .jit import call, compiled, spread, struct
from .memory import Indices, Native, Rows, Struct, Table
from .sine import Axis, axis, there_and_back, to_points, to_series


@struct
class Transform(Struct):
    modes: int
    points: int
    weights: Table
    values: Rows  # a few points at a time
    axes: int  # 0 for a dense matrix
    matrix: Table
    # A box is transformed one axis at a time. Each pass turns the leading axis of an array of
    # waves into the trailing axis of the next array, so `last` finds the other axes at points.
    first: Axis
    middle: Axis
    last: Axis
    places: Indices  # of the modes in `tensor`
    tensor_size: int
    tensor: Rows
    after_first: Rows
    before_last: Rows


def sine_transform(
    lengths: Sequence[float], wave_numbers: Integers, cells: Sequence[int]
) -> tuple[Transform, Floats]:
    """The transform on a box, and its points in the order in which it visits them."""
    waves = [int(largest) for largest in wave_numbers.max(axis=0)]
    lines = [math.prod(cells[:i]) * math.prod(waves[i + 1 :]) for i in range(len(waves))]
    axes, nodes = zip(*map(axis, lengths, waves, cells, lines), strict=True)
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    transform = Transform(
        modes=len(wave_numbers),
        points=len(points),
        weights=Table(np.full(len(points), math.prod(lengths) / len(points))),
        values=Rows(cells[-1]),
        axes=len(axes),
        matrix=Table(),
        first=axes[0],
        middle=axes[len(axes) // 2],
        last=axes[-1],
        places=Indices(np.ravel_multi_index(tuple(wave_numbers.T - 1), waves)),
        tensor_size=math.prod(waves),
        tensor=Rows(math.prod(waves)),
        after_first=Rows(lines[0] * cells[0]),
        before_last=Rows(lines[-1] * waves[-1]),
    )
    return transform, points


def dense_transform(matrix: Floats, points: Floats, weights: Floats) -> tuple[Transform, Floats]:
    """The transform with the given (point, mode) values, and its points."""
    unused: Any = 0
    transform = Transform(
        modes=matrix.shape[1],
        points=len(padded(weights)),
        weights=Table(padded(weights)),
        values=Rows(PANEL),
        axes=0,
        matrix=panels(matrix),
        first=unused,
        middle=unused,
        last=unused,
        places=Indices(),
        tensor_size=0,
        tensor=unused,
        after_first=unused,
        before_last=unused,
    )
    return transform, np.resize(points, (transform.points, points.shape[1]))


@compiled
def _pass(axis: Axis, series: Rows, values: Rows, forwards: bool) -> None:
    for line in range(axis.lines):
        if forwards:
            to_points(axis, series + line, values + line * axis.cells)
        else:
            to_series(axis, values + line * axis.cells, series + line)


@compiled
def _leading_axes(t: Transform, coefficients: Rows, forwards: bool) -> None:
    """Between `coefficients` and `t.before_last`."""
    after_first = t.after_first if t.axes == 3 else t.before_last
    if forwards:
        for k in range(t.tensor_size):
            t.tensor[k] = spread(0.0)
        for k in range(t.modes):
            t.tensor[t.places[k]] = coefficients[k]
        _pass(t.first, t.tensor, after_first, forwards)
    if t.axes == 3:
        _pass(t.middle, after_first, t.before_last, forwards)
    if not forwards:
        _pass(t.first, t.tensor, after_first, forwards)
        for k in range(t.modes):
            coefficients[k] = t.tensor[t.places[k]]


@compiled
def synthesize(t: Transform, coefficients: Rows, values: Rows) -> None:
    """The field at every point."""
    if t.axes == 0:
        for point in range(0, t.points, PANEL):
            evaluate_panel(t.matrix + point * t.modes, coefficients, t.modes, values + point)
        return
    if t.axes > 1:
        _leading_axes(t, coefficients, t.axes > 0)
    _pass(t.last, t.before_last if t.axes > 1 else coefficients, values, t.axes > 0)


@compiled
def project(t: Transform, function: Native, coefficients: Rows, result: Rows) -> None:
    """Π_N of a function of the field. No more than a line of the grid exists at a time."""
    if t.axes == 0:
        for k in range(t.modes):
            result[k] = spread(0.0)
        for point in range(0, t.points, PANEL):
            panel = t.matrix + point * t.modes
            evaluate_panel(panel, coefficients, t.modes, t.values)
            call(function, t.values, t.values, PANEL)
            accumulate_panel(panel, t.values, t.weights + point, t.modes, result)
        return
    if t.axes == 1:
        there_and_back(t.last, function, coefficients, t.values, result)
        return
    _leading_axes(t, coefficients, t.axes > 0)
    for line in range(t.last.lines):
        to_points(t.last, t.before_last + line, t.values)
        call(function, t.values, t.values, t.last.cells)
        to_series(t.last, t.values, t.before_last + line)
    _leading_axes(t, result, t.axes < 0)
