"""The `Method` for a user's scheme: its step in NumPy, and all that it calls compiled."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..basics.arrays import Flags, Floats
from ..basics.errors import InputError
from ..methods.interface import Discretization, Results
from ..methods.numpy_loop import NumPyLoop
from ..methods.state import Seeds, Spare
from ..problem.stepping import read_only
from . import wide
from .brownian import clock_at, load_seeds, spare_normals_of
from .cost import seeds_at_once
from .lanes import Lanes
from .method import observer_for, solve_fields, system_for
from .python_calls import raise_from_callbacks
from .simd.jit import pointer_to
from .simd.memory import Indices, Rows
from .simd.vector import LANES
from .stirring import stirring
from .system import System


def _by_seed(rows: Rows, groups: int) -> Floats:
    return rows.array.reshape(len(rows.array) // groups, groups * LANES).T


class _Room:
    """Wide arrays for so many seeds."""

    def __init__(self, seeds: int, modes: int, observables: int) -> None:
        groups = max(-(-seeds // LANES), 1)
        rows = {name: Rows(groups * modes) for name in ("u", "v", "result", "last_force")}
        self.wide = w = wide.Wide(
            groups=groups, unsolved=Rows(groups), values=Rows(groups * observables), **rows
        )
        self.u, self.v, self.result, self.last_force, self.unsolved, self.values = (
            _by_seed(each, groups)[:seeds]
            for each in (w.u, w.v, w.result, w.last_force, w.unsolved, w.values)
        )


class CompiledSystem:
    """The `system` that the user's step is given."""

    def __init__(self, cell: Discretization) -> None:
        self.eigenvalues, self.eta = read_only(cell.springs), cell.frictions
        if isinstance(self.eta, np.ndarray):
            self.eta = read_only(self.eta)
        self._time = 0.0  # at which the present step starts
        self._cell, self._state = cell, Rows(2 * cell.modes)
        self._lanes = lanes = Lanes(cell.modes)
        self._system, self._observer = (
            system_for(cell, lanes, self._state),
            observer_for(cell, lanes, cell.model.evaluated),
        )
        self._with_length = lru_cache(16)(self._new_length)
        self._room_for = lru_cache(4)(self._new_room)
        self._stepping = self._room_for(0)

    def _new_length(self, h: float) -> System:
        return self._system.replace(**solve_fields(self._cell, self._lanes, h))

    def _new_room(self, seeds: int) -> _Room:
        return _Room(seeds, self._cell.modes, self._observer.count)

    def _load(self, u: Floats, v: Floats) -> tuple[_Room, tuple[int, ...]]:
        shape = np.broadcast_shapes(np.shape(u), np.shape(v))
        if shape[-1:] != (self._cell.modes,) or len(shape) > 2:
            raise InputError(f"force and solve take (seed, mode) arrays, not the shape {shape}")
        seeds = shape[0] if len(shape) == 2 else 1
        room = self._stepping if seeds == len(self._stepping.u) else self._room_for(seeds)
        np.copyto(room.u, u)
        np.copyto(room.v, v)
        return room, shape

    def force(self, u: Floats, v: Floats) -> Floats:
        room, shape = self._load(u, v)
        wide.force_all(self._system, room.wide, self._time + self._system.tau / 2)
        raise_from_callbacks()
        return room.result.copy(order="F").reshape(shape)

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        room, shape = self._load(u, rhs)
        if h == 0:
            return room.v.copy(order="F").reshape(shape)
        if room is not self._stepping:  # its rows are other seeds each time
            room.last_force[:] = 0
        wide.solve_all(self._with_length(float(h)), room.wide, self._time + float(h))
        raise_from_callbacks()
        return room.result.copy(order="F").reshape(shape)

    def multiplied(self, u: Floats, dw: Floats, time: float) -> Floats:
        room, _ = self._load(u, dw)
        wide.multiply_all(self._system, room.wide, time)
        raise_from_callbacks()
        return room.result.copy(order="F")

    def values(self, u: Floats, v: Floats) -> Floats:
        room, _ = self._load(u, v)
        wide.observe_all(self._observer, room.wide, self._state)
        raise_from_callbacks()
        return room.values.copy(order="F")

    def begin_step(self, seeds: int, time: float, *, afresh: bool) -> _Room:
        """Set the step's time. If `afresh`, its solves do not start from the last step's force."""
        self._time = time
        if afresh:
            self._stepping = self._room_for(seeds)
            self._stepping.last_force[:] = 0
        self._stepping.unsolved[:] = 0
        return self._stepping


class Assisted(NumPyLoop):
    """Runs a user's step in the NumPy loop, with compiled noise, forces and observables."""

    def __init__(self, discretization: Discretization) -> None:
        super().__init__(discretization)
        self.system, self._tau = CompiledSystem(self.cell), float(self.cell.tau)

    def values(self, u: Floats, v: Floats) -> Floats:
        return self.system.values(u, v)

    def spare_normals(self, seeds: Seeds, purpose: Spare) -> Floats:
        return spare_normals_of(self.cell.modes, seeds, purpose)

    def multiplied(self, u: Floats, dw: Floats, time: float) -> Floats:
        return self.system.multiplied(u, dw, time)

    def noise(self, seeds: Seeds, start: Fraction) -> Iterator[Floats]:
        tau, room, paths = self.cell.tau, _Room(len(seeds), self.cell.modes, 0), []
        for first in range(0, len(seeds), LANES):
            paths.append(noise := stirring(self.cell, Lanes(self.cell.modes)))
            load_seeds(noise.path, seeds[first : first + LANES])
            wide.start_noise(noise.path, *clock_at(start, tau, self.cell.time_unit))
        each, addresses = pointer_to(wide.next_of_group), Indices([p.address for p in paths], paths)
        while True:
            wide.next_of_all(each, addresses, room.wide)
            yield room.result.copy(order="F")

    def step(
        self, u: Floats, v: Floats, dw: Floats, time: float, *, first: bool
    ) -> tuple[Floats, Floats, Flags]:
        room = self.system.begin_step(len(u), time, afresh=first)
        u, v = self.cell.model.scheme.step(self.system, u, v, dw, self._tau)
        return u, v, room.unsolved[:, 0] > 0

    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        records: range,
        delay: Fraction,
        now_and_then: Callable[[], None],
    ) -> Results:
        """Advance the seeds in groups that are small enough for the arrays to stay in the cache."""
        size, parts = seeds_at_once(self.cell.modes), []
        for first in range(0, len(seeds), size):
            rows = slice(first, first + size)
            parts.append(super().advance(states[rows], seeds[rows], records, delay, now_and_then))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
