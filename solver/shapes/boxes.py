"""Boxes inside the panels of a chart, and the Gauss nodes in them."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Flags, Floats, Integers
from ..domains.charts import Chart, Places, gauss
from ..formulas.function import Function


class Cells(NamedTuple):
    """Boxes in the panels' unit cubes. Their lowest corners and sides are (cell, axis) arrays."""

    panel: Integers
    corner: Floats
    sides: Floats

    @classmethod
    def of(cls, chart: Chart) -> "Cells":
        """One cell for each whole panel."""
        shape = chart.panels, chart.dimension
        return cls(np.arange(chart.panels), np.zeros(shape), np.ones(shape))

    @classmethod
    def joined(cls, parts: Iterable["Cells"]) -> "Cells":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def are_cut(self) -> Flags:
        """Which cells are only a part of their panel."""
        return np.asarray((self.sides < 1).any(axis=1))

    def take(self, rows: Flags | Integers | slice) -> "Cells":
        return Cells(self.panel[rows], self.corner[rows], self.sides[rows])

    def shares(self, nodes: Floats) -> tuple[Integers, list[Floats]]:
        """The arguments of `Chart.places` for these nodes of each cell, as (cell, node, ...)."""
        dimension = self.sides.shape[1]
        column = (-1, *[1] * dimension)
        parts = zip(self.corner.T, self.sides.T, np.ix_(*[nodes] * dimension), strict=True)
        shares = [low.reshape(column) + side.reshape(column) * x for low, side, x in parts]
        return self.panel.reshape(column), shares

    def cut(self, places: Floats) -> "Cells":
        """Cut each cell in two at these (cell, axis) shares of its sides. A 0 leaves an axis."""
        cells = self
        for axis in range(places.shape[1]):
            rows = places[:, axis] > 0
            sides, upper = cells.sides.copy(), cells.take(rows)
            sides[rows, axis] *= places[rows, axis]
            upper.corner[:, axis] += sides[rows, axis]
            upper.sides[:, axis] -= sides[rows, axis]
            cells = Cells.joined([cells._replace(sides=sides), upper])
            places = np.concatenate([places, places[rows]])
        return cells

    def sample(
        self, function: Function, chart: Chart, nodes: Floats
    ) -> tuple[Floats, Places, Floats]:
        """A function's (cell, node, ...) values, their places, and the cells' Jacobians there."""
        places, jacobian = chart.places(*self.shares(nodes))
        shape = (len(self.panel), *[len(nodes)] * chart.dimension)
        arguments = [places[name] for name in function.variables]
        values = np.broadcast_to(function(*arguments, strict=True), shape)
        if not (is_finite := np.isfinite(values)).all():
            if by_cell(is_finite).mean(axis=1).min() < 1 / 2:
                function.finite(*arguments)
            # Rounding can meet a removable singularity, as that of x/(exp(x) - 1), at a few nodes.
            typical = np.nanmedian(by_cell(np.where(is_finite, values, np.nan)), axis=1)
            values = np.where(is_finite, values, typical.reshape(-1, *[1] * chart.dimension))
        shrunk = self.sides.prod(axis=1).reshape(-1, *[1] * chart.dimension)
        return values, places, np.broadcast_to(jacobian * shrunk, shape)


def by_cell(array: Floats) -> Floats:
    """A (cell, node, ...) array with each cell's nodes in one row."""
    return array.reshape(len(array), math.prod(array.shape[1:]))


def gauss_weights(count: int, dimension: int) -> Floats:
    """The weights of Gauss's product rule on the unit cube."""
    return np.asarray(reduce(np.multiply.outer, [gauss(count)[1]] * dimension))


def lagrange(count: int, x: Floats) -> Floats:
    """The Lagrange polynomials of so many Gauss nodes at `x`, along a new last axis."""
    legendre = np.polynomial.legendre.legvander
    inverse = np.linalg.inv(legendre(2 * gauss(count)[0] - 1, count - 1))
    return np.asarray(legendre(2 * x - 1, count - 1) @ inverse)
