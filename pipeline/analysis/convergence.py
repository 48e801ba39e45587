"""Distances between cells, the orders that they show, and what the reference cell still lacks."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ergowave.solver.basics.arrays import Floats

from ..estimators import orders
from ..estimators.bracket import DISTANCE, Bracket, Coupled
from ..estimators.errors_of_means import root
from ..estimators.sample import jackknife
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from . import tile_sums
from .closed_forms import ClosedForms
from .expectations import TimeAverages
from .reduction import Reduction, reduce_all
from .resolution import Resolution
from .results import BRACKET, Results
from .selection import Selection

Pair = tuple[Ensemble, Ensemble]


def ladders(selection: Selection) -> list[list[Ensemble]]:
    """Towards the reference: in τ at the largest N, then in N at the smallest τ."""
    return [selection.cells[-1], [row[-1] for row in selection.cells]]


def pairs(selection: Selection) -> list[Pair]:
    """Each cell with the reference, and neighbours on the ladders."""
    found = [(e, selection.reference) for _, e in selection.places()]
    return list(
        dict.fromkeys(found + [pair for way in ladders(selection) for pair in pairwise(way)])
    )


def compare(
    selection: Selection,
    averages: TimeAverages,
    theory: ClosedForms | None,
    executor: Executor,
    results: Results,
) -> None:
    places = {e: place for place, e in selection.places()}
    reference, p = selection.reference, np.array(selection.scope.p)
    jobs = {}
    for a, b in pairs(selection):
        bounded = selection.has_law and (b == reference or a.tau != b.tau)
        arguments = selection.eigenvalues[: b.modes], bounded
        if a != b and (job := selection.reduction(tile_sums.distances, [a, b], *arguments)):
            jobs[a, b] = job
    strong, upper = {}, {}
    for (a, b), samples in reduce_all(jobs, executor):
        picked = samples["picked"]
        strong[a, b] = picked.replicas()[:, :, DISTANCE] ** (1 / p)
        if b == reference:
            value, error = root(picked.mean[:, DISTANCE], picked.error[:, DISTANCE], p)
            results.put("sampled_strong_error", value.T, error.T, **places[a])
        if not selection.has_law:
            continue
        bracket = Bracket(samples, _coupled(selection, (a, b), jobs[a, b], executor))
        upper[a, b] = bracket.replicas
        if b == reference:
            results.put("same_noise_distance", *bracket.same_noise, **places[a])
            results.put("wasserstein_upper", *bracket.upper, **places[a])
            results.put("wasserstein_lower", *bracket.lower, **places[a])
    if len(selection.usable(reference)):
        for name in ("sampled_strong_error", *(BRACKET if selection.has_law else ())):
            results.put(name, 0, 0, **places[reference])
    if not (selection.random or selection.has_random_start):  # all replicas are the same
        strong = {pair: replicas[[0, 0, 0]] for pair, replicas in strong.items()}

    for refine, way in enumerate(ladders(selection)):
        steps, resolution = list(pairwise(way)), Resolution(selection, theory, refine, way)
        last = [strong[pair][:, -1] if pair in strong else None for pair in steps]
        _distance_orders("strong", resolution, last, results)
        if selection.has_law and selection.random:
            _distance_orders("wasserstein", resolution, list(map(upper.get, steps)), results)
        if selection.stationary and selection.random:
            _weak_orders(resolution, averages, results)
    if (coarsest := (selection.cells[-1][0], reference)) in strong:
        times = np.array(results.coordinates["sampled_snapshot"])
        late = times >= times[-1] / 4
        for i in range(len(p)):
            fit = orders.slope(np.log(times[late]), strong[coarsest][:, late, i])
            results.put_fit("strong_growth", fit, p=i)


def _coupled(
    selection: Selection, pair: Pair, job: Reduction, executor: Executor
) -> Coupled | None:
    """The pairs of states that rotated noise gives, if the store has them."""
    if (rotated := selection.rotated(*pair)) is None:
        return None
    held = job.positions < rotated.seeds
    tiles = selection.progress.tiles(rotated), selection.progress.tiles(pair[1])
    share = tile_sums.Share(job.positions[held], job.ranks[held])
    eigenvalues = selection.eigenvalues[: pair[1].modes]
    task = partial(tile_sums.rotated_pairs, *tiles, eigenvalues, job.scope, share)
    return next(executor.map([task]))


def _put_steps(
    kind: str, way: Resolution, table: Floats, fit: orders.Fit, results: Results, **item: int
) -> None:
    """The order, the differences that it rests on, and its curve. Each is at its coarser cell."""
    results.put_fit(f"{kind}_order", fit, refine=way.refine, **item)
    if table.shape[1] != len(way.h) - 1:
        return
    curves = {f"{kind}_step": jackknife(table), f"{kind}_step_fit": fit.curve(way.h, table[0])}
    cells: Any = {"modes": slice(-1), "tau": -1} if way.refine else {"modes": -1, "tau": slice(-1)}
    for name, (value, error) in curves.items():
        results.put(name, value, error, refine=way.refine, **item, **cells)


def _distance_orders(
    kind: str, resolution: Resolution, steps: list[Floats | None], results: Results
) -> None:
    """`steps` holds (replica, p) distances between successive levels."""
    h, refine = resolution.h, resolution.refine
    power = 2 if refine else 1  # modes are orthogonal, so distances along N add up in squares
    for i in range(len(results.coordinates["p"])):
        table = orders.table([None if step is None else step[:, i] for step in steps])
        order = orders.ladder(h, table, power, resolution.of_distance)
        left = orders.remainder(h, table, power)
        if not resolution.selection.has_finite_norm:
            why = "the noise is so rough that the solution does not live in this norm"
            order = left = orders.Fit(reason=why, cause="no-norm")
        _put_steps(kind, resolution, table, order, results, p=i)
        if kind == "wasserstein":
            results.put_fit("reference_distance", left, refine=refine, p=i)


def _weak_orders(resolution: Resolution, averages: TimeAverages, results: Results) -> None:
    samples = [averages.of(*pair) for pair in pairwise(resolution.way)]
    steps = [None if sample is None else sample.replicas() for sample in samples]
    for i in range(len(results.coordinates["observable"])):
        table = orders.table([None if step is None else step[:, i] for step in steps])
        order = orders.ladder(resolution.h, table, 1, partial(resolution.of_weak_error, i))
        if obstacle := results.explanation("expectation", observable=i):
            order = orders.Fit(cause=obstacle[0], reason=obstacle[1])
        _put_steps("weak", resolution, table, order, results, observable=i)
