"""A quadrature with far fewer points than a fine mesh has, for products of its first modes.

The points are spread evenly among the mesh's own. The weights are positive, and make the least
error on all products of up to four modes at once: those span the space of the kernel
(1 + Σ e_k(x) e_k(y) / c)⁴. The weights depend smoothly on the modes, and the points on whole
numbers alone, so that every machine finds the same rule.
"""

import numpy as np

from ..basics.arrays import Floats, Integers

ThinRule = tuple[Floats, Floats, Floats]
"""The modes at the points, the points, and the weights."""

_PER_CELL = 2.0
"""Scattered points have to be so many times a box's cells, for as small an error."""
_LEAST_POINTS, _MOST_POINTS = 512, 4096  # the weights take the cube of that number
_LEAST_GAIN = 2  # a rule that is not so many times smaller is not worth its error
_RIDGE = 1e-7  # of the kernel's mean diagonal; it pulls the weights towards the points' volumes
_STEPS = 2**20 / np.e  # to a side; no mesh has its points halfway between these
_ENTRIES = 1 << 21  # of the kernel that are held at once


def thinned_count(whole: int, modes: int, dimension: int, oversampling: float) -> int:
    """The number of points that are kept of a `whole` rule. It may be all of them."""
    count = max(round(_PER_CELL * (2 * oversampling) ** dimension * modes), _LEAST_POINTS)
    return count if count <= min(_MOST_POINTS, whole / _LEAST_GAIN) else whole


def thinned(values: Floats, points: Floats, weights: Floats, count: int) -> ThinRule:
    """Choose at most `count` of a rule's points, and weigh them anew."""
    from scipy.linalg import solve

    chosen, nearest = _spread_evenly(points, count)
    volumes = np.bincount(nearest, weights, count)
    scaled = values[chosen] * (weights.sum() / values.shape[1])

    def kernel(rows: slice | Integers) -> Floats:
        return np.asarray(np.square(np.square(1 + scaled @ values[rows].T)))

    step = _ENTRIES // count
    pieces = (slice(first, first + step) for first in range(0, len(points), step))
    integrals = sum(kernel(piece) @ weights[piece] for piece in pieces)
    gram = kernel(chosen)
    ridge = _RIDGE * np.trace(gram) / count
    gram[np.diag_indices(count)] += ridge
    right, kept = integrals + ridge * volumes, np.arange(count)
    while ((own := solve(gram[np.ix_(kept, kept)], right[kept], assume_a="pos")) <= 0).any():
        kept = kept[own > 0]
    return values[chosen[kept]], points[chosen[kept]], own


def _spread_evenly(points: Floats, count: int) -> tuple[Integers, Integers]:
    """Take so many points, each the farthest from those before. Say which is nearest to each."""
    size = np.ptp(points, axis=0).max()
    axes = np.rint((points - points.min(axis=0)).T * (_STEPS / size)).astype(np.int64)
    chosen, nearest = np.zeros(count, np.int64), np.zeros(len(points), np.int64)
    gaps = np.full(len(points), np.iinfo(np.int64).max)
    for i in range(count):
        chosen[i] = np.argmax(gaps)
        squares = sum((axis - axis[chosen[i]]) ** 2 for axis in axes)
        nearest[squares < gaps] = i
        np.minimum(gaps, squares, out=gaps)
    return chosen, nearest
