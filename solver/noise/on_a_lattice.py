"""The covariance of a kernel between the modes of any domain.

The modes' values at their quadrature points are spread onto a uniform lattice by interpolation, and
the double sum over the lattice is a convolution. docs/noise.md has its measured errors.
"""

from functools import reduce

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.function import Function
from .given import DISTANCE, JUST_ABOVE_0
from .radial import times, transform

_CELLS = {2: 96**2, 3: 26**3}
"""By dimension, the cells of the lattice in a box around the domain. They take a few seconds."""
_OVERSAMPLINGS, _MOST_POINTS = (6, 4, 3, 2), 60_000
_POINTS_PER_CELL = 1.5
"""Along each axis. With fewer, the lattice would see the points and not the modes."""
_ORDER = 6  # nodes of the interpolation along each axis
_COARSER = 1.5
"""The factor on the spacing of a second lattice, which shows the error of the first."""
_WINDOW, _WINDOW_END = 3, 15
"""In cells, the width of a Gaussian that the lattice sums exactly, and where that is negligible."""
_POINTS_AT_ONCE = 4096


def lattice_covariance(kernel: Function, domain: Domain, modes: int) -> tuple[Floats, Floats]:
    """The matrix for the first modes, and the error of each entry on its diagonal."""
    basis, dimension = domain.basis(modes), domain.dimension
    affordable = (x for x in _OVERSAMPLINGS if basis.point_count(x) <= _MOST_POINTS)
    values, points, weights = basis.tabulate(next(affordable, _OVERSAMPLINGS[-1]))
    of_a_cell = np.ptp(domain.bounds, axis=0).prod() / _CELLS[dimension]
    of_a_point = domain.volume / len(points)
    spacing = max(of_a_cell ** (1 / dimension), _POINTS_PER_CELL * of_a_point ** (1 / dimension))
    fine, coarse = (
        _convolved(kernel, _spread(values * weights[:, None], (points - domain.bounds[0]) / h), h)
        for h in (spacing, _COARSER * spacing)
    )
    return fine, np.abs(np.diagonal(fine - coarse)) / (_COARSER - 1)  # as if of first order


def _spread(masses: Floats, places: Floats) -> Floats:
    """Share (point, mode) masses out among the nodes of a lattice, as (node, ..., mode)."""
    from scipy.sparse import csc_array

    cells = np.floor(places - places.min(axis=0).clip(max=0)).astype(np.int64)
    shares = (places - places.min(axis=0).clip(max=0)) - cells + (_ORDER // 2 - 1)
    nodes, shape = np.arange(_ORDER), tuple(cells.max(axis=0) + _ORDER)
    heights = np.ones((*shares.shape, _ORDER))  # of Lagrange's polynomials
    for node in nodes:
        others = nodes != node
        heights[..., others] *= (shares[..., None] - node) / (nodes[others] - node)
    corners = np.ravel_multi_index(
        np.indices((_ORDER,) * len(shape)).reshape(len(shape), -1), shape
    )
    found = np.zeros((np.prod(shape), masses.shape[1]))
    for rows in np.array_split(np.arange(len(places)), 1 + len(places) // _POINTS_AT_ONCE):
        parts = reduce(
            lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1),
            heights[rows].swapaxes(0, 1),
        )
        targets = np.add.outer(np.ravel_multi_index(cells[rows].T, shape), corners)
        starts = np.size(corners) * np.arange(len(rows) + 1)
        table = csc_array((parts.ravel(), targets.ravel(), starts), (len(found), len(rows)))
        found += table @ masses[rows]
    return found.reshape(*shape, -1)


def _distances(offsets: list[Floats]) -> Floats:
    return np.asarray(np.sqrt(reduce(np.add.outer, [x**2 for x in offsets])).clip(JUST_ABOVE_0))


def _convolved(kernel: Function, masses: Floats, spacing: float) -> Floats:
    """The double sum of the kernel over the lattice, between each two modes' masses."""
    from scipy import fft

    *shape, modes = masses.shape
    sizes = [fft.next_fast_len(2 * count - 1, real=True) for count in shape]
    offsets = [np.minimum(np.arange(size), size - np.arange(size)) for size in sizes]
    table = np.nan_to_num(kernel(spacing * _distances(offsets)), posinf=0, neginf=0)
    table.flat[0] += _missed_at_the_centre(kernel, spacing, len(shape))
    response, inside = fft.rfftn(table), tuple(map(slice, shape))
    images = [
        fft.irfftn(response * fft.rfftn(masses[..., k], sizes), sizes)[inside].ravel()
        for k in range(modes)
    ]
    matrix = np.array(images) @ masses.reshape(-1, modes)
    return np.asarray((matrix + matrix.T) / 2)


def _missed_at_the_centre(kernel: Function, spacing: float, dimension: int) -> float:
    """What the kernel's value at 0 lacks for the lattice to give its mass near there.

    That is all that a kink at 0 does to leading order, or a kernel that is narrower than a cell.
    """
    near = times(kernel, ("exp", ("*", -1.0, ("^", ("/", DISTANCE, _WINDOW * spacing), 2.0))))
    mass = transform(near, _WINDOW_END * spacing, dimension, np.zeros(1))[0]
    r = _distances([np.arange(-_WINDOW_END, _WINDOW_END + 1.0)] * dimension)
    return float(mass / spacing**dimension - near(spacing * r[r <= _WINDOW_END]).sum())
