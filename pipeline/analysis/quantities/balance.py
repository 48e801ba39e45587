"""The energy balance: in equilibrium, a step loses as much energy as the noise brings."""

import contextlib

import numpy as np

from ergowave.solver.basics.errors import InputError

from ...planning.ensemble import Ensemble
from .. import tile_sums
from ..quantity import CELL, Need, Quantity
from ..registry import Analysis, measures
from ..selection import Selection

BALANCE = Quantity(
    "energy_balance",
    CELL,
    "mean dissipation over the noise's input; 1 in equilibrium",
    (Need.EQUILIBRIUM, Need.NOISE),
)


@measures(BALANCE)
def energy_balance(analysis: Analysis) -> None:
    for place, cell, samples in analysis.in_each_cell(tile_sums.diagnostics):
        if cell.trace:
            loss = samples["diagnostic"][0]
            if analysis.selection.model.noise.correlation_time:
                # Its loss is stored less the input, whose mean only the stand-in knows.
                power = _coloured_input(analysis.selection, cell)
                analysis.results.put(BALANCE, 1 + loss.mean / power, loss.error / power, **place)
            else:
                analysis.results.put(
                    BALANCE, loss.mean / cell.trace, loss.error / cell.trace, **place
                )


def _coloured_input(selection: Selection, cell: Ensemble) -> float:
    """The power that a coloured noise puts into the stand-in's modes."""
    eigenvalues = selection.eigenvalues[: cell.modes]
    shares, weights = selection.facts.stand_in.coloured_share("v", eigenvalues), None
    with contextlib.suppress(InputError):  # a Python function that the store only names
        weights = selection.model.variances(eigenvalues)
    return cell.trace * float(shares[0] if weights is None else np.average(shares, weights=weights))
