"""The mean of each observable over the seeds, against time."""

import numpy as np

from ...estimators.sample import NO_ERROR, jackknife
from ...estimators.scope import Scope
from ...estimators.tally import Tally
from ...planning.tiling import window_shape
from ...store.tiles import Tiles
from ..quantity import CELL, Degrees, Quantity
from ..registry import Analysis, measures
from ..tile_sums import Share, at_entries

ENSEMBLE_MEAN = Quantity(
    "ensemble_mean", ("observable", *CELL, "sampled_time"), "mean over seeds", degrees=Degrees.SEEDS
)


@np.errstate(all="ignore")
def _at_picked_times(tiles: Tiles, scope: Scope, share: Share) -> Tally:
    tally = Tally(scope)
    for seeds, rows, ranks in share.pieces(window_shape([tiles.ensemble], "diagnostic")[0]):
        tally.add("value", ranks, at_entries(tiles, "value", seeds, scope.picks())[rows, None])
    return tally


@measures(ENSEMBLE_MEAN)
def ensemble_mean(analysis: Analysis) -> None:
    for place, e, samples in analysis.in_each_cell(
        _at_picked_times, with_stopped=True
    ):  # NaN from a stop on
        value, error = jackknife(samples["value"].replicas())
        error[error < NO_ERROR * np.abs(value)] = 0
        # That no seed differs from the others at some time is no proof that none could.
        error[1:] = np.where((error[1:] == 0) & analysis.selection.varying(e), np.nan, error[1:])
        analysis.results.put(ENSEMBLE_MEAN, value.T, error.T, **place)
