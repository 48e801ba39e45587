"""From a study to a claimed store. What has to be refused is, before the store is touched."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ergowave.solver.basics.activity import counted
from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.machine import memory_limit
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.record import Facts

from ..display.listener import Listener
from ..display.units import duration, size
from ..planning.cautions import about_pictures, about_results, about_the_paper
from ..planning.forecast import Forecast, forecast, refuse_past_the_limit, total
from ..planning.scheme_cautions import instability
from ..planning.tiling import is_long
from ..planning.understanding import across, understood
from ..store.catalog_files import damage_to_root, find_catalog
from ..store.claim import ReadOnlyStoreError, claim
from ..store.extension import Extension
from ..store.location import Location, explaining_disk_errors
from ..store.progress import Progress
from ..store.tiles import FAILED
from ..study.points import Located, Point, abridged, located
from .spot_checks import refuse_other_functions

_SLOW_RECORD = 60.0  # seconds; a crash would lose more than two tiles' worth of work


@dataclass(frozen=True)
class Accepted:
    points: list[Extension]
    """The store's points. Nothing is wanted of them yet if the work decides as it goes."""
    token: str
    """The word by which workers know this run's claim. It is empty if the store is read-only."""
    cost: Forecast | None = None


@contextlib.contextmanager
def accept(
    location: Location,
    extend: Callable[[], list[Extension]],
    listener: Listener,
    local_workers: int,
    purpose: tuple[str, str],
) -> Iterator[Accepted]:
    """Claim the store for what `extend` says that it is to become, or raise InputError.

    The `purpose` is the command and what it was asked for. A read-only store is accepted without a
    claim, if there is nothing to compute.
    """
    before, points = find_catalog(location), extend()
    if before:
        refuse_other_functions(before, points)
    if cost := cost_of(points, resuming=before is not None):
        refuse_what_cannot_fit(location, cost, local_workers)
    with contextlib.ExitStack() as stack:
        try:
            with explaining_disk_errors(location):
                token = stack.enter_context(claim(location, listener, *purpose))
        except ReadOnlyStoreError as error:
            if cost is None or cost.core_seconds or any(point.recasts for point in points):
                raise ReadOnlyStoreError(f"{error}; copy it to add to it") from None
            token = ""
        # Another run may have just ended, and a recast rests on the very records that are stored.
        if find_catalog(location) != before or any(point.recasts for point in points):
            points = extend()
        for line in understood_of(points):
            listener.note(line)
        for text in damage_to_root(location, before) if before else ():
            listener.warn(f"{text}; writing it again.")
        for text in abridged(notes_on({p.manifest.point: p.facts for p in points})) if cost else ():
            listener.note(f"Note: {text}")
        for text in abridged(warnings_for(points)):
            listener.warn(text)
        if cost and cost.core_seconds:
            listener.note(
                f"To compute: about {duration(cost.core_seconds)} of one core, and "
                f"{size(cost.disk_bytes)} in {location}"
            )
        yield Accepted(points, token, cost)


def cost_of(points: Sequence[Extension], *, resuming: bool) -> Forecast | None:
    """The forecast, if anything is wanted. If `resuming`, only what the store lacks counts."""
    refuse_past_the_limit([e for point in points for e in point.manifest.ensembles.values()])
    parts = []
    for point in counted([point for point in points if point.wanted], "planning point"):
        receipts = Progress.read(point.location, point.manifest).receipts if resuming else {}
        for recast in point.recasts:
            receipts[recast.target.name][..., :FAILED] = recast.counts
        parts.append(forecast(point.model, point.wanted, receipts))
    return total(parts) if parts else None


def refuse_what_cannot_fit(location: Location, cost: Forecast, local_workers: int) -> None:
    memory = memory_limit()
    if local_workers * cost.worker_bytes > memory:
        raise InputError(
            f"{local_workers} worker(s) need about {size(cost.worker_bytes)} each, and this "
            f"machine allows {size(memory)}; lower --workers, sweep.modes or solver.oversampling"
        )
    if cost.disk_bytes > (free := location.free_bytes):
        raise InputError(
            f"the run needs about {size(cost.disk_bytes)} of disk, and {size(free)} is free; "
            "raise time.snapshot_every or time.record_every, or choose another store"
        )


def understood_of(points: Sequence[Extension]) -> list[str]:
    return across({p.manifest.point: understood(p.study, p.model, p.facts) for p in points})


def notes_on(facts: Mapping[Point, Facts]) -> list[Located]:
    """Where the paper's theorems stop, at these points."""
    return located({point: about_the_paper(each) for point, each in facts.items()})


def warnings_for(points: Sequence[Extension]) -> list[Located]:
    """What a user should hear before the run, apart from the assumptions."""
    return located({p.manifest.point: [*p.remarks, *_warnings_at(p)] for p in points})


def _warnings_at(point: Extension) -> list[Reason]:
    cells = [e for e in point.wanted if e.is_cell]
    found = list(about_results(point.model, point.facts, cells, point.study.analysis.norm))
    times = point.facts.relaxation_in_cells
    if unstable := [e for e in cells if math.isinf(times.get((e.modes, e.tau), 0))]:
        found.append(instability(unstable))
    if sparse := about_pictures(point.study, point.model, point.facts):
        found.append(sparse)
    modes = max((e.modes for e in point.wanted), default=0)
    if (resolved := point.domain.resolved_modes()) < modes:
        text = (
            f"The mesh is too coarse for N = {modes}: only the first {resolved} eigenvalues are "
            "good to about 1%. Refine it."
        )
        found.append(Reason("coarse-mesh", text))
    if (
        slowest := max((e.cost(1 if is_long(e) else e.block, 1) for e in point.wanted), default=0)
    ) > _SLOW_RECORD:
        text = (
            f"One record takes about {duration(slowest)}, and checkpoints fall on records. "
            "Lower time.record_every to lose less in a crash."
        )
        found.append(Reason("slow-record", text))
    return found
