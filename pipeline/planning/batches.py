"""The planner: a pure function from what is wanted, and what is stored, to batches of work."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ergowave.solver.arrays import Integers

from .ensemble import Ensemble

TILE_OVERHEAD = 0.03
"""Seconds to write a tile."""

_SHORTEST, _LONGEST = 2.0, 30.0
_BATCHES_PER_WORKER = 16


class Tile(NamedTuple):
    """Bring a tile to this many seeds and records. With `redo`, nothing in it is trusted."""

    block: int
    span: int
    seeds: int
    records: int
    redo: bool
    seconds: float


@dataclass(frozen=True)
class Batch:
    """Tiles of one ensemble that one worker computes in order."""

    ensemble: str
    tiles: tuple[Tile, ...]

    @property
    def seconds(self) -> float:
        return sum(tile.seconds for tile in self.tiles)


Chain = list[Batch]
"""Batches that follow one another in time. Different chains share no tile and no path."""


def plan(
    wanted: Iterable[Ensemble],
    receipts: Mapping[str, Integers],
    damaged: Collection[tuple[str, int, int]] = (),
    workers: int = 1,
    batch_size: int | None = None,
) -> list[Chain]:
    """The chains that complete `wanted` and repair `damaged`, the longest first.

    Batches are cut by predicted cost: long enough to hide the scheduler, short enough to leave no
    tail. With `batch_size`, a batch has that many seeds instead, as far as the tiles allow.
    """
    paths = [(e, list(_missing(e, receipts.get(e.name), damaged))) for e in wanted]
    total = sum(tile.seconds for _, blocks in paths for tiles in blocks for tile in tiles)
    target = min(max(total / (_BATCHES_PER_WORKER * workers), _SHORTEST), _LONGEST)
    chains: list[Chain] = []
    for e, blocks in paths:
        short = []
        for tiles in blocks:
            pieces = _pack(([tile] for tile in tiles), target, len(tiles))
            if len(pieces) == 1:
                short.append(tiles)
            else:
                chains.append([Batch(e.name, piece) for piece in pieces])
        most = max(1, batch_size // e.block) if batch_size else len(short)
        limit = _LONGEST if batch_size else target
        chains += [[Batch(e.name, piece)] for piece in _pack(short, limit, most)]
    return sorted(chains, key=lambda chain: -sum(batch.seconds for batch in chain))


def _missing(
    e: Ensemble, receipts: Integers | None, damaged: Collection[tuple[str, int, int]]
) -> Iterator[list[Tile]]:
    """For each block that lacks something, its tiles in order of time."""
    blocks, spans = e.grid if receipts is None else receipts.shape[:2]
    held = [[(0, 0)] * spans] * blocks if receipts is None else receipts[..., :2].tolist()
    for block in range(blocks):
        tiles, needed = [], 0
        for span in reversed(range(spans)):
            seeds, records = (max(0, count) for count in held[block][span])
            goal = seeds, records
            if e.seeds_in(block) and e.records_in(span):
                goal = max(seeds, e.seeds_in(block)), max(records, e.records_in(span))
            if needed:  # a later tile starts from this one's checkpoint
                goal = max(goal[0], needed), e.span
            redo = (e.name, block, span) in damaged
            needed = goal[0] if goal[0] and (redo or goal != (seeds, records)) else 0
            if needed:
                done = 0 if redo else e.cost(seeds, records)
                seconds = max(e.cost(*goal) - done, e.cost(goal[0] - seeds, goal[1]))
                tiles.append(Tile(block, span, *goal, redo, seconds + TILE_OVERHEAD))
        if tiles:
            yield tiles[::-1]


def _pack(runs: Iterable[list[Tile]], seconds: float, most: int) -> list[tuple[Tile, ...]]:
    """Join consecutive runs of tiles, up to `seconds` and `most` runs at a time."""
    packs: list[list[Tile]] = []
    total, count = 0.0, 0
    for run in runs:
        cost = sum(tile.seconds for tile in run)
        if not packs or total + cost > seconds or count == most:
            packs.append([])
            total, count = 0.0, 0
        packs[-1] += run
        total, count = total + cost, count + 1
    return [tuple(pack) for pack in packs]
