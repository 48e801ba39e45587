"""The means of observables under the Gaussian laws that belong to a cell (N, τ).

`run` and `estimate` find the limit in the same way. It is the stand-in's mean for N = ∞ and τ = 0,
plus a cell's remainder: its measured mean less the stand-in's mean in that cell.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ..formulas.trees import Tree
from ..problem.model import Model
from ..problem.observables import integration_oversampling, uses_a_grid
from ..schemes import scheme_named
from .control import control_scheme, law_of
from .coupled import CoupledChain
from .cubature import Mean
from .law import Gaussian
from .means import mean_of
from .stand_in import StandIn

ROUGH_SAMPLES, _DRAWN = 128, 16
"""The cubature's size, and the modes that it draws one by one, for means that only guide."""
_MOST_ENTRIES = 3e8  # of the eigenfunctions on an integral's grid


class Setup(NamedTuple):
    """A cell (N, τ), with the scheme and the quadrature that also decide its law."""

    modes: int
    tau: Fraction
    scheme: str | None = None
    """The name of a built-in scheme, if it is not the model's own."""
    refinement: int = 1
    """The factor on the model's oversampling."""


class CellMeans:
    """A cache of the cells' Gaussian laws, and of the means of observables under them.

    The `seed` is that of the cubature's random points.
    """

    def __init__(self, stand_in: StandIn, seed: int = 0) -> None:
        self.stand_in, self.seed = stand_in, seed
        self._chains: dict[Setup, CoupledChain] = {}
        self._laws: dict[Hashable, Gaussian] = {}
        self._means: dict[Hashable, Mean] = {}

    def chain(self, setup: Setup) -> CoupledChain:
        """The stand-in's chain in a cell."""
        if (key := setup._replace(refinement=1)) not in self._chains:
            self._chains[key] = self.stand_in.chain(key.modes, key.tau, self._model(key).scheme)
        return self._chains[key]

    def of_stand_in(self, setup: Setup) -> Gaussian:
        """The stand-in's stationary law in a cell."""
        model = self._model(setup)
        return self._law(
            ("stand-in", setup),
            lambda: law_of(model, self.chain(setup).moments),
        )

    def of_control(self, setup: Setup) -> Gaussian:
        """The stationary law of the control path in a cell."""
        model = self._model(setup)
        return self._law(
            ("control", setup),
            lambda: law_of(model, control_scheme(model, setup.modes, setup.tau).moments),
        )

    def in_continuous_time(self, modes: int, oversampling: float | None = None) -> Gaussian:
        """The stand-in's law for τ = 0. An `oversampling` selects the kernel's quadrature."""
        return self._law(
            ("continuous", modes, oversampling),
            lambda: self.stand_in.continuous(modes, oversampling),
        )

    def mean(self, law: Gaussian, tree: Tree, samples: int, drawn: int | None = None) -> Mean:
        """The mean of an observable under one of these laws, as `mean_of` finds it."""
        if (key := (law, tree, samples, drawn)) not in self._means:
            self._means[key] = mean_of(law, tree, samples, drawn, self.seed)
        return self._means[key]

    def rough_mean(
        self, law: Gaussian, tree: Tree, samples: int = ROUGH_SAMPLES, drawn: int | None = _DRAWN
    ) -> Mean:
        """A mean that only guides. It is NaN for an integral whose grid would not fit in memory."""
        if uses_a_grid(tree) and _entries(law) > _MOST_ENTRIES:
            return Mean.of(math.nan)
        return self.mean(law, tree, samples, drawn)

    def has(self, law: Gaussian, tree: Tree, samples: int, drawn: int | None = None) -> bool:
        """Whether that mean has been found already."""
        return (law, tree, samples, drawn) in self._means

    def _law(self, key: Hashable, make: Callable[[], Gaussian]) -> Gaussian:
        if key not in self._laws:
            self._laws[key] = make()
        return self._laws[key]

    def _model(self, setup: Setup) -> Model:
        model = self.stand_in.model.refined(setup.refinement)
        return replace(model, scheme=scheme_named(setup.scheme)) if setup.scheme else model


def _entries(law: Gaussian) -> float:
    if law.oversampling is None:
        return 0
    finer = integration_oversampling(law.oversampling, law.domain.dimension)
    return law.basis.point_count(finer) * law.modes
