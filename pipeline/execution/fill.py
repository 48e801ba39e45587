"""Bringing a store up to what is wanted of it: verify, plan, dispatch."""

import contextlib
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

from ergowave.solver.arrays import Integers
from ergowave.solver.times import show

from ..errors import OutOfTimeError
from ..listener import Listener
from ..planning.batches import Batch, Chain, Tile, plan
from ..planning.ensemble import Ensemble
from ..planning.forecast import worker_bytes
from ..store.formats import save_manifest
from ..store.location import Location
from ..store.manifest import Manifest
from ..store.progress import Damage, Progress, verify
from .acceptance import Accepted
from .dispatch import FailedPathsError, dispatch
from .executor import Executor
from .rotated import run_rotated
from .worker import Job, code_version, run_batch

SHARED_FOLDER_LAG = 150.0
"""NFS remembers a folder's contents for up to 60 s, unless it is mounted otherwise."""

_UNSEEN = "a worker finished it, but the store does not show it; is the folder really shared?"


@dataclass(frozen=True)
class Simulated:
    progress: Progress
    seconds: float
    """Of one core, as predicted. 0 if there was nothing to do."""
    failures: list[str]


def find_damage(progress: Progress, executor: Executor) -> list[Damage]:
    tasks = (partial(verify, *task) for task in progress.verification_tasks())
    return [*progress.lost_receipts(), *(item for found in executor.map(tasks) for item in found)]


def job_for(accepted: Accepted, location: Location) -> Job:
    extension, manifest = accepted.extension, accepted.extension.manifest
    return Job(
        location,
        accepted.token,
        code_version(),
        extension.study.model_copy(update={"sweep": None}),
        manifest.control,
        extension.linearization,
        manifest.mesh_modes[-1] if manifest.mesh_modes else None,
        manifest.fingerprints,
        manifest.probe_modes,
        worker_bytes(extension.model, accepted.wanted),
    )


def fill(
    accepted: Accepted,
    executor: Executor,
    listener: Listener,
    *,
    repair: bool = True,
    batch_size: int | None = None,
    deadline: float = float("inf"),
    meanwhile: Callable[[], None] = lambda: None,
) -> Simulated:
    """Compute what the store lacks of the accepted ensembles. `meanwhile` is called often."""
    extension, wanted = accepted.extension, accepted.wanted
    location, manifest = extension.location, extension.manifest
    extension.commit()
    is_shared = location.folder is not None and not executor.shares_memory
    job = job_for(accepted, replace(location, lag=SHARED_FOLDER_LAG if is_shared else 0.0))
    executor.admit(job)
    progress = Progress.read(location, manifest)
    damage = find_damage(progress, executor) if repair else []
    for *_, text in damage:
        listener.warn(f"{text}; computing it again.")
    goals = {e.name: e for e in wanted} | {name: manifest.ensembles[name] for name, *_ in damage}
    chains = plan(
        goals.values(), progress.receipts, {d[:3] for d in damage}, executor.capacity, batch_size
    )

    stop_time = time.time() + deadline - time.monotonic()

    def start(batch: Batch) -> Future[None]:
        e = manifest.ensembles[batch.ensemble]
        seeds = {t.block: manifest.seeds[t.block * e.block :][: e.block] for t in batch.tiles}
        task = partial(_simulate, job, e, batch.tiles, seeds, stop_time)
        if e.windows:
            task = partial(run_rotated, job, e, manifest.cell(e.modes, e.tau), batch.tiles, seeds)
        return executor.submit(task, label(manifest, batch))

    def carry_out(stage: list[Chain], beside: tuple[float, float]) -> Progress:
        lost = dispatch(stage, start, executor, listener, deadline, meanwhile, beside)
        failed = {batch for batch, _ in lost}
        done = [batch for chain in stage if failed.isdisjoint(chain) for batch in chain]
        in_time = time.monotonic() < deadline
        seen, unseen = _seen(job.location, manifest, done if in_time else [], listener)
        given_up.extend([*lost, *((batch, _UNSEEN) for batch in unseen)])
        return seen

    # Rotated windows start from the states of the main paths, so they come after those.
    given_up: list[tuple[Batch, str]] = []
    paths = [chain for chain in chains if not goals[chain[0].ensemble].windows]
    rotated = [chain for chain in chains if goals[chain[0].ensemble].windows]
    if paths:
        progress = carry_out(paths, (0.0, _seconds(rotated)))
    if rotated := [chain for chain in rotated if _has_its_start(progress, chain)]:
        progress = carry_out(rotated, (_seconds(paths), 0.0))
    crashes = [f"{label(manifest, batch)}: {cause}" for batch, cause in given_up]
    manifest = replace(manifest, complete=progress.is_complete(), crashes=crashes)
    save_manifest(location, manifest)
    failures = crashes + [text for e in wanted for text in progress.failures(e)]
    return Simulated(replace(progress, manifest=manifest), _seconds(paths + rotated), failures)


def _seconds(chains: list[Chain]) -> float:
    return sum(batch.seconds for chain in chains for batch in chain)


def _has_its_start(progress: Progress, rotated: Chain) -> bool:
    e = progress.manifest.ensembles[rotated[0].ensemble]
    return progress.has_all_of(progress.manifest.cell(e.modes, e.tau))


def _seen(
    location: Location, manifest: Manifest, done: list[Batch], listener: Listener
) -> tuple[Progress, list[Batch]]:
    """The store, once it shows the batches that were finished; and any that it never shows."""
    started, told = time.monotonic(), False
    while True:
        progress = Progress.read(location, manifest)
        unseen = [b for b in done if not all(progress.holds(b.ensemble, t) for t in b.tiles)]
        if not unseen or time.monotonic() - started >= location.lag:
            return progress, unseen
        if not told:
            listener.note("Waiting for the shared folder to show what the workers wrote.")
        told = True
        time.sleep(1)


def _simulate(
    job: Job, e: Ensemble, tiles: tuple[Tile, ...], seeds: dict[int, Integers], stop_time: float
) -> None:
    with contextlib.suppress(OutOfTimeError):  # the receipts will tell
        if failed := run_batch(job, e, tiles, seeds, stop_time):
            raise FailedPathsError(f"{failed} path(s) of {e.label} ended early")


def label(manifest: Manifest, batch: Batch) -> str:
    """Such as "N=32 tau=1/64 seeds 0-63"."""
    e, first, last = manifest.ensembles[batch.ensemble], batch.tiles[0], batch.tiles[-1]
    ends = manifest.seeds[[first.block * e.block, last.block * e.block + last.seeds - 1]]
    seeds = f"seed {ends[0]}" if ends[0] == ends[1] else f"seeds {ends[0]}-{ends[1]}"
    start, stop = max(first.span * e.span - 1, 0), last.span * e.span + last.records - 1
    times = "-".join(show(record * e.steps * e.tau) for record in (start, stop))
    whole = e.windows or (start, stop) == (0, e.records)
    return f"{e.label} {seeds}" if whole else f"{e.label} {seeds} t={times}"
