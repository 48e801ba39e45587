"""Everything that shapes a path, apart from N, the time step, the start and the seed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from .equation import Equation, Noise
from .errors import InputError
from .function import Source
from .observables import EPSILON, Observables
from .schemes import Scheme, scheme_named


@dataclass(frozen=True)
class Model:
    equation: Equation
    noise: Noise
    scheme_name: str = "backward-euler"
    tolerance: float = 1e-10
    oversampling: float = 2.0
    extra_observables: Mapping[str, Source] = field(default_factory=dict)
    epsilon: float = EPSILON
    control_damping: float | None = None
    """If given, the linear equation with this damping runs beside the path, on the same noise."""

    def __post_init__(self) -> None:
        if not 1e-14 <= self.tolerance <= 1e-2:
            raise InputError("tolerance must lie between 1e-14 and 1e-2")
        if not self.oversampling >= 1:
            raise InputError("oversampling must be 1 or more")

    @property
    def scheme(self) -> Scheme:
        return scheme_named(self.scheme_name)

    def refined(self, factor: int) -> "Model":
        """With `factor` times the oversampling."""
        return self if factor == 1 else replace(self, oversampling=factor * self.oversampling)

    @cached_property
    def observables(self) -> Observables:
        dimension, eta = self.equation.region.dimension, self.equation.eta
        return Observables.of(self.extra_observables, dimension, eta, self.epsilon)
