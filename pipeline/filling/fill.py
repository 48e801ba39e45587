"""Bringing a store up to what is wanted of it: verify, plan, dispatch."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from functools import partial

from ..display.listener import Listener
from ..execution.dispatch import dispatch
from ..execution.executor import Executor
from ..planning.batches import Batch, Bundle, Chain, bundled, plan, plan_additions
from ..planning.ensemble import Ensemble
from ..planning.kinds import KINDS, Addition
from ..store.catalog_files import damage_to_root, find_catalog
from ..store.extension import catalog_of, commit, save_points, write_skeleton
from ..store.formats import FORMAT_VERSION, MIGRATIONS
from ..store.history import remember
from ..store.location import explaining_disk_errors
from ..store.progress import Damage, Progress, verify
from ..worker.deadline import Deadline
from ..worker.job import Job
from ..worker.journal import JOURNAL
from .acceptance import Accepted
from .copying import make_copies
from .tasks import job_for, label, saved_by, task_for

SHARED_FOLDER_LAG = 150.0
"""NFS remembers a folder's contents for up to 60 s, unless it is mounted otherwise."""

_UNSEEN = "a worker finished it, but the store does not show it; is the folder really shared?"
_CHECKS_PER_WORKER = 8  # checks of chunks are grouped, into this many tasks for each in flight
_CHECKED_ALONE = 2e9  # bytes; beyond that, workers are worth starting
_SKELETON_SECONDS = 2.0  # how long a run that is stopped waits for its metadata to be written


@dataclass(frozen=True)
class Simulated:
    """What the store holds after `fill`, and which work failed."""

    points: list[Progress]
    seconds: float
    """The predicted time of the work on one core. It is 0 if there was nothing to do."""
    failures: list[str]


def find_damage(points: Sequence[Progress], executor: Executor) -> list[list[Damage]]:
    """Read every chunk on the workers, and list the damaged tiles of each point."""
    found = [list(progress.lost_receipts()) for progress in points]
    checks = [
        (number, partial(verify, *task))
        for number, progress in enumerate(points)
        for task in progress.verification_tasks()
    ]
    count = min(len(checks), _CHECKS_PER_WORKER * executor.room)
    for share in executor.map(partial(_checked, checks[first::count]) for first in range(count)):
        for number, damage in share:
            found[number] += damage
    return [sorted(damage) for damage in found]


def _checked(
    checks: Sequence[tuple[int, Callable[[], list[Damage]]]],
) -> list[tuple[int, list[Damage]]]:
    return [(number, check()) for number, check in checks]


def already_filled(accepted: Accepted) -> list[Progress] | None:
    """The progress of each point if `fill` would change nothing, and otherwise None.

    Every chunk is checked in this process, so a large store always gives None.
    """
    points, location = accepted.points, accepted.points[0].location.root
    stored = find_catalog(location)
    if stored != catalog_of(points) or any(point.superseded for point in points):
        return None
    size = sum(point.manifest.path_bytes for point in points)
    if size > _CHECKED_ALONE or not all(point.manifest.complete for point in points):
        return None
    assert stored is not None
    if stored.first.stored_format != FORMAT_VERSION or damage_to_root(location, stored):
        return None
    progress = [Progress.read(point.location, point.manifest) for point in points]
    if any(find_damage(progress, Executor())) or any(each.all_failures() for each in progress):
        return None
    with explaining_disk_errors(location):  # these mend a mesh, and what other readers need
        commit(points)
        write_skeleton(points)
    return progress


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
    """Compute what the store lacks of all points, in one queue. `meanwhile` is called often."""
    is_shared = accepted.points[0].location.folder is not None and not executor.shares_memory
    lag = SHARED_FOLDER_LAG if is_shared else 0.0
    jobs = [job_for(point, accepted.token, lag) for point in accepted.points]
    make_copies(accepted.points, jobs, executor, listener)
    commit(accepted.points)
    skeleton = Executor().submit(partial(write_skeleton, accepted.points))
    try:
        filling = _Filling(accepted, jobs, executor, listener, batch_size, deadline, meanwhile)
        if repair:
            filling.look_for_damage()
        filling.compute()
    finally:
        wait([skeleton], _SKELETON_SECONDS)  # so that it does not outlive the claim
    skeleton.result()
    return filling.conclude()


class _Filling:
    """One call of `fill`: what is wanted of each point, what it holds, and what was given up."""

    def __init__(
        self,
        accepted: Accepted,
        jobs: list[Job],
        executor: Executor,
        listener: Listener,
        batch_size: int | None,
        deadline: float,
        meanwhile: Callable[[], None],
    ) -> None:
        self.points, self.executor, self.listener = accepted.points, executor, listener
        self.batch_size, self.deadline, self.meanwhile = batch_size, deadline, meanwhile
        self.jobs, self.lag = jobs, jobs[0].location.lag
        executor.admit(max(self.jobs, key=lambda job: job.worker_bytes))
        self.manifests = [point.manifest for point in self.points]
        self.progress = [Progress.read(point.location, point.manifest) for point in self.points]
        self.goals = [{e.name: e for e in point.wanted} for point in self.points]
        self.damaged: list[set[tuple[str, int, int]]] = [set() for _ in self.points]
        self.given_up: list[tuple[Batch, str]] = []
        self.seconds = 0.0

    def look_for_damage(self) -> None:
        for number, damage in enumerate(find_damage(self.progress, self.executor)):
            for name, block, span, text in damage:
                self.listener.warn(f"{text}; computing it again.")
                self.damaged[number].add((name, block, span))
                manifest = self.manifests[number]
                for e in (manifest.ensembles[name], *manifest.additions_to(name)):
                    self.goals[number][e.name] = e

    def compute(self) -> None:
        stages = range(1 + max(kind.stage for kind in KINDS))
        ahead = [_seconds(self._chains(stage, foreseen=True)) for stage in stages[1:]]
        for stage in stages:
            if chains := self._chains(stage):
                self._carry_out(chains, sum(ahead[stage:]))
        if self.seconds:
            self.listener.progress(self.seconds, self.seconds)

    def _chains(self, stage: int, *, foreseen: bool = False) -> list[Chain]:
        """Plan one stage. If it is only `foreseen`, assume that the earlier ones go well."""
        chains, workers = [], self.executor.capacity / len(self.points)
        for number, progress in enumerate(self.progress):
            goals = [e for e in self.goals[number].values() if e.stage == stage]
            additions = [e for e in goals if isinstance(e, Addition) and not foreseen]
            paths = [
                e for e in goals if e not in additions and (foreseen or _can_start(progress, e))
            ]
            held = progress.receipts, self.damaged[number], workers
            for chain in plan(paths, *held, self.batch_size) + plan_additions(additions, *held):
                chains.append([replace(batch, point=number) for batch in chain])
        return chains

    def _carry_out(self, chains: list[Chain], later: float) -> None:
        """Run the chains of one stage. `later` is the predicted seconds of the later stages."""
        remember(self.points[0].location)
        lost = self._dispatch(bundled(chains, self.executor.capacity), later)
        # One batch may have taken the rest of its bundle with it.
        if suspects := [b for bundle, _ in lost if bundle.batches[1:] for b in bundle.batches]:
            lost = [(bundle, cause) for bundle, cause in lost if not bundle.batches[1:]]
            lost += self._dispatch([[Bundle((batch,))] for batch in suspects], later)
        self.given_up += [(bundle.batches[0], cause) for bundle, cause in lost]
        failed = {bundle.batches[0] for bundle, _ in lost}
        done = [batch for chain in chains if failed.isdisjoint(chain) for batch in chain]
        changed = {chain[0].point for chain in chains}
        unseen = self._wait_for(done if time.monotonic() < self.deadline else [], changed)
        self.given_up += [(batch, _UNSEEN) for batch in unseen]

    def _dispatch(self, chains: list[list[Bundle]], later: float) -> list[tuple[Bundle, str]]:
        def start(bundle: Bundle) -> Future[bool]:
            deadline = Deadline(self.deadline)
            return self.executor.submit(*task_for(bundle, self.jobs, self.manifests, deadline))

        beside, self.seconds = (self.seconds, later), self.seconds + _seconds(chains)
        saved = partial(saved_by, jobs=self.jobs, manifests=self.manifests)
        watchers = self.executor, self.listener
        return dispatch(chains, start, *watchers, self.deadline, self.meanwhile, beside, saved)

    def _wait_for(self, done: list[Batch], changed: set[int]) -> list[Batch]:
        """Read these points until they show the finished batches. Returns those never shown."""
        started, told = time.monotonic(), False
        while True:
            for number in changed:
                location = self.jobs[number].location
                self.progress[number] = Progress.read(location, self.manifests[number])
            done = [
                batch
                for batch in done
                if not all(self.progress[batch.point].holds(batch.ensemble, t) for t in batch.tiles)
            ]
            if not done or time.monotonic() - started >= self.lag:
                return done
            if not told:
                self.listener.note("Waiting for the shared folder to show what the workers wrote.")
            told, changed = True, {batch.point for batch in done}
            time.sleep(1)

    def conclude(self) -> Simulated:
        """Record in the catalog which points are complete, and which batches were given up.

        A point that has all that its sweep needs loses the ensembles that were superseded.
        """
        points, progresses, failures = [], [], []
        discarded: list[str] = []
        for number, (point, progress) in enumerate(zip(self.points, self.progress, strict=True)):
            crashes = [
                f"{label(point.manifest, batch)}: {cause}"
                for batch, cause in self.given_up
                if batch.point == number
            ]
            needed = progress.without(point.superseded)
            # A run that only migrates a store deletes nothing.
            only_migrates = point.manifest.complete and point.manifest.stored_format in MIGRATIONS
            if needed.is_complete() and not only_migrates:
                progress = needed
                discarded += map(point.manifest.key_of, point.superseded)
            manifest = replace(progress.manifest, complete=progress.is_complete(), crashes=crashes)
            points.append(replace(point, manifest=manifest))
            progresses.append(replace(progress, manifest=manifest))
            kept = [e for e in point.wanted if e.name in manifest.ensembles]
            failures += progresses[-1].failures_of(kept)
        location = points[0].location.root
        if all(point.manifest.complete for point in points):
            location.remove(JOURNAL)
        save_points(points, find_catalog(location), discarded)
        return Simulated(progresses, self.seconds, failures)


def _seconds(chains: Sequence[Sequence[Batch | Bundle]]) -> float:
    return sum(batch.seconds for chain in chains for batch in chain)


def _can_start(progress: Progress, e: Ensemble) -> bool:
    return e.follows is None or progress.has_all_of(progress.manifest.ensembles[e.follows])
