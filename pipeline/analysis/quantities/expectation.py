"""Stationary means and their differences, with error bars that say what they can and no more."""

import numpy as np

from ergowave.solver.basics.arrays import Flags
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.formulas.trees import JUMPING, operations
from ergowave.solver.gaussian.cubature import Obstacle

from ...estimators.first_passage import STOPPED
from ...estimators.judgement import (
    INDISTINCT,
    Evidence,
    has_ties,
    is_rare_difference,
    lacks_bar,
)
from ..closed_forms import closed_forms
from ..quantity import CELL, Need, Quantity
from ..registry import Analysis, measures
from ..selection import Selection
from ..time_averages import time_averages
from .known_biases import known_biases

_STATIONARY = (Need.EQUILIBRIUM,)

EXPECTATION = Quantity(
    "expectation",
    ("observable", *CELL),
    "mean over all steps after the burn-in",
    _STATIONARY,
    always=True,
    bar_needs=(Need.NOISE,),
)
WEAK_ERROR = Quantity(
    "weak_error",
    ("observable", *CELL),
    "expectation, less that of the reference cell",
    _STATIONARY,
    always=True,
    bar_needs=(Need.NOISE,),
)
BURN_IN_BIAS = Quantity(
    "burn_in_bias",
    ("observable", *CELL),
    "what the start may still add to the expectation",
    _STATIONARY,
)
SHAPE_BIAS = Quantity(
    "shape_bias", ("observable", *CELL), "what shapes or a thinned grid may add to it", _STATIONARY
)
BURN_IN_DRIFT = Quantity(
    "burn_in_drift", CELL, "mean energy after the burn-in: second half less first", _STATIONARY
)

_LAST_RECORDS = 64  # among which an indicator is all but sure to take one value twice in a row
_UNSTABLE = Reason("unstable", "the scheme is not stable in some cell, which has no equilibrium")
_STOPPED = Reason(
    STOPPED, "paths have met the stop in some cell, and the others are no fair sample"
)


@measures(EXPECTATION, WEAK_ERROR, BURN_IN_BIAS, BURN_IN_DRIFT, SHAPE_BIAS)
def stationary_means(analysis: Analysis) -> None:
    """Each error is the sampling error, widened by the start, the wells and the quadrature."""
    selection, results, averages = analysis.selection, analysis.results, time_averages(analysis)
    observables, reference = selection.model.observables, selection.reference
    is_heavy = np.isin(observables.names, selection.facts.heavy_tailed)
    jumps = _jumps(selection)
    degrees = np.full(len(observables.names), np.nan)
    if (theory := closed_forms(analysis)) and theory.unstable:
        results.explain(EXPECTATION, _UNSTABLE)
    elif any(selection.stopped.get(e.name) for _, e in selection.places()):
        results.explain(EXPECTATION, _STOPPED)

    biases, barless = known_biases(analysis), {}
    for place, e in selection.places():
        plain, sample = averages.plain(e), averages.of(e)
        if plain is None or sample is None:
            continue
        barless[e] = lacks_bar(Evidence.of(plain), selection.varying(e), is_heavy)
        for i in np.flatnonzero(barless[e]).tolist():
            obstacle = Obstacle.HEAVY_TAIL if is_heavy[i] else Obstacle.RARE
            results.explain(EXPECTATION, obstacle.reason, observable=i)
        if e.modes in {*selection.facts.shape_errors, *selection.facts.tabled_modes}:
            results.put(SHAPE_BIAS, biases.cells[e].of_shapes, 0, **place)
        results.put(BURN_IN_BIAS, biases.cells[e].of_start, 0, **place)
        results.put(BURN_IN_DRIFT, *(part[0] for part in sample.drift), **place)
        error = np.hypot(sample.error, biases.of(e))
        results.put(EXPECTATION, sample.mean, np.where(barless[e], np.nan, error), **place)
        counts = np.isfinite(plain.mean) & ~barless[e] & plain.has_spread
        degrees = np.fmin(degrees, np.where(counts, sample.degrees, np.nan))

    for place, e in selection.places():
        if e == reference and e in barless:
            zero = 0 * results.arrays[EXPECTATION][0, :, -1, -1]  # or NaN, with the mean
            results.put(WEAK_ERROR, zero, abs(zero), **place)
        elif sample := averages.of(e, reference):
            error = np.hypot(sample.error, biases.between(e, reference))
            is_rare = is_rare_difference(Evidence.of(sample), jumps)
            lacking = barless[e] | barless[reference] | is_rare
            results.put(WEAK_ERROR, sample.mean, np.where(lacking, np.nan, error), **place)
            is_distinct = sample.error > INDISTINCT * abs(results.arrays[EXPECTATION][0, :, -1, -1])
            counts = np.isfinite(sample.mean) & ~lacking & sample.has_spread & is_distinct
            degrees = np.fmin(degrees, np.where(counts, sample.degrees, np.nan))
    results.degrees = np.where(np.isnan(degrees), results.degrees, degrees)


def _jumps(selection: Selection) -> Flags:
    """Which observables may jump. A formula shows that, and a Python function's last records do."""
    used = [operations(tree) for tree in selection.model.observables.trees]
    found = np.array([bool(JUMPING & each) for each in used])
    is_python = np.array(["python" in each for each in used])
    if is_python.any():
        found |= is_python & has_ties(selection.last_values(_LAST_RECORDS))
    return found
