"""Runs any number of seeds of one cell (N, τ) through the kernel, eight at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .arrays import Floats, Integers
from .cost import step_seconds
from .exact import show
from .kernel.brownian import brownian, spare_normals
from .kernel.loop import UNSOLVED, Loop, advance
from .kernel.memory import Rows, Table
from .kernel.native import raise_from_callbacks
from .kernel.observe import observer, values_of
from .kernel.system import system
from .kernel.vector import LANES
from .model import Model
from .schemes import SCHEMES
from .theory.control import control_scheme

Seeds = Sequence[int] | Integers

MAX_LAGS = 6
_SECONDS_PER_CALL = 0.1


@dataclass(frozen=True)
class Failure:
    """A path that ended early. It is NaN from `time` on."""

    seed: int
    time: Fraction
    unsolved: bool

    def __str__(self) -> str:
        cause = "the implicit step did not converge" if self.unsolved else "the path overflowed"
        return f"seed {self.seed}: {cause} at t = {show(self.time)}"


def lag_count(steps_per_record: int) -> int:
    return min(steps_per_record.bit_length(), MAX_LAGS)


def state_size(modes: int, observables: int, controlled: bool) -> int:
    return (1 + controlled) * (2 * modes + observables) + 2


def failures(states: Floats, seeds: Seeds, tau: Fraction) -> list[Failure]:
    return [
        Failure(int(seeds[i]), int(states[i, -2]) * tau, bool(states[i, -1] == UNSOLVED))
        for i in np.flatnonzero(states[:, -2]).tolist()
    ]


class Integrator:
    """A state is one row of numbers per seed, from which its path goes on bit for bit.

    Results are named arrays: `u` and `v` (seed, snapshot, mode); `value`, `average` and, with a
    control path, `control` (seed, record, observable); and `diagnostic` (seed, record, item), which
    holds the mean dissipation and the squared increments over 1, 2, 4, ... steps.
    """

    def __init__(
        self,
        model: Model,
        modes: int,
        tau: Fraction,
        steps: int,
        stride: int = 1,
        *,
        alone: bool = False,
    ) -> None:
        """A record is made every `steps` steps, and a snapshot every `stride` records.

        With `alone` it takes one seed at a time, faster, and to the tolerance of the same path.
        """
        self.model, self.modes, self.tau, self.stride = model, modes, tau, stride
        region, controlled = model.equation.region, model.control is not None
        self.basis = region.basis(modes)
        self.variances = model.noise.variances(self.basis.eigenvalues)
        count = len(model.observables.names)
        state = Rows(state_size(modes, count, controlled))
        self._loop = Loop(
            scheme=SCHEMES.index(model.scheme),
            steps=steps,
            lags=lag_count(steps),
            paths=1 + controlled,
            system=system(model, self.basis, float(tau), state, alone),
            noise=brownian(np.sqrt(self.variances), tau),
            observer=observer(model.observables, self.basis, region.dimension, model.oversampling),
            control_map=Table(control_scheme(model, modes, tau).step_table() if controlled else ()),
            state=state,
            sums=Rows(2 * count),
            anchor=Rows(2 * modes),
        )
        self._company = 1 if alone else LANES
        self._widths = dict.fromkeys(["value", "average"] + ["control"] * controlled, count)
        self._widths["diagnostic"] = 1 + self._loop.lags
        record_seconds = LANES * steps * step_seconds(model, modes, tau)
        self._records_per_call = max(1, int(_SECONDS_PER_CALL / record_seconds))

    def _groups(self, seeds: Seeds) -> Iterator[tuple[slice, int]]:
        """Load the seeds into the lanes, group by group. Spare lanes repeat the group's seeds."""
        for first in range(0, len(seeds), self._company):
            group = np.array(seeds[first : first + self._company], dtype=np.uint64)
            self._loop.noise.seeds.array.view(np.uint64)[0] = np.resize(group, LANES)
            yield slice(first, first + len(group)), len(group)

    def control_draw(self, seeds: Seeds) -> Floats:
        """(seed, 2N) coefficients from the control path's stationary law."""
        normals = np.empty((len(seeds), self.modes, 2))
        for rows, used in self._groups(seeds):
            for part in range(2):
                spare_normals(self._loop.noise, part)
                normals[rows, :, part] = self._loop.noise.increment.array[: self.modes, :used].T
        return control_scheme(self.model, self.modes, self.tau).sample(normals)

    def start(self, seeds: Seeds, initial: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The states at time 0, from coefficients of u then v, and the results for that time."""
        size, watcher = 2 * self.modes, self._loop.observer
        states = np.zeros((len(seeds), len(self._loop.state.array)))
        states[:, :size] = initial
        values = values_of(watcher, states[:, :size])
        results = {"u": states[:, : self.modes], "v": states[:, self.modes : size]}
        results |= {"value": values, "average": values}
        results["diagnostic"] = np.zeros((len(seeds), self._widths["diagnostic"]))
        if "control" in self._widths:
            # Started in equilibrium, its mean is known at all times: it cannot add a bias.
            states[:, size : 2 * size] = self.control_draw(seeds)
            results["control"] = values_of(watcher, states[:, size : 2 * size])
        return states, {name: array[:, None].copy() for name, array in results.items()}

    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        first: int,
        last: int,
        delay: Fraction = Fraction(0),
        between_calls: Callable[[], None] = lambda: None,
    ) -> dict[str, Floats]:
        """Take `states`, in place, from record `first` to `last`; the results come after `first`.

        With a `delay`, a whole number of steps, time t gets the noise of time t + delay.
        """
        loop, size, width = self._loop, 2 * self.modes, sum(self._widths.values())
        records, snapshots = last - first, last // self.stride - first // self.stride
        rows, shots = Rows(records * width), Rows(snapshots * size)
        table = np.empty((len(seeds), records, width))
        fields = np.empty((len(seeds), snapshots, size))
        for group, used in self._groups(seeds):
            loop.state.array[:] = np.resize(states[group], loop.state.array.T.shape).T
            for record in range(first, last, self._records_per_call):
                whole, rest = divmod(record * loop.steps * self.tau + delay, 1)
                advance(
                    loop,
                    whole,
                    int(rest * self.tau.denominator),
                    record,
                    min(self._records_per_call, last - record),
                    rows + (record - first) * width,
                    self.stride,
                    shots + (record // self.stride - first // self.stride) * size,
                )
                raise_from_callbacks()
                between_calls()
            states[group] = loop.state.array.T[:used]
            table[group] = rows.array.T[:used].reshape(used, records, width)
            fields[group] = shots.array.T[:used].reshape(used, snapshots, size)
        columns = np.split(table, np.cumsum(list(self._widths.values()))[:-1], axis=2)
        results = dict(zip(self._widths, columns, strict=True))
        return results | {"u": fields[:, :, : self.modes], "v": fields[:, :, self.modes :]}
