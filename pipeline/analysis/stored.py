"""The estimates of a whole store, and those that an analysis leaves in it."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.readers.times import Time

from ..execution.executor import Executor
from ..run_errors import DamagedStoreError
from ..store.catalog_files import read_steadily
from ..store.history import remember
from ..store.location import Location, Store
from ..store.manifest import ANALYSIS_GROUP, Catalog, package_versions
from ..store.progress import Progress, read_points
from ..store.sealed_groups import load_group, save_group
from ..store.self_description import described
from ..study import Study
from ..study.points import Point
from .combination import ByPoint, combined
from .one_point import EXTRA_COORDINATES, compute
from .quantities import QUANTITIES
from .quantities.curves import with_curves

_METHOD = 11
"""Raise it when an estimate changes, so that stored ones are worked out again."""


def _with_paths(points: Sequence[Progress]) -> list[Progress]:
    """The points that hold paths. If none does it is the first, whose analysis says so."""
    return [progress for progress in points if progress.holds_paths()] or [points[0]]


def computed(
    points: Sequence[Progress], executor: Executor, studies: Mapping[Point, Study], **options: Any
) -> ByPoint:
    """Analyse these points. Many go to a worker each; a few are spread over all in turn."""
    points = _with_paths(points) if points else []
    keys = [progress.manifest.point for progress in points]
    tasks = [
        partial(_compute, progress, studies.get(key), options)
        for progress, key in zip(points, keys, strict=True)
    ]
    if executor.capacity > 1 and len(points) >= 2 * executor.capacity:
        return dict(zip(keys, executor.map(tasks), strict=True))
    return {key: task(executor) for key, task in zip(keys, tasks, strict=True)}


def _compute(
    progress: Progress,
    study: Study | None,
    options: dict[str, Any],
    executor: Executor | None = None,
) -> xr.Dataset:
    estimates = compute(progress, executor or Executor(), study, **options)
    return estimates.assign_attrs(fingerprint=_fingerprint(progress))


def _kept(
    points: Sequence[Progress], *, by_run: bool
) -> tuple[dict[Point, xr.Dataset], list[Progress]]:
    """The stored estimates that still hold, and the points that have none."""
    found, outdated = {}, []
    for progress in _with_paths(points):
        if (estimates := _saved(progress, by_run=by_run)) is None:
            outdated.append(progress)
        else:
            found[progress.manifest.point] = estimates
    return found, outdated


def _in_order(points: Sequence[Progress], found: ByPoint) -> ByPoint:
    return {key: found[key] for key in (each.manifest.point for each in points) if key in found}


def current(points: Sequence[Progress]) -> ByPoint:
    """The stored estimates, or new ones where the paths have changed. It writes nothing."""
    found, outdated = _kept(points, by_run=False)
    return _in_order(points, {**found, **computed(outdated, Executor(), {})})


def of_last_run(points: Sequence[Progress]) -> ByPoint | None:
    """What `refreshed` would give, if it would have nothing to work out."""
    found, outdated = _kept(points, by_run=True)
    return None if outdated else found


def refreshed(
    points: Sequence[Progress], executor: Executor, studies: Mapping[Point, Study], *, keep: bool
) -> ByPoint:
    """The estimates that the study asks for. To `keep` the new ones takes the store's claim."""
    found, outdated = _kept(points, by_run=True)
    new = computed(outdated, executor, studies)
    for progress in outdated if keep else ():
        scheme = studies[progress.manifest.point].solver.scheme
        save([progress], new, by_run=not isinstance(scheme, StoredFunction))
    return _in_order(points, {**found, **new})


def _fingerprint(progress: Progress) -> str:
    """A digest that changes with the paths, the study's analysis settings and the release."""
    study = progress.manifest.study
    release = package_versions()["ergowave"], _METHOD
    basis = progress.fingerprint(), study.time, study.analysis, release
    return hashlib.sha256(repr(basis).encode()).hexdigest()[:32]


def save(points: Sequence[Progress], by_point: ByPoint, *, by_run: bool = False) -> None:
    """Keep estimates, under the claim. `by_run` vouches for the study's settings and functions.

    Those of a swept point are packed into one file, since a store may have a thousand points.
    """
    remember(points[0].location)
    for progress in points:
        if (estimates := by_point.get(progress.manifest.point)) is None:
            continue
        variables = {
            str(name): (list(map(str, v.dims)), v.values) for name, v in estimates.variables.items()
        }
        beside = {"coordinates": " ".join(EXTRA_COORDINATES), "by_run": by_run}
        attributes, packed = estimates.attrs | beside, bool(progress.manifest.group)
        save_group(progress.location, ANALYSIS_GROUP, variables, attributes, packed=packed)


def _saved(progress: Progress, *, by_run: bool = False) -> xr.Dataset | None:
    """The stored estimates, if they are whole and are those of the paths as they are now."""
    try:
        variables, attributes = load_group(progress.location, ANALYSIS_GROUP)
    except DamagedStoreError:
        return None
    if attributes["fingerprint"] != _fingerprint(progress):
        return None
    if not attributes.pop("by_run") and by_run:
        return None
    coordinate = attributes.pop("coordinates").split()
    estimates = xr.Dataset(variables, attrs=attributes).set_coords(coordinate)
    for name in QUANTITIES.keys() & estimates.keys():
        estimates[name].attrs["long_name"] = QUANTITIES[name].meaning
        estimates[f"{name}_se"].attrs["long_name"] = "standard error"
    return estimates


def open_estimates(
    store: Store,
    *,
    burn_in: Time | None = None,
    p: Sequence[float] | None = None,
    norm: str | None = None,
) -> xr.Dataset:
    """Open the estimates of a sweep.

    Those of the last analysis are used, unless the paths have changed or you give an option. They
    are then worked out again, and the store is left as it is.

    Args:
        store: A folder or an s3:// URL.
        burn_in: The time to leave out at the start of each path.
        p: The orders of the Wasserstein and strong errors.
        norm: Of those errors: "energy", "weak" or "l2".

    Returns:
        A dataset in which each variable has its standard error in `<name>_se`. Each list of the
        study is a dimension. `attrs["warnings"]` holds the run's judgement of itself, and
        `attrs["reasons"]` says why a value is missing.

    Examples:
        >>> estimates = ergowave.open_estimates("results.zarr")
        >>> estimates.weak_error.sel(observable="energy").dims
        ('modes', 'tau')
    """
    location = Location.of(store)

    def read(catalog: Catalog) -> xr.Dataset:
        points = read_points(location, catalog)
        if burn_in is None and p is None and norm is None:
            return as_dataset(catalog, points, current(points))
        found = computed(points, Executor(), {}, burn_in=burn_in, p=p, norm=norm)
        return as_dataset(catalog, points, found)

    return read_steadily(location, read)


def as_dataset(catalog: Catalog, points: Sequence[Progress], by_point: ByPoint) -> xr.Dataset:
    """The estimates of all points as users get them: with the lazy ones, and with the study."""
    estimates = with_curves(points, combined([each.manifest.point for each in points], by_point))
    return described(estimates, catalog)
