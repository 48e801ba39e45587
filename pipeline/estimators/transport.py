"""Lower bounds on the Wasserstein distance between two laws, from samples of each.

Optimal transport between the samples themselves would mostly measure their sampling noise. Each
bound here is instead the mean of some h(x, y) = φ(x) + ψ(y) that never exceeds |x - y|^p, whatever
its parameters. Those are chosen on the other folds of the data, so the mean is not biased upwards.
"""

from functools import lru_cache
from typing import Protocol

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.gaussian.chain import determinant, fidelity, trace

from .sample import jackknife, replicas_of

Bound = tuple[float, float]
"""A value and its standard error."""

FEATURES = 5
"""The number of moments that are kept of a mode's coordinates (a, b): a, b, a², ab and b²."""
MEAN, _SECOND = slice(0, 2), [2, 3, 3, 4]
_BANDS = 32
"""The most bands into which the modes are grouped. They widen geometrically."""
_REACHES = np.outer([1, -1], 2.0 ** np.arange(0, 6, 0.5)).ravel()
"""The distances at which `Radial` tries its point, on either side, in units of the spread."""
_RIDGE = 1e-12
"""This is added to covariances of unit scale, so that a mode which one side lacks can be
inverted."""
_CAUTION = 2
"""Bounds are ranked by their value less so many standard errors: about their 95% lower limit."""


class Dual(Protocol):
    """A Kantorovich dual function h(x, y) = φ(x) + ψ(y), cross-fitted on folds of the data."""

    replicas: Floats
    """The jackknife replicas of the mean of h, which bounds W_p^p from below."""

    def __call__(self, x: Floats, y: Floats, folds: Integers) -> Floats:
        """Evaluate h on pairs of (mode, 2) states, each with the parameters of its own fold."""


def feature_sums(states: Floats) -> Floats:
    """The sums over time of each mode's two coordinates, and of their products."""
    a, b = states[..., 0], states[..., 1]
    products = [np.einsum("stk,stk->sk", *pair) for pair in ((a, a), (a, b), (b, b))]
    return np.stack([a.sum(axis=1), b.sum(axis=1), *products], axis=-1)


def band_lengths(states: Floats) -> Floats:
    """The lengths of the first modes one by one, and then of ever wider bands of them."""
    squares = states[..., 0] ** 2 + states[..., 1] ** 2
    return np.asarray(np.sqrt(squares @ _bands(states.shape[-2])))


@lru_cache(maxsize=4)
def _bands(modes: int) -> Floats:
    """A (mode, band) matrix that is 1 where the mode is in the band."""
    edges = np.unique(np.geomspace(1, modes + 1, _BANDS + 1).round())
    band = np.searchsorted(edges, np.arange(1, modes + 1), side="right") - 1
    return np.asarray(np.eye(len(edges) - 1)[band])


def _scatter(moments: Floats, centre: Floats) -> Floats:
    """Each mode's second moments about a centre, E (z - centre)(z - centre)'."""
    second = moments[..., _SECOND].reshape(*moments.shape[:-1], 2, 2)
    cross = moments[..., MEAN, None] * centre[..., None, :]
    return np.asarray(
        second - cross - cross.swapaxes(-1, -2) + centre[..., None] * centre[..., None, :]
    )


def _gaussian_map(source: Floats, target: Floats) -> Floats:
    """The symmetric matrix that carries one centred Gaussian to another."""
    adjugate = trace(source)[..., None, None] * np.eye(2) - source
    ratio = np.sqrt(determinant(target) / determinant(source))[..., None, None]
    return np.asarray((target + ratio * adjugate) / fidelity(source, target)[..., None, None])


class Gelbrich:
    """Gelbrich's bound for p = 2, from (fold, mode, feature) sums. It is exact for Gaussian modes.

    For any positive A, |x - y|² ≥ x'(I - A)x + y'(I - A⁻¹)y.
    """

    def __init__(self, x: Floats, y: Floats, counts: Floats) -> None:
        x_rest, y_rest = replicas_of(x, counts)[1:], replicas_of(y, counts)[1:]
        self._means = x_rest[..., MEAN], y_rest[..., MEAN]
        a, b = map(_scatter, (x_rest, y_rest), self._means)
        # Work at unit scale, with a ridge for modes that one side lacks.
        scale = (x_rest + y_rest)[..., [2, 4]].sum(axis=-1)[..., None, None]
        a, b = (m / np.where(scale > 0, scale, 1) + _RIDGE * np.eye(2) for m in (a, b))
        self._forms = np.eye(2) - _gaussian_map(a, b), np.eye(2) - _gaussian_map(b, a)
        divisor = np.maximum(counts, 1)[:, None, None]
        own = self._mean(x / divisor, y / divisor, np.arange(len(counts)))
        self.replicas = replicas_of(counts * own, counts)

    def __call__(self, x: Floats, y: Floats, folds: Integers) -> Floats:
        return self._mean(feature_sums(x[:, None]), feature_sums(y[:, None]), folds)

    def _mean(self, x: Floats, y: Floats, folds: Integers) -> Floats:
        shift = (self._means[0] - self._means[1])[folds]
        terms = (shift * (2 * (x[..., MEAN] - y[..., MEAN]) - shift)).sum(axis=-1)
        for moments, mean, form in zip((x, y), self._means, self._forms, strict=True):
            terms += trace(form[folds] @ _scatter(moments, mean[folds]))
        return np.asarray(terms.sum(axis=1))

    @property
    def bound(self) -> Bound:
        """The bound on W_2 itself, and not on its square."""
        square, error = map(float, jackknife(self.replicas))
        value = max(square, 0) ** 0.5
        return value, error / (value + (value**2 + error) ** 0.5) if error else 0.0


class Radial:
    """A bound for p = 1, by a 1-Lipschitz function: the distance of `band_lengths` r from a point.

    The point lies on the line through the two laws' mean r. Infinitely far out the function is
    linear, and its mean comes from (fold, law, band) `sums` of r over all states. What a nearer
    point adds comes from some `kept` pairs, (pair, law, band).
    """

    def __init__(self, sums: Floats, counts: Floats, kept: Floats, folds: Integers) -> None:
        rest = replicas_of(sums, counts)[1:]
        self._centre, self._direction = rest.mean(axis=1), _unit(rest[:, 0] - rest[:, 1])
        self._reaches = _REACHES * np.sqrt(kept.var(axis=0).sum() / 2)
        gains = np.zeros((len(counts), 1 + len(_REACHES)))
        np.add.at(gains, folds, self._terms(kept, folds)[1])
        self._choice = np.argmax(gains.sum(axis=0) - gains, axis=1)
        linear = ((sums[:, 0] - sums[:, 1]) * self._direction).sum(axis=1)
        self.replicas = replicas_of(linear, counts) + replicas_of(
            gains[np.arange(len(counts)), self._choice], np.bincount(folds, minlength=len(counts))
        )

    def __call__(self, x: Floats, y: Floats, folds: Integers) -> Floats:
        linear, gains = self._terms(band_lengths(np.stack([x, y], axis=1)), folds)
        return np.asarray(linear + gains[np.arange(len(folds)), self._choice[folds]])

    def _terms(self, pairs: Floats, folds: Integers) -> tuple[Floats, Floats]:
        """The h of the linear test function, and what each trial point adds to it.

        The additions are a (pair, point) array. Its first column is the point at infinity, which
        adds 0.
        """
        centred, reach = pairs - self._centre[folds, None], self._reaches
        along = (centred * self._direction[folds, None]).sum(axis=2, keepdims=True)
        across = np.maximum((centred**2).sum(axis=2, keepdims=True) - along**2, 0)
        excess = np.sign(reach) * np.sqrt(across + (along + reach) ** 2) - along
        return (along[:, 0] - along[:, 1])[:, 0], np.pad(
            excess[:, 0] - excess[:, 1], [(0, 0), (1, 0)]
        )

    @property
    def bound(self) -> Bound:
        value, error = jackknife(self.replicas)
        return float(value), float(error)


def _unit(rows: Floats) -> Floats:
    length = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(length > 0, length, 1))


def lipschitz(differences: Floats, counts: Floats) -> Bound:
    """A bound on W_1, from (fold, ...) sums of g(x) - g(y) for a 1-Lipschitz vector function g."""
    sums = differences.reshape(len(counts), -1)
    along = (sums * _unit(replicas_of(sums, counts)[1:])).sum(axis=1)
    value, error = jackknife(replicas_of(along, counts))
    return float(value), float(error)


def best(bounds: list[Bound]) -> Bound:
    """The bound that proves the most. Going by the value alone would reward noise."""
    known = [bound for bound in bounds if np.isfinite(bound).all()]
    value, error = max(known, key=lambda b: b[0] - _CAUTION * b[1], default=(np.nan, np.nan))
    return float(np.maximum(value, 0)), error
