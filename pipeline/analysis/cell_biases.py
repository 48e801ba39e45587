"""What a cell's means may be off by, and what of that is left in the difference of two cells."""

from typing import NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.problem.observables import BUILT_IN

_ENERGIES = [list(BUILT_IN).index(name) for name in ("kinetic", "potential")]


class CellBiases(NamedTuple):
    """The biases of each observable's mean in a cell with so many `modes`.

    The start's bias has a sign. The others are only bounds, so two equal ones do not cancel.
    """

    modes: int
    means: Floats
    of_start: Floats
    of_shapes: Floats
    of_wells: Floats

    def less(self, other: "CellBiases") -> list[Floats]:
        """What each bias may add to the difference of the two cells' means.

        A bias with one cause follows the law. So it changes by the share that the mean does, or
        that the kinetic or potential energy does if that is more.
        """
        larger = np.maximum(np.abs(self.means), np.abs(other.means))
        shares = np.nan_to_num(np.abs(self.means - other.means) / larger)
        share = np.maximum(shares, shares[_ENERGIES].max()).clip(max=1)

        def with_the_law(a: Floats, b: Floats) -> Floats:
            return np.asarray(np.maximum(share * np.maximum(a, b), np.abs(a - b)))

        # Each N has a grid of its own, with an error of its own.
        of_grids = with_the_law if self.modes == other.modes else np.hypot
        return [
            self.of_start - other.of_start,
            of_grids(self.of_shapes, other.of_shapes),
            with_the_law(self.of_wells, other.of_wells),
        ]
