"""Estimates with error bars, for any quantity that you derive from `open_paths`.

`data` is a DataArray with the dimensions `seed` and `time` or `snapshot`. `paths` and `reference`
are selections of `open_paths`, from any stores. Other dimensions are kept.

Each function returns a lazy Dataset with `value` and its standard error `se`. It is computed chunk
by chunk, on your Dask client if there is one. No NaN is skipped, since leaving out a path that
has ended would bias the rest.
"""

from .comparisons import strong_error, wasserstein
from .correlation import autocorrelation, power_spectrum
from .passages import event_rate, mean_first_time, survival
from .slopes import order
from .stationary import expectation, lln_error, weak_error

__all__ = [
    "autocorrelation",
    "event_rate",
    "expectation",
    "lln_error",
    "mean_first_time",
    "order",
    "power_spectrum",
    "strong_error",
    "survival",
    "wasserstein",
    "weak_error",
]
