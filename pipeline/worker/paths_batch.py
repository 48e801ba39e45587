"""A worker's batch of paths, which go from the kernel straight into their own chunks."""

import time
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.interface import Results
from ergowave.solver.methods.state import has_failed

from ..planning.batches import Tile
from ..planning.kinds import SimulatedPaths
from ..planning.roles import StudyStart
from ..store.tiles import FAILED, RECORDS, SEEDS, Tiles
from .deadline import Deadline
from .job import Job, check_worker, journal_for, model_of, vigil
from .journal import CHECKPOINT_SECONDS, SLICE_SECONDS, Advance, Journal, join
from .outbox import Outbox
from .starts import GivenStart, given_start, integrator_for, start_of


@lru_cache(maxsize=16)
def _given_start(job: Job, modes: int, start: StudyStart) -> GivenStart:
    return given_start(job.study, model_of(job), modes, start)


def begin_paths(
    job: Job, e: SimulatedPaths, integrator: Integrator, seeds: Integers
) -> tuple[Floats, Results]:
    """The states at time 0, and the record of that time."""
    given = partial(_given_start, job)
    return integrator.start(seeds, start_of(e, integrator, seeds, given, job.facts.wells))


def run_batch(
    job: Job,
    ensemble: SimulatedPaths,
    tiles: Sequence[Tile],
    seeds: Mapping[int, Integers],
    deadline: Deadline,
    outbox: Outbox,
) -> int:
    """Compute tiles, given the seeds of each block. Returns how many paths have failed.

    Running a batch again, even at the same time, writes the same bytes. Raises OutOfTimeError
    once the deadline has passed.
    """
    check_worker(job)
    writer = _Writer(job, ensemble, deadline, outbox)
    failed = {tile.block: writer.fill(tile, seeds[tile.block][: tile.seeds]) for tile in tiles}
    return sum(failed.values())


class _Writer:
    """Computes tiles of one ensemble, and sends them to the store with regular checkpoints."""

    def __init__(
        self, job: Job, ensemble: SimulatedPaths, deadline: Deadline, outbox: Outbox
    ) -> None:
        self.still_wanted, self.outbox = vigil(job, deadline), outbox
        self.job, self.ensemble, self.tiles = job, ensemble, Tiles(job.location, ensemble)
        self.integrator = integrator_for(ensemble, model_of(job))
        self.sent: dict[tuple[int, int], Floats] = {}
        """The last checkpoint, by block and span. The store may not have it yet."""

    def fill(self, tile: Tile, seeds: Integers) -> int:
        """Extend a tile to its seeds and records, and return how many of its paths have failed.

        New seeds first catch up with those that the tile holds. Then all go on together.
        """
        e, place = self.ensemble, (tile.block, tile.span)
        if place in self.sent:
            self.outbox.wait()
        receipt = np.zeros(3, dtype=np.int64) if tile.redo else self.tiles.receipt(*place)
        if receipt[SEEDS] >= tile.seeds and receipt[RECORDS] >= tile.records:
            return int(receipt[FAILED])
        journal = journal_for(self.job, e, tile)
        advance: Advance = partial(journal.advance, self._advance) if journal else self._advance
        parts = self._held(tile, seeds, receipt, journal)
        held, before = len(parts[0][0]) if parts else 0, tile.span * e.span - 1
        records = int(receipt[RECORDS]) if parts else 0
        if held < tile.seeds:
            states, results = self._open(tile, seeds, held)
            if (begun := results["value"].shape[1]) < records:
                catch_up = advance(states, seeds[held:], before + begun, before + records)
                results = join([results, catch_up], axis=1)
            records = max(records, begun)
            parts.append((states, results))
        states = np.concatenate([states for states, _ in parts])
        slices = [join([results for _, results in parts], axis=0)]

        # A journal takes the whole stretch at once, and saves it piece by piece itself.
        length = e.span if journal else max(1, int(SLICE_SECONDS / e.cost(tile.seeds, 1)))
        due, last = time.monotonic() + CHECKPOINT_SECONDS, max(records, tile.records)
        while True:
            goal = min(records + length, last)
            slices.append(advance(states, seeds, before + records, before + goal))
            records = goal
            if records == last or time.monotonic() > due:
                slices = [join(slices, axis=1)]
                check_worker(self.job, patience=2)
                self.sent = {place: states.copy()}
                self.outbox.send(partial(self.tiles.write, *place, slices[0], self.sent[place]))
                due = time.monotonic() + CHECKPOINT_SECONDS
            if records == last:
                if journal:
                    self.outbox.send(journal.clear)
                return int(np.count_nonzero(has_failed(states)))

    def _held(
        self, tile: Tile, seeds: Integers, receipt: Integers, journal: Journal | None
    ) -> list[tuple[Floats, Results]]:
        """The states and the results of the seeds that the tile holds, if they can go on."""
        e, place, (held, records) = self.ensemble, (tile.block, tile.span), receipt[:FAILED]
        if not held:
            return []
        reached, states = self.tiles.checkpoint(*place, held)
        subject = f"at{tile.span * e.span + records - 1}"
        if reached != tile.span * e.span + records - 1:  # killed before the next receipt
            if not (note := journal and journal.recall(subject, seeds[:held])):
                return []
            states = note["states"]
        elif journal:
            journal.keep(subject, seeds[:held], {"states": states})
        return [(states, {array: self.tiles.read(array, *place, receipt) for array in e.widths})]

    def _open(self, tile: Tile, seeds: Integers, skip: int) -> tuple[Floats, Results]:
        """The states with which seeds[skip:] enter the tile, and the record of time 0 if in it."""
        e = self.ensemble
        if tile.span == 0:
            return begin_paths(self.job, e, self.integrator, seeds[skip:])
        before = tile.block, tile.span - 1
        if (states := self.sent.get(before)) is None:
            _, states = self.tiles.checkpoint(*before, len(seeds), tile.span * e.span - 1)
        nothing = {a: np.zeros((len(seeds) - skip, 0, width)) for a, width in e.widths.items()}
        return states[skip : len(seeds)].copy(), nothing

    def _advance(self, states: Floats, seeds: Integers, first: int, last: int) -> Results:
        delay = self.ensemble.noise_delay
        return self.integrator.advance(states, seeds, first, last, delay, self.still_wanted)
