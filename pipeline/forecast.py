"""What a run will cost, and what to know before starting it."""

import math
import shutil
from collections.abc import Collection
from dataclasses import dataclass

import psutil

from ergowave.solver.cost import kernel_bytes
from ergowave.solver.domains import Mesh
from ergowave.solver.errors import InputError
from ergowave.solver.theory.linearization import NO_MEASURE

from .cautions import about_results
from .ensemble import Ensemble
from .plan import plan
from .store.extension import Extension
from .store.progress import Progress

MAX_TILES = 1_000_000
_PROCESS_BYTES = 350e6  # Python and the libraries
_SLOW_RECORD = 60.0


@dataclass(frozen=True)
class Forecast:
    paths: int
    steps: int
    core_seconds: float
    longest_path_seconds: float
    """No number of workers makes the run shorter than this."""
    worker_bytes: float
    disk_bytes: float
    files: int


def forecast(extension: Extension, wanted: list[Ensemble], *, resuming: bool) -> Forecast:
    """If `resuming`, only what the store still lacks counts."""
    held, disk, files = extension.manifest.ensembles, 0.0, 0
    _refuse_past_the_limit(held.values())
    progress = Progress.read(extension.location, extension.manifest) if resuming else None
    chains = plan(wanted, progress.receipts if progress else {})
    for batch in (batch for chain in chains for batch in chain):
        e = held[batch.ensemble]
        for tile in batch.tiles:
            seeds, records = progress.receipts[e.name][tile[:2]][:2] if progress else (0, 0)
            disk += (tile.seeds * tile.records - seeds * records) * e.record_bytes
            disk += (tile.seeds - seeds) * 16 * e.modes + 4096 * (not seeds)
            files += (len(e.widths) + 2) * (not seeds)
    model = extension.model
    largest = {e.refinement: e for e in sorted(wanted, key=lambda e: e.modes)}.values()
    return Forecast(
        paths=sum(e.seeds for e in wanted if e.role == "main"),
        steps=sum(e.seeds * e.records * e.steps for e in wanted),
        core_seconds=sum(batch.seconds for chain in chains for batch in chain),
        longest_path_seconds=max(e.cost(1, e.records) for e in wanted),
        worker_bytes=_PROCESS_BYTES
        + max(kernel_bytes(e.model(model), e.modes) for e in largest)
        + 6 * max(e.block * (e.span * e.record_bytes + 16 * e.modes) for e in wanted),
        disk_bytes=float(disk),
        files=files + 22 * len(wanted),
    )


def _refuse_past_the_limit(ensembles: Collection[Ensemble]) -> None:
    """Before any plan is made, which for an absurd study would itself take too long."""
    if sum(math.prod(e.grid) for e in ensembles) > MAX_TILES:
        disk = sum(e.seeds * e.records * e.record_bytes for e in ensembles)
        seconds = sum(e.cost(e.seeds, e.records) for e in ensembles)
        raise InputError(
            f"sweep: the study needs {size(disk)} of disk and {duration(seconds)} on one core, "
            f"past the limit of {MAX_TILES} tiles in a store; lower seeds, modes or time.end"
        )


def refuse_what_cannot_fit(extension: Extension, cost: Forecast, local_workers: int) -> None:
    memory = psutil.virtual_memory().total
    if local_workers * cost.worker_bytes > memory:
        raise InputError(
            f"{local_workers} worker(s) need about {size(cost.worker_bytes)} each, and this "
            f"machine has {size(memory)}; lower --workers, sweep.modes or solver.oversampling"
        )
    if folder := extension.location.folder:
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if cost.disk_bytes > free:
            raise InputError(
                f"the run needs about {size(cost.disk_bytes)} of disk, and {size(free)} is free; "
                "raise time.snapshot_every or time.record_every, or choose another store"
            )


def cautions(extension: Extension, wanted: list[Ensemble]) -> list[str]:
    """What a user should hear before the run, apart from the assumptions."""
    found, region, model = [], extension.region, extension.model
    if not model.equation.g.is_zero:
        found.append(REACTION)
    if math.isinf(extension.relaxation_time):
        found.append(f"Only paths and strong errors can be given: {NO_MEASURE}.")
    found += [text for _, text in about_results(model, extension.linearization, wanted)]
    modes = max((e.modes for e in wanted), default=0)
    if isinstance(region, Mesh) and (resolved := region.resolved_modes()) < modes:
        found.append(
            f"The mesh is too coarse for N = {modes}: only the first {resolved} eigenvalues are "
            "good to about 1%. Refine it."
        )
    if (slowest := max((e.cost(e.block, 1) for e in wanted), default=0)) > _SLOW_RECORD:
        found.append(
            f"One record takes about {duration(slowest)}, and checkpoints fall on records. "
            "Lower time.record_every to lose less in a crash."
        )
    return found


REACTION = (
    "The paper's theorems do not cover a reaction term. Paths with the same noise may then fail to "
    "contract, which leaves the Wasserstein upper bound valid but loose."
)


def size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 6)
    return f"{count / 1000**power:.3g} {['B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB'][power]}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"
