"""A glance at a run that is under way, cheap enough to take beside its batches."""

import math
import time
from concurrent.futures import Future
from functools import partial

import numpy as np

from ergowave.solver.basics.arrays import Integers
from ergowave.solver.problem.observables import BUILT_IN
from ergowave.solver.readers.times import show

from ..display.listener import Listener
from ..display.table import BLANK, Entry, Measured, Table
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from ..store.location import Location
from ..store.manifest import Manifest
from ..store.progress import Progress
from ..study.points import shown, spread_over

FIRST_SECONDS = 60.0
"""The wait for the first table. It doubles after each table, up to `_LONGEST_PAUSE`."""
_LONGEST_PAUSE = 1800.0
_MOST_SEEDS, _OWN_OBSERVABLES, _MOST_ROWS = 256, 3, 60


class Interim:
    """Shows a table of the means so far, at growing intervals, while a run is under way.

    Call it often. It asks a worker for the table, and never waits for it.
    """

    def __init__(
        self, location: Location, manifests: list[Manifest], executor: Executor, listener: Listener
    ) -> None:
        self.task, self.executor = partial(so_far, location, manifests), executor
        self.listener, self._pause = listener, FIRST_SECONDS
        self._due = time.monotonic() + self._pause
        self._asked: Future[Table | None] | None = None

    def __call__(self) -> None:
        if self._asked is None and time.monotonic() >= self._due:
            self._asked = self.executor.submit(self.task)
        elif self._asked and self._asked.done():
            if self._asked.exception() is None and (table := self._asked.result()):
                self.listener.interim(table)
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._asked, self._due = None, time.monotonic() + self._pause


def so_far(location: Location, manifests: list[Manifest]) -> Table | None:
    """Tabulate the progress and the means of the cells, or return None if none has begun.

    Of very many cells, only an even selection is shown.
    """
    names = manifests[0].study.observable_names
    chosen = [0, *range(len(BUILT_IN), len(names))[:_OWN_OBSERVABLES]]
    points = [Progress.read(location, manifest) for manifest in manifests]
    cells = [(progress, e) for progress in points for e in progress.manifest.cells]
    if not any(progress.reached(e).max() > 0 for progress, e in cells):
        return None
    rows = [_row(progress, e, chosen) for progress, e in spread_over(cells, _MOST_ROWS)]
    columns = [*manifests[0].point.labels, "N", "τ", "done", "failed", "t", "seeds"]
    columns += [f"mean {names[i]}" for i in chosen]
    title = "So far: means from t/2 to t, ± one standard error, with no check of the burn-in"
    return Table("interim", title, columns, rows)


def _row(progress: Progress, e: Ensemble, observables: list[int]) -> list[Entry]:
    place = [*map(shown, progress.manifest.point.labels.values()), str(e.modes), show(e.tau)]
    if (last := int((reached := progress.reached(e)).max())) <= 0:
        return [*place, "0%", "0", "0", "0", *(BLANK for _ in observables)]
    seeds = np.flatnonzero(reached == last)
    seeds = seeds[seeds < seeds[0] + _MOST_SEEDS]
    means = _late_means(progress, e, seeds, last)
    done, end = f"{reached.clip(0).mean() / e.records:.0%}", show(last * e.steps * e.tau)
    counts = done, str(len(progress.failures(e))), end, str(len(seeds))
    return [*place, *counts, *(means[i] for i in observables)]


@np.errstate(all="ignore")
def _late_means(progress: Progress, e: Ensemble, seeds: Integers, last: int) -> list[Measured]:
    """Each observable's mean over the second half of the records, with its error over seeds."""
    rows, half = slice(int(seeds[0]), int(seeds[-1]) + 1), last // 2
    early, late = (
        record * progress.tiles(e).window("average", rows, slice(record, record + 1))[:, 0]
        for record in (half, last)
    )
    means = ((late - (early if half else 0)) / (last - half))[seeds - seeds[0]]
    errors = np.full(means.shape[1], math.nan)
    if len(seeds) > 1:
        errors = means.std(axis=0, ddof=1) / math.sqrt(len(seeds))
    return [Measured(float(a), float(b)) for a, b in zip(means.mean(axis=0), errors, strict=True)]
