"""A domain cut into panels, each the image of a unit cube, on which shapes are integrated."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import product

import numpy as np

from ..basics.arrays import Floats, Integers
from ..formulas.function import Function
from ..formulas.trees import AXES, Tree, by_axis
from .simplices import Simplices

NODES = 8
"""The Gauss nodes along each axis of a panel. They follow half a wave to about 1e-5."""

_MOST_MESH_POINTS = 1 << 21
"""A mesh with many elements gets fewer nodes in each, to stay near so many points in all."""
_SAME_NODE = 9
"""Coordinates of a grid that agree in so many decimals belong to one node."""

Places = dict[Tree, Floats]
"""The coordinates of some points, by name. Polar ones are there too, by their formulas."""


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """The nodes and the weights of Gauss's rule on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


class Chart(ABC):
    """A point is given by its panel and by its *shares*, which are its coordinates in the cube."""

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    @abstractmethod
    def panels(self) -> int:
        """How many panels there are."""

    @property
    def nodes(self) -> int:
        """The Gauss nodes along each axis of a panel."""
        return NODES

    @abstractmethod
    def places(self, panel: Integers, shares: Sequence[Floats]) -> tuple[Places, Floats]:
        """The coordinates of points, and the Jacobian there. The arguments are broadcast."""

    def points_in(self, panel: Integers, shares: Sequence[Floats]) -> Floats:
        """The Cartesian coordinates of those points, as one (point, axis) array."""
        places = self.places(panel, shares)[0]
        axes = np.broadcast_arrays(*(places[name] for name in AXES[: self.dimension]))
        return np.reshape(axes, (self.dimension, axes[0].size)).T

    @abstractmethod
    def hats(self, grid: Floats) -> "Hats":
        """The functions by which the (point, axis) nodes of a grid share the domain out."""

    def merged_for(self, shape: Function) -> "Chart":
        """The chart with one panel along each axis on which a shape does not depend."""
        return self

    def shared_out(self, merged: "Chart", weights: Floats) -> Floats:
        """Turn a shape's (panel, node, ...) weights on a `merged` chart into those on this one."""
        return weights


class Hats(ABC):
    """Functions that are never negative and add up to 1. Each node of a grid has one."""

    count: int
    of_nodes: Integers
    """The number of each node's function."""

    @abstractmethod
    def at(self, panel: Integers, shares: Sequence[Floats]) -> list[tuple[Integers, Floats]]:
        """The numbers and the values of the few functions that are not 0 at each point."""


@dataclass(frozen=True)
class ProductChart(Chart):
    """A chart whose panels are those of a grid, with `counts` of them along the axes."""

    counts: tuple[int, ...]
    wraps: tuple[bool, ...]
    """Whether each axis closes on itself."""

    @property
    def dimension(self) -> int:
        return len(self.counts)

    @property
    def panels(self) -> int:
        return math.prod(self.counts)

    def fractions(self, panel: Integers, shares: Sequence[Floats]) -> list[Floats]:
        """How far points are along each whole axis, from 0 to 1."""
        indices = np.unravel_index(panel.ravel(), self.counts)
        parts = zip(indices, shares, self.counts, strict=True)
        return [(index.reshape(panel.shape) + share) / count for index, share, count in parts]

    @abstractmethod
    def fractions_of(self, points: Floats) -> list[Floats]:
        """The `fractions` of (point, axis) coordinates."""

    def axes(self) -> list[Floats]:
        """The `fractions` of all the panels' Gauss nodes, along each axis."""
        return [np.add.outer(np.arange(n), gauss(NODES)[0]).ravel() / n for n in self.counts]

    def on_axes(self, by_panel: Floats) -> Floats:
        """Rearrange (panel, node, ...) values into one array over the `axes`."""
        d = self.dimension
        order = [axis + d * part for axis in range(d) for part in range(2)]
        split = by_panel.reshape(*self.counts, *[NODES] * d).transpose(order)
        return split.reshape([count * NODES for count in self.counts])

    def by_panel(self, on_axes: Floats) -> Floats:
        """Rearrange one array over the `axes` into (panel, node, ...) values."""
        d = self.dimension
        split = on_axes.reshape([size for count in self.counts for size in (count, NODES)])
        return split.transpose(*range(0, 2 * d, 2), *range(1, 2 * d, 2)).reshape(-1, *[NODES] * d)

    @abstractmethod
    def axes_read(self, shape: Function) -> set[int]:
        """The axes along which a shape may vary."""

    def density(self, axis: int, fractions: Floats) -> Floats:
        """The factor of the Jacobian that varies along one axis."""
        return np.ones(len(fractions))

    def merged_for(self, shape: Function) -> "ProductChart":
        read = self.axes_read(shape)
        return replace(self, counts=tuple(n if i in read else 1 for i, n in enumerate(self.counts)))

    def shared_out(self, merged: Chart, weights: Floats) -> Floats:
        assert isinstance(merged, ProductChart)
        found = merged.on_axes(weights)
        for axis, fractions in enumerate(self.axes()):
            if merged.counts[axis] != self.counts[axis]:
                masses = np.resize(gauss(NODES)[1], len(fractions)) * self.density(axis, fractions)
                shares = (masses / masses.sum()).reshape(-1, *[1] * (self.dimension - 1 - axis))
                found = found.sum(axis, keepdims=True) * shares
        return self.by_panel(found)

    def hats(self, grid: Floats) -> "Hats":
        return _Multilinear(self, grid)


class _Multilinear(Hats):
    """Products of piecewise linear functions. They keep where a narrow feature lies."""

    def __init__(self, chart: ProductChart, grid: Floats) -> None:
        # Along an axis with one panel the shape is constant, so all nodes share one function.
        pairs = zip(chart.fractions_of(grid), chart.counts, strict=True)
        fractions = [np.round(x, _SAME_NODE) % 1 * (count > 1) for x, count in pairs]
        self.chart, self.knots = chart, [np.unique(x) for x in fractions]
        self.sizes = [len(knots) for knots in self.knots]
        self.count = math.prod(self.sizes)
        indices = tuple(map(np.searchsorted, self.knots, fractions))
        self.of_nodes = np.asarray(np.ravel_multi_index(indices, self.sizes))

    def at(self, panel: Integers, shares: Sequence[Floats]) -> list[tuple[Integers, Floats]]:
        by_axis = []
        for axis, x in enumerate(self.chart.fractions(panel, shares)):
            knots, stride = self.knots[axis], math.prod(self.sizes[axis + 1 :])
            if self.chart.wraps[axis]:
                around = np.concatenate([knots[-1:] - 1, knots, knots[:1] + 1])
                place = np.interp(x, around, np.arange(-1.0, len(knots) + 1))
            else:
                place = np.interp(x, knots, np.arange(len(knots)))
            below = np.floor(place).astype(np.int64)
            sides = (below, below + 1 - place), (below + 1, place - below)
            by_axis.append([(index % len(knots) * stride, value) for index, value in sides])
        return [
            (reduce(np.add, [i for i, _ in corner]), reduce(np.multiply, [x for _, x in corner]))
            for corner in product(*by_axis)
        ]


@dataclass(frozen=True)
class BoxChart(ProductChart):
    lengths: tuple[float, ...]

    def places(self, panel: Integers, shares: Sequence[Floats]) -> tuple[Places, Floats]:
        places: Places = {}
        places.update(by_axis(map(np.multiply, self.fractions(panel, shares), self.lengths)))
        return places, np.asarray(math.prod(self.lengths) / self.panels)

    def fractions_of(self, points: Floats) -> list[Floats]:
        return list((points / self.lengths).T)

    def axes_read(self, shape: Function) -> set[int]:
        return {AXES.index(name) for name in shape.reads}


def polar_coordinates(dimension: int) -> dict[str, Tree]:
    """The polar coordinates as formulas. A ball's theta is from the z axis, and phi about it."""
    across, around = ("hypot", "x", "y"), ("atan2", "y", "x")
    if dimension == 2:
        return {"r": across, "theta": around}
    return {"r": ("hypot", across, "z"), "theta": ("atan2", across, "z"), "phi": around}


@dataclass(frozen=True)
class PolarChart(ProductChart):
    """Its axes are the radius, a ball's polar angle, and the azimuth from -π to π."""

    radius: float

    def polar(self, fractions: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """The radius, the polar angle and the azimuth. On a disk the polar angle is π/2."""
        angle = np.pi * (fractions[1] if self.dimension == 3 else np.full(1, 0.5))
        return self.radius * fractions[0], angle, np.pi * (2 * fractions[-1] - 1)

    def places(self, panel: Integers, shares: Sequence[Floats]) -> tuple[Places, Floats]:
        r, angle, azimuth = self.polar(self.fractions(panel, shares))
        across = r * np.sin(angle)
        places: Places = {"x": across * np.cos(azimuth), "y": across * np.sin(azimuth)}
        jacobian = 2 * np.pi * self.radius * across / self.panels
        named = {"r": r, "theta": azimuth}
        if self.dimension == 3:
            places["z"], jacobian = r * np.cos(angle), np.pi * r * jacobian
            named |= {"theta": angle, "phi": azimuth}
        places |= {tree: named[name] for name, tree in polar_coordinates(self.dimension).items()}
        return places, jacobian

    def fractions_of(self, points: Floats) -> list[Floats]:
        x, y, *z = points.T
        angle = [np.arctan2(np.hypot(x, y), *z) / np.pi] if z else []
        azimuth = np.arctan2(y, x) / (2 * np.pi) + 0.5
        return [np.linalg.norm(points, axis=1) / self.radius, *angle, azimuth]

    def axes_read(self, shape: Function) -> set[int]:
        polar, every = list(polar_coordinates(self.dimension).values()), set(range(self.dimension))

        def read_by(tree: Tree) -> set[int]:
            if tree in polar:
                return {polar.index(tree)}
            if isinstance(tree, tuple):
                return set[int]().union(*map(read_by, tree[1:]))
            return set() if isinstance(tree, float) else {0, 1} if tree == "z" else every

        return every if callable(shape.body) else read_by(shape.body)

    def density(self, axis: int, fractions: Floats) -> Floats:
        if axis == 0:
            return fractions ** (self.dimension - 1)
        return np.sin(np.pi * fractions) if axis < self.dimension - 1 else np.ones(len(fractions))


@dataclass(frozen=True)
class MeshChart(Chart):
    """Each element is a panel: a square or a cube with some faces collapsed, as Duffy maps it."""

    geometry: Simplices

    @property
    def dimension(self) -> int:
        return self.geometry.dimension

    @property
    def panels(self) -> int:
        return len(self.geometry.elements)

    @property
    def nodes(self) -> int:
        """At least four, which follow a quadratic element's eigenfunctions exactly."""
        affordable = (_MOST_MESH_POINTS / self.panels) ** (1 / self.dimension)
        return int(np.clip(affordable - 2, 4, NODES))

    def barycentric(self, shares: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The barycentric coordinates, along the last axis, and the Jacobian of that map."""
        left, jacobian, found = np.ones(1), np.ones(1), []
        for share in shares:
            found.append(left * share)
            left, jacobian = left * (1 - share), jacobian * left
        return np.moveaxis(np.stack(np.broadcast_arrays(left, *found)), 0, -1), jacobian

    def places(self, panel: Integers, shares: Sequence[Floats]) -> tuple[Places, Floats]:
        barycentric, jacobian = self.barycentric(shares)
        places: Places = {}
        places.update(by_axis(np.moveaxis(self.geometry.points(panel, barycentric), -1, 0)))
        return places, jacobian * np.abs(np.linalg.det(self.geometry.tangents(panel, barycentric)))

    def hats(self, grid: Floats) -> "Hats":
        return _ByElement(self.geometry, grid)


class _ByElement(Hats):
    """The elements' indicator functions. All the nodes in an element share one."""

    def __init__(self, geometry: Simplices, grid: Floats) -> None:
        self.count, self.of_nodes = len(geometry.elements), np.zeros(len(grid), dtype=np.int64)
        point, element, _ = geometry.holders(grid, margin=0.0)
        self.of_nodes[point] = element

    def at(self, panel: Integers, shares: Sequence[Floats]) -> list[tuple[Integers, Floats]]:
        return [(panel, np.ones(1))]
