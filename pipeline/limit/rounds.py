"""Rounds of simulation, until the remainder of a nonlinear equation is known well enough."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ergowave.solver.basics.errors import InputError
from ergowave.solver.gaussian.means import SAMPLES
from ergowave.solver.gaussian.stand_in import StandIn

from ..display.listener import Listener
from ..display.units import duration
from ..execution.executor import Executor
from ..filling.acceptance import Accepted, cost_of, refuse_what_cannot_fit
from ..filling.fill import Simulated, fill
from ..planning.ensemble import Ensemble
from ..planning.tiling import tiled
from ..run_errors import NoEstimateError, OutOfTimeError, RunError
from ..store.extension import Extension
from ..store.location import explaining_disk_errors
from ..store.progress import Progress
from .biases import assess, without_gaussian
from .budget import Budget
from .design import Design, first_design, loosened, resumed, with_stored_seeds
from .goal import NEAR_ZERO, OUT_OF_TIME, Cause, Goal, Stop
from .refinement import after_failure, apart, halfway, improved, is_apart
from .remainders import GaussianMeans, Remainders
from .without_paths import GaussianLimit

_EXPECTED_SEEDS, _EXPECTED_RECORDS = 256, 64
"""A new ensemble's tiles are laid out for this size, since later rounds will enlarge it."""
_GRACE_SECONDS = 1.0
"""The time past the deadline for assessing a round that has only just ended in time."""
_HOPELESS = 10.0
"""A round is not begun if it should take so many times the time left. A forecast can be off."""
_MOST_SAMPLES = 1 << 15
"""The most cubature samples for the Gaussian means of the cells."""
_NEAR_ZERO_NOISES = 1.25
"""A value within so many times its noise of 0 gives no scale for a relative tolerance."""
_NEAR_ZERO_ERRORS = 8.0
"""It must also be within so many of its own standard errors, as the noise may be that of a bias."""
_ROUNDS_NEAR_ZERO, _SHARPENING = 2, 3
"""After each of the first two rounds, a value near 0 gets another try at a third of the noise. Only
then does the search stop and ask for an absolute tolerance."""
_TIME_SHARE = 0.85
"""A round should be forecast to take less than this share of the time left, since it may
overrun."""
_MOST_HALVINGS = 4
"""A round is cut back at most so often to fit the time, so that it still adds something."""
_LONG_ROUND_SECONDS = 30
"""The user is told beforehand of a round that takes more than so many seconds of one core."""
_SAMPLE_GROWTH = 4
"""The factor on the cubature's samples from one try to the next, and so on the time they take."""
_TOLERANCE_PER_BLUR = 12
"""The Gaussian means are sharp enough once the tolerance is so many of their standard errors.
Errors add in squares, so theirs then counts for little."""
_LARGEST_CLUSTER = 1000
"""A cluster is credited with so many workers before a round is called hopeless, as it may grow."""


@dataclass(frozen=True)
class Round:
    """A finished round: the design that was simulated, and the value and errors that it gave."""

    number: int
    design: Design
    budget: Budget


class Rounds:
    """The adaptive loop that simulates a design, assesses its error and refines it."""

    def __init__(
        self,
        extension: Extension,
        token: str,
        goal: Goal,
        gaussian: GaussianLimit,
        stand_in: StandIn,
        first_seed: int,
    ) -> None:
        self.extension, self.token, self.goal = extension, token, goal
        self.stand_in, self.first_seed, self.gaussian = stand_in, first_seed, gaussian
        self.observable = extension.model.observables.names.index(goal.observable)
        self.tree = extension.model.observables.trees[self.observable]
        self.means = GaussianMeans(stand_in, self.tree, first_seed)
        self._verified = False
        self._slowness = 1.0  # seconds taken, for each that was predicted

    def run(
        self, executor: Executor, listener: Listener, deadline: float
    ) -> tuple[Round | None, Stop | None]:
        """Run rounds until the goal is met. Return the last complete one, and any early stop."""
        self.means.deadline = deadline + _GRACE_SECONDS
        progress = Progress.read(self.extension.location, self.extension.manifest)
        first = first_design(self.stand_in, self.tree, progress)
        design = resumed(loosened(first, self.stand_in, self.goal), progress)
        last: Round | None = None
        while True:
            done = self._round(design, last, executor, listener, deadline)
            if isinstance(done, Stop):
                return last, self._blamed(last, done)
            last, budget = done, done.budget
            listener.note(f"Round {last.number}: {budget.value:.8g} ± {budget.error:.2g}")
            if self.goal.is_met(budget.value, budget.error):
                return last, None
            following = self._following(last, executor.capacity, deadline)
            if isinstance(following, Stop):
                return last, self._blamed(last, following)
            design = following

    def _blamed(self, last: Round | None, stop: Stop) -> Stop:
        """The stop, or that for wells if their paths still disagree, which is then what limits."""
        if last and is_apart(last.budget, self.goal.tolerance(last.budget.value)):
            return apart(last.design, last.budget)
        return stop

    def _round(
        self,
        design: Design,
        last: Round | None,
        executor: Executor,
        listener: Listener,
        deadline: float,
    ) -> Round | Stop:
        """Simulate the design or, if a path fails, a safer one; then assess it."""
        failures = 0
        while True:
            if refusal := self._refusal(design, executor, deadline):
                return refusal
            done = self._simulate(design, executor, listener, deadline)
            if not done.failures:
                break
            failures += 1
            design = self._remedy(design, done, failures, listener)
        if not _holds(done.points[0], design.ensembles(self.extension.model)):
            return OUT_OF_TIME
        design = with_stored_seeds(design, done.points[0])
        try:
            budget = self._budget(design, done.points[0], executor, deadline)
        except OutOfTimeError:
            return OUT_OF_TIME
        return Round(last.number + 1 if last else 1, design, budget)

    def _refusal(self, design: Design, executor: Executor, deadline: float) -> Stop | None:
        """Why the design cannot be had: a limit of the mesh, the memory, the disk or the time."""
        try:
            self._prepare(design)
            seconds = self._seconds(design)
            if (left := deadline - time.monotonic()) <= 0 < seconds:
                return OUT_OF_TIME
            if seconds > _HOPELESS * _workers(executor) * max(left, 0):
                detail = f"a round would take about {duration(seconds)} of one core"
                return Stop(Cause.TIME, f"{OUT_OF_TIME.reason}: {detail}")
            cost = cost_of([self._extended(design)], resuming=True)
            assert cost is not None
            local_workers = executor.capacity if executor.shares_memory else 0
            refuse_what_cannot_fit(self.extension.location, cost, local_workers)
        except InputError as error:
            return Stop(Cause.LIMIT, str(error))
        return None

    def _following(self, last: Round, workers: int, deadline: float) -> Design | Stop:
        """The next round's design, cut to the time that is left, or the reason to stop."""
        budget, left = last.budget, deadline - time.monotonic()
        if left <= 0:
            return OUT_OF_TIME
        tolerance = self.goal.tolerance(budget.value)
        if (
            not (self.goal.atol or budget.obstacle or budget.gap)
            and abs(budget.value) < _NEAR_ZERO_NOISES * budget.noise
            and abs(budget.value) < _NEAR_ZERO_ERRORS * budget.variances["sampling"] ** 0.5
        ):
            if last.number > _ROUNDS_NEAR_ZERO:
                return NEAR_ZERO
            tolerance = budget.noise / _SHARPENING
        wanted = improved(last.design, budget, tolerance, self.stand_in)
        if isinstance(wanted, Stop):
            return wanted
        if wanted == last.design:
            return Stop(Cause.LIMIT, "the Gaussian means would take too many points")
        # A round that ends in time tells more than a larger one that does not.
        base = last.design if wanted.finest == last.design.finest else replace(wanted, seeds={})
        for _ in range(_MOST_HALVINGS):
            smaller = halfway(base, wanted)
            if self._seconds(wanted) / workers < _TIME_SHARE * left or smaller in (
                wanted,
                last.design,
            ):
                break
            wanted = smaller
        return wanted

    def _prepare(self, design: Design) -> None:
        """Find the eigenpairs that the design needs, if the domain is a mesh."""
        self.extension = self.extension.with_modes(design.finest.modes)
        self.stand_in.use(self.extension.model)

    def _seconds(self, design: Design) -> float:
        """Forecast the seconds of one core that it takes to simulate what the store lacks."""
        held, seconds = self.extension.manifest.ensembles, 0.0
        for e in design.ensembles(self.extension.model).values():
            seconds += e.cost(e.seeds, e.records)
            if old := held.get(e.name):
                seconds -= e.cost(min(e.seeds, old.seeds), min(e.records, old.records))
        return self._slowness * seconds

    def _remedy(self, design: Design, done: Simulated, count: int, listener: Listener) -> Design:
        if crashes := done.points[0].manifest.crashes:
            raise RunError(f"{crashes[0]}. What was finished is kept")
        if (other := after_failure(design, count, self.stand_in)) is None:
            raise NoEstimateError(
                f"{done.failures[0]}; an estimate without that path would be biased. Smaller steps "
                "and the other scheme did not help: check that f and g keep the solution bounded"
            )
        finest = other.finest
        listener.note(f"{done.failures[0]}. Trying {finest.scheme} with τ = {finest.tau}.")
        return other

    def _extended(self, design: Design) -> Extension:
        ensembles = design.ensembles(self.extension.model).values()
        most = max(e.seeds for e in ensembles)
        extension = self.extension.with_seeds(range(self.first_seed, self.first_seed + most))
        return extension.with_ensembles(map(_roomy, ensembles)).wanting(ensembles)

    def _simulate(
        self, design: Design, executor: Executor, listener: Listener, deadline: float
    ) -> Simulated:
        accepted, seconds = Accepted([self._extended(design)], self.token), self._seconds(design)
        if seconds > _LONG_ROUND_SECONDS:
            listener.note(f"The next round takes about {duration(seconds)} of one core.")
        started = time.monotonic()
        with explaining_disk_errors(self.extension.location):
            done = fill(accepted, executor, listener, repair=not self._verified, deadline=deadline)
        if done.seconds:
            self._slowness = (time.monotonic() - started) * executor.capacity / done.seconds
        self.extension = replace(accepted.points[0], manifest=done.points[0].manifest, recasts=[])
        self._verified = True
        return done

    def _budget(
        self, design: Design, progress: Progress, executor: Executor, deadline: float
    ) -> Budget:
        """Assess a round's value and errors.

        The cubature of the Gaussian means is refined until its error does not matter, as far as
        time allows.
        """
        model, samples = self.extension.model, SAMPLES
        with np.errstate(all="ignore"):
            remainders = Remainders(design, model, self.observable, progress, executor)
            if not all(np.isfinite(remainders.plain(name).mean) for name in design.cells):
                name = self.goal.observable
                raise NoEstimateError(f"{name} is not finite at some step, so it has no mean")
            while True:
                started = time.monotonic()
                budget = self._assessed(remainders, samples)
                late = time.monotonic() + _SAMPLE_GROWTH * (time.monotonic() - started) > deadline
                if late or samples >= _MOST_SAMPLES or not self._is_blurred(budget):
                    return budget
                samples *= _SAMPLE_GROWTH

    def _assessed(self, remainders: Remainders, samples: int) -> Budget:
        means, limit = self.means, self.gaussian.limit
        means.decide_use(limit.mean, remainders.design.finest, samples)
        return assess(remainders, means, limit if means.usable else without_gaussian(), samples)

    def _is_blurred(self, budget: Budget) -> bool:
        """Whether the error of the cells' Gaussian means takes too much of the tolerance."""
        terms = budget.weighted_terms
        blur = sum(factor**2 * float(term.sample.shared_variance) for factor, term in terms)
        too_much = math.sqrt(blur) > self.goal.tolerance(budget.value) / _TOLERANCE_PER_BLUR
        return too_much and not self.goal.is_met(budget.value, budget.error)


def _workers(executor: Executor) -> int:
    """The most workers that a round can hope for."""
    return executor.capacity if executor.shares_memory else max(executor.capacity, _LARGEST_CLUSTER)


def _holds(progress: Progress, ensembles: dict[str, Ensemble]) -> bool:
    """Whether the store has every path of these ensembles to its end, with every observable."""
    return all(
        progress.reached(e)[: e.seeds].min() >= e.records and progress.has_every_observable(e)
        for e in ensembles.values()
    )


def _roomy(ensemble: Ensemble) -> Ensemble:
    """The ensemble, with tiles that suit the size to which it may grow."""
    records = max(ensemble.records, _EXPECTED_RECORDS)
    grown = tiled(replace(ensemble, seeds=max(ensemble.seeds, _EXPECTED_SEEDS), records=records))
    return replace(ensemble, block=grown.block, span=grown.span)
