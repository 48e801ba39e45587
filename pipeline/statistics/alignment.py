"""Checks and lines up what users give."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def time_of(data: xr.DataArray | xr.Dataset) -> str:
    """The name of the data's dimension of time."""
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
    """The data with that dimension, also if a single label of it was selected."""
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
    """The data as lazy floats, by seed, by time and then by the rest."""
    if not isinstance(data, xr.DataArray):
        raise InputError("expected one DataArray, such as paths.value or paths.u**2")
    if data.dtype.kind not in "biuf":
        raise InputError(f"the data must be real numbers, not {data.dtype}")
    data = with_dimension(data, "seed").transpose("seed", time_of(data), ...)
    return (data if data.chunks else data.chunk("auto")).astype(float)  # type: ignore[no-any-return]


def paired(data: Data, reference: Data, *, same_noise: bool = False) -> tuple[Data, Data]:
    """Both on the labels that they share. Without the `same_noise`, any seeds can be paired."""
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
    """The data at the times after the burn-in."""
    time = time_of(data)
    with blame("burn_in"):
        start = float(values.moment(burn_in))
    if not (last := float(data[time][-1])) > start:
        raise InputError(f"burn_in = {start:g} leaves nothing; the data end at t = {last:g}")
    return data.isel({time: slice(int(np.searchsorted(data[time], start, "right")), None)})
