"""A formula in the fields, their derivatives and the coordinates, at every point of a grid."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Floats, Integers
from ...basics.errors import InputError
from ...domains import Basis, Box, Domain
from ...domains.base import tensor_points
from ...domains.box import Waves
from ...domains.mesh import Elements
from ...formulas.function import Function
from ...formulas.trees import AXES, FIELDS, Tree, field_and_axis, leaves, substitute
from ...problem.observables import values_read
from ...shapes import integrals
from ..native import of_formulas
from ..simd.formula import Formula, apply
from ..simd.jit import call, compiled, pointer_to, struct
from ..simd.memory import UNUSED, Indices, Native, Rows, Struct
from ..sparse import Sparse, gather, picking, sparse
from ..transforms.choice import transform_for
from ..transforms.dense import dense_transform
from ..transforms.tensor import box_transform
from ..transforms.transform import Transform, synthesize

_INSET = 1e-9
"""A corner lies this share of the sides within, where a field that the boundary holds at 0 has the
sign that it has beside it."""


@struct
class Synthesis(Struct):
    """The way from a field's coefficients to its values, or its slopes, on a grid."""

    before: Sparse  # gives the coefficients of `transform`, unless it has no rows
    coefficients: Rows
    transform: Transform
    has_landmarks: int
    landmarks: Transform
    room: Rows  # for the values of both transforms
    after: Sparse


@struct
class Samples(Struct):
    points: int
    modes: int
    variables: int
    fields: Indices
    syntheses: Indices
    synthesizer: Native
    inputs: Rows  # the variables and then the coordinates, each at every point
    formula: Formula
    values: Rows


class Layout(NamedTuple):
    """The points of a grid, and the `Synthesis` on them for the axis of a derivative, or None."""

    points: Floats
    synthesis: Callable[[int | None], Synthesis]


def _dense(matrix: Floats) -> Transform:
    return dense_transform(matrix, np.zeros((len(matrix), 1)), np.zeros(len(matrix)))[0]


def _synthesis(
    transform: Transform, after: Sparse, before: Sparse | None = None, beside: Floats | None = None
) -> Synthesis:
    before = before or picking(np.zeros(0, dtype=np.int64))
    at_landmarks = None if beside is None else _dense(beside)
    return Synthesis(
        before=before,
        coefficients=Rows(before.rows),
        transform=transform,
        has_landmarks=at_landmarks is not None,
        landmarks=at_landmarks or UNUSED,
        room=Rows(transform.points + (at_landmarks.points if at_landmarks else 0)),
        after=after,
    )


def in_elements(basis: Elements, shares: Floats) -> Layout:
    """The grid that has these (point, corner) shares in every element of a mesh."""
    geometry, at_nodes = basis.mesh.geometry, _dense(basis.vectors)
    count = len(geometry.elements)
    element, shares = np.repeat(np.arange(count), len(shares)), np.tile(shares, (count, 1))
    return Layout(
        geometry.points(element, shares),
        lambda axis: _synthesis(at_nodes, sparse(*basis.stencil(element, shares, axis))),
    )


def landmarks_of(leaf: tuple[str, Tree], domain: Domain) -> Floats:
    """The points that a grid must not miss: a box's corners, and the formula's own features."""
    found, axes = [np.zeros((0, domain.dimension))], AXES[: domain.dimension]
    if isinstance(domain, Box):
        found.append(tensor_points(list(np.outer(domain.lengths, [_INSET, 1 - _INSET]))))
    for size in (1.0, -1.0) if set(axes) & set(leaves(leaf[1])) else ():
        shape = Function(axes, substitute(leaf[1], dict.fromkeys(values_read(leaf), size)), "")
        with contextlib.suppress(InputError):  # it may have no value for these fields
            found.append(integrals.landmarks(shape, domain))
    return np.vstack(found)


def on_quadrature(
    basis: Basis, oversampling: float, landmarks: Floats | None = None
) -> tuple[Layout, Floats]:
    """The grid of a quadrature, by rising x, and its weights. Those of the landmarks are 0."""
    if isinstance(basis, Elements):
        layout = in_elements(basis, basis.quadrature_shares(oversampling))
        return layout, basis.quadrature(oversampling)[1]
    transform, nodes = transform_for(basis, oversampling)
    extra = nodes[:0] if landmarks is None else landmarks
    points = np.vstack([nodes, extra])
    weights = np.append(transform.weights.array, np.zeros(len(extra)))
    used = np.flatnonzero((weights > 0) | (np.arange(len(points)) >= len(nodes)))
    order: Integers = used[np.argsort(points[used, 0], kind="stable")]

    def synthesis(axis: int | None) -> Synthesis:
        if axis is not None and not isinstance(basis, Waves):
            return _synthesis(_dense(basis.slopes_at(points, axis)), picking(order))
        beside = basis.along(axis, extra) if len(extra) else None
        if axis is None:
            return _synthesis(transform, picking(order), beside=beside)
        assert isinstance(basis, Waves)
        modes, factors, derivatives = basis.differentiated(axis)
        if not len(modes):
            return _synthesis(transform, picking(order, 0.0), beside=beside)
        own, _ = box_transform(derivatives, basis.cells(oversampling))
        return _synthesis(own, picking(order), picking(modes, factors), beside)

    return Layout(points[order], synthesis), weights[order]


def samples_of(leaf: tuple[str, Tree], layout: Layout, modes: int, sign: float = 1.0) -> Samples:
    """Prepare the formula inside a leaf, times a sign, for evaluation on a grid."""
    names, (count, dimension) = values_read(leaf), layout.points.shape
    variables = list(map(field_and_axis, names))
    by_axis = {axis: layout.synthesis(axis) for axis in {axis for _, axis in variables}}
    inputs = Rows((len(names) + dimension) * count)
    inputs.array[len(names) * count :] = layout.points.T.reshape(-1, 1)
    return Samples(
        points=count,
        modes=modes,
        variables=len(names),
        fields=Indices([FIELDS.index(field) for field, _ in variables]),
        syntheses=Indices([by_axis[axis].address for _, axis in variables], by_axis),
        synthesizer=pointer_to(_synthesize),
        inputs=inputs,
        formula=of_formulas((("*", sign, leaf[1]),), (*names, *AXES[:dimension]), joins=True),
        values=Rows(count),
    )


def _synthesize(s: Synthesis, field: Rows, values: Rows) -> None:
    gather(s.before, field, s.coefficients)
    synthesize(s.transform, s.coefficients if s.before.rows else field, s.room)
    if s.has_landmarks:
        synthesize(s.landmarks, field, s.room + s.transform.points)
    gather(s.after, s.room, values)


@compiled
def sample(s: Samples, state: Rows) -> None:
    """Fill `s.values` from the coefficients of u, followed by those of v."""
    for i in range(s.variables):
        call(s.synthesizer, s.syntheses[i], state + s.fields[i] * s.modes, s.inputs + i * s.points)
    apply(s.formula, s.inputs, s.values, s.points)
