"""The figures of motion: a power spectrum, and a field against space and time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.trees import AXES

from ..estimators.sample import t_quantile
from ..estimators.scope import MANY_SEEDS
from ..statistics import correlation
from ..statistics.alignment import time_of
from ..store.fields import domain_behind, on_grid
from .drawing import REFERENCE, SIZE, axes, finish, line_in_band, literal, named

_MOST_SEEDS = 256
_MOST_TIMES = 600
"""A picture has about so many rows of pixels. More snapshots would be thinned, and so aliased."""
_FRAME_MILLISECONDS = 50


def power_spectrum(
    paths: xr.Dataset,
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """An observable's power spectrum S(ω) after the burn-in, in the reference cell."""
    data = paths.value.isel(REFERENCE).sel(observable=observable).isel(seed=slice(_MOST_SEEDS))
    data = data.sel(time=slice(estimates.attrs["horizon"]))
    found = correlation.power_spectrum(data, round(estimates.attrs["burn_in"], 12)).compute()
    ax = axes(ax, "angular frequency ω", f"power spectrum of {literal(observable)}", log="y")
    found = found.where(found.value > 0, drop=True)
    folds = max(data.sizes["seed"], 2) if len(estimates.attrs["block_edges"]) == 2 else MANY_SEEDS
    reach = t_quantile(folds - 1) * found.se.fillna(0)
    text = named(label, "", alone=True)
    line_in_band(ax, found.frequency.values, found.value.values, reach.values, text)
    return finish(ax)


def _one_path(field: Any, most_axes: int) -> xr.DataArray:
    """A field in memory, by time and then by its axes."""
    if not isinstance(field, xr.DataArray) or not set(AXES) & set(field.dims):
        raise InputError("expected one field in space, such as on_grid(paths).u")
    time = time_of(field)
    field = field.squeeze(
        [name for name, size in field.sizes.items() if size == 1 and name != time]
    )
    space = [name for name in AXES if name in field.dims]
    if others := [*(x for x in field.dims if x not in (time, *space)), *space[most_axes:]]:
        raise InputError(f"select one {others[0]} first, as with .isel({others[0]}=0)")
    found: xr.DataArray = field.transpose(time, *space).compute()
    return found


def _colours(field: xr.DataArray) -> dict[str, Any]:
    """A scale about 0, or over the range of a field that lies to one side. Gaps are grey."""
    values = field.values[np.isfinite(field.values)]
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    top = max(-low, high, 0) or 1.0
    is_about_0 = not min(-low, high) < top / 4 < np.inf or not values.size
    name, ends = ("RdBu_r", (-top, top)) if is_about_0 else ("viridis", (low, high))
    return {"cmap": colormaps[name].with_extremes(bad="#cfcfcf"), "vmin": ends[0], "vmax": ends[1]}


def space_time(field: xr.DataArray, ax: Axes | None = None) -> Axes:
    """One path's field along a line, against time.

    Args:
        field: From `on_grid`, with one seed and one axis of space left.
        ax: The axes to draw on; by default, new ones.

    Returns:
        The Matplotlib axes.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1, tau=-1, seed=0)
        >>> ergowave.figures.space_time(ergowave.on_grid(paths.u)).has_data()
        True
    """
    field = _one_path(field, 1)
    time, axis = map(str, field.dims)
    ax = axes(ax, axis, "time t")
    if np.isfinite(field).any():
        shown = ax.pcolormesh(field[axis], field[time], field, rasterized=True, **_colours(field))
        ax.figure.colorbar(shown, ax=ax, label=literal(str(field.name or "")))
    return ax


def first_history(paths: xr.Dataset, estimates: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The `space_time` figure of the first seed, on a line through the middle of the domain."""
    u = paths[["u"]].isel({**REFERENCE, "seed": 0}).sel(snapshot=slice(estimates.attrs["horizon"]))
    middle: Any = dict(zip(AXES[1:], domain_behind(u).bounds.mean(axis=0)[1:], strict=False))
    field = on_grid(u.isel(snapshot=slice(_MOST_TIMES)), **middle).u.compute()
    return space_time(field.dropna("snapshot", how="all") if field.notnull().any() else field, ax)


class Animation(FuncAnimation):
    """An animation that a notebook plays with no other program."""

    def _repr_html_(self) -> str:
        return str(self.to_jshtml())


def animation(field: xr.DataArray) -> FuncAnimation:
    """One path's field in motion, with a frame for each of its times.

    Args:
        field: From `on_grid`, with one seed and one or two axes of space left.

    Returns:
        A Matplotlib animation. A notebook plays it, and its `save` writes a file.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1, tau=-1, seed=0)
        >>> film = ergowave.figures.animation(ergowave.on_grid(paths.u[:3]))
        >>> film.save("u.gif", writer="pillow")
    """
    field, figure = _one_path(field, 2), Figure(SIZE, layout="constrained")
    time, *space = map(str, field.dims)
    name, colours = literal(str(field.name or "")), _colours(field)
    ax = axes(figure.add_subplot(), space[0], space[1] if space[1:] else name)
    if space[1:]:
        picture = ax.pcolormesh(*(field[axis] for axis in space), field[0].T, **colours)
        figure.colorbar(picture, ax=ax, label=name)
        ax.set_aspect("equal")
    else:
        (curve,) = ax.plot(field[space[0]], field[0], linewidth=1.3)
        ax.update_datalim([(float(field[space[0]][0]), colours[end]) for end in ("vmin", "vmax")])
        ax.autoscale_view()

    def draw(frame: int) -> list[Any]:
        ax.set_title(f"t = {float(field[time][frame]):g}")
        if space[1:]:
            picture.set_array(field[frame].T)
        else:
            curve.set_ydata(field[frame])
        return []

    return Animation(figure, draw, field.sizes[time], interval=_FRAME_MILLISECONDS)
