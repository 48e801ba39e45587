"""The time loop in NumPy, for methods whose step is a Python function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from ..basics.arrays import Flags, Floats
from .interface import ControlStep, Discretization, Results
from .state import FAILED_STEP, FAILURE, OVERFLOWED, STOPPED, UNSOLVED, Seeds, has_ended
from .watching import Lookout


class NumPyLoop(ABC):
    """A `Method` whose subclass gives the noise, the step and the observables.

    Fields are (seed, mode) arrays.
    """

    def __init__(self, discretization: Discretization) -> None:
        self.cell = discretization

    @abstractmethod
    def noise(self, seeds: Seeds, start: Fraction) -> Iterator[Floats]:
        """The increments of W over the steps from `start` on."""

    @abstractmethod
    def multiplied(self, u: Floats, dw: Floats, time: float) -> Floats:
        """Π_N (σ ΔW), for a multiplier σ that is no number."""

    @abstractmethod
    def step(
        self, u: Floats, v: Floats, dw: Floats, time: float, *, first: bool
    ) -> tuple[Floats, Floats, Flags]:
        """Take one step from `time`. Return the new u and v, and the seeds whose solve failed.

        It may overwrite its arguments. A record's `first` step must not depend on earlier ones.
        """

    @abstractmethod
    def values(self, u: Floats, v: Floats) -> Floats:
        """The (seed, column) values of `model.evaluated`. The energy comes first."""

    def observe(self, coefficients: Floats) -> Floats:
        return self.values(*_fields(coefficients))

    @np.errstate(all="ignore")
    def drive(self, coefficients: Floats, increments: Floats) -> Floats:
        states = np.zeros((len(coefficients), self.cell.layout.size))
        u, v = _fields(coefficients)
        for number, dw in enumerate(increments, start=1):
            kick = self._kick(u, dw.T.copy(order="F"), number)
            u, v, _ = self._step(states, u, v, kick, number, first=number == 1)
        return np.hstack([u, v])

    @np.errstate(all="ignore")
    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        records: range,
        delay: Fraction,
        now_and_then: Callable[[], None],
    ) -> Results:
        cell = self.cell
        widths = cell.widths | {"u": cell.modes, "v": cell.modes}
        entries = {name: [np.zeros((len(seeds), 0, width))] for name, width in widths.items()}
        noise = self.noise(seeds, records.start * cell.steps * cell.tau + delay)
        for record in records:
            row = self._interval(states, record, noise)
            if (record + 1) % cell.stride == 0:
                row["u"], row["v"] = _fields(states[:, cell.layout.path])
            for name, values in row.items():
                entries[name].append(values[:, None])
            now_and_then()
        return {name: np.concatenate(pieces, axis=1) for name, pieces in entries.items()}

    def _interval(self, states: Floats, record: int, noise: Iterator[Floats]) -> Results:
        """Take `states` from one record to the next, in place, and return that record's results."""
        cell, layout = self.cell, self.cell.layout
        start, control = _fields(states[:, layout.path]), _fields(states[:, layout.control])
        u, v = _fields(states[:, layout.path])
        sums = np.zeros((layout.paths, len(states), layout.observables))
        norm = cell.model.domain.lifted(cell.basis.eigenvalues)
        lost = _energy(cell.springs, u, v)  # and what the noise brings, less what is left
        increments: list[Floats] = []
        own, is_watched = slice(layout.observables), bool(cell.model.watch.columns.names)
        lookout = Lookout(cell.model, self.values(u, v)) if is_watched else None
        for n in range(1, cell.steps + 1):
            dw, number = next(noise), record * cell.steps + n
            kick = self._kick(u, dw, number)
            if not cell.correlation_time:
                lost += 2 * _dot(kick, v) + _dot(dw, dw)
            if cell.control:
                control = _control_step(cell.control, *control, dw)
                sums[1] += self.values(*control)[:, own]
            u, v, values = self._step(states, u, v, kick, number, first=n == 1)
            sums[0] += values[:, own]
            if lookout and (stopped := lookout.note(values, number)).any():
                states[stopped, FAILED_STEP], states[stopped, FAILURE] = number, STOPPED
            if n == 2 ** len(increments) and len(increments) < cell.lags:
                increments.append(_energy(norm, u - start[0], v - start[1]))
        lost -= _energy(cell.springs, u, v)
        states[:, layout.path], states[:, layout.control] = np.hstack([u, v]), np.hstack(control)
        averages, means = states[:, layout.averages], np.hstack(list(sums)) / cell.steps
        is_added = record > 0 and cell.accumulates
        averages[:] = averages + (means - averages) / (record + 1) if is_added else means
        by_path = np.split(averages.copy(), layout.paths, axis=1)
        row = dict(zip(("average", "control"), by_path, strict=False))
        row["value"] = values[:, own]
        row["diagnostic"] = np.stack([lost / float(cell.steps * cell.tau), *increments], axis=1)
        return row | (lookout.results if lookout else {})

    def _kick(self, u: Floats, dw: Floats, number: int) -> Floats:
        """The noise of step `number`. Its multiplier is taken at the step's start, as Itô's is."""
        if self.cell.model.forces.noise is None:
            return dw
        return self.multiplied(u, dw, (number - 1) * float(self.cell.tau))

    def _step(
        self, states: Floats, u: Floats, v: Floats, dw: Floats, number: int, *, first: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The new u, v and observables. A path that fails is marked in `states`, and is NaN."""
        ended = has_ended(states)
        if ended.any():  # so the scheme never sees what is not a number
            u, v, dw = (np.where(ended[:, None], 0.0, field) for field in (u, v, dw))
        u, v, unsolved = self.step(u, v, dw, (number - 1) * float(self.cell.tau), first=first)
        values = self.values(u, v)
        if (lost := ended | ~np.isfinite(values[:, 0])).any():
            new = lost & ~ended
            states[new, FAILED_STEP] = number
            states[new, FAILURE] = np.where(unsolved[new], UNSOLVED, OVERFLOWED)
            u, v, values = (np.where(lost[:, None], np.nan, x) for x in (u, v, values))
        return u, v, values


def _control_step(step: ControlStep, u: Floats, v: Floats, dw: Floats) -> tuple[Floats, Floats]:
    a, b, c, d, to_u, to_v, in_u, in_v = step.by_mode.T
    new_u, new_v = a * u + b * v + to_u * dw + in_u, c * u + d * v + to_v * dw + in_v
    if n := step.coupled:
        given = np.hstack([u[:, :n], v[:, :n], dw[:, :n], np.ones((len(u), 1))])
        # Not by BLAS, whose rounding depends on how many seeds are stepped together.
        after = np.einsum("sk,jk->sj", np.ascontiguousarray(given), step.block)
        new_u[:, :n], new_v[:, :n] = after[:, :n], after[:, n:]
    return new_u, new_v


def _energy(weights: Floats, u: Floats, v: Floats) -> Floats:
    return _dot(weights * u, u) + _dot(v, v)


def _fields(coefficients: Floats) -> tuple[Floats, Floats]:
    """Split coefficients into copies of u and v, in which a mode's seeds lie together."""
    u, v = np.split(coefficients, 2, axis=1)
    return u.copy(order="F"), v.copy(order="F")


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("sk,sk->s", a, b))
