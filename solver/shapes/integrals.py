"""What a cell needs of a shape: its coefficients, its matrix, or its means about a grid's nodes.

A shape is a function of the coordinates. Its multiples share one rule, so a sweep of its strength
integrates it once.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..basics.arrays import Floats
from ..domains.base import Domain
from ..domains.charts import Chart, gauss
from ..formulas.function import Function
from ..formulas.spikes import concentrated_in, has_spikes, spikes_of
from .adaptive import Rule, rule_for
from .concentrated import spike_coefficients, spike_rule

_LEADING_MODES = 4
"""A grid is judged on the couplings between so many modes. Any error in a feature's size or place
shows there, and they carry most of the energy."""

PARSEVAL_ERROR = 1e-9
"""Two adaptive rules for a smooth shape agree to this share, so a smaller difference is none."""


def _rule(shape: Function, chart: Chart) -> tuple[float, Rule]:
    multiple, unit = shape.as_multiple()
    return multiple, rule_for(unit, chart.merged_for(unit))


def _weights(shape: Function, chart: Chart) -> Floats:
    """Weights on a chart's (panel, node, ...) that integrate a shape times anything smooth."""
    multiple, rule = _rule(shape, chart)
    return chart.shared_out(rule.chart, multiple * rule.weights)


@lru_cache(maxsize=64)
def _sums(unit: Function, domain: Domain, modes: int, of_pairs: bool) -> Floats:
    if has_spikes(unit.body) and not of_pairs:
        return sum(
            (
                spike_coefficients(spike, domain, modes)
                if spike.place
                else coefficients(replace(unit, body=spike.strength), domain, modes)
                for spike in spikes_of(unit.body)
            ),
            np.zeros(modes),
        )
    basis = domain.basis(modes)
    return basis.sums(basis.chart(), _weights(unit, basis.chart()), of_pairs=of_pairs)


def coefficients(shape: Function, domain: Domain, modes: int) -> Floats:
    """The integrals of a shape against the first modes."""
    multiple, unit = shape.as_multiple()
    return multiple * _sums(unit, domain, modes, False)


def matrix(shape: Function, domain: Domain, modes: int) -> Floats:
    """The Galerkin matrix of multiplying by a shape: its integrals against each two modes."""
    multiple, unit = shape.as_multiple()
    return multiple * _sums(unit, domain, modes, True)


def from_first_mode(shape: Function, domain: Domain, modes: int) -> tuple[Floats, float]:
    """The coefficients of a shape times the first mode, and the whole of that product's square."""
    basis = domain.basis(modes)
    chart = basis.chart()
    found = basis.sums(chart, _weights(shape, chart) * basis.first_mode_on(chart))
    return found, float(matrix(shape.joined("*", shape), domain, 1)[0, 0])


def square_beyond(shape: Function, domain: Domain, first: Floats) -> float:
    """The sum of a shape's squared coefficients after the `first`, by Parseval's identity."""
    return unheld(size(shape.joined("*", shape), domain), first)


def unheld(whole: float, first: Floats) -> float:
    """What some coefficients lack of a `whole` sum of squares, or 0 within the rules' error."""
    rest = whole - float(first @ first)
    return rest if rest > PARSEVAL_ERROR * whole else 0.0


def extremes(shape: Function, domain: Domain) -> Floats:
    """Two points where a shape is at its lowest and its highest, however narrow those parts are."""
    rule = _rule(shape, domain.chart())[1]
    by_cell, found = rule.values.reshape(len(rule.values), -1), []
    for cell, node in (
        np.divmod(x, by_cell.shape[1]) for x in (by_cell.argmin(), by_cell.argmax())
    ):
        nodes = rule.cells.take(slice(cell, cell + 1)).shares(gauss(rule.chart.nodes)[0])
        found.append(rule.chart.points_in(*nodes)[node])
    return np.array(found)


def size(shape: Function, domain: Domain) -> float:
    """The integral of a shape's absolute value."""
    multiple, rule = _rule(shape, domain.chart())
    return multiple * rule.size


def spikes_size(shape: Function, domain: Domain) -> float:
    """The whole strength of a shape's deltas, which its `size` leaves out."""
    spikes = concentrated_in(shape.body)
    return sum(float(np.abs(spike_rule(x, domain)[1]).sum()) for x in spikes)


def whole_size(shape: Function, domain: Domain) -> float:
    return size(shape, domain) + spikes_size(shape, domain)


def total(shape: Function, domain: Domain) -> float:
    """The integral of a shape."""
    multiple, rule = _rule(shape, domain.chart())
    return multiple * float(rule.weights.sum())


def spike_share(shape: Function, domain: Domain, part: float) -> float:
    """The share of a shape's size that lies in spikes which fill less than this part of the domain.

    It is what its highest such part holds, less what the next one holds.
    """
    rule = _rule(shape, domain.chart())[1]
    order = np.argsort(-np.abs(rule.values).ravel())
    volumes = rule.volumes.ravel()[order]
    masses = np.append(0, np.cumsum(np.abs(rule.values).ravel()[order] * volumes))
    one, two = np.interp(
        np.array([1, 2]) * part * domain.volume, np.append(0, volumes.cumsum()), masses
    )
    return float((2 * one - two) / (rule.size or 1))


def landmarks(shape: Function, domain: Domain) -> Floats:
    """The two points at which a shape is lowest and highest, however narrow it is there."""
    rule = _rule(shape, domain.chart())[1]
    points = rule.chart.points_in(*rule.cells.shares(gauss(rule.chart.nodes)[0]))
    return np.asarray(points[[rule.values.argmin(), rule.values.argmax()]])


def error(shape: Function, domain: Domain, modes: int) -> float:
    """The measured error of a shape's integrals in a cell, as a share of its `size`."""
    return _rule(shape, domain.chart(modes))[1].error


def local_means(shape: Function, chart: Chart, grid: Floats) -> Floats:
    """A shape's mean about each of a grid's (point, axis) nodes, weighted by that node's hat.

    They lie within the shape's range, so a friction stays a friction, and they keep its integral.
    """
    multiple, rule = _rule(shape, chart)
    hats = rule.chart.hats(grid)
    masses, volumes = np.zeros((2, hats.count))
    for numbers, heights in hats.at(*rule.cells.shares(gauss(chart.nodes)[0])):
        numbers, weights = np.broadcast_arrays(numbers, heights * rule.volumes)
        volumes += np.bincount(numbers.ravel(), weights.ravel(), hats.count)
        masses += np.bincount(numbers.ravel(), (weights * rule.values).ravel(), hats.count)
    masses, volumes = multiple * masses[hats.of_nodes], volumes[hats.of_nodes]
    # Radial nodes crowd at the ends, where a hat may be narrower than the rule's own spacing.
    return np.divide(masses, volumes, out=np.array(shape(*grid.T)), where=volumes > 0)


def panel_integrals(shape: Function, chart: Chart) -> Floats:
    """A shape's integral over each panel of a chart."""
    return np.asarray(_weights(shape, chart).reshape(chart.panels, -1).sum(axis=1))


class GridCheck:
    """Compares what a cell's grid makes of a shape with the shape's own integrals."""

    def __init__(self, domain: Domain, modes: int, oversampling: float) -> None:
        self.domain, self.modes = domain, min(modes, _LEADING_MODES)
        basis = domain.basis(modes)
        self.chart = basis.chart(oversampling)
        self.points, self._weights = basis.quadrature(oversampling)
        self._leading = domain.basis(self.modes).at(self.points)

    def true(self, shape: Function) -> Floats:
        """A shape's first coefficients, and in the rows below them its couplings of those modes."""
        return np.vstack([each(shape, self.domain, self.modes) for each in (coefficients, matrix)])

    def miss(self, shape: Function, *, averaged: bool) -> Floats:
        """What the grid gives for those, less the `true` ones.

        The grid has the shape's `local_means` if it is `averaged`, and otherwise its samples.
        """
        values = local_means(shape, self.chart, self.points) if averaged else shape(*self.points.T)
        weighted = self._leading.T * (self._weights * values)
        return np.asarray(
            np.vstack([weighted.sum(axis=1), weighted @ self._leading]) - self.true(shape)
        )

    def error(self, shape: Function, *, averaged: bool) -> float:
        """The largest error of the grid's couplings, as a share of the shape's mean size."""
        mean = size(shape, self.domain) / self.domain.volume
        return float(np.abs(self.miss(shape, averaged=averaged)[1:]).max() / (mean or 1))
