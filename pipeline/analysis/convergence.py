"""Distances between cells, the orders that they show, and what the reference cell still lacks."""

from itertools import pairwise

import numpy as np

from ergowave.solver.arrays import Floats

from ..ensemble import Ensemble
from ..execution.executor import Executor
from . import orders, summaries, transport
from .cells import TimeAverages
from .reduction import Samples, reduce_all
from .results import Results
from .sample import Sample, jackknife, root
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
    selection: Selection, averages: TimeAverages, executor: Executor, results: Results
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
        zeros = ["wasserstein_lower", "wasserstein_upper"] * selection.stationary
        for name in ("sampled_strong_error", *zeros):
            results.put(name, 0, 0, **places[reference])
    if not selection.random:  # all replicas of a path without noise are the same
        strong = {pair: replicas[[0, 0, 0]] for pair, replicas in strong.items()}

    for refine, way in enumerate(ladders(selection)):
        steps = list(pairwise(way))
        h = np.array(
            [1 / selection.eigenvalues[e.modes - 1] if refine else float(e.tau) for e in way]
        )
        last = [strong[pair][:, -1] if pair in strong else None for pair in steps]
        _fit(results, "strong_order", None, refine, h, last)
        if selection.stationary and selection.random:
            weak = [_replicas(averages.of(*pair)) for pair in steps]
            _fit(results, "weak_order", "reference_weak_error", refine, h, weak)
            _fit(
                results,
                "wasserstein_order",
                "reference_distance",
                refine,
                h,
                [settled.get(s) for s in steps],
            )
    if selection.stationary and selection.random:
        _extrapolate(selection, results)
    if (coarsest := (selection.cells[-1][0], reference)) in strong:
        times = np.array(results.coordinates["sampled_snapshot"])
        late = times >= times[-1] / 4
        for i in range(len(p)):
            fit = orders.slope(np.log(times[late]), strong[coarsest][:, late, i])
            results.put_fit("strong_growth", fit, p=i)


def _replicas(sample: Sample | None) -> Floats | None:
    return None if sample is None else sample.replicas()


def _fit(
    results: Results,
    name: str,
    remainder: str | None,
    refine: int,
    h: Floats,
    steps: list[Floats | None],
) -> None:
    """`steps` holds (replica, item) differences between successive levels."""
    item = "observable" if name == "weak_order" else "p"
    known = [step for step in steps if step is not None]
    for i in range(len(results.coordinates[item])):
        table = np.array([step[:, i] for step in known]).T
        if len(known) < len(steps):
            table = np.full((1, 1), np.nan)
        # Modes are orthogonal, so distances along N add up in squares.
        order, left = orders.ladder(h, table, 2 if refine and item == "p" else 1)
        results.put_fit(name, order, refine=refine, **{item: i})
        if remainder:
            results.put_fit(remainder, left, refine=refine, **{item: i})


def _extrapolate(selection: Selection, results: Results) -> None:
    left, doubt = results["reference_weak_error"]
    # The damping that backward Euler adds also shrinks the modes beyond N, which the limit keeps.
    doubt[1] = np.hypot(doubt[1], left[1] * selection.hidden_damping)
    value, error = results["expectation"][:, :, -1, -1]
    results.put("limit", value - left.sum(axis=0), np.sqrt(error**2 + (doubt**2).sum(axis=0)))
