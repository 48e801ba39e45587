"""How far the kernel's integrals, extrema and counts of zeros are off, on stored states.

`run` and `estimate` both measure it here.
"""

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.gaussian.integrands import random_rule
from ergowave.solver.kernel.observe import observer, values_of
from ergowave.solver.kernel.off_grid import OffGrid
from ergowave.solver.kernel.surveys.extremum import LEAST_OVERSAMPLING
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import Observables, uses_a_grid

from ..estimators.sample import Sample
from ..estimators.scope import MANY_SEEDS, Scope

_RULES = MANY_SEEDS  # independent grids, so that their spread is an error bar
_POINTS = 2048
_FINER = {1: 7.0, 2: 2.5, 3: 1.75}
"""By dimension, the factors on the grids for extrema and zeros."""


def integral_gap(
    model: Model, scope: Scope, states: Floats, controls: Floats | None = None
) -> Sample:
    """For each observable, the kernel's value less that on fine grids which nest with none.

    The states are (state, 2N) coefficients. If their `controls` are given, the gap on those is
    subtracted, for a caller that knows its mean.
    """
    gaps = _at_each_state(model, states)
    if controls is not None:
        gaps = gaps - _at_each_state(model, controls)
    return Sample.dealt(gaps, _RULES, scope)


def _at_each_state(model: Model, states: Floats) -> Floats:
    """State i gets the random grid i % _RULES, so each of those groups samples the grid as well."""
    domain, trees = model.domain, model.observables.trees
    columns = [i for i, tree in enumerate(trees) if uses_a_grid(tree)]
    gaps = np.zeros((len(states), len(trees)))
    if not columns:
        return gaps
    chosen, basis = [trees[i] for i in columns], domain.basis(states.shape[1] // 2)
    coarse = values_of(
        observer(Observables.unnamed(chosen), basis, domain, model.oversampling), states
    )
    finer = _FINER[domain.dimension] * max(model.oversampling, LEAST_OVERSAMPLING)
    exact = OffGrid(chosen, domain, basis, finer)
    for rule in range(min(_RULES, len(states))):
        fine = exact.values(states[rule::_RULES], random_rule(domain, _POINTS, (0, rule)))
        gaps[rule::_RULES, columns] = coarse[rule::_RULES] - fine
    return gaps
