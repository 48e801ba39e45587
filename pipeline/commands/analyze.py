"""The command `analyze`, which estimates again from the stored paths and keeps the result."""

from collections.abc import Sequence
from dataclasses import replace

from ergowave.solver.readers.times import Time

from ..analysis.stored import computed, save
from ..display.listener import Listener
from ..display.patience import keeping_informed
from ..execution.clusters import Compute
from ..run_errors import DamagedStoreError, RunError
from ..store.catalog_files import read_catalog, read_steadily
from ..store.claim import ReadOnlyStoreError, StoreInUseError, claim
from ..store.location import Location, Store, explaining_disk_errors
from ..store.manifest import Catalog
from ..store.progress import read_points
from .launch import Outcome


def analyze(
    store: Store,
    compute: Compute,
    listener: Listener,
    burn_in: Time | None = None,
    p: Sequence[float] | None = None,
    norm: str | None = None,
) -> Outcome:
    """Estimate again without simulating. The outcome says if the result could not be kept."""
    location, options = Location.of(store), {"burn_in": burn_in, "p": p, "norm": norm}
    read_catalog(location)  # before workers are started for what may be no store

    def analysed(catalog: Catalog) -> Outcome:
        points = read_points(location, catalog)
        estimates = computed(points, executor, {}, **options)
        failures = [text for progress in points for text in progress.all_failures()]
        return Outcome(location, points, failures, estimates)

    try:
        with keeping_informed(listener), compute.executor(listener) as executor:
            outcome = read_steadily(location, analysed)
    except DamagedStoreError as error:
        raise DamagedStoreError(f"{error}; `ergowave run` repairs the store") from None
    asked = "; ".join(f"{key} = {x}" for key, x in options.items() if x is not None)
    try:
        with explaining_disk_errors(location), claim(location, listener, "analyze", asked):
            _keep(outcome)
    except ReadOnlyStoreError:
        listener.warn(f"{location} is read-only, so these estimates are not kept.")
    except (RunError, StoreInUseError) as error:
        return replace(outcome, late_error=RunError(f"the estimates are not kept: {error}"))
    return outcome


def _keep(outcome: Outcome) -> None:
    if read_catalog(outcome.location).manifests != [each.manifest for each in outcome.points]:
        raise RunError("the store has just changed; run the same command again")
    assert outcome.estimates is not None
    save(outcome.points, outcome.estimates)
