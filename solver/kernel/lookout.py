"""Events and peaks over the steps of one record. `methods.watching` has the same in NumPy."""

import math

from ..problem.watch import Watch
from .simd.jit import compiled, inlined, spread, struct
from .simd.memory import Rows, Struct
from .simd.vector import Vector, where


@struct
class Lookout(Struct):
    """A record's rows are those of `begun`, of `met` and of `peak`, in that order."""

    columns: int
    events: int
    peaks: int
    stops: int
    values: Rows  # of `Watch.columns`, where the observer leaves them
    held: Rows  # 1 where an event held after the last step


def lookout_for(watch: Watch, values: Rows) -> Lookout:
    events = len(watch.events.names)
    return Lookout(
        columns=len(watch.columns.names),
        events=events,
        peaks=len(watch.peaks.names),
        stops=watch.stops,
        values=values,
        held=Rows(events),
    )


@inlined
def _holds(value: Vector) -> Vector:
    return (value > 0.0) | (value < 0.0)


@compiled
def remember(w: Lookout) -> None:
    """Take the present values as those before the next step."""
    for j in range(w.events):
        w.held[j] = where(_holds(w.values[j]), 1.0, 0.0)


@compiled
def begin_record(w: Lookout, rows: Rows) -> None:
    for j in range(w.events):
        rows[j], rows[w.events + j] = spread(0.0), spread(math.inf)
    for j in range(w.peaks):
        rows[2 * w.events + j] = spread(-math.inf)


@compiled
def note(w: Lookout, alive: Vector, number: int, rows: Rows) -> Vector:
    """Take in the values after step `number`, and return the lanes that meet the stop there."""
    met, peaks = rows + w.events, rows + 2 * w.events
    for j in range(w.events):
        holds = alive & _holds(w.values[j])
        rows[j] += where(holds, 1.0 - w.held[j], 0.0)
        met[j] = where(holds & (met[j] > float(number)), float(number), met[j])
    remember(w)
    for j in range(w.peaks):
        value, peak = w.values[w.events + j], peaks[j]
        peaks[j] = where(alive & ~(value <= peak) & (peak >= peak), value, peak)  # NaN stays
    return alive & _holds(w.values[w.columns - 1]) if w.stops else alive & ~alive
