"""The modes of a box, a disk or a ball as products of waves, which are cheap to evaluate anywhere.

Each of a few angles θ gives the waves cos jθ and sin jθ by a recurrence. A mode is a multiple of a
product with one factor for each angle, which is such a wave or a sum of them.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats, Integers
from ..formulas.trees import AXES, Tree
from .ball import Bessels
from .boundaries import PERIODIC
from .box import Waves


class Separated(NamedTuple):
    """A table has the rows cos 0θ, sin 0θ, cos θ, ... for each angle in turn, and then the sums."""

    angles: tuple[Tree, ...]
    """The cosine and the sine of each angle, as formulas in the coordinates."""
    counts: list[int]
    """How many multiples of each angle there are, from 0 on."""
    terms: Integers
    weights: Floats
    """The (sum, term) rows of the table that make up the sums, and their weights."""
    factors: Integers
    """The (mode, angle) rows whose product is a mode, but for its scale."""
    scales: Floats
    nearest: tuple[Tree, ...]
    """The coordinates of the point in the domain that stands for any point near it."""


def separated(basis: Waves | Bessels) -> Separated:
    return _of_a_box(basis) if isinstance(basis, Waves) else _of_a_round(basis)


def _first_rows(counts: list[int]) -> Integers:
    """The row at which each angle's waves begin, and then that of the first sum."""
    return np.asarray(2 * np.cumsum([0, *counts]))


def _of_a_box(basis: Waves) -> Separated:
    angles: list[Tree] = []
    nearest: list[Tree] = []
    for x, length, kind in zip(AXES, basis.lengths, basis.kinds, strict=False):
        angle = ("*", math.pi * (2 if kind == PERIODIC else 1) / length, x)
        angles += [("cos", angle), ("sin", angle)]
        wrapped = ("-", x, ("*", length, ("floor", ("/", x, length))))
        nearest.append(wrapped if kind == PERIODIC else ("min", ("max", x, 0.0), length))
    multiples = np.abs(basis.wave_numbers)
    counts = (multiples.max(axis=0) + 1).tolist()
    return Separated(
        tuple(angles),
        counts,
        terms=np.zeros((0, 0), dtype=np.int64),
        weights=np.zeros((0, 0)),
        factors=_first_rows(counts)[:-1] + 2 * multiples + basis.is_sine,
        scales=np.sqrt(np.where(multiples, 2, 1) / basis.lengths).prod(axis=1),
        nearest=tuple(nearest),
    )


def _length(axes: tuple[str, ...]) -> Tree:
    squares: list[Tree] = [("*", x, x) for x in axes]
    return ("sqrt", reduce(lambda a, b: ("+", a, b), squares))


def _direction(first: Tree, second: Tree, length: Tree) -> list[Tree]:
    """The cosine and the sine of the angle of a vector. That of the vector 0 is 0."""
    return [("where", length, ("/", x, length), at_0) for x, at_0 in ((first, 1.0), (second, 0.0))]


def _of_a_round(basis: Bessels) -> Separated:
    """A radial factor is a Chebyshev series, and so one of cosines. A disk has no polar angle."""
    axes, orders = AXES[: basis.dimension], basis.wave_numbers[:, -1]
    r, from_the_axis = _length(axes), _length(AXES[:2])
    angles = [*_direction("x", "y", from_the_axis), ("-", ("*", 2 / basis.radius, r), 1.0), 0.0]
    series = [(basis.radial_series.T, np.zeros(len(orders), dtype=np.int64))]
    scales = basis.polar_factors(np.zeros(1))[0]
    if basis.dimension == 3:
        angles += _direction("z", from_the_axis, r)
        series.append((_polar_series(basis), orders % 2))
        scales = np.ones(len(orders))
    counts = [int(np.abs(orders).max()) + 1, *(each.shape[1] for each, _ in series)]
    rows, width = _first_rows(counts), max(counts[1:])
    factors, weights = [2 * np.abs(orders) + (orders < 0)], []
    terms: list[Integers] = []
    for first, (coefficients, is_sine) in zip(rows[1:], series, strict=False):
        _, distinct, which = np.unique(coefficients, True, True, axis=0)
        factors.append(rows[-1] + sum(map(len, terms)) + which.ravel())
        multiples = np.arange(width).clip(max=coefficients.shape[1] - 1)
        terms.append(first + 2 * multiples + is_sine[distinct, None])
        weights.append(np.pad(coefficients[distinct], [(0, 0), (0, width - coefficients.shape[1])]))
    nearest = tuple(("/", x, ("max", 1.0, ("/", r, basis.radius))) for x in axes)
    sums = np.vstack(terms), np.vstack(weights)
    return Separated(tuple(angles), counts, *sums, np.transpose(factors), scales, nearest)


def _polar_series(basis: Bessels) -> Floats:
    """The (mode, term) series of the polar factors: of sines for odd orders, and else cosines."""
    count = int(basis.degrees.max()) + 1
    angles = np.pi * (np.arange(count) + 0.5) / count
    phases, values = np.outer(angles, np.arange(count)), basis.polar_factors(angles).T
    series = np.where(
        basis.wave_numbers[:, -1:] % 2, values @ np.sin(phases), values @ np.cos(phases)
    )
    return np.asarray(series * np.where(np.arange(count), 2, 1) / count)
