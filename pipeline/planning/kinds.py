"""The kinds of ensemble: simulated paths, rotated windows, and observables added later."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

from ergowave.solver.domains import Domain
from ergowave.solver.kernel.cost import step_seconds
from ergowave.solver.methods.interface import record_widths, watched_widths
from ergowave.solver.methods.state import Layout
from ergowave.solver.problem.model import Model
from ergowave.solver.readers.times import show, time_stamps
from ergowave.solver.schemes import scheme_named

from .ensemble import Ensemble, Labels, counts_in, in_names
from .roles import Role

_AVERAGING_SECONDS = 1e-7  # the cost that is assumed for one record of one running average


@dataclass(frozen=True, kw_only=True)
class SimulatedPaths(Ensemble):
    """Paths that are simulated from time 0, with their snapshots and observables."""

    role: Role
    well: int = 0
    """Where they start, among the wells of the point's facts, if that is their role."""

    stage = 0
    coordinate_count = 7
    accumulates: ClassVar[bool] = True
    """The kernel's averages run from time 0."""

    @property
    def name(self) -> str:
        parts = [self._cell_name]
        if not self.is_cell:
            parts.append(f"{self.role}{self.well + 1}" if self.role == Role.WELL else self.role)
        if self.refinement > 1:
            parts.append(f"x{self.refinement}")
        if self.scheme:
            parts.append(self.scheme)
        if self.tolerance:
            parts.append("loose")
        return "-".join(parts)

    @property
    def label(self) -> str:
        return self._cell_label if self.is_cell else super().label

    @property
    def widths(self) -> dict[str, int]:
        snapshots = {"u": self.modes, "v": self.modes}
        records = record_widths(self.observables, self.controlled, self.steps)
        return snapshots | records | watched_widths(self.events, self.peaks)

    @property
    def follows(self) -> None:
        return None

    @property
    def attributes(self) -> dict[str, Any]:
        return super().attributes | {"coordinates": "eigenvalue"}

    def coordinates(self, labels: Labels, domain: Domain) -> dict[str, Any]:
        snapshots = time_stamps(self.records // self.stride, self.stride * self.steps * self.tau)
        lags = range(self.widths["diagnostic"] - 1)
        items = np.array(["dissipation", *(f"increment_{1 << lag}" for lag in lags)])
        shared = self._mode_coordinates(domain) | self._record_coordinates(labels)
        return shared | {"snapshot": snapshots, "item": items}

    def additions(self, earlier: Sequence[Ensemble], labels: Labels) -> list["Addition"]:
        held = counts_in([self, *earlier])
        lacking = [len(names) - count for names, count in zip(labels.values(), held, strict=True)]
        if not any(lacking):
            return []
        first, first_event, first_peak = held
        place: dict[str, Any] = {
            "first": first,
            "first_event": first_event,
            "first_peak": first_peak,
        }
        replay = Replay(**self.shared_fields(), source=self.name, **place).holding(lacking)
        shared = replay.shared_fields(seconds=_AVERAGING_SECONDS, events=0, peaks=0)
        averages = RunningAverages(**shared, source=self.name, **place)
        return [replay, averages] if replay.observables else [replay]


@dataclass(frozen=True, kw_only=True)
class RotatedWindows(Ensemble):
    """A cell's stored states, each taken over a window of time on rotated noise.

    They end near the states of a cell with a finer step, which bounds the Wasserstein distance
    between the two from above. Each window is one record, and they go back in time from `end`.
    """

    role: str = field(default="rotated", init=False)
    partner: Fraction
    """The step of the cell that the paths are to end near."""
    end: Fraction
    spacing: Fraction

    stage = 1
    can_grow = False
    coordinate_count = 4

    def end_of(self, record: int) -> Fraction:
        """The time at which a window ends."""
        return self.end - record * self.spacing

    @property
    def name(self) -> str:
        return f"{self._cell_name}-{self.role}-tau{in_names(self.partner)}-t{in_names(self.end)}"

    @property
    def label(self) -> str:
        return f"{self._cell_label} (rotated to tau={show(self.partner)})"

    @property
    def widths(self) -> dict[str, int]:
        return {"u": self.modes, "v": self.modes}

    @property
    def follows(self) -> str:
        return self._cell_name

    @property
    def attributes(self) -> dict[str, Any]:
        return super().attributes | {"coordinates": "eigenvalue"}

    def coordinates(self, labels: Labels, domain: Domain) -> dict[str, Any]:
        ends = [float(self.end_of(record)) for record in range(self.intervals)]
        return self._mode_coordinates(domain) | {"snapshot": np.array(ends)}

    @property
    def serves_a_check(self) -> bool:
        return True

    @property
    def time_steps(self) -> set[Fraction]:
        return {self.tau, self.partner}

    @property
    def intervals(self) -> int:
        """Record 0 is a window too."""
        return self.records + 1

    def times_between(self, first: int, last: int) -> None:
        """Its records are separate windows, and no part of one path."""


@dataclass(frozen=True, kw_only=True)
class Addition(Ensemble):
    """Observables, events or peaks that a study gained after its paths. It holds no fields."""

    source: str
    """The name of the paths that it adds to."""
    first: int
    """The place of its first observable among the study's."""
    first_event: int = 0
    first_peak: int = 0

    coordinate_count = 3
    has_independent_tiles: ClassVar[bool]
    """Whether a tile can be computed without the one before it."""

    @property
    @abstractmethod
    def follows(self) -> str: ...

    @property
    def name(self) -> str:
        return self._name_as(self.role)

    def _name_as(self, role: str) -> str:
        watched = f"-{self.first_event}-{self.first_peak}" * bool(
            self.first_event or self.first_peak
        )
        return f"{self.source}-{role}{self.first}{watched}"

    @property
    def columns(self) -> dict[str, slice]:
        firsts = zip(
            super().columns.items(), (self.first, self.first_event, self.first_peak), strict=True
        )
        return {name: slice(first, first + own.stop) for (name, own), first in firsts}

    @property
    def layout(self) -> Layout:
        return Layout(0, self.observables, self.controlled)

    def coordinates(self, labels: Labels, domain: Domain) -> dict[str, Any]:
        return self._record_coordinates(labels)


@dataclass(frozen=True, kw_only=True)
class Replay(Addition):
    """The source's paths again, each tile from its checkpoint, with each record's own average."""

    role: str = field(default="replayed", init=False)

    stage = 1
    has_independent_tiles = True
    accumulates: ClassVar[bool] = False
    """The kernel's averages begin anew at each record."""

    @property
    def widths(self) -> dict[str, int]:
        control = ["record_control"] if self.controlled else []
        arrays = ["value", "record_average", *control] if self.observables else []
        return dict.fromkeys(arrays, self.observables) | watched_widths(self.events, self.peaks)

    @property
    def follows(self) -> str:
        return self.source


@dataclass(frozen=True, kw_only=True)
class RunningAverages(Addition):
    """The averages from time 0 of a replay's observables. No path is simulated for them."""

    role: str = field(default="averaged", init=False)

    stage = 2
    has_independent_tiles = False

    @property
    def widths(self) -> dict[str, int]:
        control = ["control"] if self.controlled else []
        return dict.fromkeys(["average", *control], self.observables)

    @property
    def follows(self) -> str:
        return self._name_as(Replay.role)

    @property
    def total_steps(self) -> int:
        return 0

    def resized(self, seeds: int, records: int, seconds: float) -> Self:
        """Its cost does not depend on that of the paths."""
        return super().resized(seeds, records, self.seconds)


KINDS = (SimulatedPaths, RotatedWindows, Replay, RunningAverages)


def ensemble_of(
    model: Model,
    role: Role,
    modes: int,
    tau: Fraction,
    *,
    seeds: int,
    records: int,
    record_every: Fraction,
    stride: int,
    refinement: int = 1,
    delay: int = 0,
    scheme: str | None = None,
    well: int = 0,
    tolerance: float = 0,
) -> SimulatedPaths:
    """The model's paths in one cell, with their predicted cost. `tiled` chooses their tiles."""
    steps = int(record_every / tau)
    own = model.refined(refinement).under(scheme_named(scheme) if scheme else model.scheme)
    return SimulatedPaths(
        role=role,
        well=well,
        modes=modes,
        tau=tau,
        seeds=seeds,
        records=records,
        steps=steps,
        stride=stride,
        observables=len(model.observables.names),
        events=len(model.watch.events.names),
        peaks=len(model.watch.peaks.names),
        controlled=model.control is not None,
        trace=float(model.variances(model.domain.basis(modes).eigenvalues).sum()),
        seconds=steps * step_seconds(own, modes, tau, seeds),
        refinement=refinement,
        delay=delay,
        tolerance=tolerance,
        scheme=None if scheme == model.scheme.name else scheme,
    )
