"""Closed forms for f = 0, where each mode is a Gaussian process in two dimensions."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from .arrays import Floats
from .formula import evaluate
from .observables import QUADRATIC, Observables, quadratic_sums
from .schemes import Scheme


@dataclass(frozen=True)
class LinearScheme:
    """A scheme on the linear equation with damping `eta` > 0, and its stationary law.

    Covariances are of (sqrt(λ) u, v), in which the H¹ norm is the Euclidean one.
    """

    scheme: Scheme
    eigenvalues: Floats
    variances: Floats
    eta: float
    tau: Fraction

    @cached_property
    def _scale(self) -> Floats:
        return np.stack([np.sqrt(self.eigenvalues), np.ones(len(self.eigenvalues))], axis=1)

    @cached_property
    def _step(self) -> tuple[Floats, Floats]:
        matrix, response = self.scheme.linear(self.eigenvalues, self.eta, float(self.tau))
        return matrix * self._scale[:, :, None] / self._scale[:, None], response * self._scale

    def step_table(self) -> Floats:
        """Per mode, the entries of A and b in (u, v) -> A (u, v) + b ΔW."""
        matrix, response = self.scheme.linear(self.eigenvalues, self.eta, float(self.tau))
        return np.hstack([matrix.reshape(-1, 4), response])

    @cached_property
    def covariance(self) -> Floats:
        return self._cross_covariance(self)

    def _cross_covariance(self, other: "LinearScheme") -> Floats:
        """E X Y' on the shared modes, when both see the same noise, at a time on both grids."""
        ratio = self.tau / other.tau
        modes = min(len(self.eigenvalues), len(other.eigenvalues))
        # Looking back over one common period, cut at the steps of both.
        sides = (
            (self, ratio.denominator, ratio.numerator),
            (other, ratio.numerator, ratio.denominator),
        )
        cuts = np.union1d(*(np.arange(steps + 1) * length for _, steps, length in sides))
        responses, periods = [], []
        for side, steps, length in sides:
            matrix, response = (part[:modes] for part in side._step)
            responses.append(_orbit(matrix, response, steps)[cuts[:-1] // length])
            periods.append(np.linalg.matrix_power(matrix, steps))
        durations = np.diff(cuts) * float(self.tau / ratio.numerator)
        forcing = np.einsum("n,nki,nkj->kij", durations, *responses)
        decay = np.einsum("kia,kjb->kijab", *periods).reshape(-1, 4, 4)
        solution = np.linalg.solve(np.eye(4) - decay, forcing.reshape(-1, 4, 1))
        return np.asarray(self.variances[:modes, None, None] * solution.reshape(-1, 2, 2))

    def sample(self, normals: Floats) -> Floats:
        """Stationary (sample, 2N) coefficients, from (sample, N, 2) standard normals."""
        root = matrix_root(self.covariance) / self._scale[:, :, None]
        fields = root[:, :, 0] * normals[:, :, :1] + root[:, :, 1] * normals[:, :, 1:]
        return fields.transpose(0, 2, 1).reshape(len(normals), -1)

    def means(self, observables: Observables) -> Floats:
        """The stationary means of the quadratic built-in observables, and NaN for the others."""
        plain = self.covariance / self._scale[:, :, None] / self._scale[:, None]
        sums = quadratic_sums(self.eigenvalues, plain[:, 0, 0], plain[:, 0, 1], plain[:, 1, 1])
        pairs = zip(observables.names, observables.trees, strict=True)
        return np.array([evaluate(t, sums) if name in QUADRATIC else np.nan for name, t in pairs])

    def _distance(self, other: "LinearScheme", overlap: Floats) -> float:
        total = trace(self.covariance).sum() + trace(other.covariance).sum()
        square = total - 2 * overlap.sum()
        return float(np.sqrt(square)) if square > 1e-14 * total else 0.0

    def wasserstein(self, other: "LinearScheme") -> float:
        """W_2 between the two stationary laws."""
        modes = min(len(self.eigenvalues), len(other.eigenvalues))
        return self._distance(other, fidelity(self.covariance[:modes], other.covariance[:modes]))

    def same_noise_distance(self, other: "LinearScheme") -> float:
        """The stationary root mean square distance between two paths with the same noise."""
        return self._distance(other, trace(self._cross_covariance(other)))


def _orbit(matrix: Floats, start: Floats, count: int) -> Floats:
    """start, A start, A² start, ..., by doubling."""
    orbit = start[None]
    while len(orbit) < count:
        orbit = np.concatenate([orbit, np.einsum("kij,nkj->nki", matrix, orbit)])
        matrix = matrix @ matrix
    return orbit[:count]


def trace(matrices: Floats) -> Floats:
    return matrices[..., 0, 0] + matrices[..., 1, 1]


def determinant(m: Floats) -> Floats:
    """Of positive semidefinite 2 x 2 matrices."""
    return np.maximum(m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0], 0)


def matrix_root(matrices: Floats) -> Floats:
    """The square roots of positive semidefinite 2 x 2 matrices."""
    s = np.sqrt(determinant(matrices))[..., None, None]
    scale = np.sqrt(trace(matrices)[..., None, None] + 2 * s)
    return np.asarray((matrices + s * np.eye(2)) / np.where(scale > 0, scale, 1))


def fidelity(a: Floats, b: Floats) -> Floats:
    """tr (a^½ b a^½)^½: the largest E x·y over couplings of two centred Gaussians."""
    return np.asarray(np.sqrt(trace(a @ b) + 2 * np.sqrt(determinant(a) * determinant(b))))
