"""The law of large numbers: how the error of a time average falls, and its normal limit."""

import math

import numpy as np

from ergowave.solver.basics.arrays import Floats

from ..estimators import orders
from ..estimators.errors_of_means import averaging_error
from ..estimators.orders import TOO_SHORT, Fit
from ..estimators.sample import Sample, jackknife
from ..estimators.scope import MANY_SEEDS, MEMORIES
from ..estimators.tally import Samples
from .results import Results
from .tile_sums import MOMENTS

_REFERENCE = {"modes": -1, "tau": -1}


def errors(
    samples: Samples, results: Results, moment: int, place: dict[str, int]
) -> tuple[Floats, Floats]:
    """The L^moment error of `average`, by observable and picked time, and its own error."""
    powers, slopes = (samples[f"running {moment}"][part] for part in range(2))
    centre_error = results["expectation"][1, :, place["modes"], place["tau"]]
    value, error = averaging_error(powers.mean, powers.error, slopes.mean, centre_error, moment)
    return value.T, error.T


def in_reference(plain: Sample, samples: Samples, results: Results) -> None:
    for row, moment in enumerate(MOMENTS):
        results.put("lln_moment_error", *errors(samples, results, moment, _REFERENCE), moment=row)
        replicas = samples[f"running {moment}"][0].replicas() ** (1 / moment)
        for i in range(replicas.shape[2]):
            fit = _order(
                plain[i], replicas[..., i], moment, results.explanation("expectation", observable=i)
            )
            if moment == 2:
                results.put_fit("lln_order", fit, observable=i)
            results.put_fit("lln_moment_order", fit, moment=row, observable=i)
    _normal_limit(samples["blocks"], results)


def _order(plain: Sample, replicas: Floats, moment: int, obstacle: tuple[str, str] | None) -> Fit:
    scope, times = plain.scope, plain.scope.times()
    if not replicas[0].any():
        return Fit(reason="the observable is constant")
    if obstacle:
        return Fit(cause=obstacle[0], reason=obstacle[1])
    if moment > 2 and scope.seeds < MANY_SEEDS:
        return Fit(reason=f"it needs {MANY_SEEDS} seeds or more")
    if scope.along_time:
        deviations = plain.influence[plain.counts.any(axis=1), :-1]
        bin_length = plain.counts.max() * scope.interval
        return orders.averaging_order(deviations, bin_length, 8 * scope.relaxation_time)
    if times[-1] < 12 * scope.relaxation_time:
        return Fit(reason=f"it needs end = {12 * scope.relaxation_time:.3g} or later")
    late = times >= max(4 * scope.relaxation_time, times[-1] / 100)
    fit = orders.slope(np.log(times[late]), replicas[:, late])
    if not fit.reason and times[-1] < (needed := MEMORIES * scope.relaxation_time):
        text = f"the start still bends the slope; it settles from end = {needed:.3g}"
        return fit.doubted(text, TOO_SHORT)
    return fit


def _normal_limit(blocks: Sample, results: Results) -> None:
    """From the first four moments of the means over each seed's blocks of time."""
    if (count := blocks.counts.sum()) < MANY_SEEDS:
        results.lacks(
            ["lln_skewness", "lln_kurtosis"], f"it needs {MANY_SEEDS} seeds, or a long path"
        )
        return
    mean, second, third, fourth = blocks.replicas().swapaxes(0, 1)
    variance = second - mean**2
    variance = np.where(
        np.sqrt(variance) > 1e-10 * np.abs(results["expectation"][0, :, -1, -1]), variance, np.nan
    )
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2 - 3
    for name, replicas, normal in (("lln_skewness", skewness, 6), ("lln_kurtosis", kurtosis, 24)):
        value, error = jackknife(replicas)
        # A small sample's own error is too small, so it is at least that of a normal one.
        results.put(name, value, np.maximum(error, math.sqrt(normal / count)))
