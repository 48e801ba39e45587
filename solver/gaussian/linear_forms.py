"""The parts of an observable that are linear in the state: point values, modes and some integrals.

Under a Gaussian law they are jointly Gaussian, and a linear integral needs no point values.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..formulas.function import Function
from ..formulas.trees import (
    AXES,
    FIELDS,
    NUMPY,
    Tree,
    degree,
    field_and_axis,
    linear_terms,
    slope_in,
    substitute,
)
from ..problem.observables import integration_oversampling, linear_weights
from ..problem.separation import total
from ..shapes import integrals

Form = tuple[Any, ...]


def is_form(tree: Tree) -> bool:
    """Whether a tree is a point value, a coefficient, or an integral that is linear in u and v."""
    if not isinstance(tree, tuple):
        return False
    return tree[0] in ("at", "mode") or (tree[0] == "integral" and degree(tree[1]) <= 1)


def with_linear_integrals_apart(tree: Tree) -> Tree:
    """The same observable, with the linear summands of each integrand in their own integral."""
    if not isinstance(tree, tuple) or is_form(tree):
        return tree
    if tree[0] in NUMPY:
        return (tree[0], *map(with_linear_integrals_apart, tree[1:]))
    if tree[0] != "integral":
        return tree
    linear: list[Tree] = []
    rest: list[Tree] = []
    for term, multiple in linear_terms(tree[1]).items():
        (linear if degree(term) == 1 else rest).append(("*", multiple, term))
    return ("+", ("integral", total(linear)), ("integral", total(rest))) if linear else tree


class Weights(NamedTuple):
    """A form as a constant, plus (mode, 2) weights on the coefficients of u and v."""

    constant: float
    by_mode: Floats
    beyond: Floats
    """For u and for v, the sum of the squared weights of all later modes, if it is an integral."""


@lru_cache(maxsize=64)
def weights_of(form: Form, domain: Domain, basis: Basis, oversampling: float | None) -> Weights:
    """A form's weights. An integral is by the kernel's quadrature if there is an `oversampling`."""
    modes = len(basis.eigenvalues)
    by_mode, beyond = np.zeros((modes, 2)), np.zeros(2)
    if form[0] != "integral":
        by_mode[:, FIELDS.index(field_and_axis(form[1])[0])] = linear_weights(form, basis)
        return Weights(0.0, by_mode, beyond)
    trees = substitute(form[1], dict.fromkeys(FIELDS, 0.0)), *(slope_in(form[1], x) for x in FIELDS)
    constant, *shapes = (Function(AXES[: domain.dimension], tree, "integrand") for tree in trees)
    if oversampling:
        points, sizes = basis.quadrature(integration_oversampling(oversampling, domain.dimension))
        tables = np.array([sizes * shape(*points.T) for shape in shapes]).T
        for rows in np.array_split(np.arange(len(points)), 1 + len(points) * modes // 2**21):
            by_mode += basis.at(points[rows]).T @ tables[rows]
        return Weights(float(sizes @ constant(*points.T)), by_mode, beyond)
    for i, shape in enumerate(shapes):
        if not shape.is_zero:
            by_mode[:, i] = integrals.coefficients(shape, domain, modes)
            beyond[i] = integrals.square_beyond(shape, domain, by_mode[:, i])
    return Weights(integrals.total(constant, domain), by_mode, beyond)
