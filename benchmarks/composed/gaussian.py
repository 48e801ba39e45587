"""The exact answers of linear studies, by SciPy's Lyapunov solver on each group of modes.

The modes beyond those are summed as if every shape were its mean, and extrapolated to infinity.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from exact_answers import extrapolated
from scipy.linalg import solve_continuous_lyapunov, solve_sylvester
from scipy.special import ndtr

from .regions import TOP_WAVES, panels

_ROUNDING = 1e-12


class Moments(NamedTuple):
    """The mean and the variance of a linear form; or a quadratic observable's mean, and 0."""

    mean: float
    variance: float


def mean_under(question, moments):
    """Return the mean of an observable whose form is Gaussian."""
    (mean, variance), rate = moments, question.rate
    if math.isinf(variance):
        return math.inf
    variance = max(variance, 1e-300)
    return {
        "mean": lambda: mean,
        "square": lambda: mean**2 + variance,
        "event": lambda: ndtr((mean - question.level) / variance**0.5),
        "exponential": lambda: math.exp(min(rate * mean + rate**2 * variance / 2, 700)),
        "cosine": lambda: math.cos(rate * mean) * math.exp(-(rate**2) * variance / 2),
    }[question.map]()


class System:
    """The Galerkin system of a study's linear terms, on modes that are tabulated on a rule."""

    def __init__(self, drawn, eigenvalues, values, s, weights, flat=1.0):
        self.drawn, self.eigenvalues, self.size = drawn, eigenvalues, len(eigenvalues)
        self.values, self.s, self.weights, self.flat = values, s, weights, flat
        self.friction = np.diag(drawn.eta + drawn.viscosity * eigenvalues) + self.matrix(
            drawn.friction(s)
        )
        self.stiffness = np.diag(drawn.speed**2 * eigenvalues) + self.matrix(drawn.spring(s))
        self.load = self.projected(drawn.load)
        self.factor = drawn.noise.factor(drawn.region, eigenvalues, self.projected)
        self.gain, self.variances = self.matrix(drawn.gain(s)), drawn.noise(eigenvalues)
        self.is_free = eigenvalues[0] == 0 and not drawn.spring(s).any()

    def projected(self, shape):
        return self.flat * (self.weights * shape(self.s)) @ self.values

    @property
    def noise(self):
        return self.gain @ self.factor @ self.factor.T @ self.gain

    def matrix(self, shape):
        return self.values.T * (self.weights * shape) @ self.values

    @property
    def drift(self):
        """The matrix A of (u, v). A free constant u is held at 0, where it affects nothing."""
        n, mass = self.size, self.drawn.mass
        drift = np.block(
            [[np.zeros((n, n)), np.eye(n)], [-self.stiffness / mass, -self.friction / mass]]
        )
        if self.is_free:
            drift[0, 0], drift[0, n] = -1, 0
        return drift

    @property
    def mean(self):
        return np.linalg.solve(self.drift, -np.append(0 * self.load, self.load) / self.drawn.mass)

    def _scaled(self):
        """Return the drift, with any coloured force as a third field, and the scale of (u, v)."""
        n, theta = self.size, self.drawn.noise.theta
        scale = np.append(np.sqrt(1 + self.eigenvalues), np.ones(n))
        drift = self.drift * scale[:, None] / scale
        if theta:  # the third field is the force over the mass
            drift = np.pad(drift, (0, n))
            drift[n:, 2 * n :] = np.vstack([np.eye(n), -np.eye(n) / theta])
        return drift, scale

    def covariance(self, noise=None, other=None):
        """Return the stationary covariance in continuous time, or that with an `other` group."""
        noise, other = self.noise if noise is None else noise, other or self
        (drift, scale), (others, other_scale) = self._scaled(), other._scaled()
        forcing = noise / (self.drawn.mass * (self.drawn.noise.theta or 1)) ** 2
        forcing = np.pad(forcing, [(len(drift) - self.size, 0), (len(others) - other.size, 0)])
        if other is self:
            found = solve_continuous_lyapunov(drift, -forcing)
        else:
            found = solve_sylvester(drift, others.T, -forcing)
        return found[: len(scale), : len(other_scale)] / np.outer(scale, other_scale)

    def observed(self, at):
        """Return the question's weights on (u, v): a vector for a form, and otherwise a matrix."""
        question, drawn = self.drawn.question, self.drawn
        (low, high), unit = question.places, np.eye(2)["uv".index(question.field)]
        inside = (self.s > low) & (self.s < high)
        return {
            "point": lambda: np.kron(unit, at(low)),
            "difference": lambda: np.kron(unit, at(low) - at(high)),
            "window": lambda: np.kron(unit, self.flat * (self.weights * inside) @ self.values),
            "squares": lambda: np.kron(np.diag(unit), self.matrix(inside)),
            "energy": lambda: np.diag(
                [*drawn.speed**2 * self.eigenvalues, *[drawn.mass] * self.size]
            ),
        }[question.kind]()


def moments_of(weights, mean, covariance, count=1.0):
    if weights.ndim == 1:
        return Moments(weights @ mean, weights @ covariance @ weights)
    return Moments(mean @ weights @ mean + count * np.vdot(weights, covariance), 0.0)


def systems(drawn, share=1.0):
    """Yield each group with its system, up to this share of the highest frequency."""
    region, waves = drawn.region, TOP_WAVES[drawn.region.modes.dimension]
    s, weights = panels(drawn.edges, 8 * waves, nodes=12)
    for group in region.groups(share * waves * np.pi / region.size):
        rule = group.axial(s), s, weights * region.measure(s)
        yield group, System(drawn, group.eigenvalues, *rule, group.flat)


def _means_of_shapes(drawn):
    """Return the means of the friction's and the spring's shapes, and of the gain's square."""
    s, weights = panels(drawn.edges, 256)
    shapes = drawn.friction(s), drawn.spring(s), drawn.gain(s) ** 2
    return np.average(shapes, axis=1, weights=weights * drawn.region.measure(s))


def _independent(drawn, eigenvalues):
    """Return the variances of u and v per unit of q_k, with each shape at its mean."""
    friction, spring, square = _means_of_shapes(drawn)
    frictions, theta = drawn.eta + friction + drawn.viscosity * eigenvalues, drawn.noise.theta
    springs = drawn.speed**2 * eigenvalues + max(spring, 0)
    of_v = square / (2 * frictions * (drawn.mass + frictions * theta + springs * theta**2))
    of_u = of_v * (drawn.mass + frictions * theta) / np.where(springs > 0, springs, np.inf)
    return {"u": of_u, "v": of_v}


def _all_independent(drawn):
    """Return what all modes would give to a variance or a quadratic mean, and that sum's error."""
    modes, question, noise = drawn.region.modes, drawn.question, drawn.noise
    lam, (first, second) = modes.eigenvalues, map(drawn.region.point, question.places)
    per_q, gain = _independent(drawn, lam), (drawn.viscosity > 0) + (question.field == "u")
    if noise.theta:
        gain = 2 if question.field == "u" else gain + 1
    own = per_q[question.field]
    if question.kind == "energy":
        terms = [
            ((drawn.speed**2 * lam * per_q["u"] + drawn.mass * per_q["v"]) * modes.counts, True)
        ]
        gain = drawn.viscosity > 0 or noise.theta > 0
    elif question.kind == "squares":
        terms = [(own * modes.window(*question.places), True)]
    else:
        terms = [(own * modes.pair(first, first), True)]
    if question.kind == "difference":
        terms += [
            (own * modes.pair(second, second), True),
            (-2 * own * modes.pair(first, second), False),
        ]
    total = np.zeros(2)
    for weights, falls in terms:
        power = 2 * (noise.decay + gain) - modes.dimension if falls else None
        total += extrapolated(lam, noise.smooth(lam) * weights, power)
        total[0] += (noise(lam) - noise.smooth(lam)) @ weights
    return total


def _up_to(drawn, share):
    """Return the moments from the modes up to a cut-off, less what they add if independent."""
    total, sourced = np.zeros(2), []
    for group, system in systems(drawn, share):
        weights = system.observed(lambda s, g=group: g.at_line * g.axial(np.array([s]))[0])
        # The later modes of W reach these too, through the gain. For white noise that is exact.
        crossing = system.matrix(drawn.gain(system.s) ** 2) - system.gain @ system.gain
        noise = system.noise + drawn.noise.smooth(2 * group.eigenvalues[-1]) * crossing
        covariance = system.covariance(noise)
        if drawn.question.kind != "window":
            independent = _independent(drawn, group.eigenvalues).values()
            covariance -= np.diag(np.concatenate([system.variances * x for x in independent]))
        total += moments_of(weights, system.mean, covariance, group.count)
        if drawn.noise.sources and weights.ndim == 1 and abs(group.flat) > _ROUNDING:
            sourced.append((system, weights))
    for (a, of_a), (b, of_b) in combinations(sourced, 2):  # one source drives many groups
        shared = a.gain @ a.factor @ b.factor.T @ b.gain
        total[1] += 2 * of_a @ a.covariance(shared, b) @ of_b
    return total


def limit_moments(drawn):
    """Return the moments for N = ∞, and others that differ from them by about their error."""
    whole, *coarser = (_up_to(drawn, share) for share in (1, 0.7, 0.5))
    changes = whole - coarser
    change = np.abs(changes).max(axis=0)
    if drawn.question.kind != "window":
        place, (total, error) = int(not drawn.question.is_quadratic), _all_independent(drawn)
        whole[place], change[place] = whole[place] + total, change[place] + error
    return Moments(*whole), [Moments(*(whole + change * signs)) for signs in ([1, 1], [-1, 1])]


def limit(drawn):
    """Return the observable's mean for N = ∞, and its error."""
    moments, others = limit_moments(drawn)
    if math.isinf(mean := mean_under(drawn.question, moments)):
        return mean, 0.0
    error = max(abs(mean_under(drawn.question, other) - mean) for other in others)
    return mean, error + drawn.noise.rule_error(drawn.region) * abs(mean)
