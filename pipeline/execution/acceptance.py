"""From a study to a claimed store. What has to be refused is, before the store is touched."""

import contextlib
import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ergowave.solver.domains import Mesh
from ergowave.solver.errors import InputError
from ergowave.solver.machine import memory_limit
from ergowave.solver.theory.linearization import NO_MEASURE

from ..listener import Listener
from ..planning.cautions import REACTION, about_pictures, about_results
from ..planning.ensemble import Ensemble
from ..planning.forecast import Forecast, forecast, refuse_past_the_limit
from ..planning.understanding import understood
from ..store.claim import claim
from ..store.extension import Extension
from ..store.formats import damage_to_root, find_manifest
from ..store.location import Location, explaining_disk_errors
from ..store.progress import Progress
from ..units import duration, size
from .replay import refuse_other_functions

_SLOW_RECORD = 60.0


@dataclass(frozen=True)
class Accepted:
    extension: Extension
    wanted: list[Ensemble]
    """Empty if the work decides as it goes."""
    token: str
    """Stands for the claim."""


@contextlib.contextmanager
def accept(
    location: Location,
    extend: Callable[[], tuple[Extension, list[Ensemble]]],
    listener: Listener,
    local_workers: int,
) -> Iterator[Accepted]:
    """`extend` says what the store is to become, or raises InputError."""
    before = find_manifest(location)
    extension, wanted = extend()
    if before and before.fingerprints:
        refuse_other_functions(before, extension)
    cost = cost_of(extension, wanted, resuming=before is not None) if wanted else None
    if cost:
        refuse_what_cannot_fit(extension, cost, local_workers)
    with contextlib.ExitStack() as stack:
        with explaining_disk_errors(location):
            token = stack.enter_context(claim(location, listener))
        if find_manifest(location) != before:  # another run has just finished
            extension, wanted = extend()
        for line in understood(extension.study, extension.model, extension.linearization):
            listener.note(line)
        for text in damage_to_root(location, before) if before else ():
            listener.warn(f"{text}; writing it again.")
        for assumption in extension.manifest.assumptions:
            if wanted and assumption.verdict != "holds":
                listener.warn(assumption.warning)
        for text in warnings_for(extension, wanted):
            listener.warn(text)
        if cost and cost.core_seconds:
            listener.note(
                f"To compute: about {duration(cost.core_seconds)} of one core, and "
                f"{size(cost.disk_bytes)} in {location}"
            )
        yield Accepted(extension, wanted, token)


def cost_of(extension: Extension, wanted: list[Ensemble], *, resuming: bool) -> Forecast:
    """If `resuming`, only what the store still lacks counts."""
    refuse_past_the_limit(extension.manifest.ensembles.values())
    receipts = Progress.read(extension.location, extension.manifest).receipts if resuming else {}
    return forecast(extension.model, wanted, receipts)


def refuse_what_cannot_fit(extension: Extension, cost: Forecast, local_workers: int) -> None:
    memory = memory_limit()
    if local_workers * cost.worker_bytes > memory:
        raise InputError(
            f"{local_workers} worker(s) need about {size(cost.worker_bytes)} each, and this "
            f"machine allows {size(memory)}; lower --workers, sweep.modes or solver.oversampling"
        )
    if folder := extension.location.folder:
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if cost.disk_bytes > free:
            raise InputError(
                f"the run needs about {size(cost.disk_bytes)} of disk, and {size(free)} is free; "
                "raise time.snapshot_every or time.record_every, or choose another store"
            )


def warnings_for(extension: Extension, wanted: list[Ensemble]) -> list[str]:
    """What a user should hear before the run, apart from the assumptions."""
    found, domain, model = [], extension.domain, extension.model
    if not model.equation.g.is_zero:
        found.append(REACTION)
    if math.isinf(extension.relaxation_time):
        found.append(f"Only paths and strong errors can be given: {NO_MEASURE}.")
    found += [text for _, text in about_results(model, extension.linearization, wanted)]
    if sparse := about_pictures(extension.study, model, extension.linearization):
        found.append(sparse)
    modes = max((e.modes for e in wanted), default=0)
    if isinstance(domain, Mesh) and (resolved := domain.resolved_modes()) < modes:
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
