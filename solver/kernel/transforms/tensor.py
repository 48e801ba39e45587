"""The transform on a box, one axis at a time.

Each pass turns the leading axis of an array of waves into the trailing axis of the next array, so
the last axis finds the others at their points. No more than a line of the full grid is ever held.
"""

import math

import numpy as np

from ...basics.arrays import Floats
from ...domains.boundaries import DIRICHLET
from ...domains.box import Waves
from ..simd.formula import Formula, apply_on_grid
from ..simd.jit import call, compiled, pointer_to, spread, struct
from ..simd.memory import Indices, Rows, Struct, Table
from .lines import Line, line, places_of
from .sine import there_and_back
from .transform import Transform


@struct
class Tensor(Struct):
    """The transforms along a box's axes, and the arrays between their passes."""

    modes: int
    axes: int
    is_sine_series: int  # on an interval, so that the coefficients are already the series
    first: Line
    middle: Line
    last: Line
    places: Indices  # of the modes in `waves`
    size: int
    waves: Rows
    after_first: Rows
    before_last: Rows
    line: Rows


def box_transform(basis: Waves, cells: list[int]) -> tuple[Transform, Floats]:
    """The transform, and its points in the order in which it visits them.

    That order depends only on the cells, and on which axes are periodic.
    """
    lengths = basis.lengths
    places, waves = zip(*map(places_of, basis.kinds, basis.wave_numbers.T), strict=True)
    lines = [math.prod(cells[:i]) * math.prod(waves[i + 1 :]) for i in range(len(waves))]
    axes, nodes = zip(
        *map(line, basis.kinds, lengths, basis.wave_numbers.T, cells, lines), strict=True
    )
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    before_last = Rows(lines[-1] * waves[-1])
    plan = Tensor(
        modes=len(basis.eigenvalues),
        axes=len(axes),
        is_sine_series=basis.kinds == (DIRICHLET,),
        first=axes[0],
        middle=axes[len(axes) // 2],
        last=axes[-1],
        places=Indices(np.ravel_multi_index(places, waves)),
        size=math.prod(waves),
        waves=before_last if len(axes) == 1 else Rows(math.prod(waves)),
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
        analyzer=pointer_to(_analyze),
    )
    return transform, points


@compiled
def _forwards(a: Line, series: Rows, values: Rows) -> None:
    for i in range(a.count):
        call(a.forwards, a, series + i, values + i * a.cells)


@compiled
def _backwards(a: Line, values: Rows, series: Rows) -> None:
    for i in range(a.count):
        call(a.backwards, a, values + i * a.cells, series + i)


@compiled
def _to_last_axis(t: Tensor, coefficients: Rows) -> Rows:
    """Transform along all axes but the last, and return the series along that one."""
    if t.is_sine_series:
        return coefficients
    for k in range(t.size):
        t.waves[k] = spread(0.0)
    for k in range(t.modes):
        t.waves[t.places[k]] = coefficients[k]
    if t.axes > 1:
        _forwards(t.first, t.waves, t.after_first)
    if t.axes > 2:
        _forwards(t.middle, t.after_first, t.before_last)
    return t.before_last


@compiled
def _from_last_axis(t: Tensor, result: Rows) -> None:
    if t.axes > 2:
        _backwards(t.middle, t.before_last, t.after_first)
    if t.axes > 1:
        _backwards(t.first, t.after_first, t.waves)
    for k in range(t.modes):
        result[k] = t.waves[t.places[k]]


def _synthesize(t: Tensor, coefficients: Rows, values: Rows) -> None:
    _forwards(t.last, _to_last_axis(t, coefficients), values)


def _analyze(t: Tensor, values: Rows, result: Rows) -> None:
    _backwards(t.last, values, t.before_last)
    _from_last_axis(t, result)


def _project(t: Tensor, function: Formula, coefficients: Rows, result: Rows) -> None:
    if t.is_sine_series:
        there_and_back(t.last.sine, function, coefficients, t.line, result)
        return
    series, last = _to_last_axis(t, coefficients), t.last
    for i in range(last.count):
        call(last.forwards, last, series + i, t.line)
        apply_on_grid(function, t.line, i * last.cells, last.cells)
        call(last.backwards, last, t.line, series + i)
    _from_last_axis(t, result)
