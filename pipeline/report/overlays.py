"""Figures of a swept study: its points on one pair of axes, and against a swept key."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ergowave.solver.basics.errors import InputError, suggestion

from ..analysis.lookup import student_factor, swept_keys
from ..display.notation import scheme_as_printed
from ..study.lists import is_start
from ..study.points import Point, points_of, shown, spread_over
from .drawing import COLOURS, REFERENCE, axes, finish, in_legend, line_in_band, literal, take

P = ParamSpec("P")
_SHORT_LEGEND = 5
_MOST_MARKERS = 64
"""More markers than this would overlap, so a curve becomes a line in a band."""
_WIDE = 30  # the ratio of the largest value to the smallest, beyond which small ones would crowd
_SYMBOLS = {"eta": "η", "initial_u": "u₀", "initial_v": "v₀"}


def open_keys(estimates: xr.Dataset) -> list[str]:
    """The swept keys of which no single value has been selected."""
    return [key for key in swept_keys(estimates) if key in estimates.dims]


def start_keys(estimates: xr.Dataset) -> list[str]:
    """The dimensions of the estimates that are lists of starts, such as `initial_u`."""
    return [key for key in open_keys(estimates) if is_start(key, estimates[key].values[0])]


def at_first_start(estimates: xr.Dataset) -> xr.Dataset:
    return estimates.isel(dict.fromkeys(start_keys(estimates), 0))


def drawn_points(estimates: xr.Dataset, keys: list[str]) -> list[Point]:
    """Choose the points to draw: at most one for each colour, evenly from the first to the last."""
    points = points_of({key: estimates[key].values.tolist() for key in keys})
    return spread_over(points, len(COLOURS))


def legend_for(label: str | None, point: Point) -> str:
    """The entry in a legend for one point of the run that has this `label`."""
    words = [
        scheme_as_printed(shown(value)) if key == "scheme" else f"{symbol_of(key)} = {shown(value)}"
        for key, value in point.items
    ]
    return in_legend(", ".join(filter(None, [label, *map(literal, words)])))


def symbol_of(key: str) -> str:
    return _SYMBOLS.get(key, key)


def with_room_for_legend(ax: Axes) -> Axes:
    """Move a long legend above the curves, in two columns."""
    legend = ax.get_legend()
    if legend and (count := len(legend.get_texts())) > _SHORT_LEGEND:
        ax.autoscale(axis="y")
        top = ax.transScale.inverted().transform(
            ax.transLimits.inverted().transform((0, 1 + 0.05 * min(count, 12)))
        )
        ax.set_ylim(top=top[1])
        finish(ax, loc="upper center", ncols=2)
    return ax


def overlaid(figure: Callable[P, Axes]) -> Callable[P, Axes]:
    """The same figure, drawn for each point if the estimates have several."""

    @wraps(figure)
    def drawn(*arguments: P.args, **keywords: P.kwargs) -> Axes:
        given = inspect.signature(figure).bind(*arguments, **keywords).arguments
        if not (keys := open_keys(given["estimates"])):
            return figure(*arguments, **keywords)
        ax: Axes | None = given.get("ax")
        for point in drawn_points(given["estimates"], keys):
            own: Any = {k: given[k].sel(point.labels) for k in ("paths", "estimates") if k in given}
            ax = figure(**given | own | {"ax": ax, "label": legend_for(given.get("label"), point)})  # type: ignore[call-arg]
        assert ax is not None
        return with_room_for_legend(ax)

    return drawn


def expectation(
    estimates: xr.Dataset,
    along: str | None = None,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The reference cell's expectation against a swept key."""
    data, title = estimates.sel(observable=observable), f"mean {literal(observable)}"
    return against_a_key(data, "expectation", along, title, ax, label)


def against_a_key(
    estimates: xr.Dataset,
    name: str,
    along: str | None,
    title: str,
    ax: Axes | None,
    label: str | None,
) -> Axes:
    """Draw a quantity of the reference cell against a swept key, beside any exact values."""
    if not (keys := open_keys(estimates)):
        raise InputError("these estimates have no swept key to draw along; give the study a list")
    if (along := along or keys[0]) not in keys:
        raise InputError(f"the estimates do not sweep {along!r}; {suggestion(along, keys)}")
    data, x = take(estimates, name, f"exact_{name}").isel(REFERENCE), estimates[along].values
    is_named = isinstance(x[0], str)
    wide = {"x": not is_named and _is_wide(x), "y": name != "expectation" and _is_wide(data[name])}
    ax = axes(ax, symbol_of(along), title, "".join(axis for axis in wide if wide[axis]))
    if is_named:
        ax.set_xticks(x := np.arange(len(x)), list(map(literal, data[along].values.tolist())))
        ax.margins(x=0.15)
    style: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linewidth": 0 if is_named else 1.2}
    is_dense = len(x) > _MOST_MARKERS and not is_named
    for point in drawn_points(estimates, [key for key in keys if key != along]):
        curve = data.sel(point.labels)
        factors = [student_factor(curve.isel({along: i}), name) for i in range(len(x))]
        if np.isfinite(y := curve[name].values).any():
            bars = np.nan_to_num(factors * curve[f"{name}_se"].values)
            text = legend_for(label, point)
            if is_dense and np.isfinite(y).all():  # a line would hide a value between two gaps
                line_in_band(ax, x, y, bars, text)
            else:
                ax.errorbar(x, y, bars, label=text, elinewidth=1.2, capsize=2, **style)
        if (exact := curve.get(f"exact_{name}")) is not None and np.isfinite(exact).any():
            ax.plot(x, exact, "--" if is_dense else "x", color="black", markersize=6, label="exact")
    return finish(ax)


def _is_wide(values: Any) -> bool:
    """Whether the finite values are positive, and so far apart as to need a logarithmic axis."""
    finite = np.asarray(values)[np.isfinite(np.asarray(values))]
    return bool(finite.size and 0 < _WIDE * finite.min() < finite.max())
