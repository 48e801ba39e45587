"""How many paths survive an event, how long they wait for it, and how often it begins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.waiting import rough_events

from ...estimators import first_passage, orders
from ...estimators.first_passage import EXTRAPOLATED, STOPPED, Estimated
from ...estimators.scope import Scope
from ...estimators.tally import Tally
from ...planning.ensemble import Ensemble
from ...planning.tiling import window_shape
from ...store.noted_facts import mean_count
from ...store.tiles import Tiles
from ..quantity import CELL, Degrees, Quantity
from ..registry import Analysis, measures, shared
from ..resolution import Resolution
from ..tile_sums import Share, stretches


class _Family(NamedTuple):
    """A quantity of events, its error against the reference cell, and that error's order."""

    value: Quantity
    error: Quantity
    order: Quantity


def _family(name: str, meaning: str, fitted: str, degrees: Degrees, *more: str) -> _Family:
    dimensions = ("event", *CELL, *more)
    return _Family(
        Quantity(name, dimensions, meaning, degrees=degrees),
        Quantity(
            f"{name}_error", dimensions, f"{name}, less that of the reference cell", degrees=degrees
        ),
        Quantity(
            f"{name}_order",
            ("refine", "event"),
            f"order in τ, or in 1/λ_N, of {fitted}",
            degrees=degrees,
        ),
    )


SURVIVAL = _family(
    "survival",
    "share of the paths that have not yet met the event",
    "the area under the survival curve",
    Degrees.SEEDS,
    "sampled_time",
)
MEAN_FIRST_TIME = _family(
    "mean_first_time", "mean time until the event first holds", "mean_first_time", Degrees.SEEDS
)
EVENT_RATE = _family(
    "event_rate",
    "beginnings per unit of time, after the burn-in",
    "event_rate",
    Degrees.STATIONARY_MEAN,
)

_NEVER = Reason(STOPPED, "the paths that were stopped before it count as never meeting it")


@dataclass(frozen=True)
class _Passages:
    """A cell's seeds, their (seed, event) first times, and the times at which they were stopped."""

    seeds: Integers
    first: Floats
    stop: Floats


def _first_times(tiles: Tiles, horizon: int, seeds: slice) -> Floats:
    runs = stretches(0, horizon, window_shape([tiles.ensemble], "value")[1])
    by_run = [first_passage.earliest(tiles.window("met", seeds, run), 1) for run in runs]
    return np.asarray(first_passage.earliest(np.array(by_run), 0))


def _stop_column(analysis: Analysis) -> int | None:
    study = analysis.selection.study
    return list(study.events).index(study.stop) if study.stop else None


@shared
def _passages(analysis: Analysis) -> dict[Ensemble, _Passages]:
    """A path that failed after an event still has its first time, so no cell is left out."""
    selection, stop, found = analysis.selection, _stop_column(analysis), {}
    for _, e in selection.places() if selection.study.events else ():
        if len(seeds := selection.finished(e)):
            task = partial(
                _first_times, selection.progress.rising_tiles(e), selection.scope.horizon
            )
            pieces = list(Share(seeds, seeds).pieces(e.block))
            tables = analysis.executor.map(partial(task, stored) for stored, _, _ in pieces)
            first = np.vstack([x[rows] for x, (_, rows, _) in zip(tables, pieces, strict=True)])
            ends = np.full(len(seeds), np.inf) if stop is None else first[:, stop]
            found[e] = _Passages(seeds, first, ends)
    return found


def _horizon(analysis: Analysis) -> float:
    return float(analysis.results.coordinates["sampled_time"][-1])


def _is_random(analysis: Analysis) -> bool:
    return analysis.selection.has_noise or analysis.selection.study.initial.is_random


def _each_event(analysis: Analysis) -> Iterator[tuple[int, dict[str, int], Ensemble, _Passages]]:
    for event in range(len(analysis.selection.study.events)):
        for place, e in analysis.selection.places():
            if passages := _passages(analysis).get(e):
                yield event, {"event": event, **place}, e, passages


Replicas = dict[tuple[int, Ensemble], Floats]
"""By event and cell."""


@measures(*SURVIVAL)
def survival(analysis: Analysis) -> None:
    results, times = analysis.results, analysis.results.coordinates["sampled_time"]
    shares: Replicas = {}
    areas: Replicas = {}
    for event, place, e, passages in _each_event(analysis):
        first = passages.first[:, event]
        shares[event, e] = first_passage.survival(first, times)
        areas[event, e] = first_passage.restricted_mean(first, _horizon(analysis))
        error = first_passage.error_of_a_share(shares[event, e][0], len(first))
        error[0] *= analysis.selection.study.initial.is_random
        results.put(SURVIVAL.value, shares[event, e][0], error * _is_random(analysis), **place)
        if (np.isinf(first) & np.isfinite(passages.stop)).any():
            results.explain(SURVIVAL.value, _NEVER, event=event)
    _compare(analysis, SURVIVAL, shares, areas)


@measures(*MEAN_FIRST_TIME)
def mean_first_time(analysis: Analysis) -> None:
    selection, found = analysis.selection, {}
    for event, place, e, passages in _each_event(analysis):
        estimated = first_passage.mean_first_time(
            passages.first[:, event],
            np.isfinite(passages.stop),
            _horizon(analysis),
            selection.facts.waits[list(selection.study.events)[event]],
            selection.facts.relaxation_time,
        )
        if not _is_random(analysis):
            estimated = estimated._replace(error=0 * estimated.replicas[0])
        found[event, e] = _put(analysis, MEAN_FIRST_TIME, estimated, place)
    _compare(analysis, MEAN_FIRST_TIME, found, found)


@np.errstate(all="ignore")
def _beginnings(stop: int | None, tiles: Tiles, scope: Scope, share: Share) -> Tally:
    """Tally "begun" after the burn-in, and "running", the records for which the paths ran."""
    tally, edges = Tally(scope), scope.edges()
    size, length = window_shape([tiles.ensemble], "value")
    for seeds, rows, ranks in share.pieces(size):
        for run in stretches(scope.burn_in + 1, scope.horizon, length):
            begun = tiles.window("begun", seeds, run)[rows]
            tally.add_binned("begun", ranks, begun, np.arange(run.start, run.stop), edges)
        ends = np.full(len(rows), np.inf)
        if stop is not None:
            ends = _first_times(tiles, scope.horizon, seeds)[rows, stop] / scope.interval
        tally.add("running", ranks, (ends[:, None] - edges[:-1]).clip(0, np.diff(edges)))
    return tally


@measures(*EVENT_RATE)
def event_rate(analysis: Analysis) -> None:
    study, found = analysis.selection.study, {}
    if not study.events:
        return
    tally = partial(_beginnings, _stop_column(analysis))
    for place, e, samples in analysis.in_each_cell(tally, with_stopped=True):
        for event in range(len(study.events)):
            begun, running = samples["begun"][event], samples["running"]
            estimated = first_passage.event_rate(begun, running, mean_count(study))
            if not _is_random(analysis):
                estimated = Estimated(estimated.replicas, np.nan)
            found[event, e] = _put(analysis, EVENT_RATE, estimated, {"event": event, **place})
    _compare(analysis, EVENT_RATE, found, found)


def _put(analysis: Analysis, family: _Family, found: Estimated, place: dict[str, int]) -> Floats:
    analysis.results.put(family.value, found.replicas[0], found.error, **place)
    if found.why:
        analysis.results.explain(family.value, found.why, **place)
    return found.replicas


def _compare(analysis: Analysis, family: _Family, values: Replicas, fitted: Replicas) -> None:
    """Fill in the errors of the `values`, and the orders of the numbers that are `fitted`."""
    selection, results, passages = analysis.selection, analysis.results, _passages(analysis)
    reference, events = selection.reference, range(len(selection.study.events))

    def are_paired(event: int, a: Ensemble, b: Ensemble) -> bool:
        is_known = (event, a) in values and (event, b) in values
        return is_known and np.array_equal(passages[a].seeds, passages[b].seeds)

    results.reserve(*family if events else ())
    for event, place, e, _ in _each_event(analysis):
        if are_paired(event, e, reference):
            value, error = first_passage.difference(values[event, e], values[event, reference])
            if e == reference or not _is_random(analysis):
                error = 0 * abs(value)
            own = results.arrays[family.value][1, event]
            lacks_bar = np.isnan(own[place["modes"], place["tau"]] + own[-1, -1]) & (e != reference)
            results.put(family.error, value, np.where(lacks_bar, np.nan, error), **place)
    for refine, event in np.ndindex(2, len(events)):
        ladder = Resolution(selection, None, refine)
        steps = [
            fitted[event, a] - fitted[event, b] if are_paired(event, a, b) else None
            for a, b in pairwise(ladder.way)
        ]
        fit = orders.ladder(ladder.h, orders.table(steps), 1, ladder.of_distance)
        results.put_fit(family.order, fit, refine=refine, event=event)


def warnings(analysis: Analysis) -> Iterator[Reason]:
    """What to know of each event in the reference cell."""
    selection = analysis.selection
    for event, name in enumerate(selection.study.events):
        why = analysis.explanation(MEAN_FIRST_TIME.value, event=event, modes=-1, tau=-1)
        if why and why.code != "not-finite":
            head = "is extrapolated" if why.code == EXTRAPOLATED else "is not known"
            yield Reason(why.code, f"The mean first time of {name} {head}: {why.text}.")
    for name in rough_events(selection.model):
        yield Reason(
            "rough-event",
            f"The event {name} takes v, which a white noise makes rough in time. If it depends on "
            "v, its rate grows without bound as τ falls, and its first times are late by about √τ.",
        )
