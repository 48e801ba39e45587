"""Noise from a few sources: each shape in space has one Brownian motion."""

from functools import cached_property, lru_cache

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.function import Function
from ..formulas.spikes import Spike, concentrated_in
from ..readers.values import MAX_SOURCES
from ..shapes import integrals
from ..shapes.concentrated import spike_coefficients
from .given import source_function
from .in_modes import InSpace
from .octaves import PowerTail, of_a_spike, with_sum

_ROUNDING = 1e-10
"""A coefficient below this share of the largest that its source could have is 0 by symmetry."""


class FromSources(InSpace):
    @cached_property
    def shapes(self) -> list[Function]:
        return [source_function(source, self.domain) for source in self.noise.sources or ()]

    @property
    def is_diagonal(self) -> bool:
        return False

    def _unit_factor(self, modes: int) -> Floats:
        return np.transpose([_coefficients(shape, self.domain, modes) for shape in self.shapes])

    def factor(self, modes: int) -> Floats:
        return self.noise.amplitude * self._unit_factor(modes)

    def motions(self, modes: int) -> int:
        return len(self.shapes)

    def unit_variances(self, modes: int) -> Floats:
        return np.asarray((self._unit_factor(modes) ** 2).sum(axis=1))

    def tails(self, modes: int) -> list[PowerTail]:
        return [tail for shape in self.shapes for tail in _tails(shape, self.domain, modes)]

    def spikes(self) -> list[Spike]:
        return [spike for shape in self.shapes for spike in concentrated_in(shape.body)]

    def error(self, modes: int) -> float:
        return max(_error(shape, self.domain, modes) for shape in self.shapes)

    def strongest_variance(self, eigenvalues: Floats) -> float:
        return self.noise.amplitude**2 * sum(_largest(x, self.domain) ** 2 for x in self.shapes)


_error = lru_cache(4 * MAX_SOURCES)(integrals.error)


@lru_cache(4 * MAX_SOURCES)
def _largest(shape: Function, domain: Domain) -> float:
    """About the largest coefficient that a shape of this size can have."""
    return float(integrals.whole_size(shape, domain) / domain.volume**0.5)


@lru_cache(16 * MAX_SOURCES)
def _coefficients(shape: Function, domain: Domain, modes: int) -> Floats:
    found = integrals.coefficients(shape, domain, modes)
    return np.where(np.abs(found) > _ROUNDING * _largest(shape, domain), found, 0.0)


@lru_cache(16 * MAX_SOURCES)
def _tails(shape: Function, domain: Domain, modes: int) -> list[PowerTail]:
    """Far out, a source's deltas add up as if each were alone, however close they lie."""
    if spikes := concentrated_in(shape.body):
        return [
            of_a_spike(spike_coefficients(x, domain, modes) ** 2, len(x.place), domain.dimension)
            for x in spikes
        ]
    square = shape.joined("*", shape)
    error = max(integrals.PARSEVAL_ERROR, integrals.error(square, domain, 1))
    variances = _coefficients(shape, domain, modes) ** 2
    return [with_sum(variances, integrals.size(square, domain), error)]
