"""The one interface behind which the compiled kernel and the NumPy method stand."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis
from ..problem.forces import GridTerm
from ..problem.in_cell import CellTerm, as_series, in_cell
from ..problem.model import Model
from .state import Layout, Seeds, Spare

Results = dict[str, Floats]
"""Named arrays: `u` and `v` (seed, snapshot, mode); `value`, `average` and, with a control,
`control` (seed, record, observable); and `diagnostic` (seed, record, item), which holds the mean
dissipation and the squared increments over 1, 2, 4, ... steps. Under a coloured noise, whose
input is not known beforehand, the dissipation is less that input.

With events, `begun` and `met` (seed, record, event) say how often each has begun since the last
record, and the first step since then at which it held, or infinity. `peak` (seed, record, peaked)
has the largest values over those steps."""

_MOST_LAGS = (
    6  # so the longest increment is over 32 steps; the number is part of the store's format
)


def watched_widths(events: int, peaks: int) -> dict[str, int]:
    """The results that a record has of events and peaks, and the length of their last axis."""
    widths = {"begun": events, "met": events, "peak": peaks}
    return {name: width for name, width in widths.items() if width}


def record_widths(observables: int, controlled: bool, steps: int) -> dict[str, int]:
    """The results that every record has, and the length of their last axis."""
    widths = {"value": observables, "average": observables}
    if controlled:
        widths["control"] = observables
    return widths | {"diagnostic": 1 + min(steps.bit_length(), _MOST_LAGS)}


class ControlStep(NamedTuple):
    """The control path's step, which is (u, v) -> A (u, v) + B ΔW + c."""

    by_mode: Floats
    """For each mode by itself, the four entries of A, the two of B and the two of c."""
    block: Floats
    """For the n leading modes that are coupled, the 2n x (3n + 1) matrix [A B c], u before v."""

    @property
    def coupled(self) -> int:
        return len(self.block) // 2


@dataclass(frozen=True, eq=False)
class Discretization:
    """A model in one cell (N, τ). A record takes `steps`, and a snapshot `stride` records."""

    model: Model
    modes: int
    tau: Fraction
    steps: int
    stride: int
    control: ControlStep | None
    alone: bool
    """Whether seeds come one at a time. A method may then be faster, within its tolerance."""
    accumulates: bool = True
    """Whether an average is over all steps so far, or only over those of its record."""

    @cached_property
    def basis(self) -> Basis:
        return self.model.domain.basis(self.modes)

    @cached_property
    def variances(self) -> Floats:
        return self.model.variances(self.basis.eigenvalues)

    @cached_property
    def noise_factor(self) -> Floats | None:
        """The (mode, Brownian motion) matrix of the noise, unless each mode has its own."""
        return self.model.noise_factor(self.modes)

    @property
    def correlation_time(self) -> float:
        return self.model.noise.correlation_time

    @cached_property
    def springs(self) -> Floats:
        return self.model.equation.springs(self.basis.eigenvalues)

    @cached_property
    def frictions(self) -> Floats | float:
        return self.model.equation.frictions(self.basis.eigenvalues)

    @cached_property
    def load_shapes(self) -> Floats:
        """The coefficients of the shapes in `model.forces.loads`, as (load, mode)."""
        shapes = [
            self.model.coefficients(shape, self.modes) for shape, _ in self.model.forces.loads
        ]
        return np.reshape(shapes, (-1, self.modes))

    def taking(self, term: GridTerm) -> CellTerm:
        """A term of `model.forces`, as this cell takes it most quickly."""
        domain, modes = self.model.domain, self.modes
        return as_series(term, domain, modes) or in_cell(
            term, domain, modes, self.model.oversampling
        )

    @property
    def time_unit(self) -> Fraction:
        """The noise's unit of time."""
        return self.model.conventions.time_unit

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.modes, len(self.model.observables.names), self.control is not None)

    @cached_property
    def widths(self) -> dict[str, int]:
        watch = self.model.watch
        own = record_widths(self.layout.observables, self.layout.controlled, self.steps)
        return own | watched_widths(len(watch.events.names), len(watch.peaks.names))

    @property
    def lags(self) -> int:
        """How many squared increments a record has: those over 1, 2, 4, ... steps."""
        return self.widths["diagnostic"] - 1


class Method(Protocol):
    """A way to compute the paths of a `Discretization`."""

    def __init__(self, discretization: Discretization) -> None: ...

    def observe(self, coefficients: Floats) -> Floats:
        """The values of `model.evaluated`, for (sample, 2N) coefficients."""

    def spare_normals(self, seeds: Seeds, purpose: Spare) -> Floats:
        """Draw (seed, mode, 2) standard normals, independent of each seed's Brownian path."""

    def drive(self, coefficients: Floats, increments: Floats) -> Floats:
        """Step eight paths from time 0 on the given (step, mode, seed) increments of W."""

    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        records: range,
        delay: Fraction,
        now_and_then: Callable[[], None],
    ) -> Results:
        """Take `states`, in place, over `records`; record r goes from r to r + 1 intervals.

        Time t gets the noise of time t + `delay`. `now_and_then` may raise, to stop the work.
        What a path gives once it has ended is left to `endings.close`.
        """
