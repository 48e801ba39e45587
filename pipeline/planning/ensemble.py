"""An ensemble is the unit in which work is planned and stored. `kinds` has its four kinds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from ergowave.solver.domains import Domain
from ergowave.solver.kernel.simd.vector import LANES
from ergowave.solver.methods.state import Layout
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import BUILT_IN
from ergowave.solver.readers.times import show, time_stamps
from ergowave.solver.schemes import scheme_named

from .roles import Role

_AXES = {"u": ("snapshot", "mode"), "v": ("snapshot", "mode"), "diagnostic": ("time", "item")}
_AXES |= {"begun": ("time", "event"), "met": ("time", "event"), "peak": ("time", "peaked")}
"""The dimensions after the seed, of the arrays that are not by time and observable."""

Labels = Mapping[str, Sequence[str]]
"""A study's names along the dimensions `observable`, `event` and `peaked`."""


@dataclass(frozen=True, kw_only=True)
class Ensemble(ABC):
    """One group of a store: arrays for one cell (N, τ), with a row for each of its `seeds`.

    A tile is `block` seeds by `span` records, counted from record 0 at time 0. It is one chunk of
    each array, and has one writer.
    """

    role: str
    """The word for it in a store and in `status`."""
    modes: int
    tau: Fraction
    seeds: int
    records: int
    steps: int  # per record
    stride: int  # records per snapshot
    observables: int  # in its own arrays
    controlled: bool
    trace: float  # Tr Q_N, over mass²
    seconds: float = field(compare=False)  # predicted, for one record and one of eight lanes
    events: int = 0  # in its own arrays
    peaks: int = 0
    refinement: int = 1  # of the study's oversampling
    delay: int = 0  # of the noise, in records
    block: int = LANES
    span: int = 1
    scheme: str | None = None  # if not the study's
    tolerance: float = 0  # of the solve, if it is looser than the study's
    own_seeds: tuple[tuple[int, int], ...] = ()
    """The seeds of its rows, as [first, stop) runs, unless they are the first of the store's."""
    generation: int = 0
    """It grows whenever stored chunks are replaced: by a copy into other tiles, or by a drop."""

    stage: ClassVar[int]
    """Ensembles are computed stage by stage. Each is in a later one than the one it follows."""
    can_grow: ClassVar[bool] = True
    """Whether a later run may add records."""
    coordinate_count: ClassVar[int]
    """How many coordinates its group has, with the seeds."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name of its group in a store."""

    @property
    @abstractmethod
    def widths(self) -> dict[str, int]:
        """The arrays of results, and the length of their last axis."""

    @property
    @abstractmethod
    def follows(self) -> str | None:
        """The name of the ensemble whose stored tiles it is made from, if there is one."""

    @abstractmethod
    def coordinates(self, labels: Labels, domain: Domain) -> dict[str, Any]:
        """The coordinates of its arrays, but for the seeds."""

    @property
    def attributes(self) -> dict[str, Any]:
        """The attributes of its group in a store."""
        return {"modes": self.modes, "tau": show(self.tau), "role": str(self.role)}

    @property
    def label(self) -> str:
        """Its name in messages, in ASCII, which is all that the Prefect UI's timeline can draw."""
        return f"{self._cell_label} ({self.role})"

    @property
    def is_cell(self) -> bool:
        """Whether it is the main paths of a sweep's cell."""
        return self.role == Role.MAIN

    @property
    def is_companion(self) -> bool:
        """Whether it runs on the lowest of the store's seeds only, beside a cell's main paths."""
        return self.role == Role.TWIN or self.serves_a_check

    @property
    def serves_a_check(self) -> bool:
        """Whether only the analysis of a sweep reads it, so that a larger sweep may replace it."""
        return self.role in (Role.LATE, Role.FINE)

    @property
    def time_steps(self) -> set[Fraction]:
        """The steps τ of the cells that it is about."""
        return {self.tau}

    @property
    def columns(self) -> dict[str, slice]:
        """Which of the study's `Labels` it holds."""
        counts = {"observable": self.observables, "event": self.events, "peaked": self.peaks}
        return {dimension: slice(0, count) for dimension, count in counts.items()}

    @property
    def layout(self) -> Layout:
        """The layout of the states in its checkpoints."""
        return Layout(self.modes, self.observables, self.controlled)

    @property
    def intervals(self) -> int:
        """How many times a path takes `steps` steps. Record 0 is the start, and takes none."""
        return self.records

    @property
    def total_steps(self) -> int:
        """The steps of the scheme that all its seeds take together."""
        return self.seeds * self.intervals * self.steps

    @property
    def noise_delay(self) -> Fraction:
        return self.delay * self.steps * self.tau

    def model(self, study_model: Model) -> Model:
        """The study's model, with this ensemble's quadrature, observables, events and scheme."""
        observables, events, peaks = (held.stop for held in self.columns.values())
        model = study_model.refined(self.refinement).watching_first(events, peaks)
        if (own := max(observables - len(BUILT_IN), 0)) < len(model.extra_observables):
            first = dict(islice(model.extra_observables.items(), own))
            model = replace(model, extra_observables=first)
        model = model.solved_to(self.tolerance) if self.tolerance else model
        return model.under(scheme_named(self.scheme)) if self.scheme else model

    def additions(self, earlier: Sequence["Ensemble"], labels: Labels) -> Sequence["Ensemble"]:
        """The ensembles that give it all that the study has beyond it and its `earlier` ones."""
        return []

    def holding(self, counts: Iterable[int]) -> Self:
        """The same ensemble with so many observables, events and peaks."""
        observables, events, peaks = counts
        return replace(self, observables=observables, events=events, peaks=peaks)

    def resized(self, seeds: int, records: int, seconds: float) -> Self:
        """The same ensemble with another extent, and a new prediction of what a record costs."""
        return replace(self, seeds=seeds, records=records, seconds=seconds)

    def times_between(self, first: int, last: int) -> tuple[Fraction, Fraction] | None:
        """The times of two records, if they bound only a part of each path."""
        interval = self.steps * self.tau
        return None if (first, last) == (0, self.records) else (first * interval, last * interval)

    def axes(self, array: str) -> tuple[str, str]:
        """The array's dimensions after the seed."""
        return _AXES.get(array, ("time", "observable"))

    def every(self, array: str) -> int:
        """Records per entry on the array's time axis."""
        return self.stride if self.axes(array)[0] == "snapshot" else 1

    def entries(self, array: str, first: int, stop: int) -> slice:
        """The part of the array's time axis that records first to stop - 1 fill."""
        return slice(-(-first // self.every(array)), -(-stop // self.every(array)))

    @property
    def record_bytes(self) -> float:
        return 8 * sum(width / self.every(array) for array, width in self.widths.items())

    @property
    def grid(self) -> tuple[int, int]:
        """The numbers of blocks and of spans."""
        return -(-self.seeds // self.block), self.records // self.span + 1

    @property
    def tile_count(self) -> int:
        return math.prod(self.grid)

    @property
    def tile_bytes(self) -> float:
        """The bytes of a full tile's arrays, and of the states at its end."""
        return self.block * (self.span * self.record_bytes + 8 * self.layout.size)

    def seeds_in(self, block: int) -> int:
        return max(0, min(self.block, self.seeds - block * self.block))

    def records_in(self, span: int) -> int:
        return max(0, min(self.span, self.records + 1 - span * self.span))

    def cost(self, seeds: int, records: int) -> float:
        """The predicted seconds of one core, which computes a whole vector of seeds at a time."""
        return math.ceil(seeds / LANES) * LANES * records * self.seconds

    def shared_fields(self, **changes: Any) -> dict[str, Any]:
        """The fields that every kind has, from which to make an ensemble of another kind."""
        names = (each.name for each in fields(Ensemble) if each.name != "role")
        return {name: getattr(self, name) for name in names} | changes

    @property
    def _cell_label(self) -> str:
        return f"N={self.modes} tau={show(self.tau)}"

    @property
    def _cell_name(self) -> str:
        return f"N{self.modes}-tau{in_names(self.tau)}"

    def _record_coordinates(self, labels: Labels) -> dict[str, Any]:
        held = {dimension: labels[dimension][part] for dimension, part in self.columns.items()}
        times = time_stamps(self.records, self.steps * self.tau)
        return {"time": times} | {dimension: np.array(x) for dimension, x in held.items() if x}

    def _mode_coordinates(self, domain: Domain) -> dict[str, Any]:
        eigenvalues = domain.basis(self.modes).eigenvalues
        return {"mode": np.arange(1, self.modes + 1), "eigenvalue": eigenvalues}


def counts_in(family: Iterable[Ensemble]) -> list[int]:
    """How many observables, events and peaks some paths hold, together with their additions."""
    stops = ([part.stop for part in e.columns.values()] for e in family)
    return list(map(max, zip(*stops, strict=True)))


def in_names(time: Fraction) -> str:
    """A time as the names of groups spell it, without the slash that would nest them."""
    return f"{time.numerator}_{time.denominator}"
