"""Estimates from one cell at a time, and from its observables against another cell's."""

from fractions import Fraction
from functools import cache

import numpy as np

from ergowave.solver.arrays import Floats
from ergowave.solver.control import control_means

from ..ensemble import Ensemble
from ..execution.executor import Executor
from . import orders, summaries
from .reduction import Reduction, Samples, reduce_all
from .results import Results
from .sample import Sample, jackknife
from .selection import Selection

ENERGY = 0


class TimeAverages:
    """Expectations and their paired differences, with the control variate if there is one."""

    def __init__(
        self, selection: Selection, pairs: list[tuple[Ensemble, Ensemble]], executor: Executor
    ) -> None:
        self.selection = selection
        cells = [(e, e) for row in selection.cells for e in row]
        # In an unfinished store a pair can have fewer seeds than either of its cells.
        needed: dict[tuple[str, bytes], Reduction] = {}
        self._keys = {}
        for a, b in [*cells, *pairs, *((b, a) for a, b in pairs)]:
            if job := selection.reduction(summaries.time_averages, [a], paired_with=b):
                self._keys[a, b] = a.name, job.positions.tobytes()
                needed[self._keys[a, b]] = job
        self._samples = dict(reduce_all(needed, executor))
        self._control_means = cache(self._find_control_means)

    def _find_control_means(self, modes: int, tau: Fraction) -> Floats:
        return control_means(self.selection.model, modes, tau)

    def plain(self, e: Ensemble) -> Sample | None:
        return self._samples[self._keys[e, e]]["average"] if (e, e) in self._keys else None

    def of(self, a: Ensemble, less: Ensemble | None = None) -> Sample | None:
        if (a, less or a) not in self._keys:
            return None
        samples = self._samples[self._keys[a, less or a]]
        if less:
            other = self._samples[self._keys[less, a]]
            samples = {name: samples[name] - other[name] for name in samples}
        if "control" not in samples:
            return samples["average"]
        means = self._control_means(a.modes, a.tau)
        means = means - self._control_means(less.modes, less.tau) if less else means
        return samples["average"].controlled(samples["control"], means)


def expectations(selection: Selection, averages: TimeAverages, results: Results) -> None:
    for place, e in selection.places():
        for name, less in (("expectation", None), ("weak_error", selection.reference)):
            if sample := averages.of(e, less):
                results.put(name, sample.mean, sample.error if e != less else 0, **place)


def histories(
    selection: Selection, averages: TimeAverages, executor: Executor, results: Results
) -> None:
    places = {e: place for place, e in selection.places()}
    jobs = {e: job for e in places if (job := selection.reduction(summaries.histories, [e]))}
    for e, samples in reduce_all(jobs, executor):
        value, error = jackknife(samples["value"].replicas())
        results.put("ensemble_mean", value.T, error.T, **places[e])
        if plain := averages.plain(e) if selection.stationary else None:
            _in_equilibrium(e, plain, samples, results, places[e])
            errors = _averaging_errors(plain, samples["running"])
            value, error = jackknife(errors)
            results.put("sampled_lln_error", value.T, error.T, **places[e])
            if e == selection.reference:
                _averaging_orders(plain, errors, results)
                _increments(samples["diagnostic"], results)


def _in_equilibrium(
    e: Ensemble, plain: Sample, samples: Samples, results: Results, place: dict[str, int]
) -> None:
    scope, (first, second) = plain.scope, samples["spread"].mean
    variance = np.where(second - first**2 > 1e-12 * second, second - first**2, np.nan)
    duration = plain.counts.sum() * scope.interval
    asymptotic = plain.error**2 * duration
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
    energy, middle = plain[ENERGY], plain.counts.shape[1] // 2
    if middle:
        late = np.broadcast_to(np.arange(plain.counts.shape[1]) >= middle, plain.counts.shape)
        drift, error = jackknife(energy.only(late).replicas() - energy.only(~late).replicas())
        results.put("burn_in_drift", drift, error, **place)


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
        elif scope.along_time:
            deviations = plain[i].influence[plain.counts.any(axis=1), :-1]
            bin_length = plain.counts.max() * scope.interval
            fit = orders.averaging_order(deviations, bin_length, 8 * scope.relaxation_time)
        elif times[-1] < 12 * scope.relaxation_time:
            fit = orders.Fit(reason=f"it needs end = {12 * scope.relaxation_time:.3g} or later")
        else:
            fit = orders.slope(np.log(times[late]), errors[:, late, i])
        results.put_fit("lln_order", fit, observable=i)


def _increments(diagnostics: Sample, results: Results) -> None:
    results.put("mean_square_increment", diagnostics.mean[1:], diagnostics.error[1:])
    results.put_fit("holder_exponent", orders.holder_exponent(diagnostics.replicas()[:, 1:]))
