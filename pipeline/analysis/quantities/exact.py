"""The closed forms of a linear equation, to set beside the measured values."""

import math

import numpy as np

from ergowave.solver.basics.reasons import UNAVAILABLE, Reason
from ergowave.solver.problem.in_cell import MOST_DENSE_MODES

from ..closed_forms import (
    ClosedForms,
    closed_forms,
    coupled_distances,
    why_unprobed,
)
from ..quantity import CELL, Need, Quantity
from ..registry import Analysis, measures

_MEAN, _LAW = (Need.EQUILIBRIUM, Need.NOISE), (Need.EQUILIBRIUM, Need.WHOLE_LAW, Need.NOISE)
_CLOSED_FORM = "closed form, if the equation is linear"

EXPECTATION = Quantity("exact_expectation", ("observable", *CELL), _CLOSED_FORM, _MEAN)
WEAK_ERROR = Quantity("exact_weak_error", ("observable", *CELL), _CLOSED_FORM, _MEAN)
WASSERSTEIN = Quantity(
    "exact_wasserstein", CELL, "W_2 to the reference cell, if it is linear", _LAW
)
SAME_NOISE = Quantity(
    "exact_same_noise_distance", CELL, "same_noise_distance at p = 2, if it is linear", _LAW
)
LIMIT = Quantity("exact_limit", ("observable",), "μ(φ) of the equation, if it is linear", _MEAN)

_SAMPLED = Reason(
    UNAVAILABLE,
    f"the step takes shapes on its grid: beyond N = {MOST_DENSE_MODES}, and in an older store",
)
_ROUNDING = 1e-11
"""Two closed forms that differ by less than this share are equal. It is below the share for
measured means, since no implicit solve enters them."""


@measures(EXPECTATION, WEAK_ERROR, WASSERSTEIN, SAME_NOISE, LIMIT)
def exact_values(analysis: Analysis) -> None:
    selection, results, theory = analysis.selection, analysis.results, closed_forms(analysis)
    if why := why_unprobed(analysis) or selection.facts.no_closed_forms:
        results.explain(EXPECTATION, why)
        results.explain(LIMIT, why)
    if not (theory and theory.stand_in.is_exact()):
        return
    for i, limit in enumerate(theory.limits):
        error = math.hypot(limit.mean.error, limit.standard_doubt)
        results.put(LIMIT, limit.mean.value, np.nan if limit.mean.obstacle else error, observable=i)
    if not theory.stand_in.is_exact(selection.reference.modes):
        results.explain(EXPECTATION, _SAMPLED)
    elif selection.reference not in theory.unstable:
        _in_cells(analysis, theory)


def _in_cells(analysis: Analysis, theory: ClosedForms) -> None:
    selection, results = analysis.selection, analysis.results
    reference, norm = theory.chain(selection.reference), selection.scope.norm
    base = theory.exact_means(selection.reference)
    results.reserve(WASSERSTEIN, SAME_NOISE)
    for place, e in selection.places():
        if e in theory.unstable:
            continue
        own = theory.exact_means(e)
        weak = np.where(np.abs(own - base) < _ROUNDING * np.abs(base), 0, own - base)
        results.put(EXPECTATION, own, 0 * own, **place)
        results.put(WEAK_ERROR, weak, 0 * own, **place)
        if results.allows(WASSERSTEIN):
            between_laws, distance = coupled_distances(theory.chain(e), reference, norm)
            results.put(WASSERSTEIN, between_laws, 0, **place)
            results.put(SAME_NOISE, distance, 0 * distance, **place)
