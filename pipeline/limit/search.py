"""The search: first what needs no path, then rounds of simulation if anything is left."""

import math
import time
from dataclasses import dataclass, replace

from ergowave.solver.basics.errors import InputError
from ergowave.solver.facts.equilibrium import ESCAPE
from ergowave.solver.facts.in_space import spike_in
from ergowave.solver.gaussian.continuum import FIRST_SOLVED, named_mode
from ergowave.solver.gaussian.cubature import Obstacle
from ergowave.solver.gaussian.means import infinite_leaves
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem import form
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

_GAUSSIAN_SHARE = 1 / 4
"""If paths are needed too, the Gaussian part gets this share of the tolerance. It is the cheap
part, so most is left to the paths."""
_GAUSSIAN_TIME_DIVISOR = 4
"""If paths are needed too, the Gaussian part gets only the time allowed over this."""
_LAST_SHARE = 0.7
"""If it then still takes this share of the tolerance, it gets this share of the time left too."""


@dataclass
class Search:
    """The search for one observable's limit at one point."""

    extension: Extension
    goal: Goal
    token: str
    first_seed: int

    def __post_init__(self) -> None:
        observables = self.extension.model.observables
        self.tree = observables.trees[observables.names.index(self.goal.observable)]

    @property
    def needs_paths(self) -> bool:
        """Whether the Gaussian stand-in's mean may differ from the equation's own."""
        return not form.is_gaussian(form.with_loads_gathered(self.extension.model)) and reads_state(
            self.tree
        )

    @property
    def why_no_mean(self) -> str:
        """Why the observable has no stationary law, or nothing if it has one."""
        name, facts = self.goal.observable, self.extension.facts
        if not (why := facts.no_mean(name)):
            return ""
        return why.text if facts.no_equilibrium else f"{name} drifts: {why.text}"

    def run(self, executor: Executor, listener: Listener) -> Estimate:
        """Search for the limit. It is not converged if paths may escape from where they settle."""
        found = self._search(executor, listener)
        if not (escape := self.extension.facts.escape):
            return found
        cause = Cause.NO_MEASURE if escape.code == ESCAPE else Cause.UNDECIDED
        reason = escape.text[0].lower() + escape.text[1:].removesuffix(".")
        if cause == Cause.UNDECIDED:  # so the value may be off by any amount
            found = replace(found, error=math.inf, parts=found.parts | {"burn_in": math.inf})
        return replace(found, converged=False, cause=cause.value, reason=reason)

    def _search(self, executor: Executor, listener: Listener) -> Estimate:
        allowed = math.inf if self.goal.max_time is None else self.goal.max_time
        deadline = time.monotonic() + allowed
        if why_not := spike_in(self.extension.model, self.goal.observable, self.tree):
            return self._unknown(math.nan, "quadrature", Stop(Cause.LIMIT, why_not.rstrip(".")))
        stand_in = self._stand_in(FIRST_SOLVED)
        if not self.needs_paths:
            stand_in, found, stop = self._gaussian_limit(stand_in, self.goal, deadline)
            if found.limit.mean.obstacle == Obstacle.UNDEFINED:
                raise self._undefined(stand_in, found)
            return self._without_paths(found.value, found.parts, stop, found)

        if why := self.extension.facts.no_limit:
            reason = f"{why.text}. Change the noise, or use `ergowave run`"
            return self._unknown(math.nan, "truncation", Stop(Cause.NO_LIMIT, reason))
        early = time.monotonic() + (deadline - time.monotonic()) / _GAUSSIAN_TIME_DIVISOR
        stand_in, found, stop = self._gaussian_limit(
            stand_in, self.goal.share(_GAUSSIAN_SHARE), early
        )
        looser = self.goal.share(_LAST_SHARE)
        if stop == OUT_OF_TIME and not looser.is_met(found.value, found.error):
            later = time.monotonic() + _LAST_SHARE * (deadline - time.monotonic())
            stand_in, found, stop = self._gaussian_limit(stand_in, looser, later)
        law = stand_in.continuum.law(found.extent)
        if infinite_leaves(law, self.tree) or stand_in.continuum.is_singular(self.tree):
            return self._without_paths(found.value, found.parts, stop, found)
        if self.goal.observable in self.extension.facts.heavy_tailed:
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

    def _undefined(self, stand_in: StandIn, found: GaussianLimit) -> Exception:
        if stand_in.continuum.law(found.extent).is_known:
            name = self.goal.observable
            return NoEstimateError(f"{name} is not finite in some states, so it has no mean")
        return InputError(
            f"equation: among the first {min(found.extent)} modes is a wave that grows, or that "
            "the friction does not reach, so there is no invariant measure"
        )

    def with_eigenpairs(self, count: int = FIRST_SOLVED) -> Extension:
        """The point with so many eigenpairs at hand, as far as they are of use."""
        useful = self.extension.domain.useful_modes
        return self.extension.with_modes(max(min(count, useful), named_mode(self.tree)))

    def _stand_in(self, eigenpairs: int) -> StandIn:
        if self.extension.manifest.mesh_modes:
            self.extension = self.extension.with_stored_mesh()
            self.extension = self.with_eigenpairs(eigenpairs)
            with explaining_disk_errors(self.extension.location):
                commit([self.extension])
        return StandIn(self.extension.model, self.extension.facts.stand_in)

    def _gaussian_limit(
        self, stand_in: StandIn, goal: Goal, deadline: float
    ) -> tuple[StandIn, GaussianLimit, Stop | None]:
        """Refine the stand-in's mean in the limit, and find more eigenpairs of a mesh as needed."""
        while True:
            found, stop = refine(stand_in.continuum, self.tree, goal, deadline, self.first_seed)
            lacks_eigenpairs = stop is not None and stop.cause == Cause.EIGENPAIRS
            useful = min(stand_in.domain.useful_modes, stand_in.model.max_modes)
            if not (lacks_eigenpairs and stand_in.domain.modes_at_hand < useful):
                return stand_in, found, stop
            if time.monotonic() > deadline:
                return stand_in, found, OUT_OF_TIME
            stand_in = self._stand_in(2 * found.extent.known)

    def without_answer(self, cause: Cause, reason: str) -> Estimate:
        """An estimate with no value and an infinite error, which says why."""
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
            modes=found.extent.known if found else 0,
            tau="0",
            burn_in=0.0,
            end=0.0,
            steps=0,
            rounds=found.rounds if found else 0,
        )

    def _from_paths(self, last: Round, stop: Stop | None) -> Estimate:
        design, budget = last.design, last.budget
        if stop and budget.obstacle and stop.cause == Cause.TIME:
            stop = replace(stop, reason=f"{stop.reason}, and so far {budget.obstacle.reason.text}")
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
