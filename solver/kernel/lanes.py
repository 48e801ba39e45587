"""What the eight lanes hold: eight seeds, or the modes of a single path.

Compiled code is the same for both. It loops over rows, reads per-mode numbers from rows too, and
calls `total` on every sum over the modes.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..basics.arrays import Floats, Integers
from .random import DRAWS
from .simd.jit import inlined
from .simd.memory import Rows
from .simd.vector import LANES, Vector, sum_of_lanes


class Lanes:
    """The usual use of the lanes, in which row k holds mode k of eight seeds."""

    seeds, share_a_path = LANES, False

    def __init__(self, modes: int) -> None:
        self.modes = self.rows = modes

    def pack(self, fields: Floats) -> Floats:
        """The (row, lane) form of (seed, mode) coefficients, or of several fields side by side."""
        return np.resize(fields, (LANES, fields.shape[1])).T

    def unpack(self, rows: Floats) -> Floats:
        """The inverse of `pack`."""
        return rows.T

    def table(self, values: ArrayLike) -> Rows:
        """Rows of (mode, ...) numbers that all seeds share. A mode's numbers are consecutive."""
        by_mode = np.reshape(values, (self.modes, np.size(values) // self.modes))
        packed = self.pack(by_mode.T.reshape(1, -1)).reshape(-1, self.rows, LANES)
        return Rows.of(packed.swapaxes(0, 1))


class ModesInLanes(Lanes):
    """The lanes hold one path. Each takes four modes in turn, which one draw of noise serves.

    Places beyond the last mode hold 0.
    """

    seeds, share_a_path = 1, True

    def __init__(self, modes: int) -> None:
        self.modes, self.rows = modes, DRAWS * -(-modes // (DRAWS * LANES))
        group, row = np.divmod(np.arange(modes), DRAWS)
        self.places: Integers = (group // LANES * DRAWS + row) * LANES + group % LANES
        """The index of each mode among the numbers of a field's rows."""

    def pack(self, fields: Floats) -> Floats:
        by_field = fields.reshape(-1, self.modes)
        packed = np.zeros((len(by_field), self.rows * LANES))
        packed[:, self.places] = by_field
        return packed.reshape(-1, LANES)

    def unpack(self, rows: Floats) -> Floats:
        return rows.reshape(-1, self.rows * LANES)[:, self.places].reshape(1, -1)


@inlined
def total(share_a_path: int, partial_sums: Vector) -> Vector:
    """Each path's sum over its modes, from each lane's sum over its rows."""
    return sum_of_lanes(partial_sums) if share_a_path else partial_sums
