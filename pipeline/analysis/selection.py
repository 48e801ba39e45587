"""What an analysis can use of a store that may be unfinished, or have failed paths."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.facts.record import Regime
from ergowave.solver.gaussian.fit import overall_linearization
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model
from ergowave.solver.readers.times import show

from ..estimators.scope import Scope
from ..estimators.tally import Tally
from ..planning.cautions import Caution, has_finite_norm
from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError, RunError
from ..store.progress import Progress
from ..study.fingerprints import is_of_format_1
from .reduction import Reduction


@dataclass(frozen=True)
class Selection:
    progress: Progress
    model: Model
    linearization: LinearEquation
    scope: Scope
    cells: list[list[Ensemble]]
    """By N, then by τ; the last is the reference."""
    seeds: Integers
    """The positions of all seeds that some cell has brought to the horizon."""
    failures: dict[str, list[str]]
    remarks: list[Caution]

    @property
    def reference(self) -> Ensemble:
        return self.cells[-1][-1]

    @property
    def stationary(self) -> bool:
        return math.isfinite(self.scope.relaxation_time)

    @property
    def regime(self) -> Regime:
        return self.progress.manifest.regime

    @property
    def has_law(self) -> bool:
        """Whether the whole state has a stationary law."""
        return self.stationary and not self.regime.is_free

    @property
    def random(self) -> bool:
        return self.reference.trace > 0

    @property
    def has_random_start(self) -> bool:
        return self.progress.manifest.study.initial.is_random

    @cached_property
    def has_finite_norm(self) -> bool:
        """True unless the contrary can be shown."""
        with contextlib.suppress(InputError):
            return has_finite_norm(self.model, self.scope.norm)
        return True

    @cached_property
    def eigenvalues(self) -> Floats:
        """Lifted, as norms use them."""
        return self.model.domain.lifted(self.model.domain.basis(self.reference.modes).eigenvalues)

    @property
    def hidden_damping(self) -> float:
        """The damping that the scheme adds to the reference cell's last mode, over the friction."""
        excess = max(2 * self.model.scheme.implicitness - 1, 0)
        spring = self.model.equation.springs(last := self.eigenvalues[-1])
        return float(excess * self.reference.tau * spring / self.linearization.frictions(last))

    @property
    def has_every_observable(self) -> bool:
        return all(self.progress.has_every_observable(e) for _, e in self.places())

    def places(self) -> Iterator[tuple[dict[str, int], Ensemble]]:
        for i, row in enumerate(self.cells):
            for j, e in enumerate(row):
                yield {"modes": i, "tau": j}, e

    def usable(self, ensemble: Ensemble, horizon: int | None = None) -> Integers:
        """Leaving a failed path out would bias the rest, so then nothing is usable."""
        reached = self.progress.reached(ensemble) >= (horizon or self.scope.horizon)
        among = self.seeds[self.seeds < len(reached)]
        return self.seeds[:0] if self.failures[ensemble.name] else among[reached[among]]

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
    ) -> Reduction | None:
        """`function(*tiles, *arguments, ...)` on the seeds that all the ensembles have, if any."""
        scope, delay = scope or self.scope, ensembles[0].delay
        involved = [*ensembles, *filter(None, [paired_with])]
        usable = (self.usable(e, scope.horizon + delay - e.delay) for e in involved)
        if not len(positions := reduce(partial(np.intersect1d, assume_unique=True), usable)):
            return None
        if scope is self.scope:
            ranks = np.searchsorted(self.seeds, positions)
        else:
            ranks, scope = np.arange(len(positions)), replace(scope, seeds=len(positions))
        task = partial(function, *map(self.progress.tiles, ensembles), *arguments)
        return Reduction(task, scope, positions, ranks, ensembles[-1])


def select(
    progress: Progress, model: Model, burn_in: Fraction | None, p: tuple[float, ...], norm: str
) -> Selection:
    manifest = progress.manifest
    if lost := next(progress.lost_receipts(), None):
        raise DamagedStoreError(lost[-1])
    sweep, time = manifest.study.extent
    if burn_in is not None and burn_in >= time.end:
        raise InputError(f"the burn-in, {show(burn_in)}, must be below end = {show(time.end)}")
    cells: list[list[Ensemble]] = [
        [manifest.cell(modes, tau) for tau in sweep.tau] for modes in sweep.modes
    ]
    reached = [progress.reached(e) // time.stride * time.stride for row in cells for e in row]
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
        remarks.append(Caution("unchecked-python", text))
    if ends[0] < time.records:
        used = sorted({int((last >= horizon).sum()) for last in reached})
        each = str(used[0]) if len(used) == 1 else f"{used[0]} to {used[-1]}"
        text = (
            f"The store is unfinished. This analysis uses {each} of {len(sweep.seeds)} seeds per "
            f"cell, up to t = {show(horizon * time.record_every)} of {show(time.end)}."
        )
        remarks.append(Caution("unfinished", text))
    if not all(progress.has_every_observable(e) for row in cells for e in row):
        text = "An observable that was added later is not yet filled in. Run the study again."
        remarks.append(Caution("unfinished", text))
    asked = next((t for t in (burn_in, time.burn_in) if t is not None), None)
    first = horizon // 2 if asked is None else math.ceil(asked / time.record_every)
    if first >= horizon:
        first = horizon // 2 if horizon < time.records else horizon - 1
        text = f"The burn-in was cut to {show(first * time.record_every)}, to leave data."
        remarks.append(Caution("burn-in-cut", text))
    failures = {name: progress.failures(e) for name, e in manifest.ensembles.items()}
    for names in filter(None, failures.values()):
        more = f", and {len(names) - 1} more" if len(names) > 1 else ""
        text = (
            f"{names[0]}{more}. Leaving a path out would bias the rest, so what needs this cell "
            "is not estimated."
        )
        remarks.append(Caution("failed-paths", text))
    linearization = manifest.linearization or overall_linearization(model)
    relaxation = linearization.relaxation_time(model.domain)
    interval = float(time.record_every)
    scope = Scope(first, horizon, time.stride, interval, len(seeds), relaxation, p, norm)
    return Selection(progress, model, linearization, scope, cells, seeds, failures, remarks)
