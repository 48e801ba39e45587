from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ergowave.pipeline.planning.batches import plan
from ergowave.pipeline.planning.kinds import SimulatedPaths
from ergowave.pipeline.planning.roles import Role
from ergowave.pipeline.planning.tiling import FEW_TILES, TILE_BYTES, is_long, tiled, within

BASE = SimulatedPaths(
    role=Role.MAIN,
    modes=4,
    tau=Fraction(1, 8),
    seeds=1,
    records=1,
    steps=8,
    stride=1,
    observables=7,
    controlled=False,
    trace=1,
    seconds=1e-5,
)


def carry_out(chains, receipts, e):
    """Play the plan on receipts, checking each tile's start. Gives the work by seed and record."""
    work = np.zeros((e.grid[0] * e.block, e.grid[1] * e.span), dtype=int)
    for tile in (tile for chain in chains for batch in chain for tile in batch.tiles):
        if tile.span:
            seeds, records = receipts[tile.block, tile.span - 1]
            assert seeds >= tile.seeds
            assert records == e.span
        seeds, records = (0, 0) if tile.redo else receipts[tile[:2]]
        assert tile.seeds >= seeds
        assert tile.records >= records
        corner = work[tile.block * e.block :, tile.span * e.span :]
        corner[: tile.seeds, : tile.records] += 1
        corner[:seeds, :records] -= 1
        receipts[tile[:2]] = tile.seeds, tile.records
    return work


@pytest.mark.slow
@given(
    sizes=st.lists(st.tuples(st.integers(1, 40), st.integers(1, 30)), min_size=1, max_size=3),
    block=st.integers(1, 12),
    span=st.integers(1, 9),
    seconds=st.floats(1e-6, 3),
    workers=st.integers(1, 9),
    batch_size=st.none() | st.integers(1, 50),
    data=st.data(),
)
def test_all_work_is_planned_once_and_no_chunk_has_two_writers(
    sizes, block, span, seconds, workers, batch_size, data
):
    seeds, records = np.max(sizes, axis=0).tolist()
    whole = replace(BASE, seeds=seeds, records=records, block=block, span=span, seconds=seconds)
    receipts, work = np.zeros((*whole.grid, 2), dtype=int), 0
    for size in [*sizes, (seeds, records)]:
        wanted = replace(whole, seeds=size[0], records=size[1])
        chains = plan([wanted], {whole.name: receipts}, (), workers, batch_size)
        places = [tile[:4] for chain in chains for batch in chain for tile in batch.tiles]
        assert len(places) == len(set(places))
        blocks = [{tile.block for batch in chain for tile in batch.tiles} for chain in chains]
        assert sum(map(len, blocks)) == len(set().union(*blocks))
        if size != (seeds, records):  # stop early, as a kill would
            chains = [chain[: data.draw(st.integers(0, len(chain)))] for chain in chains]
        work = work + carry_out(chains, receipts, whole)
    assert (work[:seeds, : records + 1] == 1).all()
    assert work.sum() == seeds * (records + 1)
    assert plan([whole], {whole.name: receipts}) == []

    hurt = tuple(data.draw(st.integers(0, n - 1)) for n in whole.grid)
    [[repair]] = plan([whole], {whole.name: receipts}, {(whole.name, *hurt)})
    assert [(tile[:2], tile.redo) for tile in repair.tiles] == [(hurt, True)]


@given(
    st.integers(1, 16384),
    st.integers(1, 10**6),
    st.integers(1, 1000),
    st.integers(1, 300),
    st.floats(1e-7, 100),
)
def test_a_chunk_of_snapshots_belongs_to_one_tile(modes, seeds, snapshots, stride, seconds):
    e = tiled(
        replace(
            BASE,
            modes=modes,
            seeds=seeds,
            records=snapshots * stride,
            stride=stride,
            seconds=seconds,
        )
    )
    assert e.span % stride == 0 or e.span < stride
    assert e.block * e.span * e.record_bytes <= TILE_BYTES


def test_cells_that_differ_a_thousandfold_leave_no_long_tail():
    cells = [
        tiled(replace(BASE, modes=n, seeds=256, records=100, seconds=2e-5 * 10**n))
        for n in range(4)
    ]
    loads = np.zeros(8)
    for chain in plan(cells, {}, workers=8):
        loads[loads.argmin()] += sum(batch.seconds for batch in chain)
    assert loads.max() < 1.1 * loads.mean()


def test_a_million_paths_make_few_tiles():
    e = tiled(replace(BASE, modes=32, seeds=10**6, records=40, stride=4, seconds=1e-4))
    tiles = [tile for chain in plan([e], {}) for batch in chain for tile in batch.tiles]
    assert sum(tile.seeds * tile.records for tile in tiles) == 41 * 10**6
    assert len(tiles) * (len(e.widths) + 2) < 30_000  # files


@pytest.mark.parametrize("snapshots", [10, 1000])
def test_a_hundred_thousand_core_hours_take_under_a_million_files(snapshots):
    seeds, records = 4096, 10_000
    cells = [
        replace(BASE, modes=n, seeds=seeds, records=records, stride=records // snapshots)
        for n in (256, 512, 1024, 2048)
    ]
    per_mode = 3.6e8 / (seeds * records * sum(e.modes for e in cells))
    cells = [tiled(replace(e, seconds=per_mode * e.modes)) for e in cells]
    assert sum(e.tile_count for e in cells) > 10**7
    cells = within(FEW_TILES, cells)
    assert sum(e.tile_count * (len(e.widths) + 3) for e in cells) < 10**6
    assert all(e.span % e.stride == 0 or e.span < e.stride for e in cells)
    assert all(e.block == 8 and is_long(e) for e in cells)
