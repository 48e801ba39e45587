"""Survival, mean first times and rates of the events that `open_paths` holds."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.facts.waiting import Wait
from ergowave.solver.readers.times import Time

from ..estimators import first_passage
from ..estimators.first_passage import STOPPED
from ..estimators.scope import Scope
from ..estimators.tally import Samples, Tally
from .alignment import after, series, with_dimension
from .blocks import first_caution, reduced
from .known import Known, point_by_point

_CAUTION = "U12"  # the type of the longest one


def _events(paths: Any) -> xr.Dataset:
    """The variables of the events, with a `stop_time` whether the study has a stop or not."""
    if not (isinstance(paths, xr.Dataset) and {"first_time", "count"} <= paths.keys()):
        raise InputError(
            "expected a selection of open_paths as a whole dataset, of a study with [events]"
        )
    if "time" not in paths.dims:
        raise InputError("keep the dimension `time`, whose last label says how long the paths ran")
    ends = paths.get("stop_time", xr.DataArray(math.inf))
    return with_dimension(paths[["first_time", "count"]].assign(stop_time=ends), "seed")


def _is_random(known: Known) -> bool:
    return not known.origins[0].everywhere(
        lambda point: not (point.has_noise or point.has_random_start)
    )


def survival(paths: xr.Dataset, times: ArrayLike | None = None) -> xr.Dataset:
    """The share of the paths that have not yet met each event, against time.

    Args:
        paths: A selection of `open_paths`.
        times: By default, those of the records.

    Returns:
        `value` and `se`. They are NaN beyond the last record.

    Examples:
        >>> paths = ergowave.open_paths("events.zarr").isel(eta=0, modes=-1, tau=-1)
        >>> ergowave.statistics.survival(paths, [1, 2]).value.dims
        ('event', 'time')
    """
    data = _events(paths)
    labels = data.time.values if times is None else np.atleast_1d(np.asarray(times, dtype=float))

    def at_a_point(data: xr.Dataset) -> xr.Dataset:
        time, first = xr.DataArray(labels, {"time": labels}), data.first_time
        share = (first > time).where(first.notnull()).mean("seed", skipna=False)
        share = share.where((time >= 0) & (time <= float(data.time[-1])))
        errors = partial(first_passage.error_of_a_share, seeds=data.sizes["seed"])
        error = xr.apply_ufunc(errors, share, dask="parallelized", output_dtypes=[float])
        known = Known(data)
        starts_alike = known.origins[0].everywhere(lambda point: not point.has_random_start)
        varies = _is_random(known) & ~((time == 0) & starts_alike)
        return xr.Dataset({"value": share, "se": error * varies}).drop_attrs(deep=False)

    return point_by_point(at_a_point, [data])


def mean_first_time(paths: xr.Dataset) -> xr.Dataset:
    """The mean time until each event first holds.

    Paths that have not met it by the last record are taken to go on at the rate of the late ones,
    if that rate is seen to be constant. Otherwise the mean is NaN.

    Args:
        paths: A selection of `open_paths`.

    Returns:
        `value`, `se`, and a `caution` that is empty if every path has met the event.

    Examples:
        >>> paths = ergowave.open_paths("events.zarr").isel(eta=0, modes=-1)
        >>> ergowave.statistics.mean_first_time(paths).value.dims
        ('tau', 'event')
    """

    def at_a_point(data: xr.Dataset) -> xr.Dataset:
        known, horizon = Known(data), float(data.time[-1])
        memory = max((point.relaxation_time for point in known.points), default=math.inf)
        names = data.event.values
        waits = data.event.copy(data=np.reshape([_wait(known, x) for x in names.flat], names.shape))
        sides = xr.broadcast(data.first_time, data.stop_time <= horizon)
        found = xr.apply_ufunc(
            partial(_mean_first_time, horizon, memory, _is_random(known)),
            *(side.chunk(seed=-1) for side in sides),
            waits.variable.to_base_variable(),
            input_core_dims=[["seed"], ["seed"], []],
            output_core_dims=[[]] * 3,
            vectorize=True,
            dask="parallelized",
            output_dtypes=[float, float, object],
            keep_attrs=False,
        )
        return xr.Dataset({"value": found[0], "se": found[1], "caution": found[2].astype(_CAUTION)})

    return point_by_point(at_a_point, [_events(paths)])


def _wait(known: Known, event: str) -> str:
    """How paths wait for an event, if all the points that they may be from agree on that."""
    found = {point.waits.get(event, Wait.UNKNOWN) for point in known.points}
    return str(found.pop() if len(found) == 1 else Wait.UNKNOWN)


@np.errstate(all="ignore")
def _mean_first_time(
    horizon: float, memory: float, is_random: bool, first: Floats, ended: Any, wait: str
) -> tuple[float, float, str]:
    replicas, error, why = first_passage.mean_first_time(first, ended, horizon, wait, memory)
    return replicas[0], error if is_random else 0 * replicas[0], why.code if why else ""


def event_rate(paths: xr.Dataset, burn_in: Time = 0) -> xr.Dataset:
    """How often each event begins after the burn-in, per unit of the time for which paths ran.

    Args:
        paths: A selection of `open_paths`.
        burn_in: The time to leave out at the start of each path.

    Returns:
        `value`, `se`, and a `caution` that is empty if all is well. `se` is NaN for a handful of
        events.

    Examples:
        >>> paths = ergowave.open_paths("events.zarr").isel(eta=0, modes=-1)
        >>> ergowave.statistics.event_rate(paths, burn_in=12).value.dims
        ('tau', 'event')
    """

    def at_a_point(data: xr.Dataset) -> xr.Dataset:
        counts, known = data["count"], Known(data)
        begun = after(series(counts - counts.shift(time=1)).isel(time=slice(1, None)), burn_in)
        begun = begun.assign_coords(time=data.time.sel(time=begun.time))
        scope, lengths = known.scope(begun), data.time.diff("time").sel(time=begun.time)
        if known.lacks_equilibrium:
            scope = replace(scope, relaxation_time=math.inf)
        running = (data.stop_time - begun.time + lengths).clip(0, lengths) / scope.interval
        running = series(running.broadcast_like(begun))
        finish, fields = partial(_rate, known.mean_count(begun)), ("value", "se", "rare")
        items = 2 * scope.groups * len(scope.edges())
        found = reduced([begun, running], partial(_tally, scope), finish, fields, items=items)
        conditions = {
            STOPPED: (data.stop_time <= float(data.time[-1])).any(
                set(data.stop_time.dims) & {"seed"}
            ),
            "not-finite": ~np.isfinite(found.value),
            "no-noise": not _is_random(known),
            "rare": found.rare > 0,
        }
        caution = first_caution(conditions | known.foreseen(begun))
        result = {"value": found.value, "se": found.se.where(_is_random(known)), "caution": caution}
        return xr.Dataset(result).transpose(*found.value.dims)

    return point_by_point(at_a_point, [_events(paths)])


def _tally(
    scope: Scope, ranks: Integers, entries: Integers, begun: Floats, running: Floats
) -> Tally:
    tally = Tally(scope)
    for name, values in (("begun", begun), ("running", running)):
        tally.add_binned(name, ranks, values, entries, scope.edges())
    return tally


def _rate(tests: int, samples: Samples) -> dict[str, Floats]:
    both = samples["begun"], samples["running"]
    table = np.zeros((3, *both[0].sums.shape[2:]))
    for place in np.ndindex(table.shape[1:]):
        begun, running = (replace(sample, sums=sample.sums[:, :, *place]) for sample in both)
        replicas, error, why = first_passage.event_rate(begun, running, tests)
        table[:, *place] = replicas[0], error, bool(why)
    return dict(zip(("value", "se", "rare"), table, strict=True))
