"""The error of the quadratures: of the one in the step, and of those in the observables."""

from dataclasses import replace
from functools import partial

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import uses_a_grid

from ...estimators.bracket import DISTANCE
from ...estimators.judgement import SHAPE_LEVERAGE
from ...estimators.lengths import norms
from ...estimators.sample import Sample, jackknife
from ...estimators.scope import Scope
from ...planning.ensemble import Ensemble
from ...planning.roles import Role
from ...store.tiles import Tiles
from ..companions import DROPPED, against_main
from ..integral_gap import integral_gap
from ..quantity import Quantity
from ..registry import Analysis, measures, shared

DISTANCE_TO_FINER = Quantity(
    "quadrature_distance", ("modes",), "distance to the path on twice the quadrature"
)
SHIFT = Quantity(
    "quadrature_shift", ("observable", "modes"), "change of a time average on twice the quadrature"
)
INTEGRAL_BIAS = Quantity(
    "integral_bias",
    ("observable", "modes"),
    "an observable on its grid, less that on a much finer one",
)

_MOST_STATES = 512
_GRID_FACTOR = 2.0
"""Local means are of order 1 to 2, so their error is at most twice what twice the grid shows."""


@measures(DISTANCE_TO_FINER, SHIFT)
def of_the_step(analysis: Analysis) -> None:
    """Compare a few short paths with those on twice the quadrature, at the smallest τ."""
    selection, results = analysis.selection, analysis.results
    if not selection.model.forces.need_quadrature:
        return
    for i, main in enumerate(selection.ladders[1]):
        if (fine := selection.progress.manifest.find(main.modes, main.tau, Role.FINE)) is None:
            results.explain(DISTANCE_TO_FINER, DROPPED)
            results.explain(SHIFT, DROPPED)
            continue
        horizon = min(fine.records, selection.scope.horizon)
        scope = replace(selection.scope, burn_in=horizon // 2, horizon=horizon, p=(2.0,))
        if samples := against_main(analysis, fine, main, scope, "average"):
            distance, error = norms(samples["settled"][DISTANCE])
            results.put(DISTANCE_TO_FINER, distance[0], error[0], modes=i)
            results.put(SHIFT, *jackknife(samples["difference"].replicas()[:, -1]), modes=i)


@measures(INTEGRAL_BIAS)
def of_integrals(analysis: Analysis) -> None:
    """Compare observables with their values on much finer grids, on the last stored states."""
    gaps = integral_gaps(analysis)
    for i, e in enumerate(analysis.selection.ladders[1]):
        if e in gaps:
            analysis.results.put(INTEGRAL_BIAS, gaps[e].mean, gaps[e].error, modes=i)


@shared
def integral_gaps(analysis: Analysis) -> dict[Ensemble, Sample]:
    """What the grids add to each observable. That follows the law, so each cell has its own."""
    selection, scope, tasks = analysis.selection, analysis.selection.scope, {}
    if not any(map(uses_a_grid, selection.model.observables.trees)):
        return {}
    stop = scope.horizon // scope.stride + 1
    for e in selection.cells.values():
        if seeds := selection.usable(e)[:_MOST_STATES].tolist():
            start = max(stop - _MOST_STATES // len(seeds), scope.burn_in // scope.stride + 1)
            rows = slice(seeds[0], min(seeds[-1] + 1, seeds[0] + _MOST_STATES))
            tiles = selection.progress.rising_tiles(e)
            tasks[e] = partial(_gap, selection.model, scope, tiles, rows, slice(start, stop))
    return dict(zip(tasks, analysis.executor.map(tasks.values()), strict=True))


def _gap(model: Model, scope: Scope, tiles: Tiles, rows: slice, snapshots: slice) -> Sample:
    states = np.concatenate([tiles.window(field, rows, snapshots) for field in "uv"], axis=2)
    states = states.reshape(-1, states.shape[2])
    return integral_gap(model, scope, states[np.isfinite(states).all(axis=1)])


def shape_bias(analysis: Analysis, modes: int, means: Floats) -> Floats:
    """What the quadrature of shapes, or a thinned one, may add to these means, at that index of N.

    The error in the first modes is measured on the shapes. Twice the grid shows that in the rest.
    """
    selection = analysis.selection
    count = selection.ladders[1][modes].modes
    sizes = np.abs(np.nan_to_num(means, posinf=0, neginf=0))
    bias = SHAPE_LEVERAGE * selection.facts.shape_errors.get(count, 0.0) * sizes
    if count in selection.facts.tabled_modes:
        bias = bias + _GRID_FACTOR * np.hypot(
            *np.nan_to_num(analysis[SHIFT][:, :, modes], posinf=0, neginf=0)
        )
    return np.asarray(bias)
