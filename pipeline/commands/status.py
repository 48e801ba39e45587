"""What a store is, and what it has done, lacks and has lost."""

import contextlib
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from ergowave.solver.formulas.function import name_of
from ergowave.solver.inputs.description import describe
from ergowave.solver.readers.times import show

from ..execution.executor import Executor
from ..filling.fill import find_damage
from ..planning.ensemble import Ensemble
from ..planning.roles import ANSWERING_ROLES
from ..planning.understanding import cells_in_words, lists_in_words
from ..run_errors import DamagedStoreError
from ..store.catalog_files import damage_to_root, find_catalog, read_steadily
from ..store.claim import is_in_use
from ..store.history import PastCommand, history_of
from ..store.location import Location, Store
from ..store.manifest import ANALYSIS_GROUP, LIMIT_STORE, Catalog
from ..store.progress import Progress, read_points
from ..store.sealed_groups import is_damaged
from ..store.skeleton import damaged_in_skeleton, stored_domain


def status(store: Store, *, verify: bool = False) -> dict[str, Any]:
    """Report what a store is, and has done, lacks and has lost, as `status --json` prints it.

    The counts are of paths. With `verify`, every chunk is read and checked.
    """
    location = Location.of(store)
    has_sweep, inner = find_catalog(location), location / LIMIT_STORE
    if not find_catalog(inner):
        return _steady_status(location, verify)
    limits = _steady_status(inner, verify)
    if not has_sweep:
        return limits
    found = _steady_status(location, verify)
    damaged = found["damaged"] + [f"in {LIMIT_STORE}/, {text}" for text in limits["damaged"]]
    return found | {
        "complete": found["complete"] and not damaged,
        "running": found["running"] or limits["running"],
        "damaged": damaged,
        "history": sorted(found["history"] + limits["history"], key=itemgetter("date")),
        "estimate": limits,
    }


def _steady_status(location: Location, verify: bool) -> dict[str, Any]:
    """Damage counts only if no run or drop has changed the store while it was looked for."""
    read = partial(_status, location, verify)
    return read_steadily(location, read, stands=lambda found: not found["damaged"])


def _status(location: Location, verify: bool, catalog: Catalog) -> dict[str, Any]:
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
        "understood": _understood(location, catalog),
        "study": catalog.sections,
        "python": catalog.python,
        "history": list(map(asdict, _history(location, catalog))),
        **_counts(cells),
        "points": [
            {"parameters": labels, **_counts(own)}
            for labels, own in groupby(cells, lambda cell: cell["parameters"])
        ],
        "cells": cells,
        "failures": failures,
        "damaged": list(dict.fromkeys(damaged)),
        "estimate": None,
    }


def _understood(location: Location, catalog: Catalog) -> list[str]:
    """The study in words. The terms are given as they are at the first point."""
    study, first, lines = catalog.study, catalog.first, []
    if study.grid:
        lists = "; ".join(lists_in_words(study.grid))
        lines.append(f"Points: {len(catalog.manifests)}, with {lists}. The first has:")
    with contextlib.suppress(DamagedStoreError):  # a mesh, which `verify` names
        model = first.model(stored_domain(location, first))
        start = dict(first.study.initial) if study.time else {}
        lines += [statement.line() for statement in describe(model, start)]
    scheme = first.study.solver.scheme
    name = f"the Python function {name_of(scheme)}" if callable(scheme) else scheme
    lines.append(f"Scheme: {name}")
    if study.sweep:
        lines.append(f"Cells: {cells_in_words(study)}")
    return lines


def _history(location: Location, catalog: Catalog) -> list[PastCommand]:
    """The commands that wrote. Of formats 1 and 2, only the releases that did are known."""
    entries = history_of(location)
    versions = (used["ergowave"] for each in catalog.manifests for used in each.versions)
    earlier = set(versions) - {entry.version for entry in entries}
    return [PastCommand("", x, "unknown", "it kept no history") for x in sorted(earlier)] + entries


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
        keys = damaged_in_skeleton(location, manifest, domain) if manifest.complete else ()
        found = [f"{location.from_root(key)} is missing or damaged" for key in keys]
    except DamagedStoreError as error:
        found = [str(error)]
    if is_damaged(location, ANALYSIS_GROUP):
        found.append(f"the group {location.from_root(ANALYSIS_GROUP)} is damaged")
    return found
