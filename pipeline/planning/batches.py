"""The planner: a pure function from what is wanted, and what is stored, to batches of work."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple, TypeVar

from ergowave.solver.basics.arrays import Integers

from .ensemble import Ensemble
from .kinds import Addition, SimulatedPaths
from .tiling import is_long

TILE_OVERHEAD = 0.01
"""Seconds to write a tile."""

_SHORTEST, _LONGEST = 2.0, 30.0
"""The seconds of a batch: enough to hide the scheduler, and few enough to leave no long tail."""

_BATCHES_PER_WORKER, _BUNDLES_PER_WORKER = 16, 4
"""How many tasks each worker should get, so that all finish at about the same time."""

_PARTS_OF_A_LONG_TILE = 4  # each is a task, after which readers see how far the paths have come
_FEW_BATCHES = 64  # so many short batches, beyond the workers' share, are not worth bundling
_BUNDLE_SLACK = 1.05  # bundles rarely fill exactly, and without slack the rest would make one more


class Tile(NamedTuple):
    """An order to bring one tile to this many seeds and records.

    With `redo`, nothing that the tile already holds is trusted.
    """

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
    point: int = 0
    """The place of its point among the store's points."""

    @property
    def seconds(self) -> float:
        return sum(tile.seconds for tile in self.tiles)


Work = TypeVar("Work", Tile, Batch)
Chain = list[Batch]
"""Batches that follow one another in time. Different chains share no tile and no path."""


def plan(
    wanted: Iterable[Ensemble],
    receipts: Mapping[str, Integers],
    damaged: Collection[tuple[str, int, int]] = (),
    workers: float = 1,
    batch_size: int | None = None,
) -> list[Chain]:
    """The chains that complete `wanted` and repair `damaged`, the longest first.

    Batches are cut by predicted cost: long enough to hide the scheduler, short enough to leave no
    tail. With `batch_size`, a batch has that many seeds instead, as far as the tiles allow.
    """
    paths = [(e, list(_missing(e, receipts.get(e.name), damaged))) for e in wanted]
    return _chains(paths, workers, batch_size)


def plan_additions(
    additions: Iterable[Addition],
    receipts: Mapping[str, Integers],
    damaged: Collection[tuple[str, int, int]] = (),
    workers: float = 1,
) -> list[Chain]:
    """The chains that bring later observables as far as the ensembles that they follow."""
    runs: list[tuple[Ensemble, list[list[Tile]]]] = []
    for e in additions:
        blocks = [list(_behind(e, receipts, block, damaged)) for block in range(e.grid[0])]
        if e.has_independent_tiles:
            blocks = [[tile] for tiles in blocks for tile in tiles]
        runs.append((e, [tiles for tiles in blocks if tiles]))
    return _chains(runs, workers, None)


def _behind(
    e: Addition,
    receipts: Mapping[str, Integers],
    block: int,
    damaged: Collection[tuple[str, int, int]],
) -> Iterator[Tile]:
    """The tiles of a block that are damaged, or hold less than those that they are made from."""
    own, ahead = (receipts[name][block, :, :2].tolist() for name in (e.name, e.follows))
    for span, (seeds, records) in enumerate(takewhile(lambda receipt: receipt[0] > 0, ahead)):
        if own[span] != ahead[span] or (e.name, block, span) in damaged:
            yield Tile(block, span, seeds, records, True, e.cost(seeds, records) + TILE_OVERHEAD)


def _chains(
    paths: list[tuple[Ensemble, list[list[Tile]]]], workers: float, batch_size: int | None
) -> list[Chain]:
    """Cut each ensemble's runs of tiles into batches. No run may depend on another."""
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


@dataclass(frozen=True)
class Bundle:
    """Batches that go to a worker as one task. Most are alone."""

    batches: tuple[Batch, ...]

    @property
    def seconds(self) -> float:
        return sum(batch.seconds for batch in self.batches)


def bundled(chains: list[Chain], workers: int) -> list[list[Bundle]]:
    """Turn batches into tasks. A great many short ones are packed, to share a task's cost."""
    short = [c[0] for c in chains if len(c) == 1 and c[0].seconds < _SHORTEST / 2]
    if len(short) <= _FEW_BATCHES + _BATCHES_PER_WORKER * workers:
        return [[Bundle((batch,)) for batch in chain] for chain in chains]
    target = min(sum(batch.seconds for batch in short) / (_BUNDLES_PER_WORKER * workers), _LONGEST)
    short.sort(key=lambda batch: batch.point)  # a point's batches share their set-up
    packs = _pack(([batch] for batch in short), _BUNDLE_SLACK * target, len(short))
    taken = set(short)
    rest = [[Bundle((batch,)) for batch in chain] for chain in chains if chain[0] not in taken]
    return rest + [[Bundle(pack)] for pack in packs]


def _missing(
    e: Ensemble, receipts: Integers | None, damaged: Collection[tuple[str, int, int]]
) -> Iterator[list[Tile]]:
    """Yield, for each block that lacks something, the tiles to compute in order of time."""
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
            if needed and redo:
                tiles.append(Tile(block, span, *goal, True, e.cost(*goal) + TILE_OVERHEAD))
            elif needed:
                tiles += reversed(list(_orders(e, (block, span), (seeds, records), goal)))
        if tiles:
            yield tiles[::-1]


def _orders(
    e: Ensemble, place: tuple[int, int], held: tuple[int, int], goal: tuple[int, int]
) -> Iterator[Tile]:
    """The orders that take a tile from the seeds and records that it holds to its goal."""
    stops = []
    if isinstance(e, SimulatedPaths) and is_long(e):
        part = -(-e.span // _PARTS_OF_A_LONG_TILE)
        stops = [stop for stop in range(part, goal[1], part) if stop > held[1]]
    for stop in (*stops, goal[1]):
        seconds = max(e.cost(goal[0], stop) - e.cost(*held), e.cost(goal[0] - held[0], stop))
        yield Tile(*place, goal[0], stop, False, seconds + TILE_OVERHEAD)
        held = goal[0], stop


def _pack(runs: Iterable[list[Work]], seconds: float, most: int) -> list[tuple[Work, ...]]:
    """Join consecutive runs, up to `seconds` and `most` runs at a time."""
    packs: list[list[Work]] = []
    total, count = 0.0, 0
    for run in runs:
        cost = sum(each.seconds for each in run)
        if not packs or total + cost > seconds or count == most:
            packs.append([])
            total, count = 0.0, 0
        packs[-1] += run
        total, count = total + cost, count + 1
    return [tuple(pack) for pack in packs]
