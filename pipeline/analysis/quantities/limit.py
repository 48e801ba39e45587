"""From the reference cell to μ(φ) of the equation itself."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.reasons import Reason
from ergowave.solver.formulas.trees import Tree
from ergowave.solver.gaussian.coupled import MOST_MODES, CoupledLimit, has_moments
from ergowave.solver.gaussian.cubature import Mean, Obstacle

from ...estimators import orders
from ...estimators.extrapolation import TAIL_DOUBT, Guide, last_excess
from ..closed_forms import ClosedForms, closed_forms
from ..quantity import Need, Quantity
from ..registry import Analysis, measures
from ..time_averages import time_averages
from .expectation import EXPECTATION

_NEEDS = (Need.EQUILIBRIUM, Need.NOISE)

LIMIT = Quantity("limit", ("observable",), "μ(φ) of the equation, extrapolated", _NEEDS)
EXCESS = Quantity(
    "reference_weak_error", ("refine", "observable"), "what the reference cell still lacks", _NEEDS
)


@measures(LIMIT, EXCESS)
def limit(analysis: Analysis) -> None:
    """Take off the reference cell's mean what it has in excess, along τ and along N."""
    selection, results, theory = analysis.selection, analysis.results, closed_forms(analysis)
    results.reserve(LIMIT)
    coupled, too_few = _coupled_limit(analysis), _too_few_modes(analysis, selection.reference.modes)
    if why := selection.facts.no_limit or (None if coupled else too_few):
        results.explain(LIMIT, why)
        return
    averages = time_averages(analysis)
    steps = [[averages.of(*pair) for pair in pairwise(way)] for way in selection.ladders]
    for i in range(len(results.coordinates["observable"])):
        if theory and theory.limits[i].mean.obstacle == Obstacle.INFINITE:
            results.put(LIMIT, theory.limits[i].mean.value, np.nan, observable=i)
            results.explain(LIMIT, Obstacle.INFINITE.reason, observable=i)
            continue
        value, error = analysis[EXPECTATION][:, i, -1, -1]
        guides = _guides(theory, i)
        if exact := coupled and _from_moments(coupled, selection.model.observables.trees[i]):
            guides[1] = exact
        elif too_few:
            results.explain(LIMIT, too_few, observable=i)
            continue
        for refine, guide in enumerate(guides):
            rows = [None if step is None else step[i].replicas() for step in steps[refine]]
            excess = last_excess(selection.spacing(refine), orders.table(rows), guide)
            if refine and not guide:
                # A scheme's own damping also shrinks the modes beyond N, which the limit keeps.
                hidden = excess.value * selection.added_damping
                excess = replace(excess, error=np.hypot(excess.error, hidden))
            results.put_fit(EXCESS, excess, refine=refine, observable=i)
            value, error = value - excess.value, np.hypot(error, excess.error)
        results.put(LIMIT, value, error, observable=i)


def _coupled_limit(analysis: Analysis) -> CoupledLimit | None:
    """The truncation of a linear equation with shapes, if the steps allow for a limit at all."""
    selection, theory = analysis.selection, closed_forms(analysis)
    if not theory or selection.facts.no_limit or selection.facts.has_free_mode:
        return None
    model, modes = theory.stand_in.model, selection.reference.modes
    most = min(MOST_MODES, model.domain.modes_at_hand)
    is_wanted = len(selection.ladders[0]) >= orders.LEAST_LEVELS and not model.is_diagonal
    if not (is_wanted and has_moments(model) and modes <= most) or _too_few_modes(analysis, most):
        return None
    return CoupledLimit(model, theory.stand_in.continuum, modes)


def _from_moments(coupled: CoupledLimit, tree: Tree) -> Guide | None:
    excess, error, tail = coupled.truncation(tree)
    error = float(np.hypot(error, TAIL_DOUBT * tail))
    return Guide(np.zeros(0), excess, error, is_exact=True) if np.isfinite(excess + error) else None


def _too_few_modes(analysis: Analysis, modes: int) -> Reason | None:
    if modes >= (needed := analysis.selection.facts.modes_for_a_limit):
        return None
    text = f"a term varies too fast in space for these modes; it takes N = {needed} or more"
    return Reason(orders.TOO_COARSE, text)


def _guides(theory: ClosedForms | None, i: int) -> list[Guide | None]:
    """What the stand-in says of an observable along τ and along N, if it knows its limit."""
    if theory is None:
        return [None, None]
    selection, limit = theory.selection, theory.limits[i]
    cell, continuous = theory.in_cell(selection.reference)[:, i], theory.in_continuous_time()[:, i]
    in_tau, in_modes = Mean(cell - continuous), Mean(continuous - limit.mean.replicates)
    tail_error = float(np.hypot(in_modes.error, limit.standard_doubt))
    if not np.isfinite([in_tau.value, in_tau.error, in_modes.value, tail_error]).all():
        return [None, None]
    is_exact, levels = selection.model.is_diagonal, [np.zeros(0)] * 2
    if not is_exact:
        levels = [
            np.array([theory.in_cell(e)[:, i].mean() for e in way]) for way in selection.ladders
        ]
    return [
        Guide(levels[0], in_tau.value, in_tau.error, is_exact),
        Guide(levels[1], in_modes.value, tail_error, is_exact, TAIL_DOUBT),
    ]
