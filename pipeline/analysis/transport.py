"""Lower bounds on the Wasserstein distance between two laws, from samples of each.

Optimal transport between the samples themselves would mostly measure their sampling noise. Each
bound here is instead the mean of a test function that is valid whatever its parameters. Those are
chosen on the other folds of the data, so the mean is not biased upwards.
"""

import numpy as np

from ergowave.solver.arrays import Floats
from ergowave.solver.theory.linear import determinant, fidelity, trace

from .sample import variance_of_total

Bound = tuple[float, float]
"""A value and its standard error."""

_MEAN, _SECOND, _RADIUS = slice(0, 2), [2, 3, 3, 4], 5


def features(states: Floats) -> Floats:
    """From (..., mode, 2) states: each mode's two coordinates, their products, and its length."""
    a, b = states[..., 0], states[..., 1]
    return np.stack([a, b, a * a, a * b, b * b, np.sqrt(a * a + b * b)], axis=-1)


def _held_out(values: Floats, counts: Floats) -> Bound:
    mean = np.average(values, weights=counts)
    return float(mean), float(np.sqrt(variance_of_total(counts * (values - mean) / counts.sum())))


def _own_and_others(sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
    counts = counts.reshape(-1, *[1] * (sums.ndim - 1))
    return sums / counts, (sums.sum(axis=0) - sums) / (counts.sum() - counts)


def _scatter(moments: Floats, centre: Floats) -> Floats:
    """E (z - centre)(z - centre)' for each mode."""
    second = moments[..., _SECOND].reshape(*moments.shape[:-1], 2, 2)
    cross = moments[..., _MEAN, None] * centre[..., None, :]
    return np.asarray(
        second - cross - cross.swapaxes(-1, -2) + centre[..., None] * centre[..., None, :]
    )


def _gaussian_map(source: Floats, target: Floats) -> Floats:
    """The symmetric matrix that carries one centred Gaussian to another."""
    adjugate = trace(source)[..., None, None] * np.eye(2) - source
    ratio = np.sqrt(determinant(target) / determinant(source))[..., None, None]
    return np.asarray((target + ratio * adjugate) / fidelity(source, target)[..., None, None])


def gelbrich(x: Floats, y: Floats, counts: Floats) -> Bound:
    """A bound on W_2², from (fold, mode, feature) sums. It is exact for independent Gaussian modes.

    For any positive A, |x - y|² ≥ x'(I - A)x + y'(I - A⁻¹)y, under every coupling.
    """
    (x, x_rest), (y, y_rest) = _own_and_others(x, counts), _own_and_others(y, counts)
    x_mean, y_mean = x_rest[..., _MEAN], y_rest[..., _MEAN]
    a, b = _scatter(x_rest, x_mean), _scatter(y_rest, y_mean)
    # Work at unit scale, with a ridge for modes that one side lacks.
    scale = (x_rest + y_rest)[..., [2, 4]].sum(axis=-1)[..., None, None]
    a, b = (m / np.where(scale > 0, scale, 1) + 1e-12 * np.eye(2) for m in (a, b))
    shift = x_mean - y_mean
    terms = (shift * (2 * (x[..., _MEAN] - y[..., _MEAN]) - shift)).sum(axis=-1)
    terms += trace((np.eye(2) - _gaussian_map(a, b)) @ _scatter(x, x_mean))
    terms += trace((np.eye(2) - _gaussian_map(b, a)) @ _scatter(y, y_mean))
    return _held_out(terms.sum(axis=1), counts)


def lipschitz(differences: Floats, counts: Floats) -> Bound:
    """A bound on W_1, from (fold, ...) sums of g(x) - g(y) for a 1-Lipschitz vector function g."""
    own, rest = _own_and_others(differences.reshape(len(counts), -1), counts)
    length = np.linalg.norm(rest, axis=1)
    return _held_out((own * rest).sum(axis=1) / np.where(length > 0, length, 1), counts)


def moment_bounds(x: Floats, y: Floats, counts: Floats, p: float) -> list[Bound]:
    """The bounds on W_p that the modes' moments give; W_p grows with p."""
    x, y, counts = (array[counts > 0] for array in (x, y, counts))
    if len(counts) < 2:
        return []
    if p < 2:
        return [lipschitz((x - y)[..., part], counts) for part in (_RADIUS, _MEAN)]
    square, error = gelbrich(x, y, counts)
    value = max(square, 0) ** 0.5
    return [(value, error / (value + (value**2 + error) ** 0.5) if error else 0.0)]


def best(bounds: list[Bound]) -> Bound:
    """The one that proves the most. Going by the value alone would reward noise."""
    known = [bound for bound in bounds if np.isfinite(bound).all()]
    value, error = max(known, key=lambda b: b[0] - 2 * b[1], default=(np.nan, np.nan))
    return float(np.maximum(value, 0)), error
