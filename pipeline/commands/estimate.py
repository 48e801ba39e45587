"""The door to `estimate`: a study and a goal in, the ergodic limit out."""

import contextlib
import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ergowave.solver.basics.errors import InputError, blame, suggestion
from ergowave.solver.gaussian.spectrum import Spectrum

from ..display.listener import Listener
from ..display.progress_bar import WithBar
from ..execution.clusters import Compute
from ..execution.executor import Executor
from ..filling.acceptance import Accepted
from ..limit.across_points import curve_of
from ..limit.design import EXPLICIT, IMPLICIT
from ..limit.goal import Cause, Estimate, Goal, seconds_of
from ..limit.search import Search
from ..planning.understanding import lists_in_words
from ..run_errors import NoEstimateError
from ..store.catalog_files import find_catalog
from ..store.continuation import asked_points, begin
from ..store.extension import Extension, commit
from ..store.location import Location, Store, explaining_disk_errors
from ..store.manifest import LIMIT_STORE
from ..study import Study
from ..study.lists import label_of, schemes
from ..study.points import Grid, Point, grid_of, points_of
from ..study.rounding import same_value
from ..study.sections import InitialSection
from ..study.union import values_of
from .launch import BRIEF_SECONDS, Outcome, calls_python, carry_out
from .studies import study_of

if TYPE_CHECKING:
    import distributed
    import xarray as xr


@dataclass(frozen=True)
class LimitRequest:
    study: Study
    store: Store
    goal: Goal
    first_seed: int = 0
    """The first of the seeds that it uses. It also seeds its quasi-random points."""

    @property
    def location(self) -> Location:
        return Location.of(self.store, patient=True) / LIMIT_STORE

    @property
    def purpose(self) -> tuple[str, str]:
        limits = {key: getattr(self.goal, key) for key in ("rtol", "atol", "max_time")}
        given = [f"{key} = {limit:g}" for key, limit in limits.items() if limit is not None]
        return "estimate", "; ".join([self.goal.observable, *given, *lists_in_words(self.grid)])

    @cached_property
    def grid(self) -> Grid:
        """The study's lists, less those of starts, which a limit does not depend on."""
        searched = _without_sweep(self.study).grid
        return {key: labels for key, labels in self.study.grid.items() if key in searched}

    def _observable(self) -> str:
        """The observable's name, as the study spells it."""
        names = {name.lower(): name for name in self.study.observable_names}
        if (asked := self.goal.observable.lower()) not in names:
            if asked in map(str.lower, self.study.events):
                raise InputError(
                    f"{self.goal.observable!r} is an event, and `estimate` gives only stationary "
                    "means. For its survival, first times and rate, use `ergowave run`; for the "
                    "chance that it holds, write it under [observables]"
                )
            hint = suggestion(asked, names)
            raise InputError(f"unknown observable {self.goal.observable!r}; {hint}")
        return names[asked]

    def extend(self) -> list[Extension]:
        self._observable()
        find_catalog(Location.of(self.store))  # refuses a folder that is not a store
        points = begin(self.location, _without_sweep(self.study))
        for point in self._asked(points).values():
            if (why := self._search(point, "").why_no_mean) and not self.grid:
                raise InputError(f"equation: {why}; `ergowave run` gives results at finite times")
            rests = self._observable() in point.facts.resting or point.facts.stand_in.lent_friction
            if rests and self.study.initial != InitialSection():
                raise InputError(
                    f"initial: {self._observable()} may depend on where the constant mode of u "
                    "starts, since nothing moves that mode. `estimate` starts it at rest at 0, so "
                    "remove [initial]; or use `ergowave run`"
                )
            if point.model.noise.spectrum is None:
                continue
            with blame("noise.spectrum: the limit needs it for every k, up to about 10^11"):
                Spectrum(point.domain, point.model.noise, 1).beyond(1)
        return points

    def _asked(self, points: list[Extension]) -> dict[Point, Extension]:
        """The store's point for each of the study's. Several schemes may share one."""
        asked, keys = asked_points(points, _without_sweep(self.study)), list(self.grid)
        own = {
            tuple(point.manifest.point.labels[key] for key in keys): point
            for point in points
            if point.manifest.point in asked
        }
        used = {label_of(each): _in_search(each) for each in values_of(self.study, "scheme")}
        held = grid_of([point.manifest.point for point in points])
        return {
            point: own[tuple(same_value(used.get(x, x), held[key]) for key, x in point.items)]
            for point in points_of(self.grid)
        }

    def _search(self, point: Extension, token: str, max_time: float | None = None) -> Search:
        goal = replace(self.goal, observable=self._observable(), max_time=max_time)
        return Search(point, goal, token, self.first_seed)

    def without_workers(self, accepted: Accepted, listener: Listener) -> Outcome | None:
        asked = self._asked(accepted.points).values()
        if any(self._search(point, accepted.token).needs_paths for point in asked):
            return None
        return self.perform(accepted, Executor(), listener)

    def is_brief(self, accepted: Accepted) -> bool:
        return (self.goal.max_time or math.inf) <= BRIEF_SECONDS / 2 and not calls_python(accepted)

    def perform(self, accepted: Accepted, executor: Executor, listener: Listener) -> Outcome:
        executor.await_a_worker()  # the wait in a queue is no part of `max_time`
        started, token = time.monotonic(), accepted.token
        if caveat := accepted.points[0].domain.unmeasured_errors:
            listener.warn(caveat)
        if any(map(callable, values_of(self.study, "scheme"))):
            listener.note(f"The limit is the equation's, so the search uses {IMPLICIT} for yours.")
        if self.study.stop:
            listener.warn(
                f"The mean is the equation's: its paths do not stop at {self.study.stop}."
            )
        first = self._search(accepted.points[0], token).with_eigenpairs()
        points = [point.with_mesh_of(first) for point in accepted.points]
        with explaining_disk_errors(self.location):
            commit(points)
        asked, found = self._asked(points), {}
        distinct = {point.manifest.point: point for point in asked.values()}
        for number, (key, point) in enumerate(distinct.items()):
            share = self.goal.max_time
            if share is not None:  # of the time that is left
                share = max(started + share - time.monotonic(), 0) / (len(distinct) - number)
            search = self._search(point, token, share)
            if not self.grid:
                found[key] = search.run(executor, listener)
            else:
                listener.note(f"At {key}:")
                found[key] = _on_a_curve(search, executor, listener)
        limits = {key: found[point.manifest.point] for key, point in asked.items()}
        failures = [f"{key}: {x.reason}" for key, x in limits.items() if x.cause == Cause.FAILED]
        return Outcome(self.location, failures=failures, limits=limits)


def _on_a_curve(search: Search, executor: Executor, listener: Listener) -> Estimate:
    """A point that has no answer leaves a gap, and the others go on."""
    if why := search.why_no_mean:
        return search.without_answer(Cause.NO_MEASURE, why)
    try:
        return search.run(executor, listener)
    except (InputError, NoEstimateError) as error:
        return search.without_answer(Cause.FAILED, str(error))


def _in_search(scheme: Any) -> str:
    """The scheme that the search uses in place of a study's, whose bias may be large or unknown."""
    return EXPLICIT if scheme == EXPLICIT else IMPLICIT


def _without_sweep(study: Study) -> Study:
    """The study as the search runs it: without its sweep, its times, its events and its starts."""
    listed = schemes(list(set(map(_in_search, values_of(study, "scheme")))))
    scheme = listed if "scheme" in study.grid else listed[0]
    solver = study.solver.model_copy(update={"scheme": scheme, "control_variate": True})
    unused = {"sweep": None, "time": None, "contraction": None, "initial": InitialSection()}
    return study.model_copy(update={"solver": solver, "events": {}, **unused})


def estimate(
    study: Study | Store,
    store: Store,
    observable: str = Goal.observable,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    max_time: float | str | None = None,
    workers: int = 1,
    client: "distributed.Client | None" = None,
) -> "Estimate | xr.Dataset":
    """Find the mean of an observable under the equation's invariant measure, to a tolerance.

    It chooses the modes, the time step, the burn-in and the seeds itself, so the study needs no
    sweep. Work in the store is used again.

    Args:
        study: As in `run`.
        store: A folder or an s3:// URL. It may be that of `run`.
        observable: A built-in one, or one of the study's.
        rtol: The relative tolerance; 0.01 if neither tolerance is given.
        atol: The absolute one. Either suffices.
        max_time: When to stop and give what was reached, such as 90 or "20m".
        workers: As in `run`.
        client: As in `run`.

    Returns:
        An `Estimate`. For a study with lists, a Dataset with the same fields along those.

    Raises:
        InputError: Also if the observable has no stationary law.

    Examples:
        >>> ergowave.estimate("study.toml", "results.zarr", "energy", rtol=0.01)
        <Estimate of energy: 18... ± 0... (95%)>
    """
    goal = Goal(observable, rtol, atol, seconds_of(max_time, "max_time"))
    request = LimitRequest(study_of(study), store, goal)
    with contextlib.closing(WithBar()) as listener:
        outcome = carry_out(request, Compute(workers, client=client), listener)
    for text in outcome.warnings:
        listener.warn(text)
    return curve_of(outcome.limits) if request.grid else outcome.limits[Point()]
