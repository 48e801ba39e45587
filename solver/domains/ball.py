"""The disk and the ball: Bessel functions times harmonics."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import count
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..basics.arrays import Flags, Floats, Integers
from ..basics.errors import blame
from ..formulas.function import Function
from ..formulas.trees import Tree
from ..readers.values import side
from .base import DIFFERENCE_STEP, Basis, Domain, projection_oversampling, tensor_points
from .boundaries import DIRICHLET, Boundary, without_axes
from .charts import PolarChart, polar_coordinates

_RIM = 1e-12  # a point this share of the radius outside is on the boundary, up to rounding
_LEAST_PANELS = {2: (40, 100), 3: (9, 10, 20)}  # about as many as a box has
_SERIES_REACH = 1.001  # of the radius; so far beyond the rim, the radial series still holds
_SPARE_NODES = 12  # radial nodes beyond those that resolve the modes; see `Bessels.rule`


@dataclass(frozen=True)
class _Round(Domain):
    """What a disk and a ball share."""

    radius: float = 1.0
    boundary: Boundary = field(default=DIRICHLET, init=False, repr=False)
    ndim: ClassVar[int]
    max_modes = 4096

    def __post_init__(self) -> None:
        with blame("radius"):
            object.__setattr__(self, "radius", side(self.radius))

    @property
    def in_words(self) -> str:
        return f"{type(self).__name__.lower()} of radius {self.radius:g}, centred on the origin"

    @property
    def coordinates(self) -> dict[str, Tree]:
        return polar_coordinates(self.ndim)

    @property
    def bounds(self) -> Floats:
        return np.outer([-self.radius, self.radius], np.ones(self.ndim))

    @property
    def volume(self) -> float:
        return math.pi * self.radius**self.ndim * (1 if self.ndim == 2 else 4 / 3)

    def contains(self, points: Floats) -> Flags:
        return np.asarray(np.linalg.norm(points, axis=1) <= self.radius * (1 + _RIM))

    def depth(self, points: Floats) -> Floats:
        return np.asarray(np.maximum(self.radius - np.linalg.norm(points, axis=1), 0))

    def with_boundary(self, boundary: Boundary) -> "_Round":
        """A copy with this boundary condition, which users give to the `Equation` and not here."""
        other = type(self)(self.radius)
        object.__setattr__(other, "boundary", without_axes(boundary))
        return self if other == self else other

    def basis(self, modes: int) -> "Bessels":
        return Bessels(self.radius, *_lowest_modes(self.ndim, modes, self.has_constant_mode))


class Disk(_Round):
    """A disk about the origin, as the domain of an equation.

    Formulas may use r and theta. A mode's wave numbers (n, m) name the nth zero of J_|m|, with a
    sine for m < 0 and otherwise a cosine.

    Args:
        radius: Its radius.

    Examples:
        >>> ergowave.Equation(ergowave.Disk(2), damping="r*v").domain
        Disk(radius=2.0)
    """

    ndim = 2


class Ball(_Round):
    """A ball about the origin, as the domain of an equation.

    Formulas may use r, theta and phi. A mode's wave numbers (n, l, m) name the nth zero of j_l,
    and the real spherical harmonic Y_lm.

    Args:
        radius: Its radius.

    Examples:
        >>> ergowave.Equation(ergowave.Ball(), boundary="neumann").domain
        Ball(radius=1.0)
    """

    ndim = 3


@lru_cache(maxsize=32)
def _lowest_modes(dimension: int, modes: int, is_free: bool) -> tuple[Floats, Integers]:
    """The Bessel zeros and the wave numbers of the first modes on the unit disk or ball.

    On a free (Neumann) boundary the zeros are those of the slope, and the constant has n = 0.
    """
    for doubling in count():
        found = _modes_below(dimension, 6 * 1.5**doubling, is_free)
        if len(found) >= modes:
            break
    zeros, wave_numbers = zip(*sorted(found)[:modes], strict=True)
    return np.array(zeros), np.array(wave_numbers)


def _modes_below(
    dimension: int, limit: float, is_free: bool
) -> list[tuple[float, tuple[int, ...]]]:
    """The modes with a zero below `limit`, bracketed on a grid and found by Brent's method."""
    from scipy.optimize import brentq
    from scipy.special import jv

    def on_boundary(x: Any, degree: int) -> Any:
        order = degree + dimension / 2 - 1
        return degree * jv(order, x) - x * jv(order + 1, x) if is_free else jv(order, x)

    found = [(0.0, (0,) * dimension)] if is_free else []
    grid = np.arange(1.0, limit)  # zeros lie more than 3 apart
    for degree in range(len(grid)):
        angular: list[tuple[int, ...]] = [(m,) for m in {-degree, degree}]
        if dimension == 3:
            angular = [(degree, m) for m in range(-degree, degree + 1)]
        for n, x in enumerate(grid[:-1][np.diff(on_boundary(grid, degree) < 0)], start=1):
            zero = brentq(on_boundary, x, x + 1, args=(degree,), xtol=1e-15)
            found += [(zero, (n, *numbers)) for numbers in angular]
    return found


class Bessels(Basis):
    """The Laplacian's eigenfunctions on a disk or a ball: a radial factor times a harmonic."""

    def __init__(self, radius: float, zeros: Floats, wave_numbers: Integers) -> None:
        self.radius, self.zeros, self.wave_numbers = radius, zeros, wave_numbers
        self.eigenvalues = (zeros / radius) ** 2
        self.dimension = wave_numbers.shape[1]
        self.degrees = np.abs(wave_numbers[:, 1])

    def at(self, points: Floats) -> Floats:
        distance = np.linalg.norm(points, axis=1)
        azimuth = np.arctan2(points[:, 1], points[:, 0])
        polar = np.arctan2(np.hypot(points[:, 0], points[:, 1]), points[:, -1])
        radii, which = np.unique(distance / self.radius, return_inverse=True)
        return np.asarray(self._radial_of_many(radii)[which] * self._angular(polar, azimuth))

    @property
    def wavelength(self) -> float:
        """About the shortest wavelength of the modes. It is no longer than the radius."""
        return self.radius * min(2 * math.pi / (self.zeros[-1] or 1.0), 1.0)

    def slopes_at(self, points: Floats, axis: int) -> Floats:
        step = DIFFERENCE_STEP * self.wavelength * np.eye(self.dimension)[axis]
        return np.asarray((self.at(points + step) - self.at(points - step)) / (2 * step[axis]))

    def _radial_of_many(self, r: Floats) -> Floats:
        """The radial factors at many radii, from their Chebyshev series.

        Bessel functions are costly, and the series is exact to rounding.
        """
        if len(r) <= self._series_degree or r[-1] > _SERIES_REACH:
            return self._radial(r)
        return np.asarray(chebyshev.chebvander(2 * r - 1, self._series_degree) @ self.radial_series)

    @property
    def _series_degree(self) -> int:
        return math.ceil(0.7 * float(self.zeros[-1])) + 30

    @cached_property
    def radial_series(self) -> Floats:
        """The (term, mode) Chebyshev series of the radial factors, in 2 r / radius - 1."""
        nodes = chebyshev.chebpts1(self._series_degree + 1)
        series = chebyshev.chebfit(nodes, self._radial((nodes + 1) / 2), self._series_degree)
        return np.asarray(series, dtype=float)

    def _radial(self, r: Floats) -> Floats:
        """The normalised radial factors, as (radius, mode). `r` is a fraction of the radius."""
        from scipy.special import jv

        zeros, first, which = np.unique(self.zeros, return_index=True, return_inverse=True)
        orders = self.degrees[first] + self.dimension / 2 - 1
        r = np.maximum(r, 1e-100)[:, None]
        if zeros[0] > 0:
            sizes = np.abs(jv(orders + 1, zeros))
        else:  # by Lommel's integral. A tiny frequency gives the constant, to rounding
            zeros = np.maximum(zeros, 1e-9)
            sizes = np.sqrt(jv(orders, zeros) ** 2 - jv(orders - 1, zeros) * jv(orders + 1, zeros))
        scale = math.sqrt(2 / self.radius**self.dimension) / sizes
        return np.asarray(scale * jv(orders, zeros * r) * r ** (1 - self.dimension / 2))[:, which]

    def _angular(self, polar: Floats, azimuth: Floats) -> Floats:
        orders, by_order = np.unique(self.wave_numbers[:, -1], return_inverse=True)
        return np.asarray(around(orders, azimuth)[:, by_order] * self.polar_factors(polar))

    def polar_factors(self, polar: Floats) -> Floats:
        """Each harmonic without its cosine or sine of the azimuth, as (angle, mode)."""
        from scipy.special import sph_legendre_p_all

        m = self.wave_numbers[:, -1]
        scale = np.where(m, math.sqrt(2), 1)
        if self.dimension == 2:
            return np.broadcast_to(scale / math.sqrt(2 * math.pi), (len(polar), len(m)))
        angles, by_angle = np.unique(polar, return_inverse=True)
        degree = int(self.degrees.max())
        legendre = sph_legendre_p_all(degree, degree, angles)[0][self.degrees, np.abs(m)]
        return np.asarray((legendre.T * scale * (-1.0) ** m)[by_angle])

    def rule(self, oversampling: float) -> "Rule":
        """A product quadrature, whose angular part is exact for products of two modes.

        The radial part is Gauss-Legendre, which converges to rounding a dozen nodes after it
        resolves the fastest of those products.
        """
        r, radial = _gauss(
            math.ceil(max(oversampling / math.pi, 0.6) * self.zeros[-1]) + _SPARE_NODES
        )
        r = (r + 1) / 2
        degree = math.ceil(oversampling * max(int(self.degrees.max()), 3))
        heights, polar = _gauss(degree + 1) if self.dimension == 3 else (np.zeros(1), np.ones(1))
        radial = radial / 2 * r ** (self.dimension - 1) * self.radius**self.dimension
        return Rule(r, radial, np.arccos(heights), polar, 2 * degree + 2)

    def factors(self, rule: "Rule") -> tuple[Floats, Floats]:
        """The radial (radius, mode) and polar (angle, mode) factors at the rule's nodes.

        Their product with `around` gives the eigenfunctions.
        """
        return self._radial(rule.radii), self.polar_factors(rule.polar)

    def points(self, rule: "Rule", azimuths: Floats) -> Floats:
        """The rule's points in Cartesian coordinates, by radius, polar angle and then azimuth."""
        polar, azimuth = tensor_points([rule.polar, azimuths]).T
        unit = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
        directions = np.stack(unit[: self.dimension], axis=1)
        points = np.multiply.outer(self.radius * rule.radii, directions)
        return np.asarray(points).reshape(-1, self.dimension)

    def point_count(self, oversampling: float) -> int:
        rule = self.rule(oversampling)
        return rule.ring_weights.size * rule.azimuth_count

    def quadrature(self, oversampling: float) -> tuple[Floats, Floats]:
        rule = self.rule(oversampling)
        return self.points(rule, rule.azimuths), np.repeat(rule.ring_weights, rule.azimuth_count)

    def tabulate(self, oversampling: float) -> tuple[Floats, Floats, Floats]:
        rule = self.rule(oversampling)
        angular = self._angular(*tensor_points([rule.polar, rule.azimuths]).T)
        matrix = self._radial(rule.radii)[:, None] * angular
        return matrix.reshape(-1, len(self.zeros)), *self.quadrature(oversampling)

    def chart(self, oversampling: float = 0.0) -> PolarChart:
        turns = int(self.degrees.max())
        half_waves = [self.zeros[-1] / math.pi, *[turns] * (self.dimension - 2), 2 * turns]
        needed = np.ceil(max(oversampling / 2, 1) * np.array(half_waves)).astype(int)
        counts = np.maximum(needed, _LEAST_PANELS[self.dimension]).tolist()
        return PolarChart(tuple(counts), (*[False] * (self.dimension - 1), True), self.radius)

    def first_mode_on(self, chart: PolarChart) -> Floats:
        radii, *angles = chart.axes()
        radial = self._radial(radii)[:, 0] * self.polar_factors(np.zeros(1))[0, 0]
        return chart.by_panel(np.multiply.outer(radial, np.ones([len(x) for x in angles])))

    def sums(self, chart: PolarChart, weights: Floats, *, of_pairs: bool = False) -> Floats:
        radii, angles, azimuths = chart.polar(chart.axes())
        values = chart.on_axes(weights).reshape(len(radii), len(angles), len(azimuths))
        radial, polar = self._radial_of_many(radii / self.radius), self.polar_factors(angles)
        if not of_pairs:
            return self._projected(values, radial, polar, azimuths)
        orders, by_order = np.unique(self.wave_numbers[:, -1], return_inverse=True)
        waves, matrix = around(orders, azimuths), np.empty((len(by_order), len(by_order)))
        for order, wave in enumerate(waves.T):
            rings = ((values * wave) @ waves)[..., by_order] * radial[:, None] * polar
            own = np.flatnonzero(by_order == order)
            matrix[own] = np.tensordot(radial[:, None, own] * polar[:, own], rings, ([0, 1],) * 2)
        return matrix

    def sampled_coefficients(self, function: Function) -> Floats:
        oversampling = projection_oversampling(len(self.zeros))
        rule, (points, weights) = self.rule(oversampling), self.quadrature(oversampling)
        values = (weights * function.finite(*points.T)).reshape(*rule.ring_weights.shape, -1)
        return self._projected(values, *self.factors(rule), rule.azimuths)

    def _projected(self, values: Floats, radial: Floats, polar: Floats, azimuths: Floats) -> Floats:
        """Sum each mode over (radius, polar angle, azimuth) values, one axis at a time."""
        orders, by_order = np.unique(self.wave_numbers[:, -1], return_inverse=True)
        rings = values @ around(orders, azimuths)
        on_spheres = [(ring[:, by_order] * polar).sum(axis=0) for ring in rings]
        return np.asarray((radial * on_spheres).sum(axis=0))


class Rule(NamedTuple):
    """A quadrature on rings. A disk has one polar angle, π/2."""

    radii: Floats  # as fractions of the domain's radius
    radial_weights: Floats
    polar: Floats
    polar_weights: Floats
    azimuth_count: int  # even

    @property
    def azimuths(self) -> Floats:
        return np.linspace(0, 2 * np.pi, self.azimuth_count, endpoint=False)

    @property
    def ring_weights(self) -> Floats:
        """The weight of each point on a ring, as (radius, polar angle)."""
        return np.outer(self.radial_weights, self.polar_weights * 2 * np.pi / self.azimuth_count)


def around(orders: Integers, azimuths: Floats) -> Floats:
    """The azimuthal factors cos mφ or, for m < 0, sin |m|φ, as (azimuth, order)."""
    phase = np.outer(azimuths, np.abs(orders))
    return np.where(orders < 0, np.sin(phase), np.cos(phase))


_gauss = lru_cache(maxsize=32)(np.polynomial.legendre.leggauss)
