"""The law of large numbers: how the error of a time average falls, and its normal limit."""

import math

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.reasons import UNAVAILABLE, Reason

from ...estimators import orders
from ...estimators.lengths import unit_for
from ...estimators.orders import TOO_SHORT, Fit
from ...estimators.running_averages import averaging_error, deviations, power_and_slope
from ...estimators.sample import Sample, jackknife
from ...estimators.scope import MANY_SEEDS, MEMORIES, Scope
from ...estimators.tally import Samples, Tally
from ...planning.tiling import window_shape
from ...store.tiles import Tiles
from ..quantity import CELL, Degrees, Need, Quantity
from ..registry import Analysis, measures
from ..selection import MOMENTS
from ..tile_sums import Share, at_entries, bin_sums
from ..time_averages import time_averages
from .expectation import EXPECTATION

_STATIONARY, _RANDOM = (Need.EQUILIBRIUM,), (Need.EQUILIBRIUM, Need.NOISE)

ERROR = Quantity(
    "sampled_lln_error",
    ("observable", *CELL, "sampled_time"),
    "lln_error at some times",
    _STATIONARY,
    Degrees.SEEDS,
)
ORDER = Quantity(
    "lln_order", ("observable",), "power of t with which a time average's error falls", _RANDOM
)
MOMENT_ERROR = Quantity(
    "lln_moment_error",
    ("moment", "observable", "sampled_time"),
    "L^moment error, in the reference cell",
    _STATIONARY,
    Degrees.SEEDS,
)
MOMENT_ORDER = Quantity(
    "lln_moment_order",
    ("moment", "observable"),
    "power of t with which that falls",
    _RANDOM,
    Degrees.SEEDS,
)
SKEWNESS = Quantity(
    "lln_skewness",
    ("observable",),
    "of time averages after the burn-in; 0 in the normal limit",
    _STATIONARY,
)
KURTOSIS = Quantity(
    "lln_kurtosis", ("observable",), "their excess kurtosis; 0 in the normal limit", _STATIONARY
)

_FIRST_FITTED, _LEAST_END = 4, 12
"""In relaxation times. The fit begins once the start has faded, and spans a factor of three."""
_WIDEST_SPAN = 100
"""It spans at most this factor of time, since the earliest times are the furthest from its law."""
_SHORTEST_WINDOW = 8
"""In relaxation times. The mean over a shorter window has not yet the variance σ²/t."""
_ROUNDING = 1e-10  # of the mean


@np.errstate(all="ignore")
def _moments(
    tiles: Tiles, centre: Floats, own: Floats, unit: Floats, scope: Scope, share: Share
) -> Tally:
    """Tally powers of the running averages less `centre`, and of the blocks' means less `own`."""
    tally, picks, blocks = Tally(scope), scope.picks(), scope.block_edges()
    for seeds, rows, ranks in share.pieces(window_shape([tiles.ensemble], "diagnostic")[0]):
        running = deviations(at_entries(tiles, "average", seeds, picks)[rows, None], centre) / unit
        for moment in MOMENTS:
            tally.add(f"running {moment}", ranks, np.stack(power_and_slope(running, moment), 2))
        means = bin_sums(tiles, "average", seeds, blocks)[rows] / np.diff(blocks)[:, None]
        powers = [((means - own) / unit) ** k for k in (1, 2, 3, 4)]
        tally.add("blocks", ranks, np.stack(powers, axis=2))
    return tally


@measures(ERROR, ORDER, MOMENT_ERROR, MOMENT_ORDER, SKEWNESS, KURTOSIS)
def large_numbers(analysis: Analysis) -> None:
    results, expectation = analysis.results, analysis[EXPECTATION]
    units = unit_for(expectation, axis=0)  # so that no power of a small or large mean leaves range
    units = np.where(np.nan_to_num(expectation).any(axis=0), units, 1.0)
    own = _plain_means(analysis)
    for place, e, samples in analysis.in_each_cell(_moments, expectation[0], own, units):
        index = (..., place["modes"], place["tau"])
        unit, (_, centre_error) = units[index], expectation[index]
        results.put(ERROR, *_errors(samples, 2, unit, centre_error), **place)
        if e != analysis.selection.reference:
            continue
        for row, moment in enumerate(MOMENTS):
            results.put(MOMENT_ERROR, *_errors(samples, moment, unit, centre_error), moment=row)
            replicas = samples[f"running {moment}"][0].replicas() ** (1 / moment)
            for i in range(len(unit)):
                fit = _order(analysis, i, replicas[..., i], moment)
                results.put_fit(MOMENT_ORDER, fit, moment=row, observable=i)
                if moment == 2:
                    results.put_fit(ORDER, fit, observable=i)
        _normal_limit(analysis, samples["blocks"], own[index] / unit)


def _plain_means(analysis: Analysis) -> Floats:
    """The expectations without the control, which may put them far from their own sample."""
    means: Floats = analysis[EXPECTATION][0].copy()
    for place, e in analysis.selection.places():
        if plain := time_averages(analysis).plain(e):
            cell = means[:, place["modes"], place["tau"]]
            cell[:] = np.where(np.isnan(cell), np.nan, plain.mean)
    return means


def _errors(
    samples: Samples, moment: int, unit: Floats, centre_error: Floats
) -> tuple[Floats, Floats]:
    """The L^moment error of the running average, by observable and time, and its own error."""
    powers, slopes = (samples[f"running {moment}"][part] for part in range(2))
    found = averaging_error(powers.mean, powers.error, slopes.mean, centre_error / unit, moment)
    return (unit * found[0]).T, (unit * found[1]).T


def _order(analysis: Analysis, observable: int, replicas: Floats, moment: int) -> Fit:
    """The power of t with which an observable's L^moment error falls, in the reference cell."""
    scope = analysis.selection.scope
    times, relaxation = scope.times(), scope.relaxation_time
    if not replicas[0].any():
        return Fit(reason="the observable is constant")
    if obstacle := analysis.explanation(EXPECTATION, observable=observable):
        return Fit.lacking(obstacle)
    if moment > 2 and scope.seeds < MANY_SEEDS:
        return Fit(reason=f"it needs {MANY_SEEDS} seeds or more")
    if scope.along_time:
        sample = time_averages(analysis).plain(analysis.selection.reference)
        assert sample is not None
        influences = sample[observable].influence[sample.counts.any(axis=1), :-1]
        bin_length = sample.counts.max() * scope.interval
        return orders.averaging_order(influences, bin_length, _SHORTEST_WINDOW * relaxation)
    end_from = analysis.selection.study.timetable.end_from
    if times[-1] < _LEAST_END * relaxation:
        return Fit(reason=f"it needs end = {end_from(_LEAST_END * relaxation)} or later")
    late = times >= max(_FIRST_FITTED * relaxation, times[-1] / _WIDEST_SPAN)
    fit = orders.slope(np.log(times[late]), replicas[:, late])
    if not fit.reason and times[-1] < (needed := MEMORIES * relaxation):
        text = f"the start still bends the slope; it settles from end = {end_from(needed)}"
        return fit.doubted(text, TOO_SHORT)
    return fit


def _normal_limit(analysis: Analysis, blocks: Sample, centre: Floats) -> None:
    """Fill in the skewness and kurtosis, from the moments of the means over blocks of time."""
    if (count := blocks.counts.sum()) < MANY_SEEDS:
        why = Reason(UNAVAILABLE, f"it needs {MANY_SEEDS} seeds, or a long path")
        for quantity in (SKEWNESS, KURTOSIS):
            analysis.results.explain(quantity, why)
        return
    mean, second, third, fourth = blocks.replicas().swapaxes(0, 1)
    variance = second - mean**2
    variance = np.where(np.sqrt(variance) > _ROUNDING * np.abs(centre), variance, np.nan)
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2 - 3
    for quantity, replicas, if_normal in ((SKEWNESS, skewness, 6), (KURTOSIS, kurtosis, 24)):
        value, error = jackknife(replicas)
        # A small sample's own error is too small, so it is at least that of a normal one.
        analysis.results.put(quantity, value, np.maximum(error, math.sqrt(if_normal / count)))
