"""Adaptive Gauss quadrature on a chart. Cells are cut until a polynomial follows the function."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..basics.arrays import Flags, Floats
from ..domains.charts import Chart, gauss
from ..formulas.function import Function
from .boxes import Cells, by_cell, gauss_weights, lagrange
from .inspection import HIDDEN, Look, jumps_along, look_at

TOLERANCE = 1e-10
"""The error that is aimed at, as a share of the integral of the function's size."""

_MOST_SAMPLES = {1: 1 << 21, 2: 1 << 21, 3: 1 << 23}
"""By dimension, the samples beyond each panel's first. A curved edge takes them all."""
_ROUNDS = 8
"""A round may spend one part in so many of the samples, so that the worst cells go deep."""
_NARROWEST = 2.0**-36
"""The least share of a panel. Rounding of the coordinates blurs anything much narrower."""
_GAP = 0.2
"""The widest gap between Gauss nodes, as a share of a cell. No more can hide, or be misplaced."""
_ALIGNED = 1e-3
"""A jump runs along a cell's other axes if their errors are below this share of its own."""
_SAFETY = 3.0
"""The factor on a difference of two rules, which is about one standard deviation of their error."""


@dataclass(frozen=True, eq=False)
class Rule:
    """Gauss nodes in cells that follow a function, with its values there as (cell, node, ...)."""

    chart: Chart
    cells: Cells
    values: Floats
    volumes: Floats
    """The quadrature's weights, in the same shape."""
    size: float
    """The integral of the function's absolute value."""
    error: float
    """The measured error of the function's integral, as a share of that size."""

    @cached_property
    def weights(self) -> Floats:
        """Weights on the panels' own nodes that integrate the function times anything smooth.

        They are the function's integrals against each panel's Lagrange polynomials.
        """
        nodes, masses = gauss(self.chart.nodes)[0], self.values * self.volumes
        is_cut = self.cells.are_cut
        found = np.zeros((self.chart.panels, *masses.shape[1:]))
        found[self.cells.panel[~is_cut]] = masses[~is_cut]
        cut, masses = self.cells.take(is_cut), masses[is_cut]
        for low, side in zip(cut.corner.T, cut.sides.T, strict=True):
            table = lagrange(len(nodes), low[:, None] + side[:, None] * nodes)
            masses = np.einsum("ci...,cij->c...j", masses, table)
        np.add.at(found, cut.panel, masses)
        return found


@lru_cache(maxsize=8)
def rule_for(function: Function, chart: Chart) -> Rule:
    """Find a rule that follows a function of the coordinates, and measure its error."""
    cells, settled = Cells.of(chart), []
    look, settled_size, largest, error = look_at(function, chart, cells), 0.0, 0.0, 0.0
    affordable = _MOST_SAMPLES[chart.dimension] // (chart.nodes + 2) ** chart.dimension
    per_round = affordable // _ROUNDS
    while True:
        largest = max(largest, float(np.abs(look.values).max()))
        errors, size = _errors(cells, look, largest), settled_size + look.sizes.sum()
        if errors.max(axis=1).sum() <= TOLERANCE * size:
            break
        is_settled = errors.max(axis=1) <= TOLERANCE * size / chart.panels
        along = _worst_axes(np.where(is_settled[:, None], 0, errors), min(affordable, per_round))
        if not (is_cut := np.asarray(along.any(axis=1))).any():
            error = _error_in(function, chart, cells, look, largest)
            break
        settled.append((cells.take(is_settled), look.take(is_settled)))
        settled_size += look.sizes[is_settled].sum()
        parts = _cut(function, chart, cells.take(is_cut), errors[is_cut], along[is_cut])
        affordable -= len(parts.panel)
        waits = ~(is_settled | is_cut)
        cells = Cells.joined([cells.take(waits), parts])
        look = Look.joined([look.take(waits), look_at(function, chart, parts)])
    cells = Cells.joined([*(each for each, _ in settled), cells])
    look = Look.joined([*(each for _, each in settled), look])
    share = error / size if error < size else float(error > 0)
    return Rule(chart, cells, look.values, look.volumes, float(size), float(share))


def _errors(cells: Cells, look: Look, largest: float) -> Floats:
    """Bounds on the error of each cell's integral that is due to each of its axes."""
    hidden = np.where(look.excess > HIDDEN * largest, look.excess, 0.0)
    doubts = np.maximum(look.misses, np.where(look.hiding, hidden[:, None], 0.0))
    return _GAP * np.where(cells.sides > _NARROWEST, doubts, 0.0) * look.cell_volumes[:, None]


def _worst_axes(errors: Floats, most: int) -> Flags:
    """The (cell, axis) cuts for the largest errors, which make at most so many new cells."""
    worst = errors.max(axis=1)
    along, order = (errors >= worst[:, None] / 4) & (errors > 0), np.argsort(-worst, kind="stable")
    along[order[(2 ** along.sum(axis=1))[order].cumsum() > most]] = False
    return np.asarray(along)


def _cut(function: Function, chart: Chart, cells: Cells, errors: Floats, along: Flags) -> Cells:
    """Halve the cells. One that a jump crosses squarely is cut at the jump, and is then exact."""
    places = np.where(along, 0.5, 0.0)
    rows = (errors >= _ALIGNED * errors.max(axis=1, keepdims=True)).sum(axis=1) == 1
    if rows.any():
        places[rows] = (
            along[rows] * jumps_along(function, chart, cells.take(rows), along[rows])[:, None]
        )
    return cells.cut(places)


def _error_in(function: Function, chart: Chart, cells: Cells, look: Look, largest: float) -> float:
    """The error of the cells that miss the tolerance, by a rule that shares no node with theirs.

    The panels' errors may add up along a straight edge, and add in squares along a curved one. A
    peak that the bounds allow, far above all samples, counts as if it were there.
    """
    count = chart.nodes - 1
    values, _, jacobian = cells.sample(function, chart, gauss(count)[0])
    other = by_cell(values * jacobian * gauss_weights(count, chart.dimension)).sum(axis=1)
    changes = np.bincount(cells.panel, by_cell(look.values * look.volumes).sum(axis=1) - other)
    unmet = np.where(look.excess > 2 * largest, look.excess, 0.0) @ look.cell_volumes
    return float(_SAFETY * max(abs(changes.sum()), np.sqrt(changes @ changes)) + _GAP * unmet)
