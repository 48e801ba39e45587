"""Terms that read more than one field: two fields, or the coordinates, or the time."""

import numpy as np

from ..basics.arrays import Floats
from ..formulas.function import Function
from .native import pointwise
from .simd.formula import Formula, apply
from .simd.jit import call, inlined, pointer_to, struct
from .simd.memory import Native, Rows, Struct
from .simd.vector import LANES
from .transforms.transform import Transform, analyze, synthesize


@struct
class Grid(Struct):
    """A function of several variables, with room for their values at the quadrature's points."""

    transform: Transform
    function: Formula
    reads_v: int
    reads_u: int
    reads_time: int
    inputs: Rows  # the `grid_variables`, each at every point
    values: Rows
    projector: Native


def grid(function: Function, transform: Transform, points: Floats) -> Grid:
    """Prepare a function for projection. `points` are the transform's, as (row, lane, axis)."""
    inputs = np.zeros((len(function.variables), len(points), LANES))
    inputs[-points.shape[2] :] = points.transpose(2, 0, 1)
    return Grid(
        transform=transform,
        function=pointwise(function),
        reads_v="v" in function.reads,
        reads_u="u" in function.reads,
        reads_time="t" in function.reads,
        inputs=Rows.of(inputs),
        values=Rows(len(points)),
        projector=pointer_to(_project),
    )


@inlined
def project_on(g: Grid, u: Rows, v: Rows, time: Rows, result: Rows) -> None:
    """Leave in `result` Π_N of the grid's function at u, v and `time`, which is one row."""
    call(g.projector, g, u, v, time, result)


def _project(g: Grid, u: Rows, v: Rows, time: Rows, result: Rows) -> None:
    points = g.transform.points
    if g.reads_v:
        synthesize(g.transform, v, g.inputs)
    if g.reads_u:
        synthesize(g.transform, u, g.inputs + points)
    if g.reads_time:
        for j in range(points):
            g.inputs[2 * points + j] = time[0]
    apply(g.function, g.inputs, g.values, points)
    analyze(g.transform, g.values, result)
