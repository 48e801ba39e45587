"""Stationary means, their differences, and the error of one path's running average."""

from collections.abc import Sequence
from functools import partial, reduce
from operator import and_, sub
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import blame
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..estimators.first_passage import STOPPED
from ..estimators.judgement import (
    FEW_DEGREES,
    NOTICEABLE,
    Evidence,
    has_ties,
    is_rare,
    is_rare_difference,
    start_bias,
)
from ..estimators.running_averages import deviations
from ..estimators.scope import Scope
from ..estimators.tally import Samples, Tally
from .alignment import after, paired, series, time_of
from .blocks import first_caution, reduced, seed_norm
from .known import Known, point_by_point

_SIDES = ("first", "second")
_FIELDS = ("value", "error", "degrees", "bias", "jumps", "sparse", *_SIDES)
"""What the data give. A side's own field says whether it is sparse."""
_ROUNDING = 1e-12  # of a mean, below which a start is no different from it


def expectation(data: xr.DataArray, burn_in: Time = 0) -> xr.Dataset:
    """The stationary mean, over all seeds and the times after the burn-in.

    Args:
        data: Any quantity with the dimensions `seed`, and `time` or `snapshot`.
        burn_in: The time to leave out at the start of each path.

    Returns:
        `value` and `se`, the `degrees` of freedom for Student's law, and a `caution` that is empty
        if all is well. A clear drift widens `se`. It is NaN wherever a run would give no error bar:
        for a handful of events, a recorded observable with a heavy tail, or one short path.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> peak = abs(ergowave.on_grid(paths.u)).max("x")
        >>> ergowave.statistics.expectation(peak, burn_in=12).value.dims
        ('tau',)
    """
    data = series(data)
    Known(data).announce(after(data, burn_in))
    return point_by_point(partial(_stationary, burn_in), [data])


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
    sides = series(data), series(reference)
    Known(*sides).announce(after(paired(*sides)[0], burn_in))
    return point_by_point(partial(_stationary, burn_in), sides)


def _stationary(burn_in: Time, *given: xr.DataArray) -> xr.Dataset:
    """The judged mean of one point's data after the burn-in, or the difference of two."""
    known, whole = Known(*given), paired(*given) if given[1:] else given
    sides = [after(side, burn_in) for side in whole]
    scope, tests = known.scope(sides[0]), max(map(known.mean_count, sides))
    items = (2 * len(sides) - 1) * scope.groups * len(scope.edges())
    found = reduced(sides, partial(_tally, scope), partial(_mean, tests), _FIELDS, items=items)

    is_finite, has_no_law = np.isfinite(found.value), known.has_no_law
    is_heavy = rare = varies = xr.DataArray(False)
    for origin, side in zip(known.origins, _SIDES, strict=False):
        is_heavy, varies = is_heavy | origin.is_heavy, varies | origin.varies
        rare = rare | is_rare(Evidence(is_finite, found[side] > 0), origin.varies)
    if given[1:]:
        jumps = varies & (found.jumps > 0)
        rare = rare | is_rare_difference(Evidence(is_finite, found.sparse > 0), jumps)
    is_itself = _is_one_cell(*given) & (found.value == 0) if given[1:] else False
    foreseen = known.foreseen(sides[0])
    without_bar = {
        STOPPED: ~is_finite & any(point.may_stop for point in known.points),
        "not-finite": ~is_finite,
        "no-measure": has_no_law,
        "no-noise": known.lacks_noise,
        "": is_itself,
        "heavy-tail": is_heavy,
        "rare": rare,
    }
    doubts = {
        "unstable": foreseen["unstable"],
        "burn-in": (found.bias != 0)
        | foreseen["burn-in"]
        | (_left_of_the_start(known, whole, scope, found.value) > NOTICEABLE * found.error),
        "few-seeds": ~(found.degrees >= FEW_DEGREES) | foreseen["few-seeds"],
    }
    has_bar = first_caution(without_bar) == ""
    error = xr.where(is_itself, 0, np.hypot(found.error, found.bias)).where(has_bar)  # type: ignore[no-untyped-call]
    fields = {
        "value": found.value.where(~has_no_law),
        "se": error,
        "degrees": found.degrees,
        "caution": first_caution(without_bar | doubts),
    }
    return xr.Dataset(fields).transpose(*found.value.dims)


def _left_of_the_start(
    known: Known, sides: Sequence[xr.DataArray], scope: Scope, mean: xr.DataArray
) -> xr.DataArray:
    """A bound on what the start adds to the mean after the burn-in, if the data show the start.

    The mean over the seeds is followed for one relaxation time, and its offset is taken to fade at
    the slowest rate. That overstates it for a quadratic quantity, so it only raises a caution.
    """
    time, relaxation = time_of(sides[0]), known.relaxation_time
    times = sides[0][time].values
    if not relaxation or times[0] > relaxation:
        return xr.DataArray(0.0)
    early = [side.isel({time: times <= relaxation}).mean("seed", skipna=False) for side in sides]
    mean = mean.reset_coords(drop=True)  # which may be lazy, and would be computed to compare them
    offset = abs(reduce(sub, early) - mean).max(time, skipna=False).reset_coords(drop=True)
    later = xr.DataArray(times[-scope.horizon :], dims=time)
    fading = xr.DataArray(np.exp(-later / known.forgetting_time)).mean(time)
    return (offset * fading).where(offset > _ROUNDING * abs(mean), 0).reset_coords(drop=True)


def _is_one_cell(data: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Where one side is a selection of the other. Elsewhere, no difference may be chance."""
    found = []
    for whole, part in ((data, reference), (reference, data)):
        for name in whole.dims[2:]:
            if name in part.coords and not part[name].ndim:
                found.append((whole[name] == part[name].values).reset_coords(drop=True))
    return reduce(and_, found) if found else xr.DataArray(False)


def _tally(scope: Scope, ranks: Integers, entries: Integers, *sides: Floats) -> Tally:
    """Tally each side and, of two, their difference and whether a value of theirs recurs."""
    tally, edges = Tally(scope), scope.edges()
    for name, side in zip(_SIDES, sides, strict=False):
        tally.add_binned(name, ranks, side, entries, edges)
    if sides[1:]:
        tally.add_binned("difference", ranks, sides[0] - sides[1], entries, edges)
        ties = has_ties(sides[0]) | has_ties(sides[1])
        tally.add("ties", ranks[:1], ties.astype(float)[None, None])
    return tally


def _mean(tests: int, samples: Samples) -> dict[str, Any]:
    first = samples["first"]
    sample, bias = samples.get("difference", first), start_bias(first, tests)
    if "second" in samples:  # the paired difference may show a drift that neither side does
        bias, own = bias - start_bias(samples["second"], tests), start_bias(sample, tests)
        bias = np.where(np.abs(own) > np.abs(bias), own, bias)
    return {
        "value": sample.mean,
        "error": sample.error,
        "degrees": sample.degrees,
        "bias": bias,
        "jumps": samples["ties"].mean if "ties" in samples else 0,
        "sparse": Evidence.of(sample).is_sparse,
        **{side: Evidence.of(samples.get(side, first)).is_sparse for side in _SIDES},
    }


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
    data = series(data)
    time, averaged = time_of(data), data.name == "average" if averaged is None else averaged
    if limit is None:
        data = data.copy(data=data.data.map_blocks(np.copy))  # a view would hold its whole chunk
        samples = (data * data[time]).diff(time) / data[time].diff(time) if averaged else data
        samples = samples.assign_coords({time: data[time].sel({time: samples[time]})})
        middle = float(data[time][(data.sizes[time] - 1) // 2])
        limit = point_by_point(partial(_stationary, round(middle, 9)), [series(samples)])
    centre, centre_error = (limit.value, limit.se) if isinstance(limit, xr.Dataset) else (limit, 0)
    centre, centre_error = (
        part.reset_coords(drop=True) if isinstance(part, xr.DataArray) else part
        for part in (centre, centre_error)
    )
    if not averaged:
        counted = data[time] > 0
        sums = data.where(counted, 0).cumsum(time, skipna=False).assign_coords(data.coords)
        data = (sums / counted.cumsum().clip(1)).where(counted, data)

    deviation = xr.apply_ufunc(deviations, data, centre, dask="parallelized", output_dtypes=[float])
    return seed_norm(deviation, moment, where, centre_error).transpose(..., time)
