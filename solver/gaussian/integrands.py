"""A term of an observable under a Gaussian law, as a function of as few normals as will do."""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.trees import AXES, FIELDS, Tree, by_axis, evaluate, leaves
from ..kernel.observe import observer, values_of
from ..kernel.off_grid import OffGrid
from ..problem.observables import (
    SUMS,
    Observables,
    integration_oversampling,
    needs_whole_states,
    quadratic_sums,
    uses_a_grid,
)
from .cubature import REPLICATES, Integrand, Sampled, uniforms
from .draws import Draws
from .law import Gaussian, root
from .linear_forms import is_form

_ENTRIES = 1 << 18  # of the fields on a grid, at a time
_FINE_OVERSAMPLING = {1: 8, 2: 4, 3: 2}
"""By dimension, the grids for extrema and zeros in the limit. They miss under 2e-4 of the zeros."""
_ALL_DRAWN = 1e-9  # of a mode's variance: if the normals leave less, that is rounding
_NO_MEAN = 1e-9  # of a field's deviation: a smaller mean is rounding, as that of v under a load is


def random_rule(domain: Domain, count: int, seed: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Points and weights of a quadrature that has no bias, and nests with no grid."""
    rng = np.random.default_rng([*seed, 2])
    low, high = domain.bounds
    # A box of random size, or a window would hold one of only two numbers of points.
    sides = (high - low) * (1 + rng.random(domain.dimension) / 10)
    count = min(math.ceil(count * math.prod(high - low) / domain.volume / 2), 64 * count)
    points = low + sides * uniforms(domain.dimension, 2 * count, rng)
    points = points[domain.contains(points)]
    return points, np.full(len(points), domain.volume / max(len(points), 1))


def integrand_of(law: Gaussian, term: Tree, samples: int, drawn: int, seed: int) -> Integrand:
    """A term as a function of normals. Of whole states, the `drawn` strongest modes are sampled."""
    needed = list(dict.fromkeys(leaves(term)))
    if all(map(is_form, needed)):
        return _of_forms(law, term, needed, samples)
    if needs_whole_states(term):
        return _by_kernel(law, term, samples, seed)
    if isinstance(term, tuple) and term[0] == "integral":
        return _integral(law, term[1], samples, seed)
    if uses_a_grid(term) and law.oversampling:
        return _by_kernel(law, term, samples, seed)
    states = _States(law, term, needed, drawn, samples // 2, seed)
    return Integrand(states.dimension, states.function, samples)


def _evaluated(tree: Tree, values: dict[Any, Any], shape: int | tuple[int, ...]) -> Floats:
    return np.broadcast_to(evaluate(tree, values), shape)


def _of_forms(law: Gaussian, term: Tree, forms: list[Any], samples: int) -> Integrand:
    """The integrand of a few linear forms, which are jointly Gaussian."""
    means, factor = law.form_means(forms)[:, None], root(law.form_covariance(forms))
    factor = factor[:, np.abs(factor).sum(axis=0) > 0]

    def function(z: Floats) -> Floats:
        return _evaluated(term, dict(zip(forms, means + factor @ z.T, strict=True)), len(z))

    return Integrand(factor.shape[1], lambda _: function, 8 * samples)


def _integral(law: Gaussian, integrand: Tree, samples: int, seed: int) -> Integrand:
    """The mean of an integral needs only the law at each point."""
    fields = [field for field in FIELDS if field in leaves(integrand)]
    window, rest = _split_off_window(integrand)

    def windowed(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        weights = weights * _evaluated(window, by_axis(points.T), len(points))
        return points[weights != 0], weights[weights != 0]

    # A small window gets as many points as a large one.
    trial = random_rule(law.domain, 4096, (seed, REPLICATES))
    share = max(len(windowed(*trial)[0]) / len(trial[0]), 1 / 64)

    @cache
    def tabulated(replicate: int) -> tuple[Floats, Floats, Floats, Floats]:
        if law.oversampling:
            finer = integration_oversampling(law.oversampling, law.domain.dimension)
            points, weights = windowed(*law.basis.quadrature(finer))
        else:
            count = math.ceil(samples / share)
            points, weights = windowed(*random_rule(law.domain, count, (seed, replicate)))
        means, covariance = law.at_points(points, fields or ["u"])
        return points, weights, means, root(covariance)

    @cache
    def thinned(replicate: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Where only the variance tells points apart, a few of each variance stand for all."""
        points, weights, means, factors = tabulated(0 if law.oversampling else replicate)
        count = samples // 2
        has_mean = (np.abs(means) > _NO_MEAN * np.abs(factors).max(axis=(0, 2), initial=0)).any()
        if len(points) <= count or set(AXES) & set(leaves(rest)) or has_mean:
            return points, weights, means, factors
        order = np.lexsort((factors[:, 0, 0], np.sign(weights)))  # so that opposite signs cancel
        mass = np.cumsum(np.abs(weights[order]))
        marks = np.arange(count) + np.random.default_rng([seed, replicate, 6]).random()
        chosen = order[np.searchsorted(mass, marks / count * mass[-1])]
        shares = np.sign(weights[chosen]) * mass[-1] / count
        return points[chosen], shares, means[chosen], factors[chosen]

    def function(replicate: int, z: Floats) -> Floats:
        points, weights, means, factors = thinned(replicate)
        totals = []
        for piece in np.array_split(z, min(len(z), 1 + len(z) * len(points) // _ENTRIES)):
            values = {x: means[:, i] + piece @ factors[:, i].T for i, x in enumerate(fields)}
            values |= by_axis(points.T)
            totals.append(_evaluated(rest, values, (len(piece), len(points))) @ weights)
        return np.concatenate(totals)

    count = math.isqrt(32 * samples) * max(len(fields), 1) ** 2
    return Integrand(len(fields), lambda replicate: partial(function, replicate), count)


def _split_off_window(integrand: Tree) -> tuple[Tree, Tree]:
    """Split an integrand into two factors, of which the first reads no field."""
    if not set(FIELDS) & set(leaves(integrand)):
        return integrand, 1.0
    if isinstance(integrand, tuple) and integrand[0] == "*":
        (a, left), (b, right) = map(_split_off_window, integrand[1:])
        rest = left if right == 1.0 else right if left == 1.0 else ("*", left, right)
        return ("*", a, b), rest
    return 1.0, integrand


def _by_kernel(law: Gaussian, term: Tree, samples: int, seed: int) -> Integrand:
    """An integrand that draws whole states, without a tail, and observes them as paths are.

    Under a law that has no grid of its own, integrals are true ones, and other grids are fine.
    """
    draws = Draws(law)

    def states(z: Floats) -> Floats:
        found = np.tile(law.means.T, (len(z), 1, 1))
        found[:, :, draws.modes] += np.stack(draws.coefficients(z), axis=1)
        return found.reshape(len(z), -1)

    if law.oversampling or not uses_a_grid(term):
        alone = Observables.unnamed([term])
        watcher = observer(alone, law.basis, law.domain, law.oversampling or 1)
        return Integrand(
            draws.dimension, lambda _: lambda z: values_of(watcher, states(z))[:, 0], samples
        )
    exact = OffGrid([term], law.domain, law.basis, _FINE_OVERSAMPLING[law.domain.dimension])

    def function(replicate: int) -> Sampled:
        rule = random_rule(law.domain, samples, (seed, replicate))
        return lambda z: exact.values(states(z), rule)[:, 0]

    return Integrand(draws.dimension, function, samples)


class _States:
    """The leading modes one by one, and what all the others add to each leaf by its moments."""

    def __init__(
        self, law: Gaussian, term: Tree, needed: list[Any], drawn: int, points: int, seed: int
    ) -> None:
        self.law, self.term, self.points, self.seed = law, term, points, seed
        self.draws = Draws(law, drawn)
        self.modes = self.draws.modes
        self.eigenvalues = law.basis.eigenvalues[self.modes]
        self.sums = {name: self._rest_of(name) for name in needed if name in SUMS}
        self.forms = list(filter(is_form, needed))
        self.integrals = [x for x in needed if x[0] == "integral" and not is_form(x)]
        self.weights, self.centres = (
            law.weights(self.forms)[:, self.modes],
            law.form_means(self.forms),
        )
        seen = self.draws.loadings(self.weights)
        self.rest_of_forms = root(law.form_covariance(self.forms) - seen @ seen.T)
        # The normals for the rest come after those of the first few modes.
        self.split, self.extra = min(self.draws.dimension, 8), 3 + len(self.forms)
        self.dimension = self.draws.dimension + self.extra if law.is_random else 0

    def _rest_of(self, name: str) -> tuple[float, float, float]:
        """What the normals leave out of a sum: a fixed part, and a random one's mean and spread."""
        law, (i, j), power = self.law, map(FIELDS.index, name[:2]), int(name[2])
        eigenvalues, c, m = law.basis.eigenvalues, law.covariance.copy(), law.means.copy()
        seen, m[self.modes] = self.draws.covariance, 0
        fixed = float(eigenvalues**power @ (m[:, i] * m[:, j]))
        c[self.modes] -= seen
        # Of a mode that is drawn, the difference is rounding, whose sign would steer the cubature.
        c[c[:, 1, 1] < _ALL_DRAWN * law.covariance[:, 1, 1]] = 0
        m = law.means
        mixed = (
            m[:, i] ** 2 * c[:, j, j]
            + m[:, j] ** 2 * c[:, i, i]
            + 2 * m[:, i] * m[:, j] * c[:, i, j]
        )
        with_mean = max(float(eigenvalues ** (2 * power) @ mixed), 0.0)
        if law.tail:
            eigenvalues, variances = law.tail.spectrum.listed
            later = law.tail.linearization.covariance(eigenvalues, variances)[law.modes :]
            c = np.concatenate([c, later])
        variance = float(eigenvalues ** (2 * power) @ (c[:, i, i] * c[:, j, j] + c[:, i, j] ** 2))
        rest = law.centred_sums[name] - float(self.eigenvalues**power @ seen[:, i, j])
        rest = max(rest, 0.0) if i == j else rest
        if with_mean > variance > 0:  # so it is nearer to a normal than to a chi-square
            return fixed + rest, 0.0, math.sqrt(variance + with_mean)
        return fixed, rest if variance > 0 else 0.0, math.sqrt(max(variance, 0) + with_mean)

    def function(self, replicate: int) -> Sampled:
        grid = self._grid(replicate) if self.integrals else None
        return partial(self._values, grid)

    def _grid(self, replicate: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        """Points, weights, the drawn modes there, and the mean with a draw of the other modes."""
        points, weights = random_rule(self.law.domain, self.points, (self.seed, replicate))
        matrix, rest = self.law.values(points)[:, self.modes], {}
        rng = np.random.default_rng([self.seed, replicate, 3])
        for field, unit in zip(FIELDS, np.eye(2), strict=True):
            if any(field in leaves(integral[1]) for integral in self.integrals):
                means, total = self.law.at_points(points, [field])
                seen = (self.draws.loadings(matrix[:, :, None] * unit) ** 2).sum(axis=1)
                left = np.maximum(total[:, 0, 0] - seen, 0)
                rest[field] = means[:, 0] + np.sqrt(left) * rng.standard_normal(len(points))
        return points, weights, matrix, rest

    def _values(self, grid: Any, z: Floats) -> Floats:
        if not self.dimension:
            z = np.zeros((len(z), self.extra))
        others = slice(self.split, self.split + self.extra)
        u, v = self.draws.coefficients(np.delete(z, others, axis=1))
        rest, (whole_u, whole_v) = z[:, others].T, self.law.means[self.modes].T[:, None] + [u, v]
        drawn = quadratic_sums(self.eigenvalues, whole_u**2, whole_u * whole_v, whole_v**2)
        known: dict[Any, Floats] = {}
        for name, (fixed, mean, deviation) in self.sums.items():
            normal = rest[("uu", "uv", "vv").index(name[:2])]
            of_squares = name[0] == name[1] and mean > 0
            known[name] = drawn[name] + fixed + _sum_like(mean, deviation, normal, of_squares)
        forms = self.centres[:, None] + self.weights[:, :, 0] @ u.T + self.weights[:, :, 1] @ v.T
        known |= zip(self.forms, forms + self.rest_of_forms @ rest[3:], strict=True)
        if grid:
            points, weights, matrix, noise = grid
            fields = {name: {"u": u, "v": v}[name] @ matrix.T + noise[name] for name in noise}
            fields |= by_axis(points.T)
            for leaf in self.integrals:
                known[leaf] = _evaluated(leaf[1], fields, (len(z), len(points))) @ weights
        return _evaluated(self.term, known, len(z))


def _sum_like(mean: float, deviation: float, normal: Floats, of_squares: bool) -> Floats:
    """A variable with these moments. For squares it is Wilson and Hilferty's form of chi-square."""
    if not of_squares:
        return mean + deviation * normal
    c = min(deviation / mean, math.sqrt(2)) / 3
    # Far out the cube would outgrow a square, and look like a heavier tail than there is.
    cube = np.maximum(1 - c**2 + c * np.minimum(normal, 8), 0) ** 3
    return np.asarray(mean * cube / (1 - c**6))
