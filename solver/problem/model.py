"""Everything that shapes a path, apart from N, the time step, the start and the seed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.function import Function, Source
from ..formulas.trees import AXES
from .equation import Equation, Noise
from .forces import Forces
from .linear_equation import LinearEquation
from .observables import EPSILON, Observables
from .stepping import Scheme
from .terms import MULTIPLIER, TERMS, Term

Start = Source | tuple[float, ...]
"""A field at time 0: a function of the coordinates, or the coefficients of modes 1, 2, ..."""


def field_function(source: Source, domain: Domain) -> Function:
    return Function.of(source, AXES[: domain.dimension], domain.coordinates)


@dataclass(frozen=True)
class Model:
    """An equation with its noise, its scheme, the solver's settings and the observables."""

    equation: Equation
    noise: Noise
    scheme: Scheme
    tolerance: float = 1e-10
    oversampling: float = 2.0
    extra_observables: Mapping[str, Source] = field(default_factory=dict)
    epsilon: float = EPSILON
    control: LinearEquation | None = None
    """If given, this linear equation runs beside the path, on the same noise."""
    nearest: LinearEquation | None = None
    """The linear equation that is nearest to this one, if known. It only tells what steps cost."""

    @property
    def domain(self) -> Domain:
        return self.equation.region

    @cached_property
    def multiplier(self) -> Function:
        return MULTIPLIER.function(self.noise.multiplier, self.domain, self.equation.numbers)

    @property
    def gain(self) -> float | None:
        """The noise's multiplier if it is a constant, and otherwise None."""
        return self.multiplier.body if isinstance(self.multiplier.body, float) else None

    @property
    def terms(self) -> dict[Term, Function]:
        equation = self.equation
        functions = equation.f, equation.g, equation.h, self.multiplier
        return dict(zip(TERMS.values(), functions, strict=True))

    @property
    def is_diagonal(self) -> bool:
        """Whether every mode is a centred Gaussian process of its own, with closed forms."""
        equation = self.equation
        return None not in (equation.f.slope, equation.g.slope, self.gain) and equation.h.is_zero

    @cached_property
    def forces(self) -> Forces:
        return Forces.of(self.equation, self.multiplier)

    def variances(self, eigenvalues: Floats) -> Floats:
        """The variances of the noise that a method draws: q_k (constant multiplier / mass)²."""
        factor = (1.0 if self.gain is None else self.gain) / self.equation.mass
        return factor**2 * self.noise.variances(eigenvalues)

    def initial_state(self, modes: int, u: Start, v: Start) -> Floats:
        """The coefficients of the field u, followed by those of v."""

        def coefficients(start: Start) -> Floats:
            if isinstance(start, tuple):
                return np.pad(start[:modes], (0, max(modes - len(start), 0)))
            function = field_function(start, self.domain)
            if function.is_zero:
                return np.zeros(modes)
            return self.domain.basis(modes).coefficients(function)

        return np.concatenate([coefficients(u), coefficients(v)])

    def refined(self, factor: int) -> "Model":
        """The same model with `factor` times the oversampling."""
        return self if factor == 1 else replace(self, oversampling=factor * self.oversampling)

    @cached_property
    def observables(self) -> Observables:
        return Observables.of(
            self.extra_observables, self.domain, self.equation.numbers, self.epsilon
        )
