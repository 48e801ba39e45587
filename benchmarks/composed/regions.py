"""Boxes, disks and balls, with modes that are products of an axial and a transverse factor.

Every shape depends on one coordinate s alone: x on a box, and r on a disk or a ball. So a linear
equation couples only modes with the same transverse factor, which make up one `Group`.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from exact_answers import Box, Round, bessel_zeros
from scipy import special

TOP_WAVES = {1: 192, 2: 40, 3: 18}
"""By dimension, the half waves along s up to which a linear equation's modes are coupled."""


class Group(NamedTuple):
    eigenvalues: np.ndarray
    axial: object
    """A function from coordinates s to the (s, mode) axial factors."""
    count: float
    """The number of transverse factors that share these."""
    at_line: float
    """The root of the sum of their squares on the line along which points are observed."""
    flat: float
    """The integral of the transverse factor."""


def panels(edges, count, nodes=6):
    """Return about `count` Gauss points between the edges, none across one, and their weights."""
    x, w = special.roots_legendre(nodes)
    cuts = [
        np.linspace(a, b, 2 + int(count / nodes * (b - a) / (edges[-1] - edges[0])))[:-1]
        for a, b in pairwise(edges)
    ]
    cuts = np.append(np.concatenate(cuts), edges[-1])
    widths = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + widths * (x + 1)).ravel(), (widths * w).ravel()


@dataclass(frozen=True)
class BoxRegion:
    lengths: tuple
    kinds: tuple
    line: tuple
    """The other coordinates of the points that are observed."""

    name = "x"

    @cached_property
    def modes(self):
        return Box(self.lengths, self.kinds)

    @property
    def size(self):
        return self.lengths[0]

    @property
    def has_constant_mode(self):
        return "dirichlet" not in self.kinds

    def point(self, s):
        return np.array([s, *self.line])

    def measure(self, s):
        return np.ones_like(s)

    def groups(self, top):
        """Yield the groups of the modes up to the frequency `top`."""
        axis = Box(self.lengths[:1], self.kinds[:1])
        across = [(0.0, 1.0, 1.0)]
        if self.line:
            rest = Box(self.lengths[1:], self.kinds[1:])
            waves = rest.waves[: (rest.eigenvalues <= top**2).sum()]
            sizes, safe = np.array(rest.lengths), np.where(waves, np.abs(waves), 1)
            of_sines = np.sqrt(2 / sizes) * (1 - np.cos(waves * sizes)) / safe
            flats = np.where(waves < 0, of_sines, np.sqrt(sizes) * (waves == 0)).prod(axis=1)
            values = rest.at(np.array(self.line), len(waves))
            across = zip(rest.eigenvalues, values, flats, strict=False)
        for shift, value, flat in across:
            if count := int((axis.eigenvalues + shift <= top**2).sum()):
                yield Group(
                    axis.eigenvalues[:count] + shift,
                    lambda s, count=count: axis.at(s[:, None, None], count),
                    *(1.0, value, flat),
                )

    def tabulated(self, count, edges, fineness):
        """Return the first modes on a grid, its s and weights, and their values at any s."""
        halves = np.abs(self.modes.waves[:count]).max(axis=0) * self.lengths / np.pi
        axes = [panels(edges, fineness * (3 * halves[0] + 6))]
        for length, waves in zip(self.lengths[1:], halves[1:], strict=True):
            cells = int(2 * waves) + 2
            midpoints = (np.arange(cells) + 0.5) * length / cells, np.full(cells, length / cells)
            # Midpoints are exact for products of modes, but not for a sine alone, as a load needs.
            axes.append(panels([0, length], 1, cells + 8) if fineness > 1 else midpoints)
        points, weights = (np.array(list(product(*each))) for each in zip(*axes, strict=True))
        values = self.modes.at(points[:, None], count)
        return (
            values,
            points[:, 0],
            weights.prod(axis=1),
            lambda s: self.modes.at(self.point(s), count),
        )


@dataclass(frozen=True)
class RoundRegion:
    """A disk or a ball with u = 0 on its boundary. Points are observed along its last axis."""

    dimension: int
    size: float

    name = "r"
    has_constant_mode = False

    @cached_property
    def modes(self):
        return Round(self.dimension, self.size)

    def point(self, s):
        return np.append(np.zeros(self.dimension - 1), s)

    def measure(self, s):
        return s ** (self.dimension - 1)

    def _radial(self, zeros, degree, s):
        d, r = self.dimension, np.maximum(s[:, None] / self.size, 1e-30)
        order = degree + d / 2 - 1
        scale = (2 / self.size**d) ** 0.5 / special.jv(order + 1, zeros)
        return scale * special.jv(order, zeros * r) * r ** (1 - d / 2)

    def groups(self, top):
        (zeros, degrees), sphere = bessel_zeros(self.dimension), 2 * np.pi * (self.dimension - 1)
        for degree in np.unique(degrees[zeros <= top * self.size]):
            own = zeros[(degrees == degree) & (zeros <= top * self.size)]
            count = 2 * degree + 1 if self.dimension == 3 else 1 + (degree > 0)
            yield Group(
                (own / self.size) ** 2,
                lambda s, own=own, degree=degree: self._radial(own, degree, s),
                *(count, (count / sphere) ** 0.5, sphere**0.5 * (degree == 0)),
            )

    def _angular(self, degree, polar, azimuth):
        """The real harmonics of one degree, as (direction, harmonic)."""
        if self.dimension == 2:
            waves = [np.cos(degree * azimuth), np.sin(degree * azimuth)]
            return np.transpose(waves if degree else [waves[0] / 2**0.5]) / np.pi**0.5
        own = [special.sph_harm_y(degree, m, polar, azimuth) for m in range(degree + 1)]
        parts = [2**0.5 * part(each) for each in own[1:] for part in (np.real, np.imag)]
        return np.transpose([own[0].real, *parts])

    def tabulated(self, count, edges, fineness):
        shells = int(np.searchsorted(np.cumsum(self.modes.counts), count)) + 1
        zeros, degrees = (each[:shells] for each in bessel_zeros(self.dimension))
        radii, by_radius = panels(edges, fineness * (zeros[-1] + 6))
        around = 4 * int(degrees.max()) + 2
        cosines, by_polar = (
            special.roots_legendre(around // 2) if self.dimension == 3 else ([0], [1])
        )
        polar, azimuth = np.array(
            list(product(np.arccos(cosines), 2 * np.pi * np.arange(around) / around))
        ).T

        def modes_at(s, polar, azimuth):
            parts = [
                np.kron(self._radial(np.array([z]), n, s), self._angular(int(n), polar, azimuth))
                for z, n in zip(zeros, degrees, strict=True)
            ]
            return np.hstack(parts)

        weights = np.kron(
            by_radius * self.measure(radii), np.repeat(by_polar, around) * 2 * np.pi / around
        )
        return (
            *(modes_at(radii, polar, azimuth), np.repeat(radii, len(polar)), weights),
            lambda s: modes_at(np.array([s]), np.zeros(1), np.full(1, np.pi / 2))[0],
        )


def eigenvalues_of(region):
    """Return the first eigenvalues, each as often as it occurs."""
    return np.repeat(region.modes.eigenvalues[:4096], region.modes.counts[:4096].astype(int))


def whole_shells(region, count):
    """Return the least number of modes from `count` on that splits no repeated eigenvalue."""
    eigenvalues = eigenvalues_of(region)
    return count + int(np.argmax(eigenvalues[count:] > eigenvalues[count - 1 : -1] * (1 + 1e-3)))
