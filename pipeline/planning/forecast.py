"""What a run will cost."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, replace

from ergowave.solver.basics.arrays import Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.kernel.cost import kernel_bytes
from ergowave.solver.problem.model import Model

from ..display.units import duration, size
from ..study import Study
from .batches import plan
from .ensemble import Ensemble

MAX_TILES = 1_000_000
MAX_PATHS = 10**9
"""The driver goes through every tile and every path, which beyond these would take many minutes."""

_PROCESS_BYTES = 350e6  # Python and the libraries
_DISK_BLOCK = 4096  # the least that a file or a folder takes on most file systems
_POINT_FILES, _POINT_BYTES = 4, 50e3
"""What a swept point has beside its cells: its group, its estimates, its part of the catalog."""
_ESTIMATE_FILES = 200  # of a study without lists, whose estimates are plain arrays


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
    """Folders count too, as they do in a quota."""


def forecast(model: Model, wanted: list[Ensemble], receipts: Mapping[str, Integers]) -> Forecast:
    """The cost of the `wanted` work that the store still lacks, going by its `receipts`."""
    by_name, disk = {e.name: e for e in wanted}, 0.0
    chains = plan(wanted, receipts)
    # A long tile has several orders, of which the last is the whole.
    goals = {(b.ensemble, *t[:2]): t for chain in chains for b in chain for t in b.tiles}
    files = sum(_skeleton_files(e) for e in wanted if not (receipts and receipts[e.name].any()))
    for (name, block, span), tile in goals.items():
        e = by_name[name]
        seeds, records = receipts[name][block, span, :2].clip(0) if receipts else (0, 0)
        disk += (tile.seeds * tile.records - seeds * records) * e.record_bytes
        disk += (tile.seeds - seeds) * 8 * e.layout.size
        if not seeds:  # a new tile: a chunk of each array, a checkpoint and a receipt
            files += len(e.widths) + 2
    if files:
        disk, files = disk + _POINT_BYTES, files + _POINT_FILES
    return Forecast(
        paths=sum(e.seeds for e in wanted if e.is_cell),
        steps=sum(e.total_steps for e in wanted),
        core_seconds=sum(batch.seconds for chain in chains for batch in chain),
        longest_path_seconds=max(e.cost(1, e.records) for e in wanted),
        worker_bytes=worker_bytes(model, wanted),
        disk_bytes=float(disk + files * _DISK_BLOCK),
        files=files,
    )


def _skeleton_files(e: Ensemble) -> int:
    """The group and each array take a folder and their metadata, and a coordinate a chunk too."""
    return 2 * (1 + len(e.widths) + 2) + 3 * e.coordinate_count


def total(parts: Sequence[Forecast]) -> Forecast:
    """The forecast for several points that are run together."""
    sums = Forecast(*map(sum, zip(*map(astuple, parts), strict=True)))
    shared = _ESTIMATE_FILES if sums.files and len(parts) == 1 else 0
    return replace(
        sums,
        files=sums.files + shared,
        disk_bytes=sums.disk_bytes + shared * _DISK_BLOCK,
        longest_path_seconds=max(part.longest_path_seconds for part in parts),
        worker_bytes=max(part.worker_bytes for part in parts),
    )


def worker_bytes(model: Model, wanted: list[Ensemble]) -> float:
    """The predicted peak memory of one worker: its process, the kernel and the largest tile."""
    if not wanted:
        return _PROCESS_BYTES
    largest = {e.refinement: e for e in sorted(wanted, key=lambda e: e.modes)}.values()
    kernel = max(kernel_bytes(e.model(model), e.modes) for e in largest)
    return _PROCESS_BYTES + kernel + 8 * max(e.tile_bytes for e in wanted)


def refuse_too_many_paths(study: Study) -> None:
    """Refuse a study with too many paths, before any of its points is looked at."""
    points = math.prod(map(len, study.grid.values()))
    cells, seeds = len(study.cells), len(study.sweep.seeds) if study.sweep else 0
    if points * cells * seeds > MAX_PATHS:
        raise InputError(
            f"sweep: {points * cells} cells of {seeds} seeds make {points * cells * seeds:.3g} "
            f"paths, past the limit of {MAX_PATHS:.0e} in a store; lower seeds, or shorten a list"
        )


def refuse_past_the_limit(ensembles: Collection[Ensemble]) -> None:
    """Refuse a study with too many tiles, for which even making a plan would take too long."""
    if sum(e.tile_count for e in ensembles) > MAX_TILES:
        disk = sum(e.seeds * e.records * e.record_bytes for e in ensembles)
        seconds = sum(e.cost(e.seeds, e.records) for e in ensembles)
        raise InputError(
            f"sweep: the study needs {size(disk)} of disk and {duration(seconds)} on one core, "
            f"past the limit of {MAX_TILES} tiles in a store; lower seeds, modes, time.end or the "
            "number of points"
        )
