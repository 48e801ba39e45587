"""Exact answers for the validations. Nothing here uses Ergowave.

Linear equations are summed over some 10^5 modes under a smooth cut-off, which is then extrapolated
to infinity. Gibbs laws come from the transfer operator.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.optimize import brentq


@dataclass(frozen=True)
class Box:
    lengths: tuple
    kinds: tuple = ("dirichlet",) * 3
    """Of the boundary, by axis."""

    @property
    def dimension(self):
        return len(self.lengths)

    @cached_property
    def waves(self):
        """(mode, axis) frequencies, by rising eigenvalue. A negative one is that of a sine."""
        top = {1: 40_000, 2: 400, 3: 70}[self.dimension]
        top /= math.prod(self.lengths) ** (1 / self.dimension)
        axes = []
        for length, kind in zip(self.lengths, self.kinds, strict=False):
            k = np.arange(0, top * length)
            ring = np.append(-k[2::2][::-1], k[::2])
            axes.append({"dirichlet": -k[1:], "neumann": k, "periodic": ring}[kind] / length)
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, self.dimension)
        sizes = np.linalg.norm(grid, axis=1)
        return np.pi * grid[np.argsort(sizes, kind="stable")][: (sizes < top).sum()]

    @cached_property
    def eigenvalues(self):
        return (self.waves**2).sum(axis=1)

    @property
    def counts(self):
        return np.ones(len(self.waves))

    def at(self, x, count=None):
        """e_k(x) for the first modes."""
        w = self.waves[:count]
        factors = np.where(w < 0, np.sin(-w * x), np.cos(w * x))
        return (factors * np.sqrt(np.where(w, 2, 1) / self.lengths)).prod(axis=-1)

    def pair(self, x, y):
        """e_k(x) e_k(y)."""
        return self.at(x) * self.at(y)

    def window(self, low, high):
        """The integral of e_k² over low < x < high."""
        w = 2 * self.waves[:, 0]
        ripple = (np.sin(w * high) - np.sin(w * low)) / np.where(w, abs(w), 1)
        return (high - low + ripple) / self.lengths[0]


@cache
def bessel_zeros(dimension):
    """Zeros and degrees, by rising zero."""
    found, grid = [], np.arange(1.0, 160)
    for degree in range(len(grid)):
        order = degree + dimension / 2 - 1
        for x in grid[:-1][np.diff(special.jv(order, grid) < 0) & (grid[:-1] > order - 1)]:
            found.append((brentq(lambda z, n=order: special.jv(n, z), x, x + 1), degree))
    return np.array(sorted(found)).T


@dataclass(frozen=True)
class Round:
    """A disk or a ball. The modes of one eigenvalue are summed by the addition theorem."""

    dimension: int
    radius: float

    @cached_property
    def eigenvalues(self):
        return (bessel_zeros(self.dimension)[0] / self.radius) ** 2

    @property
    def counts(self):
        degrees = bessel_zeros(self.dimension)[1]
        return 2 * degrees + 1 if self.dimension == 3 else np.where(degrees > 0, 2, 1)

    def _bessel(self, r, shift=0):
        zeros, degrees = bessel_zeros(self.dimension)
        orders = degrees + self.dimension / 2 - 1
        return special.jv(orders + shift, zeros * r) / special.jv(orders + 1, zeros)

    def pair(self, x, y):
        d, degrees = self.dimension, bessel_zeros(self.dimension)[1]
        a, b = (max(np.linalg.norm(point) / self.radius, 1e-30) for point in (x, y))
        cosine = np.clip(np.dot(x, y) / (a * b * self.radius**2), -1, 1)
        if d == 2:
            angular = np.cos(degrees * np.arccos(cosine)) / (2 * np.pi)
        else:
            angular = special.eval_legendre(degrees.astype(int), cosine) / (4 * np.pi)
        radial = 2 * self._bessel(a) * self._bessel(b) * (a * b) ** (1 - d / 2) / self.radius**d
        return self.counts * angular * radial

    def window(self, low, high):
        """The integral of Σ e_k² over low < r < high, by Lommel's formula."""

        def inside(r):
            return r**2 * (self._bessel(r) ** 2 - self._bessel(r, -1) * self._bessel(r, 1))

        return self.counts * (inside(high / self.radius) - inside(max(low / self.radius, 1e-9)))


def extrapolated(eigenvalues, terms, power):
    """The sum of a series whose rest beyond the frequency W falls like W^-power, and its error.

    With `power` None the series oscillates, and the cut-off alone sums it.
    """
    if power is not None and power <= 0:
        return math.inf, 0.0
    frequencies = np.sqrt(eigenvalues / eigenvalues[-1])

    def from_cuts(top):
        cuts = top * np.array([1, 0.8, 0.64])
        sums = [terms @ np.exp(-((frequencies / cut) ** 6)) for cut in cuts]
        if power is None:
            return sums[0]
        return np.linalg.solve(cuts[:, None] ** -np.array([0, power, power + 1]), sums)[0]

    best = from_cuts(0.58)
    return best, abs(best - from_cuts(0.46)) + 1e-11 * abs(best)


class Gibbs:
    """The law with density exp(-∫(u'²/2 + G(u)) dx / T) on an interval."""

    def __init__(self, potential, temperature, length, reach, size=401, boundary="dirichlet"):
        self.length, self.u = length, np.linspace(-reach, reach, size)
        # The second derivative on a grid of sinc functions.
        gaps = np.subtract.outer(np.arange(size), np.arange(size))
        second = np.where(gaps, 2 * (-1.0) ** gaps / np.where(gaps, gaps, 1) ** 2, np.pi**2 / 3)
        kinetic = temperature / 2 * second / (self.u[1] - self.u[0]) ** 2
        levels, self.states = np.linalg.eigh(kinetic + np.diag(potential(self.u) / temperature))
        self.levels = levels - levels[0]
        # The weights of u at the two ends are a sum of products of these rows with themselves.
        self.ends = {
            "dirichlet": np.eye(size)[[size // 2]],
            "neumann": np.ones((1, size)),
            "periodic": self.states.T[length * self.levels < 40],
        }[boundary]

    def _carry(self, values, distance):
        return (np.exp(-distance * self.levels) * (values @ self.states)) @ self.states.T

    def density(self, x):
        """The probability of each point of the grid."""
        weights = (self._carry(self.ends, x) * self._carry(self.ends, self.length - x)).sum(axis=0)
        return weights / weights.sum()

    def mean(self, function, x):
        return self.density(x) @ function(self.u)

    def above(self, level, x):
        curve = CubicSpline(self.u, self.density(x))
        return curve.integrate(level, self.u[-1]) / (self.u[1] - self.u[0])

    def covariance(self, x, y):
        x, y = sorted([x, y])
        left, right = self._carry(self.ends, x), self._carry(self.ends, self.length - y)
        both = np.vdot(self._carry(left * self.u, y - x), self.u * right)
        return both / np.vdot(self._carry(left, y - x), right)

    def integral(self, function, low, high):
        nodes, weights = np.polynomial.legendre.leggauss(24)
        means = [self.mean(function, low + (high - low) * (node + 1) / 2) for node in nodes]
        return weights @ means * (high - low) / 2


def _squares(matrices):
    """The sum of kron(B, B) over these B."""
    return np.einsum("kia,kjb->ijab", matrices, matrices, optimize=True).reshape(
        matrices[0].size, -1
    )


class Coupled:
    """A linear equation on an interval whose friction and multiplier couple its first N modes:

        mass dv = (speed² Δu - stiffness u - friction(x) v + load(x)) dt + (gain + slope u) dW.

    States are (u, v, 1), so that their second moments hold the means too.
    """

    def __init__(
        self,
        box,
        variances,
        friction=np.ones_like,
        *,
        load=np.zeros_like,
        gain=1.0,
        slope=0.0,
        stiffness=0.0,
        mass=1.0,
        speed=1.0,
    ):
        n, (nodes, weights) = len(variances), special.roots_legendre(256)
        x, weights = (nodes + 1) / 2 * box.lengths[0], weights / 2 * box.lengths[0]
        e, springs = box.at(x[:, None, None], n), speed**2 * box.eigenvalues[:n]
        u, v = slice(n), slice(n, 2 * n)
        self.energy = np.diag([*springs, *np.full(n, mass), 0])
        self.drift = np.zeros((2 * n + 1, 2 * n + 1))
        self.drift[u, v] = np.eye(n)
        self.drift[v, u] = -np.diag(springs + stiffness) / mass
        self.drift[v, v] = -(e.T * weights * friction(x)) @ e / mass
        self.drift[v, -1] = (weights * load(x)) @ e / mass
        self.noise = np.zeros((n, *self.drift.shape))
        self.noise[:, v, u] = slope * np.einsum("p,pk,pj,pl->kjl", weights, e, e, e)
        self.noise[:, v, -1] = gain * np.eye(n)
        self.noise *= np.sqrt(variances)[:, None, None] / mass

    @cached_property
    def generator(self):
        """Of the flattened second moments."""
        one = np.eye(len(self.drift))
        return np.kron(self.drift, one) + np.kron(one, self.drift) + _squares(self.noise)

    def moments_at(self, time, start):
        state = np.append(start, 1)
        moments = expm(time * self.generator) @ np.outer(state, state).ravel()
        return moments.reshape(self.drift.shape)

    def stationary(self, tau=0.0, implicitness=0.5):
        """Second moments: of the equation, or of the θ-method with the multiplier of Itô."""
        if not tau:
            change = self.generator
        else:
            one = np.eye(len(self.drift))
            inverse = np.linalg.inv(one - implicitness * tau * self.drift)
            step = inverse @ (one + (1 - implicitness) * tau * self.drift)
            change = np.kron(step, step) + tau * _squares(inverse @ self.noise) - np.kron(one, one)
        rest = np.linalg.solve(change[:-1, :-1], -change[:-1, -1])
        return np.append(rest, 1).reshape(self.drift.shape)
