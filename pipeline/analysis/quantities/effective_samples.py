"""How long each observable remembers, and how many independent samples its paths are worth."""

import numpy as np

from ergowave.solver.basics.arrays import Floats

from ...estimators.scope import Scope
from ...estimators.tally import Tally
from ...planning.tiling import window_shape
from ...store.tiles import Tiles
from ..quantity import CELL, Need, Quantity
from ..registry import Analysis, measures
from ..tile_sums import Share, at_entries
from ..time_averages import time_averages
from .expectation import EXPECTATION


def _quantity(name: str, meaning: str) -> Quantity:
    return Quantity(name, ("observable", *CELL), meaning, (Need.EQUILIBRIUM,))


VARIANCE = _quantity("asymptotic_variance", "t times the variance of a time average")
TIME = _quantity("autocorrelation_time", "asymptotic variance over variance")
SIZE = _quantity("effective_sample_size", "independent samples of equal worth")

_VALUES, _MOST_TIMES = 1 << 14, 4096
"""An observable's variance comes from about so many of its values, at most that many of a path."""
_ROUNDING = 1e-12
"""A standard deviation below this share of the mean is rounding."""
_INDEPENDENT = 10
"""Stretches of a path count as independent if they are so many relaxation times long."""


@np.errstate(all="ignore")
def _moments(tiles: Tiles, centre: Floats, scope: Scope, share: Share) -> Tally:
    """Tally the first two moments about `centre`, at some times after the burn-in."""
    tally, count = Tally(scope), max(2, min(_VALUES // scope.seeds, _MOST_TIMES))
    times = np.unique(np.linspace(scope.burn_in + 1, scope.horizon, count).astype(np.int64))
    for seeds, rows, ranks in share.pieces(window_shape([tiles.ensemble], "diagnostic")[0]):
        values = at_entries(tiles, "value", seeds, times)[rows, None] - centre
        moments = np.stack([values.sum(axis=2), (values**2).sum(axis=2)], axis=2)
        tally.add("moments", ranks, moments, len(times))
    return tally


@measures(VARIANCE, TIME, SIZE)
def effective_samples(analysis: Analysis) -> None:
    scope, (means, errors) = analysis.selection.scope, analysis[EXPECTATION]
    for place, e, samples in analysis.in_each_cell(_moments, means):
        plain, (first, second) = time_averages(analysis).plain(e), samples["moments"].mean
        assert plain is not None
        variance = second - first**2
        variance = np.where(variance > (_ROUNDING * plain.mean) ** 2, variance, np.nan)
        duration = plain.counts.sum() * scope.interval
        has_bar = ~np.isnan(errors[:, place["modes"], place["tau"]])
        asymptotic = np.where(has_bar, plain.error**2 * duration, np.nan)
        pieces = scope.groups - 1.0
        if scope.along_time:
            pieces = duration / (_INDEPENDENT * scope.relaxation_time)
        relative = np.sqrt(2 / max(pieces, 1))  # the error of a variance from independent pieces
        for quantity, value in (
            (VARIANCE, asymptotic),
            (TIME, asymptotic / variance),
            (SIZE, duration * variance / asymptotic),
        ):
            analysis.results.put(quantity, value, relative * value, **place)
