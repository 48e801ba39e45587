"""The main job: a study in, a filled store and its estimates out."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ergowave.solver.errors import InputError
from ergowave.solver.exact import Time

from .ensemble import Ensemble
from .errors import DamagedStoreError, RunError
from .execution.clusters import Compute
from .execution.executor import Executor
from .forecast import cautions, duration, forecast, refuse_what_cannot_fit, size
from .listener import Listener
from .simulation import explaining_disk_errors, fill
from .store.claim import claim
from .store.extension import Extension, for_sweep
from .store.location import Location, Store
from .store.manifest import find_manifest, read_manifest
from .store.progress import Progress
from .study import Study, load_study

if TYPE_CHECKING:
    import distributed
    import xarray as xr


@dataclass(frozen=True)
class Outcome:
    progress: Progress
    estimates: "xr.Dataset | None"
    failures: list[str]

    def raise_for_failures(self) -> None:
        if self.failures:
            more = [f"and {len(self.failures) - 20} more"] * (len(self.failures) > 20)
            lines = "\n  ".join(self.failures[:20] + more)
            raise RunError(f"some work failed; all the rest is in the store:\n  {lines}")


@dataclass(frozen=True)
class Sweep:
    """A study that has been accepted, on a store that has been claimed."""

    extension: Extension
    wanted: list[Ensemble]
    token: str
    batch_size: int | None

    def run(self, executor: Executor, listener: Listener, *, analysis: bool = True) -> Outcome:
        extension = self.extension
        with explaining_disk_errors(extension.location):
            done = fill(
                extension, self.wanted, self.token, executor, listener, batch_size=self.batch_size
            )
            if not done.batches:
                listener.note("The store already holds all of this study.")
            if not analysis or not done.progress.holds_paths():
                return Outcome(done.progress, None, done.failures)
            from .analysis import estimates

            result = estimates.compute(done.progress, executor, extension.study)
            estimates.save(extension.location, result)
            return Outcome(done.progress, result, done.failures)


@contextlib.contextmanager
def accepted(
    study: Study,
    store: Store,
    listener: Listener,
    local_workers: int,
    batch_size: int | None = None,
) -> Iterator[Sweep]:
    """Refuse what has to be refused, with the store untouched; then claim it."""
    if batch_size is not None and batch_size < 1:
        raise InputError(f"the batch size is a number of seeds, 1 or more, not {batch_size}")
    location = Location.of(store)
    before = find_manifest(location)
    extension, wanted = for_sweep(location, study, batch_size)
    cost = forecast(extension, wanted, resuming=before is not None)
    refuse_what_cannot_fit(extension, cost, local_workers)
    with contextlib.ExitStack() as stack:
        with explaining_disk_errors(location):
            token = stack.enter_context(claim(location, listener.note))
        if find_manifest(location) != before:  # another run has just finished
            extension, wanted = for_sweep(location, study, batch_size)
        for assumption in extension.manifest.assumptions:
            if assumption.verdict != "holds":
                listener.warn(assumption.warning)
        for text in cautions(extension, wanted):
            listener.warn(text)
        if cost.core_seconds:
            listener.note(
                f"To compute: about {duration(cost.core_seconds)} of one core, and "
                f"{size(cost.disk_bytes)} in {location}"
            )
        yield Sweep(extension, wanted, token, batch_size)


def run(
    study: Study | Store,
    store: Store,
    *,
    workers: int = 1,
    client: "distributed.Client | None" = None,
    batch_size: int | None = None,
    analysis: bool = True,
) -> "xr.Dataset | None":
    """Simulate what the store lacks of a study, analyse it, and return `open_estimates(store)`.

    It runs in this process, on that many local `workers`, or on a Dask `client`. Raises InputError
    before anything starts, or RunError after all that could be done is stored.
    """
    study = study if isinstance(study, Study) else load_study(study)
    compute, listener = Compute(workers, client=client), Listener()
    with (
        accepted(study, store, listener, compute.local_workers, batch_size) as sweep,
        compute.executor(listener) as executor,
    ):
        outcome = sweep.run(executor, listener, analysis=analysis)
    outcome.raise_for_failures()
    if outcome.estimates is None:
        return None
    from .analysis.curves import with_curves

    for text in outcome.estimates.attrs["warnings"]:
        listener.warn(text)
    return with_curves(outcome.progress, outcome.estimates)


def analyze(
    store: Store,
    executor: Executor,
    listener: Listener,
    burn_in: Time | None = None,
    p: Sequence[float] | None = None,
) -> Outcome:
    """Estimate again without simulating. The result is kept, unless the store cannot be written."""
    from .analysis import estimates

    location = Location.of(store)
    progress = Progress.read(location, read_manifest(location))
    try:
        result = estimates.compute(progress, executor, burn_in=burn_in, p=p)
    except DamagedStoreError as error:
        raise DamagedStoreError(f"{error}; `ergowave run` repairs the store") from None
    with contextlib.suppress(InputError, OSError), claim(location, listener.note):
        estimates.save(location, result)
    return Outcome(progress, result, progress.all_failures())
