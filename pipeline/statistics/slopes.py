"""An order of convergence, fitted to a result of the other functions."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError, suggestion

from ..estimators import orders
from ..estimators.orders import Fit

_GROWING = ("modes", "largest_eigenvalue")
_TIMES = ("time", "snapshot")
_TIME_POINTS = 24
"""A power of t is fitted to at most so many times, spread evenly in log t."""
_TIME_SPAN = 10
"""A power of t is fitted from the last time over this on, since the start shapes earlier times."""


def order(result: xr.Dataset, along: str) -> xr.Dataset:
    """Fit the order of convergence: the a for which a result converges like h^a.

    The fit is to the differences between successive levels, so a finite reference does not bend it.

    Args:
        result: What another function of `statistics` returned. For a bracket, the upper bound is
            used. Levels are taken as independent, so give a `weak_error`, not an `expectation`.
        along: h is 1/N along "modes", 1/λ_N along "largest_eigenvalue", and otherwise the
            coordinate itself. Along "time" or "snapshot", the result is the power of t over the
            last nine tenths.

    Returns:
        `value`; `se`, which includes how far the slope still drifts; and a `caution`, which says
        in words why there is no value, or why to doubt it.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> error = ergowave.statistics.strong_error(paths, paths.isel(tau=-1)).isel(snapshot=-1)
        >>> bool(0.3 < ergowave.statistics.order(error, along="tau").value < 1.2)
        True
    """
    names = [("value", "se"), ("upper", "upper_se")]
    names = [pair for pair in names if isinstance(result, xr.Dataset) and set(pair) <= set(result)]
    if not names:
        raise InputError("expected a Dataset with `value` and `se`, such as weak_error returns")
    choices = [str(name) for name, c in result.coords.items() if c.ndim == 1]
    if along not in choices or result[along].dtype.kind not in "iuf":
        raise InputError(f"the result has no levels of {along!r}; {suggestion(along, choices)}")
    (dimension,), labels = result[along].dims, result[along].values.astype(float)
    if along in _TIMES:
        fit = partial(_in_time, labels)
    elif not (labels > 0).all():
        raise InputError(f"an order needs levels of {along!r} above 0")
    else:
        # Modes are orthogonal, so distances add up in squares. In τ, some parts do and some do not.
        powers = (
            ([2] if along in _GROWING else [1, 2])
            if result.attrs.get("kind") == "distance"
            else [1]
        )
        fit = partial(_on_ladder, 1 / labels if along in _GROWING else labels, powers)
    value, error, caution = xr.apply_ufunc(
        partial(_as_numbers, fit),
        *(result[name] for name in names[0]),
        input_core_dims=[[dimension]] * 2,
        output_core_dims=[[]] * 3,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float, float, object],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return xr.Dataset({"value": value, "se": error, "caution": caution})


def _as_numbers(fit: Any, value: Floats, error: Floats) -> tuple[float, float, str]:
    with np.errstate(all="ignore"):
        found = fit(value, error)
    return found.value, found.error, found.reason


def _replicas(value: Floats, error: Floats) -> Floats:
    """Replicas of the values, whose jackknife gives back these errors as independent ones."""
    steps = np.diag(error * math.sqrt(len(value) / (2 * len(value) - 1)))
    return np.vstack([value, value + steps, value - steps])


def _on_ladder(h: Floats, powers: list[int], value: Floats, error: Floats) -> Fit:
    """Fit an order to the levels' differences, trying each of the `powers` in which they may
    add."""
    falling = np.argsort(-h)
    if np.isnan(error).any() and np.isfinite(value).all():
        return Fit(reason="some of its values have no error bar")
    fits = []
    for power in powers:
        differences = -np.diff(_replicas(value[falling], error[falling]) ** power, axis=1)
        roots = np.sign(differences) * np.abs(differences) ** (1 / power)
        fits.append(orders.ladder(h[falling], roots, power))
    # Go by the way of adding up that gives the steadier slope.
    known = sorted((fit for fit in fits if math.isfinite(fit.value)), key=lambda fit: fit.error)
    if not known:
        return fits[0]
    return replace(
        known[0], error=math.hypot(known[0].error, (known[0].value - known[-1].value) / 2)
    )


def _in_time(times: Floats, value: Floats, error: Floats) -> Fit:
    """Fit the power of t, as the log-log slope over the last nine tenths of the times."""
    wanted = np.geomspace(times[-1] / _TIME_SPAN, times[-1], _TIME_POINTS)
    used = np.unique(np.searchsorted(times, wanted).clip(max=len(times) - 1))
    # Neighbouring times share their errors. Half of them is taken to tilt the whole curve.
    tilt = error[used] * np.sign(np.log(times[used] / times[-1]) + math.log(_TIME_SPAN) / 2) / 2
    replicas = np.vstack([value[used], value[used] + tilt, value[used] - tilt])
    clear = np.abs(value[used]) > orders.SIGNIFICANT * error[used]
    return orders.slope(np.log(times[used][clear]), replicas[:, clear])
