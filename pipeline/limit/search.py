"""The search: first what needs no path, then rounds of simulation if anything is left."""

import math
import time
from dataclasses import dataclass, replace

from ergowave.solver.basics.errors import InputError
from ergowave.solver.domains import Mesh
from ergowave.solver.facts.record import DRIFTS
from ergowave.solver.gaussian.continuum import FIRST_KNOWN_ON_A_MESH, named_mode, useful_modes
from ergowave.solver.gaussian.cubature import Obstacle
from ergowave.solver.gaussian.means import infinite_leaves
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.observables import reads_state
from ergowave.solver.readers.times import show

from ..display.listener import Listener
from ..execution.executor import Executor
from ..run_errors import NoEstimateError
from ..store.extension import Extension, commit
from ..store.location import explaining_disk_errors
from .goal import OUT_OF_TIME, PARTS, Cause, Estimate, Goal, Stop, stop_at
from .rounds import Round, Rounds
from .without_paths import GaussianLimit, refine


@dataclass
class Search:
    extension: Extension
    goal: Goal
    token: str
    first_seed: int

    def __post_init__(self) -> None:
        observables = self.extension.model.observables
        self.tree = observables.trees[observables.names.index(self.goal.observable)]

    @property
    def needs_paths(self) -> bool:
        return not self.extension.model.is_diagonal and reads_state(self.tree)

    @property
    def why_no_mean(self) -> str:
        """Nothing, if the observable has a stationary law."""
        regime = self.extension.manifest.regime
        if math.isinf(self.extension.relaxation_time):
            return regime.no_measure
        name = self.goal.observable
        return f"{name} drifts: {DRIFTS}" if name in regime.drifting else ""

    def run(self, executor: Executor, listener: Listener) -> Estimate:
        allowed = math.inf if self.goal.max_time is None else self.goal.max_time
        deadline = time.monotonic() + allowed
        stand_in = self._stand_in(FIRST_KNOWN_ON_A_MESH)
        if not self.needs_paths:
            stand_in, found, stop = self._gaussian_limit(stand_in, self.goal, deadline)
            if found.limit.mean.obstacle == Obstacle.UNDEFINED:
                name = self.goal.observable
                raise NoEstimateError(f"{name} is not finite in some states, so it has no mean")
            return self._without_paths(found.value, found.parts, stop, found)

        if field := stand_in.lacking_field:
            reason = (
                f"the equation has no limit as N grows: this noise is so rough that {field} has no "
                "point values for a nonlinear term to act on. Use smoother noise, "
                "or `ergowave run` for a fixed N"
            )
            return self._unknown(math.nan, "truncation", Stop(Cause.NO_LIMIT, reason))
        early = time.monotonic() + (deadline - time.monotonic()) / 4
        stand_in, found, stop = self._gaussian_limit(stand_in, self.goal.share(1 / 4), early)
        if infinite_leaves(stand_in.continuum.law(found.known), self.tree):
            return self._without_paths(found.value, found.parts, stop, found)
        is_heavy = self.goal.observable in self.extension.manifest.regime.heavy_tailed
        if is_heavy or stand_in.has_heavy_tail(self.tree, max(found.known // 4, 1)):
            return self._unknown(math.nan, "sampling", stop_at(Obstacle.HEAVY_TAIL))
        rounds = Rounds(self.extension, self.token, self.goal, found, stand_in, self.first_seed)
        last, stop = rounds.run(executor, listener, deadline)
        if last is None:
            assert stop is not None
            if stop.cause == Cause.LIMIT:
                raise InputError(stop.reason)
            reason = f"{stop.reason}, so the value is only a Gaussian guess"
            return self._unknown(found.value, "sampling", replace(stop, reason=reason))
        return self._from_paths(last, stop)

    def with_eigenpairs(self, count: int = FIRST_KNOWN_ON_A_MESH) -> Extension:
        """A mesh gets that many, as far as they are of use."""
        if not isinstance(mesh := self.extension.domain, Mesh):
            return self.extension
        return self.extension.with_modes(max(min(count, useful_modes(mesh)), named_mode(self.tree)))

    def _stand_in(self, eigenpairs: int) -> StandIn:
        if isinstance(self.extension.domain, Mesh):
            self.extension = self.extension.with_stored_mesh()
            self.extension = self.with_eigenpairs(eigenpairs)
            with explaining_disk_errors(self.extension.location):
                commit([self.extension])
        return StandIn(self.extension.model, self.extension.linearization)

    def _gaussian_limit(
        self, stand_in: StandIn, goal: Goal, deadline: float
    ) -> tuple[StandIn, GaussianLimit, Stop | None]:
        while True:
            found, stop = refine(stand_in.continuum, self.tree, goal, deadline, self.first_seed)
            mesh = stand_in.domain
            lacks_eigenpairs = stop is not None and stop.cause == Cause.EIGENPAIRS
            if not (
                lacks_eigenpairs and isinstance(mesh, Mesh) and found.known < useful_modes(mesh)
            ):
                return stand_in, found, stop
            if time.monotonic() > deadline:
                return stand_in, found, OUT_OF_TIME
            stand_in = self._stand_in(2 * found.known)

    def without_answer(self, cause: Cause, reason: str) -> Estimate:
        return self._unknown(math.nan, "sampling", Stop(cause, reason))

    def _unknown(self, value: float, part: str, stop: Stop) -> Estimate:
        return self._without_paths(value, dict.fromkeys(PARTS, 0.0) | {part: math.inf}, stop)

    def _without_paths(
        self,
        value: float,
        parts: dict[str, float],
        stop: Stop | None,
        found: GaussianLimit | None = None,
    ) -> Estimate:
        return Estimate(
            observable=self.goal.observable,
            value=value,
            error=sum(parts.values()),
            parts=parts,
            converged=stop is None,
            reason=stop.reason if stop else "",
            cause=stop.cause.value if stop else "",
            scheme=self.extension.model.scheme.name,
            modes=found.known if found else 0,
            tau="0",
            burn_in=0.0,
            end=0.0,
            steps=0,
            rounds=found.rounds if found else 0,
        )

    def _from_paths(self, last: Round, stop: Stop | None) -> Estimate:
        design, budget = last.design, last.budget
        if stop and budget.obstacle and stop.cause == Cause.TIME:
            stop = replace(stop, reason=f"{stop.reason}, and so far {budget.obstacle.reason}")
        return replace(
            self._without_paths(budget.value, budget.parts, stop),
            scheme=design.finest.scheme,
            modes=design.finest.modes,
            tau=show(design.finest.tau),
            burn_in=float(design.burn_in * design.relaxation_time),
            end=float(design.records * design.record_length),
            steps=design.steps,
            rounds=last.number,
        )
