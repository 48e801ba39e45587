"""Observables in plain NumPy, from dense tables of the modes."""

from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..domains.base import tensor_points
from ..domains.boundaries import PERIODIC
from ..formulas.trees import OVER_THE_DOMAIN, Tree, by_axis, evaluate, field_and_axis
from ..problem.observables import Observables, linear_weights, quadratic_sums, values_read

ZOOMS = 30
"""The search for an extremum halves its step this many times, to find an inner peak to rounding."""
_STARTS = 6  # of the highest points of the rule, from each of which a search zooms in
_INSET = 1e-9  # of an interval; at its very ends, the boundary may hold a field at 0

Fields = dict[str, Floats]
"""The (seed, mode) coefficients of u and of v."""


def observe(
    observables: Observables,
    domain: Domain,
    basis: Basis,
    rule: tuple[Floats, Floats],
    u: Floats,
    v: Floats,
    zooms: int = 0,
) -> Floats:
    """The (seed, observable) values, with the given points and weights over the domain.

    An extremum is that on the points, after which a search halves its step so many times.
    """
    fields, (points, weights) = {"u": u, "v": v}, rule
    known: dict[Any, Floats] = {**quadratic_sums(basis.eigenvalues, u * u, u * v, v * v)}
    for leaf in observables.needs("at", "mode"):
        known[leaf] = fields[field_and_axis(leaf[1])[0]] @ linear_weights(leaf, basis)
    for leaf in observables.needs(*OVER_THE_DOMAIN):
        if leaf[0] == "integral":
            known[leaf] = (_on_points(leaf, basis, fields, points) * weights).sum(axis=-1)
        elif leaf[0] == "zeros":
            known[leaf] = _zeros(leaf, domain, basis, fields, points)
        else:
            sign = 1.0 if leaf[0] == "highest" else -1.0
            upright = ("highest", ("*", sign, leaf[1]))
            known[leaf] = sign * _highest(upright, domain, basis, fields, points, zooms)
    for leaf in observables.needs("python"):
        known[leaf] = np.array(list(map(leaf[1], u, v)))
    return np.stack([evaluate(tree, known) + np.zeros(len(u)) for tree in observables.trees], 1)


def _on_points(leaf: tuple[str, Tree], basis: Basis, fields: Fields, points: Floats) -> Floats:
    """The (seed, point) values of the formula inside a leaf. Each seed may have its own points."""
    known, flat = by_axis(np.moveaxis(points, -1, 0)), points.reshape(-1, points.shape[-1])
    variables = {name: field_and_axis(name) for name in values_read(leaf)}
    tables = {axis: basis.along(axis, flat) for axis in {axis for _, axis in variables.values()}}
    for name, (field, axis) in variables.items():
        if points.ndim == 2:
            known[name] = fields[field] @ tables[axis].T
        else:
            table = tables[axis].reshape(*points.shape[:2], -1)
            known[name] = np.einsum("spk,sk->sp", table, fields[field])
    return np.broadcast_to(evaluate(leaf[1], known), (len(fields["u"]), points.shape[-2]))


def _zeros(
    leaf: tuple[str, Tree], domain: Domain, basis: Basis, fields: Fields, points: Floats
) -> Floats:
    ends = domain.volume * np.array([_INSET, 1 - _INSET])
    counts = []
    for values in _on_points(leaf, basis, fields, np.sort(np.append(points, ends))[:, None]):
        signs = np.sign(values[values != 0])
        signs = np.append(signs, signs[:1]) if domain.boundary == PERIODIC else signs
        counts.append(np.abs(np.diff(signs)).sum() / 2)
    return np.array(counts)


def _highest(
    leaf: tuple[str, Tree], domain: Domain, basis: Basis, fields: Fields, points: Floats, zooms: int
) -> Floats:
    values = _on_points(leaf, basis, fields, points)
    best, centres = values.max(axis=1), points[np.argsort(-values, axis=1)[:, :_STARTS]]
    pattern = tensor_points([np.linspace(-1, 1, 5)] * domain.dimension)
    step = 2 * (domain.volume / len(points)) ** (1 / domain.dimension)
    for zoom in range(zooms):
        trials = centres[:, :, None] + step / 2**zoom * pattern
        inside = domain.contains(trials.reshape(-1, domain.dimension)).reshape(trials.shape[:3])
        trials = np.where(inside[..., None], trials, centres[:, :, None])
        values = _on_points(leaf, basis, fields, trials.reshape(len(trials), -1, domain.dimension))
        chosen = values.reshape(inside.shape).argmax(axis=2)
        centres = np.take_along_axis(trials, chosen[..., None, None], axis=2)[:, :, 0]
        best = np.maximum(best, values.max(axis=1))
    return np.asarray(best)
