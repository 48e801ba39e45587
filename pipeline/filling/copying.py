"""Has the workers copy ensembles into their new tiles, before the catalog names those."""

from collections.abc import Sequence
from functools import partial

from ergowave.solver.basics.activity import counted
from ergowave.solver.basics.arrays import Integers

from ..display.listener import Listener
from ..display.units import size
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError
from ..store.extension import Extension
from ..store.recasting import copy_tile
from ..store.tiles import Tiles
from ..worker.job import Job, check_worker

_WORTH_A_NOTE = 1e8  # bytes, whose copy takes a second or more


def make_copies(
    points: Sequence[Extension], jobs: Sequence[Job], executor: Executor, listener: Listener
) -> None:
    """Carry out the points' recasts. A tile whose source is damaged is left to be computed."""
    copies, total = [], 0.0
    for point, job in zip(points, jobs, strict=True):
        for recast in point.recasts:
            assert not recast.evened, "the copy would lose paths"
            recast.source.remove_other_generation()
            total += recast.records * recast.target.record_bytes
            for block, span in recast.places:
                counts = recast.counts[block, span]
                copies.append((job, recast.source, recast.target, block, span, counts))
    if total > _WORTH_A_NOTE:
        listener.note(f"Copying {size(total)} of stored paths into the tiles of the larger study.")
    results = executor.map(partial(_copy, *copy) for copy in copies)
    for job, _, target, block, span, counts in counted(copies, "copying tile"):
        if damage := next(results):
            listener.warn(f"{damage}; computing it again.")
        else:  # the old tiles are about to go, so a shared folder has to show the new one
            Tiles(job.location, target).receipt(block, span, tuple(counts))


def _copy(
    job: Job, source: Tiles, target: Ensemble, block: int, span: int, counts: Integers
) -> str | None:
    check_worker(job)
    try:
        copy_tile(source, target, block, span, counts)
    except DamagedStoreError as error:
        return str(error)
    return None
