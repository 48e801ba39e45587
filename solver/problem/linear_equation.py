"""A linear equation: numbers that hold everywhere, and a profile for what varies in space."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..basics.arrays import Floats
from ..domains import Domain

_ROUNDING = 1e-14
"""Typed numbers that cancel to this share of their size were meant to cancel."""


def cancelled(a: float, b: float) -> float:
    """The sum of two numbers, or 0 if that is only their rounding."""
    return a + b if abs(a + b) > _ROUNDING * abs(a) else 0.0


def period_of(spring: float, friction: float) -> float:
    """The period of a damped oscillator of mass 1. It is infinite if that does not oscillate."""
    square = spring - friction**2 / 4
    return 2 * math.pi / math.sqrt(square) if square > 0 else math.inf


def padded(values: ArrayLike, count: int) -> Floats:
    """The first `count` of some coefficients, with zeros for those that are lacking."""
    values = np.asarray(values, dtype=float)[:count]
    return np.pad(values, (0, count - len(values)))


class State(NamedTuple):
    """A steady state: a shape at rest, or one that moves as a whole."""

    u: tuple[float, ...] = ()
    """The leading coefficients of u."""
    velocity: float = 0.0
    """The constant value of v. It is 0 unless a constant mode runs on for ever."""

    def coefficients(self, domain: Domain, modes: int) -> Floats:
        """The (mode, 2) coefficients of u and v."""
        v = padded([self.velocity * math.sqrt(domain.volume)], modes)
        return np.stack([padded(self.u, modes), v], axis=1)

    def centre(self, domain: Domain) -> float:
        """The constant part of u, which is 0 if the boundary holds u."""
        return self.u[0] / math.sqrt(domain.volume) if self.u and domain.has_constant_mode else 0.0


REST = State()


@dataclass(frozen=True, eq=False)
class Profile:
    """What a linear equation has beside its uniform terms, on as many modes as each array has."""

    load: Floats
    friction: Floats | None = None
    stiffness: Floats | None = None
    """These two Galerkin matrices are added to the uniform damping and stiffness."""
    gain: Floats | None = None
    """The Galerkin matrix of the noise's multiplier, which takes the uniform gain's place."""

    @property
    def matrices(self) -> tuple[Floats | None, ...]:
        return self.friction, self.stiffness, self.gain

    @property
    def coupled(self) -> int:
        """The number of leading modes that the matrices couple."""
        return max((len(matrix) for matrix in self.matrices if matrix is not None), default=0)

    @cached_property
    def _bytes(self) -> tuple[bytes, ...]:
        return tuple(b"" if x is None else x.tobytes() for x in (self.load, *self.matrices))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._bytes == other._bytes

    def __hash__(self) -> int:
        return hash(self._bytes)


@dataclass(frozen=True)
class LinearEquation:
    """A damped linear wave equation with additive noise.

    It is mass dv = (speed² Δu - stiffness u - damping v + viscosity Δv + load) dt + gain dW.
    Where nothing holds the constant mode, its u is left out, and counts as 0. The methods are about
    the uniform terms, under which the modes are independent.
    """

    damping: float
    stiffness: float = 0.0
    mass: float = 1.0
    speed: float = 1.0
    viscosity: float = 0.0
    gain: float = 1.0
    pace: float = 1.0
    """The true equation's relaxation rate over this one's. It is 0 if that never relaxes."""
    feedback: float = 0.0
    """The share of a large energy's loss that the true equation's multiplier puts back."""
    about: State = REST
    """The mean state about which the true equation was linearised."""
    is_uniform: bool = True
    """Whether these numbers say all. If not, each use of the equation needs a `profile`."""
    profile: Profile | None = None
    lent_friction: float = 0.0
    """A friction for a constant mode that has none, but stays at rest at 0. It changes no path, and
    makes that rest the mode's stationary law."""
    correlation_time: float = 0.0
    """The noise's correlation time θ. If it is positive, a coloured force replaces dW."""

    def springs(self, eigenvalues: Floats) -> Floats:
        """Each mode's stiffness over the mass, in dv = -(springs u + frictions v) dt + noise."""
        return (self.speed**2 * eigenvalues + self.stiffness) / self.mass

    def frictions(self, eigenvalues: Floats) -> Floats | float:
        """Each mode's friction over the mass. Without viscosity, it is one number for all."""
        return (self.damping + self._viscous(eigenvalues)) / self.mass

    def _viscous(self, eigenvalues: Floats | float) -> Floats | float:
        if not self.viscosity:
            return 0.0
        return self.viscosity * eigenvalues + self.lent_friction * np.equal(eigenvalues, 0)

    @property
    def coupled(self) -> int:
        """The number of leading modes that are not independent."""
        return self.profile.coupled if self.profile else 0

    def loads(self, domain: Domain, eigenvalues: Floats) -> Floats:
        """Each mode's load over the mass: the profile's, or that which holds the mean state."""
        if self.profile:
            return padded(self.profile.load, len(eigenvalues)) / self.mass
        u, v = self.about.coefficients(domain, len(eigenvalues)).T
        return np.asarray(self.springs(eigenvalues) * u + self.frictions(eigenvalues) * v)

    def added(self, modes: int) -> tuple[Floats, Floats]:
        """The profile's matrices of friction and of stiffness on so many modes, over the mass."""
        friction, stiffness = (
            np.zeros((modes, modes)) if matrix is None else matrix[:modes, :modes] / self.mass
            for matrix in (self.profile.matrices[:2] if self.profile else (None, None))
        )
        return friction, stiffness

    def operators(self, eigenvalues: Floats) -> tuple[Floats, Floats]:
        """The whole matrices of friction and of stiffness on coupled modes, over the mass."""
        friction, stiffness = self.added(len(eigenvalues))
        frictions = self.frictions(eigenvalues) * np.ones(len(eigenvalues))
        return friction + np.diag(frictions), stiffness + np.diag(self.springs(eigenvalues))

    def _rates(self, eigenvalue: float) -> tuple[float, float]:
        spring = cancelled(self.speed**2 * eigenvalue, self.stiffness)
        friction = cancelled(self.damping, float(self._viscous(eigenvalue)))
        return spring / self.mass, friction / self.mass

    @property
    def least_relaxation_time(self) -> float:
        """The time in which high modes creep back, or the correlation time if that is longer."""
        return max(self.viscosity / self.speed**2, self.correlation_time)

    def relaxation_time(self, domain: Domain) -> float:
        """The time in which the slowest amplitude falls by a factor e, which may be infinite."""
        times = [self.least_relaxation_time]
        for eigenvalue in (domain.first_eigenvalue, domain.first_positive_eigenvalue):
            spring, friction = self._rates(eigenvalue)
            half = friction / 2
            if not self.pace or half <= 0 or spring < 0 or (spring == 0 and eigenvalue):
                return math.inf
            if spring == 0:
                times.append(1 / friction)
            elif half**2 > spring:
                times.append((half + math.sqrt(half**2 - spring)) / spring)
            else:
                times.append(1 / half)
        return max(times) / self.pace

    def relaxes(self, domain: Domain) -> bool:
        """Whether every amplitude falls."""
        return math.isfinite(self.relaxation_time(domain))

    def relaxes_beyond(self, eigenvalue: float) -> bool:
        """Whether the modes above this eigenvalue have a positive friction."""
        return self._rates(eigenvalue)[1] > 0

    def slowest_wave(self, domain: Domain) -> tuple[float, float]:
        """The stiffness and the friction, over the mass, of the lowest mode that has a spring."""
        return self._rates(
            domain.first_eigenvalue if self.stiffness else domain.first_positive_eigenvalue
        )

    def period(self, domain: Domain) -> float:
        """The period of the slowest wave. It is infinite if that mode does not oscillate."""
        return period_of(*self.slowest_wave(domain))

    def variance(self, field: str, eigenvalues: Floats) -> Floats:
        """The stationary variance of each coefficient of u or v, per unit of q_k."""
        springs = self.springs(eigenvalues) if field == "u" else np.ones_like(eigenvalues)
        product = 2 * self.frictions(eigenvalues) * np.where(springs, springs, np.inf)
        white = np.asarray((self.gain / self.mass) ** 2 / product)
        return white * self.coloured_share(field, eigenvalues) if self.correlation_time else white

    def coloured_share(
        self, field: str, eigenvalues: Floats, added: Floats | float = 0.0
    ) -> Floats:
        """What the colour leaves of a field's variance, with this friction `added` to each mode."""
        theta = self.correlation_time
        slow = 1 + theta * np.abs(self.frictions(eigenvalues) + added)
        whole = slow + theta**2 * np.abs(self.springs(eigenvalues))
        return np.asarray((slow if field == "u" else 1.0) / whole)

    def weight(self, field: str, power: int = 0) -> Callable[[Floats], Floats]:
        """The function of λ that gives λ^power times a field's `variance`, to weigh sums of q_k."""
        return lambda eigenvalues: eigenvalues**power * self.variance(field, eigenvalues)

    def covariance(self, eigenvalues: Floats, variances: Floats) -> Floats:
        """The stationary (mode, 2, 2) covariances of the coefficients of u and v."""
        diagonal = np.stack([variances * self.variance(field, eigenvalues) for field in "uv"], 1)
        return np.asarray(diagonal[:, :, None] * np.eye(2))
