"""Reductions as Dask graphs. Each block is read once, and only small sums are kept."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats, Integers

from ..estimators.lengths import unit_for
from ..estimators.running_averages import averaging_error, power_and_slope
from ..estimators.tally import Samples, Tally

_MOST_ITEMS = 1 << 22  # in one tally
_ROWS, _ROW = 4, "power sum"  # the length and the dimension of a table of `_power_sums`


def reduced(
    arrays: Sequence[xr.DataArray],
    tally: Callable[..., Tally],
    finish: Callable[[Samples], Mapping[str, Floats]],
    fields: Sequence[str],
    *,
    along: tuple[str, Floats] | None = None,
    items: int = 1,
    whole: Sequence[str] = (),
    entries: Integers | None = None,
) -> xr.Dataset:
    """Reduce over seeds and time, which are the arrays' first two dimensions.

    `tally(ranks, entries, *blocks)` is given the dimensions in `whole` uncut, and last. It makes
    about `items` numbers for each place in the other dimensions. `finish` turns the total into the
    `fields`, which have any new dimension `along` first.
    """
    import dask.array

    seed, time = arrays[0].dims[:2]
    arrays = xr.broadcast(*arrays, exclude=whole) if len(arrays) > 1 else arrays
    other = [dim for dim in arrays[0].dims if dim not in (seed, time, *whole)]
    arrays = [
        a.transpose(seed, time, *other, *whole).chunk(dict.fromkeys(whole, -1)) for a in arrays
    ]
    first, *rest = (a.data for a in xr.unify_chunks(*arrays))
    kept, room, cuts = first.ndim - len(whole), max(_MOST_ITEMS // items, 1), {}
    for axis in reversed(range(2, kept)):
        if first.chunksize[axis] > room:
            cuts[axis] = room
        room = max(room // first.chunksize[axis], 1)
    blocks = [array.rechunk(cuts) for array in (first, *rest)]

    chunks, axes = blocks[0].chunks, tuple(range(first.ndim))
    entries = np.arange(1, first.shape[1] + 1) if entries is None else entries
    tallies = dask.array.blockwise(
        partial(_boxed, tally, kept),
        axes[:kept],
        *(dask.array.arange(first.shape[0], chunks=(chunks[0],)), (0,)),
        *(dask.array.from_array(entries, chunks=(chunks[1],)), (1,)),
        *(argument for block in blocks for argument in (block, axes)),
        adjust_chunks=dict.fromkeys(axes[:kept], 1),
        concatenate=True,
        meta=np.empty((0,) * kept, object),
        token="tally",
    )
    total = tallies.sum(axis=(0, 1), keepdims=True, split_every=4, dtype=object)
    name, labels = along or ("", np.zeros(1))
    table = total.map_blocks(
        partial(_finished, finish, fields),
        chunks=((len(fields),), (len(labels),), *chunks[2:kept]),
        meta=np.empty((0,) * kept),
        token="finish",
    )
    coordinates = {key: c for key, c in arrays[0].coords.items() if set(c.dims) <= set(other)}
    result = xr.Dataset({field: ((name, *other), table[i]) for i, field in enumerate(fields)})
    result = result.assign_coords({name: labels}) if along else result.isel({name: 0})
    return result.assign_coords(coordinates)


def _boxed(tally: Callable[..., Tally], dimensions: int, *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.full((1,) * dimensions, tally(*arguments), object)


def _finished(
    finish: Callable[[Samples], Mapping[str, Floats]],
    fields: Sequence[str],
    box: Any,
    block_info: Any = None,
) -> Floats:
    with np.errstate(all="ignore"):
        found = finish(box.item().samples())
    table = np.stack(np.broadcast_arrays(*(found[field] for field in fields)), dtype=float)
    return table.reshape(block_info[None]["chunk-shape"])


def first_caution(conditions: Mapping[str, Any]) -> xr.DataArray:
    """For each place, the first caution whose condition holds there. The conditions may be lazy."""
    names, kind = list(conditions), np.array([*conditions]).dtype

    def first(*holds: Any) -> Any:
        return np.asarray(np.select([np.asarray(x, bool) for x in holds], names, ""), kind)

    arrays = map(xr.DataArray, conditions.values())
    found: xr.DataArray = xr.apply_ufunc(first, *arrays, dask="parallelized", output_dtypes=[kind])
    return found


def seed_norm(
    values: xr.DataArray,
    power: float,
    where: xr.DataArray | None,
    shift_error: xr.DataArray | float = 0.0,
) -> xr.Dataset:
    """The L^power norm over the seeds that `where` chooses, in one pass and on any scale.

    Its error `se` also counts `shift_error`, that of a shift which all the values share.
    """
    import dask.array

    count = xr.DataArray(values.sizes["seed"])
    if where is not None:
        where = where.reindex(seed=values.seed, fill_value=False)
        values, count = values.where(where, 0), where.sum("seed")
    values, merge = values.transpose("seed", ...), partial(_merged_sums, power)
    if values.chunks is None:
        table = _power_sums(power, values.values)
    else:
        table = dask.array.reduction(
            values.data,
            partial(_power_sums, power),
            merge,
            axis=0,
            keepdims=True,
            dtype=float,
            combine=merge,
            output_size=_ROWS,
            meta=np.empty((0,) * values.ndim),
        )
    others = {key: x for key, x in values.coords.items() if "seed" not in x.dims}
    value, se = xr.apply_ufunc(
        partial(_norm_of_sums, power),
        xr.DataArray(table, others, (_ROW, *values.dims[1:])),
        count,
        shift_error,
        input_core_dims=[[_ROW], [], []],
        output_core_dims=[[], []],
        join="inner",
        dask="parallelized",
        output_dtypes=[float] * 2,
        keep_attrs="drop_conflicts",
    )
    return xr.Dataset({"value": value.drop_attrs(deep=False), "se": se.drop_attrs(deep=False)})


@np.errstate(all="ignore")
def _norm_of_sums(
    power: float, table: Floats, count: Integers, shift_error: Floats
) -> tuple[Floats, Floats]:
    """The norm and its error, from a table that has the `_power_sums` along its last axis."""
    unit, *sums = np.moveaxis(table, -1, 0)
    first, second, slope = (total / np.where(count > 0, count, np.nan) for total in sums)
    # Of equal values the difference leaves only the sums' rounding, which depends on the chunks.
    variance, rounding = second - first**2, count * np.finfo(float).eps * second
    variance = np.where(variance < rounding, 0, variance) / np.where(count > 1, count - 1, np.nan)
    value, se = averaging_error(first, variance**0.5, slope, shift_error / unit, power)
    value, se = np.broadcast_arrays(unit * value, unit * se)
    return value, se


@np.errstate(all="ignore")
def _power_sums(power: float, values: Floats, **_: Any) -> Floats:
    """The values' unit, and the sums of their powers, of those squared, and of their slopes."""
    unit = unit_for(values, axis=0)
    powers, slopes = power_and_slope(values / unit, power)
    return np.stack([unit, powers.sum(axis=0), (powers**2).sum(axis=0), slopes.sum(axis=0)])


@np.errstate(all="ignore")
def _merged_sums(power: float, tables: Floats, **_: Any) -> Floats:
    """One table of `_power_sums`, from several that lie one after the other."""
    units, *sums = tables.reshape(-1, _ROWS, *tables.shape[1:]).swapaxes(0, 1)
    unit, exponents = units.max(axis=0), (power, 2 * power, power - 1)
    totals = [(s * (units / unit) ** n).sum(axis=0) for s, n in zip(sums, exponents, strict=True)]
    return np.stack([unit, *totals])
