"""Whether a polynomial follows a function in a cell, and where a jump or a hidden feature lies.

The polynomial is tested at the two faces, which no Gauss node reaches, so a jump just inside a face
is seen too. Between the nodes, only a formula's bounds can see anything.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Flags, Floats
from ..domains.charts import Chart, Places, gauss
from ..formulas.function import Function
from ..formulas.intervals import enclosure
from .boxes import Cells, by_cell, gauss_weights, lagrange

HIDDEN = 0.05
"""Bounds suggest a hidden feature where they pass the samples by this share of the largest value,
and by twice the samples' own range. Less than that may be the bounds' own slack."""

_AT_ONCE = 1 << 19  # samples, which bounds the memory
_INSET = 1e-11
"""A face is probed this share of a cell inside, so that a jump on the face costs nothing."""
_NARROWING = 0.75
"""Bounds have clearly narrowed, in a part of a cell, if they are down to this share."""
_ZOOMS, _ZOOM_POINTS = 10, 17
"""A jump is located by so many looks at so many points, to a tenth of `_INSET`."""
_SLIVER = 1e-6
"""A jump nearer to a face than this share of the cell may be on it, but for rounding."""


class Look(NamedTuple):
    """What the samples of some cells show. `misses` and `hiding` are (cell, axis) arrays."""

    values: Floats
    volumes: Floats
    """The weights of the Gauss nodes. These and the `values` are (cell, node, ...) arrays."""
    misses: Floats
    """How far a polynomial along each axis misses the function at the faces."""
    excess: Floats
    """How far the formula's bounds pass the samples, where that is more than twice their range."""
    hiding: Flags
    """The axes along which such an excess may be a feature."""

    @classmethod
    def joined(cls, parts: Iterable["Look"]) -> "Look":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Flags) -> "Look":
        return Look._make(array[rows] for array in self)

    @property
    def sizes(self) -> Floats:
        """The integral of the function's absolute value over each cell."""
        return np.asarray(by_cell(np.abs(self.values) * self.volumes).sum(axis=1))

    @property
    def cell_volumes(self) -> Floats:
        return np.asarray(by_cell(self.volumes).sum(axis=1))


def look_at(function: Function, chart: Chart, cells: Cells) -> Look:
    """Sample a function in each cell, and test how well those samples hold it."""
    count = max(1, _AT_ONCE // (chart.nodes + 2) ** chart.dimension)
    pieces = (cells.take(slice(i, i + count)) for i in range(0, len(cells.panel), count))
    return Look.joined(_look(function, chart, piece) for piece in pieces)


@cache
def _probes(count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes between two at the faces, and the matrix of a polynomial's misses at those."""
    faces = np.array([_INSET, 1 - _INSET])
    misses = np.column_stack([[1, 0], -lagrange(count, faces), [0, 1]])
    return np.insert(faces, 1, gauss(count)[0]), misses.T


def _look(function: Function, chart: Chart, cells: Cells) -> Look:
    nodes, to_misses = _probes(chart.nodes)
    values, places, jacobian = cells.sample(function, chart, nodes)
    axes = range(1, 1 + chart.dimension)
    misses = [by_cell(np.abs(np.moveaxis(values, i, -1) @ to_misses)).max(axis=1) for i in axes]
    inner = (slice(None), *[slice(1, -1)] * chart.dimension)
    volumes = jacobian[inner] * gauss_weights(chart.nodes, chart.dimension)
    excess, hiding = _beyond_the_samples(function, places, by_cell(values), chart.dimension)
    return Look(values[inner], volumes, np.transpose(misses), excess, hiding)


@np.errstate(all="ignore")
def _beyond_the_samples(
    function: Function, places: Places, values: Floats, dimension: int
) -> tuple[Floats, Flags]:
    """The `excess` and the `hiding` axes of a `Look`. A Python function has no bounds."""
    body, hiding = function.body, np.zeros((len(values), dimension), dtype=bool)
    if callable(body):
        return np.zeros(len(values)), hiding

    def bounds(points: Places) -> tuple[Floats, Floats]:
        flat = {name: by_cell(x) for name, x in points.items()}
        return enclosure(body, {name: (x.min(axis=1), x.max(axis=1)) for name, x in flat.items()})

    (low, high), least, most = bounds(places), values.min(axis=1), values.max(axis=1)
    excess = np.maximum(high - most, least - low)
    # Infinite bounds come from a division by 0, and poles have been refused.
    excess = np.where((excess > 2 * (most - least)) & np.isfinite(excess), excess, 0.0)
    rows = excess > HIDDEN * np.abs(values).max()
    if rows.any():
        parts = [bounds(part) for part in _halves({x: places[x][rows] for x in places}, dimension)]
        kept = np.max([np.maximum(b - most[rows], least[rows] - a) for a, b in parts], axis=0)
        excess[rows] *= kept >= _NARROWING * excess[rows]
    for axis in range(1, 1 + dimension) if rows.any() else ():
        middle = {name: x[rows].take([x.shape[axis] // 2], axis) for name, x in places.items()}
        below, above = bounds(middle)
        hiding[rows, axis - 1] = above - below < _NARROWING * (high - low)[rows]
    return excess, hiding | ~hiding.any(axis=1, keepdims=True)


def _halves(places: Places, dimension: int) -> Iterator[Places]:
    """The places in each part of the cells, once those are halved along every axis.

    A feature keeps its height in one of the parts, while the slack of the bounds shrinks.
    """
    for sides in product((False, True), repeat=dimension):
        part = dict(places)
        for axis, is_upper in enumerate(sides, start=1):
            for name, x in part.items():
                count = x.shape[axis]
                kept = range(count // 2, count) if is_upper else range(count // 2 + 1)
                part[name] = x.take(kept, axis)
        yield part


def jumps_along(function: Function, chart: Chart, cells: Cells, axes: Flags) -> Floats:
    """The share of each cell's marked axis at which the function jumps, or else one half.

    It follows the largest change on the line through the cell's middle. A jump keeps its size.
    """
    found, rows, first = np.full(len(axes), 0.5), np.arange(len(axes)), np.zeros(len(axes))
    low, width = np.full(len(axes), _INSET), 1 - 2 * _INSET
    for zoom in range(_ZOOMS):
        line = low[rows, None] + width * np.linspace(0, 1, _ZOOM_POINTS)
        own, local = cells.take(rows), np.where(axes[rows].T[..., None], line, 0.5)
        shares = own.corner.T[..., None] + own.sides.T[..., None] * local
        places = chart.places(own.panel[:, None], list(shares))[0]
        values = function(*(places[name] for name in function.variables))
        changes, width = (
            np.abs(np.diff(np.broadcast_to(values, line.shape))),
            width / (_ZOOM_POINTS - 1),
        )
        low[rows] += width * changes.argmax(axis=1)
        first = first if zoom else changes.max(axis=1)
        if not len(rows := rows[changes.max(axis=1) > first[rows] / 2]):
            break
    rows = rows[(low[rows] > _SLIVER) & (low[rows] < 1 - _SLIVER)]
    found[rows] = low[rows] + width / 2
    return found
