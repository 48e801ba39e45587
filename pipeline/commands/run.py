"""The command `run`, which takes a study to a filled store, its estimates and a report."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING

from ergowave.solver.basics.errors import InputError

from ..analysis.interim import Interim
from ..display.listener import Listener
from ..display.progress_bar import WithBar
from ..execution.clusters import Compute
from ..execution.executor import Executor
from ..filling.acceptance import Accepted
from ..filling.fill import already_filled, fill, find_damage
from ..planning.understanding import cells_in_words, lists_in_words
from ..report.placement import default_path, is_current
from ..run_errors import DamagedStoreError, RunError
from ..store.catalog_files import read_catalog
from ..store.continuation import for_sweep
from ..store.extension import Extension
from ..store.location import Location, Store, explaining_disk_errors
from ..store.progress import Progress
from ..study import Study
from .launch import BRIEF_SECONDS, Outcome, calls_python, carry_out
from .studies import study_of

if TYPE_CHECKING:
    import distributed
    import xarray as xr

    from ..analysis.combination import ByPoint

_NOTHING_TO_DO = "The store already holds all of this study."
_SECONDS_PER_ANALYSIS, _BYTES_PER_SECOND = 0.4, 3e8
"""Rough costs of analysing a point and of reading paths. They only decide what work is brief."""


@dataclass(frozen=True)
class SweepRequest:
    """The request to simulate a study's sweep into a store, and perhaps to analyse and report."""

    study: Study
    store: Store
    batch_size: int | None = None
    analysis: bool = True
    report: bool = True
    may_rest: bool = False
    """Whether to start nothing, if there is nothing to do."""

    def __post_init__(self) -> None:
        if (seeds := self.batch_size) is not None and seeds < 1:
            raise InputError(f"the batch size is a number of seeds, 1 or more, not {seeds}")

    @property
    def location(self) -> Location:
        return Location.of(self.store, patient=True)

    @property
    def purpose(self) -> tuple[str, str]:
        parts = [cells_in_words(self.study), *lists_in_words(self.study.grid)]
        if self.study.observables:
            parts.append(f"observables {', '.join(self.study.observables)}")
        if self.study.events:
            parts.append(f"events {', '.join(self.study.events)}")
        return "run", "; ".join(parts)

    def extend(self) -> list[Extension]:
        return for_sweep(self.location, self.study, self.batch_size)

    def without_workers(self, accepted: Accepted, listener: Listener) -> Outcome | None:
        """Return the outcome at once if the store is whole and holds all, estimates included."""
        if not accepted.token:
            return self._without_writing(accepted, listener)
        if not (self.may_rest and (points := already_filled(accepted))):
            return None
        outcome = Outcome(self.location, points)
        if self.analysis:
            from ..analysis.stored import of_last_run

            if (estimates := of_last_run(points)) is None:
                return None
            outcome = replace(outcome, estimates=estimates)
        return self._as_it_is(outcome, listener)

    def _without_writing(self, accepted: Accepted, listener: Listener) -> Outcome:
        """The outcome on a read-only store that holds all the paths."""
        points = [Progress.read(point.location, point.manifest) for point in accepted.points]
        for *_, text in chain(*find_damage(points, Executor())):
            raise DamagedStoreError(f"{text}, and the store is read-only; run on a copy of it")
        failures = [text for progress in points for text in progress.all_failures()]
        outcome = Outcome(self.location, points, failures)
        if self.analysis:
            outcome = replace(outcome, estimates=_analysed(accepted, points, Executor()))
        return self._as_it_is(outcome, listener)

    def _as_it_is(self, outcome: Outcome, listener: Listener) -> Outcome:
        listener.note(_NOTHING_TO_DO)
        if outcome.estimates is None or not self.report:
            return outcome
        if is_current(path := default_path(self.location), self.location, outcome.estimates):
            return replace(outcome, report_file=path)
        return _with_report(outcome, Executor())

    def is_brief(self, accepted: Accepted) -> bool:
        seconds = accepted.cost.core_seconds if accepted.cost else 0.0
        seconds += sum(point.manifest.path_bytes for point in accepted.points) / _BYTES_PER_SECOND
        if self.analysis:
            seconds += _SECONDS_PER_ANALYSIS * len(accepted.points)
        return seconds <= BRIEF_SECONDS and not calls_python(accepted)

    def load_libraries(self) -> None:
        """Import the later stages' libraries, which takes seconds, while the driver waits
        anyway."""
        if self.analysis:
            import_module("scipy.stats")
            import_module("..analysis.stored", __package__)
        if self.analysis and self.report:
            for name in ("dask.array", "matplotlib.backends.backend_pdf", "..report.page"):
                import_module(name, __package__)

    def perform(self, accepted: Accepted, executor: Executor, listener: Listener) -> Outcome:
        with explaining_disk_errors(location := self.location):
            accepted = self._evened(accepted, executor, listener)
            interim = Interim(location, [x.manifest for x in accepted.points], executor, listener)
            done = fill(accepted, executor, listener, batch_size=self.batch_size, meanwhile=interim)
            if not done.seconds:
                listener.note(_NOTHING_TO_DO)
            outcome = Outcome(location, done.points, done.failures)
            if not self.analysis or not any(progress.holds_paths() for progress in done.points):
                return outcome
            analysis = partial(_analysed, accepted, done.points, executor)
            outcome = replace(outcome, estimates=executor.stage("analysis", analysis))
        return _with_report(outcome, executor) if self.report else outcome

    def _evened(self, accepted: Accepted, executor: Executor, listener: Listener) -> Accepted:
        """Even out the paths that are to be copied into larger tiles, and plan again."""
        if not any(recast.evened for point in accepted.points for recast in point.recasts):
            return accepted
        listener.note("First bringing the stored paths equally far, to copy them into new tiles.")
        stored = read_catalog(self.location)
        uneven = list(filter(None, (point.evening_out(stored) for point in accepted.points)))
        fill(Accepted(uneven, accepted.token), executor, listener)
        points = for_sweep(self.location, self.study, self.batch_size, may_even=False)
        return replace(accepted, points=points)


def _analysed(accepted: Accepted, points: list[Progress], executor: Executor) -> "ByPoint":
    from ..analysis.stored import refreshed

    studies = {each.manifest.point: each.study for each in accepted.points}
    return refreshed(points, executor, studies, keep=bool(accepted.token))


def _with_report(outcome: Outcome, executor: Executor) -> Outcome:
    try:
        return executor.stage("report", partial(_reported, outcome))
    except RunError as error:
        return replace(outcome, late_error=error)


def _reported(outcome: Outcome) -> Outcome:
    from ..report.page import Report

    assert outcome.estimates is not None
    report, path = Report.of(outcome.points, outcome.estimates), default_path(outcome.location)
    report.write(path)
    return replace(outcome, report=report, report_file=path)


def run(
    study: Study | Store,
    store: Store,
    *,
    workers: int = 1,
    client: "distributed.Client | None" = None,
    batch_size: int | None = None,
    analysis: bool = True,
) -> "xr.Dataset | None":
    """Simulate what the store lacks of a study, and analyse it.

    It may be stopped at any time: the same call goes on. It shows a progress bar in a terminal or
    a notebook, sends warnings to the logger "ergowave", and writes no report.

    Args:
        study: A `Study`, the path of a study file, its text, or a store to take the study from.
        store: A folder or an s3:// URL. It is made if need be.
        workers: With more than 1, so many local processes do the work. A script then needs
            `if __name__ == "__main__":`.
        client: A Dask client to do the work instead.
        batch_size: Seeds per batch; by default chosen from the predicted cost.
        analysis: If false, it only simulates.

    Returns:
        The estimates, as `open_estimates` gives them; None without the analysis.

    Raises:
        InputError: Before anything starts.
        RunError: After all that could be done is stored.

    Examples:
        >>> study = ergowave.Study(sweep={"modes": 4, "tau": "1/16", "seeds": 32}, time={"end": 30})
        >>> ergowave.run(study, "small.zarr").expectation.dims
        ('observable', 'modes', 'tau')
    """
    request = SweepRequest(
        study_of(study), store, batch_size, analysis, report=False, may_rest=True
    )
    with contextlib.closing(WithBar()) as listener:
        outcome = carry_out(request, Compute(workers, client=client), listener)
    outcome.raise_for_failures()
    if outcome.estimates is None:
        return None
    from ..analysis.stored import as_dataset

    for text in outcome.warnings:
        listener.warn(text)
    return as_dataset(read_catalog(outcome.location), outcome.points, outcome.estimates)
