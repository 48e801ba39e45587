"""Estimates from one cell's observables against time."""

import numpy as np

from ..estimators import orders
from ..estimators.orders import Bend
from ..estimators.sample import Sample, jackknife
from ..estimators.tally import Samples
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from . import averaging, resolution, tile_sums
from .closed_forms import ClosedForms
from .expectations import TimeAverages, varying
from .reduction import reduce_all
from .results import Results
from .selection import Selection


def histories(
    selection: Selection,
    averages: TimeAverages,
    theory: ClosedForms | None,
    executor: Executor,
    results: Results,
) -> None:
    places = {e: place for place, e in selection.places()}
    jobs = {}
    for e, place in places.items():
        centre = results["expectation"][0, :, place["modes"], place["tau"]]
        if job := selection.reduction(tile_sums.histories, [e], centre):
            jobs[e] = job
    for e, samples in reduce_all(jobs, executor):
        value, error = jackknife(samples["value"].replicas())
        # That no seed differs from the others at some time is no proof that none could.
        error[1:] = np.where((error[1:] == 0) & varying(selection, e), np.nan, error[1:])
        results.put("ensemble_mean", value.T, error.T, **places[e])
        if plain := averages.plain(e) if selection.stationary else None:
            _in_equilibrium(e, plain, samples, results, places[e])
            results.put(
                "sampled_lln_error", *averaging.errors(samples, results, 2, places[e]), **places[e]
            )
            if e == selection.reference:
                averaging.in_reference(plain, samples, results)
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


def _increments(diagnostics: Sample, bend: Bend, results: Results) -> None:
    results.put("mean_square_increment", diagnostics.mean[1:], diagnostics.error[1:])
    results.put_fit("holder_exponent", orders.holder_exponent(diagnostics.replicas()[:, 1:], bend))
