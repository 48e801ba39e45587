"""The mean square increments of the reference cell's paths, and their Hölder exponent."""

import numpy as np

from ...estimators import orders
from ...estimators.orders import Bend
from .. import tile_sums
from ..closed_forms import closed_forms
from ..quantity import Need, Quantity
from ..reduction import reduce_all
from ..registry import Analysis, measures

INCREMENT = Quantity(
    "mean_square_increment",
    ("lag",),
    "E |X(t + lag) - X(t)|² in the reference cell",
    (Need.EQUILIBRIUM,),
)
EXPONENT = Quantity(
    "holder_exponent", (), "Hölder exponent of paths in mean square", (Need.EQUILIBRIUM, Need.NOISE)
)

_LAGS = (1, 2, 4, 8)
_RESOLVED = 0.05
"""A step follows the waves if it puts the stand-in's exponent this near to its true 1/2."""


@measures(INCREMENT, EXPONENT)
def increments(analysis: Analysis) -> None:
    selection = analysis.selection
    if job := selection.reduction(tile_sums.diagnostics, [selection.reference]):
        ((_, samples),) = reduce_all({selection.reference: job}, analysis.executor)
        sample = samples["diagnostic"]
        analysis.results.put(INCREMENT, sample.mean[1:], sample.error[1:])
        fit = orders.holder_exponent(sample.replicas()[:, 1:], _bend(analysis))
        analysis.results.put_fit(EXPONENT, fit)


def _bend(analysis: Analysis) -> Bend:
    """How far from 1/2 the reference cell's step puts the exponent of the stand-in's paths."""
    if not (theory := closed_forms(analysis)):
        return Bend(0.0, True)
    chain = theory.chain(analysis.selection.reference)
    increments = np.array([[chain.uniform.mean_square_increment(lag) for lag in _LAGS]])
    miss = abs(float(orders.extrapolated_exponent(increments)[0][0]) - 0.5)
    return Bend(miss, not miss < _RESOLVED)
