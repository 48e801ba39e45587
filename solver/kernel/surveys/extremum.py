"""The largest value of a formula over the domain.

The search starts at the highest point of a grid, and climbs the field itself by parabolas along
each axis. It does so again from other points, while the grid may hide a higher peak there. Every
value is one that the formula has somewhere. Each lane decides for itself.

On a mesh there is no climb, and the grid is a lattice in every element.
"""

import math

import numpy as np

from ...basics.arrays import Floats
from ...domains import Basis, Domain
from ...domains.ball import Bessels
from ...domains.box import Waves
from ...domains.mesh import Elements
from ...domains.separated import separated
from ...domains.simplices import lattice
from ...formulas.trees import AXES, Tree
from ..simd.formula import apply
from ..simd.jit import compiled, inlined, spread, struct
from ..simd.memory import UNUSED, Rows, Struct, Table
from ..simd.vector import Vector, anywhere, finite, where
from .anywhere import Anywhere, anywhere_for, value_near
from .gridded import Samples, in_elements, landmarks_of, on_quadrature, sample, samples_of

LEAST_OVERSAMPLING = 2.0
"""The grid has at least four points to the shortest wave, so that it shows every peak."""
_MOST_CUTS = 12  # of an element's edge

_SETTLED, _ROUNDING = 1e-5, 1e-13
"""A climb ends once a parabola foretells its top to this share of the formula's range on the grid,
or to that share of its size. The error that is left is mostly far smaller."""
_SKEW = 0.02
"""A parabola that hardly moves proves nothing. Its top may be off by this share of the square of
its second difference over the range, which is a little more than holds for a pure wave."""
_MOST_ROUNDS = 24  # the step halves in each, so a peak at a jump is found to 1e-7 of a cell
_LONGEST_MOVE = 2.0  # steps, beyond which a parabola is not trusted
_MOST_PEAKS = 6
_SLACK = 1.5
"""The grid may lower a peak by this multiple of the second differences at half a cell from the last
peak. That allows for three times its curvature."""
_SAME_PEAK = 1.3**2
"""Points whose mean square distance along the axes is below this, in cells, share a peak."""


@struct
class Search(Struct):
    samples: Samples
    sign: float  # the samples are of this multiple of the formula
    points: Table  # in cells, and always with three coordinates
    axes: int  # along which it climbs
    cell: Table
    anywhere: Anywhere
    summit: Rows  # the coordinates of the present climb
    trial: Rows
    slack: Rows


def cuts_for(oversampling: float) -> int:
    """The cuts of each edge for the lattice in a mesh's elements."""
    return min(math.ceil(2 * max(oversampling, LEAST_OVERSAMPLING)), _MOST_CUTS)


def search_for(leaf: tuple[str, Tree], domain: Domain, basis: Basis, oversampling: float) -> Search:
    """Prepare the search for a leaf that is "highest" or "lowest"."""
    sign, oversampling = -1.0 if leaf[0] == "lowest" else 1.0, max(oversampling, LEAST_OVERSAMPLING)
    if isinstance(basis, Elements):
        layout = in_elements(basis, lattice(domain.dimension + 1, cuts_for(oversampling)))
    else:
        layout, _ = on_quadrature(basis, oversampling, landmarks_of(leaf, domain))
    samples = samples_of(leaf, layout, len(basis.eigenvalues), sign)
    cell, exact = np.ones(len(AXES)), UNUSED
    if isinstance(basis, Waves | Bessels):
        cell[: domain.dimension] = sizes = _cell_sizes(basis, oversampling)
        exact = anywhere_for(leaf, samples, separated(basis), 2 * oversampling * sizes.min())
    return Search(
        samples=samples,
        sign=sign,
        points=Table(np.pad(layout.points, [(0, 0), (0, len(AXES) - domain.dimension)]) / cell),
        axes=0 if exact is UNUSED else domain.dimension,
        cell=Table(cell),
        anywhere=exact,
        summit=Rows(len(AXES)),
        trial=Rows(len(AXES)),
        slack=Rows(1),
    )


def _cell_sizes(basis: Waves | Bessels, oversampling: float) -> Floats:
    if isinstance(basis, Waves):
        return np.asarray(np.divide(basis.lengths, basis.cells(oversampling)))
    return np.full(basis.dimension, basis.wavelength / (2 * oversampling))


@inlined
def _size(x: Vector) -> Vector:
    return where(x < 0.0, -x, x)


@inlined
def _start_at(s: Search, x: Vector, y: Vector, z: Vector) -> None:
    s.summit[0], s.summit[1], s.summit[2] = s.cell[0] * x, s.cell[1] * y, s.cell[2] * z


@compiled
def _first_start(s: Search) -> tuple[Vector, Vector]:
    """Put the summit at the grid's highest point. Return its height, and the lowest value.

    The height is NaN if any value is.
    """
    high, low, x, y, z = spread(-math.inf), spread(math.inf), spread(0.0), spread(0.0), spread(0.0)
    is_number = high < 0.0
    for j in range(s.samples.points):
        value, point = s.samples.values[j], s.points + 3 * j
        rises, is_number = value > high, is_number & (value >= value)
        high, low = where(rises, value, high), where(value < low, value, low)
        x, y, z = where(rises, point[0], x), where(rises, point[1], y), where(rises, point[2], z)
    _start_at(s, x, y, z)
    return where(is_number, high, math.nan), low


@compiled
def _next_start(s: Search, least: Vector, last: Vector) -> Vector:
    """Move the summit to the highest point of another peak, below the `last` start's height.

    Returns that height, or `least` if no point is higher. The present peak is struck off the grid.
    """
    a, b, c = s.summit[0] / s.cell[0], s.summit[1] / s.cell[1], s.summit[2] / s.cell[2]
    high, x, y, z = least, a, b, c
    for j in range(s.samples.points):
        value, point = s.samples.values[j], s.points + 3 * j
        if not anywhere(value > least):
            continue
        dx, dy, dz = point[0] - a, point[1] - b, point[2] - c
        is_other = (dx * dx + dy * dy + dz * dz > _SAME_PEAK * s.axes) & (value < last)
        s.samples.values[j] = where(is_other | ~(value > least), value, -math.inf)
        rises = is_other & (value > high)
        high = where(rises, value, high)
        x, y, z = where(rises, point[0], x), where(rises, point[1], y), where(rises, point[2], z)
    _start_at(s, x, y, z)
    return high


@compiled
def _beside(s: Search, state: Rows, axis: int, shift: Vector) -> Vector:
    """The height at this distance from the summit."""
    for i in range(s.axes):
        s.trial[i] = s.summit[i]
    s.trial[axis] += shift
    return value_near(s.anywhere, state, s.trial)


@compiled
def _ascend(
    s: Search, state: Rows, axis: int, step: Vector, height: Vector, going: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """Move the summit of the lanes that are `going`, by a parabola through three points.

    Returns the new height, by how much the parabola missed, the move in steps, and the second
    difference.
    """
    left, right = _beside(s, state, axis, -step), _beside(s, state, axis, step)
    rise, bend = 0.5 * (right - left), 2.0 * height - left - right
    farthest = where(rise > 0.0, _LONGEST_MOVE, where(rise < 0.0, -_LONGEST_MOVE, 0.0))
    vertex = where(_LONGEST_MOVE * bend > _size(rise), rise / bend, farthest)
    top = _beside(s, state, axis, vertex * step)
    miss = _size(top - (height + vertex * (rise - 0.5 * vertex * bend)))
    moved = spread(0.0)
    for i in range(s.axes):
        moved += _size(s.anywhere.place[i] - s.summit[i])
    best, move = height, spread(0.0)
    for other, shift in ((left, spread(-1.0)), (right, spread(1.0)), (top, vertex)):
        rises = going & (other > best)
        best, move = where(rises, other, best), where(rises, shift, move)
    s.trial[axis] = s.summit[axis] + move * step
    apply(s.anywhere.nearest, s.trial, s.anywhere.place, 1)
    for i in range(s.axes):
        s.summit[i] = where(best > height, s.anywhere.place[i], s.summit[i])
    # A summit that the boundary holds back is settled, whatever the parabola says.
    return best, where((moved > 0.0) | (bend > 4.0 * _size(rise)), miss, 0.0), _size(move), bend


@compiled
def _climb(s: Search, state: Rows, height: Vector, going: Vector, extent: Vector) -> Vector:
    """Climb from the summit, which has this height, and return the height that is reached.

    `extent` is the range of the formula.
    """
    allowed, skew = _SETTLED * extent + _ROUNDING * _size(height), _SKEW / extent
    share, s.slack[0] = spread(0.5), spread(0.0)
    for attempt in range(_MOST_ROUNDS):
        before, misses, longest = height, spread(0.0), spread(0.0)
        for axis in range(s.axes):
            height, miss, move, bend = _ascend(s, state, axis, share * s.cell[axis], height, going)
            misses += miss + where(extent > 0.0, skew * bend * bend, 0.0)
            longest = where(move > longest, move, longest)
            if attempt == 0:
                s.slack[0] += _SLACK * where(finite(bend), _size(bend), 0.0)
        if s.axes > 1:  # a move along one axis shifts the top along the others
            misses += height - before
        going &= (misses > allowed) | (longest >= _LONGEST_MOVE)
        if not anywhere(going):
            break
        share = where(longest >= _LONGEST_MOVE, share, 0.5 * share)
    return height


def highest(s: Search, state: Rows, result: Rows) -> None:
    """Leave the extremum in the one row `result`."""
    sample(s.samples, state)
    start, low = _first_start(s)
    best, going = start, finite(start)
    extent = where(finite(low), start - low, _size(start))
    for _ in range(_MOST_PEAKS if s.axes else 0):
        height = _climb(s, state, start, going, extent)
        best = where(going & (height > best), height, best)
        least = where(going, best - s.slack[0], math.inf)
        start = _next_start(s, least, start)
        going &= start > least
        if not anywhere(going):
            break
    result[0] = s.sign * best
