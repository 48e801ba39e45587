"""The compiled `Method`: loads seeds into the lanes, eight at a time, and runs the loop."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..methods.endings import snapshot_count
from ..methods.interface import Discretization, Results
from ..methods.state import FAILED_STEP, Seeds, Spare
from ..problem.in_cell import CellTerm
from ..problem.observables import Observables
from .brownian import clock_at, load_seeds, spare_normals_of
from .control_path import control_in
from .cost import can_take_all_lanes, relaxes, rough_modes, step_seconds
from .grid import Grid, grid
from .implicit import implicit_solve
from .lanes import Lanes, ModesInLanes
from .lookout import lookout_for
from .loop import Loop, advance, drive
from .native import of_formulas, pointwise
from .observe import Observer, observer, values_of
from .python_calls import raise_from_callbacks
from .relaxed_force import relaxed
from .simd.formula import Formula
from .simd.jit import pointer_to
from .simd.memory import UNUSED, Rows
from .simd.vector import LANES
from .stirring import stirring
from .system import SCRATCH, System
from .transforms.choice import transform_in
from .transforms.transform import Transform

_SECONDS_PER_CALL = 0.1  # compiled code cannot be interrupted, so it returns to Python this often
_LEAST_LONE_ROUGH = 32  # a single path takes a rough first round only on this many modes or more


def system_for(cell: Discretization, lanes: Lanes, state: Rows) -> System:
    """The system whose u and v are the first rows of `state`."""
    model, basis, tau = cell.model, cell.basis, float(cell.tau)
    forces, scheme = model.forces, model.scheme
    transform, points, rough, rough_rows = UNUSED, np.zeros(0), UNUSED, 0
    on_grid, noise = (
        cell.taking(term) if term else None for term in (forces.on_grid, forces.noise)
    )
    if (
        forces.of_v
        or forces.of_u
        or any(x and x.function and not x.oversampling for x in (on_grid, noise))
    ):
        transform, points = transform_in(lanes, basis, model.oversampling, thin=model.has_thin_rule)
    if (few := rough_modes(model, cell.modes)) and (
        few >= _LEAST_LONE_ROUGH or not lanes.share_a_path
    ):
        rough, _ = transform_in(
            type(lanes)(few), model.domain.basis(few), 2, thin=model.has_thin_rule
        )
        rough_rows = type(lanes)(few).rows

    def prepared(term: CellTerm) -> Grid:
        if term.oversampling:
            return grid(term, lanes, *transform_in(lanes, basis, term.oversampling))
        return grid(term, lanes, transform, points)

    factors = tuple(factor for _, factor in forces.loads)
    scratch: dict[str, Any] = {name: Rows(lanes.rows) for name in SCRATCH}
    return System(
        modes=lanes.rows,
        share_a_path=lanes.share_a_path,
        tau=tau,
        implicitness=scheme.implicitness,
        tolerance=model.tolerance,
        springs=lanes.table(cell.springs),
        frictions=lanes.table(np.broadcast_to(cell.frictions, cell.modes)),
        coefficients=lanes.table(scheme.coefficients(cell.springs, cell.frictions, tau)),
        solver=pointer_to(implicit_solve) if scheme.implicitness else UNUSED,
        transform=transform,
        rough_modes=rough_rows,
        rough=rough,
        damped=forces.of_v is not None,
        damping=pointwise(forces.of_v) if forces.of_v else UNUSED,
        relaxes=relaxes(model),
        relaxed_damping=_relaxed_damping(cell, transform) if relaxes(model) else UNUSED,
        reacts=forces.of_u is not None,
        reaction=pointwise(forces.of_u) if forces.of_u else UNUSED,
        has_grid=forces.on_grid is not None,
        grid=prepared(on_grid) if on_grid else UNUSED,
        loads=len(factors),
        load_shapes=Rows.of(lanes.pack(cell.load_shapes.reshape(1, -1))),
        load_formulas=of_formulas(factors, ("t",)) if factors else UNUSED,
        load_factors=Rows(len(factors)),
        has_multiplier=forces.noise is not None,
        multiplier=prepared(noise) if noise else UNUSED,
        inverse_mass=1 / model.equation.mass,
        time=Rows(1),
        u=state,
        v=state + lanes.rows,
        unsolved=Rows(1),
        length=Rows(1),
        **scratch,
        **solve_fields(cell, lanes, scheme.implicitness * tau),
    )


def _diagonal(cell: Discretization, h: float) -> Floats:
    return np.asarray(1 + h * cell.frictions + h**2 * cell.springs)


def _relaxed_damping(cell: Discretization, transform: Transform) -> Formula:
    model = cell.model
    assert model.forces.of_v
    damping = model.forces.of_v.body
    assert not callable(damping)
    h = model.scheme.implicitness * float(cell.tau)
    return relaxed(damping, h / model.equation.mass / _diagonal(cell, h).min(), transform.points)


def solve_fields(cell: Discretization, lanes: Lanes, h: float) -> dict[str, Any]:
    """The fields of a `System` that depend on the length h of its implicit step."""
    diagonal = _diagonal(cell, h)
    return {"h": h, "diagonal": lanes.table(diagonal), "inverse": lanes.table(1 / diagonal)}


def observer_for(cell: Discretization, lanes: Lanes, observables: Observables) -> Observer:
    return observer(observables, cell.basis, cell.model.domain, cell.model.oversampling, lanes)


def _loop_for(cell: Discretization, lanes: Lanes) -> Loop:
    layout, step = replace(cell.layout, modes=lanes.rows), cell.model.scheme.compiled_step
    assert step is not None
    model, state = cell.model, Rows(layout.size)
    of_the_path = of_the_control = observer_for(cell, lanes, model.evaluated)
    if cell.control and model.watch.columns.names:
        of_the_control = observer_for(cell, lanes, model.observables)
    return Loop(
        step=pointer_to(step),
        steps=cell.steps,
        lags=cell.lags,
        paths=layout.paths,
        accumulates=cell.accumulates,
        system=system_for(cell, lanes, state),
        noise=stirring(cell, lanes),
        observables=layout.observables,
        observer=of_the_path,
        control_observer=of_the_control,
        lookout=lookout_for(model.watch, of_the_path.values + layout.observables),
        norm_weights=lanes.table(cell.model.domain.lifted(cell.basis.eigenvalues)),
        control_step=control_in(lanes, cell.control),
        state=state,
        control=state + layout.control.start,
        averages=state + layout.averages.start,
        failure=state + (layout.size + FAILED_STEP),
        dissipation=Rows(1),
        sums=Rows(layout.paths * layout.observables),
        anchor=Rows(2 * lanes.rows),
    )


class Kernel:
    """The `Method` for the built-in schemes, whose whole time loop is compiled."""

    def __init__(self, discretization: Discretization) -> None:
        self.cell = cell = discretization
        is_spread = cell.alone and can_take_all_lanes(cell.model, cell.modes)
        self.lanes = (ModesInLanes if is_spread else Lanes)(cell.modes)
        self.loop = _loop_for(cell, self.lanes)
        record_seconds = LANES * cell.steps * step_seconds(cell.model, cell.modes, cell.tau)
        self._records_per_call = max(1, int(_SECONDS_PER_CALL / record_seconds))

    @cached_property
    def _by_seed(self) -> Loop:
        """A loop with a seed in each lane, which every method but `advance` needs."""
        return (
            _loop_for(self.cell, Lanes(self.cell.modes)) if self.lanes.share_a_path else self.loop
        )

    def observe(self, coefficients: Floats) -> Floats:
        return values_of(self._by_seed.observer, coefficients)

    def spare_normals(self, seeds: Seeds, purpose: Spare) -> Floats:
        return spare_normals_of(self.cell.modes, seeds, purpose)

    def drive(self, coefficients: Floats, increments: Floats) -> Floats:
        steps, modes, _ = increments.shape
        path, table = self._by_seed.state.array[self.cell.layout.path], Rows(steps * modes)
        path[:], table.array[:] = coefficients.T, increments.reshape(-1, LANES)
        drive(self._by_seed, steps, table)
        raise_from_callbacks()
        return path.T.copy()

    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        records: range,
        delay: Fraction,
        now_and_then: Callable[[], None],
    ) -> Results:
        cell, loop, lanes, first = self.cell, self.loop, self.lanes, records.start
        size, width = 2 * lanes.rows, sum(cell.widths.values())
        snapshots = snapshot_count(cell, records)
        rows, shots = Rows(len(records) * width), Rows(snapshots * size)
        table = np.empty((len(seeds), len(records), width))
        fields = np.empty((len(seeds), snapshots, 2 * cell.modes))
        for start in range(0, len(seeds), lanes.seeds):
            group = slice(start, start + lanes.seeds)
            load_seeds(loop.noise.path, seeds[group])
            self._load(states[group])
            for record in records[:: self._records_per_call]:
                whole, rest = clock_at(
                    record * cell.steps * cell.tau + delay, cell.tau, cell.time_unit
                )
                advance(
                    loop,
                    whole,
                    rest,
                    record,
                    min(self._records_per_call, records.stop - record),
                    rows + (record - first) * width,
                    cell.stride,
                    shots + (record // cell.stride - first // cell.stride) * size,
                )
                raise_from_callbacks()
                now_and_then()
            used = len(seeds[group])
            states[group] = self._states()[:used]
            table[group] = rows.array.T[:used].reshape(used, len(records), width)
            fields[group] = lanes.unpack(shots.array)[:used].reshape(fields[group].shape)
        columns = np.split(table, np.cumsum(list(cell.widths.values()))[:-1], axis=2)
        results = dict(zip(cell.widths, columns, strict=True))
        return results | {"u": fields[:, :, : cell.modes], "v": fields[:, :, cell.modes :]}

    def _load(self, states: Floats) -> None:
        fields, numbers = np.split(states, [self.cell.layout.averages.start], axis=1)
        numbers = np.resize(numbers, (LANES, numbers.shape[1]))
        self.loop.state.array[:] = np.vstack([self.lanes.pack(fields), numbers.T])

    def _states(self) -> Floats:
        numbers = self.loop.averages.array
        fields = self.lanes.unpack(self.loop.state.array[: -len(numbers)])
        return np.hstack([fields, numbers.T[: len(fields)]])
