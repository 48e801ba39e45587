"""A linear equation with independent modes, and its stationary law in continuous time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from .equation import Equation

_ROUNDING = 1e-14
"""Typed numbers that cancel to this share of their size were meant to cancel."""


def cancelled(a: float, b: float) -> float:
    """The sum of two numbers, or 0 if that is only their rounding."""
    return a + b if abs(a + b) > _ROUNDING * abs(a) else 0.0


@dataclass(frozen=True)
class LinearEquation:
    """A damped linear wave equation with constant coefficients and additive noise.

    It is mass dv = (speed² Δu - stiffness u - damping v + viscosity Δv) dt + gain dW.
    Where nothing holds the constant mode, its u is left out, and counts as 0.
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

    @classmethod
    def near(
        cls, equation: Equation, damping: float, stiffness: float = 0.0, gain: float = 1.0
    ) -> "LinearEquation":
        """A linear equation with the mass, wave speed and viscosity of `equation`."""
        return cls(damping, stiffness, equation.mass, equation.speed, equation.viscosity, gain)

    def springs(self, eigenvalues: Floats) -> Floats:
        """Each mode's stiffness over the mass, in dv = -(springs u + frictions v) dt + noise."""
        return (self.speed**2 * eigenvalues + self.stiffness) / self.mass

    def frictions(self, eigenvalues: Floats) -> Floats | float:
        """Each mode's friction over the mass. Without viscosity, it is one number for all."""
        added = self.viscosity * eigenvalues if self.viscosity else 0.0
        return (self.damping + added) / self.mass

    def _rates(self, eigenvalue: float) -> tuple[float, float]:
        spring = cancelled(self.speed**2 * eigenvalue, self.stiffness)
        return spring / self.mass, cancelled(self.damping, self.viscosity * eigenvalue) / self.mass

    def relaxation_time(self, domain: Domain) -> float:
        """The time in which the slowest amplitude falls by a factor e, which may be infinite."""
        times = [self.viscosity / self.speed**2]  # high modes creep back at this pace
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

    def slowest_wave(self, domain: Domain) -> tuple[float, float]:
        """The stiffness and the friction, over the mass, of the lowest mode that has a spring."""
        return self._rates(
            domain.first_eigenvalue if self.stiffness else domain.first_positive_eigenvalue
        )

    def period(self, domain: Domain) -> float:
        """The period of the slowest wave. It is infinite if that mode does not oscillate."""
        spring, friction = self.slowest_wave(domain)
        square = spring - friction**2 / 4
        return 2 * math.pi / math.sqrt(square) if square > 0 else math.inf

    def variance(self, field: str, eigenvalues: Floats) -> Floats:
        """The stationary variance of each coefficient of u or v, per unit of q_k."""
        springs = self.springs(eigenvalues) if field == "u" else np.ones_like(eigenvalues)
        product = 2 * self.frictions(eigenvalues) * np.where(springs, springs, np.inf)
        return np.asarray((self.gain / self.mass) ** 2 / product)

    def weight(self, field: str, power: int = 0) -> Callable[[Floats], Floats]:
        """The function of λ that gives λ^power times a field's `variance`, to weigh sums of q_k."""
        return lambda eigenvalues: eigenvalues**power * self.variance(field, eigenvalues)

    def covariance(self, eigenvalues: Floats, variances: Floats) -> Floats:
        """The stationary (mode, 2, 2) covariances of the coefficients of u and v."""
        diagonal = np.stack([variances * self.variance(field, eigenvalues) for field in "uv"], 1)
        return np.asarray(diagonal[:, :, None] * np.eye(2))
