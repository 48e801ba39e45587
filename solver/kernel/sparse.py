"""The product of rows with a matrix that has equally few entries in each of its own rows."""

import numpy as np

from ..basics.arrays import Floats, Integers
from .simd.jit import compiled, spread, struct
from .simd.memory import Indices, Rows, Struct, Table


@struct
class Sparse(Struct):
    rows: int
    width: int
    places: Indices
    weights: Table


def sparse(places: Integers, weights: Floats) -> Sparse:
    """The matrix whose row i has the (row, entry) `weights` in the columns `places`."""
    rows, width = places.shape
    return Sparse(rows=rows, width=width, places=Indices(places), weights=Table(weights))


def picking(places: Integers, factors: Floats | float = 1.0) -> Sparse:
    """The matrix that takes these entries, each times its factor."""
    return sparse(places[:, None], factors * np.ones(len(places)))


@compiled
def gather(m: Sparse, source: Rows, result: Rows) -> None:
    if m.width == 1:
        for i in range(m.rows):
            result[i] = m.weights[i] * source[m.places[i]]
        return
    for i in range(m.rows):
        total = spread(0.0)
        for j in range(i * m.width, (i + 1) * m.width):
            total += m.weights[j] * source[m.places[j]]
        result[i] = total
