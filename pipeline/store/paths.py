"""The stored paths as one lazy dataset."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.arrays import Floats
from ergowave.solver.errors import InputError
from ergowave.solver.theory.linearization import overall_linearization
from ergowave.solver.times import time_stamps

from ..planning.ensemble import Role
from ..planning.tiling import window_shape
from .fields import description
from .formats import read_manifest
from .location import Location, Store
from .manifest import Manifest
from .skeleton import stored_domain
from .tiles import Tiles

_STARTS: dict[str, Role] = {"initial": "main", "contraction": "twin"}


@dataclass(frozen=True)
class _Sweep:
    """One array over all cells, for Dask to slice. Every read is checked against its receipt."""

    cells: list[list[Tiles]]
    array: str
    shape: tuple[int, ...]
    dtype = np.dtype(float)
    ndim = 5

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        modes, taus, seeds, times, columns = map(np.atleast_1d, picks)
        result = np.zeros((len(modes), len(taus), len(seeds), len(times), len(columns)))
        for i, j in np.ndindex(result.shape[:2] if result.size else (0, 0)):
            spans = (slice(int(axis.min()), int(axis.max()) + 1) for axis in (seeds, times))
            window = self.cells[modes[i]][taus[j]].window(self.array, *spans)
            window = window[seeds - seeds.min()][:, times - times.min()]
            held = columns < window.shape[2]
            result[i, j][..., held] = window[..., columns[held]]
            if not held.all():  # zero above N, but only where there is a state
                result[i, j][np.isnan(window[..., 0])] = np.nan
        return result.reshape([len(pick) for pick in picks if np.ndim(pick)])


def open_paths(store: Store, *, start: str = "initial") -> xr.Dataset:
    """The paths of a sweep, lazily.

    `u` and `v` are coefficients in the eigenbasis, 0 above N. `value` holds the observables, and
    `average` their mean over every step so far. What has not been computed is NaN, and reading a
    damaged chunk raises DamagedStoreError. `start="contraction"` gives the second start's paths.
    """
    location = Location.of(store)
    manifest = read_manifest(location)
    if start not in _STARTS or (start == "contraction" and not manifest.study.contraction):
        raise InputError('start is "initial" or, if the study has that section, "contraction"')
    paths = paths_of(location, manifest, _STARTS[start])
    return paths if paths.indexes["seed"].is_monotonic_increasing else paths.sortby("seed")


def paths_of(location: Location, manifest: Manifest, role: Role = "main") -> xr.Dataset:
    """With the seeds in stored order."""
    import dask.array

    sweep, time = manifest.study.extent
    cells = [
        [Tiles(location, manifest.cell(modes, tau, role), manifest.complete) for tau in sweep.tau]
        for modes in sweep.modes
    ]
    ensembles = [tiles.ensemble for row in cells for tiles in row]
    largest = ensembles[-1]
    variables = {}
    for name in ("u", "v", "value", "average"):
        axes = ("snapshot", "mode") if name in ("u", "v") else ("time", "observable")
        length = time.records // largest.every(name) + 1
        shape = len(sweep.modes), len(sweep.tau), largest.seeds, length, largest.widths[name]
        lazy = dask.array.from_array(
            _Sweep(cells, name, shape),
            chunks=(1, 1, *window_shape(ensembles, name), -1),
            name=False,
            fancy=False,
            meta=np.zeros((0,) * 5),
        )
        variables[name] = ("modes", "tau", "seed", *axes), lazy
    domain = stored_domain(location, manifest)
    basis = domain.basis(largest.modes)
    linear = manifest.linearization or overall_linearization(manifest.study.model(domain))
    # Attributes of coordinates stay with whatever is derived from the paths.
    time_scales = {
        "relaxation_time": linear.relaxation_time(domain.first_eigenvalue),
        "wave_period": linear.period(domain.first_eigenvalue),
    }
    snapshots = time_stamps(time.records // time.stride, time.stride * time.record_every)
    coordinates = {
        "modes": list(sweep.modes),
        "tau": [float(tau) for tau in sweep.tau],
        "seed": manifest.seeds[: largest.seeds],
        "time": ("time", time_stamps(time.records, time.record_every), time_scales),
        "snapshot": ("snapshot", snapshots, time_scales),
        "mode": ("mode", np.arange(1, largest.modes + 1), description(manifest, domain)),
        "observable": manifest.study.observable_names,
        "eigenvalue": ("mode", basis.eigenvalues),
        "largest_eigenvalue": ("modes", basis.eigenvalues[np.array(sweep.modes) - 1]),
        "wave_number": (("mode", "axis"), basis.wave_numbers),
    }
    attributes = {"store": str(location), "complete": int(manifest.complete)}
    return xr.Dataset(variables, coordinates, attributes)
