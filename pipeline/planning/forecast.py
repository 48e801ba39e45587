"""What a run will cost."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, replace

from ergowave.solver.basics.arrays import Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.kernel.cost import kernel_bytes
from ergowave.solver.problem.model import Model

from ..display.units import duration, size
from .batches import plan
from .ensemble import Ensemble

MAX_TILES = 1_000_000
_PROCESS_BYTES = 350e6  # Python and the libraries
_NEW_TILE_BYTES = 4096  # allowed for what a tile takes on disk beside its numbers


@dataclass(frozen=True)
class Forecast:
    """The predicted size, time, memory and disk space of a run."""

    paths: int
    steps: int
    core_seconds: float
    longest_path_seconds: float
    """No number of workers makes the run shorter than this."""
    worker_bytes: float
    disk_bytes: float
    files: int


def forecast(model: Model, wanted: list[Ensemble], receipts: Mapping[str, Integers]) -> Forecast:
    """The cost of the `wanted` work that the store still lacks, going by its `receipts`."""
    by_name, disk, files = {e.name: e for e in wanted}, 0.0, 0
    chains = plan(wanted, receipts)
    for batch in (batch for chain in chains for batch in chain):
        e = by_name[batch.ensemble]
        for tile in batch.tiles:
            seeds, records = receipts[e.name][tile[:2]][:2] if receipts else (0, 0)
            disk += (tile.seeds * tile.records - seeds * records) * e.record_bytes
            disk += (tile.seeds - seeds) * 16 * e.layout.modes
            if not seeds:  # a new tile: a chunk of each array, a checkpoint and a receipt
                disk, files = disk + _NEW_TILE_BYTES, files + len(e.widths) + 2
    return Forecast(
        paths=sum(e.seeds for e in wanted if e.is_cell),
        steps=sum(e.total_steps for e in wanted),
        core_seconds=sum(batch.seconds for chain in chains for batch in chain),
        longest_path_seconds=max(e.cost(1, e.records) for e in wanted),
        worker_bytes=worker_bytes(model, wanted),
        disk_bytes=float(disk),
        files=files + sum(e.skeleton_files for e in wanted),
    )


def total(parts: Sequence[Forecast]) -> Forecast:
    """The forecast for several points that are run together."""
    sums = Forecast(*map(sum, zip(*map(astuple, parts), strict=True)))
    return replace(
        sums,
        longest_path_seconds=max(part.longest_path_seconds for part in parts),
        worker_bytes=max(part.worker_bytes for part in parts),
    )


def worker_bytes(model: Model, wanted: list[Ensemble]) -> float:
    """The predicted peak memory of one worker: its process, the kernel and the largest tile."""
    if not wanted:
        return _PROCESS_BYTES
    largest = {e.refinement: e for e in sorted(wanted, key=lambda e: e.modes)}.values()
    kernel = max(kernel_bytes(e.model(model), e.modes) for e in largest)
    tile = max(e.block * (e.span * e.record_bytes + 16 * e.modes) for e in wanted)
    return _PROCESS_BYTES + kernel + 8 * tile


def refuse_past_the_limit(ensembles: Collection[Ensemble]) -> None:
    """Refuse a study with too many tiles, for which even making a plan would take too long."""
    if sum(math.prod(e.grid) for e in ensembles) > MAX_TILES:
        disk = sum(e.seeds * e.records * e.record_bytes for e in ensembles)
        seconds = sum(e.cost(e.seeds, e.records) for e in ensembles)
        raise InputError(
            f"sweep: the study needs {size(disk)} of disk and {duration(seconds)} on one core, "
            f"past the limit of {MAX_TILES} tiles in a store; lower seeds, modes, time.end or the "
            "number of points"
        )
