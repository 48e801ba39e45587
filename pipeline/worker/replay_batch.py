"""A worker's batch of observables, events and peaks that came after the paths.

Each tile is run again from the checkpoint before it, which gives every record's own average. The
running averages are then made from those, by the kernel's own recurrence.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.methods.interface import Results
from ergowave.solver.methods.state import FAILED_STEP, FAILURE, STOPPED

from ..planning.batches import Tile
from ..planning.ensemble import Ensemble
from ..planning.kinds import Replay, RunningAverages, SimulatedPaths
from ..store.tiles import Tiles
from .deadline import Deadline
from .job import Job, check_worker, journal_for, model_of, vigil
from .journal import Advance, join
from .outbox import Outbox
from .paths_batch import begin_paths
from .starts import integrator_for

_SAME_PATH = 1e-7  # a replay whose energy differs by a larger share has left the stored path


def run_replay(
    job: Job,
    e: Replay,
    source: SimulatedPaths,
    tiles: Sequence[Tile],
    seeds: Mapping[int, Integers],
    deadline: Deadline,
    outbox: Outbox,
) -> None:
    """Run tiles of `source` again for the later observables, given the seeds of each block."""
    check_worker(job)
    replayer, target = _Replayer(job, e, source, vigil(job, deadline)), Tiles(job.location, e)
    for tile in tiles:
        journal = journal_for(job, e, tile)
        advance = partial(journal.advance, replayer.advance) if journal else replayer.advance
        results = replayer.observables(tile, seeds[tile.block][: tile.seeds], advance)
        states = np.zeros((tile.seeds, e.layout.size))
        check_worker(job, patience=2)
        outbox.send(partial(target.write, tile.block, tile.span, results, states))
        if journal:
            outbox.send(journal.clear)


def run_averages(
    job: Job, e: RunningAverages, replay: Ensemble, tiles: Sequence[Tile], outbox: Outbox
) -> None:
    """Turn the averages over each record, which `replay` has stored, into running averages."""
    check_worker(job)
    source, target = Tiles(job.location, replay), Tiles(job.location, e)
    for tile in tiles:
        outbox.wait()  # for the checkpoint before
        results = _running_averages(tile, source, target)
        states = np.zeros((tile.seeds, e.layout.size))
        states[:, e.layout.averages] = np.hstack([array[:, -1] for array in results.values()])
        check_worker(job, patience=2)
        outbox.send(partial(target.write, tile.block, tile.span, results, states))


class _Replayer:
    def __init__(
        self, job: Job, e: Replay, paths: SimulatedPaths, still_wanted: Callable[[], None]
    ) -> None:
        self.job, self.e, self.paths, self.still_wanted = job, e, paths, still_wanted
        self.source = Tiles(job.location, paths)
        self.integrator = integrator_for(e, model_of(job))

    def advance(self, states: Floats, seeds: Integers, first: int, last: int) -> Results:
        delay = self.e.noise_delay
        return self.integrator.advance(states, seeds, first, last, delay, self.still_wanted)

    def observables(self, tile: Tile, seeds: Integers, advance: Advance) -> Results:
        e, first = self.e, tile.span * self.e.span
        rows = slice(tile.block * e.block, tile.block * e.block + tile.seeds)
        stored = self.source.window("value", rows, slice(first, first + tile.records))
        found = self._run(tile, seeds, rows, [], advance)
        if not np.allclose(found["value"][..., 0], stored[..., 0], _SAME_PATH, 0, equal_nan=True):
            # Another CPU rounds otherwise, and paths that do not contract then drift apart.
            inside = range(max(first, 1), first + tile.records - 1)
            snapshots = [record for record in inside if record % e.stride == 0]
            found = self._run(tile, seeds, rows, snapshots, self.advance)
        return {x: found[x.removeprefix("record_")][..., e.columns[e.axes(x)[1]]] for x in e.widths}

    def _run(
        self, tile: Tile, seeds: Integers, rows: slice, snapshots: list[int], advance: Advance
    ) -> Results:
        """Run the tile's paths, resetting them to the stored state at the records `snapshots`."""
        e, first = self.e, tile.span * self.e.span
        states, pieces = self._entry(tile, seeds)
        for start, stop in pairwise([max(first - 1, 0), *snapshots, first + tile.records - 1]):
            if start >= max(first, 1):
                entry = slice(start // e.stride, start // e.stride + 1)
                fields = [self.source.window(field, rows, entry)[:, 0] for field in "uv"]
                states[:, self.integrator.cell.layout.path] = np.hstack(fields)
                states[:, FAILED_STEP:] = 0  # the stored paths say which have ended
                if self.integrator.cell.model.watch.stops:
                    states[np.isnan(fields[0][:, 0]), FAILURE] = STOPPED
            pieces.append(advance(states, seeds, start, stop))
        return join(pieces, axis=1)

    def _entry(self, tile: Tile, seeds: Integers) -> tuple[Floats, list[Results]]:
        """The states with which the paths enter the tile, and the record of time 0 if in it."""
        source, layout = self.source, self.integrator.cell.layout
        if tile.span == 0:
            states, results = begin_paths(self.job, self.paths, self.integrator, seeds)
            return states, [results]
        reached = tile.span * self.e.span - 1
        _, stored = source.checkpoint(tile.block, tile.span - 1, tile.seeds, reached)
        states = np.zeros((tile.seeds, layout.size))
        for part in (layout.path, layout.control, slice(FAILED_STEP, None)):
            states[:, part] = stored[:, part]
        return states, []


@np.errstate(all="ignore")
def _running_averages(tile: Tile, replayed: Tiles, averaged: Tiles) -> Results:
    """Each record's mean from time 0, by the recurrence m_r = m_(r-1) + (x_r - m_(r-1)) / r."""
    e, place = averaged.ensemble, (tile.block, tile.span)
    receipt, first = replayed.receipt(*place), tile.span * e.span
    parts = [replayed.read(f"record_{array}", *place, receipt) for array in e.widths]
    table = np.concatenate(parts, axis=2)[: tile.seeds, : tile.records]
    running = table[:, 0]
    if tile.span:
        _, states = averaged.checkpoint(tile.block, tile.span - 1, tile.seeds, first - 1)
        running = states[:, e.layout.averages]
    for record, means in enumerate(table.swapaxes(0, 1), start=first):
        if record > 1:
            means[:] = running + (means - running) / record
        running = means
    return dict(zip(e.widths, np.split(table, len(parts), axis=2), strict=True))
