"""Observables whose integrals are by a rule of the caller's, and not by the kernel's grid."""

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..formulas.trees import Tree, evaluate, leaves
from ..methods.plain_observables import observe
from ..problem.observables import Observables
from .observe import observer, values_of


class OffGrid:
    """The kernel gives all other leaves. Its `oversampling` serves for extrema and zeros."""

    def __init__(
        self, trees: Sequence[Tree], domain: Domain, basis: Basis, oversampling: float
    ) -> None:
        self.trees, self.domain, self.basis = trees, domain, basis
        self.integrals = tuple(Observables.unnamed(trees).needs("integral"))
        needed = dict.fromkeys(leaf for tree in trees for leaf in leaves(tree))
        self.others = tuple(leaf for leaf in needed if leaf not in self.integrals)
        self._observer = observer(Observables.unnamed(self.others), basis, domain, oversampling)

    def values(self, states: Floats, rule: tuple[Floats, Floats]) -> Floats:
        """The (state, tree) values of (state, 2N) coefficients, given points and weights."""
        known: dict[Tree, Floats] = {}
        if self.others:
            known |= zip(self.others, values_of(self._observer, states).T, strict=True)
        if self.integrals:
            u, v = np.split(states, 2, axis=1)
            found = observe(
                Observables.unnamed(self.integrals), self.domain, self.basis, rule, u, v
            )
            known |= zip(self.integrals, found.T, strict=True)
        return np.stack([evaluate(tree, known) + np.zeros(len(states)) for tree in self.trees], 1)
