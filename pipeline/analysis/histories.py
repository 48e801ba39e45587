"""Estimates from one cell's observables against time."""

import numpy as np

from ergowave.solver.arrays import Floats

from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from . import orders, resolution, summaries
from .closed_forms import ClosedForms
from .expectations import TimeAverages, varying
from .orders import TOO_SHORT, Bend
from .reduction import Samples, reduce_all
from .results import Results
from .sample import Sample, jackknife
from .scope import MEMORIES
from .selection import Selection


def histories(
    selection: Selection,
    averages: TimeAverages,
    theory: ClosedForms | None,
    executor: Executor,
    results: Results,
) -> None:
    places = {e: place for place, e in selection.places()}
    jobs = {e: job for e in places if (job := selection.reduction(summaries.histories, [e]))}
    for e, samples in reduce_all(jobs, executor):
        value, error = jackknife(samples["value"].replicas())
        # That no seed differs from the others at some time is no proof that none could.
        error[1:] = np.where((error[1:] == 0) & varying(selection, e), np.nan, error[1:])
        results.put("ensemble_mean", value.T, error.T, **places[e])
        if plain := averages.plain(e) if selection.stationary else None:
            _in_equilibrium(e, plain, samples, results, places[e])
            errors = _averaging_errors(plain, samples["running"])
            value, error = jackknife(errors)
            results.put("sampled_lln_error", value.T, error.T, **places[e])
            if e == selection.reference:
                _averaging_orders(plain, errors, results)
                _increments(
                    samples["diagnostic"], resolution.of_increments(selection, theory), results
                )


def _in_equilibrium(
    e: Ensemble, plain: Sample, samples: Samples, results: Results, place: dict[str, int]
) -> None:
    scope, (first, second) = plain.scope, samples["spread"].mean
    variance = np.where(second - first**2 > 1e-12 * second, second - first**2, np.nan)
    duration = plain.counts.sum() * scope.interval
    barless = np.isnan(results["expectation"][1, :, place["modes"], place["tau"]])
    asymptotic = np.where(barless, np.nan, plain.error**2 * duration)
    # A variance from n independent pieces has a relative error of sqrt(2 / n).
    pieces = duration / (10 * scope.relaxation_time) if scope.along_time else scope.groups - 1
    relative = np.sqrt(2 / max(pieces, 1))
    for name, value in (
        ("asymptotic_variance", asymptotic),
        ("autocorrelation_time", asymptotic / variance),
        ("effective_sample_size", duration * variance / asymptotic),
    ):
        results.put(name, value, relative * value, **place)

    if e.trace:
        dissipation = samples["diagnostic"][0]
        results.put(
            "energy_balance", dissipation.mean / e.trace, dissipation.error / e.trace, **place
        )


def _averaging_errors(plain: Sample, running: Sample) -> Floats:
    """Replicas of the root mean square of `average` less the expectation, by picked time."""
    first, second = running.replicas().swapaxes(0, 1)
    centre = plain.mean if plain.scope.along_time else plain.replicas()[:, None]
    square = second - 2 * centre * first + centre**2
    return np.sqrt(np.where(square < 1e-14 * second, 0, square))


def _averaging_orders(plain: Sample, errors: Floats, results: Results) -> None:
    scope = plain.scope
    times = scope.times()
    late = times >= max(4 * scope.relaxation_time, times[-1] / 100)
    for i in range(errors.shape[2]):
        if not errors[0, :, i].any():
            fit = orders.Fit(reason="the observable is constant")
        elif obstacle := results.explanation("expectation", observable=i):
            fit = orders.Fit(cause=obstacle[0], reason=obstacle[1])
        elif scope.along_time:
            deviations = plain[i].influence[plain.counts.any(axis=1), :-1]
            bin_length = plain.counts.max() * scope.interval
            fit = orders.averaging_order(deviations, bin_length, 8 * scope.relaxation_time)
        elif times[-1] < 12 * scope.relaxation_time:
            fit = orders.Fit(reason=f"it needs end = {12 * scope.relaxation_time:.3g} or later")
        else:
            fit = orders.slope(np.log(times[late]), errors[:, late, i])
            if not fit.reason and times[-1] < (needed := MEMORIES * scope.relaxation_time):
                text = f"the start still bends the slope; it settles from end = {needed:.3g}"
                fit = orders.Fit(fit.value, fit.error, text, TOO_SHORT)
        results.put_fit("lln_order", fit, observable=i)


def _increments(diagnostics: Sample, bend: Bend, results: Results) -> None:
    results.put("mean_square_increment", diagnostics.mean[1:], diagnostics.error[1:])
    results.put_fit("holder_exponent", orders.holder_exponent(diagnostics.replicas()[:, 1:], bend))
