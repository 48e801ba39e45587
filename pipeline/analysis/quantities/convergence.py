"""Orders of convergence in τ and in N, and the differences between levels that they rest on."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.problem.norms import scales

from ...estimators import orders
from ...estimators.orders import Fit
from ...estimators.sample import jackknife
from ..closed_forms import closed_forms
from ..quantity import CELL, Degrees, Need, Quantity
from ..registry import Analysis, measures, shared
from ..resolution import Resolution
from ..selection import Pair
from ..time_averages import time_averages
from .distances import between_cells
from .expectation import EXPECTATION
from .known_biases import known_biases


class _Ladder(NamedTuple):
    """The quantities of one kind of error."""

    order: Quantity
    step: Quantity
    fit: Quantity


def _ladder(kind: str, item: str, order: str, step: str, **rest: Any) -> _Ladder:
    by_cell, fitted = ("refine", item, *CELL), f"{kind}_step, as {kind}_order fits it"
    return _Ladder(
        Quantity(f"{kind}_order", ("refine", item), order, **rest),
        Quantity(f"{kind}_step", by_cell, step, **rest),
        Quantity(f"{kind}_step_fit", by_cell, fitted, **rest),
    )


_RANDOM_LAW = (Need.EQUILIBRIUM, Need.WHOLE_LAW, Need.NOISE)

WEAK = _ladder(
    "weak",
    "observable",
    "order of the weak error in τ, or in 1/λ_N",
    "expectation, less that of the next finer cell",
    needs=(Need.EQUILIBRIUM, Need.NOISE),
)
WASSERSTEIN = _ladder(
    "wasserstein",
    "p",
    "order of the upper bound on W_p",
    "upper bound on W_p to the next finer cell",
    needs=_RANDOM_LAW,
)
STRONG = _ladder(
    "strong",
    "p",
    "order of the strong error at the last time",
    "last strong error against the next finer cell",
    degrees=Degrees.SEEDS,
)
REFERENCE_DISTANCE = Quantity(
    "reference_distance",
    ("refine", "p"),
    "estimated upper bound on its distance to the limit",
    _RANDOM_LAW,
)
GROWTH = Quantity(
    "strong_growth",
    ("p",),
    "power of t with which the strong error of the largest τ grows",
    degrees=Degrees.SEEDS,
)

_NO_NORM = Reason("no-norm", "the noise is so rough that the solution does not live in this norm")
_GROWTH_FROM = 1 / 4  # of the last time; before that, the start shapes the error
_SAME_PATH = 1e-12
"""Paths that are closer than this share of their norm differ by the rounding of their steps."""


@shared
def strong_distances(analysis: Analysis) -> dict[Pair, Floats]:
    """The distances between cells on one noise, with 0 for rounding, which gets no slope."""
    return _above_rounding(analysis, between_cells(analysis).strong)


@shared
def wasserstein_distances(analysis: Analysis) -> dict[Pair, Floats]:
    """The upper bounds on W_p between cells, likewise."""
    return _above_rounding(analysis, between_cells(analysis).upper)


def _above_rounding(analysis: Analysis, distances: dict[Pair, Floats]) -> dict[Pair, Floats]:
    last = analysis.selection.last_state()
    scale = scales(analysis.selection.scope.norm, analysis.selection.eigenvalues)
    floor = _SAME_PATH * np.linalg.norm(last * scale)
    return {pair: np.where(x < floor, 0.0, x) for pair, x in distances.items()}


@shared
def _resolutions(analysis: Analysis) -> list[Resolution]:
    return [Resolution(analysis.selection, closed_forms(analysis), refine) for refine in range(2)]


@measures(*WEAK)
def weak_orders(analysis: Analysis) -> None:
    for ladder in _resolutions(analysis):
        samples = [time_averages(analysis).of(*pair) for pair in pairwise(ladder.way)]
        steps = [None if sample is None else sample.replicas() for sample in samples]
        biases = known_biases(analysis).along(ladder.way)
        for i in range(len(analysis.results.coordinates["observable"])):
            table = orders.table([None if step is None else step[:, i] for step in steps])
            bend = partial(ladder.of_weak_error, i)
            order = orders.ladder(ladder.h, table, 1, bend, biases[:, i])
            if obstacle := analysis.explanation(EXPECTATION, observable=i):
                order = Fit.lacking(obstacle)
            _put(analysis, WEAK, ladder, table, order, biases[:, i], observable=i)


@measures(*WASSERSTEIN, REFERENCE_DISTANCE)
def wasserstein_orders(analysis: Analysis) -> None:
    upper = wasserstein_distances(analysis)
    for ladder in _resolutions(analysis):
        steps = [upper.get(pair) for pair in pairwise(ladder.way)]
        for i in range(len(analysis.selection.scope.p)):
            table, order, left = _of_distances(analysis, ladder, steps, i)
            _put(analysis, WASSERSTEIN, ladder, table, order, p=i)
            analysis.results.put_fit(REFERENCE_DISTANCE, left, refine=ladder.refine, p=i)


@measures(*STRONG)
def strong_orders(analysis: Analysis) -> None:
    strong = strong_distances(analysis)
    for ladder in _resolutions(analysis):
        steps = [strong[pair][:, -1] if pair in strong else None for pair in pairwise(ladder.way)]
        for i in range(len(analysis.selection.scope.p)):
            table, order, _ = _of_distances(analysis, ladder, steps, i)
            _put(analysis, STRONG, ladder, table, order, p=i)


@measures(GROWTH)
def strong_growth(analysis: Analysis) -> None:
    selection, strong = analysis.selection, strong_distances(analysis)
    if (coarsest := (selection.ladders[0][0], selection.reference)) in strong:
        times = analysis.results.coordinates["sampled_snapshot"]
        late = times >= _GROWTH_FROM * times[-1]
        for i in range(len(selection.scope.p)):
            fit = orders.slope(np.log(times[late]), strong[coarsest][:, late, i])
            analysis.results.put_fit(GROWTH, fit, p=i)


def _of_distances(
    analysis: Analysis, ladder: Resolution, steps: list[Floats | None], p: int
) -> tuple[Floats, Fit, Fit]:
    """From (replica, p) distances between levels: their table, order, and sum still to come."""
    table = orders.table([None if step is None else step[:, p] for step in steps])
    if analysis.selection.scope.norm in analysis.selection.facts.infinite_norms:
        return table, Fit.lacking(_NO_NORM), Fit.lacking(_NO_NORM)
    power = 2 if ladder.refine else 1  # modes are orthogonal, so distances in N add up in squares
    order = orders.ladder(ladder.h, table, power, ladder.of_distance)
    return table, order, orders.remainder(ladder.h, table, power)


def _put(
    analysis: Analysis,
    kind: _Ladder,
    ladder: Resolution,
    table: Floats,
    fit: Fit,
    biases: Floats | float = 0.0,
    **item: int,
) -> None:
    """Fill in an order, its differences and its curve. Each difference is at its coarser cell."""
    results = analysis.results
    results.put_fit(kind.order, fit, refine=ladder.refine, **item)
    if table.shape[1] == len(ladder.h) - 1:
        cells = (
            {"modes": slice(-1), "tau": -1} if ladder.refine else {"modes": -1, "tau": slice(-1)}
        )
        place = {"refine": ladder.refine, **item, **cells}
        steps, errors = jackknife(table)
        results.put(kind.step, steps, np.hypot(errors, biases), **place)
        results.put(kind.fit, *fit.curve(ladder.h, table[0]), **place)
