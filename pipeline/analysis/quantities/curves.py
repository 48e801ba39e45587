"""The estimates that are as long as the paths, which stay lazy."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Flags
from ergowave.solver.facts.record import Cell

from ...planning.roles import Role
from ...statistics.comparisons import strong_error
from ...statistics.stationary import lln_error
from ...store.paths import paths_of
from ...store.progress import Progress
from ..quantity import CELL, Degrees, Need, Quantity
from ..registry import QUANTITIES, declare

declare(
    Quantity(
        "strong_error",
        ("p", *CELL, "snapshot"),
        "L^p distance to the reference path",
        degrees=Degrees.SEEDS,
    ),
    Quantity(
        "lln_error",
        ("observable", *CELL, "time"),
        "root mean square over seeds of the running average less the expectation",
        (Need.EQUILIBRIUM,),
        Degrees.SEEDS,
    ),
)


def _finished(progress: Progress, cell: Cell, sizes: Mapping[Hashable, int]) -> Flags:
    """Which seeds of a cell have reached the last time. Beside a cross, some or all are absent."""
    found = np.zeros(sizes["seed"], dtype=bool)
    if e := progress.manifest.find(*cell, Role.MAIN):
        reached = progress.rising_reached(e)
        found[: len(reached)] = reached >= sizes["time"] - 1
    return found


def with_curves(points: Sequence[Progress], estimates: xr.Dataset) -> xr.Dataset:
    """Add `strong_error` and `lln_error`, on the seeds and times that the analysis used."""
    paths = paths_of(points)
    horizon, (sweep, _) = estimates.attrs["horizon"], points[0].manifest.study.extent
    paths, seeds_used = (
        paths.sel(time=slice(horizon), snapshot=slice(horizon)),
        estimates.seeds_used,
    )
    finished = [_finished(each, cell, paths.sizes) for each in points for cell in sweep.grid]
    chosen = np.reshape(finished, (*seeds_used.shape, -1)) & (seeds_used.values[..., None] > 0)
    used = xr.DataArray(chosen, {"seed": paths.seed}, (*seeds_used.dims, "seed"))

    last, (p, norm) = {"modes": -1, "tau": -1}, (estimates.p.values, estimates.attrs["norm"])
    strong = strong_error(paths, paths.isel(last), p, norm, where=used & used.isel(last))
    limit = xr.Dataset({"value": estimates.expectation, "se": estimates.expectation_se})
    lln = lln_error(paths.average, 2, limit, where=used)
    swept = seeds_used.dims[:-2]
    strong, lln = strong.transpose(*swept, ...), lln.transpose(*swept, "observable", ...)
    curves = {"strong_error": strong.value, "strong_error_se": strong.se}
    curves |= {"lln_error": lln.value, "lln_error_se": lln.se}
    for name, curve in curves.items():
        meaning = QUANTITIES[name].meaning if name in QUANTITIES else "standard error"
        curves[name] = curve.reset_coords(drop=True).assign_attrs(long_name=meaning)
    return estimates.assign(curves)
