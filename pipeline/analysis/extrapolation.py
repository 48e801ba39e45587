"""From the reference cell to μ(φ) of the equation itself.

The Gaussian stand-in gives most of what that cell lacks, and for a linear equation all of it. Only
the rest is extrapolated, from the differences along the two ladders.
"""

from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.gaussian.cubature import Mean, Obstacle

from ..estimators import orders
from ..planning.ensemble import Ensemble
from .closed_forms import ClosedForms
from .expectations import TimeAverages
from .resolution import spacing
from .results import Results
from .selection import Selection

_TAIL_DOUBT = 0.25
"""Of the stand-in's tail. Under a nonlinear f, high modes feel another friction than low ones."""


def extrapolate(
    selection: Selection,
    averages: TimeAverages,
    theory: ClosedForms | None,
    ladders: list[list[Ensemble]],
    results: Results,
) -> None:
    count, linear = len(selection.model.observables.names), selection.model.is_diagonal
    if theory and theory.stand_in.lacking_field:
        text = "the noise is too rough for the nonlinear term, so there is no limit as N grows"
        results.explain("limit", "no-limit", text)
        results["limit"]
        return
    if selection.reference.modes < (needed := 2 * selection.regime.least_modes) and needed > 2:
        text = f"a term varies too fast in space for these modes; it takes N = {needed} or more"
        results.explain("limit", orders.TOO_COARSE, text)
        results["limit"]
        return
    steps = [[averages.of(*pair) for pair in pairwise(way)] for way in ladders]
    for i in range(count):
        known = _known_parts(theory, i)
        if theory and theory.limits[i].mean.obstacle == Obstacle.INFINITE:
            results.put("limit", theory.limits[i].mean.value, np.nan, observable=i)
            results.explain("limit", "infinite", Obstacle.INFINITE.reason, observable=i)
            continue
        for refine, way in enumerate(ladders):
            left = orders.Fit(0.0, 0.0)
            if known is None or not linear:
                rows = [None if step is None else step[i].replicas() for step in steps[refine]]
                table = orders.table(rows)
                if theory and known is not None:
                    cells = [theory.in_cell(e)[:, i].mean() for e in way]
                    table = table + np.nan_to_num(np.diff(cells))
                left = orders.remainder(spacing(selection, refine, way), table)
            value, doubt = left.value, left.error
            if known is not None:
                part, error = known[refine]
                value, doubt = value + part, np.hypot(doubt, error)
                if refine and not linear:
                    doubt = np.hypot(doubt, _TAIL_DOUBT * part)
            elif refine:
                # Backward Euler's damping also shrinks the modes beyond N, which the limit keeps.
                doubt = np.hypot(doubt, value * selection.hidden_damping)
            fit = orders.Fit(value, doubt, left.reason, left.cause)
            results.put_fit("reference_weak_error", fit, refine=refine, observable=i)
        lacking, doubts = results["reference_weak_error"][:, :, i]
        value, error = results["expectation"][:, i, -1, -1]
        error = np.sqrt(error**2 + (doubts**2).sum())
        results.put("limit", value - lacking.sum(), error, observable=i)


def _known_parts(theory: ClosedForms | None, i: int) -> list[tuple[float, float]] | None:
    """What the stand-in's reference cell lacks in τ and in N, with errors; None if unknown."""
    if theory is None:
        return None
    cell: Floats = theory.in_cell(theory.selection.reference)[:, i]
    continuous, limit = theory.in_continuous_time[:, i], theory.limits[i]
    in_tau, in_modes = Mean(cell - continuous), Mean(continuous - limit.mean.replicates)
    parts = [
        (in_tau.value, in_tau.error),
        (in_modes.value, float(np.hypot(in_modes.error, limit.doubt / 2))),
    ]
    return parts if np.isfinite(parts).all() else None
