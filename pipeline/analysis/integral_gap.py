"""How far `integral(...)` on the kernel's grid is from the true integral, on stored states.

`run` and `estimate` both measure it here.
"""

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.formulas.trees import operations
from ergowave.solver.gaussian.integrands import random_rule
from ergowave.solver.kernel.observe import observer, values_of
from ergowave.solver.methods.plain import observe
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import Observables

from ..estimators.sample import Sample
from ..estimators.scope import MANY_SEEDS, Scope

_RULES = MANY_SEEDS  # independent grids, so that their spread is an error bar
_POINTS = 2048


def integral_gap(
    model: Model, scope: Scope, states: Floats, controls: Floats | None = None
) -> Sample:
    """For each observable, the kernel's value less that on fine grids which nest with none.

    The states are (state, 2N) coefficients. If their `controls` are given, the gap on those is
    subtracted, for a caller that knows its mean.
    """
    gaps = _gaps(model, states)
    return Sample.dealt(gaps if controls is None else gaps - _gaps(model, controls), _RULES, scope)


def _gaps(model: Model, states: Floats) -> Floats:
    """State i gets the random grid i % _RULES, so each of those groups samples the grid as well."""
    domain, trees = model.domain, model.observables.trees
    columns = [i for i, tree in enumerate(trees) if "integral" in operations(tree)]
    gaps = np.zeros((len(states), len(trees)))
    if not columns:
        return gaps
    chosen = Observables(tuple(map(str, columns)), tuple(trees[i] for i in columns))
    basis = domain.basis(states.shape[1] // 2)
    coarse = values_of(observer(chosen, basis, domain.dimension, model.oversampling), states)
    for rule in range(min(_RULES, len(states))):
        u, v = np.split(states[rule::_RULES], 2, axis=1)
        fine = observe(chosen, basis, random_rule(domain, _POINTS, (0, rule)), u, v)
        gaps[rule::_RULES, columns] = coarse[rule::_RULES] - fine
    return gaps
