"""The eigenvalues and the noise's variances, all the way to k = ∞."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..domains.boundaries import DIRICHLET
from ..noise.choosing import in_modes
from ..noise.given import Noise
from ..noise.in_modes import ModalNoise
from ..problem.linear_equation import LinearEquation

LISTED = 1 << 16
"""Up to here every mode is summed. A narrow band of noise beyond it would be missed."""

_FEW = 1024  # eigenvalues, which is all that a fit needs and takes a hundredth of the time
_UNIT_BALL = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}
_RUN = 120  # of neighbouring k, so that a spectrum with a short period is sampled evenly
_SAMPLING_ERROR = 4 / LISTED  # a run is centred on a whole number, and not on its node
_LEAST_FITTED = 8  # eigenvalues, for the boundary's term in Weyl's law
_DIVERGENT_RATIO = 0.999
"""A series diverges if an octave adds this share of the one before, as Σ 1/k does."""
_DIVERGENT_SLOWING = 0.95
"""It also diverges if its octaves fall no faster than about 1/n, by Raabe's test."""

Weight = Callable[[Floats], Floats]
"""A function of the eigenvalue."""


@dataclass(frozen=True)
class Weyl:
    """Weyl's law: bulk ω^d - boundary ω^(d-1) modes have a frequency below ω = sqrt(λ)."""

    dimension: int
    bulk: float
    boundary: float = 0.0
    """The coefficient of the boundary's term, which is negative if the boundary is free."""

    @classmethod
    def of(cls, domain: Domain, eigenvalues: Floats | None = None, skew: float = 0) -> "Weyl":
        """Weyl's law for a domain, with its boundary term fitted to any `eigenvalues` given.

        The fit is to their upper half. The term is then lowered by `skew` times their scatter about
        the law.
        """
        d = domain.dimension
        bulk = _UNIT_BALL[d] * domain.volume / (2 * math.pi) ** d
        if eigenvalues is None or not eigenvalues[-1]:
            return cls(d, bulk)
        upper = np.arange(len(eigenvalues) // 2, len(eigenvalues))
        frequencies = np.sqrt(eigenvalues[upper])
        missing = (bulk * frequencies**d - (upper + 0.5)) / frequencies ** (d - 1)
        boundary = float(missing.mean() - skew * missing.std())
        return cls(d, bulk, max(boundary, 0.0) if domain.boundary == DIRICHLET else boundary)

    def eigenvalues(self, k: Floats) -> Floats:
        """The law's kth eigenvalues. All are positive, also where the first true one is 0."""
        d, bulk, boundary = self.dimension, self.bulk, self.boundary
        w, least = (k / bulk) ** (1 / d) + max(boundary, 0) / bulk, 1e-3 * bulk ** (-1 / d)
        # Newton's method, from above the root of a convex function. On an interval that is linear.
        for _ in range(8 if d > 1 else 1):
            excess = w ** (d - 1) * (bulk * w - boundary) - (k - 0.5)
            w = np.maximum(w - excess / (w ** (d - 2) * (d * bulk * w - (d - 1) * boundary)), least)
        return np.asarray(w**2)

    def bulk_density(self, eigenvalues: Floats) -> Floats:
        """How many modes there would be without a boundary, for each one that there is."""
        d = self.dimension
        return np.asarray(1 / (1 - (d - 1) * self.boundary / (d * self.bulk * eigenvalues**0.5)))


@dataclass(frozen=True)
class Spectrum:
    """The first `known` eigenpairs are the domain's own. The other eigenvalues are counted, if
    the domain can, and otherwise come from Weyl's law.

    Beyond LISTED, q_k is sampled in each octave of k up to 2^`octaves`, and then extrapolated.
    """

    domain: Domain
    noise: Noise
    known: int
    octaves: int = 36
    skew: float = 0.0
    """If positive, the tail is made larger, by what its laws and the sampling may get wrong."""

    @cached_property
    def basis(self) -> Basis:
        return self.domain.basis(self.known)

    @cached_property
    def modal(self) -> ModalNoise:
        return replace(in_modes(self.noise, self.domain), has_near_tail=self.skew > 0)

    @cached_property
    def weyl(self) -> Weyl:
        # On a mesh, the later eigenvalues are too large.
        eigenvalues = self.basis.eigenvalues[: max(self.domain.resolved_modes(), _LEAST_FITTED)]
        return Weyl.of(self.domain, eigenvalues, self.skew)

    @property
    def is_counted(self) -> bool:
        """Whether the listed eigenvalues are the true ones."""
        return self.domain.counted_eigenvalues(1) is not None

    def first(self, modes: int) -> tuple[Floats, Floats]:
        """The first eigenvalues, and the noise's variances q_k in those modes."""
        if self.is_counted and self.known < modes <= LISTED:
            counted = self.domain.counted_eigenvalues(LISTED if modes > _FEW else _FEW)
            assert counted is not None
            later = counted[self.known : modes]
        else:
            later = self.weyl.eigenvalues(np.arange(self.known + 1.0, modes + 1))
        eigenvalues = np.append(self.basis.eigenvalues[:modes], later)
        k = np.arange(1.0, len(eigenvalues) + 1)
        return eigenvalues, self.modal.variances_at(eigenvalues, k, self.known)

    def covariance(self, modes: int) -> Floats | None:
        """The noise's covariance between the first modes, unless they are independent."""
        return self.modal.covariance(modes)

    @cached_property
    def listed(self) -> tuple[Floats, Floats]:
        return self.first(LISTED)

    def variances_at(self, eigenvalues: Floats, k: Floats) -> Floats:
        """The noise's variances q_k at any mode numbers `k`, which have these eigenvalues."""
        # A power law is relative to the first eigenvalue that it is given.
        first = self.basis.eigenvalues[0] or self.domain.first_positive_eigenvalue
        flat = self.modal.variances_at(np.append(first, eigenvalues), np.append(1.0, k), self.known)
        return flat[1:].reshape(k.shape)

    @cached_property
    def sampled(self) -> tuple[Floats, Floats]:
        """A Gauss-Legendre rule in log k for sums over the modes beyond LISTED.

        It has (octave, node) eigenvalues, and the sum of q_k that each of them stands for.
        """
        nodes, weights = np.polynomial.legendre.leggauss(4)
        powers = np.add.outer(np.arange(math.log2(LISTED), self.octaves), (nodes + 1) / 2)
        centres = 2.0**powers + 0.5
        k = np.floor(centres)[..., None] + np.arange(_RUN) - (_RUN // 2 - 1)
        variances = self.variances_at(self.weyl.eigenvalues(k), k).mean(axis=-1)
        variances *= 1 + self.skew * _SAMPLING_ERROR
        return self.weyl.eigenvalues(centres), variances * 2.0**powers * weights * math.log(2) / 2

    def remainder(self, weight: Weight) -> float:
        """Extrapolate the sum Σ q_k weight(λ_k) beyond the last sampled octave."""
        eigenvalues, variances = self.sampled
        return _continued((variances * weight(eigenvalues)).sum(axis=1))

    def beyond(self, modes: int, weight: Weight = np.ones_like) -> float:
        """The sum Σ q_k weight(λ_k) over all k > `modes`, which may be infinite."""
        (eigenvalues, variances), (far, sums) = self.listed, self.sampled
        # BLAS would wake its threads for this product, which takes milliseconds on a busy machine.
        near = np.einsum("k,k", variances[modes:], weight(eigenvalues[modes:]))
        return float(near + (sums * weight(far)).sum() + self.remainder(weight))

    def variance_left_out(self, linear: LinearEquation, field: str, power: int) -> float:
        """The sum of λ^power times a field's stationary variance, over all but the known modes."""
        if (key := (linear, field, power)) not in self._left_out:
            self._left_out[key] = self.beyond(self.known, linear.weight(field, power))
        return self._left_out[key]

    @cached_property
    def _left_out(self) -> dict[tuple[LinearEquation, str, int], float]:
        return {}


def _continued(terms: Floats) -> float:
    """The rest of a series: geometric for a power law, slower if there is a logarithm in it."""
    if terms[-1] <= 0:
        return 0.0
    if terms[-1] >= _DIVERGENT_RATIO * terms[-2]:
        return math.inf
    last = terms[-2] / (terms[-2] - terms[-1])
    before = terms[-3] / (terms[-3] - terms[-2]) if terms[-3] > terms[-2] else last
    slowing = max(last - before, 0.0)  # Raabe's test: 1/a for terms like n^-a
    if slowing >= _DIVERGENT_SLOWING:
        return math.inf
    return float(terms[-1] * (last - 1 + slowing) / (1 - slowing))
