"""What the start, the wells and the quadratures may add to a mean, or to a difference of two."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.formulas.trees import FIELDS

from ...estimators.judgement import start_bias
from ...estimators.sample import Sample
from ...planning.ensemble import Ensemble
from ...store.noted_facts import mean_count
from ..cell_biases import CellBiases
from ..closed_forms import closed_forms
from ..registry import Analysis, shared
from ..time_averages import time_averages
from .quadrature import integral_gaps, shape_bias
from .well_bias import WELL_BIAS

_MOST_STARTS = 64  # random ones, whose second moments stand for those of all


class KnownBiases:
    """The biases of all observables, in each cell that has usable paths. They add in squares.

    The bias of an integral counts with the error of measuring it, whether or not it stands clear of
    that error: the bar of a long run may be far narrower than either.
    """

    def __init__(self, analysis: Analysis) -> None:
        theory = closed_forms(analysis)
        self._count = len(analysis.selection.model.observables.names)
        self.cells: dict[Ensemble, CellBiases] = {}
        self._measured, self._foreseen = integral_gaps(analysis), {}
        for place, e in analysis.selection.places():
            if sample := time_averages(analysis).of(e):
                self.cells[e] = CellBiases(
                    e.modes,
                    sample.mean,
                    of_start=_burn_in_bias(analysis, e, sample),
                    of_shapes=shape_bias(analysis, place["modes"], sample.mean),
                    of_wells=np.nan_to_num(analysis[WELL_BIAS][0, :, place["modes"], place["tau"]]),
                )
                self._foreseen[e] = theory.integral_bias(e) if theory else np.zeros(self._count)

    def of(self, e: Ensemble) -> Floats:
        """What may be in a cell's means."""
        cell, of_integrals = self.cells[e], np.abs(self._foreseen[e])
        if gap := self._measured.get(e):
            of_integrals = np.fmax(of_integrals, _size(gap.mean, gap.error))
        return _in_squares(of_integrals, cell.of_start, cell.of_shapes, cell.of_wells)

    def between(self, e: Ensemble, other: Ensemble) -> Floats:
        """What may be in the differences of two cells' means."""
        of_integrals = np.abs(self._foreseen[e] - self._foreseen[other])
        if (first := self._measured.get(e)) and (second := self._measured.get(other)):
            error = np.hypot(first.error, second.error)
            if np.array_equal(first.counts, second.counts):  # so they are the same seeds and grids
                error = (first - second).error
            of_integrals = np.fmax(of_integrals, _size(first.mean - second.mean, error))
        return _in_squares(of_integrals, *self.cells[e].less(self.cells[other]))

    def along(self, way: Sequence[Ensemble]) -> Floats:
        """The (level, observable) biases of a ladder's differences, with 0 beside an empty cell."""
        found = np.zeros((len(way) - 1, self._count))
        for level, pair in enumerate(pairwise(way)):
            if set(pair) <= self.cells.keys():
                found[level] = self.between(*pair)
        return found


known_biases = shared(KnownBiases)


def _size(bias: Floats, error: Floats) -> Floats:
    """A measured bias together with its error, which a single state does not give."""
    return np.asarray(np.hypot(bias, np.nan_to_num(error)))


def _in_squares(*errors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(errors).sum(axis=0)))


def _burn_in_bias(analysis: Analysis, e: Ensemble, sample: Sample) -> Floats:
    """What the stand-in remembers of the start, or what a clear drift implies if that is more."""
    selection = analysis.selection
    count = len(selection.model.observables.names)
    remembered = np.zeros(count)
    if theory := closed_forms(analysis):
        tiles, seeds = selection.progress.rising_tiles(e), selection.usable(e)
        seeds = seeds[seeds < seeds[0] + (_MOST_STARTS if selection.study.initial.is_random else 1)]
        rows = slice(int(seeds[0]), int(seeds[-1]) + 1)
        starts = np.concatenate([tiles.window(field, rows, slice(0, 1)) for field in FIELDS], 2)
        remembered = theory.remembered(e, starts[seeds - seeds[0], 0])
    implied = start_bias(sample, mean_count(selection.study)) if e.trace else np.zeros(count)
    return np.where(np.abs(implied) > np.abs(remembered), implied, remembered)
