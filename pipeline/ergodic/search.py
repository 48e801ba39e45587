"""Rounds of simulation, each aimed at the largest parts of the last round's error."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ergowave.solver.domains import Mesh
from ergowave.solver.errors import InputError, suggestion
from ergowave.solver.exact import SMALLEST_STEP, show

from ..ensemble import Ensemble, tiled
from ..errors import RunError
from ..execution.clusters import Compute
from ..execution.executor import Executor
from ..forecast import cautions, duration, forecast, refuse_what_cannot_fit
from ..listener import Listener
from ..simulation import explaining_disk_errors, fill
from ..store.claim import claim
from ..store.extension import Extension, begin
from ..store.location import Location, Store
from ..store.manifest import ESTIMATE, find_manifest
from ..store.progress import Progress
from ..study import Study, load_study
from ..study.schema import InitialSection
from ..study.values import MAX_SEEDS
from .budget import Assessor, Budget, Z
from .design import Design, first_design, record_length, resumed

if TYPE_CHECKING:
    import distributed

DEFAULT_RTOL = 0.01
_SHARES = {"time_step": 0.25, "truncation": 0.15, "quadrature": 0.1, "burn_in": 0.15}
_GROWTH = 8  # of the seeds in one round: variances from few seeds are rough
_EXPECTED_SEEDS = 512
_MAX_RECORDS, _MAX_CONTROL_SAMPLES, _HOPELESS_MODES = 1 << 14, 1 << 22, 512


@dataclass(frozen=True)
class Estimate:
    """μ(φ) lies within `error` of `value`, with 95% confidence. `parts` add up to `error`."""

    observable: str
    value: float
    error: float
    parts: dict[str, float]
    converged: bool
    """Whether `error` is within the tolerance. If not, `reason` says why the search stopped."""
    reason: str
    scheme: str
    modes: int
    tau: str
    burn_in: float
    end: float
    steps: int
    """Over all paths that the value and its error rest on."""
    rounds: int


@dataclass(frozen=True)
class Goal:
    observable: str = "energy"
    rtol: float | None = None
    atol: float | None = None
    max_time: float | None = None

    def __post_init__(self) -> None:
        for name in ("rtol", "atol", "max_time"):
            if (number := getattr(self, name)) is not None and not 0 <= number < math.inf:
                raise InputError(f"{name} must be a finite number, 0 or more, not {number}")
        if (self.rtol, self.atol) != (None, None) and not (self.atol or (self.rtol or 0) >= 1e-9):
            raise InputError("give an rtol of 1e-9 or more, or a positive atol")

    def tolerance(self, value: float) -> float:
        rtol = DEFAULT_RTOL if (self.rtol, self.atol) == (None, None) else self.rtol or 0
        return max(self.atol or 0, rtol * abs(value))


@dataclass
class Search:
    extension: Extension
    goal: Goal
    token: str
    first_seed: int = 0
    """Of the seeds that it uses, and of the control's quasi-random points."""

    def run(self, executor: Executor, listener: Listener) -> Estimate:
        deadline = time.monotonic() + (
            math.inf if self.goal.max_time is None else self.goal.max_time
        )
        model, manifest = self.extension.model, self.extension.manifest
        assessor = Assessor(
            model.observables.names.index(self.goal.observable), executor, self.first_seed
        )
        design = resumed(first_design(model), Progress.read(self.extension.location, manifest))
        result, rounds = None, 0
        while True:
            rounds += 1
            try:
                # The first round always ends, so that there is something to report.
                budget = self._round(design, assessor, listener, deadline if result else None)
            except InputError as limit:
                if result is None:
                    raise
                return replace(result, reason=str(limit))
            if budget is None:
                assert result is not None
                return result
            result = self._describe(design, budget, rounds)
            listener.note(f"Round {rounds}: {result.value:.8g} ± {result.error:.2g}")
            if result.converged or time.monotonic() > deadline:
                return result
            try:
                design = self._improved(design, budget, assessor, rounds)
            except InputError as limit:
                return replace(result, reason=str(limit))

    def _round(
        self, design: Design, assessor: Assessor, listener: Listener, deadline: float | None
    ) -> Budget | None:
        """None if time ran out."""
        extension = self.extension.with_modes(design.ladder[-1].modes)
        ensembles = design.ensembles(extension.model)
        extension = extension.with_seeds(
            range(self.first_seed, self.first_seed + max(e.seeds for e in ensembles.values()))
        )
        extension = extension.with_ensembles(ensembles.values(), _roomy)
        held, executor = extension.manifest.ensembles, assessor.executor
        wanted = [
            replace(held[e.name], seeds=e.seeds, records=e.records) for e in ensembles.values()
        ]
        cost = forecast(extension, wanted, resuming=True)
        refuse_what_cannot_fit(extension, cost, executor.capacity * executor.shares_memory)
        if cost.core_seconds > 30:
            listener.note(f"The next round takes about {duration(cost.core_seconds)} of one core.")
        with explaining_disk_errors(extension.location):
            done = fill(
                extension,
                wanted,
                self.token,
                executor,
                listener,
                repair=deadline is None,
                deadline=math.inf if deadline is None else deadline,
            )
        self.extension = replace(extension, manifest=done.progress.manifest)
        if done.failures:
            raise RunError(f"{done.failures[0]}; an estimate without that path would be biased")
        if any(done.progress.reached(e)[: e.seeds].min() < e.records for e in wanted):
            return None
        with np.errstate(all="ignore"):
            budget = assessor.budget(design, ensembles, extension.model, done.progress)
        if not math.isfinite(budget.value):
            raise RunError(f"{self.goal.observable} is not finite at some step, so it has no mean")
        return budget

    def _improved(self, design: Design, budget: Budget, assessor: Assessor, rounds: int) -> Design:
        """Raises InputError at a limit."""
        tolerance, region = self.goal.tolerance(budget.value), self.extension.region
        if not self.goal.atol and rounds > 1 and abs(budget.value) < 1.5 * budget.parts["sampling"]:
            raise InputError("the value cannot be told from 0, so rtol cannot be met; give atol")
        shares = {source: share * tolerance for source, share in _SHARES.items()}
        crowded = sum(bias.bound for bias in budget.biases.values()) > sum(shares.values())
        room = tolerance
        for source, bias in budget.biases.items():
            if not (crowded and bias.bound > shares[source] and bias.term):
                room -= bias.bound
                continue
            room -= shares[source]
            if bias.seen > bias.hidden:
                design = design.refined(source)
            else:
                factor = min(max((2 * bias.hidden / shares[source]) ** 2, 2), _GROWTH)
                design = design.with_seeds(bias.term.cells, factor * bias.term.seeds)

        allowed = (room / Z) ** 2
        noisy = [
            bias.term for bias in budget.biases.values() if bias.term and bias.hidden > room / 8
        ]
        if budget.control_variance > allowed / 4 or any(
            term.error**2 > 2 * term.variance / term.seeds for term in noisy
        ):
            assessor.control_samples *= 4
        if budget.path_variance + min(budget.control_variance, allowed / 4) > allowed * 0.99:
            # The multilevel optimum, scaled by what the terms' correlation adds.
            effort = sum(math.sqrt(term.variance * term.cost) for term in budget.terms)
            apart = sum(term.variance / term.seeds for term in budget.terms)
            scale = effort * budget.path_variance / apart / (0.7 * allowed)
            for term in budget.terms:
                count = scale * math.sqrt(term.variance / term.cost)
                design = design.with_seeds(term.cells, min(count, _GROWTH * term.seeds))

        top, diverges = design.ladder[-1], math.isinf(budget.biases["truncation"].seen)
        limits = {
            "the means do not settle as N grows; μ(φ) may be infinite": diverges
            and top.modes > _HOPELESS_MODES,
            f"it would take more than {region.max_modes} modes": top.modes > region.max_modes,
            "it would take a step below 2^-20": top.tau < SMALLEST_STEP,
            "paths from different starts do not come to agree": design.records > _MAX_RECORDS,
            "it would take too many paths": max(design.cells.values()) > MAX_SEEDS
            or assessor.control_samples > _MAX_CONTROL_SAMPLES,
        }
        for reason in filter(limits.get, limits):
            raise InputError(reason)
        return design

    def _describe(self, design: Design, budget: Budget, rounds: int) -> Estimate:
        model, top = self.extension.model, design.ladder[-1]
        length = record_length(model)
        converged = budget.error <= self.goal.tolerance(budget.value)
        return Estimate(
            observable=self.goal.observable,
            value=budget.value,
            error=budget.error,
            parts=budget.parts,
            converged=converged,
            reason="" if converged else "the time allowed ran out",
            scheme=model.scheme.name,
            modes=top.modes,
            tau=show(top.tau),
            burn_in=float(design.burn_in * length),
            end=float(design.records * length),
            steps=sum(int(n * design.records * length / c.tau) for c, n in design.cells.items()),
            rounds=rounds,
        )


def _roomy(ensemble: Ensemble) -> Ensemble:
    return replace(tiled(replace(ensemble, seeds=_EXPECTED_SEEDS)), seeds=ensemble.seeds)


@contextlib.contextmanager
def accepted(study: Study, store: Store, goal: Goal, listener: Listener) -> Iterator[Search]:
    """Refuse what has to be refused, with the store untouched; then claim it."""
    names = {name.lower(): name for name in study.observable_names}
    if (asked := goal.observable.lower()) not in names:
        raise InputError(f"unknown observable {goal.observable!r}; {suggestion(asked, names)}")
    if study.equation.eta == 0:
        raise InputError("equation.eta: with 0 there is no invariant measure to estimate")
    # Backward Euler's bias is what this search is there to avoid. The start plays no part.
    scheme = "midpoint" if study.solver.scheme == "backward-euler" else study.solver.scheme
    solver = study.solver.model_copy(update={"scheme": scheme, "control_variate": True})
    unused = {"sweep": None, "time": None, "contraction": None, "initial": InitialSection()}
    study = study.model_copy(update={"solver": solver, **unused})
    find_manifest(Location.of(store))
    location = Location.of(store) / ESTIMATE
    begin(location, study)
    with contextlib.ExitStack() as stack:
        with explaining_disk_errors(location):
            token = stack.enter_context(claim(location, listener.note))
        extension = begin(location, study)
        for text in cautions(extension, []):
            listener.warn(text)
        if isinstance(extension.region, Mesh):
            listener.warn(
                "The limit is that of the meshed equation: the mesh's error is not counted."
            )
        yield Search(extension, replace(goal, observable=names[asked]), token)


def estimate(
    study: Study | Store,
    store: Store,
    observable: str = "energy",
    *,
    rtol: float | None = None,
    atol: float | None = None,
    max_time: float | None = None,
    workers: int = 1,
    client: "distributed.Client | None" = None,
) -> Estimate:
    """The mean of an observable under the equation's invariant measure, to a tolerance.

    It stops once the error is within `rtol` (by default 1%) or `atol`, or after `max_time` seconds.
    Work in the store is reused. `workers` and `client` are as in `run`.
    """
    study = study if isinstance(study, Study) else load_study(study)
    compute, listener = Compute(workers, client=client), Listener()
    with (
        accepted(study, store, Goal(observable, rtol, atol, max_time), listener) as search,
        compute.executor(listener) as executor,
    ):
        return search.run(executor, listener)
