"""The Galerkin system of eight seeds, and the room that its steps work in."""

from .grid import Grid, project_on
from .relaxed_force import FORCE
from .simd.formula import Formula, apply
from .simd.jit import compiled, inlined, spread, struct
from .simd.memory import Native, Rows, Struct
from .transforms.transform import Transform, project


@struct
class System(Struct):
    """The coefficients, the state and the scratch rows that a compiled step works with.

    An implicit step solves `diagonal * w + h * force(w) = rhs` for a velocity w.
    """

    modes: int  # rows to a field; see `lanes`
    share_a_path: int
    tau: float
    implicitness: float
    h: float  # implicitness times tau
    tolerance: float
    springs: Rows  # per mode, as `Equation.springs` gives them
    frictions: Rows
    diagonal: Rows  # 1 + h friction + h² spring
    inverse: Rows
    coefficients: Rows  # whatever else the scheme asks for
    solver: Native  # `implicit.implicit_solve`, which all schemes share
    transform: Transform
    rough_modes: int  # if not 0, the first round of a solve projects only these
    rough: Transform
    damped: int
    damping: Formula
    relaxes: int  # whether a solve begins with `relaxed_damping`, in place of a rough round
    relaxed_damping: Formula
    reacts: int
    reaction: Formula
    has_grid: int  # these are the parts of `Forces`
    grid: Grid
    loads: int
    load_shapes: Rows
    load_formulas: Formula
    load_factors: Rows
    has_multiplier: int
    multiplier: Grid
    inverse_mass: float
    time: Rows  # one row: the time at which the force is taken
    u: Rows
    v: Rows
    unsolved: Rows  # one row: 1 where a solve has failed
    length: Rows  # one row: the factor on the next solve's first updates

    rhs: Rows
    load: Rows
    kick: Rows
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
    """Clear what the next solve would start from, so a path that resumes has the same bits."""
    s.length[0] = spread(1.0)
    for k in range(s.modes):
        s.force[k] = spread(0.0)
    for j in range(s.transform.points if s.relaxes else 0):
        s.relaxed_damping.kept[FORCE + j] = spread(0.0)


@compiled
def set_time(s: System, time: float) -> None:
    """Set the time at which the force is taken, and evaluate the loads at that time."""
    s.time[0] = spread(time)
    if s.loads:
        apply(s.load_formulas, s.time, s.load_factors, 1)
        for k in range(s.modes):
            load = spread(0.0)
            for i in range(s.loads):
                load += s.load_factors[i] * s.load_shapes[i * s.modes + k]
            s.load[k] = load


@compiled
def multiply(s: System, dw: Rows, time: float) -> None:
    """Leave Π_N (σ ΔW) in `s.kick`, with the multiplier σ at `s.u` and that time."""
    s.time[0] = spread(time)
    project_on(s.multiplier, s.u, dw, s.time, s.kick)


@compiled
def _add_pushed(s: System, result: Rows) -> None:
    for k in range(s.modes):
        result[k] += s.pushed[k]


@compiled
def force_at(s: System, w: Rows, result: Rows) -> None:
    """Leave in `result` the force Π_N (f + g - h) / mass, at the state (u + h w, w)."""
    if s.damped:
        project(s.transform, s.damping, w, result)
    else:
        for k in range(s.modes):
            result[k] = spread(0.0)
    if s.reacts or s.has_grid:
        for k in range(s.modes):
            s.shifted[k] = s.u[k] + s.h * w[k]
    if s.reacts:
        project(s.transform, s.reaction, s.shifted, s.pushed)
        _add_pushed(s, result)
    if s.has_grid:
        project_on(s.grid, s.shifted, w, s.time, s.pushed)
        _add_pushed(s, result)
    less_loads_over_mass(s, result)


@inlined
def less_loads_over_mass(s: System, result: Rows) -> None:
    if s.loads or s.inverse_mass != 1:
        for k in range(s.modes):
            result[k] = (result[k] - s.load[k]) * s.inverse_mass
