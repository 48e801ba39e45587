"""The compiled `Method`: loads seeds into the lanes, eight at a time, and runs the loop."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Floats
from ..method import Discretization, Results
from ..state import FAILED_STEP, Seeds
from .brownian import brownian, load_seeds, spare_normals_of
from .cost import rough_modes, step_seconds
from .implicit import implicit_solve
from .loop import Loop, advance, drive
from .native import pointwise
from .observe import Observer, observer, values_of
from .python_calls import raise_from_callbacks
from .simd.jit import pointer_to
from .simd.memory import Native, Rows, Table
from .simd.vector import LANES
from .system import SCRATCH, System
from .transforms.choice import lone_transform_for, transform_for

_SECONDS_PER_CALL = 0.1
_UNUSED: Any = Native()


def system_for(cell: Discretization, state: Rows) -> System:
    """The system whose u and v are the first rows of `state`."""
    model, basis, tau = cell.model, cell.basis, float(cell.tau)
    equation, scheme = model.equation, model.scheme
    transform, rough = _UNUSED, 0
    if equation.has_force:
        transform = lone_transform_for(basis, model.oversampling) if cell.alone else None
        if transform is None:
            transform, _ = transform_for(basis, model.oversampling)
            rough = rough_modes(model, cell.modes)
    scratch: dict[str, Any] = {name: Rows(cell.modes) for name in SCRATCH}
    return System(
        modes=cell.modes,
        tau=tau,
        implicitness=scheme.implicitness,
        eta=equation.eta,
        tolerance=model.tolerance,
        eigenvalues=Table(basis.eigenvalues),
        coefficients=Table(scheme.coefficients(basis.eigenvalues, equation.eta, tau)),
        solver=pointer_to(implicit_solve) if scheme.implicitness else _UNUSED,
        transform=transform,
        rough_modes=rough,
        rough=transform_for(model.domain.basis(rough), 2)[0] if rough else _UNUSED,
        damped=not equation.f.is_zero,
        damping=_UNUSED if equation.f.is_zero else pointwise(equation.f),
        reacts=not equation.g.is_zero,
        reaction=_UNUSED if equation.g.is_zero else pointwise(equation.g),
        u=state,
        v=state + cell.modes,
        unsolved=Rows(1),
        length=Rows(1),
        **scratch,
        **solve_fields(cell, scheme.implicitness * tau),
    )


def solve_fields(cell: Discretization, h: float) -> dict[str, Any]:
    """Those of a `System` that depend on the length of its implicit step."""
    diagonal = 1 + h * cell.model.equation.eta + h**2 * cell.basis.eigenvalues
    return {"h": h, "diagonal": Table(diagonal), "inverse": Table(1 / diagonal)}


def observer_for(cell: Discretization) -> Observer:
    model = cell.model
    return observer(model.observables, cell.basis, model.domain.dimension, model.oversampling)


class Kernel:
    def __init__(self, discretization: Discretization) -> None:
        self.cell = cell = discretization
        model, layout, state = cell.model, cell.layout, Rows(cell.layout.size)
        assert model.scheme.compiled_step is not None
        self.loop = Loop(
            step=pointer_to(model.scheme.compiled_step),
            steps=cell.steps,
            lags=cell.lags,
            paths=layout.paths,
            accumulates=cell.accumulates,
            system=system_for(cell, state),
            noise=brownian(np.sqrt(cell.variances), cell.tau),
            observer=observer_for(cell),
            control_map=Table(() if cell.control_map is None else cell.control_map),
            state=state,
            control=state + layout.control.start,
            averages=state + layout.averages.start,
            failure=state + (layout.size + FAILED_STEP),
            dissipation=Rows(1),
            sums=Rows(layout.paths * layout.observables),
            anchor=Rows(2 * cell.modes),
        )
        record_seconds = LANES * cell.steps * step_seconds(model, cell.modes, cell.tau)
        self._records_per_call = max(1, int(_SECONDS_PER_CALL / record_seconds))

    def _groups(self, seeds: Seeds) -> Iterator[tuple[slice, int]]:
        """Load the seeds into the lanes, group by group."""
        company = 1 if self.cell.alone else LANES
        for first in range(0, len(seeds), company):
            load_seeds(self.loop.noise, group := seeds[first : first + company])
            yield slice(first, first + len(group)), len(group)

    def observe(self, coefficients: Floats) -> Floats:
        return values_of(self.loop.observer, coefficients)

    def spare_normals(self, seeds: Seeds) -> Floats:
        return spare_normals_of(self.loop.noise, seeds)

    def drive(self, coefficients: Floats, increments: Floats) -> Floats:
        steps, modes, _ = increments.shape
        path, table = self.loop.state.array[self.cell.layout.path], Rows(steps * modes)
        path[:], table.array[:] = coefficients.T, increments.reshape(-1, LANES)
        drive(self.loop, steps, table)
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
        cell, loop, first = self.cell, self.loop, records.start
        size, width = 2 * cell.modes, sum(cell.widths.values())
        snapshots = records.stop // cell.stride - first // cell.stride
        rows, shots = Rows(len(records) * width), Rows(snapshots * size)
        table = np.empty((len(seeds), len(records), width))
        fields = np.empty((len(seeds), snapshots, size))
        for group, used in self._groups(seeds):
            loop.state.array[:] = np.resize(states[group], loop.state.array.T.shape).T
            for record in records[:: self._records_per_call]:
                whole, rest = divmod(record * cell.steps * cell.tau + delay, 1)
                advance(
                    loop,
                    whole,
                    int(rest * cell.tau.denominator),
                    record,
                    min(self._records_per_call, records.stop - record),
                    rows + (record - first) * width,
                    cell.stride,
                    shots + (record // cell.stride - first // cell.stride) * size,
                )
                raise_from_callbacks()
                now_and_then()
            states[group] = loop.state.array.T[:used]
            table[group] = rows.array.T[:used].reshape(used, len(records), width)
            fields[group] = shots.array.T[:used].reshape(used, snapshots, size)
        columns = np.split(table, np.cumsum(list(cell.widths.values()))[:-1], axis=2)
        results = dict(zip(cell.widths, columns, strict=True))
        return results | {"u": fields[:, :, : cell.modes], "v": fields[:, :, cell.modes :]}
