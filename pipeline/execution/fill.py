"""Bringing a store up to what is wanted of it: verify, plan, dispatch."""

import contextlib
import time
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

from ergowave.solver.arrays import Integers
from ergowave.solver.times import show

from ..errors import OutOfTimeError
from ..listener import Listener
from ..planning.batches import Batch, Tile, plan
from ..planning.ensemble import Ensemble
from ..store.extension import Extension
from ..store.formats import save_manifest
from ..store.manifest import Manifest
from ..store.progress import Damage, Progress, verify
from .acceptance import Accepted
from .dispatch import FailedPathsError, dispatch
from .executor import Executor
from .worker import Job, code_version, run_batch


@dataclass(frozen=True)
class Simulated:
    progress: Progress
    seconds: float
    """Of one core, as predicted. 0 if there was nothing to do."""
    failures: list[str]


def find_damage(progress: Progress, executor: Executor) -> list[Damage]:
    tasks = (partial(verify, *task) for task in progress.verification_tasks())
    return [*progress.lost_receipts(), *(item for found in executor.map(tasks) for item in found)]


def job_for(extension: Extension, token: str) -> Job:
    manifest = extension.manifest
    return Job(
        extension.location,
        token,
        code_version(),
        extension.study.model_copy(update={"sweep": None}),
        manifest.control,
        manifest.mesh_modes[-1] if manifest.mesh_modes else None,
        manifest.fingerprints,
        manifest.probe_modes,
    )


def fill(
    accepted: Accepted,
    executor: Executor,
    listener: Listener,
    *,
    repair: bool = True,
    batch_size: int | None = None,
    deadline: float = float("inf"),
) -> Simulated:
    """Compute what the store lacks of the accepted ensembles."""
    extension, wanted = accepted.extension, accepted.wanted
    location, manifest = extension.location, extension.manifest
    extension.commit()
    job = job_for(extension, accepted.token)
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
        return executor.submit(task, label(manifest, batch))

    given_up = dispatch(chains, start, executor, listener, deadline) if chains else []
    crashes = [f"{label(manifest, batch)}: {cause}" for batch, cause in given_up]
    progress = Progress.read(location, manifest) if chains else progress
    manifest = replace(manifest, complete=progress.is_complete(), crashes=crashes)
    save_manifest(location, manifest)
    failures = crashes + [text for e in wanted for text in progress.failures(e)]
    seconds = sum(batch.seconds for chain in chains for batch in chain)
    return Simulated(replace(progress, manifest=manifest), seconds, failures)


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
    whole = (start, stop) == (0, e.records)
    return f"{e.label} {seeds}" if whole else f"{e.label} {seeds} t={times}"
