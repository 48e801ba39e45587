"""Terms that read more than one field: two fields, or the coordinates, or the time."""

import numpy as np

from ..basics.arrays import Floats
from ..problem.in_cell import CellTerm
from .lanes import Lanes
from .matrix import Matrix, add_product, matrix_in
from .native import pointwise
from .simd.formula import Formula, apply
from .simd.jit import call, inlined, pointer_to, spread, struct
from .simd.memory import UNUSED, Native, Rows, Struct
from .simd.vector import LANES
from .transforms.transform import Transform, analyze, synthesize


@struct
class Grid(Struct):
    """A `CellTerm`, with room for its variables at the quadrature's points."""

    has_function: int
    transform: Transform
    function: Formula
    reads_v: int
    reads_u: int
    reads_time: int
    inputs: Rows  # the `grid_variables` and the tables, each at every point
    values: Rows
    of_u: Matrix
    of_v: Matrix
    projector: Native


def grid(term: CellTerm, lanes: Lanes, transform: Transform, points: Floats) -> Grid:
    """Prepare a term for projection. `points` are the transform's, as (row, lane, axis)."""
    function, inputs, reads = term.function, np.zeros(0), frozenset[str]()
    if function:
        nodes, reads = points.reshape(-1, points.shape[2]), function.reads
        fixed = np.array([*nodes.T, *(table(nodes) for table in term.tables.values())])
        inputs = np.zeros((len(function.variables), len(points), LANES))
        inputs[-len(fixed) :] = fixed.reshape(len(fixed), *points.shape[:2])
    return Grid(
        has_function=function is not None,
        transform=transform,
        function=pointwise(function) if function else UNUSED,
        reads_v="v" in reads,
        reads_u="u" in reads,
        reads_time="t" in reads,
        inputs=Rows.of(inputs),
        values=Rows(len(points)),
        of_u=matrix_in(lanes, term.matrices.get("u")),
        of_v=matrix_in(lanes, term.matrices.get("v")),
        projector=pointer_to(_project),
    )


@inlined
def project_on(g: Grid, u: Rows, v: Rows, time: Rows, result: Rows) -> None:
    """Leave in `result` Π_N of the grid's term at u, v and `time`, which is one row."""
    call(g.projector, g, u, v, time, result)


def _project(g: Grid, u: Rows, v: Rows, time: Rows, result: Rows) -> None:
    if g.has_function:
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
    else:
        for k in range(g.of_u.rows):
            result[k] = spread(0.0)
    add_product(g.of_u, u, result)
    add_product(g.of_v, v, result)
