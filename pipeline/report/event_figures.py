"""The figures of events and of peaks."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ergowave.solver.basics.errors import InputError, suggestion

from .drawing import REFERENCE, axes, band, finish, literal, named, take
from .overlays import against_a_key

_MOST_SEEDS, _MOST_RECORDS = 1024, 1 << 20
_DRAWN = 200
"""A distribution is drawn through about so many of its values, most of them in its tail."""


def one_of(data: xr.Dataset, dimension: str, name: str | None, section: str) -> str:
    """The label that is meant along a dimension. By default it is the first."""
    if dimension not in data.coords:
        raise InputError(f"there is nothing to draw, as the study has no {section}")
    known = np.atleast_1d(data[dimension]).tolist()
    if name is not None and name not in known:
        raise InputError(f"{name!r} is not among the study's {section}; {suggestion(name, known)}")
    return str(name or known[0])


def at_label(data: xr.Dataset, dimension: str, name: str) -> xr.Dataset:
    return data.sel({dimension: name}) if dimension in data.dims else data


def survival(
    estimates: xr.Dataset,
    event: str | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The share of the reference cell's paths that have not yet met an event, against time."""
    event = one_of(estimates, "event", event, "[events]")
    data = at_label(take(estimates, "survival"), "event", event).isel(REFERENCE)
    ax = axes(ax, "time t", f"share that has not yet met {literal(event)}")
    band(ax, data.sampled_time, data, "survival", named(label, "", alone=True))
    low, high = ax.dataLim.intervaly
    if low < high:
        ax.set_ylim(max(low, 0), min(high, 1) + 0.02 * (high - low))
    return finish(ax)


def mean_first_time(
    estimates: xr.Dataset,
    along: str | None = None,
    event: str | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The reference cell's mean time until an event first holds, against a swept key."""
    event = one_of(estimates, "event", event, "[events]")
    data, title = at_label(estimates, "event", event), f"mean first time of {literal(event)}"
    return against_a_key(data, "mean_first_time", along, title, ax, label)


def event_rate(
    estimates: xr.Dataset,
    along: str | None = None,
    event: str | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The reference cell's rate of an event, against a swept key."""
    event = one_of(estimates, "event", event, "[events]")
    data, title = at_label(estimates, "event", event), f"rate of {literal(event)}"
    return against_a_key(data, "event_rate", along, title, ax, label)


def peaks(
    paths: xr.Dataset,
    estimates: xr.Dataset,
    peaked: str | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The share of the records after the burn-in whose peak exceeds a level, in the reference cell.

    Of paths that have met the stop, it counts the records in which they ran.
    """
    peaked = one_of(paths, "peaked", peaked, "time.peaks")
    found = at_label(paths, "peaked", peaked).isel(REFERENCE)["peak"].isel(seed=slice(_MOST_SEEDS))
    interval = float(found.time[1] - found.time[0])
    is_late = (found.time > estimates.attrs["burn_in"]) & (found.time <= estimates.attrs["horizon"])
    values = found.isel(time=np.flatnonzero(is_late)[: _MOST_RECORDS // found.sizes["seed"]]).values
    title = "share of the peaks above it" + ", before the stop" * ("stop_time" in paths)
    ax = axes(ax, f"peak of {literal(peaked)} over a time of {interval:g}", title, log="y")
    if count := len(values := np.sort(values[np.isfinite(values)])[::-1]):
        places = np.append(np.geomspace(1, count, _DRAWN), np.linspace(1, count, _DRAWN))
        ranks = np.unique(places.round().astype(int))
        ax.plot(values[ranks - 1], ranks / count, linewidth=1.3, label=named(label, "", alone=True))
    return finish(ax)
