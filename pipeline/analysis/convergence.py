"""Distances between cells, the orders that they show, and what the reference cell still lacks."""

from functools import partial
from itertools import pairwise

import numpy as np

from ergowave.solver.arrays import Floats

from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from . import orders, summaries, transport
from .closed_forms import ClosedForms
from .expectations import TimeAverages
from .reduction import Samples, reduce_all
from .resolution import Resolution
from .results import Results
from .sample import jackknife, root
from .selection import Selection

Pair = tuple[Ensemble, Ensemble]
DISTANCE, NORM, OTHER_NORM, TAIL = range(4)
"""The parts of `summaries.distances`."""


def ladders(selection: Selection) -> list[list[Ensemble]]:
    """Towards the reference: in τ at the largest N, then in N at the smallest τ."""
    return [selection.cells[-1], [row[-1] for row in selection.cells]]


def pairs(selection: Selection) -> list[Pair]:
    """Each cell with the reference, and neighbours on the ladders."""
    found = [(e, selection.reference) for _, e in selection.places()]
    return list(
        dict.fromkeys(found + [pair for way in ladders(selection) for pair in pairwise(way)])
    )


def norm_bounds(powers: Floats, p: Floats) -> list[tuple[Floats, Floats]]:
    """Lower bounds on W_p from replicas of (..., part, p) powers, by Minkowski's inequality.

    The norm is 1-Lipschitz, and so is the norm of the modes that one side lacks.
    """
    norms = np.moveaxis(powers ** (1 / p), -2, 0)
    gap, error = jackknife(norms[NORM] - norms[OTHER_NORM])
    return [(np.abs(gap), error), jackknife(norms[TAIL])]


def _bracket(samples: Samples, results: Results, place: dict[str, int]) -> None:
    settled = samples["settled"]
    p = np.array(settled.scope.p)
    results.put("wasserstein_upper", *root(settled[DISTANCE], p), **place)
    (x, counts), (y, _) = samples["x"].folds(), samples["y"].folds()
    general = norm_bounds(settled.replicas(), p)
    for i, power in enumerate(p):
        bounds = transport.moment_bounds(x, y, counts.ravel(), power)
        # At p = 2 Gelbrich's bound contains the others, and choosing would only add noise.
        bounds += [(value[i], error[i]) for value, error in general if power != 2 or not bounds]
        value, error = transport.best(bounds)
        upper = results["wasserstein_upper"][0, i, place["modes"], place["tau"]]
        results.put("wasserstein_lower", np.minimum(value, upper), error, p=i, **place)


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
        arguments = selection.eigenvalues[: b.modes], selection.stationary and b == reference
        if a != b and (job := selection.reduction(summaries.distances, [a, b], *arguments)):
            jobs[a, b] = job
    strong, settled = {}, {}
    for (a, b), samples in reduce_all(jobs, executor):
        strong[a, b] = samples["picked"].replicas()[:, :, DISTANCE] ** (1 / p)
        settled[a, b] = samples["settled"].replicas()[:, DISTANCE] ** (1 / p)
        if b == reference:
            value, error = jackknife(strong[a, b])
            results.put("sampled_strong_error", value.T, error.T, **places[a])
            if selection.stationary:
                _bracket(samples, results, places[a])
    if len(selection.usable(reference)):
        zeros = ["wasserstein_lower", "wasserstein_upper"] if selection.stationary else []
        for name in ("sampled_strong_error", *zeros):
            results.put(name, 0, 0, **places[reference])
    if not selection.random:  # all replicas of a path without noise are the same
        strong = {pair: replicas[[0, 0, 0]] for pair, replicas in strong.items()}

    for refine, way in enumerate(ladders(selection)):
        steps, resolution = list(pairwise(way)), Resolution(selection, theory, refine, way)
        last = [strong[pair][:, -1] if pair in strong else None for pair in steps]
        _distance_orders("strong_order", resolution, last, results)
        if selection.stationary and selection.random:
            _distance_orders(
                "wasserstein_order", resolution, list(map(settled.get, steps)), results
            )
            _weak_orders(resolution, averages, results)
    if (coarsest := (selection.cells[-1][0], reference)) in strong:
        times = np.array(results.coordinates["sampled_snapshot"])
        late = times >= times[-1] / 4
        for i in range(len(p)):
            fit = orders.slope(np.log(times[late]), strong[coarsest][:, late, i])
            results.put_fit("strong_growth", fit, p=i)


def _distance_orders(
    name: str, resolution: Resolution, steps: list[Floats | None], results: Results
) -> None:
    """`steps` holds (replica, p) distances between successive levels."""
    h, refine = resolution.h, resolution.refine
    power = 2 if refine else 1  # modes are orthogonal, so distances along N add up in squares
    for i in range(len(results.coordinates["p"])):
        table = orders.table([None if step is None else step[:, i] for step in steps])
        order = orders.ladder(h, table, power, resolution.of_distance)
        left = orders.remainder(h, table, power)
        if not resolution.selection.has_finite_trace:
            why = "Tr Q is infinite, so the solution does not live in this norm"
            order = left = orders.Fit(reason=why, cause="no-norm")
        results.put_fit(name, order, refine=refine, p=i)
        if name == "wasserstein_order":
            results.put_fit("reference_distance", left, refine=refine, p=i)


def _weak_orders(resolution: Resolution, averages: TimeAverages, results: Results) -> None:
    samples = [averages.of(*pair) for pair in pairwise(resolution.way)]
    steps = [None if sample is None else sample.replicas() for sample in samples]
    for i in range(len(results.coordinates["observable"])):
        table = orders.table([None if step is None else step[:, i] for step in steps])
        order = orders.ladder(resolution.h, table, 1, partial(resolution.of_weak_error, i))
        if obstacle := results.explanation("expectation", observable=i):
            order = orders.Fit(cause=obstacle[0], reason=obstacle[1])
        results.put_fit("weak_order", order, refine=resolution.refine, observable=i)
