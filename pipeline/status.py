"""What a store has done, lacks and has lost."""

from typing import Any

from ergowave.solver.times import show

from .errors import DamagedStoreError
from .execution.executor import Executor
from .execution.fill import find_damage
from .store.arrays import load_group, read_attributes
from .store.claim import is_in_use
from .store.formats import damage_to_root, find_manifest, read_manifest
from .store.location import Location, Store
from .store.manifest import ANALYSIS_GROUP, LIMIT_STORE
from .store.progress import Progress
from .store.skeleton import outdated, stored_domain


def status(store: Store, *, verify: bool = False) -> dict[str, Any]:
    """Counts are of paths. With `verify`, every chunk is read and checked."""
    location = Location.of(store)
    if find_manifest(location) is None and find_manifest(location / LIMIT_STORE):
        location /= LIMIT_STORE
    manifest = read_manifest(location)
    progress = Progress.read(location, manifest)
    found = find_damage(progress, Executor()) if verify else progress.lost_receipts()
    damaged = damage_to_root(location, manifest) + [text for *_, text in found]
    damaged += _damage_beside_paths(progress) if verify else []
    cells, failures = [], list(manifest.crashes)
    for e in manifest.ensembles.values():
        reached = progress.reached(e)
        try:
            failed = progress.failures(e)
        except DamagedStoreError as error:
            failed, damaged = [], list(dict.fromkeys([*damaged, str(error)]))
        failures += failed
        finished = int((reached == e.records).sum())
        cells.append(
            {
                "modes": e.modes,
                "tau": show(e.tau),
                "role": e.role,
                "done": max(finished - len(failed), 0),
                "missing": e.seeds - max(finished, len(failed)),
                "failed": len(failed),
                "fraction": float((reached + e.intervals - e.records).clip(0).mean() / e.intervals),
            }
        )
    main = [cell for cell in cells if cell["role"] in ("main", "settled")]
    return {
        "store": str(location),
        "name": manifest.study.name,
        "format": manifest.stored_format,
        "complete": progress.is_complete() and not damaged,
        "running": is_in_use(location),
        "verified": verify,
        **{key: sum(cell[key] for cell in main) for key in ("done", "missing", "failed")},
        "cells": cells,
        "failures": failures,
        "damaged": damaged,
    }


def _damage_beside_paths(progress: Progress) -> list[str]:
    location, manifest = progress.location, progress.manifest
    try:
        domain = stored_domain(location, manifest)
        # Until a store is complete, a kill may have left its metadata behind the manifest.
        keys = [key for key, _ in outdated(location, manifest, domain)] if manifest.complete else []
        found = [f"{key} is missing or damaged" for key in keys]
    except DamagedStoreError as error:
        found = [str(error)]
    try:
        if read_attributes(location, ANALYSIS_GROUP) is not None:
            load_group(location, ANALYSIS_GROUP)
    except (DamagedStoreError, ValueError):
        found.append(f"the group {ANALYSIS_GROUP} is damaged")
    return found
