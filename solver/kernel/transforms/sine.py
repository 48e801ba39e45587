"""A fast sine transform along one axis, on the midpoint grid, in real arithmetic.

Where cos(2mθ) has one value, cos(mθ) has two, ±r. On either half of those points

    sin((m + j)θ) = ±2r sin(jθ) + sin((m - j)θ),

so a sine series of length 2m splits into two of length m at three operations per pair. The M
midpoints are where cos(Mθ) = 0. Splitting goes on until a block fits the registers, and such a
leaf is finished by unrolled code. The points come out shuffled, which no pointwise function minds.
The way back is the transpose, step by step.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import count
from operator import add
from typing import Any

import numpy as np

from ...basics.arrays import Floats
from ...domains.box import LEAVES, fast_size
from ..simd.formula import Formula, apply_on_grid
from ..simd.jit import compiled, inlined, spread, struct, unrolled
from ..simd.memory import Rows, Struct, Table
from ..simd.vector import WORD, Vector

LEAF_SIZES = (4, 5, 6, 7, 9, *LEAVES)
"""The sizes that have unrolled code. The smallest serve `lone`, which has an eighth of a grid."""


@struct
class Axis(Struct):
    """The sizes and the tables of a fast sine transform along one axis."""

    waves: int  # coefficients per line
    cells: int  # points per line
    lines: int
    leaf: int
    leaves: int  # per block: the shortest stretch of a line that holds all the coefficients
    levels: int  # of splits from a block to its leaves
    blocks: int
    weight: float
    twiddles: Table  # 2r of every split, in heap order
    constants: Table
    constants_per_leaf: int


def axis(length: float, waves: int, cells: int, lines: int) -> tuple[Axis, Floats]:
    """The transform of `lines` series in sqrt(2/length) sin(kπx/length), and its points x."""
    block = cells
    while block % 2 == 0 and block // 2 >= waves and fast_size(block // 2) == block // 2:
        block //= 2
    leaf = leaf_for(block)
    twiddles, constants, angles = tables(cells, leaf, math.sqrt(2 / length))
    plan = Axis(
        waves=waves,
        cells=cells,
        lines=lines,
        leaf=leaf,
        leaves=block // leaf,
        levels=(block // leaf).bit_length() - 1,
        blocks=cells // block,
        weight=length / cells,
        twiddles=Table(twiddles),
        constants=Table(constants),
        constants_per_leaf=len(constants) * leaf // cells,
    )
    return plan, angles * length / math.pi


def leaf_for(block: int) -> int:
    """The largest size of a leaf that a block of points can be halved down to."""
    return max(n for n in LEAF_SIZES if block % n == 0 and (block // n).bit_count() == 1)


@lru_cache(maxsize=16)
def tables(cells: int, leaf: int, scale: float) -> tuple[Floats, Floats, Floats]:
    """The twiddles of the splits, the constants of the leaves, and the angles θ of the points.

    A block of n points is named by the phase φ for which cos(nθ) = cos φ on it.
    """
    constants: list[float] = []
    angles: list[float] = []

    def fill_leaf(size: int, phase: float) -> None:
        if size % 2 == 0:
            constants.append(2 * math.cos(phase / 2))
            fill_leaf(size // 2, phase / 2)
            fill_leaf(size // 2, math.pi - phase / 2)
            return
        for turn in range(-(size // 2), size // 2 + 1):
            angles.append(abs(phase + 2 * math.pi * turn) / size)
            constants.extend(scale * math.sin(k * angles[-1]) for k in range(1, size + 1))

    phases = [0.0, math.pi / 2]
    for node in range(1, cells // leaf):
        phases += [phases[node] / 2, math.pi - phases[node] / 2]
    for phase in phases[cells // leaf :]:
        fill_leaf(leaf, phase)
    return 2 * np.cos(np.array(phases) / 2), np.array(constants), np.array(angles)


def _evaluate(series: list[Vector], constants: Iterator[Vector]) -> list[Vector]:
    m, odd = divmod(len(series), 2)
    if odd:
        return [reduce(add, (next(constants) * term for term in series)) for _ in series]
    twiddle = next(constants)
    common = [series[j] + series[2 * m - 2 - j] for j in range(m - 1)] + [series[m - 1]]
    first = [common[j] + twiddle * series[m + j] for j in range(m)]
    second = [common[j] - twiddle * series[m + j] for j in range(m)]
    return _evaluate(first, constants) + _evaluate(second, constants)


def _transposed(values: list[Vector], constants: Iterator[Vector]) -> list[Vector]:
    m, odd = divmod(len(values), 2)
    if odd:
        products = [[next(constants) * value for _ in values] for value in values]
        return [reduce(add, column) for column in zip(*products, strict=True)]
    twiddle = next(constants)
    first, second = _transposed(values[:m], constants), _transposed(values[m:], constants)
    low = [a + b for a, b in zip(first, second, strict=True)]
    high = [twiddle * (a - b) for a, b in zip(first, second, strict=True)]
    return low + [high[j] + low[m - 2 - j] for j in range(m - 1)] + [high[m - 1]]


def _leaf_code(transform: Any) -> Any:
    @unrolled()
    def run(rows: Any, constants: Any, leaf: Any) -> None:
        builder = rows.builder
        done = builder.append_basic_block()
        switch = builder.switch(leaf, done)
        for size in LEAF_SIZES:
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(WORD(size), builder.block)
            results = transform([rows[j] for j in range(size)], (constants[i] for i in count()))
            for j, result in enumerate(results):
                rows[j] = result
            builder.branch(done)
        builder.position_at_end(done)

    return run


_evaluate_leaf, _transposed_leaf = _leaf_code(_evaluate), _leaf_code(_transposed)


@inlined
def _split(low: Rows, m: int, twiddle: float) -> None:
    """Split a series of 2m terms, in place, into the series of m for each half of its points."""
    high = low + m
    for j in range(m // 2):
        mirror = m - 2 - j  # done together, as each needs the other's high term
        a, b = high[j], high[mirror]
        common, mirrored = low[j] + b, low[mirror] + a
        low[j], high[j] = common + twiddle * a, common - twiddle * a
        low[mirror], high[mirror] = mirrored + twiddle * b, mirrored - twiddle * b
    common, a = low[m - 1], high[m - 1]
    low[m - 1], high[m - 1] = common + twiddle * a, common - twiddle * a


@inlined
def _merge(low: Rows, m: int, twiddle: float) -> None:
    """The transpose of `_split`."""
    high = low + m
    for j in range(m // 2):
        mirror = m - 2 - j
        total, difference = low[j] + high[j], low[j] - high[j]
        mirror_total, mirror_difference = low[mirror] + high[mirror], low[mirror] - high[mirror]
        low[j], high[j] = total, twiddle * difference + mirror_total
        low[mirror], high[mirror] = mirror_total, twiddle * mirror_difference + total
    a, b = low[m - 1], high[m - 1]
    low[m - 1], high[m - 1] = a + b, twiddle * (a - b)


@inlined
def _load(axis: Axis, series: Rows, values: Rows) -> None:
    for k in range(axis.waves):
        values[k] = series[k * axis.lines]
    for k in range(axis.waves, axis.leaves * axis.leaf):
        values[k] = spread(0.0)


@inlined
def _add_share(axis: Axis, values: Rows, block: int, series: Rows) -> None:
    if block == 0:
        for k in range(axis.waves):
            series[k * axis.lines] = axis.weight * values[k]
    else:
        for k in range(axis.waves):
            series[k * axis.lines] += axis.weight * values[k]


@compiled
def descend(axis: Any, rows: Rows, number: int) -> None:
    """Make the splits that begin at a leaf of the line, whose rows these are, and evaluate it.

    `axis` is an `Axis`, or a `lone.Lone`, whose twiddles and constants differ between lanes.
    """
    node, level = axis.blocks * axis.leaves + number, axis.levels
    while level:
        if number & ((1 << level) - 1) == 0:
            _split(rows, axis.leaf << (level - 1), axis.twiddles[node >> level])
        level -= 1
    _evaluate_leaf(rows, axis.constants + number * axis.constants_per_leaf, axis.leaf)


@compiled
def ascend(axis: Any, rows: Rows, number: int) -> None:
    """Transpose a leaf, and make the merges that it completes."""
    _transposed_leaf(rows, axis.constants + number * axis.constants_per_leaf, axis.leaf)
    node, half = axis.blocks * axis.leaves + number, axis.leaf
    for _ in range(axis.levels):
        if node & 1 == 0:
            break
        node, rows = node >> 1, rows + -half
        _merge(rows, half, axis.twiddles[node])
        half *= 2


@inlined
def to_points(axis: Axis, series: Rows, values: Rows) -> None:
    """Evaluate a series, whose terms lie `axis.lines` rows apart."""
    for number in range(axis.blocks * axis.leaves):
        rows = values + number * axis.leaf
        if number & (axis.leaves - 1) == 0:
            _load(axis, series, rows)
        descend(axis, rows, number)


@inlined
def to_series(axis: Axis, values: Rows, series: Rows) -> None:
    """The quadrature of `values`, which it overwrites, against each sine."""
    for block in range(axis.blocks):
        first = block * axis.leaves
        for number in range(first, first + axis.leaves):
            ascend(axis, values + number * axis.leaf, number)
        _add_share(axis, values + first * axis.leaf, block, series)


@compiled
def there_and_back(axis: Axis, function: Formula, series: Rows, work: Rows, result: Rows) -> None:
    """Do `to_points`, a function and `to_series` on one leaf at a time, while it is in cache."""
    for block in range(axis.blocks):
        _load(axis, series, work)
        for leaf in range(axis.leaves):
            rows, number = work + leaf * axis.leaf, block * axis.leaves + leaf
            descend(axis, rows, number)
            apply_on_grid(function, rows, number * axis.leaf, axis.leaf)
            ascend(axis, rows, number)
        _add_share(axis, work, block, result)
