"""Intervals, rectangles and boxes: products of sines and cosines."""

import heapq
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..basics.arrays import Flags, Floats, Integers
from ..basics.errors import InputError
from ..formulas.function import Function
from ..readers.values import MAX_MODES, MAX_OVERSAMPLING, side
from .base import Basis, Domain, tensor_points
from .boundaries import DIRICHLET, NEUMANN, PERIODIC, Boundary, plain_form
from .charts import NODES, BoxChart, gauss

LEAVES = (8, 10, 12, 14, 16, 18, 20, 24, 28, 32)
"""A grid has a power of two times one of these. Stored paths go on with the same grid."""

# By dimension. With very few modes, a grid sized for them alone would not resolve f(v).
_LEAST_WAVES = {1: 16, 2: 8, 3: 4}
_LEAST_PANELS = {1: 4096, 2: 64, 3: 12}
"""A Python function's feature can hide between the nodes of so many panels; a formula's cannot."""
_SAMPLED_PANELS = {1: 4096, 2: 96, 3: 16}
_REFLECTIONS = {DIRICHLET: -1.0, NEUMANN: 1.0, PERIODIC: 0.0}


@lru_cache(maxsize=256)
def fast_size(cells: float) -> int:
    """The least number of cells, at least `cells`, that the fast sine transform supports."""
    return min(leaf << max(0, math.ceil(math.log2(cells / leaf))) for leaf in LEAVES)


@dataclass(frozen=True)
class Box(Domain):
    """The product of the intervals (0, length).

    Along a periodic axis, a wave number m counts whole waves: a sine for m < 0, or else a cosine.
    Along the others it counts half waves.
    """

    lengths: tuple[float, ...]
    boundary: Boundary = DIRICHLET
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

    @property
    def useful_modes(self) -> int:
        return self.max_modes

    def contains(self, points: Floats) -> Flags:
        return np.asarray(((points >= 0) & (points <= self.lengths)).all(axis=1))

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kind of boundary along each axis."""
        boundary = self.boundary
        return boundary if isinstance(boundary, tuple) else (boundary,) * len(self.lengths)

    def _depths(self, points: Floats) -> Floats:
        """Each point's distance to the ends of each axis. A periodic axis has no ends."""
        lengths = np.array(self.lengths)
        depths = np.minimum(points, lengths - points)
        return np.asarray(np.where(np.equal(self.kinds, PERIODIC), lengths.max(), depths))

    def depth(self, points: Floats) -> Floats:
        return np.asarray(self._depths(points).min(axis=1))

    def reflections(self, points: Floats) -> Floats:
        factors = np.array([_REFLECTIONS[kind] for kind in self.kinds])
        return np.asarray(factors[self._depths(points).argmin(axis=1)])

    def distances(self, points: Floats) -> Floats:
        gaps = np.abs(points[:, None] - points)
        around = np.minimum(gaps, np.array(self.lengths) - gaps)
        shortest = np.where(np.equal(self.kinds, PERIODIC), around, gaps)
        return np.asarray(np.linalg.norm(shortest, axis=2))

    def with_boundary(self, boundary: Boundary) -> "Box":
        if isinstance(boundary, tuple) and len(boundary) != len(self.lengths):
            raise InputError(
                f"a list has one entry for each axis, and this domain has {len(self.lengths)}"
            )
        return (
            self
            if plain_form(boundary) == self.boundary
            else Box(self.lengths, plain_form(boundary))
        )

    def basis(self, modes: int) -> "Waves":
        return _basis(self.lengths, self.kinds, modes)

    def counted_eigenvalues(self, count: int) -> Floats:
        return _counted(self.lengths, self.kinds, count)


@lru_cache(maxsize=8)
def _counted(lengths: tuple[float, ...], kinds: tuple[str, ...], count: int) -> Floats:
    """The least sums of one squared frequency from each axis, found one axis after the other."""
    places, found = np.arange(count), np.zeros(1)
    for length, kind in zip(lengths, kinds, strict=True):
        half_waves = {DIRICHLET: places + 1, NEUMANN: places, PERIODIC: (places + 1) // 2 * 2}[kind]
        # The ith sum so far and the jth wave can be among the least only if i j <= count.
        partners = count // np.arange(1, len(found) + 1)
        waves = np.arange(partners.sum()) - np.repeat(np.cumsum(partners) - partners, partners)
        sums = np.repeat(found, partners) + (np.pi * half_waves[waves] / length) ** 2
        found = np.sort(np.partition(sums, count - 1)[:count])
    found.flags.writeable = False
    return found


@lru_cache(maxsize=64)
def _basis(lengths: tuple[float, ...], kinds: tuple[str, ...], modes: int) -> "Waves":
    return Waves(lengths, kinds, _lowest_wave_numbers(lengths, kinds, modes))


def _wave_number(kind: str, place: int) -> int:
    """The wave number at a place, from 0, among an axis's waves by rising frequency."""
    if kind == PERIODIC:
        return -(place + 1) // 2 if place % 2 else place // 2
    return place + 1 if kind == DIRICHLET else place


def _lowest_wave_numbers(
    lengths: tuple[float, ...], kinds: tuple[str, ...], modes: int
) -> Integers:
    """Eigenvalues are compared as whole numbers, so that rounding cannot break a tie."""
    squares = [
        (4 if kind == PERIODIC else 1) / Fraction(repr(float(length))) ** 2
        for length, kind in zip(lengths, kinds, strict=True)
    ]
    scale = math.lcm(*(fraction.denominator for fraction in squares))
    weights = [int(fraction * scale) for fraction in squares]

    def entry(places: tuple[int, ...]) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
        waves = tuple(map(_wave_number, kinds, places))
        return sum(w * k * k for w, k in zip(weights, waves, strict=True)), waves, places

    frontier = [entry((0,) * len(lengths))]
    found: list[tuple[int, ...]] = []
    while len(found) < modes:
        _, waves, places = heapq.heappop(frontier)
        found.append(waves)
        for axis, place in enumerate(places):
            heapq.heappush(frontier, entry((*places[:axis], place + 1, *places[axis + 1 :])))
            if place:  # so each tuple is reached from one parent
                break
    return np.array(found)


class Waves(Basis):
    def __init__(
        self, lengths: tuple[float, ...], kinds: tuple[str, ...], wave_numbers: Integers
    ) -> None:
        self.lengths, self.kinds, self.wave_numbers = lengths, kinds, wave_numbers
        self.half_waves = np.abs(wave_numbers) * np.where(np.equal(kinds, PERIODIC), 2, 1)
        self.is_sine = np.equal(kinds, DIRICHLET) | (wave_numbers < 0)
        self.frequencies = np.pi * self.half_waves / np.array(lengths)
        self.eigenvalues = np.maximum.accumulate((self.frequencies**2).sum(axis=1))
        self.eigenvalues.flags.writeable = False  # all users of a box share them

    def _distinct(self, axis: int) -> tuple[Integers, Integers]:
        """A mode for each of the axis's waves, and each mode's place among those."""
        return np.unique(self.wave_numbers[:, axis], return_index=True, return_inverse=True)[1:]

    def _along(self, axis: int, x: Floats) -> tuple[Floats, Integers]:
        """An axis's waves at these coordinates, as (point, wave), and each mode's wave."""
        chosen, which = self._distinct(axis)
        frequencies, is_sine = self.frequencies[chosen, axis], self.is_sine[chosen, axis]
        waves = np.outer(x, frequencies)
        np.sin(waves, out=waves, where=is_sine)
        np.cos(waves, out=waves, where=~is_sine)
        return np.sqrt(np.where(frequencies, 2, 1) / self.lengths[axis]) * waves, which

    def at(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self.eigenvalues)))
        for axis in range(len(self.lengths)):
            waves, which = self._along(axis, points[:, axis])
            values *= waves[:, which]
        return values

    def on_axes(self, axes: list[Floats], modes: Integers, coefficients: Floats) -> Floats:
        """Sum (..., mode) coefficients of these modes on a grid, one axis at a time."""
        waves, which = zip(*(self._along(*each) for each in enumerate(axes)), strict=True)
        found = np.zeros((*coefficients.shape[:-1], *(each.shape[1] for each in waves)))
        places: Any = (..., *(each[modes] for each in which))
        np.add.at(found, places, coefficients)
        for each in waves:
            found = np.tensordot(found, each, (-len(axes), 1))
        return found

    def slopes_at(self, points: Floats, axis: int) -> Floats:
        values = np.zeros((len(points), len(self.eigenvalues)))
        modes, factors, derivatives = self.differentiated(axis)
        values[:, modes] = factors * derivatives.at(points)
        return values

    def differentiated(self, axis: int) -> tuple[Integers, Floats, "Waves"]:
        """The modes that vary along an axis. Their derivatives are these factors times `Waves`."""
        modes, kind = np.flatnonzero(self.wave_numbers[:, axis]), self.kinds[axis]
        kinds, numbers = list(self.kinds), self.wave_numbers[modes]
        kinds[axis] = {DIRICHLET: NEUMANN, NEUMANN: DIRICHLET, PERIODIC: PERIODIC}[kind]
        numbers[:, axis] *= -1 if kind == PERIODIC else 1
        factors = np.where(self.is_sine, 1, -1)[modes, axis] * self.frequencies[modes, axis]
        return modes, factors, Waves(self.lengths, tuple(kinds), numbers)

    def cells(self, oversampling: float) -> list[int]:
        least, found = _LEAST_WAVES[len(self.lengths)], []
        for kind, k in zip(self.kinds, np.abs(self.wave_numbers).max(axis=0), strict=True):
            halves = 2 if kind == PERIODIC else 1
            # With as many cells as waves, the midpoint rule doubles the last wave's norm.
            found.append(halves * fast_size(max(oversampling * max(k, least / halves), k + 1)))
        return found

    def quadrature(self, oversampling: float) -> tuple[Floats, Floats]:
        sizes = zip(self.cells(oversampling), self.lengths, strict=True)
        points = tensor_points([(np.arange(m) + 0.5) * length / m for m, length in sizes])
        return points, np.full(len(points), math.prod(self.lengths) / len(points))

    def point_count(self, oversampling: float) -> int:
        return math.prod(self.cells(oversampling))

    def chart(self, oversampling: float = 0.0) -> BoxChart:
        needed = np.maximum(self.half_waves.max(axis=0), np.array(self.cells(oversampling)) // 2)
        counts = np.maximum(needed, _LEAST_PANELS[len(self.lengths)]).tolist()
        return BoxChart(tuple(counts), tuple(kind == PERIODIC for kind in self.kinds), self.lengths)

    def first_mode_on(self, chart: BoxChart) -> Floats:
        first, factors = Waves(self.lengths, self.kinds, self.wave_numbers[:1]), []
        for axis, fractions in enumerate(chart.axes()):
            factors.append(first._along(axis, fractions * self.lengths[axis])[0][:, 0])
        return chart.by_panel(reduce(np.multiply.outer, factors))

    def sums(self, chart: BoxChart, weights: Floats, *, of_pairs: bool = False) -> Floats:
        values = chart.on_axes(weights)
        if not of_pairs:
            return self._projected(values, np.ones(NODES)) * chart.panels / math.prod(self.lengths)
        # Along each axis in turn, the nodes give way to the pairs of that axis's waves.
        places = []
        for axis, fractions in enumerate(chart.axes()):
            waves, which = self._along(axis, fractions * self.lengths[axis])
            if values.ndim == 1:
                values = waves.T * values @ waves
            else:
                by_first = [np.tensordot(values, waves * x[:, None], (0, 0)) for x in waves.T]
                values = np.stack(by_first, axis=-2)
            places += [which[:, None], which]
        return np.asarray(values[tuple(places)])

    def sampled_coefficients(self, function: Function) -> Floats:
        nodes, weights = gauss(NODES)
        panels = np.maximum(self.half_waves.max(axis=0), _SAMPLED_PANELS[len(self.lengths)])
        axes = [
            np.add.outer(np.arange(count), nodes).ravel() * length / count
            for count, length in zip(panels, self.lengths, strict=True)
        ]
        values = function.finite(*np.meshgrid(*axes, indexing="ij", sparse=True))
        return self._projected(values, weights)

    def _projected(self, values: Floats, weights: Floats) -> Floats:
        """Project by a composite rule on Gauss's nodes, with a Fourier transform for each node."""
        places = []
        for axis, length in enumerate(self.lengths):
            chosen, which = self._distinct(axis)
            half_waves, count = self.half_waves[chosen, axis], len(values) // NODES
            by_panel = values.reshape(count, NODES, *values.shape[1:])
            sums = np.fft.rfft(by_panel, 2 * count, axis=0)[half_waves]
            shifts = np.exp(-1j * np.pi / count * np.outer(half_waves, gauss(NODES)[0]))
            integrals = np.einsum("kj,kj...->...k", shifts * weights, sums)
            values = np.where(self.is_sine[chosen, axis], -integrals.imag, integrals.real)
            values *= np.sqrt(np.where(half_waves, 2, 1) * length) / count
            places.append(which)
        return np.asarray(values[tuple(places)])
