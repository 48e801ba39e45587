"""Intervals, rectangles and boxes: products of sines."""

import heapq
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import InputError
from ..formulas.function import Function
from ..values import MAX_MODES, MAX_OVERSAMPLING, side
from .base import Basis, Domain, tensor_points

LEAVES = (8, 10, 12, 14, 16, 18, 20, 24, 28, 32)
"""A grid has a power of two times one of these. Stored paths go on with the same grid."""

# By dimension. With very few modes, a grid sized for them alone would not resolve f(v).
_LEAST_WAVES = {1: 16, 2: 8, 3: 4}
_LEAST_PANELS = {1: 4096, 2: 96, 3: 16}


@lru_cache(maxsize=256)
def fast_size(cells: float) -> int:
    """The least number of cells, at least `cells`, that the fast sine transform supports."""
    return min(leaf << max(0, math.ceil(math.log2(cells / leaf))) for leaf in LEAVES)


@dataclass(frozen=True)
class Box(Domain):
    """The product of the intervals (0, length)."""

    lengths: tuple[float, ...]
    max_modes = MAX_MODES
    max_oversampling = MAX_OVERSAMPLING

    def __post_init__(self) -> None:
        if not 1 <= len(self.lengths) <= 3:
            raise InputError("give one, two or three side lengths, such as [1.0] or [1.5, 1.0]")
        object.__setattr__(self, "lengths", tuple(map(side, self.lengths)))

    @property
    def in_words(self) -> str:
        sides = [f"{length:g}" for length in self.lengths]
        if len(sides) == 1:
            return f"interval (0, {sides[0]})"
        shape = "rectangle" if len(sides) == 2 else "box"
        return f"{shape} {' x '.join(sides)}, with a corner at the origin"

    @property
    def bounds(self) -> Floats:
        return np.array([np.zeros(len(self.lengths)), self.lengths])

    @property
    def volume(self) -> float:
        return math.prod(self.lengths)

    def contains(self, points: Floats) -> Flags:
        return np.asarray(((points >= 0) & (points <= self.lengths)).all(axis=1))

    def depth(self, points: Floats) -> Floats:
        return np.asarray(np.minimum(points, np.array(self.lengths) - points).min(axis=1))

    def basis(self, modes: int) -> "Sines":
        return _basis(self.lengths, modes)


@lru_cache(maxsize=64)
def _basis(lengths: tuple[float, ...], modes: int) -> "Sines":
    return Sines(lengths, _lowest_wave_numbers(lengths, modes))


def _lowest_wave_numbers(lengths: tuple[float, ...], modes: int) -> Integers:
    """Eigenvalues are compared as whole numbers, so that rounding cannot break a tie."""
    inverse_squares = [1 / Fraction(repr(float(length))) ** 2 for length in lengths]
    scale = math.lcm(*(fraction.denominator for fraction in inverse_squares))
    weights = [int(fraction * scale) for fraction in inverse_squares]
    frontier = [(sum(weights), (1,) * len(lengths))]
    found: list[tuple[int, ...]] = []
    while len(found) < modes:
        size, waves = heapq.heappop(frontier)
        found.append(waves)
        for axis, k in enumerate(waves):
            raised = (*waves[:axis], k + 1, *waves[axis + 1 :])
            heapq.heappush(frontier, (size + weights[axis] * (2 * k + 1), raised))
            if k > 1:  # so each tuple is reached from one parent
                break
    return np.array(found)


class Sines(Basis):
    def __init__(self, lengths: tuple[float, ...], wave_numbers: Integers) -> None:
        self.lengths, self.wave_numbers = lengths, wave_numbers
        self.frequencies = np.pi * wave_numbers / np.array(lengths)
        self.eigenvalues = np.maximum.accumulate((self.frequencies**2).sum(axis=1))
        self.eigenvalues.flags.writeable = False  # all users of a box share them

    def at(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self.eigenvalues)))
        for x, frequencies, length in zip(points.T, self.frequencies.T, self.lengths, strict=True):
            distinct, which = np.unique(frequencies, return_inverse=True)
            values *= (math.sqrt(2 / length) * np.sin(np.outer(x, distinct)))[:, which]
        return values

    def cells(self, oversampling: float) -> list[int]:
        least = _LEAST_WAVES[len(self.lengths)]
        largest = self.wave_numbers.max(axis=0)
        # With as many cells as waves, the midpoint rule doubles the last wave's norm.
        return [fast_size(max(oversampling * max(k, least), k + 1)) for k in largest]

    def quadrature(self, oversampling: float) -> tuple[Floats, Floats]:
        sizes = zip(self.cells(oversampling), self.lengths, strict=True)
        points = tensor_points([(np.arange(m) + 0.5) * length / m for m, length in sizes])
        return points, np.full(len(points), math.prod(self.lengths) / len(points))

    def point_count(self, oversampling: float) -> int:
        return math.prod(self.cells(oversampling))

    def coefficients(self, function: Function) -> Floats:
        """By a composite Gauss rule. Its sums are Fourier transforms, one per Gauss node."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        nodes, weights = (nodes + 1) / 2, weights / 2
        largest = self.wave_numbers.max(axis=0)
        panels = np.maximum(largest, _LEAST_PANELS[len(self.lengths)])
        axes = [
            np.add.outer(np.arange(count), nodes).ravel() * length / count
            for count, length in zip(panels, self.lengths, strict=True)
        ]
        values = function.finite(*np.meshgrid(*axes, indexing="ij", sparse=True))
        for count, waves, length in zip(panels, largest, self.lengths, strict=True):
            by_panel = values.reshape(count, len(nodes), *values.shape[1:])
            sums = np.fft.rfft(by_panel, 2 * count, axis=0)[1 : waves + 1]
            shifts = np.exp(-1j * np.pi / count * np.outer(np.arange(1, waves + 1), nodes))
            values = -np.einsum("kj,kj...->...k", shifts * weights, sums).imag
            values *= math.sqrt(2 * length) / count
        return np.asarray(values[tuple(self.wave_numbers.T - 1)])
