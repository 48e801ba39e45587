"""The transform along one axis of a box, for each kind of boundary. All rest on that of `sine`.

Times sin θ, a cosine series is a sine series: 2 sin θ cos kθ = sin (k + 1)θ - sin (k - 1)θ.
A periodic function is a cosine series plus or minus a sine series, on the two halves of its axis.
"""

import math

import numpy as np

from ...basics.arrays import Floats, Integers
from ...domains.boundaries import DIRICHLET, NEUMANN, PERIODIC
from ..simd.jit import compiled, pointer_to, spread, struct
from ..simd.memory import Native, Rows, Struct, Table
from .sine import Axis, axis, to_points, to_series

_ROOT_2 = math.sqrt(2)


@struct
class Line(Struct):
    """The transform of `count` series along one axis. A series' terms lie `count` rows apart."""

    count: int
    cells: int
    sine: Axis
    odd: Axis  # for the sines of a ring, which may be one fewer than its cosines
    cosecants: Table
    work: Rows
    forwards: Native  # (line, series, values)
    backwards: Native  # (line, values, series); it overwrites the values


def places_of(kind: str, wave_numbers: Integers) -> tuple[Integers, int]:
    """Where those waves are in a line's series, and its length. Cosines come before sines."""
    if kind != PERIODIC:
        places = wave_numbers - (kind == DIRICHLET)
        return places, int(places.max()) + 1
    half = int(max(wave_numbers.max() + 1, -wave_numbers.min()))
    return np.where(wave_numbers < 0, half - 1 - wave_numbers, wave_numbers), 2 * half


def line(
    kind: str, length: float, wave_numbers: Integers, cells: int, count: int
) -> tuple[Line, Floats]:
    """The transform along an axis with this kind of boundary, and its points."""
    halves, (_, terms) = 2 if kind == PERIODIC else 1, places_of(kind, wave_numbers)
    stride = count if kind == DIRICHLET else 1
    sine, points = axis(length / halves, terms // halves, cells // halves, stride)
    odd, _ = axis(length / halves, max(-int(wave_numbers.min()), 1), cells // halves, 1)
    forwards, backwards = {
        DIRICHLET: (_sines_forwards, _sines_backwards),
        NEUMANN: (_cosines_forwards, _cosines_backwards),
        PERIODIC: (_ring_forwards, _ring_backwards),
    }[kind]
    plan = Line(
        count=count,
        cells=cells,
        sine=sine,
        odd=odd,
        cosecants=Table(1 / np.sin(points * math.pi * halves / length)),
        work=Rows(terms),
        forwards=pointer_to(forwards),
        backwards=pointer_to(backwards),
    )
    return plan, np.append(points, length - points) if kind == PERIODIC else points


@compiled
def _to_points(sine: Axis, series: Rows, values: Rows) -> None:
    to_points(sine, series, values)


@compiled
def _to_series(sine: Axis, values: Rows, series: Rows) -> None:
    to_series(sine, values, series)


def _sines_forwards(a: Line, series: Rows, values: Rows) -> None:
    _to_points(a.sine, series, values)


def _sines_backwards(a: Line, values: Rows, series: Rows) -> None:
    _to_series(a.sine, values, series)


@compiled
def _cosines_to_points(a: Line, series: Rows, factor: float, values: Rows) -> None:
    """Evaluate a cosine series times sin θ, which is a sine series.

    The constant mode's normalising factor is that of the other cosines over √2.
    """
    terms, half = a.sine.waves, factor / 2
    for k in range(terms):
        later = series[(k + 2) * a.count] if k + 2 < terms else spread(0.0)
        a.work[k] = half * (series[k * a.count] - later)
    a.work[0] += half * (_ROOT_2 - 1) * series[0]
    _to_points(a.sine, a.work, values)


@compiled
def _cosines_to_series(a: Line, values: Rows, factor: float, series: Rows) -> None:
    """The transpose of `_cosines_to_points`."""
    half = factor / 2
    _to_series(a.sine, values, a.work)
    for k in range(a.sine.waves):
        earlier = a.work[k - 2] if k >= 2 else spread(0.0)
        series[k * a.count] = half * (a.work[k] - earlier)
    series[0] *= _ROOT_2


def _cosines_forwards(a: Line, series: Rows, values: Rows) -> None:
    _cosines_to_points(a, series, 1.0, values)
    for j in range(a.cells):
        values[j] *= a.cosecants[j]


def _cosines_backwards(a: Line, values: Rows, series: Rows) -> None:
    for j in range(a.cells):
        values[j] *= a.cosecants[j]
    _cosines_to_series(a, values, 1.0, series)


def _ring_forwards(a: Line, series: Rows, values: Rows) -> None:
    terms, other_half = a.sine.waves, values + a.sine.cells
    _cosines_to_points(a, series, 1 / _ROOT_2, values)
    for k in range(a.odd.waves):
        a.work[k] = series[(terms + k) * a.count] * (1 / _ROOT_2)
    _to_points(a.odd, a.work, other_half)
    for j in range(a.sine.cells):
        even, odd = values[j] * a.cosecants[j], other_half[j]
        values[j], other_half[j] = even + odd, even - odd


def _ring_backwards(a: Line, values: Rows, series: Rows) -> None:
    terms, other_half = a.sine.waves, values + a.sine.cells
    for j in range(a.sine.cells):
        first, second = values[j], other_half[j]
        values[j], other_half[j] = (first + second) * a.cosecants[j], first - second
    _cosines_to_series(a, values, 1 / _ROOT_2, series)
    _to_series(a.odd, other_half, a.work)
    for k in range(a.odd.waves):
        series[(terms + k) * a.count] = a.work[k] * (1 / _ROOT_2)
