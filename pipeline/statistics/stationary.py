"""Stationary means, their differences, and the error of one path's running average."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import blame
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..estimators.errors_of_means import averaging_error, deviation_powers, implied_bias
from ..estimators.scope import Scope
from ..estimators.tally import Samples, Tally
from .alignment import after, foreseen_caution, paired, scope_of, series, time_of, without_drifting
from .blocks import elementwise, first_caution, over_seeds, reduced

_FIELDS = ("value", "se", "degrees", "caution")
_LEAST_DEGREES = 10


def expectation(data: xr.DataArray, burn_in: Time = 0) -> xr.Dataset:
    """The stationary mean, over all seeds and the times after the burn-in.

    Args:
        data: Any quantity with the dimensions `seed`, and `time` or `snapshot`.
        burn_in: The time to leave out at the start of each path.

    Returns:
        `value` and `se`, the `degrees` of freedom for Student's law, and a `caution` that is empty
        if all is well. A clear drift widens `se`. It is NaN for a mean that rests on a handful of
        events, and for one short path.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> peak = abs(ergowave.on_grid(paths.u)).max("x")
        >>> ergowave.statistics.expectation(peak, burn_in=12).value.dims
        ('tau',)
    """
    data = after(without_drifting(series(data)), burn_in)
    return _stationary([data], foreseen_caution(data, scope_of(data)))


def weak_error(data: xr.DataArray, reference: xr.DataArray, burn_in: Time = 0) -> xr.Dataset:
    """The difference of two stationary means, paired by seed.

    Args:
        data: Any quantity with the dimensions `seed`, and `time` or `snapshot`.
        reference: The same quantity, whose mean is subtracted.
        burn_in: The time to leave out at the start of each path.

    Returns:
        As `expectation` does.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> square = paths.v.sel(mode=1) ** 2
        >>> error = ergowave.statistics.weak_error(square, square.isel(tau=-1), burn_in=12)
        >>> bool(error.value[0] < 0)  # backward Euler takes energy out
        True
    """
    data, reference = without_drifting(series(data)), series(reference)
    is_itself = _is_the_cell(data, reference)
    data, reference = (after(side, burn_in) for side in paired(data, reference))
    result = _stationary([data, reference], foreseen_caution(data, scope_of(data)))
    is_itself = is_itself & (result.value == 0)
    return result.assign(
        se=result.se.where(~is_itself, 0), caution=result.caution.where(~is_itself, "")
    )


def _is_the_cell(data: xr.DataArray, reference: xr.DataArray) -> Any:
    """Where the data are the reference itself. Elsewhere, no difference so far proves nothing."""
    labels = [
        name for name in data.dims[2:] if name in reference.coords and not reference[name].ndim
    ]
    found = xr.DataArray(bool(labels))
    for name in labels:
        found = found & (data[name] == reference[name].values)
    return found.reset_coords(drop=True)


def _stationary(sides: list[xr.DataArray], foreseen: str) -> xr.Dataset:
    scope = scope_of(sides[0])
    places = sides[0].size // (scope.seeds * scope.horizon)
    tally, finish = partial(_tally, scope), partial(_mean, places, foreseen)
    return reduced(sides, tally, finish, _FIELDS, items=scope.groups * len(scope.edges()))


def _tally(
    scope: Scope, ranks: Integers, entries: Integers, data: Floats, reference: Floats | None = None
) -> Tally:
    tally = Tally(scope)
    tally.add_binned(
        "data", ranks, data if reference is None else data - reference, entries, scope.edges()
    )
    return tally


def _mean(tests: int, foreseen: str, samples: Samples) -> dict[str, Floats]:
    sample = samples["data"]
    value = sample.mean * np.nan if foreseen == "no-measure" else sample.mean
    bias, degrees = implied_bias(sample, tests), sample.degrees
    is_rare = sample.is_sparse & (sample.counts.sum() > 1)
    caution = first_caution(
        foreseen,
        not_finite=~np.isfinite(sample.mean),
        no_measure=np.isnan(value),
        rare=is_rare,
        burn_in=(bias != 0) | (foreseen == "burn-in"),
        few_seeds=~(degrees >= _LEAST_DEGREES),
    )
    error = np.where(is_rare | ~np.isfinite(value), np.nan, np.hypot(sample.error, bias))
    return {"value": value, "se": error, "degrees": degrees, "caution": caution}


def lln_error(
    data: xr.DataArray,
    moment: float = 2,
    limit: xr.Dataset | xr.DataArray | float | None = None,
    *,
    averaged: bool | None = None,
    where: xr.DataArray | None = None,
) -> xr.Dataset:
    """How far the running time average of one path is from its limit, against time.

    Args:
        data: Any quantity with the dimensions `seed`, and `time` or `snapshot`.
        moment: The error is measured in L^moment over the seeds.
        limit: A number, an array, or a result of `expectation`, whose error then counts. By
            default it is the mean over the second half of the time, and `data` is held until that
            is known. For data too large for that, give a computed one.
        averaged: Whether the data are running averages already, which is assumed of those named
            "average". Otherwise they are averaged, leaving out time 0.
        where: The seeds to use, as a mask that may differ along other dimensions.

    Returns:
        `value` and `se`.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> error = ergowave.statistics.lln_error(paths.average.sel(observable="energy"))
        >>> error.value.dims
        ('tau', 'time')
    """
    with blame("moment"):
        moment = values.number(1, 32)(moment)
    data = without_drifting(series(data))
    time, averaged = time_of(data), data.name == "average" if averaged is None else averaged
    if limit is None:
        data = data.copy(data=data.data.map_blocks(np.copy))  # a view would hold its whole chunk
        samples = (data * data[time]).diff(time) / data[time].diff(time) if averaged else data
        samples = samples.assign_coords({time: data[time].sel({time: samples[time]})})
        middle = float(data[time][(data.sizes[time] - 1) // 2])
        limit = _stationary([after(series(samples), round(middle, 9))], "")
    centre, centre_error = (limit.value, limit.se) if isinstance(limit, xr.Dataset) else (limit, 0)
    centre, centre_error = (
        part.reset_coords(drop=True) if isinstance(part, xr.DataArray) else part
        for part in (centre, centre_error)
    )
    if not averaged:
        counted = data[time] > 0
        sums = data.where(counted, 0).cumsum(time, skipna=False).assign_coords(data.coords)
        data = (sums / counted.cumsum().clip(1)).where(counted, data)

    powers, slopes = elementwise(deviation_powers, data, centre, moment)
    mean, error = over_seeds(powers, where)
    slope, _ = over_seeds(slopes, where)
    value, se = elementwise(averaging_error, mean, error, slope, centre_error, moment)
    return xr.Dataset({"value": value, "se": se}).transpose(..., time)
