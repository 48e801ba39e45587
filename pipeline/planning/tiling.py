"""How an ensemble is cut into tiles, and how much of them to read at a time."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from ergowave.solver.kernel.simd.vector import LANES

from .ensemble import Ensemble

TILE_BYTES = 8 << 20
TILE_SECONDS = 30.0
"""A tile is held in memory whole and has one writer, so its size and its time are bounded."""

FEW_TILES = 90_000
"""A larger study gets larger tiles. At up to eight files each, these stay below a million files,
which is a common quota on clusters."""

LARGEST_TILE_BYTES = 256 << 20
"""Tiles grow no further than this, since a worker needs a few times as much memory."""

_SMALL_TILE_BYTES = 1 << 19  # a smaller tile gets room for records that a later run may add
_BLOCK_SECONDS = 2.5  # blocks are merged while all their records take no longer than this
_MANY_BLOCKS = 256  # with more blocks than this, even costly ones are merged
_BLOCKS_IF_STOPPING, _MOST_IF_STOPPING = 4, 128
"""Paths that may stop make at least so many blocks, for the workers, of at most so many seeds."""


def tiled(ensemble: Ensemble, block: int | None = None) -> Ensemble:
    """Choose the tiles of a new ensemble from its predicted cost, or take `block` seeds in each."""

    def fits(seeds: int, span: int) -> bool:
        size = seeds * max(span * ensemble.record_bytes, 16 * ensemble.modes)
        return size <= TILE_BYTES and ensemble.cost(seeds, span) <= TILE_SECONDS

    seeds, span = min(block, max(ensemble.seeds, LANES)) if block else LANES, 1
    while span <= ensemble.records and fits(seeds, _longer(ensemble, span)):
        span = _longer(ensemble, span)
    # Cheap paths share a block; dear ones stay apart, so that many workers can take part.
    while not block and seeds < ensemble.seeds and fits(2 * seeds, span):
        cheap = ensemble.cost(2 * seeds, ensemble.intervals) <= _BLOCK_SECONDS
        if not (cheap or ensemble.seeds > _MANY_BLOCKS * seeds):
            break
        seeds *= 2
    if not ensemble.can_grow:
        return replace(ensemble, block=seeds, span=min(span, ensemble.intervals))
    # Leave a short study room to grow without scattering into tiny files.
    while seeds * span * ensemble.record_bytes < _SMALL_TILE_BYTES and fits(
        seeds, _longer(ensemble, span)
    ):
        span = _longer(ensemble, span)
    return replace(ensemble, block=seeds, span=span)


def block_for_stops(seeds: int) -> int:
    """The seeds in a tile if paths may stop. Only within a tile can the others close ranks."""
    share = 1 << (seeds // _BLOCKS_IF_STOPPING).bit_length() >> 1
    return min(max(share, LANES), _MOST_IF_STOPPING)


def _longer(ensemble: Ensemble, span: int) -> int:
    """Spans below the stride hold at most one snapshot; the others hold a whole number."""
    return ensemble.stride if span < ensemble.stride < 2 * span else 2 * span


def within(most: float, ensembles: Sequence[Ensemble]) -> list[Ensemble]:
    """The tiled ensembles, with tiles so much larger that there are about `most` at most."""
    share = most / sum(e.tile_count for e in ensembles)
    return [_enlarged(e, math.ceil(share * e.tile_count)) for e in ensembles]


def _enlarged(e: Ensemble, most: int) -> Ensemble:
    """Tiles grow in time first, since only different seeds can go to different workers."""
    while e.tile_count > most:
        if e.span > e.records:
            larger = replace(e, block=2 * e.block)
        else:
            span = _longer(e, e.span)
            larger = replace(e, span=span if e.can_grow else min(span, e.intervals))
        if larger.tile_bytes > LARGEST_TILE_BYTES:
            break
        e = larger
    return e


def is_long(e: Ensemble) -> bool:
    """Whether a tile is too slow to lose, or too large to write again at every checkpoint."""
    records = min(e.span, e.intervals)
    is_slow = e.cost(min(e.block, e.seeds), records) > 2 * TILE_SECONDS
    return is_slow or e.tile_bytes > 4 * TILE_BYTES


def window_shape(ensembles: Collection[Ensemble], array: str) -> tuple[int, int]:
    """The numbers of seeds and of entries to read at a time.

    They cover whole tiles of all these ensembles, if memory allows.
    """
    size = max(2 * TILE_BYTES, *(int(e.tile_bytes) for e in ensembles))
    room = max(1, size // (8 * max(e.widths[array] for e in ensembles)))
    seeds = min(max(e.block for e in ensembles), 1 << room.bit_length() - 1)
    entries = max(max(1, e.span // e.every(array)) for e in ensembles)
    while entries > 1 and seeds * entries > room:
        entries //= 2
    return seeds, entries
