"""Contraction and ergodicity: how fast paths from the second start come to the main ones."""

from dataclasses import replace

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.reasons import UNAVAILABLE, Reason

from ...estimators import orders, transport
from ...estimators.bracket import DISTANCE, norm_bounds
from ...estimators.decay import decay_rate
from ...estimators.lengths import norm_replicas
from ...estimators.sample import jackknife
from ...estimators.scope import Scope
from ...estimators.tally import Samples
from ...planning.roles import Role
from .. import tile_sums
from ..companions import DROPPED, against_main
from ..quantity import CELL, Degrees, Need, Quantity
from ..reduction import reduce_all
from ..registry import Analysis, measures


def _quantity(name: str, dimensions: tuple[str, ...], meaning: str, *needs: Need) -> Quantity:
    return Quantity(name, dimensions, meaning, (Need.SECOND_START, *needs), Degrees.SECOND_START)


_LAW, _CURVE = (Need.EQUILIBRIUM, Need.WHOLE_LAW), ("p", "elapsed_snapshot")

CONTRACTION = _quantity(
    "contraction", (*CELL, "sampled_snapshot"), "root mean square distance between two starts"
)
CONTRACTION_RATE = _quantity("contraction_rate", CELL, "rate at which that distance falls")
RELAXATION = _quantity(
    "relaxation",
    ("observable", "elapsed"),
    "E φ(X_t) - μ(φ) from the second start",
    Need.EQUILIBRIUM,
)
RELAXATION_RATE = _quantity(
    "relaxation_rate", ("observable",), "rate at which that falls", Need.EQUILIBRIUM
)
LOWER = _quantity("equilibrium_lower", _CURVE, "lower bound on W_p to equilibrium", *_LAW)
UPPER = _quantity("equilibrium_upper", _CURVE, "upper bound on W_p to equilibrium", *_LAW)
RATE = _quantity("equilibrium_rate", ("p",), "rate at which the upper bound falls", *_LAW)

_SOLVES, _ROUNDING = 1e3, 1e-10
"""A difference is noise below so many tolerances of the solve, or that share of its largest."""
_LEAST_LENGTH = 8
"""In relaxation times: six for the main paths to settle, and two to see the second start fall."""


def _rate(analysis: Analysis, times: Floats, replicas: Floats) -> orders.Fit:
    """The rate at which a curve falls, until sampling noise or the solves' error takes over."""
    selection = analysis.selection
    floor = max(_SOLVES * selection.model.tolerance, _ROUNDING) * np.abs(replicas[0]).max()
    pause = min(selection.facts.wave_period / 2, selection.facts.relaxation_time)
    return decay_rate(times, replicas, floor, pause)


@measures(CONTRACTION, CONTRACTION_RATE)
def contraction(analysis: Analysis) -> None:
    """Measure the distance between the two starts' paths on the same noise, in each cell."""
    selection, results, jobs = analysis.selection, analysis.results, {}
    scope = replace(selection.scope, p=(2.0,), norm="energy")
    places = {e: place for place, e in selection.places()}
    for e in places:
        if not (twin := selection.progress.manifest.find(e.modes, e.tau, Role.TWIN)):
            continue  # a cell beside a cross, from before the second start was added
        pair, eigenvalues = [twin, e], selection.eigenvalues[: e.modes]
        if job := selection.reduction(tile_sums.distances, pair, eigenvalues, False, scope=scope):
            jobs[e] = job
    for e, samples in reduce_all(jobs, analysis.executor):
        distance = norm_replicas(samples["picked"])[:, :, DISTANCE, 0]
        results.put(CONTRACTION, *jackknife(distance), **places[e])
        fit = _rate(analysis, results.coordinates["sampled_snapshot"], distance)
        if not distance[0].any():
            fit = orders.Fit(reason="the two starts are the same")
        results.put_fit(CONTRACTION_RATE, fit, **places[e])


@measures(RELAXATION, RELAXATION_RATE, LOWER, UPPER, RATE)
def ergodicity(analysis: Analysis) -> None:
    """Compare the second start with main paths that have settled, and so stand for equilibrium."""
    selection, results = analysis.selection, analysis.results
    main, whole = selection.reference, selection.scope
    late = selection.progress.manifest.find(main.modes, main.tau, Role.LATE)
    horizon = whole.horizon - late.delay if late else 0
    scope = replace(whole, burn_in=0, horizon=horizon, norm="energy")
    samples = against_main(analysis, late, main, scope, "value") if late and horizon > 0 else {}
    if not samples:
        needed = _LEAST_LENGTH * whole.relaxation_time
        end = selection.study.timetable.end_from(needed)
        why = Reason(UNAVAILABLE, f"the main paths have to settle first; it needs end = {end}")
        was_dropped = not late and whole.horizon * whole.interval > needed
        for quantity in (RELAXATION_RATE, RATE):
            results.explain(quantity, DROPPED if was_dropped else why)
        return
    results.coordinates |= {"elapsed": scope.times(), "elapsed_snapshot": scope.times(scope.stride)}
    gaps = samples["difference"].replicas()
    results.put(RELAXATION, *(array.T for array in jackknife(gaps)))
    for i in range(gaps.shape[2]):
        fit = _rate(analysis, scope.times(), gaps[..., i])
        results.put_fit(RELAXATION_RATE, fit, observable=i)
    results.reserve(LOWER, UPPER, RATE)
    if results.allows(UPPER):
        _distance_to_equilibrium(analysis, samples, scope)


def _distance_to_equilibrium(analysis: Analysis, samples: Samples, scope: Scope) -> None:
    results, upper = analysis.results, norm_replicas(samples["picked"])[:, :, DISTANCE]
    results.put(UPPER, *(array.T for array in jackknife(upper)))
    gap, error = norm_bounds(samples["picked"])[0]
    shifts, counts = samples["shift"].folds()
    by_means = [transport.lipschitz(shift, counts.ravel()) for shift in shifts.swapaxes(0, 1)]
    for i in range(len(scope.p)):
        by_norms = zip(gap[:, i], error[:, i], strict=True)
        lower = [transport.best(list(bounds)) for bounds in zip(by_norms, by_means, strict=True)]
        results.put(LOWER, *np.transpose(lower), p=i)
        fit = _rate(analysis, scope.times(scope.stride), upper[..., i])
        results.put_fit(RATE, fit, p=i)
