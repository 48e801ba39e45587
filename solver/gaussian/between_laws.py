"""The distances between the stationary laws of two linear chains, which may have coupled modes."""

import math

import numpy as np

from ..basics.arrays import Floats
from ..noise.colour import Stretch
from ..problem.norms import scales
from . import under_colour
from .coupled import CoupledChain, stein

_CANCELLATION = 1e-12
"""A squared distance is a difference of sums. Below this share of them, it is only rounding."""


def _factors(a: CoupledChain, b: CoupledChain, norm: str) -> Floats:
    """The (2, mode) factors that make the norm a Euclidean one, on the modes of the larger."""
    return scales(norm, max(a, b, key=lambda chain: chain.modes).uniform.eigenvalues).T


def _between_means(a: CoupledChain, b: CoupledChain, norm: str) -> float:
    factors = _factors(a, b, norm)
    first, second = (
        factors * np.pad(chain.mean.T, [(0, 0), (0, factors.shape[1] - chain.modes)])
        for chain in (a, b)
    )
    square = float(((first - second) ** 2).sum())
    return math.sqrt(square) if square > _CANCELLATION**2 * (first**2).sum() else 0.0


def _covariances(a: CoupledChain, b: CoupledChain, norm: str) -> tuple[Floats, Floats]:
    factors = _factors(a, b, norm).ravel()
    first, second = (
        chain.moments.whole(len(factors) // 2)[1] * np.outer(factors, factors) for chain in (a, b)
    )
    return first, second


def _less_overlap(first: Floats, second: Floats, overlap: float) -> float:
    total = float(np.trace(first) + np.trace(second))
    return 0.0 if (square := total - 2 * overlap) <= _CANCELLATION * total else math.sqrt(square)


def _root(matrix: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0)))


def wasserstein(a: CoupledChain, b: CoupledChain, norm: str) -> float:
    """The Wasserstein distance W_2 between the two stationary laws, by Gelbrich's formula."""
    if not (a.coupled or b.coupled):
        return math.hypot(a.uniform.wasserstein(b.uniform, norm), _between_means(a, b, norm))
    first, second = _covariances(a, b, norm)
    overlap = float(np.linalg.norm(_root(first).T @ _root(second), "nuc"))
    return math.hypot(_less_overlap(first, second, overlap), _between_means(a, b, norm))


def same_noise_distance(a: CoupledChain, b: CoupledChain, norm: str) -> float:
    """The stationary root mean square distance between two paths with the same noise."""
    if not (a.linked or b.linked):  # correlations between modes add nothing to a norm
        centred = a.uniform.same_noise_distance(b.uniform, norm)
        return math.hypot(centred, _between_means(a, b, norm))
    shared = min(a.modes, b.modes)
    cross = _cross_covariance(a, b).reshape(2, a.modes, 2, b.modes)[:, :shared, :, :shared]
    overlap = float((np.einsum("ikik->ik", cross) * _factors(a, b, norm)[:, :shared] ** 2).sum())
    centred = _less_overlap(*_covariances(a, b, norm), overlap)
    return math.hypot(centred, _between_means(a, b, norm))


def _cross_covariance(a: CoupledChain, b: CoupledChain) -> Floats:
    """The stationary covariance of one chain with the other, at a time on both their grids."""
    ratio, shared = a.uniform.tau / b.uniform.tau, min(a.modes, b.modes)
    steps, responses, units = [], [], [chain.scale(chain.modes) for chain in (a, b)]
    for chain, unit in zip((a, b), units, strict=True):
        step, response, _ = chain.dense_step(chain.modes)
        steps.append(step * unit[:, None] / unit)
        responses.append(response[:, :shared] * unit[:, None])
    lengths, noise = (ratio.numerator, ratio.denominator), a.noise(shared)
    piece, sides = (
        float(a.uniform.tau / ratio.numerator),
        map(under_colour.Side, steps, responses, lengths),
    )
    if theta := a.uniform.correlation_time:
        first, second = sides
        forcing = under_colour.shared_over_a_period(Stretch(theta, piece), first, second, noise)
    else:
        forcing = _shared_if_white(list(sides), piece * noise)
    left, right = (np.linalg.matrix_power(x, n) for x, n in zip(steps, lengths[::-1], strict=True))
    return np.asarray(stein(left, forcing, right) / np.outer(*units))


def _shared_if_white(sides: list[under_colour.Side], noise: Floats) -> Floats:
    """What one common period adds, looking back in stretches that end at the steps of either."""
    steps, responses, lengths = map(list, zip(*sides, strict=True))
    forcing, start = np.zeros((len(steps[0]), len(steps[1]))), 0
    while start < math.prod(lengths):
        end = min((start // length + 1) * length for length in lengths)
        forcing += (end - start) * responses[0] @ noise @ responses[1].T
        for side in (side for side in range(2) if end % lengths[side] == 0):
            responses[side] = steps[side] @ responses[side]
        start = end
    return forcing
