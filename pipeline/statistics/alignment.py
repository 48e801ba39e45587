"""Checks and lines up what users give."""

import logging
import math
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..estimators.errors_of_means import NOTICEABLE
from ..estimators.scope import MANY_SEEDS, Scope

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def warn(text: str) -> None:
    logging.getLogger("ergowave").warning(text)


def time_of(data: xr.DataArray | xr.Dataset) -> str:
    names = [name for name in ("time", "snapshot") if name in data.dims]
    if len(names) != 1 or names[0] not in data.coords:
        raise InputError(
            "the data need one dimension `time` or `snapshot`, with its coordinate; they have "
            f"{', '.join(map(str, data.dims)) or 'none'}"
        )
    if not (np.diff(data[names[0]].values) > 0).all():
        raise InputError(f"`{names[0]}` has to rise; use sortby")
    return names[0]


def with_dimension(data: Data, name: str) -> Data:
    """Also if a single label of it was selected."""
    if name not in data.coords and name not in data.dims:
        raise InputError(f"the data have no `{name}`; pass them before any reduction over it")
    if name not in data.dims:
        beside = [key for key in ("eigenvalue",) if name == "mode" and key in data.coords]
        data = data.expand_dims(name)
        data = data.assign_coords({key: (name, [float(data[key])]) for key in beside})
    if not data.sizes[name] or (name in data.indexes and not data.indexes[name].is_unique):
        raise InputError(f"the selection has no `{name}` left, or has one twice")
    return data


def series(data: Any) -> xr.DataArray:
    """Lazy floats, by seed, time and then the rest."""
    if not isinstance(data, xr.DataArray):
        raise InputError("expected one DataArray, such as paths.value or paths.u**2")
    if data.dtype.kind not in "biuf":
        raise InputError(f"the data must be real numbers, not {data.dtype}")
    data = with_dimension(data, "seed").transpose("seed", time_of(data), ...)
    return (data if data.chunks else data.chunk("auto")).astype(float)  # type: ignore[no-any-return]


def paired(data: Data, reference: Data, *, same_noise: bool = False) -> tuple[Data, Data]:
    """On the labels that both have. Unless the `same_noise` is needed, any seeds can be paired."""
    if time_of(data) != time_of(reference):
        raise InputError("the data and the reference need the same times: `time` or `snapshot`")
    if not same_noise and not np.isin(data.seed, reference.seed).any():
        both = {"seed": slice(min(data.sizes["seed"], reference.sizes["seed"]))}
        data = data.isel(both)
        reference = reference.isel(both).assign_coords(seed=data.seed)
    beside = [name for name, c in reference.coords.items() if not c.ndim or name not in c.dims]
    reference = reference.drop_vars(set(beside) - {"eigenvalue"})
    apart: Any = ["mode"] if isinstance(data, xr.Dataset) else []  # zeros will fill up states
    try:
        data, reference = xr.align(data, reference, join="inner", exclude=apart)
    except ValueError as error:
        raise InputError(f"the data do not line up with the reference: {error}") from None
    if empty := [name for name, size in data.sizes.items() if not size]:
        raise InputError(f"the data and the reference have no `{empty[0]}` in common")
    return data, reference


def after(data: Data, burn_in: Time) -> Data:
    time = time_of(data)
    with blame("burn_in"):
        start = float(values.moment(burn_in))
    if not (last := float(data[time][-1])) > start:
        raise InputError(f"burn_in = {start:g} leaves nothing; the data end at t = {last:g}")
    return data.isel({time: slice(int(np.searchsorted(data[time], start, "right")), None)})


def time_scales(data: xr.DataArray | xr.Dataset, name: str) -> list[float]:
    """One for each point. `open_paths` notes it on the times or, if it varies, as a coordinate."""
    found = data.coords[name] if name in data.coords else data[time_of(data)].attrs.get(name, [])
    return list(map(float, np.ravel(found)))


def has_free_mode(data: xr.DataArray | xr.Dataset) -> bool:
    return bool(data[time_of(data)].attrs.get("free_mode"))


def without_drifting(data: xr.DataArray) -> xr.DataArray:
    """NaN for the observables, and the coefficient of u, that have no stationary law."""
    if "drifts" in data.coords:
        return data.where(~data.drifts.astype(bool))
    if not has_free_mode(data) or data.name == "v":
        return data
    if data.name == "u" and "mode" in data.coords:
        return data.where(data["mode"] != 1)
    warn("The constant mode of u wanders off. If these data depend on it, they have no mean.")
    return data


def scope_of(data: xr.DataArray | xr.Dataset, **rest: Any) -> Scope:
    """Of data after the burn-in, whose entries count from 1.

    Without a relaxation time from `open_paths`, the data's own memory decides.
    """
    times = data[time_of(data)]
    interval = float(np.diff(times).mean()) if times.size > 1 else 1.0
    relaxation = max(time_scales(data, "relaxation_time"), default=interval)
    return Scope(0, times.size, 1, interval, data.sizes["seed"], relaxation, **rest)


def foreseen_caution(data: xr.DataArray | xr.Dataset, scope: Scope) -> str:
    """The one that can be told without reading the data, if any. It is also logged."""
    times, relaxation = data[time_of(data)], scope.relaxation_time
    if math.isinf(relaxation):
        text = "The equation has no invariant measure, so there is nothing stationary to estimate."
        if min(time_scales(data, "relaxation_time")) < math.inf:
            text = "At some points the equation has no invariant measure; select the others."
        warn(text)
        return "no-measure"
    # The start's share in the mean, against a standard error; both relative to the spread.
    weight = math.sqrt(scope.seeds * min(relaxation / scope.length, 1))
    needed = relaxation * math.log(max(weight / NOTICEABLE, 1))
    if time_scales(data, "relaxation_time") and float(times[0]) < needed:
        warn(f"The start may still shift this estimate. Use burn_in = {needed:.2g} or more.")
        return "burn-in"
    if scope.seeds < MANY_SEEDS and not scope.along_time:
        warn(f"Error bars rest on {scope.seeds} short path(s); add seeds, or run longer.")
        return "few-seeds"
    return ""
