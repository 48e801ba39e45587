"""What a time-stepping scheme provides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Floats


class Galerkin(Protocol):
    """The system as a step in NumPy sees it. States are (seed, mode) arrays."""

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
    """A step in two forms, of which each method uses one. `solver/schemes/` has one to a file."""

    name: str
    implicitness: float
    """h / τ in the implicit solve."""
    step: Callable[[Galerkin, Floats, Floats, Floats, float], tuple[Floats, Floats]]
    """In NumPy: (system, u, v, ΔW, τ) to the new (u, v)."""
    compiled_step: Callable[..., None]
    """For the kernel: (system, ΔW, dissipation), in place.

    It adds to `dissipation` the energy that the step loses, beside what adding ΔW to v gains, over
    τ. In equilibrium the mean of that is Tr Q_N for any f, which is each run's check on itself.
    """
    coefficients: Callable[[Floats, float, float], Floats] = _nothing
    """(eigenvalues, eta, τ) to a table that the compiled step wants."""
    proven: bool = False
    """Whether the paper's theorems are about this scheme."""
