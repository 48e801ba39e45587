"""The figures of `section.tex`: rows of panels that are as wide as an article's text."""

import math
import re
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.lookup import student_factor
from . import path_figures, time_figures
from .convergence_figure import convergence
from .drawing import COLOURS, REFERENCE, axes, finish, points
from .ladder_errors import KINDS, REFINES
from .measurements import has_noise, is_stationary, leading_p
from .overlays import at_first_start, drawn_points, legend_for, open_keys, start_keys
from .panels import STYLE, Panel

_SIZE = (5.0, 2.2)
_STYLE: dict[Any, Any] = {**STYLE, "font.size": 7.5, "axes.titlesize": 7.5, "axes.linewidth": 0.6}
_MOST_SEEDS, _MOST_RECORDS = 1024, 400
_LEGEND_ROOM = 0.2  # of a panel's height
_FORGOTTEN = 6
"""The means are drawn for so many relaxation times, after which no start can be seen."""


def section_figures(paths: xr.Dataset, estimates: xr.Dataset) -> Iterator[Panel]:
    """The figures that have something to show. Those against time are of the first equation."""
    estimates = estimates.assign_attrs(sparse_records="")  # the page says it once
    first = dict.fromkeys(set(open_keys(estimates)) - set(start_keys(estimates)), 0)
    with matplotlib.rc_context(_STYLE):
        figures = {f"convergence-{refine}": _errors(estimates, refine) for refine in REFINES}
        paths, estimates = paths.isel(first), estimates.isel(first)
        if is_stationary(estimates) and has_noise(at_first_start(estimates)):
            figures["ergodicity"] = _ergodicity(paths, estimates)
            first = dict.fromkeys(start_keys(estimates), 0)
            figures["large-numbers"] = _large_numbers(paths.isel(first), estimates.isel(first))
        for key, figure in figures.items():
            if _without_blank_panels(figure):
                yield Panel("section", key, "", figure, _STYLE)


def _row(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(_SIZE, layout="constrained")
    return figure, list(figure.subplots(1, count))


def _without_blank_panels(figure: Figure) -> bool:
    """Share the width among the panels that have data, and return whether there are any."""
    for ax in [ax for ax in figure.axes if not ax.has_data()]:
        ax.remove()
    if figure.axes:
        grid = figure.add_gridspec(1, len(figure.axes))
        for place, ax in enumerate(figure.axes):
            ax.set_subplotspec(grid[place])
    return bool(figure.axes)


def _errors(estimates: xr.Dataset, refine: str) -> Figure:
    """The three errors side by side, with one legend for their curves above them."""
    if estimates.sizes[refine] < 2:
        return Figure()
    figure, panels = _row(len(KINDS))
    estimates = at_first_start(estimates)
    shared: dict[str, Any] = {}
    for kind, ax in zip(KINDS, panels, strict=True):
        convergence(estimates, refine, kind, leading_p(estimates), ax=ax)
        ax.set_title(ax.get_ylabel())
        ax.set_ylabel("")
        ax.autoscale(axis="y")
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom=bottom * (bottom / top) ** _LEGEND_ROOM)
        handles, labels = ax.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        slopes = {text: entries.pop(text) for text in labels if text.startswith("slope")}
        corner: Any = "lower right" if refine == "tau" else "lower left"
        ax.legend(slopes.values(), slopes.keys(), frameon=False, fontsize="small", loc=corner)
        shared |= entries
    if open_keys(estimates):
        columns = 3 if max(map(len, shared), default=0) < 25 else 2
        figure.legend(
            shared.values(), shared.keys(), frameon=False, loc="outside upper center", ncols=columns
        )
    return figure


def _ergodicity(paths: xr.Dataset, estimates: xr.Dataset) -> Figure:
    figure, (left, right) = _row(2)
    _means_from_starts(left, paths, estimates)
    estimates = at_first_start(estimates)
    if "relaxation" in estimates:
        _approach(right, estimates)
    return figure


def _means_from_starts(ax: Axes, paths: xr.Dataset, estimates: xr.Dataset) -> None:
    """The mean energy from each start, at every record, and the stationary mean."""
    axes(ax, "time t", "mean energy")
    relaxation = paths.coords.get("relaxation_time", paths.time.attrs.get("relaxation_time"))
    until = min(_FORGOTTEN * float(np.max(relaxation)), estimates.attrs["horizon"])
    energy = paths.value.isel(REFERENCE).sel(observable="energy", time=slice(until))
    every = math.ceil(energy.sizes["time"] / _MOST_RECORDS)
    energy = energy.isel(seed=slice(_MOST_SEEDS), time=slice(None, None, every))
    starts = drawn_points(estimates, start_keys(estimates))
    for point, colour in zip(starts, COLOURS, strict=False):
        values = energy.sel(point.labels).values
        mean = values.mean(axis=0)
        label = re.sub(r"\bpi\b", "π", legend_for(None, point)).replace("**", "^").replace("*", " ")
        ax.plot(energy.time, mean, color=colour, linewidth=1.1, label=label)
        if len(values) > 1:
            error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
            reach = student_factor(estimates, "ensemble_mean") * error
            ax.fill_between(energy.time, mean - reach, mean + reach, color=colour, alpha=0.2, lw=0)
    limit = at_first_start(estimates).expectation.isel(REFERENCE).sel(observable="energy")
    ax.axhline(float(limit), color="black", linewidth=0.8, linestyle="--", label="stationary mean")
    finish(ax)


def _approach(ax: Axes, estimates: xr.Dataset) -> None:
    """How the law and the mean energy near equilibrium, for as long as that mean can be seen to."""
    axes(ax, "time t", "distance to equilibrium", log="y")
    p, gap = leading_p(estimates), estimates.sel(observable="energy")
    is_clear = abs(gap.relaxation) > student_factor(gap, "relaxation") * gap.relaxation_se
    last = float(gap.elapsed[max(int(is_clear.cumprod().sum()) - 1, 1)])
    gap = gap[["relaxation", "relaxation_se"]].sel(elapsed=slice(last))
    points(ax, gap.elapsed, gap, "relaxation", "mean energy", capsize=0, markersize=2)
    if "equilibrium_upper" in estimates:
        law = estimates[["equilibrium_upper", "equilibrium_upper_se"]].sel(p=p)
        law = law.sel(elapsed_snapshot=slice(2 * last))
        text = f"$W_{{{p:g}}}$, upper bound"
        points(
            ax,
            law.elapsed_snapshot,
            law,
            "equilibrium_upper",
            text,
            capsize=0,
            markersize=2,
            marker="s",
        )
    finish(ax)


def _large_numbers(paths: xr.Dataset, estimates: xr.Dataset) -> Figure:
    figure, (left, right) = _row(2)
    path_figures.running_averages(paths, estimates, ax=left)
    if "sampled_lln_error" in estimates and estimates.attrs["seeds"] > 1:
        time_figures.lln_error(estimates, ax=right).set_ylabel("root mean square error")
    return figure
