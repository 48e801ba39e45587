"""The observed rates of convergence that papers tabulate: one for each level, beside its error.

The rate is log(e / e') / log(h / h'), where e and e' are the errors of two successive levels
against the reference cell, and h is τ or 1/N. It stands at the finer level. The levels share their
noise, so its standard error comes from the jackknife of the ratio.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats

from ...estimators.orders import SIGNIFICANT
from ...estimators.sample import jackknife
from ...planning.ensemble import Ensemble
from ..quantity import CELL, Degrees, Need, Quantity
from ..registry import Analysis, measures
from ..time_averages import time_averages
from .convergence import strong_distances, wasserstein_distances
from .distances import STRONG_ERROR, UPPER
from .expectation import WEAK_ERROR

WEAK_RATE = Quantity(
    "weak_rate",
    ("refine", "observable", *CELL),
    "observed rate of the weak error in τ or 1/N, from the level before",
    (Need.EQUILIBRIUM, Need.NOISE),
)
WASSERSTEIN_RATE = Quantity(
    "wasserstein_rate",
    ("refine", "p", *CELL),
    "observed rate of the upper bound on W_p, likewise",
    (Need.EQUILIBRIUM, Need.WHOLE_LAW, Need.NOISE),
)
STRONG_RATE = Quantity(
    "strong_rate",
    ("refine", "p", *CELL),
    "observed rate of the strong error at the last time, likewise",
    degrees=Degrees.SEEDS,
)

Replicas = Callable[[Ensemble, Ensemble], Floats | None]
"""The (replica, item) errors of a cell against the reference, if it has any."""


@measures(WEAK_RATE)
def weak_rates(analysis: Analysis) -> None:
    def replicas(e: Ensemble, reference: Ensemble) -> Floats | None:
        sample = time_averages(analysis).of(e, reference)
        return None if sample is None else sample.replicas()

    _put_rates(analysis, WEAK_RATE, replicas, analysis[WEAK_ERROR][1])


@measures(WASSERSTEIN_RATE)
def wasserstein_rates(analysis: Analysis) -> None:
    upper = wasserstein_distances(analysis)
    _put_rates(analysis, WASSERSTEIN_RATE, lambda *pair: upper.get(pair), analysis[UPPER][1])


@measures(STRONG_RATE)
def strong_rates(analysis: Analysis) -> None:
    last = {pair: x[:, -1] for pair, x in strong_distances(analysis).items()}
    _put_rates(
        analysis, STRONG_RATE, lambda *pair: last.get(pair), analysis[STRONG_ERROR][1, ..., -1]
    )


def _put_rates(analysis: Analysis, quantity: Quantity, replicas: Replicas, bars: Floats) -> None:
    """Fill in the rates along both ladders. `bars` are the (item, N, τ) errors' standard errors."""
    selection = analysis.selection
    places = {e: place for place, e in selection.cells.items()}
    for refine, way in enumerate(selection.ladders):
        for coarse, fine in pairwise(way[:-1]):
            a, b = (replicas(e, selection.reference) for e in (coarse, fine))
            if a is None or b is None or a.shape != b.shape:
                continue
            value, error = _log_ratio(a, b, bars[:, *places[coarse]], bars[:, *places[fine]])
            spacing = np.log(fine.modes / coarse.modes if refine else float(coarse.tau / fine.tau))
            place = dict(zip(CELL, places[fine], strict=True))
            analysis.results.put(quantity, value / spacing, error / spacing, refine=refine, **place)


def _log_ratio(a: Floats, b: Floats, bar_a: Floats, bar_b: Floats) -> tuple[Floats, Floats]:
    """log(a / b) with its error. It is NaN unless both stand clear of their bars, with one sign."""
    value, error = jackknife(np.log(a / b))
    for replicas, bar in ((a, bar_a), (b, bar_b)):
        # A bar also holds what the replicas do not show, such as the bias of the start.
        unseen = np.maximum(bar**2 - jackknife(replicas)[1] ** 2, 0)
        error = np.sqrt(error**2 + unseen / replicas[0] ** 2)
        value = np.where(np.abs(replicas[0]) > SIGNIFICANT * bar, value, np.nan)
    is_known = np.isfinite(value + error)
    return np.where(is_known, value, np.nan), np.where(is_known, error, np.nan)
