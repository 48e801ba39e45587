"""What a store has done, lacks and has lost."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from ergowave.solver.readers.times import show

from ..execution.executor import Executor
from ..filling.fill import find_damage
from ..planning.ensemble import Ensemble
from ..planning.roles import ANSWERING_ROLES
from ..run_errors import DamagedStoreError
from ..store.chunks import load_group, read_attributes
from ..store.claim import is_in_use
from ..store.formats import damage_to_root, find_catalog, read_catalog
from ..store.location import Location, Store
from ..store.manifest import ANALYSIS_GROUP, LIMIT_STORE
from ..store.progress import Progress, read_points
from ..store.skeleton import outdated, stored_domain


def status(store: Store, *, verify: bool = False) -> dict[str, Any]:
    """Report what a store has done, lacks and has lost, as `ergowave status --json` prints it.

    The counts are of paths. With `verify`, every chunk is read and checked.
    """
    location = Location.of(store)
    if find_catalog(location) is None and find_catalog(location / LIMIT_STORE):
        location /= LIMIT_STORE
    catalog = read_catalog(location)
    points = read_points(location, catalog)
    found = find_damage(points, Executor()) if verify else [p.lost_receipts() for p in points]
    damaged = damage_to_root(location, catalog) + [text for own in found for *_, text in own]
    cells, failures = [], []
    for progress in points:
        damaged += _damage_beside_paths(progress) if verify else []
        failures += progress.manifest.crashes
        for e in progress.manifest.ensembles.values():
            try:
                failed = progress.failures(e)
            except DamagedStoreError as error:
                failed, damaged = [], [*damaged, str(error)]
            failures += map(progress.manifest.point.before, failed)
            cells.append(_cell(progress, e, len(failed)))
    return {
        "store": str(location),
        "name": catalog.study.name,
        "format": catalog.first.stored_format,
        "complete": all(progress.is_complete() for progress in points) and not damaged,
        "running": is_in_use(location),
        "verified": verify,
        **_counts(cells),
        "points": [
            {"parameters": labels, **_counts(own)}
            for labels, own in groupby(cells, lambda cell: cell["parameters"])
        ],
        "cells": cells,
        "failures": failures,
        "damaged": list(dict.fromkeys(damaged)),
    }


def _cell(progress: Progress, e: Ensemble, failed: int) -> dict[str, Any]:
    reached = progress.reached(e)
    finished = int((reached == e.records).sum())
    return {
        "parameters": progress.manifest.point.labels,
        "modes": e.modes,
        "tau": show(e.tau),
        "role": str(e.role),
        "done": max(finished - failed, 0),
        "missing": e.seeds - max(finished, failed),
        "failed": failed,
        "fraction": float((reached + e.intervals - e.records).clip(0).mean() / e.intervals),
    }


def _counts(cells: Iterable[dict[str, Any]]) -> dict[str, int]:
    main = [cell for cell in cells if cell["role"] in ANSWERING_ROLES]
    return {key: sum(cell[key] for cell in main) for key in ("done", "missing", "failed")}


def _damage_beside_paths(progress: Progress) -> list[str]:
    """Check the metadata, the coordinates, a mesh and the stored analysis."""
    location, manifest = progress.location, progress.manifest
    try:
        domain = stored_domain(location, manifest)
        # Until a store is complete, a kill may have left its metadata behind the manifest.
        keys = [key for key, _ in outdated(location, manifest, domain)] if manifest.complete else []
        found = [f"{location.from_root(key)} is missing or damaged" for key in keys]
    except DamagedStoreError as error:
        found = [str(error)]
    try:
        if read_attributes(location, ANALYSIS_GROUP) is not None:
            load_group(location, ANALYSIS_GROUP)
    except (DamagedStoreError, ValueError):
        found.append(f"the group {location.from_root(ANALYSIS_GROUP)} is damaged")
    return found
