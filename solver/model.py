"""Everything that shapes a path, apart from N, the time step, the start and the seed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .arrays import Floats
from .domains import Box, Domain
from .equation import Equation, Noise
from .errors import InputError
from .formulas.function import Function, Source
from .formulas.trees import AXES
from .observables import EPSILON, Observables
from .stepping import Scheme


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

    def __post_init__(self) -> None:
        if not 1e-14 <= self.tolerance <= 1e-2:
            raise InputError("tolerance must lie between 1e-14 and 1e-2")
        if not self.oversampling >= 1:
            raise InputError("oversampling must be 1 or more")

    @cached_property
    def domain(self) -> Domain:
        given = self.equation.domain
        return given if isinstance(given, Domain) else Box(tuple(given))

    def initial_state(self, modes: int, u: Source, v: Source) -> Floats:
        """The coefficients of the field u, followed by those of v."""
        basis = self.domain.basis(modes)
        fields = (Function.of(source, AXES[: self.domain.dimension]) for source in (u, v))
        return np.concatenate(
            [np.zeros(modes) if f.is_zero else basis.coefficients(f) for f in fields]
        )

    def refined(self, factor: int) -> "Model":
        """With `factor` times the oversampling."""
        return self if factor == 1 else replace(self, oversampling=factor * self.oversampling)

    @cached_property
    def observables(self) -> Observables:
        dimension, eta = self.domain.dimension, self.equation.eta
        return Observables.of(self.extra_observables, dimension, eta, self.epsilon)
