"""The Gaussian laws that stand in for a model's own, in each cell (N, τ) and in the limit."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..formulas.trees import FIELDS, Tree
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.stepping import Scheme
from ..problem.terms import MULTIPLIER
from .chain import LinearChain
from .continuum import FIRST_KNOWN, Continuum
from .control import law_of, linear_scheme, stand_in_chain
from .fit import CONTINUOUS, FAR, Linearizer, Step
from .law import Gaussian
from .means import tail_index
from .spectrum import Spectrum

_NO_VARIANCE = 0.495
"""A tail index of 1/2 or more leaves no variance. The rays measure the index to about 1%."""


class StandIn:
    """The stand-in's law for any N and τ. For a diagonal equation these are the model's own.

    It is fitted again for each cell. The `overall` fit serves where that cannot be done: for an N
    whose modes have no noise, or for all N if a term is a Python function that is not at hand.
    """

    def __init__(self, model: Model, overall: LinearEquation) -> None:
        self.overall = overall
        self.use(model)
        known = min(FIRST_KNOWN, self.domain.modes_at_hand)
        self.spectrum = Spectrum(self.domain, model.noise, known)
        self._linearizer = Linearizer(self.model, self.spectrum)
        self._is_fixed = model.is_diagonal or not form.is_at_hand(model)
        self._found: dict[tuple[int | None, Step], LinearEquation] = {}

    def use(self, model: Model) -> None:
        """Go on with the same model on a mesh that has gained eigenpairs."""
        self.model, self.domain = form.with_loads_gathered(model), model.domain

    def linearization(self, modes: int | None, step: Step = CONTINUOUS) -> LinearEquation:
        """The linear equation that is fitted on so many modes, or on all of them for None."""
        if self._is_fixed or (modes is None and self.lacking_field):
            return self.overall
        if (modes, step) not in self._found:
            found = self._linearizer.at(self._linearizer.field(modes, step), self.overall.gain)
            self._found[modes, step] = found if found.relaxes(self.domain) else self.overall
        return self._found[modes, step]

    @property
    def felt_fields(self) -> list[str]:
        """The fields that the stand-in's own terms get wrong. Any other force displaces u."""
        terms = [f for term, f in self.model.terms.items() if f.slope is None or term is MULTIPLIER]
        return [field for field in FIELDS if any(field in f.reads for f in terms)] or ["u"]

    @cached_property
    def lacking_field(self) -> str | None:
        """A field that a nonlinear term reads, and that has no point values once N = ∞."""
        for field in form.nonlinear_fields(self.model):
            if math.isinf(self.spectrum.beyond(0, self.overall.weight(field))):
                return field
        return None

    def scheme(self, modes: int, tau: Fraction, scheme: Scheme | None = None) -> LinearChain:
        """The linear chain that stands in for a cell, under the model's scheme or another."""
        model = replace(self.model, scheme=scheme) if scheme else self.model
        linear = self.overall
        if None in (model.equation.f.slope, model.equation.g.slope):
            implicitness = linear_scheme(model, modes, tau, linear).implicitness()
            step = Step(float(tau), implicitness) if implicitness else CONTINUOUS
            linear = self.linearization(modes, step)
        return stand_in_chain(model, modes, tau, linear)

    def law(self, modes: int, tau: Fraction) -> Gaussian:
        """The stand-in's stationary law in the cell (N, τ), under the model's scheme."""
        return law_of(self.model, self.scheme(modes, tau))

    def continuous(self, modes: int, oversampling: float | None = None) -> Gaussian:
        """The law of N modes in continuous time."""
        basis = self.domain.basis(modes)
        variances = self.model.noise.variances(basis.eigenvalues)
        covariance = self.linearization(modes).covariance(basis.eigenvalues, variances)
        return Gaussian(self.domain, basis, covariance, oversampling)

    @cached_property
    def continuum(self) -> Continuum:
        return Continuum(self.domain, self.model.noise, self.linearization(None))

    def has_heavy_tail(self, tree: Tree, modes: int) -> bool:
        """Whether an observable has no variance, under the weaker of the frictions near and far."""
        near = far = self.linearization(modes)
        if not self._is_fixed:
            far = self._linearizer.far_out(modes, near)
        here, there = (
            each.frictions(np.array(self.domain.first_eigenvalue)) for each in (near, far)
        )
        law = self.continuous(modes)
        widest = replace(law, covariance=law.covariance / np.clip(there / here, 1 / FAR, 1))
        return tail_index(widest, tree) >= _NO_VARIANCE
