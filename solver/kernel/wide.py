"""The kernel's parts, applied to many groups of eight seeds in one call.

In a wide array, row k * groups + g holds mode k of group g. NumPy sees it as (seed, mode).
"""

import math

from .brownian import Brownian, seek
from .implicit import iterate
from .observe import Observer, observe
from .simd.jit import call, entry, spread, struct
from .simd.memory import Indices, Native, Rows, Struct
from .simd.vector import finite, where
from .stirring import Stirring, stir
from .system import System, force_at, multiply, set_time


@struct
class Wide(Struct):
    """The inputs and the outputs of a call, as wide arrays."""

    groups: int
    u: Rows
    v: Rows
    result: Rows
    last_force: Rows  # from which the next solve starts
    unsolved: Rows  # a row for each group
    values: Rows  # a row for each observable and group


@entry
def multiply_all(s: System, w: Wide, time: float) -> None:
    """Leave Π_N (σ ΔW) in `w.result`, for the u in `w.u` and the ΔW in `w.v`."""
    for g in range(w.groups):
        for k in range(s.modes):
            s.u[k], s.v[k] = w.u[k * w.groups + g], w.v[k * w.groups + g]
        multiply(s, s.v, time)
        for k in range(s.modes):
            w.result[k * w.groups + g] = s.kick[k]


@entry
def force_all(s: System, w: Wide, time: float) -> None:
    """Leave the force at (`w.u`, `w.v`) in `w.result`. The system must have h = 0."""
    set_time(s, time)
    for g in range(w.groups):
        for k in range(s.modes):
            s.u[k], s.v[k] = w.u[k * w.groups + g], w.v[k * w.groups + g]
        force_at(s, s.v, s.force)
        for k in range(s.modes):
            w.result[k * w.groups + g] = s.force[k]


@entry
def solve_all(s: System, w: Wide, time: float) -> None:
    """Leave in `w.result` the velocities that solve the implicit step for the right sides `w.v`."""
    set_time(s, time)
    for g in range(w.groups):
        size, s.unsolved[0], s.length[0] = spread(0.0), w.unsolved[g], spread(1.0)
        for k in range(s.modes):
            row = k * w.groups + g
            s.u[k], s.rhs[k] = w.u[row], w.v[row]
            s.w[k] = s.v[k] = guess = (w.v[row] - s.h * w.last_force[row]) * s.inverse[k]
            size += guess * guess
        iterate(s, finite(size), spread(math.inf))
        for k in range(s.modes):
            force = (s.rhs[k] - s.diagonal[k] * s.w[k]) * (1 / s.h)
            w.result[k * w.groups + g] = s.w[k]
            w.last_force[k * w.groups + g] = where(finite(force), force, 0.0)
        w.unsolved[g] = s.unsolved[0]


@entry
def observe_all(o: Observer, w: Wide, state: Rows) -> None:
    """Leave the observables of (`w.u`, `w.v`) in `w.values`. `state` is room to work in."""
    for g in range(w.groups):
        for k in range(o.modes):
            state[k], state[o.modes + k] = w.u[k * w.groups + g], w.v[k * w.groups + g]
        observe(o, state)
        for j in range(o.count):
            w.values[j * w.groups + g] = o.values[j]


@entry
def start_noise(path: Brownian, whole: int, rest: int) -> None:
    seek(path, whole, rest)


def next_of_group(noise: Stirring, column: Rows, groups: int) -> None:
    stir(noise)
    for k in range(noise.modes):
        column[k * groups] = noise.increment[k]


@entry
def next_of_all(each: Native, paths: Indices, w: Wide) -> None:
    """Leave every group's next increment of the noise in `w.result`.

    `each` points to `next_of_group`, and `paths` holds the address of each group's Stirring.
    """
    for g in range(w.groups):
        call(each, paths[g], w.result + g, w.groups)
