"""The transform for a single path on an interval, with its modes and its grid in the lanes.

The first three splits of `sine` cut the M = 8m midpoints into eight blocks, and each lane gets one.
On a block, cos(mθ) has one value cos φ. There, with U_q = sin((q + 1)φ) / sin φ,

    sin((qm + j)θ) = U_q sin(jθ) + U_(q-1) sin((m - j)θ),

so the series folds into one of m terms. The lanes then go on as `sine` does.
"""

import math
from typing import Any

import numpy as np

from ...basics.arrays import Floats
from ..lanes import ModesInLanes
from ..simd.formula import Formula, apply_on_grid
from ..simd.jit import compiled, pointer_to, real, spread, struct, unrolled
from ..simd.memory import Indices, Pointer, Rows, Struct, Table
from ..simd.vector import DOUBLE, LANES, Vector, shuffle
from .sine import ascend, descend, leaf_for, tables
from .transform import Transform


@struct
class Lone(Struct):
    """The tables and the scratch rows of a single path's sine transform."""

    size: int  # m
    rows: int  # of the coefficients
    folded: int  # how many of them go into each term of the series
    sources: Indices  # (term, folded, 2): where such a coefficient is, and its row of `factors`
    targets: Indices  # (row, lane, 3): a mode's two terms, and the row of its first factor
    factors: Rows  # 0, then U_q from q = -1
    weight: float
    series: Rows  # terms 0 to m

    leaf: int  # these are as in `sine.Axis`
    leaves: int
    levels: int
    blocks: int
    twiddles: Rows
    constants: Rows
    constants_per_leaf: int


def lone_transform(lanes: ModesInLanes, length: float, cells: int) -> tuple[Transform, Floats]:
    """The transform on `cells` midpoints of an interval, and its points as (row, lane, 1)."""
    size = cells // LANES
    leaves = size // (leaf := leaf_for(size))
    twiddles, constants, angles = tables(cells, leaf, math.sqrt(2 / length))
    angles, levels = angles.reshape(LANES, size).T, leaves.bit_length() - 1
    by_level = [twiddles[LANES << level : 2 * LANES << level] for level in range(levels)]
    heap = np.hstack([np.zeros((LANES, 1)), *(level.reshape(LANES, -1) for level in by_level)])
    phases = size * angles[0]
    factors = np.sin(np.outer([0, *range(LANES + 1)], phases)) / np.sin(phases)
    sources, targets = _folding(lanes, size)
    plan = Lone(
        size=size,
        rows=lanes.rows,
        folded=sources.shape[1],
        sources=Indices(sources),
        targets=Indices(targets),
        factors=Rows.of(factors),
        weight=length / cells,
        series=Rows(size + 1),
        leaf=leaf,
        leaves=leaves,
        levels=levels,
        blocks=1,
        twiddles=Rows.of(heap.T),
        constants=Rows.of(constants.reshape(LANES, -1).T),
        constants_per_leaf=len(constants) * leaf // cells,
    )
    transform = Transform(
        points=size,
        weights=Table(np.full(size, plan.weight)),
        plan=plan,
        projector=pointer_to(_project),
        synthesizer=pointer_to(_synthesize),
        analyzer=pointer_to(_analyze),
    )
    return transform, angles[..., None] * length / math.pi


def _folding(lanes: ModesInLanes, size: int) -> tuple[Any, Any]:
    """Build `sources` and `targets`. Entries not in use point to a factor or a term of 0."""
    q, j = np.divmod(np.arange(lanes.modes), size)
    j, stretches = j + 1, int(q[-1]) + 1
    sources = np.zeros((size + 1, 2, stretches, 2), dtype=np.int64)
    sources[j, 0, q] = np.transpose([lanes.places, q + 2])
    sources[size - j, 1, q] = np.transpose([lanes.places, q + 1])
    targets = np.zeros((lanes.rows * LANES, 3), dtype=np.int64)
    targets[lanes.places] = np.transpose([j, size - j, q + 1])
    return sources[1:].reshape(size, 2 * stretches, 2), targets


@unrolled(real)
def _number(rows: Any, place: Any) -> Vector:
    """Load one number from anywhere in the rows into every lane."""
    return Pointer(rows.builder, rows.value, DOUBLE)[place]


@compiled
def _fold(t: Lone, coefficients: Rows, series: Rows) -> None:
    for j in range(t.size):
        sources, first, second = t.sources + 2 * j * t.folded, spread(0.0), spread(0.0)
        for i in range(0, 2 * t.folded, 4):
            first += t.factors[sources[i + 1]] * _number(coefficients, sources[i])
            second += t.factors[sources[i + 3]] * _number(coefficients, sources[i + 2])
        series[j] = first + second


@unrolled(real)
def _unfolded(targets: Any, factors: Any, series: Any) -> Vector:
    """A row of coefficients. Each is a sum over all lanes, and the eight sums share shuffles."""
    sums = []
    for lane in range(LANES):
        own, mirrored, row = (
            targets.builder.load((targets + 3 * lane + i).value) for i in range(3)
        )
        sums.append((factors + row)[1] * series[own] + factors[row] * series[mirrored])
    for distance in (1, 2, 4):
        straight = [lane + (LANES if lane & distance else 0) for lane in range(LANES)]
        crossed = [pick ^ distance for pick in straight]
        sums = [
            shuffle(a, b, straight) + shuffle(a, b, crossed)
            for a, b in zip(sums[::2], sums[1::2], strict=True)
        ]
    result: Vector = sums[0]
    return result


@compiled
def _unfold(t: Lone, result: Rows) -> None:
    for row in range(t.rows):
        result[row] = t.weight * _unfolded(t.targets + 3 * LANES * row, t.factors, t.series)


def _analyze(t: Lone, values: Rows, result: Rows) -> None:
    for j in range(t.size):
        t.series[1 + j] = values[j]
    for leaf in range(t.leaves):
        ascend(t, t.series + (1 + leaf * t.leaf), leaf)
    _unfold(t, result)


def _synthesize(t: Lone, coefficients: Rows, values: Rows) -> None:
    _fold(t, coefficients, values)
    for leaf in range(t.leaves):
        descend(t, values + leaf * t.leaf, leaf)


def _project(t: Lone, function: Formula, coefficients: Rows, result: Rows) -> None:
    _fold(t, coefficients, t.series + 1)
    for leaf in range(t.leaves):
        rows = t.series + (1 + leaf * t.leaf)
        descend(t, rows, leaf)
        apply_on_grid(function, rows, leaf * t.leaf, t.leaf)
        ascend(t, rows, leaf)
    _unfold(t, result)
