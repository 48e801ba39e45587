"""What a time-stepping scheme provides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats


class Galerkin(Protocol):
    """The system as the NumPy twin of a step sees it. States are (seed, mode) arrays."""

    eigenvalues: Floats
    eta: float

    def force(self, u: Floats, v: Floats) -> Floats:
        """Π_N (f(v) + g(u))."""

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        """The w with (1 + h eta + h² λ) w + h force(u + h w, w) = rhs."""


def _nothing(eigenvalues: Floats, eta: float, tau: float) -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Scheme:
    """Beside this record, a scheme's file has a compiled `step(system, increment)`.

    That returns the dissipation: the energy that the step loses, beside what adding ΔW to v gains,
    over τ. In equilibrium its mean is Tr Q_N for any f, which is each run's check on itself.
    """

    name: str
    implicitness: float
    """h / τ in the implicit solve."""
    twin: Callable[[Galerkin, Floats, Floats, Floats, float], tuple[Floats, Floats]]
    """The step in NumPy: (system, u, v, ΔW, τ) to the new (u, v)."""
    coefficients: Callable[[Floats, float, float], Floats] = _nothing
    proven: bool = False
    """Whether the paper's theorems are about this scheme."""
