"""The time loop: steps, observables at every step, and a record now and then."""

import math

from ..methods.state import OVERFLOWED, STOPPED, UNSOLVED
from .brownian import seek
from .control_path import Control, step_control
from .lanes import total
from .lookout import Lookout, begin_record, note, remember
from .observe import Observer, observe
from .simd.jit import call, compiled, entry, spread, struct
from .simd.memory import Native, Rows, Struct
from .simd.vector import Vector, anywhere, finite, where
from .stirring import Stirring, stir
from .system import System, forget, multiply, set_time


@struct
class Loop(Struct):
    """All that the time loop works on.

    `state` has the layout of `methods.state`. The three fields after it are views of its parts.
    """

    step: Native  # a scheme's `compiled_step`
    steps: int  # per record
    lags: int  # increments over 1, 2, 4, ... steps are recorded
    paths: int
    accumulates: int
    system: System
    noise: Stirring
    observables: int
    observer: Observer  # of the observables, and then of what is watched
    control_observer: Observer
    lookout: Lookout
    norm_weights: Rows  # of u², in the increments
    control_step: Control
    state: Rows
    control: Rows
    averages: Rows
    failure: Rows  # the step, and why
    dissipation: Rows
    sums: Rows
    anchor: Rows


@compiled
def _multipliers_input(s: System, dw: Rows) -> Vector:
    """The energy that the multiplied noise brings, beyond what the noise alone would."""
    added = spread(0.0)
    for k in range(s.modes):
        added += s.kick[k] * s.kick[k] - dw[k] * dw[k]
    return added


@compiled
def _net_loss(loop: Loop) -> Vector:
    """The energy that has gone since the last record: the dissipation less the noise's input."""
    s, lost = loop.system, spread(0.0)
    for k in range(s.modes):
        u, v = loop.anchor[k], loop.anchor[s.modes + k]
        lost += s.springs[k] * (u * u - s.u[k] * s.u[k]) + (v * v - s.v[k] * s.v[k])
    return lost


@compiled
def _step(loop: Loop, dw: Rows, number: int) -> None:
    """Take step `number`. The noise's multiplier is taken at the step's start, as Itô's is."""
    s = loop.system
    start = (number - 1) * s.tau
    kick = dw
    if s.has_multiplier:
        multiply(s, dw, start)
        kick = s.kick
        loop.dissipation[0] -= _multipliers_input(s, dw) * (1 / s.tau)
    if s.loads or s.has_grid:
        set_time(s, start + (s.h if s.h else s.tau / 2))
    call(loop.step, s, kick, loop.dissipation)


@compiled
def _squared_distance(loop: Loop, other: Rows) -> Vector:
    s, squares = loop.system, spread(0.0)
    for k in range(s.modes):
        du, dv = s.u[k] - other[k], s.v[k] - other[s.modes + k]
        squares += loop.norm_weights[k] * du * du + dv * dv
    return total(s.share_a_path, squares)


@compiled
def _end(s: System, lanes: Vector, number: int, cause: Vector, failure: Rows) -> None:
    """Set these lanes to NaN, and record the step and the cause with which each first ended."""
    first = lanes & ~(failure[1] > 0.0)
    failure[0], failure[1] = (
        where(first, float(number), failure[0]),
        where(first, cause, failure[1]),
    )
    for k in range(s.modes):
        s.u[k], s.v[k] = where(lanes, math.nan, s.u[k]), where(lanes, math.nan, s.v[k])


@compiled
def _add_up(loop: Loop, o: Observer, state: Rows, sums: Rows) -> None:
    observe(o, state)
    for j in range(loop.observables):
        sums[j] += o.values[j]


@compiled
def _interval(loop: Loop, record: int, row: Rows) -> None:
    """Step to the next record. `row` gets its results, in the order of `Discretization.widths`."""
    s, o, count = loop.system, loop.observer, loop.observables
    averaged = loop.paths * count
    averages, diagnostics = loop.averages, row + (count + averaged)
    watched = diagnostics + (1 + loop.lags)
    forget(s)
    begin_record(loop.lookout, watched)
    for k in range(s.modes):
        loop.anchor[k], loop.anchor[s.modes + k] = s.u[k], s.v[k]
    for j in range(averaged):
        loop.sums[j] = spread(0.0)
    loop.dissipation[0], lag = spread(0.0), 0
    for n in range(1, loop.steps + 1):
        if loop.lookout.stops and not anywhere(loop.failure[1] <= 0.0):
            break
        number = record * loop.steps + n
        stir(loop.noise)
        _step(loop, loop.noise.increment, number)
        if loop.paths == 2:
            step_control(loop.control_step, loop.control, loop.noise.increment)
            _add_up(loop, loop.control_observer, loop.control, loop.sums + count)
        _add_up(loop, o, loop.state, loop.sums)
        alive = finite(o.values[0])
        if anywhere(~alive):
            _end(s, ~alive, number, where(s.unsolved[0] > 0.0, UNSOLVED, OVERFLOWED), loop.failure)
        if loop.lookout.columns:
            stopped = note(loop.lookout, alive, number, watched)
            if anywhere(stopped):
                _end(s, stopped, number, spread(STOPPED), loop.failure)
        if lag < loop.lags and n == 1 << lag:
            lag += 1
            diagnostics[lag] = _squared_distance(loop, loop.anchor)
    if loop.noise.path.is_coloured:  # whose input depends on the path, so no trace stands for it
        loop.dissipation[0] = _net_loss(loop) * (1 / s.tau)
    diagnostics[0] = total(s.share_a_path, loop.dissipation[0]) / float(loop.steps)
    for j in range(count):
        row[j] = o.values[j]
    for j in range(averaged):
        mean = loop.sums[j] / float(loop.steps)
        if record and loop.accumulates:
            mean = averages[j] + (mean - averages[j]) / (record + 1.0)
        row[count + j] = averages[j] = mean


@entry
def advance(
    loop: Loop,
    whole: int,
    rest: int,
    first: int,
    records: int,
    rows: Rows,
    stride: int,
    snapshots: Rows,
) -> None:
    """Go on from record `first`, at the noise's time whole + rest / denominator.

    Each record gets a row, and each whose number `stride` divides also a snapshot.
    """
    size, lookout = 2 * loop.system.modes, loop.lookout
    width = (1 + loop.paths) * loop.observables + 1 + loop.lags + 2 * lookout.events + lookout.peaks
    if lookout.events:
        observe(loop.observer, loop.state)
        remember(lookout)
    loop.system.unsolved[0] = spread(0.0)
    seek(loop.noise.path, whole, rest)
    for record in range(first, first + records):
        _interval(loop, record, rows + (record - first) * width)
        if (record + 1) % stride == 0:
            snapshot = snapshots + (record // stride - first // stride) * size
            for k in range(size):
                snapshot[k] = loop.state[k]


@entry
def drive(loop: Loop, steps: int, increments: Rows) -> None:
    """Take steps on the given increments of the noise, and observe nothing."""
    s = loop.system
    s.unsolved[0] = spread(0.0)
    forget(s)
    for n in range(steps):
        _step(loop, increments + n * s.modes, n + 1)
