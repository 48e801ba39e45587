"""Estimates from the ensembles beside the main ones: other starts, and a finer quadrature."""

from dataclasses import replace
from functools import partial

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.gaussian.integral_gaps import RULES, integral_gaps
from ergowave.solver.problem.model import Model

from ..estimators import orders, transport
from ..estimators.bracket import DISTANCE, norm_bounds
from ..estimators.errors_of_means import root
from ..estimators.sample import Sample, jackknife
from ..estimators.scope import Scope
from ..estimators.tally import Samples
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from ..store.tiles import Tiles
from . import tile_sums
from .reduction import reduce_all
from .results import Results
from .selection import Selection

_MOST_STATES = 512
_AFTER_A_DROP = "its paths went with the cells that were dropped; run the study again"


def _against(
    selection: Selection,
    e: Ensemble,
    main: Ensemble,
    scope: Scope,
    array: str | None,
    executor: Executor,
) -> Samples | None:
    eigenvalues = selection.eigenvalues[: e.modes]
    jobs = [selection.reduction(tile_sums.distances, [e, main], eigenvalues, False, scope=scope)]
    if array:
        jobs.append(selection.reduction(tile_sums.differences, [e, main], array, scope=scope))
    found = reduce_all({i: job for i, job in enumerate(jobs) if job}, executor)
    return {name: sample for _, samples in found for name, sample in samples.items()} or None


def _rate(selection: Selection, times: Floats, replicas: Floats) -> orders.Fit:
    """Of log |y| against time, until the error of the implicit solves takes over."""
    if len(replicas) < 3:  # one pair of paths has a rate too; only its drift is known
        replicas = replicas[[0, 0, 0]]
    floor = max(1e3 * selection.model.tolerance, 1e-10) * np.abs(replicas[0]).max()
    below = np.flatnonzero(np.maximum.accumulate(np.abs(replicas[0])[::-1])[::-1] <= floor)
    stop = below[0] if len(below) else None
    return orders.slope(times[:stop], replicas[:, :stop], floor)


def contraction(selection: Selection, executor: Executor, results: Results) -> None:
    manifest, jobs = selection.progress.manifest, {}
    scope = replace(selection.scope, p=(2.0,), norm="energy")
    places = {e: place for place, e in selection.places()}
    for e in places:
        pair = [manifest.cell(e.modes, e.tau, "twin"), e]
        eigenvalues = selection.eigenvalues[: e.modes]
        if job := selection.reduction(tile_sums.distances, pair, eigenvalues, False, scope=scope):
            jobs[e] = job
    for e, samples in reduce_all(jobs, executor):
        distance = np.sqrt(samples["picked"].replicas()[:, :, DISTANCE, 0])
        results.put("contraction", *jackknife(distance), **places[e])
        fit = _rate(selection, results.coordinates["sampled_snapshot"], distance)
        if not distance[0].any():
            fit = orders.Fit(reason="the two starts are the same")
        results.put_fit("contraction_rate", fit, sign=-1, **places[e])


def ergodicity(selection: Selection, executor: Executor, results: Results) -> None:
    """The second start against main paths that have settled, which stand for the equilibrium."""
    main, whole = selection.reference, selection.scope
    late = selection.progress.manifest.find(main.modes, main.tau, "late")
    scope = replace(
        whole, burn_in=0, horizon=whole.horizon - late.delay if late else 0, norm="energy"
    )
    samples = (
        late and scope.horizon > 0 and _against(selection, late, main, scope, "value", executor)
    )
    if not samples:
        why = f"the main paths have to settle first; it needs end > {8 * whole.relaxation_time:.3g}"
        if not late and whole.horizon * whole.interval > 8 * whole.relaxation_time:
            why = _AFTER_A_DROP
        results.lacks(["relaxation_rate", "equilibrium_rate"], why)
        return
    times, snapshots = scope.times(), scope.times(scope.stride)
    results.coordinates |= {"elapsed": times, "elapsed_snapshot": snapshots}
    gaps, p = samples["difference"].replicas(), np.array(scope.p)
    results.put("relaxation", *(array.T for array in jackknife(gaps)))
    for i in range(gaps.shape[2]):
        results.put_fit(
            "relaxation_rate", _rate(selection, times, gaps[..., i]), sign=-1, observable=i
        )
    powers = samples["picked"].replicas()
    upper = powers[:, :, DISTANCE] ** (1 / p)
    results.put("equilibrium_upper", *(array.T for array in jackknife(upper)))
    gap, error = norm_bounds(powers, p)[0]
    shifts, counts = samples["shift"].folds()
    shifted = [transport.lipschitz(s, counts.ravel()) for s in shifts.swapaxes(0, 1)]
    for i in range(len(p)):
        norms = zip(gap[:, i], error[:, i], strict=True)
        lower = [transport.best(list(bounds)) for bounds in zip(norms, shifted, strict=True)]
        results.put("equilibrium_lower", *np.transpose(lower), p=i)
        results.put_fit(
            "equilibrium_rate", _rate(selection, snapshots, upper[..., i]), sign=-1, p=i
        )


def quadrature(selection: Selection, executor: Executor, results: Results) -> None:
    for i, main in enumerate(row[-1] for row in selection.cells):
        if (fine := selection.progress.manifest.find(main.modes, main.tau, "fine")) is None:
            results.lacks(["quadrature_distance", "quadrature_shift"], _AFTER_A_DROP)
            continue
        horizon = min(fine.records, selection.scope.horizon)
        scope = replace(selection.scope, burn_in=horizon // 2, horizon=horizon, p=(2.0,))
        if samples := _against(selection, fine, main, scope, "average", executor):
            squares = samples["settled"][DISTANCE]
            distance, error = root(squares.mean, squares.error, 2)
            results.put("quadrature_distance", distance[0], error[0], modes=i)
            results.put(
                "quadrature_shift", *jackknife(samples["difference"].replicas()[:, -1]), modes=i
            )


def integrals(selection: Selection, executor: Executor, results: Results) -> None:
    """`integral(...)` on the kernel's grid against a much finer one, on the last stored states."""
    scope, tasks = selection.scope, {}
    stop = scope.horizon // scope.stride + 1
    for i, e in enumerate(row[-1] for row in selection.cells):
        if seeds := selection.usable(e)[:_MOST_STATES].tolist():
            start = max(stop - _MOST_STATES // len(seeds), scope.burn_in // scope.stride + 1)
            tiles = selection.progress.tiles(e)
            tasks[i] = partial(_gaps, selection.model, tiles, seeds, slice(start, stop))
    for i, gaps in zip(tasks, executor.map(tasks.values()), strict=True):
        sample = Sample.dealt(gaps, RULES, scope)
        results.put("integral_bias", sample.mean, sample.error, modes=i)


def _gaps(model: Model, tiles: Tiles, seeds: list[int], snapshots: slice) -> Floats:
    rows = slice(seeds[0], min(seeds[-1] + 1, seeds[0] + _MOST_STATES))
    states = np.concatenate([tiles.window(field, rows, snapshots) for field in "uv"], axis=2)
    states = states.reshape(-1, states.shape[2])
    return integral_gaps(model, states[np.isfinite(states).all(axis=1)])
