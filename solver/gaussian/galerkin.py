"""An equation's force and multiplier in the modes, linearised about a Gaussian field.

Factors of u and v are averaged at the nodes of a grid. A shape in space counts by its mean about
each node, and the part that is linear in the fields by its exact integrals, however narrow it is.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.function import Function
from ..formulas.pruning import pruned
from ..formulas.spikes import Spike, concentrated_in, has_spikes
from ..formulas.trees import AXES, FIELDS, by_axis, degree, simplified, slope_in
from ..problem import form
from ..problem.linear_equation import State, padded
from ..problem.model import Model
from ..problem.separation import split
from ..problem.skeleton_products import products_in
from ..shapes import integrals
from ..shapes.concentrated import spike_coefficients

_OVERSAMPLING = 2.0  # which integrates a cubic force exactly on a box
_NORMALS = {1: np.linspace(-6, 6, 30), 2: np.linspace(-4.5, 4.5, 10)}
"""The trapezoidal rule's nodes for a standard normal, by the number of fields that a factor reads.
None is at 0, where a dry friction jumps."""


class Field(NamedTuple):
    """The mean and the standard deviation of u or v, at each node or everywhere."""

    mean: Floats | float
    deviation: Floats | float


class Linearized(NamedTuple):
    """A Gaussian mean of the force in the modes, with the Galerkin matrices of its slopes."""

    force: Floats
    slopes: dict[str, Floats]
    """The matrix for "u" and that for "v"."""
    mean_slopes: dict[str, float]
    """The means of the slopes over the domain, which are what high modes feel."""


class _Part(NamedTuple):
    """A summand on the grid: a factor times a table. A `shape` is what its local `means` are of."""

    factor: Function
    table: Floats
    shape: Function | None = None
    means: Floats = np.zeros(0)


def in_space(function: Function, domain: Domain, **fields: float) -> Function:
    """A term as a function of the coordinates, with u, v and t at 0 or at the given values."""
    shape = function.of_only(AXES[: domain.dimension], dict.fromkeys("uvt", 0.0) | fields)
    if not shape.reads:
        return replace(shape, body=float(shape(*domain.bounds[0])), passes=None)
    return shape if callable(shape.body) else replace(shape, body=pruned(simplified(shape.body)))


def slope_shape(model: Model, field: str, about: State) -> Function:
    """The force's slope in a field as a function of the coordinates. It is exact if it is linear.

    Otherwise it is the secant over the field's usual range, about the state's constant part.
    """
    force, domain = form.whole_force(model), model.domain
    if not callable(force.body) and degree(force.body) <= 1:
        return Function(AXES[: domain.dimension], slope_in(force.body, field), force.label)
    centre, size = {"u": about.centre(domain), "v": about.velocity}, model.scales.of(field)
    above, below = (
        in_space(force, domain, **centre | {field: centre[field] + step}) for step in (size, -size)
    )
    return above.joined("-", below).times(1 / (2 * size))


def steady_load(model: Model, about: State) -> Function:
    """The load on a flat field with a state's constant part, but for its deltas."""
    domain = model.domain
    flat = in_space(form.whole_force(model), domain, u=about.centre(domain), v=about.velocity)
    return flat if flat.is_zero else flat.times(-1.0)


def load_coefficients(model: Model, about: State, modes: int) -> Floats:
    """The coefficients of the `steady_load` and of the forcing's deltas."""
    load, domain = steady_load(model, about), model.domain
    found = np.zeros(modes) if load.is_zero else integrals.coefficients(load, domain, modes)
    return sum((spike_coefficients(spike, domain, modes) for spike in load_spikes(model)), found)


def load_spikes(model: Model) -> list[Spike]:
    """The summands of the forcing that have a delta, at time 0."""
    if not has_spikes(model.equation.h.body):
        return []
    return concentrated_in(in_space(model.equation.h, model.domain).body)


class GalerkinForce:
    """The force f + g - h on the first `modes`, with matrices on the first `coupled` of them."""

    def __init__(self, model: Model, modes: int, coupled: int) -> None:
        self.model, self.domain, self.modes, self.coupled = model, model.domain, modes, coupled
        self.basis = self.domain.basis(modes)
        self.values, self.points, self.weights = self.basis.tabulate(_OVERSAMPLING)
        self.shares = self.weights / self.weights.sum()
        self.springs = model.equation.speed**2 * self.basis.eigenvalues
        equation = model.equation
        self._parts = [*self._split(equation.f), *self._split(equation.g)]
        self._misses: dict[Function, Floats] = {}

    def _split(self, term: Function) -> Iterator[_Part]:
        uniform, products, mixed = split(term, self.domain)
        ones = np.ones(len(self.points))
        yield from (_Part(each, ones) for each in (uniform, mixed) if not each.is_zero)
        found = () if mixed.is_zero else products_in(mixed, self.domain, self.model.scales)
        for shape, factor in (*products, *found):
            means = _local_means(shape, self.domain, self.modes)
            # What was found in `mixed` is on the grid already, by its samples.
            table = means - shape(*self.points.T) if (shape, factor) in found else means
            yield _Part(factor, table, shape, means)

    def matrix(self, values: Floats) -> Floats:
        """The Galerkin matrix of multiplying by these values at the nodes."""
        leading = self.values[:, : self.coupled]
        return np.asarray(leading.T * (self.weights * values) @ leading)

    def _miss(self, shape: Function, means: Floats) -> Floats:
        """A shape's exact matrix, less that of its local means."""
        if shape not in self._misses:
            exact = integrals.matrix(shape, self.domain, self.coupled)
            self._misses[shape] = exact - self.matrix(means)
        return self._misses[shape]

    def _at(self, factor: Function, u: Floats | float, v: Floats | float) -> Floats:
        """A factor's (node, sample) values, for fields that broadcast to that shape."""
        known = {"u": u, "v": v, "t": 0.0} | by_axis(self.points.T[..., None])
        shape = np.broadcast_shapes((len(self.points), 1), np.shape(u), np.shape(v))
        return np.broadcast_to(factor.at(known), shape)

    @np.errstate(all="ignore")
    def on_grid(self, u: Floats | float, v: Floats | float = 0.0) -> Floats:
        """The (node, sample) values of the force, for fields that broadcast to that shape."""
        total = -self._load[:, None] + np.zeros(np.broadcast_shapes(np.shape(u), np.shape(v)))
        for part in self._parts:
            total += _times(part.table[:, None], self._at(part.factor, u, v))
        return total

    @cached_property
    def _load(self) -> Floats:
        parts, start = self._split(self.model.equation.h), np.zeros(len(self.points))
        for spike in load_spikes(self.model):  # which no mean about a node holds
            start += self.values @ spike_coefficients(spike, self.domain, self.modes)
        return sum((part.table * self._at(part.factor, 0.0, 0.0)[:, 0] for part in parts), start)

    @np.errstate(all="ignore")
    def gradient(self, u: Floats) -> Floats:
        """The whole restoring force, the Laplacian's too, on (sample, mode) shapes at rest."""
        return self.springs * u + self.on_grid(self.values @ u.T).T * self.weights @ self.values

    def _moments(
        self, factor: Function, fields: dict[str, Field], is_secant: bool
    ) -> tuple[Floats, dict[str, Floats]]:
        """A factor's mean at each node, and its least-squares slope in each field that it reads."""
        read = [field for field in FIELDS if field in factor.reads]
        nodes = np.array([-1.0, 1.0]) if is_secant else _NORMALS[max(len(read), 1)]
        z = dict(zip(read, map(np.ravel, np.meshgrid(*[nodes] * len(read))), strict=True))
        density = np.exp(-sum((each**2 for each in z.values()), np.zeros(1)) / 2)
        density /= density.sum()
        u, v = (
            np.reshape(fields[name].mean, (-1, 1))
            + np.outer(fields[name].deviation, z.get(name, 0))
            for name in FIELDS
        )
        values = self._at(factor, u, v)
        slopes = {
            name: values @ (density * x) / (density @ x**2) / fields[name].deviation
            for name, x in z.items()
        }
        return values @ density, slopes

    @np.errstate(all="ignore")
    def slopes(self, u: Field, v: Field) -> dict[str, Floats]:
        """The Galerkin matrices of the secants, from a deviation below the means to one above."""
        return self._averaged({"u": u, "v": v}, is_secant=True)[1]

    def _averaged(
        self, fields: dict[str, Field], *, is_secant: bool = False
    ) -> tuple[Floats, dict[str, Floats], dict[str, float], Floats]:
        """The mean of f + g at the nodes, its slopes' matrices and means, and what the grid misses.

        The last is the part of the matrix in u that exact integrals add to the local means.
        """
        mean, local = np.zeros(len(self.points)), np.zeros((2, len(self.points)))
        missed = np.zeros((2, self.coupled, self.coupled))
        for part in self._parts:
            value, slopes = self._moments(part.factor, fields, is_secant)
            mean += _times(part.table, value)
            for i, slope in ((FIELDS.index(name), x) for name, x in slopes.items()):
                local[i] += _times(part.table, slope)
                if part.shape and (mass := self.weights * _prominence(part.means)).any():
                    missed[i] += (
                        _times(mass, slope).sum() / mass.sum() * self._miss(part.shape, part.means)
                    )
        matrices = {name: self.matrix(local[i]) + missed[i] for i, name in enumerate(FIELDS)}
        means = dict(zip(FIELDS, (local @ self.shares).tolist(), strict=True))
        return mean, matrices, means, missed[0]

    @np.errstate(all="ignore")
    def linearized(
        self, u: Floats, velocity: float, deviations: Floats, about: State
    ) -> Linearized:
        """Average the force on a field with these mean coefficients and (2, node) deviations.

        The `steady_load` of the state `about` is integrated exactly, and only the rest on the grid.
        """
        fields = {"u": Field(self.values @ u, deviations[0]), "v": Field(velocity, deviations[1])}
        mean, matrices, means, missed = self._averaged(fields)
        centre = about.centre(self.domain)
        mean -= self._load + self.on_grid(centre, about.velocity)[:, 0]
        load = load_coefficients(self.model, about, self.modes)
        change = u[: self.coupled] - padded([centre * self.domain.volume**0.5], self.coupled)
        force = mean * self.weights @ self.values - load + padded(missed @ change, self.modes)
        return Linearized(force, matrices, means)

    @np.errstate(all="ignore")
    def gain(self, u: Floats, deviation: Floats) -> tuple[Floats, float]:
        """The matrix of the multiplier's local root mean square, and its overall one."""
        z, fields = _NORMALS[1], (self.values @ u)[:, None]
        samples, density = fields + np.outer(deviation, z), np.exp(-(z**2) / 2)
        values = np.zeros(samples.shape)
        for part in self._gain_parts:
            values += _times(part.table[:, None], self._at(part.factor, samples, 0.0))
        squares = values**2 @ density / density.sum()
        local = np.sqrt(squares) * np.where(values @ density < 0, -1, 1)
        return self.matrix(local), float(np.sqrt(np.average(squares, weights=self.weights)))

    @cached_property
    def _gain_parts(self) -> list[_Part]:
        return list(self._split(self.model.multiplier))


@lru_cache(maxsize=64)
def _local_means(shape: Function, domain: Domain, modes: int) -> Floats:
    basis = domain.basis(modes)
    return integrals.local_means(
        shape, basis.chart(_OVERSAMPLING), basis.quadrature(_OVERSAMPLING)[0]
    )


def _prominence(means: Floats) -> Floats:
    """Where a shape stands out, which is where the grid misses it. A constant part is no matter."""
    deviations = np.abs(means - np.median(means))
    return np.asarray(deviations if deviations.any() else np.abs(means))


def _times(table: Floats, values: Floats) -> Floats:
    """A product that is 0 where the table is, even if a value has overflowed."""
    return table * values if table.all() else np.where(table != 0, table * values, 0.0)
