"""The one interface by which the kernel and the stand-in know the noise's spread over the modes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.spikes import Spike
from .given import Noise
from .octaves import PowerTail

_LEAST_FITTED = 64
"""The law of the far modes' variances is fitted on at least so many modes, if they are at hand."""


@dataclass(frozen=True)
class ModalNoise(ABC):
    """On the first N modes, W is F β for independent Brownian motions β.

    Row k of F is the same for every N, so that every cell gets the projection of one noise.
    """

    noise: Noise
    domain: Domain
    has_near_tail: bool = False
    """Whether what the known modes leave of the trace is put as near to them as is plausible."""

    @property
    @abstractmethod
    def is_diagonal(self) -> bool:
        """Whether each mode has a Brownian motion of its own, and no other."""

    @property
    def most_modes(self) -> int:
        """The largest N that it can serve."""
        return self.domain.max_modes

    @abstractmethod
    def variances(self, eigenvalues: Floats) -> Floats:
        """The variances q_k in the first modes, which have these eigenvalues."""

    @abstractmethod
    def variances_at(self, eigenvalues: Floats, k: Floats, known: int) -> Floats:
        """The q_k at any mode numbers, of which the first is 1.

        Beyond the `known` eigenpairs they may be those of a smooth law.
        """

    def factor(self, modes: int) -> Floats | None:
        """The (mode, Brownian motion) matrix F, unless it is diagonal."""
        return None

    def covariance(self, modes: int) -> Floats | None:
        """The matrix F Fᵀ, unless it is diagonal."""
        return None if (factor := self.factor(modes)) is None else factor @ factor.T

    def motions(self, modes: int) -> int:
        """How many Brownian motions drive so many modes."""
        return modes

    def error(self, modes: int) -> float:
        """The measured relative error of the integrals that give F."""
        return 0.0

    def shows_its_tail(self, modes: int) -> bool:
        """Whether so many modes show how the variances go on, and so whether a sum diverges."""
        return True

    def spikes(self) -> list[Spike]:
        """The parts of its sources that have a delta."""
        return []

    @abstractmethod
    def strongest_variance(self, eigenvalues: Floats) -> float:
        """Roughly the largest q_k, from eigenvalues that are only guessed. It needs no mode."""


class ByMode(ModalNoise):
    """A noise that is given as a power law or a spectrum."""

    @property
    def is_diagonal(self) -> bool:
        return True

    def variances(self, eigenvalues: Floats) -> Floats:
        return self.noise.variances(eigenvalues)

    def variances_at(self, eigenvalues: Floats, k: Floats, known: int) -> Floats:
        return self.noise.variances(eigenvalues, k)

    def strongest_variance(self, eigenvalues: Floats) -> float:
        return float(self.noise.variances(eigenvalues).max())


class InSpace(ModalNoise):
    """A noise that is given in space, so that its variances are integrals against the modes."""

    @abstractmethod
    def unit_variances(self, modes: int) -> Floats:
        """The first q_k at the amplitude 1."""

    @abstractmethod
    def tails(self, modes: int) -> list[PowerTail]:
        """The laws whose sum continues those."""

    def shows_its_tail(self, modes: int) -> bool:
        return max(self.tails(modes), key=lambda tail: bool(tail.first) * tail.ratio).is_seen

    def variances(self, eigenvalues: Floats) -> Floats:
        return self.noise.amplitude**2 * self.unit_variances(len(eigenvalues))

    def variances_at(self, eigenvalues: Floats, k: Floats, known: int) -> Floats:
        fitted = max(known, min(_LEAST_FITTED, self.domain.modes_at_hand), 1)
        fitted = min(fitted, self.most_modes)
        own = self.unit_variances(fitted)[np.minimum(k, fitted).astype(int) - 1]
        tails = [tail.nearer() if self.has_near_tail else tail for tail in self.tails(fitted)]
        far = sum((tail.at(np.maximum(k, fitted)) for tail in tails), np.zeros(1))
        return self.noise.amplitude**2 * np.where(k <= fitted, own, far)
