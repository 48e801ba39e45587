"""The estimates that are as long as the paths, as lazy xarray reductions over the store."""

import numpy as np
import xarray as xr

from ..store.paths import paths_of
from ..store.progress import Progress
from .results import EXTRA_COORDINATES


def with_curves(progress: Progress, estimates: xr.Dataset) -> xr.Dataset:
    """Add `strong_error` and `lln_error`."""
    paths = paths_of(progress.location, progress.manifest).drop_vars("wave_number")
    horizon, (sweep, _) = estimates.attrs["horizon"], progress.manifest.study.extent
    paths = paths.sel(time=slice(horizon), snapshot=slice(horizon))
    records = paths.sizes["time"] - 1
    finished = [
        [progress.reached(progress.manifest.cell(modes, tau)) >= records for tau in sweep.tau]
        for modes in sweep.modes
    ]
    usable = estimates.seeds_used.values[..., None] > 0
    used = xr.DataArray(np.array(finished) & usable, dims=("modes", "tau", "seed"))
    centre = estimates[["expectation", "expectation_se"]].drop_vars(EXTRA_COORDINATES)

    def mean(values: xr.DataArray, chosen: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        """Over the chosen seeds, with its standard error. A NaN among them is not skipped."""
        count = chosen.sum("seed")
        first, second = (
            (values**power).where(chosen, 0).sum("seed", skipna=False) / count.where(count > 0)
            for power in (1, 2)
        )
        return first, ((second - first**2).clip(0) / (count - 1).where(count > 1)) ** 0.5

    def positive(values: xr.DataArray) -> xr.DataArray:
        return values.where(values != 0, np.inf)  # as a divisor: an exact 0 has no error

    last = {"modes": -1, "tau": -1}
    gap = paths[["u", "v"]] - paths[["u", "v"]].isel(last, drop=True)
    distance = (paths.eigenvalue * gap.u**2 + gap.v**2).sum("mode", skipna=False) ** 0.5
    moment, error = mean(distance**estimates.p, used & used.isel(last, drop=True))
    strong = moment ** (1 / estimates.p)
    strong_se = error * strong / (estimates.p * positive(moment))

    deviation = paths.average - centre.expectation
    square, error = mean(deviation**2, used)
    shift = 2 * mean(deviation, used)[0] * centre.expectation_se
    lln_se = (error**2 + shift**2) ** 0.5 / (2 * positive(square) ** 0.5)

    by_snapshot, by_time = ("p", "modes", "tau", "snapshot"), ("observable", "modes", "tau", "time")
    return (
        estimates.chunk()
        .assign_coords({name: estimates[name].variable for name in EXTRA_COORDINATES})
        .assign(
            strong_error=strong.transpose(*by_snapshot),
            strong_error_se=strong_se.transpose(*by_snapshot),
            lln_error=(square**0.5).transpose(*by_time),
            lln_error_se=lln_se.transpose(*by_time),
        )
    )
