"""The drawing helpers that the figures share: axes, error bars, bands and legends."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator

from ergowave.solver.basics.errors import InputError

from ..analysis.lookup import student_factor
from ..display.notation import power
from ..study.points import spread_over

REFERENCE = {"modes": -1, "tau": -1}
SIZE = (4.6, 3.4)
# Okabe and Ito's palette, which survives colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#666666"
_MOST_TICKS = 9
_GUARD = "\N{ZERO WIDTH SPACE}"
"""It stands before a label that begins with an underscore, which Matplotlib would leave out."""


def axes(ax: Axes | None, x: str, y: str, log: str = "") -> Axes:
    """Label `ax` or new axes, and make those named in `log` logarithmic."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    is_blank = not ax.has_data()  # otherwise its colours and ticks go on
    if is_blank:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in log and (is_blank or axis.get_scale() != "log"):
            ax.set(**{f"{name}scale": "log"})
            axis.set_major_locator(_Decades(numticks=7))
            axis.set_major_formatter(FuncFormatter(_power_of_ten))
            axis.set_minor_locator(NullLocator())
        elif is_blank and axis.get_scale() == "linear":
            ax.locator_params(name, nbins=6)  # type: ignore[arg-type]
    return ax


class _Decades(LogLocator):
    """Puts ticks at powers of ten, and at 2 and 5 times those when the range is short."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        short = vmin > 0 and vmax < 150 * vmin
        self.set_params(subs=(1, 2, 5) if short else (1,), numticks=12 if short else 7)
        return super().tick_values(vmin, vmax)


def _power_of_ten(value: float, _: Any) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:g}"
    exponent = math.floor(math.log10(value) + 1e-9)
    return f"{value / 10.0**exponent:.2g}·".removeprefix("1·") + power(10, exponent)


def mark_levels(ax: Axes, places: Sequence[float], labels: Sequence[str]) -> None:
    """Put ticks at the levels of a ladder, beside those that an earlier figure has put there."""
    ticks = dict(zip(places, labels, strict=True))
    if isinstance(ax.xaxis.get_major_locator(), FixedLocator):
        ticks |= {x.get_position()[0]: x.get_text() for x in ax.get_xticklabels()}
    if chosen := spread_over(sorted(ticks), _MOST_TICKS):
        ax.set_xticks(chosen, [ticks[place] for place in chosen])
    if len(chosen) == 1:  # or the axis may span only the rounding of that level, and hide it
        ax.update_datalim([(0.9 * chosen[0], 1), (chosen[0] / 0.9, 1)], updatey=False)


def literal(text: str) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def named(label: str | None, curve: str, *, alone: bool = False) -> str:
    """A curve's entry in the legend, given the `label` of its run."""
    if label is None:
        return curve
    return in_legend(str(label) if alone else f"{label}: {curve}")


def in_legend(label: str | None) -> str:
    """A label in the form in which `finish` shows it, whatever it begins with."""
    return _GUARD + label if label and label.startswith("_") else label or ""


def _visible(ax: Axes, x: Any, data: xr.Dataset, name: str) -> tuple[Any, Any, Any]:
    """The points that the axes can show, with the half-widths of their 95% intervals."""
    x, y, error = (
        np.asarray(x),
        data[name].values,
        student_factor(data, name) * data[f"{name}_se"].values,
    )
    y = np.abs(y) if ax.get_yscale() == "log" else y
    shown = (
        np.isfinite(y)
        & ((y > 0) | (ax.get_yscale() != "log"))
        & ((x > 0) | (ax.get_xscale() != "log"))
    )
    return x[shown], y[shown], np.nan_to_num(error[shown])


def _below(ax: Axes, y: Any, error: Any) -> Any:
    """The lengths of the lower error bars, cut so that they stay above 0 on a logarithmic axis."""
    return np.minimum(error, 0.9 * y) if ax.get_yscale() == "log" else error


def points(
    ax: Axes, x: Any, data: xr.Dataset, name: str, label: str, **style: Any
) -> tuple[Any, Any]:
    """Draw a variable as markers with 95% error bars. Return the x and y that were drawn."""
    x, y, error = _visible(ax, x, data, name)
    points_with_bars(ax, x, y, error, label, **style)
    return x, y


def points_with_bars(ax: Axes, x: Any, y: Any, reach: Any, label: str, **style: Any) -> None:
    """Draw markers with bars of this half-width."""
    if len(x):
        style = {"marker": "o", "markersize": 3.5, "linewidth": 1.2, "capsize": 2, **style}
        ax.errorbar(x, y, [_below(ax, y, reach), reach], label=label, **style)


def band(
    ax: Axes, x: Any, data: xr.Dataset, name: str, label: str, **style: Any
) -> tuple[Any, Any]:
    """Draw a variable as a line in its 95% band. Return the x and y that were drawn."""
    x, y, error = _visible(ax, x, data, name)
    line_in_band(ax, x, y, error, label, **style)
    return x, y


def line_in_band(ax: Axes, x: Any, y: Any, error: Any, label: str, **style: Any) -> None:
    """Draw a line in a band of this half-width."""
    if len(x):
        (line,) = ax.plot(x, y, label=label, linewidth=1.3, **style)
        low = y - _below(ax, y, error)
        ax.fill_between(x, low, y + error, color=line.get_color(), alpha=0.2, linewidth=0)


def guide(ax: Axes, x: Any, y: Any, slope: float, label: str) -> None:
    """Draw a dashed line of a reference slope, just above the points."""
    if len(x) > 1:
        ends = np.array([x.min(), x.max()])
        height = 1.3 * np.max(y / x**slope)
        ax.plot(ends, height * ends**slope, "--", color=GREY, linewidth=1, label=label)


def take(estimates: xr.Dataset, *names: str) -> xr.Dataset:
    """Select variables with their standard errors. Only the first one has to be there."""
    if names[0] not in estimates:
        raise InputError(f"these estimates have no {names[0]}; attrs['reasons'] says why")
    return estimates[[key for name in names if name in estimates for key in (name, f"{name}_se")]]


def finish(ax: Axes, **placement: Any) -> Axes:
    """Add a legend that has each label once."""
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        many_and_short = len(entries) > 3 and max(map(len, entries)) < 12
        placement = {"ncols": 2 if many_and_short else 1} | placement
        style: dict[str, Any] = {"frameon": False, "fontsize": "small"}
        for text in ax.legend(entries.values(), entries.keys(), **style | placement).get_texts():
            text.set_text(text.get_text().removeprefix(_GUARD))
    return ax
