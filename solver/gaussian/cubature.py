"""The mean of a function of independent standard normals, rare events and heavy tails included.

The function is first followed outwards along rays. That shows whether the mean is finite, and how
far out it is decided. Randomised Sobol points are then drawn from three Gaussians, the standard
one and two that are widened accordingly, and weighted as one mixture.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from ..basics.arrays import Floats
from ..basics.reasons import Reason

REPLICATES = 16
_SOBOL_DIMENSIONS = 32
_RADII = 36 * np.linspace(0, 1, 64) ** 2  # exp(r²/2) overflows at 37.7
_LEAST_CONTRIBUTORS = 10
"""If fewer points than this make up the spread, it says little of the error."""
_NO_MEAN = 0.995
"""A tail index of 1 or more leaves no mean. The rays measure the index to about 0.5%."""
_INNER_RADIUS = 0.8
"""A ray's growth is measured from this share of its radii to its last finite value."""
_WIDENING = 1.5
"""The widest Gaussian overshoots by this factor, since too narrow a one gives huge weights."""
_IDLE_LINE = 1e-6
"""A line with less than this share of the largest mass has only rounding, or the root of that."""

Sampled = Callable[[Floats], Floats]
"""A function from (sample, dimension) normals to one value for each sample."""


class Obstacle(StrEnum):
    """Why a mean has no error bar."""

    INFINITE = "infinite"
    UNDEFINED = "undefined"
    HEAVY_TAIL = "heavy-tail"
    RARE = "rare"

    @property
    def reason(self) -> Reason:
        text = {
            Obstacle.INFINITE: "its mean is infinite",
            Obstacle.UNDEFINED: "it is not finite in some states",
            Obstacle.HEAVY_TAIL: "its tail is too heavy for an error bar; the mean may be infinite",
            Obstacle.RARE: "it rests on too few events for an error bar: they are rare, or its "
            "tail is heavy",
        }[self]
        return Reason(self.value, text)


@dataclass(frozen=True)
class Mean:
    """Independent estimates of a mean, whose spread is its error. An obstacle leaves none."""

    replicates: Floats
    obstacle: Obstacle | None = None

    @classmethod
    def of(cls, value: float, obstacle: Obstacle | None = None) -> "Mean":
        return cls(np.full(REPLICATES, value), obstacle)

    @property
    def value(self) -> float:
        return float(self.replicates.mean())

    @property
    def error(self) -> float:
        if self.obstacle:
            return math.inf
        return float((self.replicates - self.replicates[0]).std(ddof=1) / math.sqrt(REPLICATES))


@dataclass(frozen=True)
class Integrand:
    """A function of independent standard normals, which come in order of importance."""

    dimension: int
    function: Callable[[int], Sampled]
    """The function for each replicate, which may rest on random points of its own."""
    samples: int


@lru_cache(maxsize=16)
def _sobol_words(dimension: int, count: int) -> np.ndarray:
    from scipy.stats.qmc import Sobol

    points = Sobol(dimension, bits=32, rng=0).random_base2((count - 1).bit_length())
    return np.asarray(points * 2**32).astype(np.uint32)


def uniforms(dimension: int, count: int, rng: np.random.Generator) -> Floats:
    """At least `count` Sobol points, under a random digital shift."""
    shift = rng.integers(2**32, size=_SOBOL_DIMENSIONS, dtype=np.uint32)[:dimension]
    return np.asarray(((_sobol_words(dimension, count) ^ shift) + 0.5) / 2**32)


def _normals(integrand: Integrand, seed: tuple[int, ...]) -> Iterator[Floats]:
    """Sample points, in pieces. A coordinate's numbers do not depend on how many follow it."""
    from scipy.special import ndtri

    leading = min(integrand.dimension, _SOBOL_DIMENSIONS)
    points = uniforms(leading, integrand.samples, np.random.default_rng([*seed, 4]))
    size = 4096 if integrand.dimension <= _SOBOL_DIMENSIONS else 256
    for start in range(0, len(points), size):
        piece, rng = ndtri(points[start : start + size]), np.random.default_rng([*seed, 1, start])
        yield np.hstack([piece, rng.standard_normal((integrand.dimension - leading, len(piece))).T])


class Rays:
    """The function along the leading axes, both ways, and along diagonals of the first few."""

    def __init__(self, integrand: Integrand) -> None:
        self.axes = min(integrand.dimension, _SOBOL_DIMENSIONS)
        units = np.eye(self.axes)
        pairs = product(combinations(units[:4], 2), (1, -1))
        lines = np.array([*units, *((a + sign * b) / math.sqrt(2) for (a, b), sign in pairs)])
        self.directions = np.stack([lines, -lines])
        points = (self.directions[:, :, None] * _RADII[:, None]).reshape(-1, self.axes)
        function, rest = integrand.function(0), integrand.dimension - self.axes
        pieces = np.array_split(points, 1 + len(points) * integrand.dimension // 2**20)
        values = [function(np.pad(piece, [(0, 0), (0, rest)])) for piece in pieces]
        self.values = np.concatenate(values).reshape(2, len(lines), len(_RADII))

    @property
    def tail_indices(self) -> Floats:
        """The k with which each ray grows like exp(k r²/2), and with which the tail is x^(-1/k)."""
        logs = np.log1p(np.abs(self.values))
        last = len(_RADII) - 1 - np.argmax(np.isfinite(logs[..., ::-1]), axis=-1)
        inner = (_INNER_RADIUS * last).astype(int)
        far, near = (np.take_along_axis(logs, i[..., None], -1)[..., 0] for i in (last, inner))
        return np.asarray(
            np.nan_to_num(2 * (far - near) / (_RADII[last] ** 2 - _RADII[inner] ** 2))
        )

    def _moments(self, values: Floats) -> tuple[Floats, Floats]:
        """The mass of |values| times the normal density on each line, and its mean r²."""
        measure = np.exp(-(_RADII**2) / 2) * np.gradient(_RADII)
        density = (np.where(np.isfinite(values), np.abs(values), 0) * measure).sum(axis=0)
        mass = density.sum(axis=1)
        return mass, np.where(mass > _IDLE_LINE * mass.max(), density @ _RADII**2 / mass, 1)

    def scales(self) -> Floats:
        """The standard deviations of the three Gaussians along each axis."""
        # For a product over the axes, such as exp(energy), each axis has its own best width.
        _, own = self._moments(self.values[:, : self.axes])
        # For a rare event or a sum, the lines that matter share one excursion.
        centre = self.values[0, 0, 0]
        mass, reach = self._moments(self.values - (centre if np.isfinite(centre) else 0))
        excess = _WIDENING * mass / max(mass.sum(), 1e-300) * np.maximum(reach - 1, 0)
        shared = 1 + excess @ self.directions[0] ** 2
        return np.sqrt([np.ones(self.axes), np.maximum(own, 0.01), shared])


@np.errstate(all="ignore")
def cubature(integrand: Integrand, seed: int = 0) -> Mean:
    """The mean of an integrand, by importance sampling on randomised Sobol points.

    Integrands that differ a little get nearly the same points, so their difference is sharp.
    """
    rays = Rays(integrand)
    if (divergent := rays.tail_indices > _NO_MEAN).any():
        signs = np.unique(np.sign(rays.values[divergent][:, -1]))
        return Mean.of(signs[0] * math.inf if len(signs) == 1 else math.nan, Obstacle.INFINITE)
    scales = rays.scales()
    drawn = [_weighted(integrand, scales, seed, replicate) for replicate in range(REPLICATES)]
    products, weights = np.moveaxis(np.array(drawn), 1, 0)
    if np.isnan(products).any():
        return Mean.of(math.nan, Obstacle.UNDEFINED)
    means = products.sum(axis=1) / weights.sum(axis=1)
    residuals = products - means.mean() * weights
    size = np.abs(residuals).max()
    if size <= 1e-12 * np.abs(products).max():
        # Where no point differs from the others, a mean of 0 may still hide an event.
        return Mean(means) if means.any() else Mean.of(math.nan, Obstacle.RARE)
    if not contributors(residuals.ravel()) >= _LEAST_CONTRIBUTORS:
        values = products / weights
        is_mostly_constant = np.isclose(values, np.median(values), atol=0).mean() > 0.5
        return Mean.of(math.nan, Obstacle.RARE if is_mostly_constant else Obstacle.HEAVY_TAIL)
    return Mean(means)


def _weighted(integrand: Integrand, scales: Floats, seed: int, replicate: int) -> Floats:
    """For each point, its weighted values and its weights, summed over the three Gaussians."""
    # Otherwise a jump would fall alike between the points of every replicate, and seem exact.
    scales = scales.copy()
    scales[:, :2] *= 1 + np.random.default_rng([seed, replicate, 5]).random() / 10
    function, axes, pieces = integrand.function(replicate), scales.shape[1], []
    for normals in _normals(integrand, (seed, replicate)):
        total, standard = np.zeros((2, len(normals))), normals[:, :axes].copy()
        for scale in scales:
            normals[:, :axes] = z = standard * scale
            log_ratios = z**2 @ (1 - scales**-2).T / 2 - np.log(scales).sum(axis=1)
            weights = 1 / np.exp(log_ratios).sum(axis=1)
            total += np.where(weights > 0, function(normals) * weights, 0), weights
        pieces.append(total)
    return np.hstack(pieces)


def contributors(deviations: Floats) -> Floats:
    """The effective number of deviations, along the first axis, in their sum of squares.

    It is their number over their kurtosis, and so a third of their number if they are Gaussian.
    """
    with np.errstate(all="ignore"):
        squares = (deviations / np.abs(deviations).max(axis=0)) ** 2
        return np.asarray(squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0))
