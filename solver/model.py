"""Everything that shapes a path, apart from N, the time step, the start and the seed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .arrays import Floats
from .domains import Domain
from .domains.specification import domain_from
from .equation import Equation, Noise
from .formulas.function import Function, Source
from .formulas.trees import AXES
from .observables import EPSILON, Observables
from .stepping import Scheme

Start = Source | tuple[float, ...]
"""A field at time 0: a function of the coordinates, or the coefficients of modes 1, 2, ..."""


def field_function(source: Source, domain: Domain) -> Function:
    return Function.of(source, AXES[: domain.dimension], domain.coordinates)


@dataclass(frozen=True)
class Linearization:
    """The linear equation dv = (Δu - stiffness u - damping v) dt + dW."""

    damping: float
    stiffness: float = 0.0

    def relaxation_time(self, first_eigenvalue: float) -> float:
        """In this time the slowest amplitude falls by a factor e. Infinite if it does not fall."""
        spring, half = first_eigenvalue + self.stiffness, self.damping / 2
        if half <= 0 or spring <= 0:
            return math.inf
        return (half + math.sqrt(half**2 - spring)) / spring if half**2 > spring else 1 / half

    def period(self, first_eigenvalue: float) -> float:
        """Of the slowest wave. Infinite if that mode does not oscillate."""
        square = first_eigenvalue + self.stiffness - self.damping**2 / 4
        return 2 * math.pi / math.sqrt(square) if square > 0 else math.inf

    def variance(self, field: str, eigenvalues: Floats) -> Floats:
        """Of each coefficient of u or v in equilibrium, per unit of q_k."""
        spring = eigenvalues + self.stiffness if field == "u" else np.ones_like(eigenvalues)
        return 1 / (2 * self.damping * spring)

    def weight(self, field: str, power: int = 0) -> Callable[[Floats], Floats]:
        """λ^power times `variance`, as a function of λ."""
        return lambda eigenvalues: eigenvalues**power * self.variance(field, eigenvalues)

    def covariance(self, eigenvalues: Floats, variances: Floats) -> Floats:
        """(mode, 2, 2), of the coefficients of u and v in equilibrium."""
        diagonal = np.stack([variances * self.variance(field, eigenvalues) for field in "uv"], 1)
        return np.asarray(diagonal[:, :, None] * np.eye(2))


@dataclass(frozen=True)
class Model:
    equation: Equation
    noise: Noise
    scheme: Scheme
    tolerance: float = 1e-10
    oversampling: float = 2.0
    extra_observables: Mapping[str, Source] = field(default_factory=dict)
    epsilon: float = EPSILON
    control: Linearization | None = None
    """If given, this linear equation runs beside the path, on the same noise."""
    nearest: Linearization | None = None
    """The linear equation that is nearest to this one, if known. It only tells what steps cost."""

    @cached_property
    def domain(self) -> Domain:
        return domain_from(self.equation.domain)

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
        """With `factor` times the oversampling."""
        return self if factor == 1 else replace(self, oversampling=factor * self.oversampling)

    @cached_property
    def observables(self) -> Observables:
        return Observables.of(self.extra_observables, self.domain, self.equation.eta, self.epsilon)
