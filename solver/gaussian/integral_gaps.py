"""How far the kernel's `integral(...)` is from the true one."""

import numpy as np

from ..basics.arrays import Floats
from ..formulas.trees import operations
from ..kernel.observe import observer, values_of
from ..methods.plain import observe
from ..problem.model import Model
from ..problem.observables import Observables
from .integrands import random_rule

RULES = 16
_POINTS = 2048


def integral_gaps(model: Model, states: Floats) -> Floats:
    """(state, observable): the kernel's value, less that on a fine grid which nests with none.

    `states` are (state, 2N) coefficients. State i gets the random grid number i % RULES, so each of
    those groups is an independent sample, of the grid as well.
    """
    domain, trees = model.domain, model.observables.trees
    columns = [i for i, tree in enumerate(trees) if "integral" in operations(tree)]
    gaps = np.zeros((len(states), len(trees)))
    if not columns:
        return gaps
    chosen = Observables(tuple(map(str, columns)), tuple(trees[i] for i in columns))
    basis = domain.basis(states.shape[1] // 2)
    coarse = values_of(observer(chosen, basis, domain.dimension, model.oversampling), states)
    for rule in range(min(RULES, len(states))):
        u, v = np.split(states[rule::RULES], 2, axis=1)
        fine = observe(chosen, basis, random_rule(domain, _POINTS, (0, rule)), u, v)
        gaps[rule::RULES, columns] = coarse[rule::RULES] - fine
    return gaps
