"""Noise whose covariance between two points is a function of their distance."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..basics.activity import activity
from ..basics.arrays import Floats
from ..basics.errors import InputError, blame
from ..domains import Box, Domain
from ..domains.base import tensor_points
from ..domains.boundaries import PERIODIC
from ..formulas.function import Function
from ..shapes import integrals
from .between_waves import box_covariance
from .given import JUST_ABOVE_0, kernel_function
from .in_modes import InSpace
from .octaves import PowerTail, with_sum
from .on_a_lattice import lattice_covariance
from .radial import in_space, near_and_far, rough_masses, transform

MOST_ON_A_BOX, MOST_ELSEWHERE, MOST_IF_PERIODIC = 512, 256, 4096
"""The limits on N. A dense factor costs N²/2 in every step, and a lattice resolves no more."""

_ADDED, _FLOOR = 1e-7, 1e-14
"""Each variance is raised by this share of itself, and by this share of the largest. The matrix of
a smooth kernel is singular to rounding, which would otherwise steer its factor. With them,
rounding moves the factor by under 1e-8."""
_NEGATIVE = 1e-7
"""An eigenvalue that is negative by more than this share of the largest, and by more than the
integrals' error, is the kernel's own."""
_ROUNDING = 1e-13  # of the largest value of a Fourier transform


class _Integrals(NamedTuple):
    """What a kernel gives on the modes for which it was integrated."""

    variances: Floats
    errors: Floats
    factor: Floats | None
    trace: float
    """The sum of the variances of all modes."""


class FromAKernel(InSpace):
    """Its factor is lower triangular, so the first modes do not depend on how many follow.

    Where the eigenpairs have closed forms, the factor is always that of the most modes.
    """

    @cached_property
    def kernel(self) -> Function:
        assert self.noise.covariance is not None
        return kernel_function(self.noise.covariance)

    @property
    def is_diagonal(self) -> bool:
        return len(_periods(self.domain)) == self.domain.dimension

    @property
    def most_modes(self) -> int:
        if self.is_diagonal:
            return MOST_IF_PERIODIC
        return MOST_ON_A_BOX if isinstance(self.domain, Box) else MOST_ELSEWHERE

    def _integrals(self, modes: int) -> _Integrals:
        if modes > self.most_modes:
            raise InputError(f"with noise.covariance, the limit on N here is {self.most_modes}")
        count = min(self.most_modes, max(self.domain.modes_at_hand, modes))
        if self.is_diagonal:
            count = max(MOST_ON_A_BOX, 1 << (modes - 1).bit_length())
        return _integrated(self.kernel, self.domain, count)

    def factor(self, modes: int) -> Floats | None:
        factor = self._integrals(modes).factor
        return None if factor is None else self.noise.amplitude * factor[:modes, :modes]

    def unit_variances(self, modes: int) -> Floats:
        return self._integrals(modes).variances[:modes]

    def tails(self, modes: int) -> list[PowerTail]:
        error = max(self.error(modes), integrals.PARSEVAL_ERROR)
        return [with_sum(self.unit_variances(modes), self._integrals(modes).trace, error)]

    def error(self, modes: int) -> float:
        found = self._integrals(modes)
        return float(found.errors[:modes].sum() / (found.variances[:modes].sum() or 1.0))

    def strongest_variance(self, eigenvalues: Floats) -> float:
        size = float(np.ptp(self.domain.bounds, axis=0).max())
        r, masses = rough_masses(self.kernel, size, self.domain.dimension)
        at_most = abs(_at_a_point(self.kernel, self.domain)) * self.domain.volume
        return self.noise.amplitude**2 * min(float(np.abs(masses[r < size]).sum()), at_most)


def _periods(domain: Domain) -> list[float]:
    if not isinstance(domain, Box):
        return []
    return [x for x, kind in zip(domain.lengths, domain.kinds, strict=True) if kind == PERIODIC]


def _at_a_point(kernel: Function, domain: Domain) -> float:
    return float(kernel(JUST_ABOVE_0 * np.ptp(domain.bounds, axis=0)[:1])[0])


@lru_cache(maxsize=16)
def _integrated(kernel: Function, domain: Domain, modes: int) -> _Integrals:
    with blame("noise.covariance"), activity("integrating the noise's covariance"):
        if periods := _periods(domain):
            assert isinstance(domain, Box)
            return _with_images(kernel, domain, modes, periods)
        trace = _at_a_point(kernel, domain) * domain.volume
        if not isinstance(domain, Box):
            return factored(*lattice_covariance(kernel, domain, modes), trace)
        matrix, error = box_covariance(kernel, domain, modes, 0.0)
        return factored(matrix, error * np.diagonal(matrix), trace)


def _with_images(kernel: Function, box: Box, modes: int, periods: list[float]) -> _Integrals:
    near, reach, far = near_and_far(kernel, max(periods), len(periods))
    far /= math.prod(periods)  # which is now what it adds to the covariance of any two points
    images = tensor_points([x * np.arange(-(reach // x), reach // x + 1) for x in periods])
    distances = np.linalg.norm(images, axis=1)
    others = near(distances[(distances > 0) & (distances <= reach)]).sum()
    trace = (_at_a_point(kernel, box) + float(others) + far) * box.volume
    if len(periods) < box.dimension:
        matrix, error = box_covariance(near, box, modes, reach)
        one = integrals.coefficients(in_space(kernel_function(1.0), box.dimension), box, modes)
        return factored(matrix + far * np.outer(one, one), error * np.diagonal(matrix), trace)
    variances = transform(near, reach, box.dimension, np.sqrt(box.basis(modes).eigenvalues))
    variances[0] += far * box.volume
    if variances.min() < -_NEGATIVE * variances.max():
        raise _no_covariance(f"mode {1 + np.argmin(variances)}", variances.min())
    variances[variances < _ROUNDING * variances.max()] = 0
    return _Integrals(variances, np.zeros(modes), None, trace)


def factored(matrix: Floats, errors: Floats, trace: float) -> _Integrals:
    """Cholesky's factor of a covariance matrix, or an error if the matrix is clearly none."""
    variances, sizes = np.diagonal(matrix).clip(0), np.linalg.eigvalsh(matrix)
    if sizes[0] < -(_NEGATIVE * sizes[-1] + errors.sum()):
        raise _no_covariance("a combination of the modes", sizes[0])
    added = _ADDED * variances + _FLOOR * sizes[-1] + 2 * max(-sizes[0], 0)
    factor = np.linalg.cholesky(matrix + np.diag(added))
    return _Integrals(variances, errors + added, factor, trace)


def _no_covariance(what: str, variance: float) -> InputError:
    return InputError(
        f"it is no covariance on this domain, as it gives {what} the variance {variance:.3g}. "
        "exp(-distance/a) and exp(-(distance/a)^2) are covariances on every domain"
    )
