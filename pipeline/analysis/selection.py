"""What an analysis can use of a store that may be unfinished, or have failed paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats, Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.record import Facts
from ergowave.solver.facts.step_effects import StepEffects, step_effects
from ergowave.solver.problem.model import Model
from ergowave.solver.readers.times import show

from ..estimators.first_passage import STOPPED
from ..estimators.scope import Scope
from ..estimators.tally import Tally
from ..planning.ensemble import Ensemble
from ..planning.roles import Role
from ..run_errors import AFTER_A_BLOW_UP, DamagedStoreError, RunError
from ..store.noted_facts import varying
from ..store.progress import Progress
from ..study import Study
from ..study.fingerprints import is_of_format_1
from .reduction import Reduction

Pair = tuple[Ensemble, Ensemble]

MOMENTS = (2, 4, 6)
"""The orders of the moments in which the error of a time average is measured."""


@dataclass(frozen=True)
class Selection:
    """The cells, seeds and times of one point that an analysis uses."""

    progress: Progress
    model: Model
    scope: Scope
    cells: dict[tuple[int, int], Ensemble]
    """The main paths, by their indices along N and τ. The two ladders are always among them."""
    seeds: Integers
    """The places, in rising order, of all seeds that some cell has brought to the horizon."""
    failures: dict[str, list[str]]
    stopped: dict[str, int]
    """By ensemble, how many paths have met the stop before the horizon."""
    remarks: list[Reason]
    """Warnings about the state of the store."""

    @property
    def facts(self) -> Facts:
        return self.progress.facts

    @property
    def study(self) -> Study:
        return self.progress.manifest.study

    @property
    def reference(self) -> Ensemble:
        return self.cells[max(self.cells)]

    @property
    def has_noise(self) -> bool:
        return self.reference.trace > 0

    @cached_property
    def eigenvalues(self) -> Floats:
        """The reference cell's eigenvalues, with that of a constant mode lifted as in the norms."""
        return self.model.domain.lifted(self.model.domain.basis(self.reference.modes).eigenvalues)

    def last_values(self, count: int) -> Floats:
        """The last (1, record, observable) values of the reference cell's first usable path."""
        seeds, stop = self.usable(self.reference), self.scope.horizon + 1
        if not len(seeds):
            return np.full((1, 1, len(self.model.observables.names)), np.nan)
        rows, records = slice(int(seeds[0]), int(seeds[0]) + 1), slice(max(stop - count, 0), stop)
        return self.progress.rising_tiles(self.reference).window("value", rows, records)

    def last_state(self) -> Floats:
        """The last (mode, 2) coefficients of u and v on that path."""
        seeds, entry = self.usable(self.reference), self.scope.horizon // self.scope.stride
        if not len(seeds):
            return np.full((self.reference.modes, 2), np.nan)
        place = slice(int(seeds[0]), int(seeds[0]) + 1), slice(entry, entry + 1)
        tiles = self.progress.rising_tiles(self.reference)
        return np.stack([tiles.window(field, *place)[0, 0] for field in "uv"], axis=1)

    def step_effects(self, e: Ensemble) -> StepEffects | None:
        """What the scheme does to a cell's modes, if that is known."""
        return step_effects(self.model, self.facts.stand_in, e.modes, e.tau)

    @cached_property
    def added_damping(self) -> float:
        """The friction that the scheme adds to the reference cell's last mode, over its own."""
        effects = self.step_effects(self.reference)
        return effects.added_damping if effects else 0.0

    def coordinates(self) -> dict[str, Any]:
        """The labels of the dimensions that every dataset of estimates has."""
        scope, lags = self.scope, self.reference.widths["diagnostic"] - 1
        in_tau, in_modes = self.ladders
        events = {"event": list(self.study.events)} if self.study.events else {}
        return events | {
            "observable": self.study.observable_names,
            "modes": [e.modes for e in in_modes],
            "tau": [float(e.tau) for e in in_tau],
            "p": list(scope.p),
            "moment": list(MOMENTS),
            "refine": ["tau", "modes"],
            "sampled_time": scope.times(),
            "sampled_snapshot": scope.times(scope.stride),
            "lag": float(self.reference.tau) * 2.0 ** np.arange(lags),
        }

    def varying(self, e: Ensemble) -> Flags:
        """Which observables vary in a cell, so that a lack of spread would be chance."""
        return varying(self.model, e)

    @property
    def ladders(self) -> list[list[Ensemble]]:
        """The ways to the reference cell: in τ at the largest N, and in N at the smallest τ."""
        cells, last = self.cells.values(), self.reference
        return [
            [e for e in cells if e.modes == last.modes],
            [e for e in cells if e.tau == last.tau],
        ]

    def spacing(self, refine: int) -> Floats:
        """The size of each level of a ladder: τ if `refine` is 0, and 1/λ_N if it is 1."""
        if refine:
            return 1 / self.eigenvalues[[e.modes - 1 for e in self.ladders[refine]]]
        return np.array([float(e.tau) for e in self.ladders[refine]])

    @property
    def pairs(self) -> list[Pair]:
        """Each cell with the reference, and the neighbours on the ladders."""
        found = [(e, self.reference) for _, e in self.places()]
        found += [pair for way in self.ladders for pair in pairwise(way)]
        return list(dict.fromkeys(found))

    @property
    def has_every_observable(self) -> bool:
        return all(self.progress.has_every_observable(e) for _, e in self.places())

    def places(self) -> Iterator[tuple[dict[str, int], Ensemble]]:
        """Each cell, after its indices along `modes` and `tau`."""
        for (i, j), e in self.cells.items():
            yield {"modes": i, "tau": j}, e

    def finished(self, ensemble: Ensemble, horizon: int | None = None) -> Integers:
        """The positions of the seeds that are stored up to the horizon, whatever became of them."""
        reached = self.progress.rising_reached(ensemble) >= (horizon or self.scope.horizon)
        among = self.seeds[self.seeds < len(reached)]
        return np.asarray(among[reached[among]])

    def usable(
        self, ensemble: Ensemble, horizon: int | None = None, *, with_stopped: bool = False
    ) -> Integers:
        """The positions of the seeds to use: none if a path has ended, which would bias them.

        A caller who takes them `with_stopped` paths has to allow for those.
        """
        is_cut = self.stopped.get(ensemble.name) and not with_stopped
        if self.failures[ensemble.name] or is_cut:
            return self.seeds[:0]
        return self.finished(ensemble, horizon)

    def rotated(self, e: Ensemble, partner: Ensemble) -> Ensemble | None:
        """The latest complete windows that bring one cell near another's step."""
        found = {
            other.end: other
            for other in self.progress.manifest.windows
            if (other.modes, other.tau, other.partner) == (e.modes, e.tau, partner.tau)
            and other.end <= self.scope.horizon * e.steps * e.tau
            and self.progress.has_all_of(other)
        }
        return found[max(found)] if found else None

    def reduction(
        self,
        function: Callable[..., Tally],
        ensembles: Sequence[Ensemble],
        *arguments: Any,
        scope: Scope | None = None,
        paired_with: Ensemble | None = None,
        with_stopped: bool = False,
    ) -> Reduction | None:
        """A job that calls `function(*tiles, *arguments, ...)` on the seeds that all have."""
        scope, delay = scope or self.scope, ensembles[0].delay
        involved = [*ensembles, *filter(None, [paired_with])]
        usable = (
            self.usable(e, scope.horizon + delay - e.delay, with_stopped=with_stopped)
            for e in involved
        )
        if not len(positions := reduce(partial(np.intersect1d, assume_unique=True), usable)):
            return None
        if scope is self.scope:
            ranks = np.searchsorted(self.seeds, positions)
        else:
            ranks, scope = np.arange(len(positions)), replace(scope, seeds=len(positions))
        task = partial(function, *map(self.progress.rising_tiles, ensembles), *arguments)
        return Reduction(task, scope, positions, ranks, ensembles[-1])


def select(
    progress: Progress, model: Model, burn_in: Fraction | None, p: tuple[float, ...], norm: str
) -> Selection:
    """Choose the horizon, the burn-in and the seeds that make the most of what is stored."""
    manifest = progress.manifest
    if lost := next(progress.lost_receipts(), None):
        raise DamagedStoreError(lost[-1])
    sweep, time = manifest.study.extent
    if burn_in is not None and burn_in >= time.end:
        raise InputError(f"the burn-in, {show(burn_in)}, must be below end = {show(time.end)}")
    cells: dict[tuple[int, int], Ensemble] = {
        (sweep.modes.index(modes), sweep.tau.index(tau)): e
        for modes, tau in sweep.grid
        if (e := manifest.find(modes, tau, Role.MAIN))
    }
    # Cells beside a cross may have fewer seeds or end sooner, and do not set the horizon.
    computed = [manifest.cell(*cell) for cell in sweep.computed]
    reached = [progress.rising_reached(e) // time.stride * time.stride for e in computed]
    ends, counts = np.unique(np.concatenate(reached), return_counts=True)
    # The horizon that keeps the most steps.
    horizon = int(ends[np.argmax(ends * np.cumsum(counts[::-1])[::-1])])
    if horizon <= 0:
        raise RunError(f"{progress.location} holds no path to analyse yet; `ergowave run` fills it")
    seeds = np.flatnonzero(np.any([last >= horizon for last in reached], axis=0))

    remarks = []
    if unchecked := [key for key, f in manifest.fingerprints.items() if is_of_format_1(f)]:
        text = (
            f"Release 0.1.0 wrote this store, and may have computed with an earlier version of a "
            f"Python function ({', '.join(unchecked)}). Running the study on it again checks that."
        )
        remarks.append(Reason("unchecked-python", text))
    if ends[0] < time.records:
        used = sorted({int((last >= horizon).sum()) for last in reached})
        each = str(used[0]) if len(used) == 1 else f"{used[0]} to {used[-1]}"
        text = (
            f"The store is unfinished. This analysis uses {each} of {len(sweep.seeds)} seeds per "
            f"cell, up to t = {show(horizon * time.record_every)} of {show(time.end)}."
        )
        remarks.append(Reason("unfinished", text))
    if not all(progress.has_every_observable(e) for e in cells.values()):
        text = "What was added to the study later is not yet filled in. Run the study again."
        remarks.append(Reason("unfinished", text))
    asked = next((t for t in (burn_in, time.burn_in) if t is not None), None)
    first = horizon // 2 if asked is None else math.ceil(asked / time.record_every)
    if first >= horizon:
        first = horizon // 2 if horizon < time.records else horizon - 1
        text = f"The burn-in was cut to {show(first * time.record_every)}, to leave data."
        remarks.append(Reason("burn-in-cut", text))
    failures = {name: progress.failures(e) for name, e in manifest.ensembles.items()}
    for place, names in enumerate(filter(None, failures.values())):
        more = f", and {len(names) - 1} more" if len(names) > 1 else ""
        text = (
            f"{names[0]}{more}. Leaving a path out would bias the rest, so what needs this cell "
            "is not estimated."
        )
        remarks.append(Reason("failed-paths", text if place else f"{text} {AFTER_A_BLOW_UP}"))
    interval, relaxation = float(time.record_every), progress.facts.relaxation_time
    scope = Scope(first, horizon, time.stride, interval, len(seeds), relaxation, p, norm)
    paths = manifest.paths.values() if model.watch.stops else ()
    stopped = {e.name: max(_ended(progress, e, horizon) - len(failures[e.name]), 0) for e in paths}
    remarks += _about_stops([(e, stopped[e.name]) for e in cells.values() if stopped.get(e.name)])
    return Selection(progress, model, scope, cells, seeds, failures, stopped, remarks)


def _about_stops(cells: list[tuple[Ensemble, int]]) -> Iterator[Reason]:
    """A warning that names the last of the cells in which some paths have met the stop."""
    for e, count in cells[-1:]:
        yield Reason(
            STOPPED,
            f"At {e.label}, {count} path(s) have met the stop. A mean over the others would be "
            "biased, so such a cell has no stationary results, and its rates are per unit of the "
            "time for which its paths ran.",
        )


def _ended(progress: Progress, e: Ensemble, horizon: int) -> int:
    """How many of the paths that are stored up to the horizon have no state there."""
    record, tiles = min(max(horizon - e.delay, 0), e.records), progress.tiles(e)
    reached, count = progress.reached(e) >= record, 0
    for first in range(0, e.seeds, e.block):
        rows = slice(first, min(first + e.block, e.seeds))
        energies = tiles.window("value", rows, slice(record, record + 1))[:, 0, 0]
        count += int(np.count_nonzero(np.isnan(energies) & reached[rows]))
    return count
