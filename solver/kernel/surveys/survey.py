"""The code and the plan for each kind of leaf that is surveyed, and what they cost."""

import math
from typing import NamedTuple

from ...domains import Basis, Domain
from ...domains.boundaries import PERIODIC
from ...domains.box import Waves
from ...domains.mesh import Elements
from ...formulas.trees import SLOPES, Tree
from ...problem.observables import integration_oversampling, values_read
from ..simd.jit import pointer_to, spread, struct
from ..simd.memory import Buffer, Native, Rows, Struct, Table
from ..simd.vector import where
from ..transforms.choice import Cost, transform_cost
from .extremum import LEAST_OVERSAMPLING, cuts_for, highest, search_for
from .gridded import Samples, landmarks_of, on_quadrature, sample, samples_of

_EVALUATIONS = {1: 3, 2: 30, 3: 60}
"""By dimension, about how often a search evaluates a field off the grid."""


class Survey(NamedTuple):
    """`code` takes the plan, the rows of a state, and the row for the result."""

    code: Native
    plan: Buffer


@struct
class Sweep(Struct):
    """One pass over a grid."""

    samples: Samples
    weights: Table
    is_a_ring: int


def survey_for(leaf: tuple[str, Tree], domain: Domain, basis: Basis, oversampling: float) -> Survey:
    if leaf[0] in ("highest", "lowest"):
        return Survey(pointer_to(highest), search_for(leaf, domain, basis, oversampling))
    finer, counts = integration_oversampling(oversampling, domain.dimension), leaf[0] == "zeros"
    layout, weights = on_quadrature(basis, finer, landmarks_of(leaf, domain) if counts else None)
    plan = Sweep(
        samples=samples_of(leaf, layout, len(basis.eigenvalues)),
        weights=Table(weights),
        is_a_ring=domain.boundary == PERIODIC,
    )
    return Survey(pointer_to(_count_zeros if counts else _integrate), plan)


def _integrate(s: Sweep, state: Rows, result: Rows) -> None:
    sample(s.samples, state)
    total = spread(0.0)
    for j in range(s.samples.points):
        total += s.weights[j] * s.samples.values[j]
    result[0] = total


def _count_zeros(s: Sweep, state: Rows, result: Rows) -> None:
    """Count the changes of sign along an interval. Values that are exactly 0 are passed over."""
    sample(s.samples, state)
    count, first, sign = spread(0.0), spread(0.0), spread(0.0)
    for j in range(s.samples.points):
        value = s.samples.values[j]
        count += where(value * sign < 0.0, 1.0, where(value >= value, 0.0, math.nan))
        sign = where(value > 0.0, 1.0, where(value < 0.0, -1.0, sign))
        first = where(first * first > 0.0, first, sign)
    result[0] = count + where(first * sign < 0.0, 1.0, 0.0) if s.is_a_ring else count


def survey_cost(leaf: tuple[str, Tree], domain: Domain, basis: Basis, oversampling: float) -> Cost:
    """The size, the work and the memory of a survey, beside the formula at its points."""
    names, modes, dimension = values_read(leaf), len(basis.eigenvalues), domain.dimension
    searches, slopes = leaf[0] in ("highest", "lowest"), len(set(names) & set(SLOPES))
    own = max(oversampling, LEAST_OVERSAMPLING)
    grid = transform_cost(basis, own if searches else integration_oversampling(own, dimension))
    if isinstance(basis, Elements):
        in_each = math.comb(cuts_for(oversampling) + dimension, dimension)
        points = len(basis.mesh.geometry.elements) * in_each if searches else grid.points
        work = len(names) * (basis.vectors.size + 10.0 * points)
        return Cost(points, work, 24.0 * basis.vectors.size + 400.0 * points * (1 + len(names)))
    entries = 0 if isinstance(basis, Waves) else slopes * grid.points * modes
    per_evaluation = modes * (6 if isinstance(basis, Waves) else 30)
    climbs = searches * _EVALUATIONS[dimension] * (len(names) + slopes) * per_evaluation
    work = len(names) * grid.operations / 2 + entries + climbs
    return Cost(grid.points, work, grid.bytes * (1 + len(names)) + 40.0 * entries)
