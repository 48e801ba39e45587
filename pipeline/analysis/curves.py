"""The estimates that are as long as the paths, which stay lazy."""

import numpy as np
import xarray as xr

from ..store.paths import paths_of
from ..store.progress import Progress
from .lazy.distances import strong_error
from .lazy.means import lln_error
from .results import EXTRA_COORDINATES


def with_curves(progress: Progress, estimates: xr.Dataset) -> xr.Dataset:
    """Add `strong_error` and `lln_error`, on the seeds and times that the analysis used."""
    paths = paths_of(progress.location, progress.manifest)
    horizon, (sweep, _) = estimates.attrs["horizon"], progress.manifest.study.extent
    paths = paths.sel(time=slice(horizon), snapshot=slice(horizon))
    records = paths.sizes["time"] - 1
    finished = [
        [progress.reached(progress.manifest.cell(modes, tau)) >= records for tau in sweep.tau]
        for modes in sweep.modes
    ]
    usable = estimates.seeds_used.values[..., None] > 0
    used = xr.DataArray(np.array(finished) & usable, {"seed": paths.seed}, ("modes", "tau", "seed"))

    last, (p, norm) = {"modes": -1, "tau": -1}, (estimates.p.values, estimates.attrs["norm"])
    strong = strong_error(paths, paths.isel(last), p, norm, where=used & used.isel(last))
    limit = xr.Dataset({"value": estimates.expectation, "se": estimates.expectation_se})
    lln = lln_error(paths.average, 2, limit.drop_vars(EXTRA_COORDINATES), where=used)
    lln = lln.transpose("observable", ...)
    curves = {"strong_error": strong.value, "strong_error_se": strong.se}
    curves |= {"lln_error": lln.value, "lln_error_se": lln.se}
    return estimates.assign({name: curve.reset_coords(drop=True) for name, curve in curves.items()})
