"""From a bundle of batches to the task that a worker is sent, and its name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ergowave.solver.readers.times import show

from ..execution.dispatch import FailedPathsError
from ..planning.batches import Batch, Bundle
from ..planning.forecast import worker_bytes
from ..planning.kinds import Replay, RotatedWindows, RunningAverages, SimulatedPaths
from ..run_errors import OutOfTimeError
from ..store.extension import Extension
from ..store.manifest import Manifest, rows_of
from ..store.tiles import Tiles
from ..study.schema import with_keys
from ..worker.deadline import Deadline
from ..worker.job import Job, code_version, journal_for
from ..worker.outbox import Outbox
from ..worker.paths_batch import run_batch
from ..worker.replay_batch import run_averages, run_replay
from ..worker.windows_batch import run_rotated

Part = Callable[[Outbox], int | None]
"""Computes a batch, and returns how many of its paths have failed."""


def job_for(point: Extension, token: str, lag: float) -> Job:
    """What the workers need to know of a point. `token` is that of the driver's claim."""
    manifest, study = point.manifest, point.study
    if mesh := study.equation.mesh_file:  # workers take the mesh from the store
        study = with_keys(study, {"equation.domain": {"mesh": Path(mesh).name}})
    return Job(
        replace(point.location, lag=lag),
        token,
        manifest.identity,
        code_version(),
        study.model_copy(update={"sweep": None}),
        manifest.control,
        manifest.conventions,
        point.facts,
        manifest.mesh_modes[-1] if manifest.mesh_modes else None,
        manifest.fingerprints,
        manifest.probe_modes,
        worker_bytes(point.model, point.wanted),
    )


def task_for(
    bundle: Bundle, jobs: Sequence[Job], manifests: Sequence[Manifest], deadline: Deadline
) -> tuple[Callable[[], bool], str]:
    """The function that computes a bundle on a worker, and its name for people.

    `jobs` and `manifests` have an entry for each point.
    """
    batches = bundle.batches
    parts = [_part(b, jobs[b.point], manifests[b.point], deadline) for b in batches]
    name = label(manifests[batches[0].point], batches[0])
    if batches[1:]:
        name += f" and {len(batches) - 1} more"
    if batches[-1].point != batches[0].point:
        name += f", to {manifests[batches[-1].point].point}"
    return partial(_work, name, parts), name


def _part(batch: Batch, job: Job, manifest: Manifest, deadline: Deadline) -> Part:
    e, tiles = manifest.ensembles[batch.ensemble], batch.tiles
    seeds = {t.block: manifest.seeds_of(e)[t.block * e.block :][: e.block] for t in tiles}
    match e:
        case SimulatedPaths():
            return partial(run_batch, job, e, tiles, seeds, deadline)
        case RotatedWindows():
            rows = rows_of(manifest.seeds_of(e), manifest.seeds) if e.own_seeds else None
            main = Tiles(job.location, manifest.ensembles[e.follows], complete=True, rows=rows)
            return partial(run_rotated, job, e, main, tiles, seeds)
        case Replay():
            return partial(run_replay, job, e, manifest.paths[e.follows], tiles, seeds, deadline)
        case RunningAverages():
            return partial(run_averages, job, e, manifest.ensembles[e.follows], tiles)
    raise TypeError(f"no worker computes a {type(e).__name__}")


def saved_by(bundle: Bundle, jobs: Sequence[Job], manifests: Sequence[Manifest]) -> set[str]:
    """The names of the notes that a bundle has left on its long tiles."""
    journals = (
        journal_for(jobs[batch.point], manifests[batch.point].ensembles[batch.ensemble], tile)
        for batch in bundle.batches
        for tile in batch.tiles
    )
    return {name for journal in journals if journal for name in journal.names()}


def _work(name: str, parts: list[Part]) -> bool:
    """Compute the parts, and return whether the deadline has cut them short."""
    try:
        with Outbox() as outbox:
            if failed := sum(part(outbox) or 0 for part in parts):
                raise FailedPathsError(f"{failed} path(s) of {name} ended early")
    except OutOfTimeError:
        return True
    return False


def label(manifest: Manifest, batch: Batch) -> str:
    """The batch's name in messages, such as "eta=2 N=32 tau=1/64 seeds 0-63"."""
    e, first, last = manifest.ensembles[batch.ensemble], batch.tiles[0], batch.tiles[-1]
    ends = manifest.seeds_of(e)[[first.block * e.block, last.block * e.block + last.seeds - 1]]
    seeds = f"seed {ends[0]}" if ends[0] == ends[1] else f"seeds {ends[0]}-{ends[1]}"
    start, stop = max(first.span * e.span - 1, 0), last.span * e.span + last.records - 1
    times = e.times_between(start, stop)
    part = f" t={show(times[0])}-{show(times[1])}" if times else ""
    return manifest.point.before(f"{e.label} {seeds}{part}")
