"""Copying an ensemble into other tiles, so that a store that grew is laid out like a fresh one.

The copy is the ensemble's next generation. Its chunks are written beside the old ones, under other
names, and count once the catalog names that generation. So a kill at any moment loses nothing.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.methods.state import FAILED_STEP

from ..planning.ensemble import Ensemble, counts_in
from ..planning.kinds import Replay, RunningAverages
from ..run_errors import DamagedStoreError
from .location import Location
from .manifest import Manifest, rows_of
from .progress import tiles_of
from .tiles import FAILED, RECORDS, SEEDS, Tiles, records_reached

_SPARE_TILES = 8
"""Tiles are merged once there are twice as many as in a fresh store, and more than this too many.
So a store that keeps doubling is copied at most twice over in all."""

_COPIED_BYTES_PER_SECOND = 1e8  # a modest rate for one worker on a shared disk


@dataclass(frozen=True)
class Recast:
    """A plan to copy what an ensemble and its additions hold into the tiles of a new ensemble."""

    source: Tiles
    """The old tiles. Their `rows` are the old row of each of the target's first rows."""
    target: Ensemble
    counts: Integers
    """The seeds and the records that each of the target's tiles gets, as (block, span, 2)."""
    evened: Ensemble | None
    """If the copy would leave something behind, the extent to which to bring the source first.

    A tile holds equally many records of each seed, and after a kill paths have come unevenly far.
    """

    @property
    def places(self) -> list[list[int]]:
        """The block and the span of each tile to write."""
        return list(np.argwhere(self.counts[..., SEEDS]).tolist())

    @property
    def records(self) -> int:
        """How many records are copied, over all seeds."""
        return int(self.counts.prod(axis=2).sum())


def recast_for(
    location: Location, manifest: Manifest, grown: Ensemble, ideal: Ensemble, *, may_compute: bool
) -> Recast | None:
    """A plan to copy a stored ensemble, if that is needed or pays.

    `grown` is the ensemble as it is to become, in its old tiles. `ideal` has a fresh store's tiles.
    Unless one `may_compute` what evens out the paths, uneven ones stay where they are.
    """
    old, additions = manifest.ensembles[grown.name], manifest.additions_to(grown.name)
    seeds, old_seeds = manifest.seeds_of(grown), manifest.seeds_of(old)
    is_needed = not np.array_equal(old_seeds, seeds[: old.seeds])
    fewer = replace(grown, block=ideal.block, span=ideal.span).tile_count
    if not (is_needed or (grown != old and (additions or _is_scattered(grown, fewer)))):
        return None
    source = tiles_of(location, manifest, old.name, manifest.ensembles)
    receipts = source.receipts()[..., :FAILED]
    reached, extent = _reached(source, receipts), _extent(old, receipts)
    target = replace(
        grown,
        block=ideal.block,
        span=_span_for(old, ideal, extent.records + 1),
        generation=old.generation + 1,
    ).holding(counts_in([old, *additions]))
    rows = rows_of(seeds, old_seeds)
    rows = rows[rows >= 0]  # those that it has come first
    counts = _counts(target, reached[rows])
    held = int(receipts.clip(0).prod(axis=2).sum())
    usable, copied = reached + 1, counts.prod(axis=2).sum()
    is_whole = usable.sum() == held and usable[rows].sum() == copied
    recast = Recast(replace(source, rows=rows), target, counts, None if is_whole else extent)
    if recast.evened and not may_compute:
        return replace(recast, evened=None) if is_needed else None
    return recast if is_needed or _pays(recast, grown, held) else None


def _is_scattered(grown: Ensemble, fewer: int) -> bool:
    return grown.tile_count > max(2 * fewer, fewer + _SPARE_TILES)


def _pays(recast: Recast, grown: Ensemble, held: int) -> bool:
    """Whether the copy saves files, or more time than it takes. The store has `held` records."""
    size = held * recast.target.record_bytes
    if 2 * size > recast.source.location.free_bytes:
        return False
    replays = sum(isinstance(tiles.ensemble, Replay) for tiles in recast.source.additions)
    saved = replays * (grown.seeds * (grown.records + 1) - held) * grown.seconds
    return _is_scattered(grown, recast.target.tile_count) or saved > size / _COPIED_BYTES_PER_SECOND


def _reached(source: Tiles, receipts: Integers) -> Integers:
    """Each row's last record, in the tiles that have every observable and can go on."""
    e, is_whole = source.ensemble, np.ones(receipts.shape[:2], dtype=bool)
    # A kill may have left the checkpoint of a tile that was being extended ahead of its receipt.
    for block, span in np.argwhere(receipts[..., RECORDS].clip(0) % e.span):
        seeds, records = receipts[block, span]
        try:
            source.checkpoint(block, span, seeds, span * e.span + records - 1)
        except DamagedStoreError:
            is_whole[block, span] = False
    for addition in source.additions:
        is_whole &= (addition.receipts()[..., :FAILED] == receipts).all(axis=2)
    return records_reached(e, receipts * is_whole[..., None])


def _extent(e: Ensemble, receipts: Integers) -> Ensemble:
    """The ensemble, cut to the last seed and the last record that any of its tiles holds."""
    places = np.argwhere(receipts[..., SEEDS] > 0)
    ends = places * (e.block, e.span) + receipts[*places.T]
    seeds, records = ends.max(axis=0, initial=1).tolist()
    return replace(e, seeds=seeds, records=records - 1)


def _span_for(old: Ensemble, ideal: Ensemble, held: int) -> int:
    """A span near the ideal one whose tiles end where the `held` records have checkpoints."""
    if ideal.span >= held or ideal.span % old.span == 0:
        return ideal.span
    step = math.lcm(old.span, old.stride)
    return ideal.span // step * step or old.span


def _counts(target: Ensemble, reached: Integers) -> Integers:
    """What each tile can take: the first seeds of its block that have come equally far in it."""
    counts = np.zeros((*target.grid, 2), dtype=np.int64)
    for block, first in enumerate(range(0, len(reached), target.block)):
        left = reached[first : first + target.block] + 1
        for span in range(-(-int(left[0]) // target.span)):
            records = left.clip(max=target.span)
            seeds = int(np.cumprod(records == records[0]).sum())
            counts[block, span], left = (seeds, records[0]), left[:seeds] - target.span
    return counts


def copy_tile(source: Tiles, target: Ensemble, block: int, span: int, counts: Integers) -> None:
    """Write one tile of a recast. Raises DamagedStoreError if what it comes from is damaged."""
    assert source.rows is not None
    rows = slice(block * target.block, block * target.block + int(counts[SEEDS]))
    first, stop = span * target.span, span * target.span + int(counts[RECORDS])
    results = {a: source.window(a, rows, target.entries(a, first, stop)) for a in target.widths}
    states = _joined_states(source, source.rows[rows], stop - 1)
    Tiles(source.location, target).write(block, span, results, states)


def _joined_states(source: Tiles, rows: Integers, record: int) -> Floats:
    """The states at a checkpoint, with the running averages of the later observables in them."""
    layout, states = source.ensemble.layout, _states(source, rows, record)
    averages = [states[:, layout.averages]]
    for tiles in source.additions:
        if isinstance(e := tiles.ensemble, RunningAverages):
            averages.append(_states(tiles, rows, record)[:, e.layout.averages])
    # Those on the path come first, and then those on the control.
    by_path = zip(*(np.hsplit(part, layout.paths) for part in averages), strict=True)
    fields, ending = states[:, : layout.averages.start], states[:, FAILED_STEP:]
    return np.hstack([fields, *chain(*by_path), ending])


def _states(tiles: Tiles, rows: Integers, record: int) -> Floats:
    e = tiles.ensemble
    states, (blocks, places) = np.empty((len(rows), e.layout.size)), np.divmod(rows, e.block)
    for block in np.unique(blocks).tolist():
        own = places[blocks == block]
        _, stored = tiles.checkpoint(block, record // e.span, own.max() + 1, record)
        states[blocks == block] = stored[own]
    return states
