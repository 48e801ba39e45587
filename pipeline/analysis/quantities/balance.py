"""The energy balance: in equilibrium, a step loses as much energy as the noise brings."""

from .. import tile_sums
from ..quantity import CELL, Need, Quantity
from ..registry import Analysis, measures

BALANCE = Quantity(
    "energy_balance",
    CELL,
    "mean dissipation over Tr Q_N; 1 in equilibrium",
    (Need.EQUILIBRIUM, Need.NOISE),
)


@measures(BALANCE)
def energy_balance(analysis: Analysis) -> None:
    for place, cell, samples in analysis.in_each_cell(tile_sums.diagnostics):
        if cell.trace:
            loss = samples["diagnostic"][0]
            analysis.results.put(BALANCE, loss.mean / cell.trace, loss.error / cell.trace, **place)
