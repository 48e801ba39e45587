"""How an ensemble is cut into tiles, and how much of them to read at a time."""

from collections.abc import Collection
from dataclasses import replace

from ergowave.solver.kernel.simd.vector import LANES

from .ensemble import Ensemble

TILE_BYTES = 8 << 20
TILE_SECONDS = 30.0
"""A tile is held in memory whole and has one writer, so its size and its time are bounded."""

_SMALL_TILE_BYTES = 1 << 19  # a smaller tile gets room for records that a later run may add
_BLOCK_SECONDS = 2.5  # blocks are merged while all their records take no longer than this
_MANY_BLOCKS = 256  # with more blocks than this, even costly ones are merged


def tiled(ensemble: Ensemble, block: int | None = None) -> Ensemble:
    """Choose the tiles of a new ensemble from its predicted cost, or take `block` seeds in each."""

    def fits(seeds: int, span: int) -> bool:
        size = seeds * max(span * ensemble.record_bytes, 16 * ensemble.modes)
        return size <= TILE_BYTES and ensemble.cost(seeds, span) <= TILE_SECONDS

    def longer(span: int) -> int:
        """Spans below the stride hold at most one snapshot; the others hold a whole number."""
        return ensemble.stride if span < ensemble.stride < 2 * span else 2 * span

    seeds, span = min(block, max(ensemble.seeds, LANES)) if block else LANES, 1
    while span <= ensemble.records and fits(seeds, longer(span)):
        span = longer(span)
    # Cheap paths share a block; dear ones stay apart, so that many workers can take part.
    while not block and seeds < ensemble.seeds and fits(2 * seeds, span):
        cheap = ensemble.cost(2 * seeds, ensemble.intervals) <= _BLOCK_SECONDS
        if not (cheap or ensemble.seeds > _MANY_BLOCKS * seeds):
            break
        seeds *= 2
    if not ensemble.can_grow:
        return replace(ensemble, block=seeds, span=min(span, ensemble.intervals))
    # Leave a short study room to grow without scattering into tiny files.
    while seeds * span * ensemble.record_bytes < _SMALL_TILE_BYTES and fits(seeds, longer(span)):
        span = longer(span)
    return replace(ensemble, block=seeds, span=span)


def window_shape(ensembles: Collection[Ensemble], array: str) -> tuple[int, int]:
    """The numbers of seeds and of entries to read at a time.

    They cover whole tiles of all these ensembles, if memory allows.
    """
    room = max(1, 2 * TILE_BYTES // (8 * max(e.widths[array] for e in ensembles)))
    seeds = min(max(e.block for e in ensembles), 1 << room.bit_length() - 1)
    entries = max(max(1, e.span // e.every(array)) for e in ensembles)
    while entries > 1 and seeds * entries > room:
        entries //= 2
    return seeds, entries
