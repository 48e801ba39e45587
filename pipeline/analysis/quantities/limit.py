"""From the reference cell to μ(φ) of the equation itself."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.reasons import UNAVAILABLE, Reason
from ergowave.solver.facts.equilibrium import UNDECIDED
from ergowave.solver.facts.record import Facts
from ergowave.solver.gaussian.cubature import Mean, Obstacle
from ergowave.solver.problem import form

from ...estimators import orders
from ...estimators.extrapolation import TAIL_DOUBT, Guide, last_excess
from ..closed_forms import ClosedForms, closed_forms
from ..quantity import Need, Quantity
from ..registry import Analysis, measures
from ..time_averages import time_averages
from .expectation import EXPECTATION
from .known_biases import known_biases

_NEEDS = (Need.EQUILIBRIUM, Need.NOISE)
_UNHELD = Reason(
    orders.TOO_COARSE, "a term has too much in modes that neither the cells nor the stand-in hold"
)

LIMIT = Quantity("limit", ("observable",), "μ(φ) of the equation, extrapolated", _NEEDS)
EXCESS = Quantity(
    "reference_weak_error", ("refine", "observable"), "what the reference cell still lacks", _NEEDS
)


@measures(LIMIT, EXCESS)
def limit(analysis: Analysis) -> None:
    """Take off the reference cell's mean what it has in excess, along τ and along N."""
    selection, results, theory = analysis.selection, analysis.results, closed_forms(analysis)
    results.reserve(LIMIT)
    if why := _why_none(analysis, theory):
        results.explain(LIMIT, why)
        return
    averages = time_averages(analysis)
    steps = [[averages.of(*pair) for pair in pairwise(way)] for way in selection.ladders]
    biases = [known_biases(analysis).along(way) for way in selection.ladders]
    for i in range(len(results.coordinates["observable"])):
        if theory and theory.limits[i].mean.obstacle == Obstacle.INFINITE:
            results.put(LIMIT, theory.limits[i].mean.value, np.nan, observable=i)
            results.explain(LIMIT, Obstacle.INFINITE.reason, observable=i)
            continue
        if theory and theory.stand_in.has_profile and _is_unheld(theory, i):
            results.explain(LIMIT, _UNHELD, observable=i)
            continue
        value, error = analysis[EXPECTATION][:, i, -1, -1]
        for refine, guide in enumerate(_guides(theory, i)):
            rows = [None if step is None else step[i].replicas() for step in steps[refine]]
            excess = last_excess(
                selection.spacing(refine), orders.table(rows), guide, biases[refine][:, i]
            )
            if refine and not guide:
                # A scheme's own damping also shrinks the modes beyond N, which the limit keeps.
                hidden = excess.value * selection.added_damping
                excess = replace(excess, error=np.hypot(excess.error, hidden))
            results.put_fit(EXCESS, excess, refine=refine, observable=i)
            value, error = value - excess.value, np.hypot(error, excess.error)
        if doubt := _doubt_of_a_measure(selection.facts):
            error = np.nan
            results.explain(LIMIT, doubt, observable=i)
        results.put(LIMIT, value, error, observable=i)


def _doubt_of_a_measure(facts: Facts) -> Reason | None:
    """Why the limit may be off by any amount, if it is not known whether there is one."""
    return facts.escape if facts.escape and facts.escape.code == UNDECIDED else None


def _why_none(analysis: Analysis, theory: ClosedForms | None) -> Reason | None:
    """Why the ladders cannot be continued to the limit, if they cannot."""
    facts, modes = analysis.selection.facts, analysis.selection.reference.modes
    if facts.no_limit or (theory and theory.stand_in.is_exact(modes)):
        return facts.no_limit
    if modes < facts.modes_for_a_limit:
        needed = facts.modes_for_a_limit
        text = f"a term varies too fast in space for these modes; it takes N = {needed} or more"
        return Reason(orders.TOO_COARSE, text)
    if not (facts.stand_in.is_uniform or form.is_at_hand(analysis.selection.model)):
        text = "the store only names a Python function that it needs; running the study passes it"
        return Reason(UNAVAILABLE, text)
    return None


def _is_unheld(theory: ClosedForms, i: int) -> bool:
    """Whether the stand-in's own limit is unknown because of a load or a shape."""
    limit, continuum = theory.limits[i], theory.stand_in.continuum
    if limit.mean.obstacle:
        return not continuum.law(continuum.first_extent(theory.trees[i])).is_known
    return math.isinf(limit.doubt)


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
    is_exact, levels = theory.stand_in.is_exact(selection.reference.modes), [np.zeros(0)] * 2
    if not is_exact:
        levels = [
            np.array([theory.in_cell(e)[:, i].mean() for e in way]) for way in selection.ladders
        ]
    return [
        Guide(levels[0], in_tau.value, in_tau.error, is_exact),
        Guide(levels[1], in_modes.value, tail_error, is_exact, TAIL_DOUBT),
    ]
