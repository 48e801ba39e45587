"""Which transform a basis gets, and what it costs."""

import math
from typing import NamedTuple, TypeGuard

from ...basics.arrays import Floats
from ...domains import Basis
from ...domains.ball import Bessels
from ...domains.boundaries import DIRICHLET
from ...domains.box import Waves
from ..lanes import Lanes, ModesInLanes
from ..simd.vector import LANES
from .dense import dense_transform
from .lone import lone_transform
from .rings import quarter_points, ring_transform
from .tensor import box_transform
from .transform import Transform

_LEAST_ON_RINGS = 40  # modes; with fewer, a ring is mostly padding


class Cost(NamedTuple):
    """The size, the work and the memory of one projection."""

    points: int
    operations: float  # on vectors
    bytes: float


def _has_rings(basis: Basis) -> TypeGuard[Bessels]:
    """Whether to transform ring by ring. With few modes, the dense matrix is faster."""
    return isinstance(basis, Bessels) and len(basis.eigenvalues) >= _LEAST_ON_RINGS


def transform_for(
    basis: Basis, oversampling: float, *, thin: bool = False
) -> tuple[Transform, Floats]:
    """The compiled form of `basis.tabulate` or `tabulate_thinly`, and its points."""
    if isinstance(basis, Waves):
        return box_transform(basis, basis.cells(oversampling))
    if _has_rings(basis):
        return ring_transform(basis, oversampling)
    return dense_transform(*(basis.tabulate_thinly if thin else basis.tabulate)(oversampling))


def transform_in(
    lanes: Lanes, basis: Basis, oversampling: float, *, thin: bool = False
) -> tuple[Transform, Floats]:
    """The transform for either use of the lanes, and its points as (row, lane, axis).

    If the lanes hold seeds, they all have the same points, and only one lane is given.
    """
    if isinstance(lanes, ModesInLanes):
        assert isinstance(basis, Waves)
        return lone_transform(lanes, basis.lengths[0], *basis.cells(oversampling))
    transform, points = transform_for(basis, oversampling, thin=thin)
    return transform, points[:, None]


def has_lone_transform(basis: Basis, oversampling: float) -> bool:
    """Whether a single path can be transformed with its modes in the lanes."""
    if not isinstance(basis, Waves) or basis.kinds != (DIRICHLET,):
        return False
    return basis.cells(oversampling)[0] % LANES == 0


def transform_cost(basis: Basis, oversampling: float, *, thin: bool = False) -> Cost:
    points = (basis.thin_point_count if thin else basis.point_count)(oversampling)
    if isinstance(basis, Waves):
        cells = basis.cells(oversampling)
        operations = points * 5 * math.log2(cells[-1]) * (1 + len(cells)) / 2
        return Cost(points, operations, 200.0 * points)
    if _has_rings(basis):
        rule, orders = basis.rule(oversampling), 2 * int(basis.degrees.max()) + 1
        points = 4 * quarter_points(rule) * rule.ring_weights.size
        harmonics = orders if basis.dimension == 2 else orders**2 / 4
        stages = len(rule.radii) * len(basis.eigenvalues) + rule.ring_weights.size * harmonics
        return Cost(points, points * (orders / 2 + 8) + 6 * stages, 400.0 * points)
    entries = points * len(basis.eigenvalues)
    return Cost(points, 2.0 * entries, 32.0 * entries)
