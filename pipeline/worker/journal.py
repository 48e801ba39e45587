"""Notes on the work in a long tile, from which a task that was killed goes on.

A long tile is too large to write again every few seconds. Each note holds only what is new, and
only workers read it. What a note holds follows from its name, so a stale one does no harm.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.kernel.simd.vector import LANES
from ergowave.solver.methods.interface import Results

from ..planning.batches import Tile
from ..planning.ensemble import Ensemble
from ..store.chunks import digest, pack, unpack
from ..store.location import Location

JOURNAL = "journal"
"""The folder of all notes, at the store's root."""

CHECKPOINT_SECONDS = 20.0
"""Unfinished work is saved this often, which bounds what a kill loses."""

SLICE_SECONDS = 1.0
"""The predicted work between two looks at the clock."""

Advance = Callable[[Floats, Integers, int, int], Results]
"""Takes the states of some seeds from one record to another, in place, and returns the records."""


def join(pieces: list[Results], axis: int) -> Results:
    """Concatenate results along the seeds (axis 0) or along time (axis 1)."""
    return {name: np.concatenate([piece[name] for piece in pieces], axis) for name in pieces[0]}


class Journal:
    """The notes on one tile. `identity` is that of its point."""

    def __init__(self, location: Location, identity: str, e: Ensemble, tile: Tile) -> None:
        self.location, self.ensemble = location.root, e
        parts = identity, e.name, e.observables + e.events + e.peaks, tile.block, tile.span
        self.folder = f"{JOURNAL}/{'-'.join(map(str, parts))}"

    def _key(self, subject: str, seeds: Integers) -> str:
        return f"{self.folder}/{subject}-{seeds[0]}-{len(seeds)}-{digest(seeds):08x}"

    def recall(self, subject: str, seeds: Integers) -> Results | None:
        """The note on this subject for these seeds, unless it is missing or damaged."""
        with contextlib.suppress(ValueError):
            return unpack(self.location.get(self._key(subject, seeds)) or b"")
        return None

    def keep(self, subject: str, seeds: Integers, note: Results) -> None:
        self.location.put(self._key(subject, seeds), pack(note))

    def names(self) -> set[str]:
        return self.location.children(self.folder)

    def clear(self) -> None:
        self.location.remove(self.folder)

    def groups(self, seeds: int, records: int) -> Iterator[slice]:
        """Cut rows into groups that take about one checkpoint's time, or are one vector."""
        vectors = max(1, int(CHECKPOINT_SECONDS / self.ensemble.cost(LANES, max(records, 1))))
        return (slice(row, row + vectors * LANES) for row in range(0, seeds, vectors * LANES))

    def advance(
        self, advance: Advance, states: Floats, seeds: Integers, first: int, last: int
    ) -> Results:
        """Do as `advance` does, but take what the notes have, and note the rest."""
        if first == last:
            return advance(states, seeds, first, last)
        by_group = []
        for rows in self.groups(len(seeds), last - first):
            pieces, record = [], first
            while record < last:
                note = self.recall(f"from{record}", seeds[rows])
                if note is None or record + note["value"].shape[1] > last:
                    note = self._next_note(advance, states[rows].copy(), seeds[rows], record, last)
                    self.keep(f"from{record}", seeds[rows], note)
                states[rows] = note.pop("states")
                pieces.append(note)
                record += note["value"].shape[1]
            by_group.append(join(pieces, axis=1))
        return join(by_group, axis=0)

    def _next_note(
        self, advance: Advance, states: Floats, seeds: Integers, record: int, last: int
    ) -> Results:
        length = max(1, int(SLICE_SECONDS / self.ensemble.cost(len(seeds), 1)))
        due, slices = time.monotonic() + CHECKPOINT_SECONDS, []
        for start in range(record, last, length):
            slices.append(advance(states, seeds, start, min(start + length, last)))
            if time.monotonic() > due:
                break
        return join(slices, axis=1) | {"states": states}
