"""Everything that shapes a path, apart from N, the time step and the seed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.function import Function, Source
from ..formulas.trees import AXES, FIELDS, linear_terms
from ..noise.choosing import in_modes
from ..noise.given import Noise
from ..noise.in_modes import ModalNoise
from ..shapes import integrals
from .conventions import Conventions
from .equation import Equation
from .forces import Forces, integrated_forces
from .gathering import with_loads_gathered
from .linear_equation import LinearEquation
from .observables import EPSILON, Observables
from .sampled_forces import sampled_forces
from .scales import Scales, scales_of
from .stepping import Scheme
from .terms import FORCING, MULTIPLIER, TERMS, Term
from .watch import Watch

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
    starts: Mapping[str, Start] = field(default_factory=dict)
    """The study's starts, by keys such as "initial.u". They set its `scales`, and are checked."""
    conventions: Conventions = field(default_factory=Conventions)
    watch: Watch = field(default_factory=Watch)

    @property
    def domain(self) -> Domain:
        return self.equation.region

    @cached_property
    def modal_noise(self) -> ModalNoise:
        return in_modes(self.noise, self.domain)

    @property
    def max_modes(self) -> int:
        """The largest N that the domain and the noise allow."""
        return min(self.domain.max_modes, self.modal_noise.most_modes)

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
        """Whether every mode is a centred Gaussian process, which only its noise moves."""
        equation = self.equation
        f = equation.f.body
        is_linear = not callable(f) and linear_terms(f).keys() <= set(FIELDS)
        return is_linear and None not in (equation.g.slope, self.gain) and equation.h.is_zero

    @cached_property
    def scales(self) -> Scales:
        equation = with_loads_gathered(self.equation)
        linear = 0.0 if callable(equation.f.body) else linear_terms(equation.f.body).get("v", 0.0)
        sources = {FORCING.key: equation.forcing, **self.starts}
        return scales_of(self.domain, equation.numbers, self.noise, sources, linear)

    @cached_property
    def forces(self) -> Forces:
        if self.conventions.samples_shapes:
            return sampled_forces(self.equation, self.multiplier)
        return integrated_forces(tuple(self.terms.values()), self.domain, self.scales)

    @property
    def has_thin_rule(self) -> bool:
        """Whether the force is taken by `tabulate_thinly`. A shape in space needs every point."""
        return self.conventions.thins_meshes and not self.forces.grid_terms

    def coefficients(self, shape: Function, modes: int) -> Floats:
        """The projection of a start or a load onto the first modes."""
        if self.conventions.samples_shapes:
            return self.domain.basis(modes).sampled_coefficients(shape)
        return integrals.coefficients(shape, self.domain, modes)

    def linear(self, damping: float, stiffness: float = 0.0, gain: float = 1.0) -> LinearEquation:
        """A linear equation with this one's mass, wave speed, viscosity and colour."""
        numbers = self.equation.mass, self.equation.speed, self.equation.viscosity
        return LinearEquation(
            damping, stiffness, *numbers, gain, correlation_time=self.noise.correlation_time
        )

    @property
    def _noise_scale(self) -> float:
        """The factor on W in the noise that a method draws: a constant multiplier over the mass."""
        return (1.0 if self.gain is None else self.gain) / self.equation.mass

    def variances(self, eigenvalues: Floats) -> Floats:
        """The variances of the noise that a method draws, in the first modes."""
        return self._noise_scale**2 * self.modal_noise.variances(eigenvalues)

    def noise_factor(self, modes: int) -> Floats | None:
        """The matrix from the Brownian motions to that noise, unless it is diagonal."""
        factor = self.modal_noise.factor(modes)
        return None if factor is None else abs(self._noise_scale) * factor

    def initial_state(self, modes: int, u: Start, v: Start) -> Floats:
        """The coefficients of the field u, followed by those of v."""

        def coefficients(start: Start) -> Floats:
            if isinstance(start, tuple):
                return np.pad(start[:modes], (0, max(modes - len(start), 0)))
            function = field_function(start, self.domain)
            if function.is_zero:
                return np.zeros(modes)
            return self.coefficients(function, modes)

        return np.concatenate([coefficients(u), coefficients(v)])

    def refined(self, factor: int) -> "Model":
        """The same model with `factor` times the oversampling."""
        return self if factor == 1 else self._keeping_terms(oversampling=factor * self.oversampling)

    def under(self, scheme: Scheme) -> "Model":
        """The same model with another scheme."""
        return self if scheme is self.scheme else self._keeping_terms(scheme=scheme)

    def watching(
        self, events: Mapping[str, Source], peaks: Sequence[str], stop: str | None
    ) -> "Model":
        """The same model with these events and peaks, and the name of the event that ends paths."""
        if not (events or peaks):
            return self
        watch = Watch.of(events, peaks, stop, self.observables, self.domain, self.equation.numbers)
        return self._keeping_terms(watch=watch)

    def watching_first(self, events: int, peaks: int) -> "Model":
        """The same model with only so many of its events and peaks."""
        watch = self.watch.first(events, peaks)
        return self if watch == self.watch else self._keeping_terms(watch=watch)

    def solved_to(self, tolerance: float) -> "Model":
        """The same model with this tolerance for its implicit solves."""
        return self._keeping_terms(tolerance=tolerance)

    def _keeping_terms(self, **changes: Any) -> "Model":
        """A copy that need not read the terms again, since the changes do not touch those."""
        other = replace(self, **changes)
        for name in vars(self).keys() & {"multiplier", "scales", "forces", "observables"}:
            vars(other)[name] = vars(self)[name]
        return other

    @cached_property
    def observables(self) -> Observables:
        return Observables.of(
            self.extra_observables, self.domain, self.equation.numbers, self.epsilon
        )

    @property
    def evaluated(self) -> Observables:
        """All that is evaluated at every step: the observables, and then what is watched."""
        return self.observables + self.watch.columns
