"""The Galerkin system of eight seeds, and the room that its steps work in."""

from .simd.formula import Formula
from .simd.jit import compiled, spread, struct
from .simd.memory import Native, Rows, Struct
from .transforms.transform import Transform, project


@struct
class System(Struct):
    """An implicit step solves `diagonal * w + h * force(w) = rhs` for a velocity w."""

    modes: int  # rows to a field; see `lanes`
    share_a_path: int
    tau: float
    implicitness: float
    h: float  # implicitness times tau
    eta: float
    tolerance: float
    eigenvalues: Rows
    diagonal: Rows  # 1 + h eta + h² λ
    inverse: Rows
    coefficients: Rows  # whatever else the scheme asks for
    solver: Native  # `implicit.implicit_solve`, which all schemes share
    transform: Transform
    rough_modes: int  # if not 0, the first round of a solve projects only these
    rough: Transform
    damped: int
    damping: Formula
    reacts: int
    reaction: Formula
    u: Rows
    v: Rows
    unsolved: Rows  # one row: 1 where a solve has failed
    length: Rows  # one row: that of the next solve's first updates

    rhs: Rows
    w: Rows
    force: Rows
    fresh: Rows
    shifted: Rows
    pushed: Rows
    residual: Rows
    direction: Rows
    search: Rows
    remainder: Rows
    image: Rows
    trial: Rows


_FIELDS = list(System.__annotations__)
SCRATCH = _FIELDS[_FIELDS.index("rhs") :]
"""The fields that are only room to work in, with a row for each mode."""


@compiled
def forget(s: System) -> None:
    """The next solve starts without the last, so a path that resumes here has the same bits."""
    s.length[0] = spread(1.0)
    for k in range(s.modes):
        s.force[k] = spread(0.0)


@compiled
def force_at(s: System, w: Rows, result: Rows) -> None:
    """Π_N f(w) + Π_N g(u + h w)."""
    if s.damped:
        project(s.transform, s.damping, w, result)
    else:
        for k in range(s.modes):
            result[k] = spread(0.0)
    if s.reacts:
        for k in range(s.modes):
            s.shifted[k] = s.u[k] + s.h * w[k]
        project(s.transform, s.reaction, s.shifted, s.pushed)
        for k in range(s.modes):
            result[k] += s.pushed[k]
