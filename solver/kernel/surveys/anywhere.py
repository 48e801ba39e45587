"""A formula in the fields at one point in each lane, from the exact sums over the modes."""

from ...domains.base import DIFFERENCE_STEP
from ...domains.separated import Separated
from ...formulas.trees import AXES, Tree, field_and_axis
from ...problem.observables import values_read
from ..native import of_formulas
from ..simd.formula import Formula, apply
from ..simd.jit import compiled, spread, struct
from ..simd.memory import Indices, Rows, Struct, Table
from ..simd.vector import Vector
from ..sparse import Sparse, gather, sparse
from .gridded import Samples

_NO_AXIS = -1


@struct
class Anywhere(Struct):
    """The fields of a `Separated`, and room to evaluate the formula of some `Samples`."""

    samples: Samples
    axes: int
    angles: Formula
    counts: Indices
    sums: Sparse
    factors: Indices
    scales: Table
    nearest: Formula
    along: Indices  # the axis of each variable that is a derivative
    step: float  # of the central difference that gives it
    directions: Rows
    table: Rows
    inputs: Rows
    place: Rows  # the coordinates, which are the last of `inputs`
    value: Rows


def anywhere_for(
    leaf: tuple[str, Tree], samples: Samples, parts: Separated, wavelength: float
) -> Anywhere:
    axes = AXES[: len(parts.counts)]
    along = [field_and_axis(name)[1] for name in values_read(leaf)]
    inputs = Rows(len(along) + len(axes))
    return Anywhere(
        samples=samples,
        axes=len(axes),
        angles=of_formulas(parts.angles, axes),
        counts=Indices(parts.counts),
        sums=sparse(parts.terms, parts.weights),
        factors=Indices(parts.factors),
        scales=Table(parts.scales),
        nearest=of_formulas(parts.nearest, axes),
        along=Indices([_NO_AXIS if axis is None else axis for axis in along]),
        step=DIFFERENCE_STEP * wavelength,
        directions=Rows(2 * len(axes)),
        table=Rows(2 * sum(parts.counts) + len(parts.terms)),
        inputs=inputs,
        place=inputs + len(along),
        value=Rows(1),
    )


@compiled
def _field_at(a: Anywhere, coefficients: Rows) -> Vector:
    """The field with these coefficients, at `a.place`."""
    apply(a.angles, a.place, a.directions, 1)
    waves = a.table
    for axis in range(a.axes):
        last_cosine, last_sine = a.directions[2 * axis], -a.directions[2 * axis + 1]
        cosine, sine, twice = spread(1.0), spread(0.0), 2.0 * last_cosine
        for j in range(a.counts[axis]):
            waves[2 * j], waves[2 * j + 1] = cosine, sine
            cosine, last_cosine = twice * cosine - last_cosine, cosine
            sine, last_sine = twice * sine - last_sine, sine
        waves = waves + 2 * a.counts[axis]
    gather(a.sums, a.table, waves)
    total = spread(0.0)
    for k in range(a.samples.modes):
        term, rows = a.scales[k] * a.table[a.factors[k * a.axes]], a.factors + k * a.axes
        if a.axes > 1:
            term = term * a.table[rows[1]]
        if a.axes > 2:
            term = term * a.table[rows[2]]
        total += term * coefficients[k]
    return total


@compiled
def value_near(a: Anywhere, state: Rows, point: Rows) -> Vector:
    """The formula at the place in the domain that is nearest to a point. It is left in `place`."""
    apply(a.nearest, point, a.place, 1)
    for i in range(a.samples.variables):
        field, axis = state + a.samples.fields[i] * a.samples.modes, a.along[i]
        if axis == _NO_AXIS:
            a.inputs[i] = _field_at(a, field)
            continue
        centre = a.place[axis]
        a.place[axis] = centre + a.step
        above = _field_at(a, field)
        a.place[axis] = centre - a.step
        a.inputs[i] = (above - _field_at(a, field)) * (0.5 / a.step)
        a.place[axis] = centre
    apply(a.samples.formula, a.inputs, a.value, 1)
    return a.value[0]
