"""The stored paths as one lazy dataset."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError
from ergowave.solver.facts.record import Cell, Facts
from ergowave.solver.readers.times import time_stamps

from ..estimators.first_passage import earliest
from ..planning.roles import Role
from ..planning.tiling import window_shape
from ..study import Study
from ..study.points import grid_of
from ..study.text import readable
from . import noted_facts
from .catalog_files import read_steadily
from .fields import description
from .label_index import coordinates_of
from .lasting_tiles import LastingTiles
from .location import Location, Store
from .manifest import Catalog, Manifest
from .noted_facts import NotedFacts
from .progress import Progress
from .self_description import described
from .skeleton import stored_domain
from .stored_facts import stored_facts

_STARTS = {"initial": Role.MAIN, "contraction": Role.TWIN}


@dataclass(frozen=True)
class _Sweep:
    """One array over all cells, for Dask to slice. Every read is checked against its receipt."""

    cells: NDArray[np.object_]
    """The tiles of each cell, by each swept key, N and τ. It is None beside a cross."""
    array: str
    shape: tuple[int, ...]
    dtype = np.dtype(float)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *places, seeds, times, columns = map(np.atleast_1d, picks)
        cells = self.cells[np.ix_(*places)]
        result = np.zeros((*cells.shape, len(seeds), len(times), len(columns)))
        for place in np.ndindex(cells.shape if result.size else (0,)):
            if cells[place] is None:
                result[place] = np.nan
                continue
            spans = (slice(int(axis.min()), int(axis.max()) + 1) for axis in (seeds, times))
            window = cells[place].window(self.array, *spans)
            window = window[seeds - seeds.min()][:, times - times.min()]
            held = columns < window.shape[2]
            result[place][..., held] = window[..., columns[held]]
            if not held.all():  # zero above N, but only where there is a state
                result[place][np.isnan(window[..., 0])] = np.nan
        return result.reshape([len(pick) for pick in picks if np.ndim(pick)])


def open_paths(store: Store, *, start: str = "initial") -> xr.Dataset:
    """Open the paths of a sweep. Nothing is read until it is needed.

    Args:
        store: A folder or an s3:// URL.
        start: "contraction" gives the paths from the second start.

    Returns:
        A dataset. `u` and `v` are coefficients in the eigenbasis, and are 0 above N. `value` holds
        the observables, and `average` their mean over every step so far. Events add `first_time`
        and `count`, and peaks `peak`. A path that has met `time.stop` is NaN from its `stop_time`
        on. Each list of the study is a dimension.
        What has not been computed is NaN, and reading a damaged chunk raises
        `DamagedStoreError`. So does reading paths that have been dropped or replaced since.
        `attrs["study"]` is the study, as JSON.

    Examples:
        >>> ergowave.open_paths("results.zarr").u.dims
        ('modes', 'tau', 'seed', 'snapshot', 'mode')
    """
    location = Location.of(store)
    return read_steadily(location, partial(_opened, location, start))


def _opened(location: Location, start: str, catalog: Catalog) -> xr.Dataset:
    if start not in _STARTS or (start == "contraction" and not catalog.study.contraction):
        raise InputError('start is "initial" or, if the study has that section, "contraction"')
    facts = [stored_facts(location, manifest) for manifest in catalog.manifests]
    if catalog.first.conventions.samples_shapes:
        for text in dict.fromkeys(why.text for each in facts for why in each.unresolved):
            logging.getLogger("ergowave").warning(text)
    paths = _dataset(location, catalog.manifests, facts, _STARTS[start])
    return described(paths, catalog)


def paths_of(points: Sequence[Progress]) -> xr.Dataset:
    """The main paths of all points."""
    manifests, facts = [each.manifest for each in points], [each.facts for each in points]
    return _dataset(points[0].location, manifests, facts, Role.MAIN)


def _tiles(location: Location, manifest: Manifest, cell: Cell, role: Role) -> LastingTiles | None:
    e = manifest.find(*cell, role)
    return LastingTiles.of(location, manifest, e.name) if e else None


def _watched(study: Study, stored: Callable[[str], xr.Variable]) -> dict[str, xr.Variable]:
    """The variables of the study's events and peaks, from the arrays that each record has."""
    found = {"peak": stored("peak")} if study.peaks else {}
    if study.events:
        first = stored("met").reduce(earliest, "time")
        found |= {"first_time": first, "count": stored("begun").cumsum("time", skipna=False)}
        if study.stop:
            found["stop_time"] = first.isel(event=list(study.events).index(study.stop))
    return found


def _dataset(
    location: Location, manifests: Sequence[Manifest], facts: Sequence[Facts], role: Role
) -> xr.Dataset:
    import dask.array

    manifest, grid = manifests[0], grid_of([each.point for each in manifests])
    sweep, time = manifest.study.extent
    found = [_tiles(location, each, cell, role) for each in manifests for cell in sweep.grid]
    cells = np.array(found).reshape(*map(len, grid.values()), len(sweep.modes), len(sweep.tau))
    ensembles = [each.tiles.ensemble for each in found if each]
    names = manifest.study.observable_names
    largest = ensembles[-1]
    # An older store may have its second start on other seeds than the lowest.
    rows = manifest.rising_rows(largest)
    shown = np.arange(largest.seeds) if rows is None else np.flatnonzero(rows >= 0)
    sizes = {dimension: len(x) for dimension, x in manifest.study.labels.items()}
    sizes |= {"mode": largest.modes, "time": time.records + 1}
    sizes["snapshot"] = time.records // time.stride + 1

    def stored(name: str) -> xr.Variable:
        axes = largest.axes(name)
        shape = *cells.shape, int(shown[-1]) + 1, *(sizes[axis] for axis in axes)
        lazy = dask.array.from_array(
            _Sweep(cells, name, shape),
            chunks=(
                *[1] * cells.ndim,
                *window_shape(ensembles, name if name in "uv" else "value"),
                -1,
            ),
            name=False,
            fancy=False,
            meta=np.zeros((0,) * len(shape)),
        )
        return xr.Variable((*grid, "modes", "tau", "seed", *axes), lazy)

    variables = {name: stored(name) for name in ("u", "v", "value", "average")}
    # A parameter keeps its name.
    variables |= {x + "_" * (x in grid): y for x, y in _watched(manifest.study, stored).items()}
    domain = stored_domain(location, manifest)
    basis = domain.basis(largest.modes)
    time_scales = {
        "relaxation_time": [each.relaxation_time for each in facts],
        "wave_period": [each.wave_period for each in facts],
    }
    # Attributes of coordinates stay with whatever is derived from the paths.
    noted: dict[str, Any] = {} if grid else {name: x[0] for name, x in time_scales.items()}
    noted[noted_facts.ATTRIBUTE] = noted_facts.as_text(
        [NotedFacts.of(m, f, m.model(domain), role) for m, f in zip(manifests, facts, strict=True)]
    )
    if free := any(each.has_free_mode for each in facts):
        noted["free_mode"] = 1
    snapshots = time_stamps(time.records // time.stride, time.stride * time.record_every)
    coordinates: dict[str, Any] = coordinates_of(grid) | {
        "modes": list(sweep.modes),
        "tau": [float(tau) for tau in sweep.tau],
        "seed": manifest.rising_seeds[: shown[-1] + 1],
        "time": ("time", time_stamps(time.records, time.record_every), noted),
        "snapshot": ("snapshot", snapshots, noted),
        "mode": ("mode", np.arange(1, largest.modes + 1), description(manifest, domain)),
        **{dimension: list(x) for dimension, x in manifest.study.labels.items() if x},
        "eigenvalue": (
            "mode",
            basis.eigenvalues,
            {"first_positive": domain.first_positive_eigenvalue},
        ),
        "largest_eigenvalue": (
            "modes",
            domain.lifted(basis.eigenvalues[np.array(sweep.modes) - 1]),
        ),
        "wave_number": (("mode", "axis"), basis.wave_numbers),
    }
    for name, values in time_scales.items() if grid else ():
        coordinates[name] = list(grid), np.reshape(values, cells.shape[:-2])
    if free:
        drifting = [name in each.drifting for each in facts for name in names]
        coordinates["drifts"] = (*grid, "observable"), np.reshape(drifting, (*cells.shape[:-2], -1))
    complete = all(each.complete for each in manifests)
    attributes = {"store": readable(str(location)), "complete": int(complete)}
    paths = xr.Dataset(variables, coordinates, attributes)
    return paths if len(shown) == paths.sizes["seed"] else paths.isel(seed=shown)
