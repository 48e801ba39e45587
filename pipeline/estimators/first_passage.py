"""Survival, mean first times and rates of events, from paths that may not have met them yet.

A first time is infinite if the path has not met the event, and NaN if that is not known.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.waiting import Wait

from .judgement import start_bias
from .sample import NO_SPREAD, Sample, jackknife, replicas_of, rests_on_few
from .scope import MOST_GROUPS

STOPPED, NOT_MET, EXTRAPOLATED = "stopped", "not-met", "extrapolated"

_ADDED = 2
"""Agresti and Coull add so many successes and failures, by which a share's bar holds at 0 and 1."""
_LEAST_LATE = 10
"""A rate from fewer events than this is off by a third, and its inverse is far from normal."""
_MEMORIES = 2
"""A rate is read from so many relaxation times on, when the start has a share of 2% in squares."""
_TREND = 2.6
"""Laplace's statistic passes this in 1% of the samples that have a constant rate."""
_ENDLESS = Reason(
    "free-mode", "u can wander off to where it does not hold, so that the mean may be infinite"
)


def earliest(met: Any, axis: int) -> Any:
    """The first times from those of each record. It serves arrays of NumPy and of Dask."""
    is_unknown = np.isnan(met)
    first = np.where(is_unknown, np.inf, met).min(axis=axis)
    return np.where(np.isinf(first) & is_unknown.any(axis=axis), np.nan, first)


def _replicas(values: Floats) -> Floats:
    """Jackknife replicas of the mean of (seed, ...) values, with the seeds dealt into groups."""
    hands = [values[i::MOST_GROUPS] for i in range(min(MOST_GROUPS, len(values)))]
    sums = np.array([hand.sum(axis=0) for hand in hands], dtype=float)
    return replicas_of(sums, np.array(list(map(len, hands))))


def survival(first: Floats, times: Floats) -> Floats:
    """The (replica, time) shares of the seeds that have not met an event by these times."""
    if np.isnan(first).any():
        return np.full((1 + min(MOST_GROUPS, len(first)), len(times)), np.nan)
    return np.stack([_replicas(first > time) for time in times], axis=1)


def error_of_a_share(share: Floats, seeds: int) -> Floats:
    centre = (share * seeds + _ADDED) / (seeds + 2 * _ADDED)
    return np.asarray(np.sqrt(centre * (1 - centre) / (seeds + 2 * _ADDED)))


def restricted_mean(first: Floats, horizon: float) -> Floats:
    """Replicas of the area under the survival curve, up to the horizon."""
    return _replicas(np.minimum(first, horizon))


def difference(replicas: Floats, others: Floats) -> tuple[Floats, Floats]:
    """A paired difference and its error. There is none if the two differ on hardly any seed."""
    change = replicas - others
    value, error = jackknife(change)
    is_rounding = error <= NO_SPREAD * np.abs(value)
    return value, np.where(rests_on_few(change[1:] - change[0]) | is_rounding, np.nan, error)


class Estimated(NamedTuple):
    """Replicas of a number, its standard error, and why it is missing or doubtful if it is."""

    replicas: Floats
    error: float
    why: Reason | None = None


def _unknown(seeds: int, why: Reason) -> Estimated:
    return Estimated(np.full(1 + min(MOST_GROUPS, seeds), np.nan), math.nan, why)


def mean_first_time(
    first: Floats, ended: Flags, horizon: float, wait: str, memory: float
) -> Estimated:
    """The mean of the seeds' first times, with those beyond the horizon allowed for.

    Such paths are taken to meet the event at the rate that the late ones did. That needs a rate
    that is seen to be constant, a steady `wait`, and an equation that forgets its start in the
    time `memory`. `ended` says which paths have met the stop.
    """
    seeds, waiting = len(first), first > horizon
    if np.isnan(first).any():
        return _unknown(seeds, Reason("not-finite", "some paths are not known up to the end"))
    if cut := np.count_nonzero(waiting & ended):
        return _unknown(seeds, Reason(STOPPED, f"{cut} of {seeds} paths were stopped before it"))
    if wait == Wait.ENDLESS and first.any():
        return _unknown(seeds, _ENDLESS)
    seen, memory = restricted_mean(first, horizon), memory if wait == Wait.STEADY else math.inf
    if not waiting.any():
        if rests_on_few(seen[1:] - seen[0]):
            return Estimated(seen, math.nan, Reason("rare", "its mean rests on a few long paths"))
        return Estimated(seen, float(jackknife(seen)[1]))
    counted = f"{waiting.sum()} of {seeds} paths have not met it by t = {horizon:g}"
    if isinstance(rest := _still_to_come(first, horizon, memory, jackknife(seen)[1]), str):
        text = f"{counted}, and {rest}. The mean is above {seen[0]:.3g}; run longer"
        return _unknown(seeds, Reason(NOT_MET, text))
    whole = seen + rest.replicas
    text = (
        f"{counted}. They are taken to go on at the rate of the late ones, which gives "
        f"{rest.replicas[0] / whole[0]:.0%} of the mean"
    )
    error = math.hypot(jackknife(whole)[1], rest.error)
    return Estimated(whole, error, Reason(EXTRAPOLATED, text))


def _still_to_come(first: Floats, horizon: float, memory: float, error: Floats) -> Estimated | str:
    """What the waiting paths add to the mean, with the doubt in it; or why that is not known.

    A part that is below the `error` of the rest needs only a rate that does not fall. All of it
    then counts as doubt.
    """
    if not (met := first[first <= horizon]).size:
        return "none has"
    start = min(horizon / 2, float(np.median(met)))
    rest, _, trend = _at_the_late_rate(first, start, horizon)
    if trend < -_TREND:
        return "their rate falls with time"
    if rest[0] <= error and np.isfinite(rest).all():
        return Estimated(rest, float(rest[0]))
    if math.isinf(memory):
        return "nothing says that they meet it at a constant rate"
    rest, events, trend = _at_the_late_rate(first, max(start, _MEMORIES * memory), horizon)
    if events < _LEAST_LATE:
        return "too few have met it late to show their rate"
    return "their rate changes with time" if abs(trend) > _TREND else Estimated(rest, 0.0)


def _at_the_late_rate(first: Floats, start: float, horizon: float) -> tuple[Floats, int, float]:
    """Replicas of the time still to come, the events after `start`, and the trend of their rate.

    At a constant rate, the events are uniform in the total time that all paths have waited. The
    trend is Laplace's test of that, in standard deviations.
    """
    waited = (np.minimum(first, horizon) - start).clip(0)
    is_late = (first > start) & (first <= horizon)
    waiting, time, events = _replicas(np.stack([first > horizon, waited, is_late], axis=1)).T
    if not (count := int(is_late.sum())):
        return np.full(len(waiting), np.inf), 0, 0.0
    times = np.sort(waited[waited > 0])
    totals = np.cumsum(times) + times * np.arange(len(times))[::-1]
    trend = (totals[:count].mean() / totals[-1] - 0.5) * math.sqrt(12 * count)
    return waiting * time / events, count, float(trend)


def event_rate(begun: Sample, running: Sample, tests: int) -> Estimated:
    """An event's beginnings per unit of the time for which the paths ran.

    `running` sums that time, in records. A clear drift, as one of so many `tests`, widens the bar.
    """
    scope = begun.scope
    sample = Sample(begun.sums, running.sums, scope)
    replicas = sample.replicas() / scope.interval
    if not np.isfinite(replicas[0]):
        why = Reason(STOPPED, "no path ran beyond the burn-in")
        return Estimated(replicas, math.nan, None if running.sums.any() else why)
    if sample.is_sparse:
        return Estimated(replicas, math.nan, Reason("rare", "it has begun too seldom for a bar"))
    bias = start_bias(sample, tests) if math.isfinite(scope.relaxation_time) else 0.0
    return Estimated(replicas, float(np.hypot(sample.error, bias)) / scope.interval)
